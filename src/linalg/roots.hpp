// Square roots of covariances. A root of P is any S with P = S Sᵀ, so that the state is
// mean + S ξ with ξ standard normal. Nothing here inverts a matrix, so all may be singular.
#pragma once

#include <cmath>

#include "linalg/dense.hpp"

namespace batchsched {

// Roots are cut down to this, which keeps every product inside the range of a double.
constexpr double kLargest = 1e30;

// Carlson's update. Given a reading g·ξ with unit noise, multiplies `matrix` from the right by a
// root of (I + g gᵀ)⁻¹, and leaves matrix·g, as it was before, in `sum`. Returns |g|².
double shrink(const Span& matrix, const double* g, double* sum);

// The same for a reading row·x, where the top square of `matrix` is the root. Leaves g in `seen`.
inline double read_row(const Span& matrix, const double* row, double* seen, double* sum) {
  multiply_atb({seen, matrix.cols}, matrix.top(matrix.cols), {row, matrix.cols});
  return shrink(matrix, seen, sum);
}

// Writes the lower triangle with lower·lowerᵀ = wide·wideᵀ, by modified Gram-Schmidt, whose
// triangular factor is as accurate as Householder's. `wide` is used up, and `row` is scratch for
// one of its rows. If `lower` has fewer columns than rows, the further rows of `wide` are left
// holding what the first ones do not explain.
void triangle(const Span& wide, const Span& lower, double* row);

// Brings a root that has grown past `limit` back under it, as if each state had been read with
// that standard deviation. Directions that are well below the limit stay as they are.
void saturate(const Span& root, double limit = kLargest);

// Replaces `root` by one of A P Aᵀ + noise noiseᵀ. `scratch` holds (n + 1) (n + noise.cols)
// numbers.
void predict(const Span& root, const ConstSpan& a, const ConstSpan& noise, double* scratch,
             double limit = kLargest);

// log(1 + x), at the speed of log where that loses nothing.
inline double log_one_plus(double x) { return x < 1e-2 ? std::log1p(x) : std::log(1 + x); }

// Σ log(1 + power) over the rows of a reading, with as few logarithms as the range allows.
class Gain {
 public:
  void add(double power) {
    growth_ += power + growth_ * power;
    if (growth_ > 1e100) {
      settled_ += std::log(growth_);
      growth_ = 0;
    }
  }
  double total() const { return growth_ == 0 ? settled_ : settled_ + log_one_plus(growth_); }

 private:
  double settled_ = 0;
  double growth_ = 0;  // exp of the rest, less 1
};

}  // namespace batchsched
