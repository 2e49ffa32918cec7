// Small random changes to a schedule, and the rule by which simulated annealing accepts them.
#pragma once

#include <vector>

#include "search/random.hpp"
#include "search/rules.hpp"

namespace batchsched {

// Its changes move whole runs and make room for them, but need not keep the rules.
class Editor {
 public:
  // A `cyclic` schedule's last step is followed by its first.
  Editor(const Rules& rules, Random& random, bool cyclic)
      : rules_(rules), random_(random), cyclic_(cyclic) {}

  // Inserts or deletes a step only as long as the length stays within these.
  void change(Schedule& schedule, Index shortest, Index longest);
  // Switches off a random run, one that covers `step` unless that is -1. False if there is none.
  bool remove_run(Schedule& schedule, Index step = -1);
  void remove_run_of(Schedule& schedule, Index sensor);  // which must be on at some step
  void switch_on(Schedule& schedule, Index sensor, Index first, Index length);

 private:
  struct Span {
    Index sensor = -1;
    Index first = 0;
    Index length = 0;
  };

  void change_run(Schedule& schedule, const Span& run);
  void change_steps(Schedule& schedule, Index shortest, Index longest);
  void start_run(Schedule& schedule, Index sensor, Index first);
  Span random_run(const Schedule& schedule, Index step);
  Span run_at(const Schedule& schedule, Index k, Index sensor) const;
  Index random_sensor(const Schedule& schedule);
  void clear(Schedule& schedule, const Span& run) const;
  bool is_on(const Schedule& schedule, Index k, Index sensor) const;
  // The row of step k, or -1 if there is none.
  Index row_of(const Schedule& schedule, Index k) const;

  const Rules& rules_;
  Random& random_;
  bool cyclic_;
  std::vector<Index> cells_;
};

// Adapts the temperature so that a falling share of the changes for the worse is accepted, whatever
// the scale of the cost.
class Thermostat {
 public:
  Thermostat(double first_share, Index moves)
      : share_(first_share), cooling_(std::pow(0.02, 1 / static_cast<double>(moves + 1))) {}

  bool accepts(double cost, double current, Random& random) {
    share_ *= cooling_;
    const double rise = cost - current;
    if (!(rise > 1e-12 * std::abs(current) && rise < kInfinity)) {
      return cost < kInfinity;
    }
    temperature_ = temperature_ == 0 ? std::min(rise, std::abs(current)) / 100 : temperature_;
    const bool accepted = rise < temperature_ * random.exponential();
    temperature_ *= std::exp(0.4 * (share_ - (accepted ? 1 : 0)));
    return accepted;
  }

 private:
  double share_, cooling_;
  double temperature_ = 0;
};

}  // namespace batchsched
