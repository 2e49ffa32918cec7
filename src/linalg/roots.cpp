#include "linalg/roots.hpp"

#include <array>

namespace batchsched {

double shrink(const Span& matrix, const double* g, double* sum) {
  constexpr Index kBatch = 32;  // columns whose factors are found together
  std::array<double, kBatch> keep, take;
  const Span sums{sum, matrix.rows};
  double power = 0;
  double before = 1;
  for (Index first = 0; first < matrix.cols; first += kBatch) {
    const Span part = matrix.cols_from(first, std::min(kBatch, matrix.cols - first));
    for (Index j = 0; j < part.cols; ++j) {
      power += g[first + j] * g[first + j];
      const double after = std::sqrt(1 + power);
      const double inverse = 1 / (before * after);
      keep[j] = before * before * inverse;
      take[j] = g[first + j] * inverse;
      before = after;
    }
    for_lanes(part.rows, [&](auto lanes) {
      auto total = first == 0 ? lanes.zero() : lanes.of(sums, 0).eval();
      for (Index j = 0; j < part.cols; ++j) {
        const double seen = g[first + j];
        const auto old = lanes.of(part, j).eval();
        lanes.of(part, j) = keep[j] * old - take[j] * total;
        total += seen * old;
      }
      lanes.of(sums, 0) = total;
    });
  }
  return power;
}

void triangle(const Span& wide, const Span& lower, double* row) {
  for (Index j = 0; j < lower.cols; ++j) {
    double square = 0;
    for (Index l = 0; l < wide.cols; ++l) {
      row[l] = wide(j, l);
      square += row[l] * row[l];
    }
    const bool vanishes = square < 1e-290;
    const double inverse = vanishes ? 0 : 1 / square;
    const double length = vanishes ? 0 : std::sqrt(square);
    // The rows above j are done with. Those in the same lanes are harmless to include.
    const Index first = (j + 1) / 4 * 4;
    const Span rest = wide.rows_from(first, wide.rows - first);
    const Span column = lower.rows_from(first, rest.rows);
    for_lanes(j + 1 < wide.rows ? rest.rows : 0, [&](auto lanes) {
      auto share = lanes.zero();
      for (Index l = 0; l < rest.cols; ++l) {
        share += lanes.of(rest, l) * row[l];
      }
      share *= inverse;
      for (Index l = 0; l < rest.cols; ++l) {
        lanes.of(rest, l) -= share * row[l];
      }
      lanes.of(column, j) = share * length;
    });
    for (Index i = 0; i <= j; ++i) {
      lower(i, j) = i == j ? length : 0;
    }
  }
}

void saturate(const Span& root, double limit) {
  if (!(squared_norm(root) > limit * limit)) {
    return;
  }
  constexpr int kRounds = 16;  // rounding lets each take off no more than 16 digits
  Vector seen(root.cols);
  Vector sum(root.rows);
  for (Index i = 0; i < root.rows; ++i) {
    for (int round = 0; round < kRounds; ++round) {
      const double square = squared_norm(root.rows_from(i, 1));
      if (!(square > limit * limit)) {
        break;
      }
      // The noise that leaves this state with just the limit as its standard deviation.
      copy_row(seen.data(), root, i, std::sqrt(1 - limit * limit / square + 1e-12) / limit);
      shrink(root, seen.data(), sum.data());
    }
  }
}

void predict(const Span& root, const ConstSpan& a, const ConstSpan& noise, double* scratch,
             double limit) {
  const Index n = root.rows;
  const Span wide{scratch, n, n + noise.cols};
  multiply(wide.left(n), a, root);
  copy(wide.cols_from(n, noise.cols), noise);
  triangle(wide, root, wide.col(wide.cols));
  saturate(root, limit);
}

}  // namespace batchsched
