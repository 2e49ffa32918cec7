// batchsched_ros._kernel: the inner loops. numerics/kernel.py imports it.
#include "python/module.hpp"

#include "filter/estimation.hpp"
#include "filter/likelihood.hpp"
#include "filter/unicycle.hpp"

PYBIND11_MODULE(_kernel, module) {  // NOLINT: pybind11's macro
  batchsched::bind_kalman(module);
  batchsched::bind_window(module);
  batchsched::bind_methods(module);
  batchsched::bind_estimation(module);
  batchsched::bind_likelihood(module);
  batchsched::bind_unicycle(module);
  batchsched::bind_watchdog(module);
}
