// The values of the stand indices, and their derivatives.
#ifndef STANDMATRIX_MODEL_INDEX_VALUES_H_
#define STANDMATRIX_MODEL_INDEX_VALUES_H_

#include <standmatrix/model/in_pairs.h>
#include <standmatrix/model/larger_trees.h>
#include <standmatrix/model/model.h>
#include <standmatrix/model/shannon_index.h>

#include <array>
#include <cmath>

namespace standmatrix {

// A place in the array of values that rates read: one value, or one for each class of a species.
struct Slot {
  Index at = 0;
  Index size = 1;

  Index of(Index cls) const { return size == 1 ? at : at + cls; }
  bool operator==(const Slot& other) const { return at == other.at && size == other.size; }
};

// Fills the first size() places of an array. Derivatives come in an array of the same shape.
class IndexValues {
 public:
  explicit IndexValues(const Model& model)
      : model_(model),
        area_(model.layout.tree_basal_area),
        larger_(model),
        sizes_(model.layout.size_group),
        species_(model.layout.species) {
    for (int index = 0; index < kIndexCount; ++index) {
      const Index count = is_own(index) ? model.species_count() : 1;
      at_[index + 1] = at_[index] + (differs_by_class(index) ? model.size() : count);
    }
  }

  Index size() const { return at_[kIndexCount]; }

  // Where the first `classes` classes of species `s` find an index. Only indices that have been
  // asked for are computed.
  Slot require(int index, Index s, Index classes) {
    used_[index] = any_ = true;
    by_species_ = by_species_ || is_own(index);
    if (differs_by_class(index)) return {at_[index] + model_.species[s].first, classes};
    return {at_[index] + (is_own(index) ? s : 0), 1};
  }

  void set_competitors(const Competitors& competitors) { others_ = competitors; }

  void update(const ConstVectorRef& stems, double* values) {
    if (!any_) return;
    const double basal_area = values[at_[kBasalArea]] =
        quick_dot(area_.data(), stems.data(), stems.size()) + others_.basal_area;
    if (used_[kStems] || used_[kMeanDbh]) {
      const double count = values[at_[kStems]] = stems.sum() + others_.stems;
      values[at_[kMeanDbh]] = count > 0 && basal_area > 0 ? diameter(basal_area / count) : 0;
    }
    if (by_species_) update_own(stems, values);
    if (used_[kOwnBasalAreaLarger])
      larger_.update_own(stems, kHalf, values + at_[kOwnBasalAreaLarger]);
    for (const int index : {kBasalAreaLarger, kBasalAreaStrictlyLarger}) {
      if (used_[index])
        larger_.update(stems, tie_share(index), others_.larger, values + at_[index]);
    }
    if (used_[kSizeDiversity]) {
      values[at_[kSizeDiversity]] = sizes_.update(area_, stems, others_.by_size, basal_area);
    }
    if (used_[kSpeciesDiversity]) {
      values[at_[kSpeciesDiversity]] =
          species_.update(area_, stems, others_.by_species, basal_area);
    }
  }

  // Adds to `out` the derivative by stems that follows from one by the indices, `weights`.
  void pull_back(const double* values, const double* weights, VectorRef& out) {
    if (!any_) return;
    const double basal_area = values[at_[kBasalArea]];
    double by_area = weights[at_[kBasalArea]];
    double by_stems = weights[at_[kStems]];
    if (used_[kMeanDbh] && values[at_[kMeanDbh]] > 0) {
      const double half = weights[at_[kMeanDbh]] * values[at_[kMeanDbh]] / 2;
      by_area += half / basal_area;
      by_stems -= half / values[at_[kStems]];
    }
    for (Index s = 0; by_species_ && s < model_.species_count(); ++s) {
      const Species& one = model_.species[s];
      const double by_share = basal_area > 0 ? weights[at_[kOwnShare] + s] / basal_area : 0;
      const double by_own_area = weights[at_[kOwnBasalArea] + s] + by_share;
      by_area -= by_share * values[at_[kOwnShare] + s];
      for (Index i = one.first; i < one.first + one.size; ++i) {
        out[i] += weights[at_[kOwnStems] + s] + by_own_area * area_[i];
      }
    }
    out.array() += by_area * area_.array() + by_stems;
    if (used_[kOwnBasalAreaLarger])
      larger_.pull_back_own(weights + at_[kOwnBasalAreaLarger], kHalf, out);
    for (const int index : {kBasalAreaLarger, kBasalAreaStrictlyLarger}) {
      if (used_[index]) larger_.pull_back(weights + at_[index], tie_share(index), out);
    }
    if (used_[kSizeDiversity]) sizes_.pull_back(area_, weights[at_[kSizeDiversity]], out);
    if (used_[kSpeciesDiversity]) species_.pull_back(area_, weights[at_[kSpeciesDiversity]], out);
  }

 private:
  static bool is_own(int index) {
    return index == kOwnStems || index == kOwnBasalArea || index == kOwnShare;
  }

  // On average a tree is overtopped by half of its own class.
  static constexpr double kHalf = 0.5;
  static double tie_share(int index) { return index == kBasalAreaStrictlyLarger ? 0 : kHalf; }

  static double diameter(double basal_area) {
    constexpr double kPi = 3.14159265358979323846;
    return 200 * std::sqrt(basal_area / kPi);
  }

  void update_own(const ConstVectorRef& stems, double* values) const {
    const Index count = model_.species_count();
    const bool with_others = others_.own.size() == 2 * count;
    const double total = values[at_[kBasalArea]];
    for (Index s = 0; s < count; ++s) {
      const Species& one = model_.species[s];
      const auto own = stems.segment(one.first, one.size);
      const double area =
          area_.segment(one.first, one.size).dot(own) + (with_others ? others_.own[count + s] : 0);
      values[at_[kOwnStems] + s] = own.sum() + (with_others ? others_.own[s] : 0);
      values[at_[kOwnBasalArea] + s] = area;
      values[at_[kOwnShare] + s] = total > 0 ? area / total : 0;
    }
  }

  const Model& model_;
  const Vector& area_;
  std::array<Index, kIndexCount + 1> at_{};
  std::array<bool, kIndexCount> used_{};
  bool any_ = false;
  bool by_species_ = false;
  Competitors others_;
  LargerTrees larger_;
  ShannonIndex sizes_;
  ShannonIndex species_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_MODEL_INDEX_VALUES_H_
