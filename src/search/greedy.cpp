// Methods that fill one step after another, and never go back.
#include <algorithm>
#include <numeric>

#include "search/methods.hpp"

namespace batchsched {
namespace {

constexpr double kTiny = 1e-300;  // ranks a sensor that saves nothing above one that does not fit
constexpr double kTie = 1 + 1e-12;
constexpr Index kLongestRollout = 64;  // steps with a sensor on

// Chooses the sensors of one step.
//
// Under an energy limit it keeps an even pace: it spends only while it is not in debt, and weighs
// a saving against its cost, or against the energy at hand for one place if that is more. It
// saves up for the sensor that is worth the most, or cheap ones would never leave room for it.
// A squared error is then judged by the log of the factor by which it falls. By the fall itself,
// poor and cheap sensors would look the better the larger they had let the error grow.
class GreedyStep {
 public:
  GreedyStep(Objective& objective, const Rules& rules)
      : objective_(objective),
        rules_(rules),
        row_(rules.sensors()),
        saves_up_(!objective.system().bounded),
        by_ratio_(saves_up_ && rules.has_energy_limit() &&
                  objective.system().goal != Goal::kLogDet),
        // To hold a bound it may run well ahead of the pace.
        advance_(objective.system().bounded ? rules.limits().energy / 4 : 0) {}

  void open(const Filter& filter, const Commitments& made, bool ahead) {
    objective_.open(view_, filter, made.step, ahead);
    rules_.write(made, row_.data());
    for (Index i = 0; i < row_.size(); ++i) {
      if (row_(i) == kReading) {
        read(i);
      }
    }
  }

  // Choose only among the `allowed` sensors from now on, or among all if that is empty.
  void restrict(const std::vector<char>& allowed) { allowed_ = allowed; }

  const Vector& marginal_gains() { return objective_.marginal_gains(view_); }

  // What a `gain` is worth, or zero if the sensor is not to be had.
  double worth(const Commitments& made, Index sensor, double gain, bool frugal) const {
    if (!allowed_.empty() && allowed_[sensor] == 0) {
      return 0;
    }
    if (!rules_.coupled() && !frugal) {
      return gain + kTiny;
    }
    const Run run = rules_.run_of(made, sensor);
    if (run.ready >= run.until && run.until < rules_.steps()) {
      return 0;  // an outage comes before its first reading
    }
    gain *= by_ratio_ ? 1 : rules_.battery_weight(made, sensor);
    const auto steps = static_cast<double>(1 + std::max<Index>(run.ready - made.step, 0));
    if (!rules_.has_energy_limit() && !frugal) {
      return (gain + kTiny) / steps;
    }
    const double cost = rules_.energy(made, run);
    const double at_hand = made.credit + advance_;
    if (cost > 0 && rules_.has_energy_limit() && at_hand <= 1e-6 * rules_.pace()) {
      return 0;
    }
    const double least = frugal ? 0 : steps * at_hand / rules_.places(made);
    if (by_ratio_) {
      gain = -std::log1p(-std::min(gain / std::max(view_.cost, kTiny), 1 - 1e-12)) *
             rules_.battery_weight(made, sensor);
    }
    return gain / std::max({cost, least, 1e-9 * rules_.dearest_run(), 1e-100});
  }

  // The sensor that is worth the most, or -1. Ties, rounding included, go to the one listed first.
  Index best(const Commitments& made, bool frugal) {
    if (rules_.places(made) < 1) {
      return -1;
    }
    const Vector& gains = marginal_gains();
    Index chosen = -1;
    double most = 0;
    for (Index i = 0; i < gains.size(); ++i) {
      const double each = worth(made, i, gains(i), frugal);
      if (each > most * kTie &&
          (rules_.fits(made, i) || (saves_up_ && rules_.fits_later(made, i)))) {
        chosen = i;
        most = each;
      }
    }
    return chosen < 0 || rules_.fits(made, chosen) ? chosen : best_free(made, gains);
  }

  void take(Commitments& made, Index sensor) {
    const bool reads = rules_.run_of(made, sensor).ready <= made.step;
    rules_.add(made, sensor);
    if (reads && rules_.places(made) >= 1) {
      read(sensor);
    }
    objective_.deadline().passed();  // for its poll
  }

  // The paper's Algorithm 2: add the sensor that saves the most, until none can be added.
  void fill(const Filter& filter, Commitments& made, bool ahead) {
    open(filter, made, ahead);
    for (Index sensor = best(made, false); sensor >= 0; sensor = best(made, false)) {
      take(made, sensor);
    }
  }

 private:
  void read(Index sensor) { view_.cost -= objective_.add(view_, sensor, by_ratio_); }

