// The steady state of a repeating pattern, by the doubling algorithm for Riccati equations.
#include "objective/objective.hpp"

namespace batchsched {
namespace {

// A covariance that never settles is taken after about this many steps.
constexpr Index kLongRun = 8192;

// Any stretch of the filter maps P to S Sᵀ + A (P⁻¹ + U Uᵀ)⁻¹ Aᵀ: it reads the columns of U, and
// then moves by A with the noise S. So one stretch can be appended to another, or to itself.
class Stretch {
 public:
  // Of no steps, in `memory` for 4 n² numbers. It may use `scratch` for 2 n² + 2 n.
  Stretch(Index n, double* memory, double* scratch)
      : a_{memory, n, n}, s_{a_.col(n), n, n}, u_{s_.col(n), n, 0}, scratch_(scratch) {
    std::fill(a_.data, s_.col(n), 0.0);
    for (Index i = 0; i < n; ++i) {
      a_(i, i) = 1;
    }
  }

  void read(const double* row) {
    const Index n = a_.rows;
    if (u_.cols == 2 * n) {
      compress();
    }
    double* told = u_.col(u_.cols++);
    double* sum = scratch_ + n;
    multiply_atb({told, n}, a_, {row, n});
    const double inverse = 1 / std::sqrt(1 + read_row(s_, row, scratch_, sum));
    std::transform(told, told + n, told, [&](double x) { return x * inverse; });
    subtract_outer(a_, sum, told, inverse);
  }

  void move(const ConstSpan& a, const ConstSpan& noise) {
    const Span before{scratch_, a.rows, a.rows};
    copy(before, a_);
    multiply(a_, a, before);
    saturate(a_);
    predict(s_, a, noise, scratch_);
  }

  // `spare` holds 3 n² numbers.
  void double_length(double* spare) {
    const Index n = a_.rows;
    compress();
    const Span same{spare, n, 2 * n + u_.cols};
    std::copy(a_.data, u_.col(u_.cols), spare);
    for (Index j = 2 * n; j < same.cols; ++j) {
      read(same.col(j));
    }
    move(same.left(n), same.cols_from(n, n));
  }

  // Whether a longer one would make no difference.
  bool is_settled() const {
    return squared_norm(a_) < 1e-10 || squared_norm(s_) > 0.1 * kLargest * kLargest;
  }

  void apply(const Span& root) const {
    for (Index j = 0; j < u_.cols; ++j) {
      read_row(root, u_.col(j), scratch_, scratch_ + root.rows);
    }
    predict(root, a_, s_, scratch_);
  }

 private:
  void compress() {
    const Index n = a_.rows;
    if (u_.cols > n) {
      const Span lower{scratch_, n, n};
      triangle(u_, lower, lower.col(n));
      saturate(lower, 1e45);
      u_.cols = n;
      copy(u_, lower);
    }
  }

  Span a_, s_, u_;
  double* scratch_;
};

}  // namespace

// The smoother's error also depends on the steps before, so for mse `settling_steps` come first.
double Objective::steady_cost(const Schedule& pattern, Index settling_steps) {
  running_ = start();
  for (const Block& block : system_.blocks) {
    Stretch stretch(block.states, scratch(0), scratch(1));
    for (Index k = 0; k < pattern.rows(); ++k) {
      for_rows_read(block, &pattern(k, 0), [&](Index index, double) {
        copy_row(scratch(2), block.whitened_jacobians.at(k), index);
        stretch.read(scratch(2));
      });
      stretch.move(block.transitions.at(k), block.noises.at(k));
    }
    for (Index steps = pattern.rows(); steps < kLongRun && !stretch.is_settled(); steps *= 2) {
      stretch.double_length(scratch(2));
    }
    stretch.apply(part(running_, block).top(block.states));
  }
  const auto cycle = [&] {
    for (Index k = 0; k < pattern.rows(); ++k) {
      read(running_, k, &pattern(k, 0));
      move(running_, k);
    }
  };
  for (Index k = 0; system_.goal == Goal::kMse && k < settling_steps; k += pattern.rows()) {
    cycle();
  }
  pay(running_, &pattern(pattern.rows() - 1, 0));  // so that a run goes on across the cycle's end
  const double before = total(running_);
  cycle();
  const double cost = (total(running_) - before) / static_cast<double>(pattern.rows());
  return std::isnan(cost) ? kInfinity : cost;
}

}  // namespace batchsched
