// The optimum, by branch and bound, depth first.
//
// A prefix is cut if it cannot beat the best schedule even with every sensor on at all later steps,
// or, where the cost is convex, if the relaxation of those steps cannot.
#include <algorithm>

#include "search/methods.hpp"
#include "search/relaxation.hpp"

namespace batchsched {
namespace {

constexpr Index kIterations = 4;  // for each prefix, from where the last one left the shares

// A step with some sensors chosen. Only later ones are added, so that each set is reached once.
struct Node {
  Commitments made;
  Index next = 0;
};

class Tree {
 public:
  Tree(Objective& objective, const Rules& rules, Found& best, Index open_steps)
      : objective_(objective),
        rules_(rules),
        best_(best),
        open_steps_(open_steps),
        relaxation_(objective, rules, best.schedule),
        everything_(rules.readable() + rules.fixed()),
        path_(best.schedule) {
    const System& system = objective.system();
    const auto negative = [](const Block& block) { return block.sign < 0; };
    convex_ = !system.bounded && std::none_of(system.blocks.begin(), system.blocks.end(), negative);
    saves_ = system.bounded || rules.coupled();
  }

  bool search() {
    enter(objective_.start(), rules_.start());
    while (!stack_.empty() && !objective_.deadline().passed()) {
      Node& node = stack_.back();
      while (node.next < rules_.sensors() && !rules_.fits(node.made, node.next)) {
        ++node.next;
      }
      if (node.next < rules_.sensors()) {
        Node child{node.made, ++node.next};
        rules_.add(child.made, child.next - 1);
        stack_.push_back(std::move(child));
      } else {
        Commitments made = std::move(node.made);
        stack_.pop_back();
        close(made);
      }
    }
    return stack_.empty();
  }

 private:
  void close(Commitments& made) {
    // A reading never hurts, so a step with room left matters only if it saves for later.
    for (Index i = 0; i < rules_.sensors() && !saves_; ++i) {
      if (rules_.fits(made, i)) {
        return;
      }
    }
    const Index k = made.step;
    double* row = &path_(k, 0);
    rules_.write(made, row);
    if (!improves(cuts_[k].least_with(row), best_.cost)) {
      return;
    }
    filter_ = filters_[k];
    objective_.step(filter_, k, row);
    rules_.advance(made);
    if (made.step < open_steps_) {
      enter(filter_, made);
      return;
    }
    // Any later steps are those of the first schedule, as far as the rules allow.
    const Schedule whole = made.step < rules_.steps() ? rules_.repaired(path_) : path_;
    if (const double cost = objective_.cost(whole, filter_, made.step);
        improves(cost, best_.cost)) {
      best_ = {whole, cost};
    }
  }

  void enter(const Filter& filter, const Commitments& made) {
    const Index k = made.step;
    Cut cut;
    if (convex_) {
      const bool limited = rules_.has_energy_limit() && made.spent_until.empty();
      const double energy = limited ? rules_.energy_caps().tail(1)(0) - made.spent : kInfinity;
      cut = relaxation_.bound(filter, k, energy, kIterations, best_.cost);
    }
    if (!improves(cut.least, best_.cost) || !improves(least_with_all_on(filter, k), best_.cost)) {
      return;
    }
    filters_.resize(std::max<std::size_t>(filters_.size(), k + 1));
    cuts_.resize(filters_.size());
    filters_[k] = filter;
    cuts_[k] = std::move(cut);
    stack_.push_back({made, 0});
  }

  double least_with_all_on(const Filter& filter, Index first) {
    rest_ = filter;
    for (Index k = first; k < rules_.steps(); ++k) {
      objective_.step(rest_, k, &everything_(k, 0));
    }
    rest_.energy = filter.energy;
    return objective_.total(rest_);
  }

  Objective& objective_;
  const Rules& rules_;
  Found& best_;
  Index open_steps_;
  Relaxation relaxation_;
  Schedule everything_, path_;
  bool convex_, saves_;
  std::vector<Node> stack_;
  std::vector<Filter> filters_;  // before each step of the path
  std::vector<Cut> cuts_;
  Filter filter_, rest_;
};

}  // namespace

bool branch_and_bound(Objective& objective, const Rules& rules, Found& best, Index open_steps) {
  return !objective.deadline().passed() && Tree(objective, rules, best, open_steps).search();
}

}  // namespace batchsched
