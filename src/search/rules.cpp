#include "search/rules.hpp"

#include <algorithm>
#include <utility>

#include "search/random.hpp"

namespace batchsched {
namespace {

constexpr double kTimeTolerance = 1e-9;
constexpr double kHotTolerance = 3 * kTimeTolerance;  // a start just at the limit is still hot
// The log of the factor by which a battery with no credit is less welcome than one with the most.
constexpr double kBatteryPrice = 0.7;

int first_step_from(const Vector& times, double time) {
  const auto early = [&](double each) { return each < time - kTimeTolerance; };
  return static_cast<int>(std::partition_point(times.begin(), times.end(), early) - times.begin());
}

// The first step that is each sensor's `seconds` after each step.
Table steps_after(const Vector& times, const Vector& seconds) {
  Table table(times.size(), seconds.size());
  for (Index i = 0; i < seconds.size(); ++i) {
    int later = 0;
    for (int k = 0; k < times.size(); ++k) {
      later = std::max(later, k);
      while (later < times.size() && times(later) < times(k) + seconds(i) - kTimeTolerance) {
        ++later;
      }
      table(k, i) = later;
    }
  }
  return table;
}

Vector caps_after(const Vector& spent, const Limits& limits, Index steps) {
  Vector caps = Vector::Constant(steps, limits.energy);
  double earlier = 0;
  for (Index back = 1; back < limits.energy_steps; ++back) {
    earlier += back <= spent.size() ? spent(spent.size() - back) : 0;
    if (const Index k = limits.energy_steps - 1 - back; k < steps) {
      caps(k) = std::max(limits.energy - earlier, 0.0);
    }
  }
  return caps;
}

}  // namespace

Rules::Rules(Limits limits, Index first_step, const Vector& times, const Table& available,
             const Usage& usage, std::vector<Battery> batteries)
    : limits_(std::move(limits)),
      capacities_(available.rows(), limits_.loads.rows()),
      fixed_(Schedule::Zero(steps(), sensors())),
      selectable_(available),
      seconds_(times.array() - times(0)),
      batteries_(std::move(batteries)) {
  for (Index k = 0; k < steps(); ++k) {
    capacities_.row(k) = limits_.capacities.row((first_step + k) % limits_.capacities.rows());
  }
  for (Index i = 0; i < sensors(); ++i) {
    const bool is_awaited =
        !std::isnan(usage.on_since(i)) && usage.ready_at(i) > usage.last_on(i) + kTimeTolerance;
    timed_ = timed_ || runs_on(i) || limits_.min_interval(i) > 0 || is_awaited;
  }
  start_.drawn.resize(batteries_.size());
  const Vector starts = times.head(steps());
  keep_always_on(starts, available, usage);
  if (timed_) {
    tabulate(starts, available);
  }
  for (Index i = 0; i < sensors(); ++i) {
    const Index unlike_steps = timed_ || limits_.per_second ? steps() : 1;
    for (Index k = 0; k < unlike_steps && limits_.always_on[i] == 0; ++k) {
      const Index until = new_run(k, i, true, false).until;
      span_ = std::max(span_, until - k);
      dearest_run_ = std::max(dearest_run_, energy(i, k, until, true));
    }
  }
  for (const Battery& battery : batteries_) {
    if (battery.run < kInfinity) {
      start_.pool += battery.credit / battery.run;
      pool_pace_ += battery.pace / battery.run;
    }
  }
  if (has_energy_limit()) {
    energy_caps_ = caps_after(usage.spent, limits_, steps());
    start_.spent_until.resize(std::max<Index>(steps() - limits_.energy_steps, 0));
    start_.credit = usage.credit + pace();
  }
  start_.runs.resize(*std::max_element(limits_.device.begin(), limits_.device.end()) + 1);
  start_.taken.resize(span_ * (limits_.loads.rows() + 1));
  if (timed_) {
    resume(starts, usage);
  }
  refill_pool(start_);
}

void Rules::keep_always_on(const Vector& times, const Table& available, const Usage& usage) {
  for (Index i = 0; i < sensors(); ++i) {
    if (limits_.always_on[i] == 0) {
      continue;
    }
    selectable_.col(i).setZero();
    double ready = std::isnan(usage.on_since(i)) ? kInfinity : usage.ready_at(i);
    double last_read = usage.last_read(i);
    double left = charge(start_, i);
    for (Index k = 0; k < steps(); ++k) {
      const double needed = energy(i, k, k + 1, ready == kInfinity);
      if (available(k, i) == 0 || needed > left) {
        ready = kInfinity;
        continue;
      }
      if (ready == kInfinity) {
        const bool hot = times(k) - last_read <= limits_.hot_within(i) + kTimeTolerance;
        ready = times(k) + (hot ? limits_.hot_warm_up : limits_.warm_up)(i);
      }
      const bool reads = times(k) >= ready - kTimeTolerance;
      fixed_(k, i) = reads ? kReading : kWarming;
      last_read = reads ? times(k) : last_read;
      left -= needed;
      capacities_.row(k) -= limits_.loads.col(i).transpose();
    }
  }
}

void Rules::tabulate(const Vector& times, const Table& available) {
  warm_ = steps_after(times, limits_.warm_up);
  hot_ = steps_after(times, limits_.hot_warm_up);
  cold_ = steps_after(times, limits_.hot_within.array() + kHotTolerance);
  switched_ = steps_after(times, limits_.switch_time);
  held_ = steps_after(times, limits_.min_on);
  rested_ = steps_after(times, limits_.min_interval);
  outage_.resize(steps(), sensors());
  for (Index i = 0; i < sensors(); ++i) {
    auto next = static_cast<int>(steps());
    for (int k = next - 1; k >= 0; --k) {
      next = available(k, i) == 0 ? k : next;
      outage_(k, i) = next;
      rested_(k, i) = std::max(rested_(k, i), k + 1);
      cold_(k, i) = limits_.hot_within(i) > 0 ? cold_(k, i) : 0;
    }
  }
}

// Takes over the modes, the rests and the runs of the steps before the window.
void Rules::resume(const Vector& times, const Usage& usage) {
  for (int i = 0; i < sensors(); ++i) {
    Run& run = start_.runs[limits_.device[i]];
    if (usage.last_on(i) > (run.sensor < 0 ? -kInfinity : usage.last_on(run.sensor))) {
      run.sensor = i;
      run.free = first_step_from(times, usage.last_on(i) + limits_.min_interval(i));
      run.cold = first_step_from(times, usage.last_read(i) + limits_.hot_within(i) + kHotTolerance);
    }
  }
  for (Run run : std::vector<Run>(start_.runs)) {
    const int i = run.sensor;
    if (i < 0 || std::isnan(usage.on_since(i)) || limits_.always_on[i] != 0) {
      continue;
    }
    run.ready = first_step_from(times, usage.ready_at(i));
    const bool has_read = usage.last_on(i) >= usage.ready_at(i) - kTimeTolerance;
    const int held = first_step_from(times, usage.on_since(i) + limits_.min_on(i));
    const int end = std::min(has_read ? held : std::max(held, run.ready + 1), outage_(0, i));
    // The limits come first: if they have tightened since, the run is cut short.
    run.until = static_cast<int>(std::min<Index>(end, span_));
    while (run.until > 0 && !(has_room(start_, i, run.until) && has_energy(start_, run) &&
                              energy(start_, run) <= charge(start_, i))) {
      --run.until;
    }
    run.free = run.until > 0 ? rested_(run.until - 1, i) : run.free;
    run.cold = run.until > run.ready ? cold_(run.until - 1, i) : run.cold;
    commit(start_, run);
  }
}

Run Rules::new_run(Index k, Index sensor, bool changes_mode, bool hot) const {
  const auto next = static_cast<int>(k + 1);
  if (!timed_) {
    return {static_cast<int>(sensor), 0, next, next, 0, true};
  }
  const int warm = (hot ? hot_ : warm_)(k, sensor);
  const int ready = std::max(warm, changes_mode ? switched_(k, sensor) : 0);
  const int until =
      std::max(std::min(std::max(held_(k, sensor), ready + 1), outage_(k, sensor)), next);
  const int cold = until > ready ? cold_(until - 1, sensor) : 0;
  return {static_cast<int>(sensor), ready, until, rested_(until - 1, sensor), cold, true};
}

Run Rules::run_of(const Commitments& made, Index sensor) const {
  const Index k = made.step;
  Run run = made.runs[limits_.device[sensor]];
  if (!timed_ || run.sensor != sensor) {
    return new_run(k, sensor, run.sensor >= 0, false);
  }
  const int cold = run.cold;
  if (run.until == k) {
    const int read = run.ready <= k ? cold_(k, sensor) : 0;
    run = {run.sensor, run.ready, run.until + 1, rested_(k, sensor), read, false};
  } else {
    run = new_run(k, sensor, false, k < cold);
  }
  run.cold = std::max(run.cold, cold);
  return run;
}

bool Rules::goes_cold(const Commitments& made, Index sensor) const {
  const Run& latest = made.runs[limits_.device[sensor]];
  return latest.sensor == sensor && latest.cold == made.step + 1 && latest.cold < steps();
}

double Rules::charge(const Commitments& made, Index sensor) const {
  const Index device = limits_.device[sensor];
  return batteries_.empty() ? kInfinity : batteries_[device].left - made.drawn[device];
}

double Rules::battery_credit(const Commitments& made, Index device) const {
  const Battery& battery = batteries_[device];
  return battery.credit + battery.pace * seconds_(made.step + 1) - made.drawn[device];
}

double Rules::battery_weight(const Commitments& made, Index sensor) const {
  if (batteries_.empty()) {
    return 1;
  }
  const Index device = limits_.device[sensor];
  const double share = battery_credit(made, device) / batteries_[device].most_credit;
  return std::exp(kBatteryPrice * (std::clamp(share, -8.0, 1.0) - 1));
}

double Rules::places(const Commitments& made) const {
  return capacities_(made.step, 0) - made.taken[place_of(made.step)];
}

bool Rules::has_room(const Commitments& made, Index sensor, Index until) const {
  const Index count = limits_.loads.rows();
  for (Index k = made.step; k < until; ++k) {
    const double* taken = &made.taken[place_of(k)];
    for (Index j = 0; j < count; ++j) {
      if (const double load = limits_.loads(j, sensor);
          load > 0 && load > capacities_(k, j) - taken[j]) {
        return false;
      }
    }
  }
  return true;
}

bool Rules::has_energy(const Commitments& made, const Run& run) const {
  const Index count = limits_.loads.rows();
  if (!has_energy_limit() || energy(made, run) == 0) {
    return true;
  }
  double spent = made.spent;
  const Index last = std::min(made.step + std::min(span_, limits_.energy_steps), steps());
  for (Index k = made.step; k < last; ++k) {
    spent += made.taken[place_of(k) + count];
    spent += k < run.until ? energy(run.sensor, k, k + 1, run.starts && k == made.step) : 0;
    const Index gone = k - limits_.energy_steps;
    if (spent > energy_caps_(k) + (gone < 0 ? 0 : made.spent_until[gone])) {
      return false;
    }
  }
  return true;
}

// A battery may go into debt, but only while all together are not: that spreads the readings evenly
// over time.
bool Rules::has_battery(const Commitments& made, const Run& run) const {
  if (batteries_.empty() || energy(made, run) == 0) {
    return true;
  }
  const Index device = limits_.device[run.sensor];
  return energy(made, run) <= charge(made, run.sensor) &&
         battery_credit(made, device) > -batteries_[device].most_debt &&
         (made.loans > 1e-9 || !borrows(made, run));
}

// Whether it needs all the batteries together to have credit. It does unless its own has all that it
// can save up, or like batteries would fall due together and be read in bursts. A run that has begun
// may go on regardless, as its warm-up is paid for. That draws on the others' credit, so such a
// sensor may start on one run of its own.
bool Rules::borrows(const Commitments& made, const Run& run) const {
  const Index device = limits_.device[run.sensor];
  const Battery& battery = batteries_[device];
  const bool goes_on = runs_on(run.sensor);
  return battery.run < kInfinity && (run.starts || !goes_on) && energy(made, run) > 0 &&
         battery_credit(made, device) < (goes_on ? battery.run : battery.most_credit);
}

void Rules::refill_pool(Commitments& made) const {
  if (made.step < steps()) {
    made.pool += pool_pace_ * (seconds_(made.step + 1) - seconds_(made.step));
    made.loans = made.pool;
  }
}

bool Rules::is_free(const Commitments& made, Index sensor) const {
  return selectable(made.step, sensor) && made.runs[limits_.device[sensor]].free <= made.step;
}

bool Rules::fits(const Commitments& made, Index sensor) const {
  if (!is_free(made, sensor)) {
    return false;
  }
  const Run run = run_of(made, sensor);
  return has_room(made, sensor, run.until) && has_energy(made, run) && has_battery(made, run);
}

bool Rules::fits_later(const Commitments& made, Index sensor) const {
  if (!has_energy_limit() || !is_free(made, sensor)) {
    return false;
  }
  const Run run = run_of(made, sensor);
  // What a window of one horizon has spent does not come back within it.
  const double gone = made.spent_until.empty() ? made.promised : 0;
  return has_room(made, sensor, run.until) && has_battery(made, run) &&
         gone + energy(made, run) <= limits_.energy;
}

void Rules::commit(Commitments& made, const Run& run) const {
  const Index count = limits_.loads.rows(), device = limits_.device[run.sensor];
  for (Index k = made.step; k < run.until; ++k) {
    double* taken = &made.taken[place_of(k)];
    for (Index j = 0; j < count; ++j) {
      taken[j] += limits_.loads(j, run.sensor);
    }
    taken[count] += energy(run.sensor, k, k + 1, run.starts && k == made.step);
  }
  const double cost = energy(made, run);
  made.promised += cost;
  made.credit -= cost;
  if (!batteries_.empty()) {
    made.loans -= borrows(made, run) ? 1 : 0;
    made.drawn[device] += cost;
    made.pool -= cost / batteries_[device].run;
  }
  made.runs[device] = run;
}

void Rules::add(Commitments& made, Index sensor) const { commit(made, run_of(made, sensor)); }

void Rules::write(const Commitments& made, double* row) const {
  std::copy_n(&fixed_(made.step, 0), sensors(), row);
  for (const Run& run : made.runs) {
    if (run.until > made.step) {
      row[run.sensor] = run.ready <= made.step ? kReading : kWarming;
    }
  }
}

void Rules::advance(Commitments& made) const {
  const Index count = limits_.loads.rows();
  double* taken = &made.taken[place_of(made.step)];
  made.spent += taken[count];
  std::fill_n(taken, count + 1, 0.0);
  if (made.step < static_cast<Index>(made.spent_until.size())) {
    made.spent_until[made.step] = made.spent;
  }
  if (has_energy_limit()) {
    made.credit = std::min(made.credit, dearest_run_) + pace();
  }
  ++made.step;
  refill_pool(made);
}

std::uint64_t Rules::key_of(const Run& run, Index k) const {
  if (!timed_ || run.sensor < 0) {
    return 0;
  }
  const Index i = run.sensor;
  const Index on = runs_on(i) ? std::max<Index>(run.until - k, 0) : 0;
  const Index wait = on > 0 ? std::max<Index>(run.ready - k - 1, 0) : 0;
  const Index rest = std::max<Index>(run.free - k - 1, 0);
  const Index hot = run.cold > k + 1 ? 1 : 0;
  if (on + rest + hot == 0 && limits_.switch_time(i) == 0) {
    return 0;
  }
  return scrambled(scrambled(scrambled(scrambled(i) + on) + wait) + 2 * rest + hot);
}

void Rules::repair(const Schedule& wanted, Schedule& result, Commitments& scratch) const {
  result.resize(wanted.rows(), sensors());
  for (scratch = start_; scratch.step < wanted.rows(); advance(scratch)) {
    const double* row = &wanted(scratch.step, 0);
    for (Index i = 0; i < sensors(); ++i) {
      if (row[i] != kOff && fits(scratch, i)) {
        add(scratch, i);
      }
    }
    write(scratch, &result(scratch.step, 0));
  }
}

Schedule Rules::repaired(const Schedule& wanted) const {
  Schedule result;
  Commitments scratch;
  repair(wanted, result, scratch);
  return result;
}

Schedule Rules::readable() const {
  Schedule open = selectable_.cast<double>();
  for (Index i = 0; i < sensors(); ++i) {
    const Run& latest = start_.runs[limits_.device[i]];
    const bool running = latest.sensor == i && latest.until >= 0;
    const Index ready = running ? std::min(latest.ready, new_run(0, i, false, true).ready)
                                : run_of(start_, i).ready;
    for (Index k = 0; k < steps(); ++k) {
      const bool rested = k >= latest.free || (running && k < latest.until);
      const bool affordable =
          (limits_.loads.col(i).array() <= capacities_.row(k).transpose().array().max(0.0)).all() &&
          (!has_energy_limit() || energy(i, k, k + 1, false) <= energy_caps_(k)) &&
          energy(i, k, k + 1, false) <= charge(start_, i);
      open(k, i) = k >= ready && rested && affordable ? open(k, i) : 0;
    }
  }
  return open;
}

}  // namespace batchsched
