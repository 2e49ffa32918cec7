// The cost of schedules. Methods minimise it, and need not know which goal it stands for.
//
// With all other steps fixed, the cost splits at step k into a past, from a forward pass, and a
// future, from a backward pass. A view joins the two, and tells what each sensor would save there.
#pragma once

#include <vector>

#include "objective/schedule.hpp"
#include "objective/system.hpp"
#include "search/deadline.hpp"

namespace batchsched {

// So heavy that no saving of energy makes up for passing a bound.
constexpr double kExcessWeight = 1e7;

// The Kalman filter part of the way through a schedule, with the cost so far.
struct Filter {
  // For each block the root S, so that x = mean + S ξ. For mse, below it is a T such that the
  // earlier steps add |T ξ|² to the squared error. After the blocks comes the System's history.
  std::vector<double> numbers;
  double cost = 0;    // that no later reading can change
  double energy = 0;  // at the system's prices
  double excess = 0;  // Σ log(variance / max_variance), where that is positive
};

struct View {
  // For each block, in terms of ξ, the sensors' rows above the rows that weigh the error; then the
  // slots' gains.
  std::vector<double> numbers;
  std::vector<char> scored;  // whether each block's gains are up to date
  double cost = 0;           // as opened, but for Filter::cost, and a constant of the future
};

// Holds scratch space, so each thread needs its own.
class Objective {
 public:
  Objective(const System& system, Deadline& deadline);

  const System& system() const { return system_; }
  Deadline& deadline() const { return deadline_; }

  // forward.cpp
  Filter start() const;
  void read(Filter& filter, Index k, const double* shares);
  void move(Filter& filter, Index k);  // from step k to the next
  void step(Filter& filter, Index k, const double* shares);
  double total(const Filter& filter);
  double cost(const Schedule& schedule) { return cost(schedule, start(), 0); }
  double cost(const Schedule& schedule, const Filter& filter, Index first);
  double worst_ratio(const Filter& filter, Index k) const;  // of a variance to its bound
  // Whether a hot start of the sensor at step k is cheaper than a cold one later.
  bool is_worth_keeping_hot(const Filter& filter, Index k, Index sensor) const;

  // backward.cpp. Finds the futures of the steps from `first` on; false if out of time.
  bool look_ahead(const Schedule& schedule, const Filter& filter, Index first, bool timed);
  // Also keeps each step's filter with its readings. Returns the cost.
  double smooth(const Schedule& schedule, const Filter& filter, Index first);
  const Filter& filtered(Index k) const { return filtered_[k]; }

  // scoring.cpp. A view that does not look `ahead` weighs this step's error alone.
  void open(View& view, const Filter& filter, Index k, bool ahead);
  double add(View& view, Index sensor, bool costed = false);  // if so, returns what it saves
  const Vector& marginal_gains(View& view);
  // What a vanishing share of each reading saves, per share: the gradient, less its sign.
  const Vector& slopes(View& view);
  // After `smooth`, under mse: of all states at step k, given the readings so far, and given all.
  void variances(Index k, double* filtered, double* smoothed);

  // steady.cpp. The cost per step of repeating `pattern` for ever.
  double steady_cost(const Schedule& pattern, Index settling_steps);

 private:
  void pay(Filter& filter, const double* shares) const;
  double forward(const Schedule& schedule, const Filter& filter, Index first, bool timed);
  bool backward(const Schedule& schedule, Index first, bool timed);
  void carry_gains_back(const Span& weight);
  void carry_information_back(const Block& block, Index k, const double* shares,
                              const Span& weight);
  double condition(const Block& block, const Filter& filter, Index k, bool ahead);
  void score(const Block& block, const Span& matrix);

  Span part(Filter& filter, const Block& block) const {
    return {filter.numbers.data() + block.filter_at, system_.filter_rows(block), block.states};
  }
  ConstSpan part(const Filter& filter, const Block& block) const {
    return {filter.numbers.data() + block.filter_at, system_.filter_rows(block), block.states};
  }
  Span part(View& view, const Block& block) const {
    const Index rows = block.row_count() + system_.weight_rows(block);
    return {view.numbers.data() + block.view_at, rows, block.states};
  }
  Span information(const Block& block, Index k) {
    return {&futures_[k * system_.future_size + block.future_at], block.states, block.states};
  }
  Span later_weight(const Block& block, Index k) {
    return {information(block, k).col(block.states), block.states, block.states};
  }
  // Separate areas, each large enough for any matrix of any block.
  double* scratch(Index area) { return scratch_.data() + area * scratch_size_; }

  const System& system_;
  Deadline& deadline_;
  Index scratch_size_ = 0;
  std::vector<double> scratch_;
  // For each step and block: a root U of what later readings say of the state, Λ = U Uᵀ, and a Y
  // such that this and the later steps add |Yᵀ x|² for an error x.
  std::vector<double> futures_;
  std::vector<Filter> filtered_;
  // For filter_mse: each row that the forward pass read, P rowᵀ and 1 / its variance; and where
  // those of each step and block start.
  bool keeps_kalman_gains_ = false;
  std::vector<double> kalman_gains_;
  std::vector<std::size_t> gain_starts_;
  Filter running_;
  Vector scores_;
};

}  // namespace batchsched
