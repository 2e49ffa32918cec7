// The one notion of feasibility.
//
// Every method builds a schedule forwards, one sensor at a time, and asks what it may switch on
// next. Switching a sensor on commits it to a whole run: through its warm-up or change of mode to
// its first reading, and for its minimum on-time, unless it becomes unavailable sooner. A sensor
// fits only if that whole run keeps every limit, so a partial schedule can always be completed by
// adding nothing more, and no method ever has to undo a choice.
#pragma once

#include <cstdint>
#include <vector>

#include "linalg/roots.hpp"
#include "objective/schedule.hpp"

namespace batchsched {

using Table = Eigen::Array<int, Dynamic, Dynamic, Eigen::RowMajor>;  // steps by sensors

// The model's limits. Times are in seconds.
struct Limits {
  Matrix loads;         // what each sensor (column) takes of each capacity; the first is the budget
  Schedule capacities;  // a row for each step; they repeat
  Vector costs;         // of being on, over the sleep power: for a step, or else `per_second`
  Vector start_costs, warm_up, hot_warm_up, hot_within, min_on, min_interval, switch_time;
  bool per_second = false;
  std::vector<int> device;  // the modes of a sensor are one device
  std::vector<char> always_on;
  double energy = kInfinity;  // in any `energy_steps` steps, less what always-on sensors take
  Index energy_steps = 1;
};

// What the steps before the window mean for it.
struct Usage {
  Vector on_since;            // NaN if off
  Vector ready_at;            // of the current run
  Vector last_on, last_read;  // minus infinity if never
  Vector spent;               // by the latest steps, oldest first
  double credit = 0;
};

// A device's battery at the start of the window, as Pacing in scheduling/constraints.py has it.
struct Battery {
  double left, pace, credit, most_credit, most_debt, run;
};

// The latest run of a device. Steps count from the start of the window.
struct Run {
  int sensor = -1;
  int ready = 0;        // it gives readings from this step
  int until = -1;       // it is on for all steps before this
  int free = 0;         // the device may be chosen again from this step
  int cold = 0;         // a start before this step is a hot one
  bool starts = false;  // it is not the last run made longer
};

// What a partial schedule has bound itself to.
struct Commitments {
  Index step = 0;
  std::vector<Run> runs;
  // For this step and the next few, in a ring: the loads, and then the energy.
  std::vector<double> taken;
  std::vector<double> spent_until;  // each step that leaves the energy's horizon within the window
  double spent = 0;                 // before this step
  double promised = 0;              // in all, with the rest of the current runs
  double credit = 0;                // energy at an even pace, less `promised`
  std::vector<double> drawn;        // from each battery
  // The credit of all paced batteries together, each counted in its own runs: now, and as it was at
  // the start of this step, less one for each run that has borrowed since.
  double pool = 0, loans = 0;
};

class Rules {
 public:
  // `times` has one more entry than there are steps. `batteries` are by device, or there are none.
  Rules(Limits limits, Index first_step, const Vector& times, const Table& available,
        const Usage& usage, std::vector<Battery> batteries);

  Index steps() const { return capacities_.rows(); }
  Index sensors() const { return limits_.costs.size(); }
  const Limits& limits() const { return limits_; }
  bool timed() const { return timed_; }
  bool has_energy_limit() const { return limits_.energy < kInfinity; }
  // Whether a choice at one step can restrict a later step.
  bool coupled() const { return timed_ || has_energy_limit() || !batteries_.empty(); }
  bool selectable(Index k, Index sensor) const { return selectable_(k, sensor) != 0; }
  const Schedule& fixed() const { return fixed_; }            // the always-on sensors
  const Schedule& capacities() const { return capacities_; }  // less what those take
  const Vector& energy_caps() const { return energy_caps_; }  // on the steps up to each
  Index longest_run() const { return span_; }
  double dearest_run() const { return dearest_run_; }
  double pace() const { return limits_.energy / static_cast<double>(limits_.energy_steps); }
  const Commitments& start() const { return start_; }
  const std::vector<Battery>& batteries() const { return batteries_; }
  double seconds(Index steps) const { return seconds_(steps); }  // that the first `steps` take

