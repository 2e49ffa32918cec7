#include "objective/cost_to_go.hpp"

#include <algorithm>
#include <utility>

#include "objective/system.hpp"

namespace batchsched {
namespace {

constexpr std::size_t kDoublings = 17;
constexpr Index kSettlingRuns = 3, kCountedRuns = 4;  // of a cycle
constexpr Index kMostReadings = 32;                   // in one run
constexpr Index kMostTried = 8;                       // sensors, each on its own
constexpr Index kInTurn = -1;                         // in place of a slot: all of them
constexpr double kCyclesAhead = 32;                   // of the one with the least rate, are counted

Matrix scratch_for(const Matrix& sqrt_cov) { return {sqrt_cov.rows(), 2 * sqrt_cov.rows() + 2}; }

}  // namespace

CostToGo::CostToGo(const Block& block, Index window_steps, Sequel sequel)
    : sequel_(std::move(sequel)), last_step_(window_steps - 1), max_variance_(block.states) {
  const Index n = block.states, last_move = std::max<Index>(window_steps - 2, 0);
  std::copy_n(block.max_variances.at(window_steps).data, n, max_variance_.data());
  if (!max_variance_.array().isFinite().any()) {
    return;
  }
  Move move{Matrix(n, n), Matrix(n, n)};
  copy(span(move.transition), block.transitions.at(last_move));
  copy(span(move.noise), block.noises.at(last_move));
  Matrix scratch = scratch_for(move.noise);
  do {
    moves_.push_back(move);
    const Move& half = moves_.back();
    advance(move.noise, half);
    multiply(span(move.transition), span(half.transition), span(half.transition));
  } while (moves_.size() < kDoublings && worst_ratio(move.noise, nullptr, scratch) <= 1);

  for (Index slot = 0, tried = 0; slot < block.slots() && tried < kMostTried; ++slot) {
    if (const Index sensor = block.sensors[slot]; sequel_.cold_price(sensor) < kInfinity) {
      try_cycles(block, slot, false);
      if (sequel_.hot_within(sensor) > 0) {
        try_cycles(block, slot, true);
      }
      ++tried;
    }
  }
  if (block.slots() > 1) {
    try_cycles(block, kInTurn, false);
  }
  const auto by_rate = [](const Cycle& a, const Cycle& b) { return a.rate < b.rate; };
  if (!cycles_.empty()) {
    counted_steps_ =
        kCyclesAhead * std::min_element(cycles_.begin(), cycles_.end(), by_rate)->length;
  }
}

// Longer runs are tried until they hold the bound, and then while they pay.
void CostToGo::try_cycles(const Block& block, Index slot, bool hot) {
  Cycle best;
  for (Index readings = 1; readings <= kMostReadings; readings *= 2) {
    const Cycle tried = cycle(block, slot, readings, hot);
    if (tried.rate >= best.rate && (best.rate < kInfinity || readings >= 4)) {
      break;
    }
    best = tried;
  }
  if (best.rate < kInfinity) {
    cycles_.push_back(best);
  }
}

// Its rate is infinite if it does not hold the bound.
CostToGo::Cycle CostToGo::cycle(const Block& block, Index slot, Index readings, bool hot) const {
  const bool in_turn = slot == kInTurn;
  const Index stretch = in_turn ? std::min(block.slots(), kMostTried) : 1;
  Matrix sqrt_cov = block.sqrt_cov, scratch = scratch_for(sqrt_cov);
  double price = 0, steps = 0, runs = 0;
  Index sensor = -1;
  for (Index run = -kSettlingRuns * stretch; run < kCountedRuns * stretch; ++run) {
    slot = in_turn ? (slot + 1) % block.slots() : slot;
    if (sequel_.cold_price(block.sensors[slot]) == kInfinity) {
      continue;
    }
    sensor = block.sensors[slot];
    read(sqrt_cov, block, slot, readings);
    // A sensor in turn that is not enough is joined by the next at the same step.
    const bool holds = worst_ratio(sqrt_cov, nullptr, scratch) <= 1;
    if (!holds && !in_turn && run >= 0) {
      return {};
    }
    double idle = -1;
    if (holds || !in_turn) {
      const double most = sequel_.hot_within(sensor) + sequel_.hot_warm_up(sensor) - 1;
      idle = std::floor(coast(sqrt_cov, hot ? most : kInfinity));
      advance(sqrt_cov, moves_[0]);
    }
    if (run >= 0) {
      price += run_price(sensor, readings, hot, idle);
      steps += static_cast<double>(readings) + idle;
      runs += static_cast<double>(holds);
    }
  }
  return runs == 0 ? Cycle() : Cycle{sensor, price / steps, steps / runs};
}

// A sensor may also stay on through its `idle` steps, if that is cheaper than a start.
double CostToGo::run_price(Index sensor, Index readings, bool hot, double idle) const {
  const double each = sequel_.step_price(sensor);
  const double start = (hot ? sequel_.hot_price : sequel_.cold_price)(sensor);
  return (idle < 0 ? start : std::min(start, each * (idle + 1))) +
         each * static_cast<double>(readings - 1);
}

// At so many steps in a row.
void CostToGo::read(Matrix& sqrt_cov, const Block& block, Index slot, Index readings) const {
  Matrix scratch(block.states, 3);
  for (Index reading = 0; reading < readings; ++reading) {
    if (reading > 0) {
      advance(sqrt_cov, moves_[0]);
    }
    for (Index row = slot; row < block.row_count(); row += block.slots()) {
      copy_row(scratch.data(), block.whitened_jacobians.at(last_step_), row);
      read_row(span(sqrt_cov), scratch.data(), &scratch(0, 1), &scratch(0, 2));
    }
  }
}

void CostToGo::advance(Matrix& sqrt_cov, const Move& move) {
  predict(span(sqrt_cov), span(move.transition), span(move.noise), scratch_for(sqrt_cov).data());
}

// Of a variance to its bound, after the `move` if there is one.
double CostToGo::worst_ratio(const Matrix& sqrt_cov, const Move* move, Matrix& scratch) const {
  const Index n = sqrt_cov.rows();
  const Span wide{scratch.data(), n, move == nullptr ? n : 2 * n};
  if (move == nullptr) {
    copy(wide, span(sqrt_cov));
  } else {
    multiply(wide.left(n), span(move->transition), span(sqrt_cov));
    copy(wide.cols_from(n, n), span(move->noise));
  }
  double* variances = scratch.data() + 2 * n * n;
  row_products(variances, wide, wide);
  double worst = 0;
  for (Index i = 0; i < n; ++i) {
    const double ratio = max_variance_(i) == kInfinity ? 0 : variances[i] / max_variance_(i);
    worst = std::isnan(ratio) ? kInfinity : std::max(worst, ratio);
  }
  return worst;
}

// Moves on by as many whole steps as hold the bounds, by bisection. Returns their number, with the
// share of the next step that would hold them too.
double CostToGo::coast(Matrix& sqrt_cov, double most) const {
  Matrix scratch = scratch_for(sqrt_cov);
  if (worst_ratio(sqrt_cov, nullptr, scratch) > 1) {
    return 0;
  }
  double steps = 0;
  for (auto j = static_cast<int>(moves_.size()) - 1; j >= 0; --j) {
    const Move& move = moves_[j];
    const double length = std::ldexp(1.0, j);
    if (steps + length <= most && worst_ratio(sqrt_cov, &move, scratch) <= 1) {
      advance(sqrt_cov, move);
      steps += length;
    }
  }
  const double now = worst_ratio(sqrt_cov, nullptr, scratch);
  const double next = worst_ratio(sqrt_cov, moves_.data(), scratch);
  return std::min(steps + (next > 1 ? (1 - now) / (next - now) : 1), most);
}

double CostToGo::coasting_steps(const ConstSpan& sqrt_cov, double most) const {
  Matrix moved(sqrt_cov.rows, sqrt_cov.cols);
  copy(span(moved), sqrt_cov);
  return coast(moved, most);
}

double CostToGo::Cycle::from(double first_price, double coasting, double steps) const {
  return first_price + rate * std::max(steps - coasting - length, 0.0);
}

double CostToGo::from_cold(double coasting, double steps) const {
  double least = kInfinity;
  for (const Cycle& each : cycles_) {
    least = std::min(least, each.from(sequel_.cold_price(each.sensor), coasting, steps));
  }
  return least;
}

double CostToGo::value(const ConstSpan& sqrt_cov, const double* ages) const {
  const double steps = std::min(sequel_.steps, counted_steps_);
  const double coasting = cycles_.empty() ? steps : coasting_steps(sqrt_cov, steps);
  if (coasting >= steps) {
    return 0;
  }
  double least = from_cold(coasting, steps);
  for (const Cycle& each : cycles_) {
    if (const Index i = each.sensor; ages != nullptr && ages[i] < sequel_.hot_within(i)) {
      const double while_hot = sequel_.hot_within(i) - ages[i] + sequel_.hot_warm_up(i) - 1;
      const double first = std::min(coasting, while_hot);
      least = std::min(least, each.from(sequel_.hot_price(i), first, steps));
    }
  }
  return least;
}

bool CostToGo::is_worth_keeping_hot(Index sensor, const ConstSpan& sqrt_cov,
                                    Index steps_left_in_window) const {
  const double steps =
      std::min(sequel_.steps + static_cast<double>(steps_left_in_window), counted_steps_);
  const double coasting = cycles_.empty() ? steps : coasting_steps(sqrt_cov, steps);
  const double cold = from_cold(coasting, steps), first = sequel_.hot_warm_up(sensor) - 1;
  const auto pays = [&](const Cycle& each) {
    return each.sensor == sensor && each.from(sequel_.hot_price(sensor), first, steps) < cold;
  };
  return coasting < steps && std::any_of(cycles_.begin(), cycles_.end(), pays);
}

}  // namespace batchsched
