// The methods and the figures of a schedule, for Python. They run without the interpreter's lock.
#include <pybind11/stl.h>

#include "python/arrays.hpp"
#include "python/module.hpp"
#include "search/methods.hpp"
#include "search/relaxation.hpp"

namespace batchsched {
namespace {

namespace py = pybind11;

constexpr Index kWidest = 4096;

// Lets Ctrl-C through.
void check_signals() {
  const py::gil_scoped_acquire lock;
  if (PyErr_CheckSignals() != 0) {
    throw py::error_already_set();
  }
}

// Runs `work(objective)`.
template <class Work>
auto released(const System& system, Deadline* deadline, const Work& work) {
  const py::gil_scoped_release unlock;
  Deadline never(kInfinity, &check_signals);
  Objective objective(system, deadline == nullptr ? never : *deadline);
  return work(objective);
}

void require_match(const System& system, const Rules& rules, Index open_steps = 1) {
  require(system.steps == rules.steps() && system.sensors == rules.sensors(), "rules",
          "not of this system");
  require(open_steps > 0 && open_steps <= system.steps, "open_steps", "out of range");
}

Schedule schedule_of(const Array& array, const System& system) {
  return matrix_of(array, "schedule", system.steps, system.sensors);
}

Schedule guide_of(const Array& array, const System& system, const Rules& rules, Index open_steps) {
  require_match(system, rules, open_steps);
  return schedule_of(array, system);
}

Periods periods_of(const std::tuple<Index, Index, Index>& given, const Rules& rules) {
  const auto [shortest, longest, reach] = given;
  require(0 < shortest && shortest <= longest && longest <= rules.steps() && 0 <= reach &&
              reach <= rules.steps(),
          "periods", "out of range");
  return {shortest, longest, reach};
}

Schedule pattern_of(const Array& array, const Rules& rules, const Periods& periods) {
  Schedule pattern = matrix_of(array, "pattern", kAny, rules.sensors());
  require(periods.shortest <= pattern.rows() && pattern.rows() <= periods.longest, "pattern",
          "wrong length");
  return pattern;
}

py::tuple to_python(const Found& found) {
  return py::make_tuple(to_numpy(found.schedule), found.cost);
}

// (K, the states of all blocks) each: given the readings so far, and given all.
py::tuple variances(const System& system, const Array& array) {
  require(system.goal == Goal::kMse, "system", "not for mse");
  const Schedule schedule = schedule_of(array, system);
  Index states = 0;
  for (const Block& block : system.blocks) {
    states += block.states;
  }
  RowMajor filtered(system.steps, states), smoothed(system.steps, states);
  released(system, nullptr, [&](Objective& objective) {
    objective.smooth(schedule, objective.start(), 0);
    for (Index k = 0; k < system.steps; ++k) {
      objective.variances(k, &filtered(k, 0), &smoothed(k, 0));
    }
  });
  return py::make_tuple(to_numpy(filtered), to_numpy(smoothed));
}

void bind_figures(py::module_& module) {
  module.def("variances", &variances);
  module.def("cost", [](const System& system, const Array& array) {
    const Schedule schedule = schedule_of(array, system);
    return released(system, nullptr, [&](Objective& it) { return it.cost(schedule); });
  });
  module.def("excess", [](const System& system, const Array& array) {
    const Schedule schedule = schedule_of(array, system);
    return released(system, nullptr, [&](Objective& it) {
      Filter filter = it.start();
      for (Index k = 0; k < schedule.rows(); ++k) {
        it.step(filter, k, &schedule(k, 0));
      }
      return filter.excess;
    });
  });
  module.def("marginal_gains", [](const System& system, const Array& array, bool whole) {
    const Schedule shares = schedule_of(array, system);
    return to_python(released(system, nullptr, [&](Objective& it) {
      Found found;
      found.cost = marginal_gains(it, shares, it.start(), 0, whole, found.schedule);
      return found;
    }));
  });
  module.def("relax",
             [](const System& system, const Rules& rules, const Array& array, Index iterations) {
               const Schedule start = guide_of(array, system, rules, 1);
               return to_python(released(system, nullptr, [&](Objective& it) {
                 Relaxation relaxation(it, rules, start);
                 const Cut cut = relaxation.bound(it.start(), 0, kInfinity, iterations);
                 return Found{relaxation.shares(), cut.least};
               }));
             });
}

void bind_searches(py::module_& module) {
  module.def("greedy", [](const System& system, const Rules& rules, Deadline* deadline,
                          const py::object& shares, Index open_steps) {
    require_match(system, rules, open_steps);
    const Schedule expected =
        shares.is_none() ? Schedule() : schedule_of(shares.cast<Array>(), system);
    return to_python(released(system, deadline, [&](Objective& it) {
      return greedy(it, rules, expected, open_steps, deadline != nullptr);
    }));
  });
  module.def("round_robin", [](const System& system, const Rules& rules, Index steps, Index turn) {
    require_match(system, rules, steps);
    require(turn >= 0 && turn < rules.sensors(), "turn", "out of range");
    const auto found = released(system, nullptr,
                                [&](Objective& it) { return round_robin(it, rules, steps, turn); });
    return py::make_tuple(to_numpy(found.first), found.second);
  });
  module.def("in_order", [](const Rules& rules, const Array& priorities) {
    const Schedule given = matrix_of(priorities, "priorities", kAny, rules.sensors());
    require(given.allFinite() && given.rows() <= rules.steps(), "priorities", "out of range");
    return to_numpy(in_order(rules, given));
  });
  module.def("beam_pass", [](const System& system, const Rules& rules, Deadline* deadline,
                             const Array& array, Index open_steps, Index width, double price) {
    const Schedule guide = guide_of(array, system, rules, open_steps);
    require(width > 0 && width <= kWidest, "width", "out of range");
    return to_python(released(system, deadline, [&](Objective& it) {
      return beam_pass(it, rules, guide, open_steps, width, price);
    }));
  });
  module.def("polish", [](const System& system, const Rules& rules, Deadline* deadline,
                          const Array& array, Index open_steps, Index moves, std::uint64_t seed) {
    const Schedule guide = guide_of(array, system, rules, open_steps);
    return to_python(released(system, deadline, [&](Objective& it) {
      return polish(it, rules, guide, open_steps, moves, seed);
    }));
  });
  module.def("branch_and_bound", [](const System& system, const Rules& rules, Deadline* deadline,
                                    const Array& array, double cost, Index open_steps) {
    Found best{guide_of(array, system, rules, open_steps), cost};
    const bool finished = released(system, deadline, [&](Objective& it) {
      return branch_and_bound(it, rules, best, open_steps);
    });
    return py::make_tuple(to_python(best), finished);
  });
}

void bind_patterns(py::module_& module) {
  using Given = std::tuple<Index, Index, Index>;
  module.def("repeatable", [](const System& system, const Rules& rules, Deadline* deadline,
                              const Given& given, const std::vector<Array>& arrays) {
    require_match(system, rules);
    const Periods periods = periods_of(given, rules);
    std::vector<Schedule> patterns;
    patterns.reserve(arrays.size());
    for (const Array& array : arrays) {
      patterns.push_back(pattern_of(array, rules, periods));
    }
    py::list result;
    for (const Found& found : released(system, deadline, [&](Objective& it) {
           return repeatable(it, rules, periods, patterns);
         })) {
      result.append(to_python(found));
    }
    return result;
  });
  module.def("anneal",
             [](const System& system, const Rules& rules, Deadline* deadline, const Given& given,
                const Array& array, double cost, Index moves, double heat, std::uint64_t seed) {
               require_match(system, rules);
               const Periods periods = periods_of(given, rules);
               const Found start{pattern_of(array, rules, periods), cost};
               return to_python(released(system, deadline, [&](Objective& it) {
                 return anneal(it, rules, periods, start, moves, heat, seed);
               }));
             });
}

}  // namespace

void bind_methods(py::module_& module) {
  py::class_<Deadline>(module, "Deadline")
      .def(py::init(
          [](double seconds) { return std::make_unique<Deadline>(seconds, &check_signals); }))
      .def("passed", &Deadline::passed)
      .def("cancel", &Deadline::cancel);
  bind_figures(module);
  bind_searches(module);
  bind_patterns(module);
}

}  // namespace batchsched
