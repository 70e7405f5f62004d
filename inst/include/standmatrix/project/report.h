// The part of a trajectory that is kept, so that memory follows the output asked for.
#ifndef STANDMATRIX_PROJECT_REPORT_H_
#define STANDMATRIX_PROJECT_REPORT_H_

#include <standmatrix/base/types.h>
#include <standmatrix/model/in_pairs.h>

#include <cmath>
#include <stdexcept>

namespace standmatrix {

struct Report {
  IntVector slot;      // for each step: its place among the steps kept, or -1
  IntVector bounds;    // group g sums classes bounds[g] to bounds[g + 1] - 1
  Matrix weights;      // a column for each measure of the stand, such as basal area
  Matrix cut_weights;  // and for each measure of the harvest

  Index groups() const { return bounds.size() - 1; }
  Index rows() const { return (slot.maxCoeff() + 1) * groups(); }
  Index measures() const { return weights.cols() + cut_weights.cols(); }

  // Fills the step's rows of `table`. `stems` and `standing` are the stand before and after its
  // harvest, on `area` hectares.
  void record(Index step, const Vector& stems, const Vector& standing, double area,
              Matrix& table) const {
    if (slot[step] < 0) return;
    for (Index g = 0; g < groups(); ++g) {
      const Index row = slot[step] * groups() + g;
      const Index size = bounds[g + 1] - bounds[g];
      const auto before = stems.segment(bounds[g], size);
      for (Index m = 0; m < weights.cols(); ++m) {
        table(row, m) = quick_dot(&weights(bounds[g], m), before.data(), size) / area;
        if (!std::isfinite(table(row, m))) {
          throw std::domain_error("The stand has grown without bound. Use fewer years.");
        }
      }
      const auto cut = before - standing.segment(bounds[g], size);
      for (Index m = 0; m < cut_weights.cols(); ++m) {
        table(row, weights.cols() + m) =
            cut_weights.col(m).segment(bounds[g], size).dot(cut) / area;
      }
    }
  }
};

}  // namespace standmatrix

#endif  // STANDMATRIX_PROJECT_REPORT_H_
