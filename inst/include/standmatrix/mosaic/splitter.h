// Sharing counts at random among categories.
#ifndef STANDMATRIX_MOSAIC_SPLITTER_H_
#define STANDMATRIX_MOSAIC_SPLITTER_H_

#include <standmatrix/base/random.h>
#include <standmatrix/base/types.h>
#include <standmatrix/mosaic/edge_counter.h>

#include <array>
#include <cstdint>
#include <cstring>
#include <stdexcept>
#include <vector>

namespace standmatrix {

// Multinomial draws for many rows at once, whose cost is bounded however many the trials. A
// category that expects many takes one binomial draw, and the other trials are placed together
// or, where they are few beside the categories, one by one.
class CountSplitter {
 public:
  CountSplitter(Index rows, Index categories)
      : used_(rows),
        rows_((rows + kLanes - 1) / kLanes * kLanes),
        table_(Matrix::Zero(rows_, categories)),
        sums_(categories, rows_),
        heavy_(categories),
        rest_(categories),
        edges_(categories),
        together_(categories <= EdgeCounter::kMostCategories),
        worth_binomial_(together_ ? 40 : 8) {
    for (Index left = categories; left > 1; left -= left / 2) halves_.push_back(left / 2);
  }

  // The weight of a row's category is its entry here, times the category's factor in split(). Rows
  // of zeros pad the table.
  Matrix& table() { return table_; }

  // Shares out each row's `trials`, calling `take(row, category, count)` for each share.
  template <class Take>
  void split(const Index* trials, const Vector& factors, Stream& stream, const Take& take) {
    Index summed = 0;
    for (Index row = 0; row < used_; ++row) {
      Index left = trials[row];
      if (left == 0) continue;
      if (row >= summed) summed = sum_lanes(row - row % kLanes, factors);
      if (left > 3 * worth_binomial_) left = split_heavy(row, left, factors, stream, take);
      if (left == 0) continue;
      if (!(sums_(factors.size() - 1, row) > kLeastSum)) {
        throw std::domain_error("An observed move has no probability.");
      }
      if (together_ && 4 * left > factors.size() && left <= EdgeCounter::kMostTrials) {
        edges_.split(&sums_(0, row), left, stream,
                     [row, take](Index category, Index count) { take(row, category, count); });
      } else {
        split_singly(row, left, stream, take);
      }
    }
  }

 private:
  static constexpr Index kLanes = 4;
  static constexpr double kLeastSum = 1e-300;

  // Positive doubles are in the order of their bits, which compare in fewer instructions.
  static std::uint64_t bits(double x) {
    std::uint64_t out = 0;
    std::memcpy(&out, &x, sizeof out);
    return out;
  }

  // The running sums of several rows, side by side so that no addition waits for the one before.
  // Returns the row after them.
  Index sum_lanes(Index first, const Vector& factors) {
    Eigen::Matrix<double, kLanes, 1> sum = Eigen::Matrix<double, kLanes, 1>::Zero();
    const Index size = factors.size();
    const double* in = &table_(first, 0);
    double* const out = &sums_(0, first);
    for (Index k = 0; k < size; ++k, in += rows_) {
      sum += factors[k] * Eigen::Map<const Eigen::Matrix<double, kLanes, 1>>(in);
      out[k] = sum[0];
      out[k + size] = sum[1];
      out[k + 2 * size] = sum[2];
      out[k + 3 * size] = sum[3];
    }
    return first + kLanes;
  }

  // Takes the heavy categories out of the row's sums, and returns the trials left for the others.
  template <class Take>
  Index split_heavy(Index row, Index trials, const Vector& factors, Stream& stream,
                    const Take& take) {
    const Index size = factors.size();
    double* const sums = &sums_(0, row);
    const double least =
        static_cast<double>(worth_binomial_) * sums[size - 1] / static_cast<double>(trials);
    const auto weight = [&](Index k) { return table_(row, k) * factors[k]; };
    Index count = 0;
    double rest = 0;
    for (Index k = 0; k < size; ++k) {
      const bool heavy = weight(k) > least;
      heavy_[count] = k;
      count += static_cast<Index>(heavy);
      rest += weight(k) * static_cast<double>(!heavy);
      sums[k] = rest;
    }
    // Summed from the end, so that nothing is ever subtracted.
    for (Index i = count; i-- > 0;) rest_[i] = rest += weight(heavy_[i]);
    for (Index i = 0; i < count; ++i) {
      const auto share = static_cast<Index>(
          stream.binomial(static_cast<double>(trials), weight(heavy_[i]) / rest_[i]));
      take(row, heavy_[i], share);
      trials -= share;
    }
    return trials;
  }

  template <class Take>
  void split_singly(Index row, Index trials, Stream& stream, Take take) const {
    const double* const sums = &sums_(0, row);
    const double unit = sums[sums_.rows() - 1] * 0x1p-32;
    const auto draw = [&] { return bits((stream.words()() + 1.0) * unit); };
    // Binary searches for the first sum that reaches a draw, without branches to mispredict. Four
    // at a time overlap their waits.
    const auto advance = [](const double*& at, Index half, std::uint64_t drawn) {
      at += half & -static_cast<Index>(bits(at[half - 1]) < drawn);
    };
    for (; trials >= 4; trials -= 4) {
      const std::array<std::uint64_t, 4> drawn{draw(), draw(), draw(), draw()};
      std::array<const double*, 4> at{sums, sums, sums, sums};
      for (const Index half : halves_) {
        advance(at[0], half, drawn[0]);
        advance(at[1], half, drawn[1]);
        advance(at[2], half, drawn[2]);
        advance(at[3], half, drawn[3]);
      }
      for (const double* const found : at) take(row, found - sums, 1);
    }
    for (; trials > 0; --trials) {
      const std::uint64_t drawn = draw();
      const double* at = sums;
      for (const Index half : halves_) advance(at, half, drawn);
      take(row, at - sums, 1);
    }
  }

  Index used_;
  Index rows_;
  Matrix table_;
  Matrix sums_;  // a column for each row of the table
  std::vector<Index> halves_;
  std::vector<Index> heavy_;
  Vector rest_;
  EdgeCounter edges_;
  bool together_;
  Index worth_binomial_;  // the expected count above which a binomial draw is the cheapest
};

}  // namespace standmatrix

#endif  // STANDMATRIX_MOSAIC_SPLITTER_H_
