// Products of small matrices that lie in memory which the caller owns.
//
// At these sizes Eigen's general expressions spend more on choosing a method than on arithmetic,
// and take minutes to compile. These loops work down the columns in vectors of fixed size.
#pragma once

#include <Eigen/Core>
#include <algorithm>

namespace batchsched {

using Eigen::Dynamic;
using Eigen::Index;
using Matrix = Eigen::MatrixXd;
using Vector = Eigen::VectorXd;

// A column-major matrix, or a part of one.
template <class Number>
struct SpanOf {
  Number* data;
  Index rows;
  Index cols = 1;
  Index stride = rows;  // from one column to the next

  Number* col(Index j) const { return data + j * stride; }
  Number& operator()(Index i, Index j = 0) const { return col(j)[i]; }
  SpanOf rows_from(Index first, Index count) const { return {data + first, count, cols, stride}; }
  SpanOf cols_from(Index first, Index count) const { return {col(first), rows, count, stride}; }
  SpanOf top(Index count) const { return rows_from(0, count); }
  SpanOf left(Index count) const { return cols_from(0, count); }
  // NOLINTNEXTLINE(misc-explicit-constructor): as a pointer converts to a pointer to const
  operator SpanOf<const double>() const { return {data, rows, cols, stride}; }
};

using Span = SpanOf<double>;
using ConstSpan = SpanOf<const double>;

inline Span span(Matrix& matrix) { return {matrix.data(), matrix.rows(), matrix.cols()}; }
inline ConstSpan span(const Matrix& matrix) {
  return {matrix.data(), matrix.rows(), matrix.cols()};
}

template <int Size>
struct Lanes {
  using Values = Eigen::Array<double, Size, 1>;

  Index first;  // row

  auto of(Span matrix, Index j) const { return Eigen::Map<Values>(&matrix(first, j)); }
  auto of(ConstSpan matrix, Index j) const { return Eigen::Map<const Values>(&matrix(first, j)); }
  static Values zero() { return Values::Zero(); }
};

// Calls `work` with Lanes that together cover the rows.
template <class Work>
void for_lanes(Index rows, const Work& work) {
  Index first = 0;
  for (; first + 8 <= rows; first += 8) {
    work(Lanes<8>{first});
  }
  if (first + 4 <= rows) {
    work(Lanes<4>{first});
    first += 4;
  }
  if (first + 2 <= rows) {
    work(Lanes<2>{first});
    first += 2;
  }
  if (first < rows) {
    work(Lanes<1>{first});
  }
}

inline void copy(Span to, ConstSpan from) {
  for_lanes(to.rows, [&](auto lanes) {
    for (Index j = 0; j < to.cols; ++j) {
      lanes.of(to, j) = lanes.of(from, j);
    }
  });
}

inline void copy_row(double* to, const ConstSpan& from, Index row, double factor = 1) {
  for (Index j = 0; j < from.cols; ++j) {
    to[j] = factor * from(row, j);
  }
}

// No result may overlap an operand.
void set_diagonal(const Span& result, const double* diagonal);  // null for zeros
void transpose(const Span& result, const ConstSpan& a);
void multiply(const Span& result, const ConstSpan& a, const ConstSpan& b);      // A B
void multiply_abt(const Span& result, const ConstSpan& a, const ConstSpan& b);  // A Bᵀ
void multiply_atb(const Span& result, const ConstSpan& a, const ConstSpan& b);  // Aᵀ B
void scale_rows(const Span& result, const double* scales, const ConstSpan& a);
void row_products(double* result, const ConstSpan& a,
                  const ConstSpan& b);  // each row with its like
void subtract_outer(const Span& matrix, const double* column, const double* row, double factor);
void subtract_scaled_rows(const Span& matrix, const double* scales, const ConstSpan& other);
double squared_norm(const ConstSpan& a);

}  // namespace batchsched
