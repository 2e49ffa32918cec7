// A robust Kalman filter is run forwards over scalar readings and differentiated backwards, so the
// gradient by every noise level costs about as much as the filter. analysis/linearised.py describes
// the arrays. The state is n states that move by A, then b biases that each decay on their own.
#include "filter/likelihood.hpp"

#include <pybind11/eigen.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <tuple>

#include "python/arrays.hpp"

namespace batchsched {
namespace {

using Table = RowMajor;
using TableIn = Eigen::Ref<const Table>;
using VectorIn = Eigen::Ref<const Vector>;
using CountsIn = Eigen::Ref<const Eigen::Matrix<std::int64_t, Dynamic, 1>>;

// A reading is given this share of its predicted variance as further noise. The covariance then
// stays positive through rounding, however vague the prior or long a gap.
constexpr double kNoiseFloor = 1e-10;

// The moves into each of T steps, the first of them from a state of exactly zero.
struct Moves {
  TableIn A, Q;               // (T n, n)
  TableIn offset;             // (T, n)
  TableIn decay, bias_noise;  // (T, b)
};

struct Readings {
  CountsIn counts;             // (T), how many belong to each step
  TableIn rows;                // (R, n + b)
  VectorIn values, variances;  // (R)
};

void check(const Moves& moves, const Readings& readings) {
  const Index T = moves.offset.rows(), n = moves.offset.cols(), b = moves.decay.cols();
  const Index R = readings.values.size();
  const auto has = [](const TableIn& table, Index rows, Index columns) {
    return table.rows() == rows && table.cols() == columns;
  };
  const auto counts = readings.counts.array();
  require(T > 0 && n > 0 && has(moves.A, T * n, n) && has(moves.Q, T * n, n) &&
              has(moves.decay, T, b) && has(moves.bias_noise, T, b),
          "moves", "wrong shape");
  require(has(readings.rows, R, n + b) && readings.variances.size() == R && counts.size() == T,
          "readings", "wrong shape");
  require((counts >= 0 && counts <= R).all() && counts.sum() == R, "counts", "wrong total");
}

// matrix <- F matrix Fᵀ and vector <- F vector, where F = diag(A, decay).
template <typename Square, typename Diagonal>
void transform(const Square& A, const Diagonal& decay, Table& matrix, Vector& vector,
               Table& scratch) {
  const Index n = A.rows(), b = decay.size();
  scratch.topRows(n).noalias() = A * matrix.topRows(n);
  scratch.bottomRows(b).noalias() = decay.asDiagonal() * matrix.bottomRows(b);
  matrix.leftCols(n).noalias() = scratch.leftCols(n) * A.transpose();
  matrix.rightCols(b).noalias() = scratch.rightCols(b) * decay.asDiagonal();
  scratch.col(0).head(n).noalias() = A * vector.head(n);
  vector.head(n) = scratch.col(0).head(n);
  vector.tail(b).array() *= decay.transpose().array();
  scratch = matrix.transpose();  // rounding must not build up an asymmetric part
  matrix = (matrix + scratch) / 2;
}

// What the backward pass needs of the forward one.
struct Filtered {
  double loss = 0;
  Table bias_moments;  // (T b, N + 1): the biases' rows of [F P Fᵀ, F m / 2]
  Table directions;    // (R, N): P h
  Vector innovations, variances;
  Table moments;  // (T n, N + 1): the first n rows of [P, m] after each step's readings, if kept
};

Filtered filter(const Moves& moves, const Readings& readings, double threshold, bool keep) {
  const Index T = moves.offset.rows(), n = moves.offset.cols(), b = moves.decay.cols(), N = n + b;
  const Index R = readings.values.size();
  const double limit = threshold * threshold;
  Filtered out{0,         Table(T * b, N + 1), Table::Zero(R, N),
               Vector(R), Vector(R),           Table(keep ? T * n : 0, N + 1)};
  Table P = Table::Zero(N, N), scratch(N, N);
  Vector mean = Vector::Zero(N);
  for (Index k = 0, i = 0; k < T; ++k) {
    transform(moves.A.middleRows(k * n, n), moves.decay.row(k), P, mean, scratch);
    out.bias_moments.block(k * b, 0, b, N) = P.bottomRows(b);
    out.bias_moments.col(N).segment(k * b, b) = mean.tail(b) / 2;
    mean.head(n) += moves.offset.row(k);
    P.topLeftCorner(n, n) += moves.Q.middleRows(k * n, n);
    P.diagonal().tail(b) += moves.bias_noise.row(k);
    for (const Index end = i + readings.counts[k]; i < end; ++i) {
      const auto h = readings.rows.row(i);
      auto g = out.directions.row(i);
      for (Index j = 0; j < N; ++j) {
        if (h[j] != 0) {
          g += h[j] * P.row(j);
        }
      }
      const double r = readings.values[i] - h.dot(mean);
      const double s = (1 + kNoiseFloor) * std::max(h.dot(g), 0.0) + readings.variances[i];
      // Past the threshold the density falls as a power, and the variance widens to match.
      const double widened = std::max(s, r * r / limit);
      out.loss += (std::log(s) + r * r / widened + limit * std::log(widened / s)) / 2;
      mean += g * (r / widened);
      for (Index j = 0; j < N; ++j) {
        P.row(j) -= (g[j] / widened) * g;
      }
      out.innovations[i] = r;
      out.variances[i] = s;
    }
    if (keep) {
      out.moments.middleRows(k * n, n) << P.topRows(n), mean.head(n);
    }
  }
  return out;
}

// The loss's derivatives by Q, log decay, bias_noise, values and variances.
using Gradient = std::tuple<Table, Table, Table, Vector, Vector>;

Gradient differentiate(const Moves& moves, const Readings& readings, double threshold,
                       const Filtered& forward) {
  const Index T = moves.offset.rows(), n = moves.offset.cols(), b = moves.decay.cols(), N = n + b;
  const Index R = readings.values.size();
  const double limit = threshold * threshold;
  Gradient gradient{Table(T * n, n), Table(T, b), Table(T, b), Vector(R), Vector(R)};
  auto& [by_Q, by_log_decay, by_bias_noise, by_value, by_variance] = gradient;
  Table by_P = Table::Zero(N, N), scratch(N, N);
  Vector by_mean = Vector::Zero(N), by_g(N);
  for (Index k = T - 1, i = R - 1; k >= 0; --k) {
    for (const Index end = i - readings.counts[k]; i > end; --i) {
      const auto h = readings.rows.row(i).transpose();
      const auto g = forward.directions.row(i).transpose();
      const double r = forward.innovations[i], s = forward.variances[i];
      const double widened = std::max(s, r * r / limit), along = by_mean.dot(g);
      by_g.noalias() = by_P.lazyProduct(g);
      const double by_widened = (g.dot(by_g) - along * r) / (widened * widened);
      const bool outlier = widened > s;
      by_variance[i] = outlier ? (1 - limit) / (2 * s) : by_widened + (1 - r * r / s) / (2 * s);
      by_value[i] = (along + r) / widened + (outlier ? 2 * r * by_widened / limit : 0.0);
      by_g = (r * by_mean - 2 * by_g) / widened + (1 + kNoiseFloor) * by_variance[i] * h;
      by_mean -= by_value[i] * h;
      for (Index j = 0; j < N; ++j) {
        if (h[j] != 0) {
          by_P.row(j) += h[j] / 2 * by_g;
          by_P.col(j) += h[j] / 2 * by_g;
        }
      }
    }
    by_Q.middleRows(k * n, n) = by_P.topLeftCorner(n, n);
    by_bias_noise.row(k) = by_P.diagonal().tail(b);
    for (Index j = 0; j < b; ++j) {
      const auto moments = forward.bias_moments.row(k * b + j);
      by_log_decay(k, j) = 2 * (by_P.row(n + j).dot(moments.head(N)) + by_mean[n + j] * moments[N]);
    }
    transform(moves.A.middleRows(k * n, n).transpose(), moves.decay.row(k), by_P, by_mean, scratch);
  }
  return gradient;
}

double widened_variance(const Filtered& forward, Index i, double threshold) {
  return std::max(forward.variances[i], std::pow(forward.innovations[i] / threshold, 2));
}

// Each (T, n): the filter's means and variances, then the smoother's.
using Estimates = std::tuple<Table, Table, Table, Table>;

// The modified Bryson-Frazier smoother, with the filter's outlier weights.
Estimates smooth(const Moves& moves, const Readings& readings, double threshold) {
  const Index T = moves.offset.rows(), n = moves.offset.cols(), N = n + moves.decay.cols();
  const Filtered forward = filter(moves, readings, threshold, true);
  Estimates estimates{Table(T, n), Table(T, n), Table(T, n), Table(T, n)};
  auto& [means, variances, smoothed_means, smoothed_variances] = estimates;
  Table information = Table::Zero(N, N), scratch(N, N);
  Vector pull = Vector::Zero(N), along(N);
  for (Index k = T - 1, i = readings.values.size() - 1; k >= 0; --k) {
    for (Index j = 0; j < n; ++j) {
      const auto covariances = forward.moments.row(k * n + j).head(N).transpose();
      along.noalias() = information.lazyProduct(covariances);
      means(k, j) = forward.moments(k * n + j, N);
      variances(k, j) = covariances[j];
      smoothed_means(k, j) = means(k, j) + covariances.dot(pull);
      smoothed_variances(k, j) = covariances[j] - covariances.dot(along);
    }
    for (const Index end = i - readings.counts[k]; i > end; --i) {
      const auto h = readings.rows.row(i).transpose();
      const auto g = forward.directions.row(i).transpose();
      const double s = widened_variance(forward, i, threshold);
      pull += h * ((forward.innovations[i] - g.dot(pull)) / s);
      along.noalias() = information.lazyProduct(g) / s;
      along = h * ((1 + g.dot(along)) / (2 * s)) - along;
      information.noalias() += h.lazyProduct(along.transpose()) + along.lazyProduct(h.transpose());
    }
    transform(moves.A.middleRows(k * n, n).transpose(), moves.decay.row(k), information, pull,
              scratch);
  }
  return estimates;
}

// The innovations (R), their variances (R), and (R, p) by how much each of p parameters lowers
// them, with the gains held. `effects` (R, p) are those on the predicted readings, and `pushes`
// (T n, q) those of the first q on the moves.
std::tuple<Vector, Vector, Table> innovations(const Moves& moves, const Readings& readings,
                                              double threshold, const TableIn& pushes,
                                              const TableIn& effects) {
  const Index T = moves.offset.rows(), n = moves.offset.cols(), b = moves.decay.cols();
  require(pushes.rows() == T * n && effects.rows() == readings.values.size() &&
              pushes.cols() <= effects.cols(),
          "parameters", "wrong shape");
  const Filtered forward = filter(moves, readings, threshold, false);
  Table slopes = effects, shifts = Table::Zero(n + b, effects.cols());
  for (Index k = 0, i = 0; k < T; ++k) {
    shifts.topRows(n) = moves.A.middleRows(k * n, n) * shifts.topRows(n);
    shifts.topLeftCorner(n, pushes.cols()) += pushes.middleRows(k * n, n);
    shifts.bottomRows(b).array().colwise() *= moves.decay.row(k).transpose().array();
    for (const Index end = i + readings.counts[k]; i < end; ++i) {
      slopes.row(i) += readings.rows.row(i).lazyProduct(shifts);
      const double s = widened_variance(forward, i, threshold);
      shifts.noalias() -= forward.directions.row(i).transpose().lazyProduct(slopes.row(i) / s);
    }
  }
  return {forward.innovations, forward.variances, slopes};
}

// Joins the moves up to each of the rising `stops`. `noises` (T n, parts n) holds covariances side
// by side, and `pushes` (T n, q) offsets. Returns A, noises and pushes with a step for each stop.
std::tuple<Table, Table, Table> join(const TableIn& A, const TableIn& noises, const TableIn& pushes,
                                     const CountsIn& stops) {
  const Index n = A.cols(), S = stops.size();
  require(n > 0 && noises.rows() == A.rows() && noises.cols() % n == 0 && pushes.rows() == A.rows(),
          "moves", "wrong shape");
  std::tuple<Table, Table, Table> joined{Table(S * n, n), Table(S * n, noises.cols()),
                                         Table(S * n, pushes.cols())};
  Table move, noise, push, scratch;
  for (Index s = 0, k = 0; s < S; ++s, ++k) {
    require(stops[s] >= k && stops[s] < A.rows() / n, "stops", "wrong order");
    move = A.middleRows(k * n, n);
    noise = noises.middleRows(k * n, n);
    push = pushes.middleRows(k * n, n);
    while (k < stops[s]) {
      const auto next = A.middleRows(++k * n, n);
      move = next * move;
      push = next * push + pushes.middleRows(k * n, n);
      scratch.noalias() = next * noise;
      noise = noises.middleRows(k * n, n);
      for (Index first = 0; first < noise.cols(); first += n) {
        noise.middleCols(first, n).noalias() += scratch.middleCols(first, n) * next.transpose();
      }
    }
    std::get<0>(joined).middleRows(s * n, n) = move;
    std::get<1>(joined).middleRows(s * n, n) = noise;
    std::get<2>(joined).middleRows(s * n, n) = push;
  }
  return joined;
}

std::tuple<double, Gradient> likelihood(const Moves& moves, const Readings& readings,
                                        double threshold) {
  const Filtered forward = filter(moves, readings, threshold, false);
  return {forward.loss, differentiate(moves, readings, threshold, forward)};
}

// Binds a function of checked moves and readings, which Python passes array by array.
template <typename Result, typename... Rest>
void define(pybind11::module_& module, const char* name,
            Result (*function)(const Moves&, const Readings&, Rest...)) {
  module.def(
      name,
      [function](const TableIn& A, const TableIn& Q, const TableIn& offset, const TableIn& decay,
                 const TableIn& bias_noise, const CountsIn& counts, const TableIn& rows,
                 const VectorIn& values, const VectorIn& variances, Rest... rest) {
        const Moves moves{A, Q, offset, decay, bias_noise};
        const Readings readings{counts, rows, values, variances};
        check(moves, readings);
        return function(moves, readings, rest...);
      },
      pybind11::call_guard<pybind11::gil_scoped_release>());
}

}  // namespace

void bind_likelihood(pybind11::module_& module) {
  define(module, "likelihood", &likelihood);
  define(module, "fit_estimates", &smooth);
  define(module, "fit_innovations", &innovations);
  module.def("joined_moves", &join, pybind11::call_guard<pybind11::gil_scoped_release>());
}

}  // namespace batchsched
