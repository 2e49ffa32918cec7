// A window's system and rules, from numpy. Both are copies, and never change, so threads may share
// them.
#include <algorithm>
#include <array>
#include <string_view>

#include "python/arrays.hpp"
#include "python/module.hpp"
#include "search/rules.hpp"
#include "objective/system.hpp"

namespace batchsched {
namespace {

namespace py = pybind11;
using Integers = ArrayOf<std::int64_t>;
using Flags = ArrayOf<bool>;

constexpr Index kMostSteps = 1'000'000;
constexpr std::array<std::string_view, 3> kGoals{"log_det", "mse", "filter_mse"};  // as in Goal

Vector amounts_of(const Array& array, const char* name, Index size) {
  Vector values = vector_of(array, name, size);
  require(values.allFinite() && (values.array() >= 0).all(), name, "negative or not finite");
  return values;
}

template <class Entry>
std::vector<Entry> indices_of(const Integers& array, const char* name, Index size, Index end) {
  const auto within = [&](std::int64_t index) { return index >= 0 && index < end; };
  require(std::all_of(array.data(), array.data() + array.size(), within), name, "out of range");
  return entries_of<Entry>(array, name, {size});
}

Stack squares_of(const Array& array, const char* name, Index n) {
  require_shape(array, name, {kAny, n, n});
  require(array.shape(0) > 0, name, "empty");
  Stack stack{std::vector<double>(array.size()), array.shape(0), n, n};
  for (Index at = 0; at < array.size(); at += stack.rows * n) {
    Eigen::Map<Matrix>(&stack.numbers[at], n, n) =
        Eigen::Map<const RowMajor>(array.data() + at, n, n);
  }
  return stack;
}

Stack rows_of(const Array& array, const Block& block) {
  const Index n = block.states, c = block.slots(), d = block.components;
  Stack stack{std::vector<double>(array.size()), array.shape(0), c * d, n};
  const double* given = array.data();
  for (Index at = 0; at < array.size(); at += stack.rows * n) {
    Eigen::Map<Matrix> rows(&stack.numbers[at], c * d, n);
    for (Index row = 0; row < c * d; ++row, given += n) {
      rows.row(row % d * c + row / d) = Eigen::Map<const Eigen::RowVectorXd>(given, n);
    }
  }
  return stack;
}

// (sqrt_cov, A, noise, whitened_jacobian, sensors, scale, max_variance or None, past_weight or None, sign)
Block block_of(const py::tuple& parts, Index sensors) {
  require(parts.size() == 9, "block", "wrong number of parts");
  const auto part = [&](int index) { return parts[index].cast<Array>(); };
  Block block;
  block.sqrt_cov = matrix_of(part(0), "sqrt_cov", kAny, kAny);
  const Index n = block.states = block.sqrt_cov.rows();
  require(n > 0 && block.sqrt_cov.cols() == n, "sqrt_cov", "not square");
  block.transitions = squares_of(part(1), "A", n);
  block.noises = squares_of(part(2), "noise", n);
  block.sensors = indices_of<Index>(parts[4].cast<Integers>(), "sensors", kAny, sensors);
  const Array rows = part(3);
  require_shape(rows, "whitened_jacobian", {kAny, block.slots(), kAny, n});
  require(rows.shape(0) > 0 && rows.shape(2) > 0, "whitened_jacobian", "empty");
  block.components = rows.shape(2);
  block.whitened_jacobians = rows_of(rows, block);
  block.scale = vector_of(part(5), "scale", n);
  block.max_variance.setConstant(n, kInfinity);
  if (!parts[6].is_none()) {
    block.max_variance = vector_of(part(6), "max_variance", n);
  }
  if (!parts[7].is_none()) {
    block.past_weight = matrix_of(part(7), "past_weight", n, n);
  }
  block.sign = parts[8].cast<double>();
  return block;
}

System system_of(const std::string& goal, Index steps, Index sensors, const py::list& blocks,
                 const py::object& prices) {
  const auto number = std::find(kGoals.begin(), kGoals.end(), goal) - kGoals.begin();
  require(number < static_cast<Index>(kGoals.size()), "goal", "unknown");
  require(steps > 0 && steps <= kMostSteps && sensors > 0, "system", "no steps or sensors");
  System system;
  system.goal = static_cast<Goal>(number);
  system.steps = steps;
  system.sensors = sensors;
  system.uses.resize(sensors);
  for (const py::handle parts : blocks) {
    system.add(block_of(parts.cast<py::tuple>(), sensors));
  }
  require(!system.blocks.empty(), "system", "no blocks");
  if (!prices.is_none()) {
    system.prices = amounts_of(prices.cast<Array>(), "prices", sensors);
  }
  return system;
}

Limits limits_of(const Array& loads, const Array& capacities, const Array& costs,
                 const Flags& always_on, const Array& warm_up, const Array& min_on,
                 const Array& min_interval, const Array& switch_time, const Integers& device,
                 double energy, Index energy_steps) {
  Limits limits;
  limits.loads = matrix_of(loads, "loads", kAny, kAny);
  limits.capacities = matrix_of(capacities, "capacities", kAny, limits.loads.rows());
  require(limits.loads.size() > 0 && limits.capacities.size() > 0, "limits", "empty");
  require(limits.loads.allFinite() && limits.capacities.allFinite(), "limits", "not finite");
  const Index m = limits.loads.cols();
  limits.costs = amounts_of(costs, "costs", m);
  limits.always_on = entries_of<char>(always_on, "always_on", {m});
  limits.warm_up = amounts_of(warm_up, "warm_up", m);
  limits.min_on = amounts_of(min_on, "min_on", m);
  limits.min_interval = amounts_of(min_interval, "min_interval", m);
  limits.switch_time = amounts_of(switch_time, "switch_time", m);
  limits.device = indices_of<int>(device, "device", m, m);
  require(energy >= 0 && energy_steps > 0 && energy_steps <= kMostSteps, "energy", "out of range");
  limits.energy = energy;
  limits.energy_steps = energy_steps;
  return limits;
}

Rules rules_of(const Limits& limits, Index first_step, const Array& times, const Flags& available,
               const Array& on_since, const Array& ready_at, const Array& last_on,
               const Array& spent, double credit) {
  const Vector when = vector_of(times, "times", kAny);
  const Index m = limits.costs.size();
  require(first_step >= 0 && when.size() > 0 && when.size() <= kMostSteps, "times", "out of range");
  require(when.allFinite() && std::is_sorted(when.begin(), when.end()), "times", "out of order");
  require_shape(available, "available", {when.size(), m});
  const Table open = Eigen::Map<const Eigen::Array<bool, Dynamic, Dynamic, Eigen::RowMajor>>(
                         available.data(), when.size(), m)
                         .cast<int>();
  const Usage usage{vector_of(on_since, "on_since", m), vector_of(ready_at, "ready_at", m),
                    vector_of(last_on, "last_on", m), amounts_of(spent, "spent", kAny), credit};
  return {limits, first_step, when, open, usage};
}

// (K, m): when a sensor that is last on at each step may be chosen again.
Array rests_of(const Rules& rules) {
  Matrix free(rules.steps(), rules.sensors());
  for (Index k = 0; k < free.rows(); ++k) {
    for (Index i = 0; i < free.cols(); ++i) {
      free(k, i) = rules.rested_after(k, i);
    }
  }
  return to_numpy(free);
}

}  // namespace

void bind_window(const py::module_& module) {
  py::class_<System>(module, "System")
      .def(py::init(&system_of))
      .def_property_readonly(
          "goal", [](const System& system) { return kGoals.at(static_cast<int>(system.goal)); });
  py::class_<Limits>(module, "Limits").def(py::init(&limits_of));
  py::class_<Rules>(module, "Rules")
      .def(py::init(&rules_of))
      .def("repaired",
           [](const Rules& rules, const Array& wanted) {
             const auto rows = matrix_of(wanted, "wanted", kAny, rules.sensors());
             require(rows.rows() <= rules.steps(), "wanted", "too long");
             return to_numpy(rules.repaired(rows));
           })
      .def("readable", [](const Rules& rules) { return to_numpy(rules.readable()); })
      .def("fixed", [](const Rules& rules) { return to_numpy(rules.fixed()); })
      .def("capacities", [](const Rules& rules) { return to_numpy(rules.capacities()); })
      .def("energy_caps", [](const Rules& rules) { return to_numpy(rules.energy_caps()); })
      .def("dearest_run", &Rules::dearest_run)
      .def("rests", &rests_of);
}

}  // namespace batchsched
