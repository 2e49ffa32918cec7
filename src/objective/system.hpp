// The linear model of one window, and what a schedule for it is judged by.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/roots.hpp"
#include "objective/cost_to_go.hpp"

namespace batchsched {

enum class Goal : std::uint8_t { kLogDet, kMse, kFilterMse };

// Column-major matrices of one size, one per step. They repeat if there are fewer.
struct Stack {
  std::vector<double> numbers;
  Index count = 1;
  Index rows = 0;
  Index cols = 0;

  ConstSpan at(Index k) const {
    return {numbers.data() + (count == 1 ? 0 : k % count * rows * cols), rows, cols};
  }
};

// States whose errors are independent of all others, and the sensors that read them.
struct Block {
  Index states = 0;            // n
  Index components = 0;        // d, of one reading
  std::vector<Index> sensors;  // c of the system's; a sensor's place here is its slot
  Matrix sqrt_cov;             // of the covariance before the first step's readings
  Stack transitions;           // A
  Stack noises;                // square roots of Q
  Stack whitened_jacobians;    // R^(-1/2) C, (d c, n): all first rows, then all second...
  Vector scale;                // the square roots of the states' weights
  Stack max_variances;         // (n, 1), at each step and then after the window; may be empty
  Matrix past_weight;          // for mse: earlier steps add |past_weight x|² for an error x
  double sign = 1;             // of its gain under log_det

  // Where its numbers start in a Filter, in the futures of one step, and in a View.
  Index filter_at = 0;
  Index future_at = 0;
  Index view_at = 0;

  Index slots() const { return static_cast<Index>(sensors.size()); }
  Index row_count() const { return slots() * components; }
};

struct System {
  struct Use {
    Index block;
    Index slot;
  };

  Goal goal = Goal::kLogDet;
  Index steps = 0;
  Index sensors = 0;
  Vector prices;        // added to the cost for each step that a sensor is on; may be empty
  Vector start_prices;  // and for each time that it comes on
  // Before the first step: the steps that each sensor has been on for, and then the steps since
  // each one's last reading. It is empty if neither matters.
  Vector history;
  bool bounded = false;              // the blocks have max_variances
  std::vector<CostToGo> cost_to_go;  // of each block, if what follows the window counts
  Vector least_run_prices;           // then also, or empty
  std::vector<Block> blocks;
  std::vector<std::vector<Use>> uses;  // of each sensor
  Index filter_size = 0;
  Index future_size = 0;
  Index view_size = 0;

  // The rows below a block's readings in a View, which weigh its error.
  Index weight_rows(const Block& block) const {
    return goal == Goal::kLogDet ? 0 : block.states * (goal == Goal::kMse ? 2 : 1);
  }

  Index filter_rows(const Block& block) const {
    return block.states * (goal == Goal::kMse ? 2 : 1);
  }

  void add(Block block) {
    const Index n = block.states;
    block.filter_at = filter_size;
    block.future_at = future_size;
    block.view_at = view_size;
    filter_size += filter_rows(block) * n;
    future_size += 2 * n * n;
    view_size += (block.row_count() + weight_rows(block)) * n + block.slots();
    bounded = !block.max_variances.numbers.empty();
    for (Index slot = 0; slot < block.slots(); ++slot) {
      uses[block.sensors[slot]].push_back({static_cast<Index>(blocks.size()), slot});
    }
    blocks.push_back(std::move(block));
  }
};

// Calls `work(slot's row, weight)` for each row that is read, with the root of its share.
template <class Work>
void for_rows_read(const Block& block, const double* shares, const Work& work) {
  for (Index slot = 0; slot < block.slots(); ++slot) {
    const double share = shares[block.sensors[slot]];
    if (share > 0) {
      const double weight = share == 1 ? 1 : std::sqrt(share);
      for (Index row = slot; row < block.row_count(); row += block.slots()) {
        work(row, weight);
      }
    }
  }
}

}  // namespace batchsched