  // Of being on from step `first` to just before `until`.
  double energy(Index sensor, Index first, Index until, bool starts) const {
    const double length =
        limits_.per_second ? seconds_(until) - seconds_(first) : static_cast<double>(until - first);
    return limits_.costs(sensor) * length + (starts ? limits_.start_costs(sensor) : 0);
  }
  double energy(const Commitments& made, const Run& run) const {
    return energy(run.sensor, made.step, run.until, run.starts);
  }
  // Whether it matters that it was on at the last step.
  bool runs_on(Index sensor) const {
    return limits_.warm_up(sensor) > 0 || limits_.min_on(sensor) > 0 ||
           limits_.switch_time(sensor) > 0 || limits_.start_costs(sensor) > 0;
  }
  // When a sensor that is last on at step k may be chosen again.
  int rested_after(Index k, Index sensor) const {
    return timed_ ? rested_(k, sensor) : static_cast<int>(k + 1);
  }
  // The run that choosing `sensor` at this step would begin or extend.
  Run run_of(const Commitments& made, Index sensor) const;
  Run new_run(Index k, Index sensor, bool changes_mode, bool hot) const;
  // Whether this is the last step at which a start of it is a hot one.
  bool goes_cold(const Commitments& made, Index sensor) const;
  // At most 1, and the less the further its battery is ahead of its pace.
  double battery_weight(const Commitments& made, Index sensor) const;
  double places(const Commitments& made) const;  // left in this step's budget
  bool fits(const Commitments& made, Index sensor) const;
  // Whether it would fit once more of what has been spent is a horizon old.
  bool fits_later(const Commitments& made, Index sensor) const;
  void add(Commitments& made, Index sensor) const;
  // Writes what each sensor does at this step.
  void write(const Commitments& made, double* row) const;
  void advance(Commitments& made) const;
  // Equal for commitments that restrict the later steps in the same way, energy apart.
  std::uint64_t key_of(const Run& run, Index k) const;

  // As much of `wanted` as the rules allow, with all that they demand. It has at most steps() rows.
  void repair(const Schedule& wanted, Schedule& result, Commitments& scratch) const;
  Schedule repaired(const Schedule& wanted) const;
  // 1 where some feasible schedule may read a sensor that is not always on.
  Schedule readable() const;

 private:
  void keep_always_on(const Vector& times, const Table& available, const Usage& usage);
  void tabulate(const Vector& times, const Table& available);
  void resume(const Vector& times, const Usage& usage);
  bool is_free(const Commitments& made, Index sensor) const;
  bool has_room(const Commitments& made, Index sensor, Index until) const;
  bool has_energy(const Commitments& made, const Run& run) const;
  bool has_battery(const Commitments& made, const Run& run) const;
  bool borrows(const Commitments& made, const Run& run) const;
  void refill_pool(Commitments& made) const;
  double charge(const Commitments& made, Index sensor) const;  // left in its battery
  double battery_credit(const Commitments& made, Index device) const;
  void commit(Commitments& made, const Run& run) const;
  Index place_of(Index k) const { return span_ == 1 ? 0 : k % span_ * (limits_.loads.rows() + 1); }

  Limits limits_;
  Schedule capacities_, fixed_;
  Table selectable_;
  Vector seconds_, energy_caps_;
  std::vector<Battery> batteries_;
  double pool_pace_ = 0;
  bool timed_ = false;
  Index span_ = 1;  // the steps of the longest run
  double dearest_run_ = 0;
  // For a run begun at each step: when it is warm after a cold and a hot start, has changed mode,
  // has been on for long enough, and meets an outage. For one that ends with each step: when it has
  // rested, and when it has gone cold.
  Table warm_, hot_, switched_, held_, outage_, rested_, cold_;
  Commitments start_;
};

}  // namespace batchsched
