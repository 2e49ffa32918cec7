// The value, in energy, of the covariance that a plan leaves behind.
//
// After the window the last step's model is taken to last. The filter can then coast for some steps
// before it passes a bound. From there on, holding the bound takes energy at the rate of a simple
// cycle: switch a sensor on just in time, read it a few times, and coast again. So each step of
// coasting is worth that rate. The cycle is the cheapest with its first start counted in.
#pragma once

#include <vector>

#include "linalg/roots.hpp"
#include "objective/schedule.hpp"

namespace batchsched {

struct Block;

// What follows the window. Each vector has an entry for each sensor.
struct Sequel {
  double steps = 0;    // may be infinite
  Vector step_price;   // of staying on
  Vector cold_price;   // of the shortest run; infinite for a sensor that is not to be had
  Vector hot_price;    // the same after a hot start
  Vector hot_warm_up;  // steps
  Vector hot_within;   // steps; zero if it has no hot start
};

// For one block.
class CostToGo {
 public:
  CostToGo(const Block& block, Index window_steps, Sequel sequel);

  // `ages` are the steps since each sensor's last reading, or null if none has a hot start.
  double value(const ConstSpan& sqrt_cov, const double* ages) const;
  // Whether a hot start of `sensor` now is cheaper than any cold one later.
  bool is_worth_keeping_hot(Index sensor, const ConstSpan& sqrt_cov,
                            Index steps_left_in_window) const;

 private:
  struct Move {
    Matrix transition, noise;
  };
  struct Cycle {
    Index sensor = -1;
    double rate = kInfinity;  // price per step
    double length = 0;        // steps

    // The price of so many `steps`, if the first run is due after `coasting`.
    double from(double first_price, double coasting, double steps) const;
  };

  void try_cycles(const Block& block, Index slot, bool hot);
  Cycle cycle(const Block& block, Index slot, Index readings, bool hot) const;
  double run_price(Index sensor, Index readings, bool hot, double idle) const;
  void read(Matrix& sqrt_cov, const Block& block, Index slot, Index readings) const;
  double worst_ratio(const Matrix& sqrt_cov, const Move* move, Matrix& scratch) const;
  static void advance(Matrix& sqrt_cov, const Move& move);
  double coast(Matrix& sqrt_cov, double most) const;
  double coasting_steps(const ConstSpan& sqrt_cov, double most) const;
  double from_cold(double coasting, double steps) const;

  Sequel sequel_;
  Index last_step_;  // of the window
  Vector max_variance_;
  std::vector<Move> moves_;  // over 1, 2, 4... steps
  std::vector<Cycle> cycles_;  // that hold the bounds
  double counted_steps_ = 0;   // what comes later is left out
};

}  // namespace batchsched
