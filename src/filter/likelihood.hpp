// The likelihood of a Kalman filter's innovations, and its gradient.
#pragma once

#include <pybind11/pybind11.h>

namespace batchsched {

void bind_likelihood(pybind11::module_& module);

}  // namespace batchsched
