// Ends a process that is stuck in a call that holds the GIL, which no Python thread could do.
#include <chrono>
#include <cstdlib>
#include <thread>

#include "python/module.hpp"

namespace batchsched {

void bind_watchdog(pybind11::module_& module) {
  module.def("exit_after", [](unsigned milliseconds, int code) {
    std::thread([=] {
      std::this_thread::sleep_for(std::chrono::milliseconds(milliseconds));
      std::_Exit(code);
    }).detach();
  });
}

}  // namespace batchsched
