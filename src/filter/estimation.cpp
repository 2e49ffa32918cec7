// The tracker's inner loops: predicting over many moves, the measurement update, and the smoother.
#include "filter/estimation.hpp"

#include "python/arrays.hpp"

namespace batchsched {
namespace {

// Sequential updates by single rows with unit noise. The top of `root` is the state's; any
// further rows are carried along.
class Update {
 public:
  Update(Index rows, Index states)
      : root(rows, states), shift(Vector::Zero(rows)), seen_(states), direction_(rows) {}

  // Returns the innovation over its standard deviation.
  template <class Row>
  double read(const Row& row, double residual) {
    const Index n = root.cols();
    row_ = row.transpose();
    const double variance = 1 + read_row(span(root), row_.data(), seen_.data(), direction_.data());
    const double innovation = residual - row.dot(shift.head(n));
    shift += direction_ * (innovation / variance);
    return innovation / std::sqrt(variance);
  }

  Matrix root;
  Vector shift;  // of the mean

 private:
  Vector row_;
  Vector seen_;
  Vector direction_;
};

// p readings of d components each, about a state with the covariance root `prior`.
struct Readings {
  Readings(const Array& root, const Array& all_rows, const Array& all_residuals)
      : residuals(matrix_of(all_residuals, "residuals", kAny, kAny)),
        prior(matrix_of(root, "root", kAny, kAny)),
        count(residuals.rows()),
        size(residuals.cols()),
        rows(all_rows.data(), count * size, prior.rows()) {
    require(prior.rows() == prior.cols() && prior.size() > 0, "root", "not square");
    require_shape(all_rows, "rows", {count, size, prior.rows()});
  }

  // Returns the normalised innovations of reading `i`.
  Vector fuse(Index i, double weight, Update& update) const {
    const double scale = std::sqrt(weight);
    Vector normalised(size);
    for (Index j = 0; j < size; ++j) {
      normalised(j) = update.read(scale * rows.row((i * size) + j), scale * residuals(i, j));
    }
    return normalised;
  }

  [[nodiscard]] auto rows_of(Index i) const { return rows.middleRows(i * size, size); }

