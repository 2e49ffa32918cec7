// One pass of a beam search, guided by the best schedule so far.
//
// A partial schedule is ranked by the cost it would have if the guide's later steps followed. The
// best one is always also continued with the guide's own step. Where steps do not restrict each
// other, the best rank can thus only fall, and a pass includes a sweep of re-picks. Of the
// schedules that agree in their last three steps only the best is kept, since the filter soon
// forgets the rest. Where steps do restrict each other, the rank is a heuristic: it charges a price
// for energy, counts a warming sensor as reading, and unlike commitments get places of their own.
#include <algorithm>
#include <array>
#include <utility>

#include "search/methods.hpp"
#include "search/random.hpp"

namespace batchsched {
namespace {

// One sensor switched on, in a tree of such choices.
struct Choice {
  Index earlier;
  Index step;
  Index sensor;
};

// A schedule whose steps so far are settled.
struct Prefix {
  Filter filter;
  Commitments made;
  Index choice = -1;
  std::uint64_t recent = 0;  // a hash of the sensors of its last few steps
  double priced = 0;         // its runs, to their ends, at the system's prices
};

// A way to fill some or all of the current step.
struct Partial {
  double rank = 0;
  double priced = 0;
  std::uint64_t set = 0;  // equal for the same prefix and sensors, in whatever order
  std::uint64_t key = 0;  // equal for like commitments
  Index prefix = 0;
  Index choice = -1;
  Index source = 0;   // where it came from, among the open partials or the closed prefixes
  Index sensor = -1;  // its last, if that is not yet among the choices
  bool guided = false;
};

// A partial that further sensors are tried on.
struct Open {
  Partial partial;
  View view;
  Commitments made;
};

// Keeps its elements' memory when it is cleared.
template <class Element>
class Pool {
 public:
  Element& next() {
    elements_.resize(std::max(elements_.size(), size_ + 1));
    return elements_[size_++];
  }
  Element& operator[](Index i) { return elements_[i]; }
  Index size() const { return static_cast<Index>(size_); }
  void clear() { size_ = 0; }

 private:
  std::vector<Element> elements_;
  std::size_t size_ = 0;
};

class Beam {
 public:
  Beam(Objective& objective, const Rules& rules, const Schedule& guide, Index width, double price)
      : objective_(objective),
        rules_(rules),
        guide_(guide),
        bounded_(objective.system().bounded),
        diverse_(bounded_ || rules.coupled()),
        width_(width),
        price_(price),
        row_(rules.sensors()) {
    // Under a bound the places go to levels of energy, which together span two of the dearest runs.
    double dearest = bounded_ ? 0 : rules.dearest_run();
    for (Index i = 0; i < rules.sensors() && bounded_; ++i) {
      if (rules.limits().always_on[i] == 0) {
        dearest = std::max(dearest, price_of(rules.new_run(0, i, true, false)));
      }
    }
    grain_ = std::max(dearest * (bounded_ ? 2.0 / static_cast<double>(width) : 1e-6), 1e-100);
    prefixes_.next() = {objective.start(), rules.start(), -1, 0, 0};
  }

  // Out of time, the best prefix so far is completed from the guide.
  Found run(Index open_steps) {
    if (!objective_.look_ahead(guide_, prefixes_[0].filter, 0, true)) {
      return {guide_, kInfinity};
    }
    while (step_ < open_steps && fill_step()) {
      close_step();
      ++step_;
    }
    Found best{guide_, kInfinity};
    for (Index i = 0; i < prefixes_.size() && step_ > 0; ++i) {
      const Prefix& prefix = prefixes_[i];
      if (step_ == rules_.steps() && !improves(objective_.total(prefix.filter), best.cost)) {
        continue;
      }
      const Schedule whole = completed(prefix);
      if (keeps_tail(whole, guide_, open_steps)) {
        const double cost = objective_.cost(whole, prefix.filter, step_);
        best = improves(cost, best.cost) ? Found{whole, cost} : best;
      }
      if (objective_.deadline().passed()) {
        break;
      }
    }
    return best;
  }

 private:
  // Grows the partials one sensor at a time, and leaves those that may end the step in `finished_`.
  bool fill_step() {
    open_.clear();
    finished_.clear();
    for (Index i = 0; i < prefixes_.size(); ++i) {
      if (objective_.deadline().passed()) {
        return false;
      }
      open(i);
    }
    while (open_.size() > 0) {
      children_.clear();
      const Index room = (bounded_ ? 4 : 2) * width_;
      for (Index i = 0; i < open_.size(); ++i) {
        if (objective_.deadline().passed()) {
          return false;
        }
        extend(i, room);
      }
      select(children_, room, diverse_);
      std::swap(open_, opened_before_);
      open_.clear();
      for (Partial& child : children_) {
        descend(child);
      }
    }
    return true;
  }