  // Of the sensors that cost nothing, or -1.
  Index best_free(const Commitments& made, const Vector& gains) const {
    Index chosen = -1;
    for (Index i = 0; i < gains.size(); ++i) {
      if (rules_.energy(i, made.step, made.step + 1, true) == 0 &&
          (chosen < 0 || gains(i) > gains(chosen)) && rules_.fits(made, i)) {
        chosen = i;
      }
    }
    return chosen;
  }

  Objective& objective_;
  const Rules& rules_;
  View view_;
  Vector row_;
  std::vector<char> allowed_;
  bool saves_up_, by_ratio_;
  double advance_;
};

// Holds the bounds on little energy: reads only what cannot wait for the next step, and what is
// worth keeping hot.
class BoundKeeper {
 public:
  BoundKeeper(Objective& objective, const Rules& rules)
      : objective_(objective),
        rules_(rules),
        frugal_(objective, rules),
        eager_(objective, rules),
        row_(rules.sensors()) {}

  void fill(const Filter& filter, Commitments& made, bool ahead) {
    for (Index i = 0; i < rules_.sensors(); ++i) {
      if (rules_.goes_cold(made, i) && rules_.fits(made, i) &&
          objective_.is_worth_keeping_hot(filter, made.step, i)) {
        rules_.add(made, i);
      }
    }
    if (!has_choice(made)) {
      return;
    }
    // If it put off a warm-up for as long as a dear sensor could still step in, it would pay for
    // both. So it first tries without the dear ones.
    const std::vector<char> cheap = cheap_sensors(filter, made);
    if (cheap.empty() || !keep(filter, made, ahead, cheap)) {
      keep(filter, made, ahead, {});
    }
  }

 private:
  // With only `some` sensors, it does nothing and returns false unless those hold the bounds.
  bool keep(const Filter& filter, Commitments& made, bool ahead, const std::vector<char>& some) {
    frugal_.restrict(some);
    eager_.restrict(some);
    last_ = -1;
    double excess = rollout(filter, made);
    if (excess == 0) {
      return true;
    }
    Commitments full = made;
    eager_.fill(filter, full, false);
    const double enough = 1.001 * rollout(filter, full);
    if (enough > 0 && !some.empty()) {
      return false;
    }
    frugal_.open(filter, made, ahead);
    while (excess > enough) {
      const Index sensor = frugal_.best(made, true);
      if (sensor < 0) {
        made = std::move(full);
        break;
      }
      frugal_.take(made, sensor);
      excess = rollout(filter, made);
    }
    return true;
  }

  // The sensor that gives the most for the energy of a run when a reading is due, and those with
  // cheaper runs. Before that, only a precise one would seem worth anything. Empty if that is all.
  std::vector<char> cheap_sensors(const Filter& filter, const Commitments& made) {
    // Targets that are tracked apart have no one such sensor.
    if (!rules_.timed() || rules_.sensors() == 1 || objective_.system().blocks.size() > 1) {
      return {};
    }
    filter_ = filter;
    made_ = made;
    const Index last = std::min(made.step + rules_.longest_run(), rules_.steps() - 1);
    while (made_.step < last && objective_.worst_ratio(filter_, made_.step) <= 1) {
      rules_.write(made_, row_.data());
      objective_.step(filter_, made_.step, row_.data());
      rules_.advance(made_);
    }
    frugal_.open(filter_, made_, false);
    const Vector& gains = frugal_.marginal_gains();
    Vector energies(gains.size());
    Index best = -1;
    double most = 0;
    for (Index i = 0; i < gains.size(); ++i) {
      // Of a new run, or one that is on would always look cheap, and never go off.
      const Run& latest = made.runs[rules_.limits().device[i]];
      const bool is_hot = latest.sensor == i && made.step < latest.cold;
      const Run run = rules_.new_run(made.step, i, false, is_hot);
      energies(i) = rules_.energy(made, run);
      const double each = gains(i) * rules_.battery_weight(made, i) / (energies(i) + 1e-100);
      if (each > most * kTie && rules_.selectable(made.step, i) && run.ready < run.until) {
        best = i;
        most = each;
      }
    }
    std::vector<char> cheap;
    for (Index i = 0; i < gains.size() && best >= 0; ++i) {
      cheap.push_back(static_cast<char>(i == best || energies(i) * kTie < energies(best)));
    }
    return std::find(cheap.begin(), cheap.end(), 0) == cheap.end() ? std::vector<char>() : cheap;
  }

  // Whether some sensor could be switched on, and read within the window.
  bool has_choice(const Commitments& made) const {
    for (Index i = 0; i < rules_.sensors(); ++i) {
      if (rules_.fits(made, i) && rules_.run_of(made, i).ready < rules_.steps()) {
        return true;
      }
    }
    return false;
  }

