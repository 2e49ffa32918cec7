// The search for the best repeating pattern, by simulated annealing.
#include <algorithm>
#include <map>

#include "search/local_search.hpp"
#include "search/methods.hpp"

namespace batchsched {
namespace {

constexpr Index kMends = 8;  // of a changed pattern, before it is given up

class Patterns {
 public:
  Patterns(Objective& objective, const Rules& rules, const Periods& periods, std::uint64_t seed)
      : objective_(objective),
        rules_(rules),
        periods_(periods),
        random_(seed),
        editor_(rules, random_, true) {}

  Random& random() { return random_; }
  void change(Schedule& pattern) { editor_.change(pattern, periods_.shortest, periods_.longest); }

  // Mends the pattern until it keeps the rules when repeated, and marks where it warms up.
  bool mend(Schedule& pattern, Index most_mends) {
    const Index period = pattern.rows();
    pattern.array() *= (rules_.fixed().topRows(period).array() == kOff).cast<double>();
    keep_pace(pattern);
    for (Index mends = 0; mends <= most_mends && !objective_.deadline().passed(); ++mends) {
      unroll(pattern);
      rules_.repair(wanted_, allowed_, scratch_);
      const auto [k, sensor] = first_difference();
      if (k < 0) {
        for (Index last = allowed_.rows() - period; last < allowed_.rows(); ++last) {
          pattern.row(last % period) = allowed_.row(last);
        }
        return mends == 0 || too_fast(pattern) < 0;
      }
      if (allowed_(k, sensor) != kOff && mends < kMends) {  // the run must be longer
        editor_.switch_on(pattern, sensor, k, 1);
      } else if (allowed_(k, sensor) != kOff || !rules_.selectable(k, sensor)) {
        pattern.col(sensor).setZero();
      } else if (!(random_.chance(0.5) && editor_.remove_run(pattern, k % period))) {
        editor_.remove_run(pattern);
      }
    }
    return false;
  }

  // Over that of having every sensor on, which takes out errors that grow whatever is read.
  double cost(const Schedule& pattern) {
    const Index period = pattern.rows();
    const Index settling = rules_.limits().energy_steps;
    auto [floor, is_new] = floors_.try_emplace(period, 0.0);
    if (is_new && !objective_.system().bounded) {
      Schedule all = Schedule::Zero(period, rules_.sensors());
      for (Index i = 0; i < all.cols(); ++i) {
        all.col(i).setConstant(rules_.selectable(0, i) || rules_.fixed()(0, i) != kOff ? 1 : 0);
      }
      const double least = objective_.steady_cost(all, settling);
      floor->second = least < kInfinity ? least : 0;
    }
    return objective_.steady_cost(pattern, settling) - floor->second;
  }

 private:
  // Of each device, over one cycle.
  const Vector& energies(const Schedule& pattern) {
    const Index period = pattern.rows();
    energies_.setZero(pattern.cols());
    for (Index k = 0; k < period; ++k) {
      for (Index i = 0; i < pattern.cols(); ++i) {
        if (pattern(k, i) != kOff && rules_.fixed()(0, i) == kOff) {
          const bool starts = pattern(k == 0 ? period - 1 : k - 1, i) == kOff;
          energies_(rules_.limits().device[i]) += rules_.energy(i, k, k + 1, starts);
        }
      }
    }
    return energies_;
  }

  // A sensor that is on, and whose battery would not last; or -1.
  Index too_fast(const Schedule& pattern) {
    if (rules_.batteries().empty()) {
      return -1;
    }
    const Vector& spent = energies(pattern);
    for (Index i = 0; i < pattern.cols(); ++i) {
      const Index device = rules_.limits().device[i];
      const double most = rules_.batteries()[device].pace * rules_.seconds(pattern.rows());
      if (spent(device) > most * (1 + 1e-9) && pattern.col(i).any()) {
        return i;
      }
    }
    return -1;
  }

  // Removes runs until a cycle spends no more than an even pace allows.
  void keep_pace(Schedule& pattern) {
    const double most = rules_.pace() * static_cast<double>(pattern.rows());
    while (rules_.has_energy_limit() && energies(pattern).sum() > most &&
           editor_.remove_run(pattern)) {
    }
    for (Index sensor = too_fast(pattern); sensor >= 0; sensor = too_fast(pattern)) {
      editor_.remove_run_of(pattern, sensor);
    }
  }

  // From a cold start, so without the rest of a run that the end of the cycle began.
  void unroll(const Schedule& pattern) {
    const Index period = pattern.rows();
    const Index steps = period * (rules_.timed() ? 2 : 1) + (rules_.coupled() ? periods_.reach : 0);
    wanted_.resize(std::min(steps, rules_.steps()), pattern.cols());
    for (Index k = 0; k < wanted_.rows(); k += period) {
      const Index count = std::min(period, wanted_.rows() - k);
      wanted_.middleRows(k, count) = pattern.topRows(count);
    }
    for (Index i = 0; i < pattern.cols(); ++i) {
      if (rules_.runs_on(i) && pattern(period - 1, i) != kOff && !pattern.col(i).all()) {
        for (Index k = 0; pattern(k, i) != kOff; ++k) {
          wanted_(k, i) = kOff;
        }
      }
    }
  }

  // The step and the sensor, or -1.
  std::pair<Index, Index> first_difference() const {
    for (Index k = 0; k < wanted_.rows(); ++k) {
      for (Index i = 0; i < wanted_.cols(); ++i) {
        if ((wanted_(k, i) == kOff) != (allowed_(k, i) == kOff) && rules_.fixed()(k, i) == kOff) {
          return {k, i};
        }
      }
    }
    return {-1, -1};
  }

  Objective& objective_;
  const Rules& rules_;
  Periods periods_;
  Random random_;
  Editor editor_;
  std::map<Index, double> floors_;
  Vector energies_;
  Schedule wanted_, allowed_;
  Commitments scratch_;
};

}  // namespace

std::vector<Found> repeatable(Objective& objective, const Rules& rules, const Periods& periods,
                              const std::vector<Schedule>& patterns) {
  Patterns search(objective, rules, periods, 0);
  std::vector<Found> found;
  for (Schedule pattern : patterns) {
    if (search.mend(pattern, pattern.size() + kMends)) {
      const double cost = search.cost(pattern);
      found.push_back({std::move(pattern), cost});
    }
  }
  return found;
}

Found anneal(Objective& objective, const Rules& rules, const Periods& periods, const Found& start,
             Index moves, double heat, std::uint64_t seed) {
  Patterns search(objective, rules, periods, seed);
  Thermostat thermostat(heat, moves);
  Found best = start;
  Found current = start;
  Schedule candidate;
  for (Index move = 0; move < moves && !objective.deadline().passed(); ++move) {
    candidate = current.schedule;
    search.change(candidate);
    if (!search.mend(candidate, kMends) ||
        (candidate.rows() == current.schedule.rows() && candidate == current.schedule)) {
      continue;
    }
    if (const double cost = search.cost(candidate);
        thermostat.accepts(cost, current.cost, search.random())) {
      current.schedule.swap(candidate);
      current.cost = cost;
      // A longer pattern must earn its length.
      const bool longer = current.schedule.rows() > best.schedule.rows();
      if (improves(cost + (longer ? 1e-5 * std::abs(cost) : 0), best.cost)) {
        best = current;
      }
    }
  }
  return best;
}

}  // namespace batchsched
