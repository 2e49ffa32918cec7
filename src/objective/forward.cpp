// The Kalman filter's covariance pass, which adds up the cost of a schedule as it goes.
#include <algorithm>

#include "objective/objective.hpp"

namespace batchsched {
namespace {

// A bound counts as passed a little early, so that a slight excess outweighs any energy too.
constexpr double kBoundMargin = 1 + 2e-6;

double excess_of(const ConstSpan& sqrt_cov, const ConstSpan& max_variance, double* variances) {
  row_products(variances, sqrt_cov, sqrt_cov);
  double excess = 0;
  for (Index i = 0; i < sqrt_cov.rows; ++i) {
    if (const double variance = kBoundMargin * variances[i]; variance > max_variance(i)) {
      excess += std::log(variance / max_variance(i));
    }
  }
  return excess;
}

double weighted_trace(const ConstSpan& sqrt_cov, const Vector& scale, double* scratch) {
  const Span scaled{scratch, sqrt_cov.rows, sqrt_cov.cols};
  scale_rows(scaled, scale.data(), sqrt_cov);
  return squared_norm(scaled);
}

}  // namespace

Objective::Objective(const System& system, Deadline& deadline)
    : system_(system), deadline_(deadline), scores_(system.sensors) {
  for (const Block& block : system.blocks) {
    const Index n = block.states;
    scratch_size_ =
        std::max(scratch_size_, (block.row_count() + 2 * n) * (2 * n + block.components));
  }
  scratch_.resize(4 * scratch_size_);
}

Filter Objective::start() const {
  Filter filter;
  filter.numbers.resize(system_.filter_size);
  filter.numbers.insert(filter.numbers.end(), system_.history.begin(), system_.history.end());
  for (const Block& block : system_.blocks) {
    const Index n = block.states;
    copy(part(filter, block).top(n), span(block.sqrt_cov));
    if (block.past_weight.size() > 0 && system_.goal == Goal::kMse) {
      multiply(part(filter, block).rows_from(n, n), span(block.past_weight), span(block.sqrt_cov));
    }
  }
  return filter;
}

void Objective::read(Filter& filter, Index k, const double* shares) {
  double* row = scratch(0);
  double* sum = scratch(1);
  for (const Block& block : system_.blocks) {
    const Index n = block.states;
    const Span sqrt_cov = part(filter, block);
    const ConstSpan rows = block.whitened_jacobians.at(k);
    if (keeps_kalman_gains_) {
      gain_starts_.push_back(kalman_gains_.size());
    }
    Gain gain;
    for_rows_read(block, shares, [&](Index index, double weight) {
      copy_row(row, rows, index, weight);
      const double power = read_row(sqrt_cov, row, scratch(2), sum);
      gain.add(power);
      if (keeps_kalman_gains_) {
        kalman_gains_.insert(kalman_gains_.end(), row, row + n);
        kalman_gains_.insert(kalman_gains_.end(), sum, sum + n);
        kalman_gains_.push_back(1 / (1 + power));
      }
    });
    if (system_.goal == Goal::kLogDet) {
      filter.cost -= block.sign * gain.total();
    } else if (system_.goal == Goal::kFilterMse) {
      filter.cost += weighted_trace(sqrt_cov, block.scale, sum);
      filter.excess += system_.bounded ? excess_of(sqrt_cov, block.max_variances.at(k), sum) : 0;
    }
  }
  pay(filter, shares);
}

void Objective::pay(Filter& filter, const double* shares) const {
  for (Index i = 0; i < system_.prices.size(); ++i) {
    filter.energy += shares[i] == kOff ? 0 : system_.prices(i);
  }
  double* history = filter.numbers.data() + system_.filter_size;
  for (Index i = 0; i < system_.history.size() / 2; ++i) {
    filter.energy += shares[i] != kOff && history[i] == 0 ? system_.start_prices(i) : 0;
    history[i] = shares[i] == kOff ? 0 : history[i] + 1;
    double& age = history[system_.sensors + i];
    age = shares[i] > 0 ? 0 : age + 1;
  }
}

void Objective::move(Filter& filter, Index k) {
  for (const Block& block : system_.blocks) {
    const Index n = block.states;
    const Span both = part(filter, block);
    if (system_.goal != Goal::kMse) {
      predict(both, block.transitions.at(k), block.noises.at(k), scratch(0));
      continue;
    }
    // This step joins the earlier ones. The rotation of the prediction then splits the old ξ into
    // a part that the new ξ explains, and a part that no later reading can see.
    const Span weights{scratch(0), 2 * n, n}, turned{scratch(1), n, 2 * n}, lower{scratch(2), n, n};
    copy(weights.top(n), both.rows_from(n, n));
    scale_rows(weights.rows_from(n, n), block.scale.data(), both.top(n));
    transpose(turned, weights);
    triangle(turned, lower, scratch(3));
    const Span wide{scratch(0), 2 * n, 2 * n};
    multiply(wide.top(n).left(n), block.transitions.at(k), both.top(n));
    copy(wide.top(n).cols_from(n, n), block.noises.at(k));
    transpose(wide.rows_from(n, n).left(n), lower);
    set_diagonal(wide.rows_from(n, n).cols_from(n, n), nullptr);
    triangle(wide, both, scratch(3));
    filter.cost += squared_norm(wide.rows_from(n, n));
    saturate(both.top(n));
  }
}

void Objective::step(Filter& filter, Index k, const double* shares) {
  read(filter, k, shares);
  if (k + 1 < system_.steps) {
    move(filter, k);
  }
}

double Objective::total(const Filter& filter) {
  double sum = filter.cost + filter.energy + kExcessWeight * filter.excess;
  if (system_.goal == Goal::kMse) {
    for (const Block& block : system_.blocks) {
      const Index n = block.states;
      sum += weighted_trace(part(filter, block).top(n), block.scale, scratch(0)) +
             squared_norm(part(filter, block).rows_from(n, n));
    }
  }
  const double* steps_on = filter.numbers.data() + system_.filter_size;
  const double* ages = system_.history.size() == 0 ? nullptr : steps_on + system_.sensors;
  // A run that the window's end cuts short is paid for in full.
  for (Index i = 0; ages != nullptr && i < system_.least_run_prices.size(); ++i) {
    const double paid = system_.start_prices(i) + system_.prices(i) * steps_on[i];
    sum += steps_on[i] > 0 && paid < system_.least_run_prices(i)
               ? system_.least_run_prices(i) - paid
               : 0;
  }
  for (std::size_t b = 0; b < system_.cost_to_go.size(); ++b) {
    sum += system_.cost_to_go[b].value(part(filter, system_.blocks[b]), ages);
  }
  return sum;
}

double Objective::cost(const Schedule& schedule, const Filter& filter, Index first) {
  running_ = filter;
  for (Index k = first; k < schedule.rows(); ++k) {
    step(running_, k, &schedule(k, 0));
    if (k % 64 == 63) {
      deadline_.passed();  // for its poll
    }
  }
  return total(running_);
}

double Objective::worst_ratio(const Filter& filter, Index k) const {
  double worst = 0;
  for (const Block& block : system_.blocks) {
    for (Index i = 0; i < block.states; ++i) {
      const double variance = squared_norm(part(filter, block).rows_from(i, 1));
      worst = std::max(worst, variance / block.max_variances.at(k)(i));
    }
  }
  return worst;
}

bool Objective::is_worth_keeping_hot(const Filter& filter, Index k, Index sensor) const {
  const auto pays = [&](const System::Use& use) {
    const ConstSpan sqrt_cov = part(filter, system_.blocks[use.block]);
    const CostToGo& later = system_.cost_to_go[use.block];
    return later.is_worth_keeping_hot(sensor, sqrt_cov, system_.steps - 1 - k);
  };
  const std::vector<System::Use>& uses = system_.uses[sensor];
  return !system_.cost_to_go.empty() && std::any_of(uses.begin(), uses.end(), pays);
}

double Objective::forward(const Schedule& schedule, const Filter& filter, Index first, bool timed) {
  keeps_kalman_gains_ = system_.goal == Goal::kFilterMse;
  kalman_gains_.clear();
  gain_starts_.clear();
  filtered_.resize(system_.steps);
  running_ = filter;
  for (Index k = first; k < system_.steps && !(deadline_.passed() && timed); ++k) {
    if (k > first) {
      move(running_, k - 1);
    }
    read(running_, k, &schedule(k, 0));
    filtered_[k] = running_;
  }
  keeps_kalman_gains_ = false;
  return total(running_);
}

}  // namespace batchsched
