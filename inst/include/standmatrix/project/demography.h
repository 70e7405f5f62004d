// Demographic chance: each tree stays, moves up or dies on its own, and recruits are Poisson
// (Clemencon & Zetlaoui 2010, eq. 1). Rates depend on stems/ha, which is counts / area (eq. 7).
#ifndef STANDMATRIX_PROJECT_DEMOGRAPHY_H_
#define STANDMATRIX_PROJECT_DEMOGRAPHY_H_

#include <standmatrix/base/random.h>
#include <standmatrix/model/model.h>
#include <standmatrix/model/routed_draw.h>

#include <cmath>
#include <stdexcept>
#include <string>
#include <utility>

namespace standmatrix {

// One of the two whole numbers around `x`, with mean `x`.
inline double draw_rounded(double x, Stream& stream) {
  constexpr double kRounding = 1e-9;
  const double nearest = std::round(x);
  if (std::abs(x - nearest) < kRounding) return nearest;
  const double below = std::floor(x);
  return stream.uniform() < x - below ? below + 1 : below;
}

// On nested plots, small trees are measured on a part of the area only. One measured tree of a
// class then stands for its grain of trees, and they share one fate. By default the grain is 1.
class Grain {
 public:
  Grain() = default;

  // `table` has a column for each stand, and must outlive this.
  Grain(const Matrix& table, Index stand)
      : sizes_(table.size() > 0 ? &table(0, stand) : nullptr), classes_(table.rows()) {}

  double operator[](Index i) const { return sizes_ != nullptr ? sizes_[i] : 1; }

  double measured(Index i, double trees) const {
    return sizes_ != nullptr ? std::round(trees / sizes_[i]) : trees;
  }

  double rounded(Index i, double trees, Stream& stream) const {
    return (*this)[i] * draw_rounded(trees / (*this)[i], stream);
  }

  double binomial(Index i, double trees, double chance, Stream& stream) const {
    return (*this)[i] * stream.binomial(measured(i, trees), chance);
  }

  // The measured trees that enter class i + 1, when `moving` leave class i and `expected` were due
  // to. Where the plot widens, others grow in from the ground on which nobody had looked for them.
  double entering(Index i, double moving, double expected, Stream& stream) const {
    constexpr double kSame = 1e-7;
    if (i + 1 >= classes_) return moving;
    const double widening = sizes_[i] / sizes_[i + 1];
    if (std::abs(widening - 1) < kSame) return moving;
    return widening > 1 ? moving + stream.poisson((widening - 1) * expected)
                        : stream.binomial(moving, widening);
  }

 private:
  const double* sizes_ = nullptr;
  Index classes_ = 0;
};

inline double mean_recruits(const Species& species, const Transition& rates,
                            const ConstVectorRef& trees) {
  if (!rates.per_capita) return 0;
  return rates.recruitment.segment(species.first, species.size)
      .dot(trees.segment(species.first, species.size));
}

// The trees of a class that die, and that move up.
struct Fates {
  double dying = 0;
  double moving = 0;
};

inline Fates draw_fates(const Transition& rates, Index i, double trees, Stream& stream) {
  const double dying = stream.binomial(trees, rates.mortality[i]);
  const double survival = rates.stasis[i] + rates.upgrowth[i];
  return {dying, survival > 0 ? stream.binomial(trees - dying, rates.upgrowth[i] / survival) : 0};
}

// The same law, quicker on a small plot. Most trees stay as they are, so one uniform number serves
// until the chance that all trees since the last event stayed falls below it.
class TreeByTree {
 public:
  static constexpr double kMostTrees = 24;

  Fates draw(const Transition& rates, Index i, double trees, Stream& stream) {
    Fates fates;
    for (int tree = 0; tree < static_cast<int>(trees); ++tree) {
      if (uniform_ == 0) uniform_ = stream.uniform();
      const double before = all_stayed_;
      all_stayed_ *= rates.stasis[i];
      if (uniform_ <= all_stayed_) continue;
      ++(uniform_ - all_stayed_ < before * rates.upgrowth[i] ? fates.moving : fates.dying);
      uniform_ = 0;
      all_stayed_ = 1;
    }
    return fates;
  }

 private:
  double uniform_ = 0;  // 0 until it is drawn
  double all_stayed_ = 1;
};

// The random counterpart of advance(), for whole trees on `area` hectares. `rates` are those of
// the stand counts / area. `next` must not be `counts` itself. `tree_by_tree` changes only the
// speed, and what a seed gives. A model with routes must have no grain.
inline void draw_advance(const Model& model, const Transition& rates, const ConstVectorRef& counts,
                         double area, const Grain& grain, Stream& stream, VectorRef next,
                         bool tree_by_tree) {
  if (rates.routes != nullptr) {
    draw_routed(model, rates, counts, area, stream, next);
    return;
  }
  TreeByTree few;
  for (Index s = 0; s < model.species_count(); ++s) {
    const Index first = model.species[s].first;
    const Index size = model.species[s].size;
    try {
      const double recruits =
          mean_recruits(model.species[s], rates, counts) + rates.ingrowth[s] * area;
      double arriving = stream.poisson(recruits / grain[first]);
      for (Index i = first; i < first + size; ++i) {
        if (counts[i] == 0) {
          next[i] = grain[i] * std::exchange(arriving, 0);
          continue;
        }
        const double trees = grain.measured(i, counts[i]);
        const Fates fates = tree_by_tree && trees <= TreeByTree::kMostTrees
                                ? few.draw(rates, i, trees, stream)
                                : draw_fates(rates, i, trees, stream);
        next[i] = grain[i] * (trees - fates.dying - fates.moving + arriving);
        arriving = grain.entering(i, fates.moving, trees * rates.upgrowth[i], stream);
      }
    } catch (const std::domain_error& error) {
      throw std::domain_error("For \"" + model.species[s].name + "\": " + error.what());
    }
  }
}

}  // namespace standmatrix

#endif  // STANDMATRIX_PROJECT_DEMOGRAPHY_H_
