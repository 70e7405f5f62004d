// The sums through which a fit reads its data, for any number of copies of each unit.
#ifndef STANDMATRIX_RATE_TALLY_H_
#define STANDMATRIX_RATE_TALLY_H_

#include <standmatrix/base/types.h>

#include <algorithm>
#include <array>
#include <cstddef>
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

}  // namespace standmatrix

#endif  // STANDMATRIX_RATE_TALLY_H_
