// The convex relaxation, in which a reading may be taken in part.
//
// The cost is convex in the shares s. So its tangent plane at any s lies below it, and the least of
// that plane within the limits is a true bound, whether or not s is the best.
#pragma once

#include <algorithm>
#include <utility>
#include <vector>

#include "objective/objective.hpp"
#include "search/rules.hpp"

namespace batchsched {

// For the steps from `first` on, what each reading would save with all the others as they are: a
// whole one, or else a vanishing share, per share. Returns the cost.
double marginal_gains(Objective& objective, const Schedule& shares, const Filter& filter,
                      Index first, bool whole, Schedule& gains);

// No schedule costs less than `least`.
struct Cut {
  double least = -kInfinity;
  Vector slopes;    // of the first step's readings
  double most = 0;  // of Σ slope · share at that step, as far as `least` counts on it

  // The same, among the schedules that do `row` at the first step.
  double least_with(const double* row) const {
    const Eigen::Map<const Vector> does(row, slopes.size());
    return least + std::max(most - slopes.dot(does.cwiseMax(0.0)), 0.0);
  }
};

// Knows each step's budget and the energy in all. Other limits only make a bound the safer.
class Relaxation {
 public:
  Relaxation(Objective& objective, const Rules& rules, const Schedule& start);

  // For the schedules that go on from `filter` at step `first`, on at most `energy`. It stops early
  // once it is clear on which side of `target` the best bound lies.
  Cut bound(const Filter& filter, Index first, double energy, Index iterations,
            double target = kInfinity);
  const Schedule& shares() const { return shares_; }

 private:
  double most_in_step(Index k);
  double most_for_energy(Index first, double energy);
  void descend(Index k, double length);

  Objective& objective_;
  const Rules& rules_;
  Schedule open_, shares_, slopes_, last_shares_, last_slopes_;
  std::vector<double> values_;
  std::vector<std::pair<double, double>> offers_;
};

}  // namespace batchsched
