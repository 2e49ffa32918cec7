// Each part of the kernel adds its own functions to the Python module.
#pragma once

#include <pybind11/pybind11.h>

namespace batchsched {

void bind_kalman(pybind11::module_& module);
void bind_window(const pybind11::module_& module);
void bind_methods(pybind11::module_& module);
void bind_watchdog(pybind11::module_& module);

}  // namespace batchsched
