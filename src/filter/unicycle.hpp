#pragma once

#include <pybind11/pybind11.h>

namespace batchsched {

void bind_unicycle(pybind11::module_& module);

}  // namespace batchsched
