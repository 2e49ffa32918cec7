// The backward passes, which find each step's future.
//
// For the smoother's goals this is the information filter, and exact. For filter_mse the later
// Kalman gains are held at those of the given schedule, which makes the later cost linear in this
// step's covariance: exact for that schedule, with the true gradient, and too high for any other.
#include "objective/objective.hpp"

namespace batchsched {
namespace {

constexpr double kLargestInformation = 1e45;

}  // namespace

bool Objective::look_ahead(const Schedule& schedule, const Filter& filter, Index first,
                           bool timed) {
  if (system_.goal == Goal::kFilterMse) {
    forward(schedule, filter, first, timed);
  }
  return backward(schedule, first, timed);
}

double Objective::smooth(const Schedule& schedule, const Filter& filter, Index first) {
  const double cost = forward(schedule, filter, first, false);
  backward(schedule, first, false);
  return cost;
}

bool Objective::backward(const Schedule& schedule, Index first, bool timed) {
  futures_.resize(system_.steps * system_.future_size);
  for (const Block& block : system_.blocks) {
    set_diagonal(information(block, system_.steps - 1), nullptr);
    set_diagonal(later_weight(block, system_.steps - 1), block.scale.data());
  }
  for (Index k = system_.steps - 1; k > first; --k) {
    if (deadline_.passed() && timed) {
      return false;
    }
    for (auto block = system_.blocks.rbegin(); block != system_.blocks.rend(); ++block) {
      const Index n = block->states;
      const Span weight{scratch(3), n, n};
      copy(weight, later_weight(*block, k));
      if (system_.goal == Goal::kFilterMse) {
        carry_gains_back(weight);
      } else {
        carry_information_back(*block, k, &schedule(k, 0), weight);
      }
      if (system_.goal != Goal::kLogDet) {
        const Span wide{scratch(0), n, 2 * n};
        multiply_atb(wide.left(n), block->transitions.at(k - 1), weight);
        set_diagonal(wide.cols_from(n, n), block->scale.data());
        triangle(wide, later_weight(*block, k - 1), scratch(1));
        saturate(later_weight(*block, k - 1), kLargestInformation);
      }
    }
  }
  return !(timed && deadline_.passed());
}

// Y ← (I - gain row)ᵀ Y, for the rows of the latest step and block from the last to the first.
void Objective::carry_gains_back(const Span& weight) {
  const Index n = weight.rows;
  for (; kalman_gains_.size() > gain_starts_.back();
       kalman_gains_.resize(kalman_gains_.size() - 2 * n - 1)) {
    const double* row = &kalman_gains_.back() - 2 * n;
    multiply_atb({scratch(0), n}, weight, {row + n, n});
    subtract_outer(weight, row, scratch(0), kalman_gains_.back());
  }
  gain_starts_.pop_back();
}

// Λ gains the rows of step k. It then loses to each column q of the process noise, as a covariance
// does to a reading: Λ ← (Λ⁻¹ + q qᵀ)⁻¹.
void Objective::carry_information_back(const Block& block, Index k, const double* shares,
                                       const Span& weight) {
  const Index n = block.states;
  Span wide{scratch(0), n, n};
  copy(wide, information(block, k));
  for_rows_read(block, shares, [&](Index index, double share) {
    copy_row(wide.col(wide.cols++), block.whitened_jacobians.at(k), index, share);
  });
  const Span root{scratch(1), n, n};
  triangle(wide, root, scratch(2));
  double* seen = scratch(0);
  double* sum = scratch(2);
  const ConstSpan noise = block.noises.at(k - 1);
  for (Index j = 0; j < n; ++j) {
    const double variance = 1 + read_row(root, noise.col(j), seen, sum);
    if (system_.goal == Goal::kMse) {
      multiply_atb({seen, n}, weight, noise.cols_from(j, 1));
      subtract_outer(weight, sum, seen, 1 / variance);
    }
  }
  multiply_atb(information(block, k - 1), block.transitions.at(k - 1), root);
  saturate(information(block, k - 1), kLargestInformation);
}

}  // namespace batchsched
