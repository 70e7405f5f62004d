// Derivatives of the stochastic growth rate (Tuljapurkar 1990; Caswell 2001, section 14.4). Along
// one sequence of matrices, the structure runs forwards and the reproductive value backwards. Their
// product at a step is the effect of that step's entries on the log of growth.
#ifndef STANDMATRIX_PROJECT_STOCHASTIC_SENSITIVITY_H_
#define STANDMATRIX_PROJECT_STOCHASTIC_SENSITIVITY_H_

#include <standmatrix/base/monitor.h>
#include <standmatrix/model/model.h>

#include <algorithm>
#include <stdexcept>
#include <vector>

namespace standmatrix {

enum class Derivative : int { kSensitivity, kElasticity, kContribution };

// One population's rates at every step. Each step's matrix is the sum over populations of `share`
// times theirs, so that two can be blended.
struct RateSequence {
  const Model* model = nullptr;
  double share = 1;
  std::vector<Transition> steps;
};

class StochasticSensitivity {
 public:
  // With two sequences, contributions are those of the first less the second.
  StochasticSensitivity(const std::vector<RateSequence>& sequences, Derivative kind, bool entries)
      : sequences_(sequences), model_(*sequences[0].model), kind_(kind), entries_(entries) {}

  // The mean over steps `first` to `last - 1`, by entry or else by class and role. The steps before
  // and after those let both vectors forget how they began.
  Matrix mean(Index first, Index last, Monitor& monitor) const {
    const Index n = model_.size();
    Matrix structures(n, last + 1);
    structures.col(0).setOnes();
    Vector next(n);
    for (Index t = 0; t < last; ++t) {
      structures.col(t + 1).setZero();
      for (const RateSequence& one : sequences_) {
        advance(model_, one.steps[t], structures.col(t), next);
        structures.col(t + 1) += one.share * next;
      }
      rescale(Vector::Ones(n), structures.col(t + 1), structures.col(t + 1));
      monitor.look_up(t, n);
    }
    Matrix total = Matrix::Zero(n, entries_ ? n : 3);
    Vector value = Vector::Ones(n);
    for (auto t = static_cast<Index>(sequences_[0].steps.size()) - 1; t >= first; --t) {
      Vector before = pull_back(t, value);
      const Vector structure = t < last ? Vector(structures.col(t)) : Vector::Ones(n);
      rescale(structure, before, value);
      if (t < last) {
        entries_ ? add_entries(t, structure, value, total) : add_rates(t, structure, value, total);
      }
      rescale(structure, before, before);
      value = before;
      monitor.look_up(t, total.size());
    }
    return total / static_cast<double>(last - first);
  }

 private:
  // Calls visit(role, to, from, share) for where the moving trees and the recruits of a class go.
  template <class Visit>
  void each_route(const Transition& rates, const Visit& visit) const {
    if (rates.routes != nullptr) {
      for (const Route& r : rates.routes->moves) visit(kUpgrowth, r.to, r.from, r.share);
      for (const Route& r : rates.routes->recruits) visit(kRecruitment, r.to, r.from, r.share);
      return;
    }
    for (const Species& species : model_.species) {
      const Index end = species.first + species.size;
      for (Index i = species.first; i < end; ++i) {
        visit(kUpgrowth, std::min(i + 1, end - 1), i, 1.0);
        visit(kRecruitment, species.first, i, 1.0);
      }
    }
  }

  template <class Visit>
  void each_entry(const Transition& rates, const Visit& visit) const {
    for (Index i = 0; i < model_.size(); ++i) visit(i, i, rates.stasis[i]);
    each_route(rates, [&](Role role, Index to, Index from, double share) {
      visit(to, from, share * (role == kUpgrowth ? rates.upgrowth : rates.recruitment)[from]);
    });
  }

  Vector pull_back(Index t, const Vector& value) const {
    Vector before = Vector::Zero(value.size());
    for (const RateSequence& one : sequences_) {
      each_entry(one.steps[t], [&](Index to, Index from, double entry) {
        before[from] += one.share * entry * value[to];
      });
    }
    return before;
  }

  // Divides each species' part of `x` by its part of the product of `a` and `b`.
  void rescale(const ConstVectorRef& a, const ConstVectorRef& b, VectorRef x) const {
    for (const Species& s : model_.species) {
      const double size = a.segment(s.first, s.size).dot(b.segment(s.first, s.size));
      if (!(size > 0)) {
        throw std::domain_error("The growth rate of \"" + s.name +
                                "\" is zero in this environment, and has no derivative.");
      }
      x.segment(s.first, s.size) /= size;
    }
  }

  void add_entries(Index t, const Vector& structure, const Vector& value, Matrix& total) const {
    if (kind_ == Derivative::kSensitivity) {
      for (const Species& s : model_.species) {
        for (Index j = s.first; j < s.first + s.size; ++j) {
          total.col(j).segment(s.first, s.size) += structure[j] * value.segment(s.first, s.size);
        }
      }
      return;
    }
    double sign = 1;
    for (const RateSequence& one : sequences_) {
      each_entry(one.steps[t], [&](Index to, Index from, double entry) {
        total(to, from) += sign * entry * value[to] * structure[from];
      });
      sign = -1;
    }
  }

  // Classes by roles: the rates of one step, and the slopes of a tree's next value by each.
  struct Slopes {
    Matrix rate;
    Matrix slope;
  };

  Slopes slopes(const RateSequence& one, Index t, const Vector& value) const {
    const Transition& rates = one.steps[t];
    Slopes at{Matrix(model_.size(), 3), Matrix::Zero(model_.size(), 3)};
    at.rate << rates.upgrowth, rates.mortality, rates.recruitment;
    each_route(rates, [&](Role role, Index to, Index from, double share) {
      at.slope(from, role) += share * (value[to] - (role == kUpgrowth ? value[from] : 0));
    });
    at.slope.col(kMortality) = -value;
    for (const Species& s : one.model->species) {
      for (Index i = s.first; i < s.first + s.size && !s.additive; ++i) {
        // A tree survives and then grows, so each of the two rates scales the other's effect.
        const double living = 1 - rates.mortality[i];
        at.rate(i, kUpgrowth) = living > 0 ? rates.upgrowth[i] / living : 0;
        at.slope(i, kMortality) -= at.rate(i, kUpgrowth) * at.slope(i, kUpgrowth);
        at.slope(i, kUpgrowth) *= living;
      }
    }
    return at;
  }

  void add_rates(Index t, const Vector& structure, const Vector& value, Matrix& total) const {
    const Slopes own = slopes(sequences_[0], t, value);
    Matrix effect =
        kind_ == Derivative::kSensitivity ? own.slope : own.rate.cwiseProduct(own.slope);
    if (kind_ == Derivative::kContribution) {
      const Slopes other = slopes(sequences_[1], t, value);
      // What mortality and recruitment do not explain of the change in a tree's value is growth's.
      const Vector mortality =
          (own.rate.col(kMortality) - other.rate.col(kMortality))
              .cwiseProduct(own.slope.col(kMortality) + other.slope.col(kMortality)) /
          2;
      effect -= other.rate.cwiseProduct(other.slope);
      effect.col(kUpgrowth) -=
          (own.rate.col(kMortality) - other.rate.col(kMortality)).cwiseProduct(value) + mortality;
      effect.col(kMortality) = mortality;
    }
    total += structure.asDiagonal() * effect;
  }

  const std::vector<RateSequence>& sequences_;
  const Model& model_;
  Derivative kind_;
  bool entries_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_PROJECT_STOCHASTIC_SENSITIVITY_H_
