// Between numpy and Eigen. Every array is checked here, so the rest can trust its sizes.
#pragma once

#include <pybind11/numpy.h>
#include <pybind11/pybind11.h>

#include <initializer_list>
#include <stdexcept>
#include <string>
#include <vector>

#include "linalg/roots.hpp"

namespace batchsched {

template <class Number>
using ArrayOf = pybind11::array_t<Number, pybind11::array::c_style | pybind11::array::forcecast>;
using Array = ArrayOf<double>;
using RowMajor = Eigen::Matrix<double, Dynamic, Dynamic, Eigen::RowMajor>;

constexpr Index kAny = -1;

// Raises ValueError in Python.
inline void require(bool holds, const char* name, const char* fault) {
  if (!holds) {
    throw std::invalid_argument(std::string(name) + ": " + fault);
  }
}

inline void require_shape(const pybind11::array& array, const char* name,
                          std::initializer_list<Index> shape) {
  require(array.ndim() == static_cast<Index>(shape.size()), name, "wrong number of axes");
  Index axis = 0;
  for (const Index length : shape) {
    require(length == kAny || array.shape(axis) == length, name, "wrong shape");
    ++axis;
  }
}

inline Eigen::Map<const RowMajor> matrix_of(const Array& array, const char* name, Index rows,
                                            Index columns) {
  require_shape(array, name, {rows, columns});
  return {array.data(), array.shape(0), array.shape(1)};
}

inline Eigen::Map<const Vector> vector_of(const Array& array, const char* name, Index size) {
  require_shape(array, name, {size});
  return {array.data(), array.shape(0)};
}

// A copy of all the entries, in numpy's order.
template <class Entry, class Number>
std::vector<Entry> entries_of(const ArrayOf<Number>& array, const char* name,
                              std::initializer_list<Index> shape) {
  require_shape(array, name, shape);
  return {array.data(), array.data() + array.size()};
}

template <class Derived>
Array to_numpy(const Eigen::MatrixBase<Derived>& values) {
  // Not Array(length): under numpy 2, pybind11 before 2.12 gives that a stride of zero.
  std::vector<Index> shape{values.rows(), values.cols()};
  shape.resize(Derived::ColsAtCompileTime == 1 ? 1 : 2);
  Array result(shape);
  Eigen::Map<RowMajor>(result.mutable_data(), values.rows(), values.cols()) = values;
  return result;
}

}  // namespace batchsched