  Eigen::Map<const RowMajor> residuals;
  Eigen::Map<const RowMajor> prior;
  Index count;
  Index size;
  Eigen::Map<const RowMajor> rows;
};

// The roots after ends[0], ends[1], ... of the moves. A stack of one move stands for all.
Array predict_along(const Array& root, const Array& transitions, const Array& noises,
                    const ArrayOf<Index>& ends, double limit) {
  Matrix current = matrix_of(root, "root", kAny, kAny);
  const Index n = current.rows();
  require(n == current.cols() && n > 0, "root", "not square");
  require_shape(transitions, "A", {kAny, n, n});
  require_shape(noises, "noise", {kAny, n, kAny});
  const auto end = entries_of<Index>(ends, "ends", {kAny});
  const Index width = noises.shape(2);
  Array roots(std::vector<Index>{ends.shape(0), n, n});
  Matrix a(n, n);
  Matrix added(n, width);
  Vector scratch((n + 1) * (n + width));
  for (Index i = 0, k = 0; i < ends.shape(0); ++i) {
    for (; k < end[i]; ++k) {  // data() raises IndexError past the end of a stack
      a = Eigen::Map<const RowMajor>(transitions.data(transitions.shape(0) == 1 ? 0 : k), n, n);
      added = Eigen::Map<const RowMajor>(noises.data(noises.shape(0) == 1 ? 0 : k), n, width);
      predict(span(current), span(a), span(added), scratch.data(), limit);
    }
    Eigen::Map<RowMajor>(roots.mutable_data(i), n, n) = current;
  }
  return roots;
}

// For each reading on its own: the NIS, the trace of W P Wᵀ, and the normalised innovations.
pybind11::tuple innovations(const Array& root, const Array& rows, const Array& residuals,
                            const Array& weights) {
  const Readings readings(root, rows, residuals);
  const auto weight = vector_of(weights, "weights", readings.count);
  Matrix normalised(readings.count, readings.size);
  Vector spreads(readings.count);
  Update update(readings.prior.rows(), readings.prior.rows());
  for (Index i = 0; i < readings.count; ++i) {
    update.root = readings.prior;
    update.shift.setZero();
    spreads(i) = readings.rows_of(i).lazyProduct(update.root).squaredNorm();
    normalised.row(i) = readings.fuse(i, weight(i), update);
  }
  const Vector nis = normalised.rowwise().squaredNorm();
  return pybind11::make_tuple(to_numpy(nis), to_numpy(spreads), to_numpy(normalised));
}

// The mean and the root after all the readings, and the expected square of each one's noise.
pybind11::tuple weighted_update(const Array& mean, const Array& root, const Array& rows,
                                const Array& residuals, const Array& weights) {
  const Readings readings(root, rows, residuals);
  const Index n = readings.prior.rows();
  const auto before = vector_of(mean, "mean", n);
  const auto weight = vector_of(weights, "weights", readings.count);
  Update update(n, n);
  update.root = readings.prior;
  for (Index i = 0; i < readings.count; ++i) {
    readings.fuse(i, weight(i), update);
  }
  Vector noises(readings.count);
  for (Index i = 0; i < readings.count; ++i) {
    const auto own = readings.rows_of(i);
    noises(i) =
        own.lazyProduct(update.root).squaredNorm() +
        (readings.residuals.row(i).transpose() - own.lazyProduct(update.shift)).squaredNorm();
  }
  update.shift += before;
  return pybind11::make_tuple(to_numpy(update.shift), to_numpy(update.root), to_numpy(noises));
}

// A Rauch-Tung-Striebel smoother that inverts nothing. After step k the state is mean + S ξ, and
// the ξ of the step before is expected at u + B ξ. The filter carries [mean; u] and [S; B].
pybind11::tuple smoothed(const Array& root, const Array& transitions, const Array& noises,
                         const Array& offsets, const Array& rows, const Array& targets,
                         const ArrayOf<Index>& ends, double limit) {
  const auto offset = matrix_of(offsets, "offsets", kAny, kAny);
  const Index steps = offset.rows();
  const Index n = offset.cols();
  require(offset.size() > 0, "offsets", "empty");
  require_shape(transitions, "A", {steps, n, n});
  require_shape(noises, "noise", {steps, n, n});
  const auto read = matrix_of(rows, "rows", kAny, n);
  const auto target = vector_of(targets, "targets", read.rows());
  const auto end = entries_of<Index>(ends, "ends", {steps});

  Update update(2 * n, n);
  update.root.topRows(n) = matrix_of(root, "root", n, n);
  Matrix roots(2 * n, n * steps);
  Matrix shifts(2 * n, steps);
  Matrix wide(2 * n, 2 * n);
  Vector scratch(2 * n);
  Vector mean = Vector::Zero(n);
  double misfit = 0;
  for (Index k = 0, row = 0; k < steps; ++k) {
    require(end[k] <= read.rows(), "ends", "past the rows");
    const Eigen::Map<const RowMajor> A(transitions.data(k), n, n);
    const Eigen::Map<const RowMajor> noise(noises.data(k), n, n);
    wide << A.lazyProduct(update.root.topRows(n)), noise, Matrix::Identity(n, n),
        Matrix::Zero(n, n);
    triangle(span(wide), span(update.root), scratch.data());
    saturate(span(update.root), limit);
    update.shift << A.lazyProduct(mean) + offset.row(k).transpose(), Vector::Zero(n);
    update.shift = update.shift.cwiseMax(-kLargest).cwiseMin(kLargest);
    for (; row < end[k]; ++row) {
      const double normalised = update.read(read.row(row), target(row));
      misfit += normalised * normalised;
    }
    mean = update.shift.head(n);
    roots.middleCols(k * n, n) = update.root;
    shifts.col(k) = update.shift;
  }

  Matrix means(steps, n);
  Vector whitened = Vector::Zero(n);
  for (Index k = steps - 1; k >= 0; --k) {
    shifts.col(k) += roots.middleCols(k * n, n).lazyProduct(whitened);
    means.row(k) = shifts.col(k).head(n);
    whitened = shifts.col(k).tail(n);
  }
  return pybind11::make_tuple(to_numpy(means), to_numpy(update.root.topRows(n)), misfit);
}

}  // namespace

void bind_estimation(pybind11::module_& module) {
  module.def("predict_along", &predict_along);
  module.def("innovations", &innovations);
  module.def("weighted_update", &weighted_update);
  module.def("smoothed_means", &smoothed);
}

}  // namespace batchsched
