#include "search/relaxation.hpp"

#include <algorithm>
#include <functional>
#include <numeric>

namespace batchsched {
namespace {

constexpr double kRounding = 1e-9;  // a bound is loosened by this share of its terms
constexpr double kCloseEnough = 1e-4;

}  // namespace

double marginal_gains(Objective& objective, const Schedule& shares, const Filter& filter,
                      Index first, bool whole, Schedule& gains) {
  const double cost = objective.smooth(shares, filter, first);
  gains.resize(shares.rows(), shares.cols());
  View view;
  for (Index k = first; k < shares.rows(); ++k) {
    objective.open(view, objective.filtered(k), k, true);
    gains.row(k) = (whole ? objective.marginal_gains(view) : objective.slopes(view)).transpose();
  }
  return cost;
}

Relaxation::Relaxation(Objective& objective, const Rules& rules, const Schedule& start)
    : objective_(objective),
      rules_(rules),
      open_(rules.readable()),
      shares_(start.cwiseMax(0.0).cwiseProduct(open_) + rules.fixed().cwiseMax(0.0)) {}

// The most of Σ slope · share within step k's budget.
double Relaxation::most_in_step(Index k) {
  values_.clear();
  for (Index i = 0; i < slopes_.cols(); ++i) {
    values_.push_back(open_(k, i) * slopes_(k, i));
  }
  const double places = std::min(rules_.capacities()(k, 0), static_cast<double>(values_.size()));
  const auto end = values_.begin() + static_cast<Index>(std::max(places, 0.0));
  std::nth_element(values_.begin(), end, values_.end(), std::greater<>());
  return std::accumulate(values_.begin(), end, 0.0);
}

// The same within the energy alone, which is a fractional knapsack.
double Relaxation::most_for_energy(Index first, double energy) {
  offers_.clear();
  double most = 0;
  for (Index k = first; k < slopes_.rows(); ++k) {
    for (Index i = 0; i < slopes_.cols(); ++i) {
      const double cost = rules_.energy(i, k, k + 1, false), slope = open_(k, i) * slopes_(k, i);
      if (cost > 0) {
        offers_.emplace_back(slope / cost, cost);
      } else {
        most += slope;
      }
    }
  }
  std::sort(offers_.begin(), offers_.end(), std::greater<>());
  for (const auto& [rate, cost] : offers_) {
    most += rate * std::clamp(energy, 0.0, cost);
    energy -= cost;
  }
  return most;
}

// A projected Newton step on each share alone, whose curvature is about its slope squared, so that
// the step is in proportion to 1 / level - 1 / slope. The level is where the budget is just used.
void Relaxation::descend(Index k, double length) {
  const auto open = open_.row(k).array();
  const auto slopes = slopes_.row(k).array();
  const auto shares = last_shares_.row(k).array();
  const double places = std::max(rules_.capacities()(k, 0), 0.0);
  auto result = shares_.row(k).array();
  const auto used_at = [&](double water) {
    result = open * (shares + water - length / slopes.max(1e-100)).max(0.0).min(1.0);
    return result.sum();
  };
  // The use is piecewise linear in the water level, with a bend where each share leaves 0 or 1.
  values_.clear();
  for (Index i = 0; i < slopes.size(); ++i) {
    if (open(i) > 0) {
      values_.push_back(length / std::max(slopes(i), 1e-100) - shares(i));
      values_.push_back(values_.back() + 1);
    }
  }
  std::sort(values_.begin(), values_.end());
  const auto over = std::partition_point(values_.begin(), values_.end(),
                                         [&](double water) { return used_at(water) <= places; });
  if (over == values_.begin() || over == values_.end()) {
    result = open * (over == values_.end() ? 1.0 : 0.0);
  } else {
    const double low = used_at(over[-1]), high = used_at(*over);
    used_at(over[-1] + (*over - over[-1]) * (places - low) / (high - low));
  }
  shares_.row(k) += rules_.fixed().row(k).cwiseMax(0.0);
}

Cut Relaxation::bound(const Filter& filter, Index first, double energy, Index iterations,
                      double target) {
  const Index count = shares_.rows() - first;
  Cut best;
  double length = 0;
  for (Index iteration = 0; iteration < iterations; ++iteration) {
    const double cost = marginal_gains(objective_, shares_, filter, first, false, slopes_);
    const auto slopes = slopes_.bottomRows(count).array();
    const auto shares = shares_.bottomRows(count).array();
    if (!(slopes.allFinite() && std::isfinite(cost))) {
      break;
    }
    double most = 0;
    for (Index k = first; k < shares_.rows(); ++k) {
      most += most_in_step(k);
    }
    const double within =
        energy < kInfinity ? std::min(most, most_for_energy(first, energy)) : most;
    const double taken = (slopes * shares * open_.bottomRows(count).array()).sum();
    const double tangent = cost + taken - within - kRounding * (std::abs(cost) + most + taken);
    if (tangent > best.least) {
      best.least = tangent;
      best.slopes = slopes_.row(first).cwiseProduct(open_.row(first)).transpose();
      best.most = most_in_step(first) - (most - within);
    }
    const bool decided = target < kInfinity && (best.least >= target || cost < target);
    if (decided || most - taken <= kCloseEnough * std::abs(cost) || iteration + 1 == iterations) {
      break;
    }
    // The length is Barzilai and Borwein's, from the curvature met along the last step.
    if (iteration == 0) {
      length = 0.5 * most / std::max(rules_.capacities().col(0).tail(count).sum(), 1.0);
    } else {
      const auto moved = shares - last_shares_.bottomRows(count).array();
      const auto before = last_slopes_.bottomRows(count).array();
      const double curvature = (moved * (before - slopes)).sum();
      const double expected = (moved.square() * before * slopes).sum();
      length = curvature > 0 ? std::clamp(expected / curvature, length / 8, length * 4) : length;
    }
    last_shares_ = shares_;
    last_slopes_ = slopes_;
    for (Index k = first; k < shares_.rows() && std::isfinite(length); ++k) {
      descend(k, length);
    }
  }
  return best;
}

}  // namespace batchsched
