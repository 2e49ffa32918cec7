#include "linalg/dense.hpp"

namespace batchsched {
namespace {

// With B(l, j) at b[l * down + j * across]. Two columns at a time share their loads of A.
void product(Span result, ConstSpan a, const double* b, Index down, Index across) {
  for_lanes(result.rows, [&](auto lanes) {
    for (Index j = 0; j < result.cols; j += 2) {
      const Index next = std::min(j + 1, result.cols - 1);
      auto first = lanes.zero(), second = lanes.zero();
      for (Index l = 0; l < a.cols; ++l) {
        first += lanes.of(a, l) * b[l * down + j * across];
        second += lanes.of(a, l) * b[l * down + next * across];
      }
      lanes.of(result, j) = first;
      lanes.of(result, next) = second;
    }
  });
}

}  // namespace

void set_diagonal(const Span& result, const double* diagonal) {
  for (Index j = 0; j < result.cols; ++j) {
    for (Index i = 0; i < result.rows; ++i) {
      result(i, j) = i == j && diagonal != nullptr ? diagonal[i] : 0;
    }
  }
}

void transpose(const Span& result, const ConstSpan& a) {
  for (Index j = 0; j < result.cols; ++j) {
    copy_row(result.col(j), a, j);
  }
}

void multiply(const Span& result, const ConstSpan& a, const ConstSpan& b) {
  product(result, a, b.data, 1, b.stride);
}

void multiply_abt(const Span& result, const ConstSpan& a, const ConstSpan& b) {
  product(result, a, b.data, b.stride, 1);
}

void multiply_atb(const Span& result, const ConstSpan& a, const ConstSpan& b) {
  for (Index j = 0; j < result.cols; ++j) {
    double* __restrict sums = result.col(j);
    for_lanes(a.rows, [&, a, b](auto lanes) {
      const auto values = lanes.of(b, j).eval();
      for (Index i = 0; i < a.cols; ++i) {
        sums[i] = (lanes.of(a, i) * values).sum() + (lanes.first == 0 ? 0 : sums[i]);
      }
    });
  }
}

void scale_rows(const Span& result, const double* scales, const ConstSpan& a) {
  for_lanes(a.rows, [&, result, a](auto lanes) {
    const auto scale = lanes.of(ConstSpan{scales, a.rows}, 0).eval();
    for (Index j = 0; j < a.cols; ++j) {
      lanes.of(result, j) = scale * lanes.of(a, j);
    }
  });
}

void row_products(double* result, const ConstSpan& a, const ConstSpan& b) {
  for_lanes(a.rows, [&, a, b](auto lanes) {
    auto sum = lanes.zero();
    for (Index j = 0; j < a.cols; ++j) {
      sum += lanes.of(a, j) * lanes.of(b, j);
    }
    lanes.of(Span{result, a.rows}, 0) = sum;
  });
}

void subtract_outer(const Span& matrix, const double* column, const double* row, double factor) {
  for_lanes(matrix.rows, [&, matrix](auto lanes) {
    const auto values = (factor * lanes.of(ConstSpan{column, matrix.rows}, 0)).eval();
    for (Index j = 0; j < matrix.cols; ++j) {
      lanes.of(matrix, j) -= values * row[j];
    }
  });
}

void subtract_scaled_rows(const Span& matrix, const double* scales, const ConstSpan& other) {
  for_lanes(matrix.rows, [&, matrix, other](auto lanes) {
    const auto scale = lanes.of(ConstSpan{scales, matrix.rows}, 0).eval();
    for (Index j = 0; j < matrix.cols; ++j) {
      lanes.of(matrix, j) -= scale * lanes.of(other, j);
    }
  });
}

double squared_norm(const ConstSpan& a) {
  double total = 0;
  for_lanes(a.rows, [&, a](auto lanes) {
    auto sum = lanes.zero();
    for (Index j = 0; j < a.cols; ++j) {
      sum += lanes.of(a, j).square();
    }
    total += sum.sum();
  });
  return total;
}

}  // namespace batchsched
