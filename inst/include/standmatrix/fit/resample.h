// Resampling as reweighting. Every estimate depends on the data only through sums, so a replicate
// is a count for each unit (tree, plot or region) and the sums that follow from those counts.
#ifndef STANDMATRIX_FIT_RESAMPLE_H_
#define STANDMATRIX_FIT_RESAMPLE_H_

#include <standmatrix/base/random.h>
#include <standmatrix/rate/tally.h>

#include <cmath>
#include <cstdint>

namespace standmatrix {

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
