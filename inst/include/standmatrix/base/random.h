// Random streams. Each work item owns one, so no result depends on which thread or process ran it.
#ifndef STANDMATRIX_BASE_RANDOM_H_
#define STANDMATRIX_BASE_RANDOM_H_

#include <threefry.h>

#include <algorithm>
#include <array>
#include <boost/random/binomial_distribution.hpp>
#include <boost/random/gamma_distribution.hpp>
#include <boost/random/normal_distribution.hpp>
#include <boost/random/poisson_distribution.hpp>
#include <cmath>
#include <cstddef>
#include <cstdint>
#include <stdexcept>
#include <utility>

namespace standmatrix {

// Counts are doubles, which hold every whole number up to this limit.
inline constexpr double kMaxCount = 1e15;

// The words of sitmo::threefry_13_32, made several blocks at a time. The cipher then stays in
// registers, which is over twice as fast.
class RandomWords {
 public:
  using result_type = std::uint32_t;

  explicit RandomWords(const std::array<std::uint64_t, 3>& key) : key_(key) {}

  static constexpr result_type min() { return 0; }
  static constexpr result_type max() { return ~result_type{0}; }

  result_type operator()() {
    if (next_ == kWords) refill();
    return words_[next_++];
  }

  // Calls `use(word)` for each of the next `count` words, with less work between them.
  template <class Use>
  void each(std::size_t count, Use use) {
    while (count > 0) {
      if (next_ == kWords) refill();
      const std::size_t begin = next_;
      const std::size_t end = std::min(kWords, begin + count);
      for (std::size_t i = begin; i < end; ++i) use(words_[i]);
      next_ = end;
      count -= end - begin;
    }
  }

 private:
  static constexpr std::size_t kWords = 64;

  [[gnu::noinline, gnu::flatten]] void refill() {
    sitmo::threefry_13_64 cipher;
    cipher.set_key(key_[0], key_[1], key_[2]);
    for (std::size_t at = 0; at < kWords; at += 8) {
      cipher.set_counter(block_[0]++, block_[1]);
#pragma GCC unroll 4
      for (std::size_t i = 0; i < 8; i += 2) {
        const std::uint64_t both = cipher();
        words_[at + i] = static_cast<result_type>(both);
        words_[at + i + 1] = static_cast<result_type>(both >> 32U);
      }
    }
    next_ = 0;
  }

  std::array<std::uint64_t, 3> key_;
  // The second half stays 0. Were GCC to know that, it would pack the two through memory, and each
  // block would wait for the one before.
  std::array<std::uint64_t, 2> block_{};
  std::size_t next_ = kWords;
  std::array<result_type, kWords> words_{};
};

class Stream {
 public:
  // `purpose` separates streams that share a seed and an item, such as those of two species.
  Stream(std::uint64_t seed, std::uint64_t item, std::uint64_t purpose = 0)
      : engine_({seed, item, purpose}) {}

  // The raw bits.
  RandomWords& words() { return engine_; }

  // Uniform on the open interval (0, 1).
  double uniform() {
    const std::uint64_t high = engine_();
    const std::uint64_t bits = (high << 20U) | (engine_() >> 12U);
    return (static_cast<double>(bits) + 0.5) * 0x1p-52;
  }

  // Calls `use(index)` with `count` draws, uniform on 0, ..., n - 1 for n >= 1, without modulo bias
  // (Lemire 2019).
  template <class Use>
  void indices(std::uint32_t n, std::size_t count, Use use) {
    const std::uint32_t threshold = (0U - n) % n;
    while (count > 0) {
      engine_.each(std::exchange(count, 0), [n, threshold, use, &count](std::uint32_t word) {
        const std::uint64_t product = std::uint64_t{word} * n;
        if (static_cast<std::uint32_t>(product) < threshold) {
          ++count;
        } else {
          use(static_cast<std::uint32_t>(product >> 32U));
        }
      });
    }
  }

  std::uint32_t index(std::uint32_t n) {
    std::uint32_t drawn = 0;
    indices(n, 1, [&drawn](std::uint32_t value) { drawn = value; });
    return drawn;
  }

  double normal() { return boost::random::normal_distribution<double>()(engine_); }

  // Gamma with unit scale.
  double gamma(double shape) {
    if (!(shape > 0) || !std::isfinite(shape)) {
      throw std::domain_error("A gamma draw needs a positive, finite shape.");
    }
    return boost::random::gamma_distribution<double>(shape)(engine_);
  }

  double binomial(double trials, double probability) {
    check_count(trials);
    if (trials == 0 || !(probability > 0)) return 0;
    if (probability >= 1) return trials;
    boost::random::binomial_distribution<std::int64_t> law(static_cast<std::int64_t>(trials),
                                                           probability);
    return static_cast<double>(law(engine_));
  }

  double poisson(double mean) {
    check_count(mean);
    if (mean == 0) return 0;
    return static_cast<double>(boost::random::poisson_distribution<std::int64_t>(mean)(engine_));
  }

 private:
  static void check_count(double count) {
    if (!(count >= 0 && count <= kMaxCount)) {
      throw std::domain_error(
          "A random count is outside 0 to 1e15. Use a smaller area, fewer stems or fewer years.");
    }
  }

  RandomWords engine_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_BASE_RANDOM_H_
