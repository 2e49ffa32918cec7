#include "search/local_search.hpp"

#include <algorithm>

#include "search/methods.hpp"

namespace batchsched {

Index Editor::row_of(const Schedule& schedule, Index k) const {
  const Index count = schedule.rows();
  if (k >= 0 && k < count) {
    return k;
  }
  return cyclic_ ? (k % count + count) % count : -1;
}

bool Editor::is_on(const Schedule& schedule, Index k, Index sensor) const {
  const Index row = row_of(schedule, k);
  return row >= 0 && schedule(row, sensor) != kOff && rules_.limits().always_on[sensor] == 0;
}

Editor::Span Editor::run_at(const Schedule& schedule, Index k, Index sensor) const {
  Span run{sensor, k, 1};
  if (rules_.runs_on(sensor)) {
    for (; run.length < schedule.rows() && is_on(schedule, run.first - 1, sensor); ++run.length) {
      --run.first;
    }
    while (run.length < schedule.rows() && is_on(schedule, run.first + run.length, sensor)) {
      ++run.length;
    }
  }
  return run;
}

Editor::Span Editor::random_run(const Schedule& schedule, Index step) {
  const Index sensors = schedule.cols();
  const Index first = step < 0 ? 0 : step;
  cells_.clear();
  for (Index k = first; k < (step < 0 ? schedule.rows() : step + 1); ++k) {
    for (Index i = 0; i < sensors; ++i) {
      if (schedule(k, i) != kOff && rules_.limits().always_on[i] == 0) {
        cells_.push_back(k * sensors + i);
      }
    }
  }
  if (cells_.empty()) {
    return {};
  }
  const Index cell = cells_[random_.below(static_cast<Index>(cells_.size()))];
  return run_at(schedule, cell / sensors, cell % sensors);
}

// Often one that is in use, since those are the likeliest to be good.
Index Editor::random_sensor(const Schedule& schedule) {
  const Index used = random_.chance(0.3) ? random_run(schedule, -1).sensor : -1;
  return used < 0 ? random_.below(schedule.cols()) : used;
}

void Editor::clear(Schedule& schedule, const Span& run) const {
  for (Index k = run.first; k < run.first + run.length; ++k) {
    schedule(row_of(schedule, k), run.sensor) = kOff;
  }
}

bool Editor::remove_run(Schedule& schedule, Index step) {
  const Span run = random_run(schedule, step);
  clear(schedule, run);
  return run.length > 0;
}

void Editor::remove_run_of(Schedule& schedule, Index sensor) {
  Index k = random_.below(schedule.rows());
  while (schedule(k, sensor) == kOff) {
    k = (k + 1) % schedule.rows();
  }
  clear(schedule, run_at(schedule, k, sensor));
}

void Editor::switch_on(Schedule& schedule, Index sensor, Index first, Index length) {
  const std::vector<int>& device = rules_.limits().device;
  for (Index step = first; step < first + std::min(length, schedule.rows()); ++step) {
    const Index k = row_of(schedule, step);
    if (k < 0 || !rules_.selectable(k, sensor)) {
      continue;
    }
    double others = 0;
    for (Index i = 0; i < schedule.cols(); ++i) {
      schedule(k, i) = device[i] == device[sensor] ? kOff : schedule(k, i);
      others += is_on(schedule, k, i) ? 1 : 0;
    }
    if (others >= rules_.capacities()(k, 0)) {
      remove_run(schedule, k);
    }
    schedule(k, sensor) = kReading;
  }
}

void Editor::start_run(Schedule& schedule, Index sensor, Index first) {
  const Index k = std::max<Index>(row_of(schedule, first), 0);
  const bool hot = rules_.limits().hot_within(sensor) > 0;  // if not, the rules make it longer
  switch_on(schedule, sensor, k, rules_.new_run(k, sensor, random_.chance(0.8), hot).until - k);
}

void Editor::change_run(Schedule& schedule, const Span& run) {
  const double kind = random_.uniform();
  const Index way = random_.chance(0.5) ? 1 : -1;
  const Index nudge = way * (random_.chance(0.7) ? 1 : 2);
  if (rules_.runs_on(run.sensor) && random_.chance(0.3)) {  // one step longer or shorter
    const Index end = nudge < 0 ? run.first : run.first + run.length - 1;
    if (kind < 0.5) {
      clear(schedule, {run.sensor, end, 1});
    } else {
      switch_on(schedule, run.sensor, end + (nudge < 0 ? -1 : 1), 1);
    }
    return;
  }
  clear(schedule, run);
  if (kind < 0.3) {
    switch_on(schedule, run.sensor, run.first + nudge, run.length);
  } else if (kind < 0.4) {
    switch_on(schedule, run.sensor, random_.below(schedule.rows()), run.length);
  } else if (kind < 0.65) {
    start_run(schedule, random_sensor(schedule), run.first);
  } else if (kind < 0.85) {  // its energy goes to one or more others
    do {
      start_run(schedule, random_sensor(schedule), random_.below(schedule.rows()));
    } while (random_.chance(0.4));
  }
}

void Editor::change_steps(Schedule& schedule, Index shortest, Index longest) {
  const Index count = schedule.rows();
  const Index k = random_.below(count);
  const double kind = random_.uniform();
  if (kind < 0.35) {
    const Index other = random_.chance(0.6) ? (k + 1) % count : random_.below(count);
    schedule.row(k).swap(schedule.row(other));
  } else if (kind < 0.6 || shortest == longest) {  // the steps between two close up on one of them
    const Index other = random_.below(count);
    const Index way = other > k ? 1 : -1;
    for (Index at = k; at != other; at += way) {
      schedule.row(at).swap(schedule.row(at + way));
    }
  } else if (kind < 0.78 && count > shortest) {
    schedule.middleRows(k, count - k - 1) = schedule.bottomRows(count - k - 1).eval();
    schedule.conservativeResize(count - 1, Eigen::NoChange);
  } else if (kind < 0.96 && count < longest) {
    schedule.conservativeResize(count + 1, Eigen::NoChange);
    schedule.bottomRows(count - k) = schedule.middleRows(k, count - k).eval();
    if (random_.chance(0.6)) {
      schedule.row(k).setZero();
    }
  } else if (kind >= 0.96 && 2 * count <= longest) {
    schedule = schedule.replicate(2, 1).eval();
  }
}

void Editor::change(Schedule& schedule, Index shortest, Index longest) {
  do {
    const double kind = random_.uniform();
    const Span run = kind < 0.6 ? random_run(schedule, -1) : Span();
    if (run.length > 0) {
      change_run(schedule, run);
    } else if (kind < 0.75) {
      start_run(schedule, random_sensor(schedule), random_.below(schedule.rows()));
    } else {
      change_steps(schedule, shortest, longest);
    }
  } while (random_.chance(0.35));
}

Found polish(Objective& objective, const Rules& rules, const Schedule& guide, Index open_steps,
             Index moves, std::uint64_t seed) {
  Random random(seed);
  Editor editor(rules, random, false);
  Thermostat thermostat(0.05, moves);
  // The filter before each open step, so that a change is costed from where it begins.
  std::vector<Filter> filters(open_steps, objective.start());
  Index known = 0;
  Found current{guide, kInfinity};
  const auto cost_from = [&](const Schedule& schedule, Index first) {
    for (; known < first; ++known) {
      filters[known + 1] = filters[known];
      objective.step(filters[known + 1], known, &current.schedule(known, 0));
    }
    return objective.cost(schedule, filters[first], first);
  };
  current.cost = objective.deadline().passed() ? kInfinity : cost_from(guide, 0);
  Found best = current;
  Schedule head, wanted = guide, candidate;
  Commitments scratch;
  for (Index move = 0; move < moves && !objective.deadline().passed(); ++move) {
    head = current.schedule.topRows(open_steps);
    editor.change(head, open_steps, open_steps);
    wanted.topRows(open_steps) = head;
    rules.repair(wanted, candidate, scratch);
    // Where the later steps cannot afford the change, earlier ones give something up.
    for (int tries = 0; tries < 2 && !keeps_tail(candidate, guide, open_steps); ++tries) {
      editor.remove_run(head);
      wanted.topRows(open_steps) = head;
      rules.repair(wanted, candidate, scratch);
    }
    Index first = 0;
    while (first < open_steps && candidate.row(first) == current.schedule.row(first)) {
      ++first;
    }
    if (first == open_steps || !keeps_tail(candidate, guide, open_steps)) {
      continue;
    }
    if (const double cost = cost_from(candidate, first);
        thermostat.accepts(cost, current.cost, random)) {
      current.schedule.swap(candidate);
      current.cost = cost;
      known = first;
      if (improves(cost, best.cost)) {
        best = current;
      }
    }
  }
  return best;
}

}  // namespace batchsched
