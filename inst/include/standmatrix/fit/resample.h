// Resampling as reweighting. Every estimate depends on the data only through sums, so a replicate
// is a count for each unit (tree, plot or region) and the sums that follow from those counts.
#ifndef STANDMATRIX_FIT_RESAMPLE_H_
#define STANDMATRIX_FIT_RESAMPLE_H_

#include <standmatrix/base/random.h>
#include <standmatrix/base/types.h>

#include <algorithm>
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
class UnitCounts {
 public:
  using Whole = Eigen::Array<int, kBatch, Eigen::Dynamic>;

  // Replicates `first` to `first + rows - 1` of the bootstrap or, with `groups`, of the jackknife
  // that leaves out one of that many interleaved groups.
  void draw(Index units, std::uint64_t seed, Index first, Index rows, Index groups) {
    whole_.setConstant(kBatch, units, groups > 0 ? 1 : 0);
    for (Index row = 0; row < rows; ++row) {
      if (groups > 0) {
        for (Index i = first + row; i < units; i += groups) whole_(row, i) = 0;
      } else {
        Stream(seed, first + row)
            .indices(static_cast<std::uint32_t>(units), units,
                     [own = &whole_(row, 0)](std::uint32_t unit) { ++own[kBatch * unit]; });
      }
    }
    real_.resize(kBatch, units);
    for (Index unit = 0; unit < units; ++unit) {
      const Eigen::Array<int, kBatch, 1> own = whole_.col(unit);
      std::copy_n(own.data(), kBatch, &real_(0, unit));
    }
  }

  const Whole& whole() const { return whole_; }
  const Batch& real() const { return real_; }

 private:
  Whole whole_;
  Batch real_;
};

class Tally {
 public:
  // Each entry adds `value` to the sum `slot` once for each copy of `unit`. Slots and units count
  // from 1, and an entry without such a unit is not resampled. Successive entries of one slot and
  // unit are merged.
  Tally(Index slots, Index size, const int* slot, const int* unit, const double* value)
      : slots_(slots), units_(size), values_(size) {
    for (Index i = 0; i < size; ++i) ++slots_[slot[i] - 1].end;
    Index begin = 0;
    for (Slot& one : slots_) {
      one.begin = begin;
      begin += std::exchange(one.end, begin);
    }
    for (Index i = 0; i < size; ++i) {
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
      Eigen::Array<double, kBatch, 1> sum = Eigen::Array<double, kBatch, 1>::Constant(one.fixed);
      if (one.level) {
        Eigen::Array<int, kBatch, 1> copies = Eigen::Array<int, kBatch, 1>::Zero();
        for (Index i = one.begin; i < one.end; ++i) copies += counts.whole().col(units_[i]);
        for (Index row = 0; row < kBatch; ++row) sum[row] += values_[one.begin] * copies[row];
      } else {
        for (Index i = one.begin; i < one.end; ++i)
          sum += values_[i] * counts.real().col(units_[i]);
      }
      sums.col(column++) = sum;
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
