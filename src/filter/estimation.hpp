#pragma once

#include <pybind11/pybind11.h>

namespace batchsched {

void bind_estimation(pybind11::module_& module);

}  // namespace batchsched
