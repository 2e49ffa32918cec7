// What each sensor does at each step.
#pragma once

#include <Eigen/Core>
#include <limits>

namespace batchsched {

// Steps by sensors. The convex relaxation also uses shares of a reading, between off and reading.
using Schedule = Eigen::Matrix<double, Eigen::Dynamic, Eigen::Dynamic, Eigen::RowMajor>;
constexpr double kOff = 0;
constexpr double kReading = 1;
constexpr double kWarming = -1;  // on, but with no reading yet

constexpr double kInfinity = std::numeric_limits<double>::infinity();

struct Found {
  Schedule schedule;
  double cost = kInfinity;
};

// Lower by more than rounding.
inline bool improves(double cost, double best) {
  return best == kInfinity ? cost < best : cost < best - 1e-12 * std::abs(best);
}

}  // namespace batchsched