  // The excess if this step is left as it is, and the next ones read all that they can, for as long
  // as the worst variance goes on rising. A step's first rollout sets the others' length.
  double rollout(const Filter& filter, const Commitments& made) {
    filter_ = filter;
    filter_.excess = 0;
    made_ = made;
    const Index lead = made.step + rules_.longest_run();
    double before = 0;
    for (Index k = made.step, busy = 0;; ++k) {
      rules_.write(made_, row_.data());
      objective_.read(filter_, k, row_.data());
      const double worst = objective_.worst_ratio(filter_, k);
      busy += k > lead && row_ != rules_.fixed().row(k).transpose() ? 1 : 0;
      const bool has_peaked = busy == kLongestRollout || (k >= lead && worst <= before);
      if (k + 1 == rules_.steps() || (last_ < 0 ? has_peaked : k == last_)) {
        last_ = k;
        return filter_.excess;
      }
      before = worst;
      objective_.move(filter_, k);
      rules_.advance(made_);
      eager_.fill(filter_, made_, false);
    }
  }

  Objective& objective_;
  const Rules& rules_;
  GreedyStep frugal_, eager_;
  Filter filter_;
  Commitments made_;
  Vector row_;
  Index last_ = -1;  // step of the rollouts
};

// Under an energy limit, the least worth for which a sensor still gets its turn.
double least_worth(GreedyStep& step, const Rules& rules, const Commitments& made) {
  const Index best = step.best(made, false);
  if (best < 0) {
    return kInfinity;
  }
  const bool to_spare = made.credit > rules.dearest_run() * rules.places(made);
  return to_spare ? kTiny : step.worth(made, best, step.marginal_gains()(best), false) / 2;
}

}  // namespace

// The paper's Algorithm 1. While step k is filled its later steps are empty, so under log_det a
// sensor saves log det(I + W P Wᵀ), with P the filter's covariance.
Found greedy(Objective& objective, const Rules& rules, const Schedule& expected, Index open_steps,
             bool timed) {
  const System& system = objective.system();
  Schedule schedule = Schedule::Zero(open_steps, rules.sensors());
  Filter filter = objective.start();
  const bool ahead = expected.size() > 0;
  if (ahead) {
    objective.look_ahead(expected, filter, 0, timed);
  }
  GreedyStep step(objective, rules);
  BoundKeeper keeper(objective, rules);
  for (Commitments made = rules.start(); made.step < rules.steps(); rules.advance(made)) {
    if (timed && objective.deadline().passed()) {
      return {schedule.topRows(made.step), kInfinity};
    }
    if (system.bounded) {
      keeper.fill(filter, made, ahead);
    } else {
      step.fill(filter, made, ahead);
    }
    rules.write(made, &schedule(made.step, 0));
    if (made.step + 1 == open_steps && open_steps < rules.steps()) {
      return {schedule, kInfinity};
    }
    objective.step(filter, made.step, &schedule(made.step, 0));
  }
  return {schedule, objective.total(filter)};
}

std::pair<Schedule, Index> round_robin(Objective& objective, const Rules& rules, Index open_steps,
                                       Index turn) {
  Schedule schedule(open_steps, rules.sensors());
  Index second_turn = turn;
  const bool weighs = rules.has_energy_limit();
  Filter filter = objective.start();
  GreedyStep step(objective, rules);
  for (Commitments made = rules.start(); made.step < open_steps; rules.advance(made)) {
    double least = 0;
    if (weighs) {
      step.open(filter, made, false);
      least = least_worth(step, rules, made);
    }
    const Index first = turn;
    for (Index i = first; i < first + rules.sensors() && rules.places(made) >= 1; ++i) {
      const Index sensor = i % rules.sensors();
      if (!rules.fits(made, sensor)) {
        continue;
      }
      if (!weighs) {
        rules.add(made, sensor);
      } else if (step.worth(made, sensor, step.marginal_gains()(sensor), false) >= least) {
        step.take(made, sensor);
      } else {
        continue;
      }
      turn = (sensor + 1) % rules.sensors();
    }
    second_turn = made.step == 0 ? turn : second_turn;
    rules.write(made, &schedule(made.step, 0));
    if (weighs) {
      objective.step(filter, made.step, &schedule(made.step, 0));
    }
  }
  return {schedule, second_turn};
}

Schedule in_order(const Rules& rules, const Schedule& priorities) {
  Schedule schedule(priorities.rows(), rules.sensors());
  std::vector<Index> order(rules.sensors());
  for (Commitments made = rules.start(); made.step < schedule.rows(); rules.advance(made)) {
    const auto row = priorities.row(made.step);
    std::iota(order.begin(), order.end(), 0);
    std::sort(order.begin(), order.end(),
              [&](Index a, Index b) { return std::pair(row(a), a) < std::pair(row(b), b); });
    for (const Index sensor : order) {
      if (rules.fits(made, sensor)) {
        rules.add(made, sensor);
      }
    }
    rules.write(made, &schedule(made.step, 0));
  }
  return schedule;
}

}  // namespace batchsched
