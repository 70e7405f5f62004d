// Resampling as reweighting. Every estimate depends on the data only through sums, so a replicate
// is a count for each unit (tree, plot or region) and the sums that follow from those counts.
#ifndef STANDMATRIX_FIT_RESAMPLE_H_
#define STANDMATRIX_FIT_RESAMPLE_H_

#include <standmatrix/base/random.h>
#include <standmatrix/base/types.h>

#include <algorithm>
#include <array>
#include <cmath>
#include <cstdint>
#include <functional>
#include <utility>
#include <vector>

namespace standmatrix {

// Replicates are summed several at a time, which reads each entry once for them all. Each has a
// row of its own, so its sums do not depend on the others.
inline constexpr Index kBatch = 8;
using Batch = Eigen::Array<double, kBatch, Eigen::Dynamic>;

// How often each unit (a column) is in each replicate of a batch (a row).
using UnitCounts = Eigen::Array<int, kBatch, Eigen::Dynamic>;

// Replicates `first` to `first + rows - 1` of the bootstrap or, with `groups`, of the jackknife
// that leaves out one of that many interleaved groups.
inline void count_units(Index units, std::uint64_t seed, Index first, Index rows, Index groups,
                        UnitCounts& counts) {
  counts.setConstant(kBatch, units, groups > 0 ? 1 : 0);
  for (Index row = 0; row < rows; ++row) {
    if (groups > 0) {
      for (Index i = first + row; i < units; i += groups) counts(row, i) = 0;
    } else {
      Stream stream(seed, first + row);
      stream.indices(static_cast<std::uint32_t>(units), units,
                     [own = &counts(row, 0)](std::uint32_t unit) { ++own[kBatch * unit]; });
    }
  }
}

class Tally {
 public:
  // Each entry adds `value` to the sum `slot` once for each copy of `unit`. Slots and units count
  // from 1. An entry without such a slot is passed over, and one without such a unit is not
  // resampled. Successive entries of one slot and unit are merged.
  Tally(Index slots, Index size, const int* slot, const int* unit, const double* value)
      : slots_(slots), units_(size), values_(size) {
    for (Index i = 0; i < size; ++i) {
      if (slot[i] > 0) ++slots_[slot[i] - 1].end;
    }
    Index begin = 0;
    for (Slot& one : slots_) {
      one.begin = begin;
      begin += std::exchange(one.end, begin);
    }
    for (Index i = 0; i < size; ++i) {
      if (slot[i] < 1) continue;
      Slot& own = slots_[slot[i] - 1];
      if (unit[i] < 1) {
        own.fixed += value[i];
      } else if (own.end > own.begin && units_[own.end - 1] == unit[i] - 1) {
        values_[own.end - 1] += value[i];
      } else {
        units_[own.end] = unit[i] - 1;
        values_[own.end++] = value[i];
      }
    }
    for (Slot& one : slots_) {
      const double* const end = values_.data() + one.end;
      const double* const first = values_.data() + one.begin;
      one.level = first < end && std::adjacent_find(first, end, std::not_equal_to<>()) == end;
    }
  }

  // Calls `use(slot, unit, value)` for each merged entry.
  template <class Use>
  void each(Use use) const {
    int slot = 0;
    for (const Slot& one : slots_) {
      ++slot;
      for (Index i = one.begin; i < one.end; ++i) use(slot, units_[i] + 1, values_[i]);
    }
  }

  // A column for each slot.
  Batch sums(const UnitCounts& counts) const {
    Batch sums(kBatch, slots_.size());
    Index column = 0;
    for (const Slot& one : slots_) {
      std::array<double, kBatch> sum{};
      sum.fill(one.fixed);
      if (one.level) {
        Eigen::Array<int, kBatch, 1> copies = Eigen::Array<int, kBatch, 1>::Zero();
        for (Index i = one.begin; i < one.end; ++i) copies += counts.col(units_[i]);
        add(values_[one.begin], copies.data(), sum);
      } else {
        for (Index i = one.begin; i < one.end; ++i) add(values_[i], &counts(0, units_[i]), sum);
      }
      std::copy(sum.begin(), sum.end(), &sums(0, column++));
    }
    return sums;
  }

 private:
  struct Slot {
    Index begin = 0;
    Index end = 0;
    double fixed = 0;
    bool level = false;  // its entries have one value, as where all trees weigh the same
  };

  static void add(double value, const int* copies, std::array<double, kBatch>& sum) {
#pragma GCC unroll 8
    for (std::size_t row = 0; row < sum.size(); ++row) sum[row] += value * copies[row];
  }

  std::vector<Slot> slots_;
  IntVector units_;
  Vector values_;
};

// A draw from a prior, to be its centre in one replicate. Where data are plentiful this changes
// nothing; where there are none, the replicates then differ as much as the prior allows.
inline Vector prior_draw(const Vector& precision, Stream& stream) {
  Vector centre = Vector::Zero(precision.size());
  for (Index j = 0; j < centre.size(); ++j) {
    if (precision[j] > 0) centre[j] = stream.normal() / std::sqrt(precision[j]);
  }
  return centre;
}

}  // namespace standmatrix

#endif  // STANDMATRIX_FIT_RESAMPLE_H_
