// A multinomial draw that compares each trial with the edges of all categories at once.
#ifndef STANDMATRIX_MOSAIC_EDGE_COUNTER_H_
#define STANDMATRIX_MOSAIC_EDGE_COUNTER_H_

#include <standmatrix/base/random.h>
#include <standmatrix/base/types.h>

#include <cstdint>
#include <cstring>
#include <vector>

namespace standmatrix {

// A trial is a number of 15 bits, so that eight comparisons fit one instruction. The edges are
// rounded to that grid at random, which leaves every trial's chances exact. Trials share the
// rounding, and that gives any two a covariance below 1e-9.
class EdgeCounter {
 public:
  static constexpr Index kMostCategories = 100;  // with more, a search is quicker
  static constexpr Index kMostTrials = 32767;

  explicit EdgeCounter(Index categories)
      : size_(categories),
        edges_((categories + kGroup - 2) / kGroup * kGroup, kLastPoint),
        beyond_(edges_.size()) {}

  // `sums` are the running sums of the categories' weights. Calls `take(category, count)` for each.
  template <class Take>
  void split(const double* sums, Index trials, Stream& stream, Take take) {
    const Index last = size_ - 1;
    const double scale = (kLastPoint + 1.0) / sums[last];
    // It keeps clear of 0 and 1, so that no error of rounding can open an empty category.
    const double offset = (stream.words()() + 0.5) * 0x1p-32;
    std::int16_t* const edges = edges_.data();
    Index at = 0;
    for (; at + 8 <= last; at += 8) {
      // Compilers vectorise a loop of fixed length.
      for (Index k = 0; k < 8; ++k) edges[at + k] = last_point(sums[at + k] * scale + offset);
    }
    for (; at < last; ++at) edges[at] = last_point(sums[at] * scale + offset);
    draw(trials, stream);
    for (Index first = 0; first < last; first += kGroup) count_beyond(first, trials);
    for (Index k = 0; k < last; ++k) {
      take(k, trials - beyond_[k]);
      trials = beyond_[k];
    }
    take(last, trials);
  }

 private:
  // GCC and clang turn this into the vector instructions of any processor.
  using Eight = std::int16_t __attribute__((vector_size(16)));
  static constexpr Index kGroup = 24;
  static constexpr std::int16_t kLastPoint = 32767;

  static std::int16_t last_point(double edge) {
    return static_cast<std::int16_t>(static_cast<int>(edge) - 1);
  }

  void draw(Index trials, Stream& stream) {
    if (static_cast<Index>(points_.size()) <= trials) points_.resize(trials + 1);
    stream.words().each((trials + 1) / 2, [at = points_.data()](std::uint32_t word) mutable {
      *at++ = static_cast<std::int16_t>(word & 0x7FFFU);
      *at++ = static_cast<std::int16_t>(word >> 17U);
    });
  }

  Eight load(Index at) const {
    Eight edges;
    std::memcpy(&edges, &edges_[at], sizeof edges);
    return edges;
  }

  void store(Index at, Eight counts) { std::memcpy(&beyond_[at], &counts, sizeof counts); }

  void count_beyond(Index first, Index trials) {
    const Eight low = load(first), middle = load(first + 8), high = load(first + 16);
    Eight over_low{}, over_middle{}, over_high{};
    for (Index i = 0; i < trials; ++i) {
      const Eight point = Eight{} + points_[i];
      // A comparison that holds gives -1.
      over_low -= point > low;
      over_middle -= point > middle;
      over_high -= point > high;
    }
    store(first, over_low);
    store(first + 8, over_middle);
    store(first + 16, over_high);
  }

  Index size_;
  std::vector<std::int16_t> edges_;   // the last point of each category but the last
  std::vector<std::int16_t> beyond_;  // the trials past each edge
  std::vector<std::int16_t> points_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_MOSAIC_EDGE_COUNTER_H_
