// A window's system and rules, from numpy. Both are copies, and never change, so threads may share
// them.
#include <algorithm>
#include <array>
#include <string_view>

#include "objective/system.hpp"
#include "python/arrays.hpp"
#include "python/module.hpp"
#include "search/rules.hpp"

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

// From a Term of scheduling/objectives.py.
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
  if (!parts[6].is_none()) {
    const Array bounds = part(6);
    block.max_variances = {entries_of<double>(bounds, "max_variance", {kAny, n}), 0, n, 1};
    block.max_variances.count = bounds.shape(0);
    require(bounds.shape(0) > 0, "max_variance", "empty");
  }
  if (!parts[7].is_none()) {
    block.past_weight = matrix_of(part(7), "past_weight", n, n);
  }
  block.sign = parts[8].cast<double>();
  return block;
}

// The rows of `prices` are for a step and for a start, and may go on with the System's history.
// `sequel` is its steps, and an array with its vectors as rows.
System system_of(const std::string& goal, Index steps, Index sensors, const py::list& blocks,
                 const py::object& prices, const py::object& sequel) {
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
  for (const Block& block : system.blocks) {
    require(block.max_variances.numbers.empty() != system.bounded, "max_variance", "not for all");
  }
  if (!prices.is_none()) {
    const RowMajor rows = matrix_of(prices.cast<Array>(), "prices", kAny, sensors);
    require(rows.rows() == 2 || rows.rows() == 4, "prices", "wrong shape");
    require(rows.topRows(2).allFinite(), "prices", "not finite");
    system.prices = rows.row(0);
    system.start_prices = rows.row(1);
    system.history = Eigen::Map<const Vector>(rows.data() + 2 * sensors, rows.size() - 2 * sensors);
  }
  if (!sequel.is_none()) {
    require(system.bounded && system.goal == Goal::kFilterMse, "sequel", "needs bounds");
    const auto [later, array] = sequel.cast<std::pair<double, Array>>();
    const auto rows = matrix_of(array, "sequel", 5, sensors);
    const Sequel given{later, rows.row(0), rows.row(1), rows.row(2), rows.row(3), rows.row(4)};
    system.least_run_prices = given.hot_price;
    const py::gil_scoped_release unlock;
    for (const Block& block : system.blocks) {
      system.cost_to_go.emplace_back(block, steps, given);
    }
  }
  return system;
}

// The rows of `amounts` are the Limits' vectors, in their order.
Limits limits_of(const Array& loads, const Array& capacities, const Array& amounts, bool per_second,
                 const Flags& always_on, const Integers& device, double energy,
                 Index energy_steps) {
  Limits limits;
  limits.loads = matrix_of(loads, "loads", kAny, kAny);
  limits.capacities = matrix_of(capacities, "capacities", kAny, limits.loads.rows());
  require(limits.loads.size() > 0 && limits.capacities.size() > 0, "limits", "empty");
  require(limits.loads.allFinite() && limits.capacities.allFinite(), "limits", "not finite");
  const Index m = limits.loads.cols();
  const auto rows = matrix_of(amounts, "amounts", 8, m);
  require(rows.allFinite() && (rows.array() >= 0).all(), "amounts", "negative or not finite");
  Index row = 0;
  for (Vector* each :
       {&limits.costs, &limits.start_costs, &limits.warm_up, &limits.hot_warm_up,
        &limits.hot_within, &limits.min_on, &limits.min_interval, &limits.switch_time}) {
    *each = rows.row(row++);
  }
  require((limits.hot_warm_up.array() <= limits.warm_up.array()).all(), "hot_warm_up", "too long");
  limits.per_second = per_second;
  limits.always_on = entries_of<char>(always_on, "always_on", {m});
  limits.device = indices_of<int>(device, "device", m, m);
  require(energy >= 0 && energy_steps > 0 && energy_steps <= kMostSteps, "energy", "out of range");
  limits.energy = energy;
  limits.energy_steps = energy_steps;
  return limits;
}

// The last step takes `last_gap` seconds. The rows of `batteries` are a Battery's fields.
Rules rules_of(const Limits& limits, Index first_step, const Array& times, double last_gap,
               const Flags& available, const Array& on_since, const Array& ready_at,
               const Array& last_on, const Array& last_read, const Array& spent, double credit,
               const py::object& batteries) {
  const auto starts = vector_of(times, "times", kAny);
  const Index m = limits.costs.size(), steps = starts.size();
  require(first_step >= 0 && steps > 0 && steps <= kMostSteps, "times", "out of range");
  Vector when(steps + 1);
  when << starts, starts(steps - 1) + last_gap;
  require(when.allFinite() && std::is_sorted(when.begin(), when.end()), "times", "out of order");
  require_shape(available, "available", {steps, m});
  const Table open = Eigen::Map<const Eigen::Array<bool, Dynamic, Dynamic, Eigen::RowMajor>>(
                         available.data(), steps, m)
                         .cast<int>();
  const Usage usage{vector_of(on_since, "on_since", m), vector_of(ready_at, "ready_at", m),
                    vector_of(last_on, "last_on", m),   vector_of(last_read, "last_read", m),
                    amounts_of(spent, "spent", kAny),   credit};
  std::vector<Battery> each;
  if (!batteries.is_none()) {
    const RowMajor rows = matrix_of(batteries.cast<Array>(), "batteries", 6, m);
    for (Index i = 0; i < m; ++i) {
      each.push_back({rows(0, i), rows(1, i), rows(2, i), rows(3, i), rows(4, i), rows(5, i)});
    }
  }
  return {limits, first_step, when, open, usage, std::move(each)};
}

// (m,), at the first step.
Array battery_weights_of(const Rules& rules) {
  Vector weights(rules.sensors());
  for (Index i = 0; i < weights.size(); ++i) {
    weights(i) = rules.battery_weight(rules.start(), i);
  }
  return to_numpy(weights);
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
      .def("battery_weights", &battery_weights_of)
      .def("rests", &rests_of);
}

}  // namespace batchsched
