// The inner loops of the methods. Each keeps the rules, and those that search heed the deadline.
#pragma once

#include <cstdint>
#include <utility>
#include <vector>

#include "objective/objective.hpp"
#include "search/rules.hpp"

namespace batchsched {

// greedy.cpp. These fill the first `open_steps`, and a cost is known only if that is all of them.
// A reading is valued as if the later steps read the shares `expected`; if that is empty, by this
// step alone. Only if `timed` does it stop at the deadline, with the steps that it has.
Found greedy(Objective& objective, const Rules& rules, const Schedule& expected, Index open_steps,
             bool timed);
// Also gives whose turn it is after the first step.
std::pair<Schedule, Index> round_robin(Objective& objective, const Rules& rules, Index open_steps,
                                       Index turn);
// At each step, whatever fits, from the lowest of the `priorities` up.
Schedule in_order(const Rules& rules, const Schedule& priorities);

// These two improve on `guide` in its first `open_steps`, and lose none of its later readings.
// beam.cpp. The result may be worse than the guide.
Found beam_pass(Objective& objective, const Rules& rules, const Schedule& guide, Index open_steps,
                Index width, double energy_price);
// local_search.cpp
Found polish(Objective& objective, const Rules& rules, const Schedule& guide, Index open_steps,
             Index moves, std::uint64_t seed);

// timetable.cpp. A pattern is a schedule that repeats for ever, and its cost is per step.
struct Periods {
  Index shortest;
  Index longest;
  Index reach;  // the steps over which a choice can restrict another
};
// Each of the patterns, less what it takes to keep the rules, until the deadline.
std::vector<Found> repeatable(Objective& objective, const Rules& rules, const Periods& periods,
                              const std::vector<Schedule>& patterns);
Found anneal(Objective& objective, const Rules& rules, const Periods& periods, const Found& start,
             Index moves, double heat, std::uint64_t seed);

// exact.cpp. Improves `best` in its first `open_steps`, and tells whether the search finished.
bool branch_and_bound(Objective& objective, const Rules& rules, Found& best, Index open_steps);

// Whether `candidate` reads all that `guide` does after its first `open_steps`.
inline bool keeps_tail(const Schedule& candidate, const Schedule& guide, Index open_steps) {
  const Index tail = guide.rows() - open_steps;
  return (candidate.bottomRows(tail).array() > 0 || guide.bottomRows(tail).array() <= 0).all();
}

}  // namespace batchsched