  void open(Index index) {
    const Prefix& prefix = prefixes_[index];
    Open& opened = open_.next();
    opened.made = prefix.made;
    objective_.open(opened.view, prefix.filter, step_, true);
    rules_.write(prefix.made, row_.data());
    for (Index i = 0; i < row_.size(); ++i) {
      if (row_(i) != kOff) {
        opened.view.cost -= objective_.add(opened.view, i, true);
      }
    }
    Partial& partial = opened.partial;
    partial = {};
    partial.rank = opened.view.cost + charge(prefix.made.promised, prefix.priced) +
                   (bounded_ ? kExcessWeight * prefix.filter.excess : prefix.filter.cost);
    partial.priced = prefix.priced;
    partial.set = start_of(index);
    partial.prefix = index;
    partial.choice = prefix.choice;
    partial.guided = index == 0;
    if (diverse_) {
      partial.key = energy_key(prefix.made.promised, prefix.priced);
      for (const Run& run : prefix.made.runs) {
        partial.key += rules_.key_of(run, step_);
      }
    }
  }

  // Lists each sensor that fits as a child.
  void extend(Index index, Index room) {
    Open& parent = open_[index];
    const Commitments& made = parent.made;
    const Vector& gains = objective_.marginal_gains(parent.view);
    bool is_full = true;
    bool guided = parent.partial.guided;
    for (Index i = 0; i < gains.size(); ++i) {
      const bool is_guides = guided && guide_(step_, i) != kOff;
      const bool outranked = parent.partial.rank - gains(i) > cutoff_ && !is_guides;
      if ((outranked && !is_full) || !rules_.fits(made, i)) {
        continue;
      }
      is_full = false;
      Partial child = parent.partial;
      child.rank -= gains(i);
      child.set += scrambled(i);
      child.source = index;
      child.sensor = i;
      child.guided = is_guides;
      if (diverse_) {
        const Run run = rules_.run_of(made, i);
        if (run.ready >= run.until) {
          continue;
        }
        const double promised = made.promised + rules_.energy(made, run), before = child.priced;
        child.priced += price_of(run);
        child.rank += charge(promised, child.priced) - charge(made.promised, before);
        child.key += energy_key(promised, child.priced) - energy_key(made.promised, before) +
                     rules_.key_of(run, step_) -
                     rules_.key_of(made.runs[rules_.limits().device[i]], step_);
      }
      guided = guided && !child.guided;
      // The same set is reached in several orders. A copy that the table forgets costs only a
      // place.
      if (std::exchange(listed_[child.set % listed_.size()], child.set) != child.set || is_guides) {
        children_.push_back(child);
        lower_cutoff(child.rank, room);
      }
    }
    // A reading never hurts, so a step with room left matters only if it saves for later.
    if (diverse_ || is_full) {
      finished_.push_back(parent.partial);
      finished_.back().guided = guided;
    }
  }

  void descend(Partial& child) {
    const Open& parent = opened_before_[child.source];
    choices_.push_back({child.choice, step_, child.sensor});
    child.choice = static_cast<Index>(choices_.size()) - 1;
    if (rules_.places(parent.made) < 2) {
      finished_.push_back(child);
      return;
    }
    Open& opened = open_.next();
    opened.partial = child;
    opened.view = parent.view;
    opened.made = parent.made;
    rules_.add(opened.made, child.sensor);
    objective_.add(opened.view, child.sensor);
  }

  // Settles the step for the best finished partials. Only then is their excess known.
  void close_step() {
    for (Partial& partial : finished_) {
      partial.key = diverse_ ? partial.key : recent_of(partial);
    }
    select(finished_, (bounded_ ? 4 : 1) * width_, true);
    closed_.clear();
    for (Partial& partial : finished_) {
      partial.source = closed_.size();
      Prefix& prefix = closed_.next();
      prefix = prefixes_[partial.prefix];
      for (Index at = partial.choice; at != prefix.choice; at = choices_[at].earlier) {
        rules_.add(prefix.made, choices_[at].sensor);
      }
      prefix.choice = partial.choice;
      prefix.priced = partial.priced;
      prefix.recent = recent_of(partial);
      rules_.write(prefix.made, row_.data());
      rules_.advance(prefix.made);
      objective_.read(prefix.filter, step_, row_.data());
      partial.rank +=
          kExcessWeight * (prefix.filter.excess - prefixes_[partial.prefix].filter.excess);
    }
    if (bounded_) {
      select(finished_, width_, true);
    }
    prefixes_.clear();
    for (const Partial& partial : finished_) {
      Prefix& prefix = prefixes_.next();
      std::swap(prefix, closed_[partial.source]);
      if (step_ + 1 < rules_.steps()) {
        objective_.move(prefix.filter, step_);
      }
    }
  }

