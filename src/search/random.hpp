// Hashes and random numbers that are the same with every compiler, from SplitMix64's mixer.
#pragma once

#include <cmath>
#include <cstddef>
#include <cstdint>

namespace batchsched {

inline std::uint64_t scrambled(std::uint64_t x) {
  x += 0x9e3779b97f4a7c15U;
  x = (x ^ (x >> 30U)) * 0xbf58476d1ce4e5b9U;
  x = (x ^ (x >> 27U)) * 0x94d049bb133111ebU;
  return x ^ (x >> 31U);
}

class Random {
 public:
  explicit Random(std::uint64_t seed) : state_(scrambled(seed)) {}

  double uniform() { return static_cast<double>(scrambled(++state_) >> 11U) * 0x1p-53; }
  bool chance(double probability) { return uniform() < probability; }
  std::ptrdiff_t below(std::ptrdiff_t count) {
    return static_cast<std::ptrdiff_t>(uniform() * static_cast<double>(count));
  }
  double exponential() { return -std::log(1 - uniform()); }

 private:
  std::uint64_t state_;
};

}  // namespace batchsched
