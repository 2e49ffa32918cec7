// The two steps of a Kalman filter, one at a time.
#include "python/arrays.hpp"
#include "python/module.hpp"

namespace batchsched {
namespace {

Matrix root_of(const Array& root) {
  Matrix result = matrix_of(root, "root", kAny, kAny);
  require(result.rows() == result.cols() && result.size() > 0, "root", "not square");
  return result;
}

Array time_update(const Array& root, const Array& transition, const Array& noise, double limit) {
  Matrix result = root_of(root);
  const Index n = result.rows();
  const Matrix a = matrix_of(transition, "A", n, n);
  const Matrix added = matrix_of(noise, "noise", n, kAny);
  Vector scratch((n + 1) * (n + added.cols()));
  predict(span(result), span(a), span(added), scratch.data(), limit);
  return to_numpy(result);
}

pybind11::tuple measurement_update(const Array& mean, const Array& root, const Array& rows,
                                   const Array& residuals) {
  Matrix result = root_of(root);
  const Index n = result.rows();
  const auto before = vector_of(mean, "mean", n);
  const auto read = matrix_of(rows, "rows", kAny, n);
  const auto residual = vector_of(residuals, "residuals", read.rows());
  Vector shift = Vector::Zero(n);
  Vector seen(n);
  Vector direction(n);
  for (Index i = 0; i < read.rows(); ++i) {
    const double variance =
        1 + read_row(span(result), read.row(i).data(), seen.data(), direction.data());
    shift += direction * ((residual(i) - read.row(i).dot(shift)) / variance);
  }
  shift += before;
  return pybind11::make_tuple(to_numpy(shift), to_numpy(result));
}

}  // namespace

void bind_kalman(pybind11::module_& module) {
  module.def("predict", &time_update);
  module.def("update", &measurement_update);
}

}  // namespace batchsched
