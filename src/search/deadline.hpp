// When a search has to stop.
#pragma once

#include <atomic>
#include <chrono>

namespace batchsched {

class Deadline {
 public:
  // `poll` is called many times a second while a search runs, and may throw to abandon it.
  Deadline(double seconds, void (*poll)()) : start_(Clock::now()), seconds_(seconds), poll_(poll) {}

  bool passed() {
    const double now = std::chrono::duration<double>(Clock::now() - start_).count();
    if (now > next_poll_) {
      next_poll_ = now + kPollEvery;
      poll_();
    }
    return now >= seconds_;
  }

  // From any thread.
  void cancel() { seconds_ = 0; }

 private:
  using Clock = std::chrono::steady_clock;
  static constexpr double kPollEvery = 0.05;

  Clock::time_point start_;
  std::atomic<double> seconds_;
  std::atomic<double> next_poll_ = kPollEvery;
  void (*poll_)();
};

}  // namespace batchsched