  // Keeps, best first, the guided one and `room` others: `by_key`, the best of each key. Where the
  // rank is a guess at the price of energy, the best of all are kept besides.
  void select(std::vector<Partial>& partials, Index room, bool by_key) {
    order_.clear();
    for (const Partial& partial : partials) {
      const Index index = &partial - partials.data();
      if (!(partial.rank > cutoff_) || partial.guided) {
        order_.emplace_back(std::isnan(partial.rank) ? kInfinity : partial.rank, index);
      }
    }
    std::sort(order_.begin(), order_.end());
    kept_.clear();
    keys_.clear();
    for (const auto& [rank, index] : order_) {
      const Partial& partial = partials[index];
      const bool unlike = by_key && static_cast<Index>(keys_.size()) < room &&
                          std::find(keys_.begin(), keys_.end(), partial.key) == keys_.end();
      if (unlike) {
        keys_.push_back(partial.key);
      }
      const bool by_rank = !by_key || (diverse_ && !bounded_);
      if (unlike || partial.guided || (by_rank && static_cast<Index>(kept_.size()) < room)) {
        kept_.push_back(partial);
      }
    }
    std::swap(partials, kept_);
    best_ranks_.clear();
    cutoff_ = kInfinity;
  }

  // Where only the rank counts, children worse than the `room` best so far need not be listed.
  void lower_cutoff(double rank, Index room) {
    if (diverse_ || std::isnan(rank)) {
      return;
    }
    if (static_cast<Index>(best_ranks_.size()) == room) {
      if (rank >= cutoff_) {
        return;
      }
      std::pop_heap(best_ranks_.begin(), best_ranks_.end());
      best_ranks_.pop_back();
    }
    best_ranks_.push_back(rank);
    std::push_heap(best_ranks_.begin(), best_ranks_.end());
    cutoff_ = static_cast<Index>(best_ranks_.size()) == room ? best_ranks_.front() : kInfinity;
  }

  std::uint64_t start_of(Index prefix) const { return scrambled(scrambled(step_) + prefix); }

  std::uint64_t recent_of(const Partial& partial) {
    constexpr unsigned kBits = 22;  // of each step, so that the fourth last is shifted out
    const std::uint64_t step = scrambled(partial.set - start_of(partial.prefix)) >> (64 - kBits);
    return (prefixes_[partial.prefix].recent << kBits) + step;
  }

  double price_of(const Run& run) const {
    const System& system = objective_.system();
    if (system.prices.size() == 0) {
      return 0;
    }
    return system.prices(run.sensor) * static_cast<double>(run.until - step_) +
           (run.starts ? system.start_prices(run.sensor) : 0);
  }
  double level(double amount) const { return std::floor(amount / grain_ + 0.5); }
  double charge(double energy, double priced) const {
    return bounded_ ? grain_ * level(priced) : priced + price_ * energy;
  }
  std::uint64_t energy_key(double energy, double priced) const {
    const double counted = std::clamp(level(bounded_ ? priced : energy), 0.0, 1e18);
    return bounded_ || rules_.has_energy_limit() ? scrambled(static_cast<std::uint64_t>(counted))
                                                 : 0;
  }

  Schedule completed(const Prefix& prefix) const {
    Schedule wanted = guide_;
    wanted.topRows(step_).setZero();
    for (Index at = prefix.choice; at >= 0; at = choices_[at].earlier) {
      wanted(choices_[at].step, choices_[at].sensor) = kReading;
    }
    return rules_.repaired(wanted);
  }

  Objective& objective_;
  const Rules& rules_;
  const Schedule& guide_;
  bool bounded_, diverse_;
  Index width_;
  double price_, grain_;
  Index step_ = 0;
  Vector row_;
  std::vector<Choice> choices_;
  Pool<Prefix> prefixes_, closed_;
  Pool<Open> open_, opened_before_;
  std::vector<Partial> children_, finished_, kept_;
  std::vector<std::pair<double, Index>> order_;
  std::vector<std::uint64_t> keys_;
  std::array<std::uint64_t, 2048> listed_{};
  std::vector<double> best_ranks_;
  double cutoff_ = kInfinity;
};

}  // namespace

Found beam_pass(Objective& objective, const Rules& rules, const Schedule& guide, Index open_steps,
                Index width, double energy_price) {
  return Beam(objective, rules, guide, width, energy_price).run(open_steps);
}

}  // namespace batchsched
