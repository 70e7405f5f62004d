// Mortality whose logit is linear in its coefficients, by maximum or penalised likelihood.
#ifndef STANDMATRIX_RATE_MORTALITY_FIT_H_
#define STANDMATRIX_RATE_MORTALITY_FIT_H_

#include <standmatrix/base/scoring.h>
#include <standmatrix/base/types.h>
#include <standmatrix/rate/design.h>
#include <standmatrix/rate/mortality_term.h>

#include <cmath>

namespace standmatrix {

// Trees with the same predictors and interval form one cell.
struct MortalityCells {
  Matrix design;  // a column for each cell
  Vector years;
  // Eq. 12 of Picard & Liang (2014), alpha + beta x exp(gamma x), on the design (1, x).
  bool exponential = false;
};

inline double mortality_logit(bool exponential, const ConstVectorRef& x,
                              const ConstVectorRef& coefficients) {
  if (!exponential) return x.dot(coefficients);
  return coefficients[0] + coefficients[1] * x[1] * std::exp(coefficients[2] * x[1]);
}

// The weights of the trees that died and that survived, by cell.
class MortalityFitter {
 public:
  MortalityFitter(const MortalityCells& cells, const ConstVectorRef& dead,
                  const ConstVectorRef& alive)
      : cells_(cells), dead_(dead), alive_(alive) {}

  double total() const { return dead_.sum() + alive_.sum(); }
  bool has_both_fates() const { return dead_.sum() > 0 && alive_.sum() > 0; }

  // The logit of constant mortality. Without deaths, or without survivors, it is far out but
  // finite.
  Estimate constant(double tolerance) const {
    const double exposure = cells_.years.dot(alive_ + 0.5 * dead_);
    const Vector start = Vector::Constant(1, std::log((dead_.sum() + 1e-9) / exposure));
    return linear(Matrix::Ones(1, size()), start, tolerance);
  }

  // An empty `start` asks for a search from scratch. From a `nearby` one, the estimate comes
  // without its log-likelihood.
  Estimate fit(const Vector& start, double tolerance, bool nearby = false) const {
    return linear(cells_.design, or_flat(start, tolerance), tolerance, nearby);
  }

  // Needs both deaths and survivors, since the prior leaves the intercept free.
  Estimate penalised(const Vector& start, const Prior& prior, double tolerance, bool nearby) const {
    return search(cells_.design.transpose(), or_flat(start, tolerance), prior, tolerance, nearby);
  }

  // The coefficients that come closest to one logit for every cell.
  Vector flat(double logit) const {
    Likelihood squares;
    squares.reset(cells_.design.rows());
    for (Index i = 0; i < size(); ++i) squares.add(&cells_.design(0, i), logit, 1);
    Vector coefficients = Vector::Zero(cells_.design.rows());
    if (cells_.design.row(0).isOnes() || !solve_information(squares, coefficients)) {
      coefficients = logit * Vector::Unit(cells_.design.rows() + (cells_.exponential ? 1 : 0), 0);
    }
    return coefficients;
  }

  const MortalityCells& cells() const { return cells_; }
  Index size() const { return cells_.years.size(); }
  bool occupied(Index i) const { return dead_[i] + alive_[i] > 0; }

  // Neighbouring cells often differ only in their interval, and then share `rate`. Steps follow the
  // observed information, since the expected one can be far off over long intervals.
  void add(Index i, double logit, const double* gradient, AnnualMortality& rate,
           Likelihood& at) const {
    if (logit != rate.logit()) rate = AnnualMortality(logit);
    const MortalityTerm term = rate.term(cells_.years[i], dead_[i], alive_[i]);
    at.value += term.value;
    at.add(gradient, term.slope, term.observed);
  }

  Estimate linear(const Matrix& design, const Vector& start, double tolerance,
                  bool nearby = false) const {
    const Matrix x = design.transpose();
    Estimate fit = search(x, start, {}, tolerance, nearby);
    // Under separation the likelihood levels off while the logits keep moving.
    const Vector moved = linear_predictor(x, fit.last_step);
    const bool moving = ((dead_ + alive_).array() > 0 && moved.array().abs() > 0.01).any();
    if (!moving) return fit;
    if (tolerance > kFullTolerance) return linear(design, fit.parameters, kFullTolerance);
    fit.outcome = Outcome::kUnbounded;
    return fit;
  }

 private:
  Vector or_flat(const Vector& start, double tolerance) const {
    return start.size() > 0 ? start : flat(constant(tolerance).parameters[0]);
  }

  // `x` has a row for each cell.
  Estimate search(const Matrix& x, const Vector& start, const Prior& prior, double tolerance,
                  bool nearby) const {
    const auto evaluate = [&](const Vector& coefficients, Likelihood& at) {
      add_cells(x, coefficients, at);
      prior.add(coefficients, at);
    };
    return nearby ? maximise_nearby(evaluate, start, tolerance)
                  : maximise(evaluate, start, tolerance);
  }

  void add_cells(const Matrix& x, const Vector& coefficients, Likelihood& at) const {
    const Vector logit = linear_predictor(x, coefficients);
    if (!at.valued && (cells_.years.array() == 1).all()) return add_annual(x, logit, at);
    Vector slope = Vector::Zero(size());
    Vector curvature = Vector::Zero(size());
    AnnualMortality rate(0);
    double value = 0;
    for (Index i = 0; i < size(); ++i) {
      if (!occupied(i)) continue;
      if (logit[i] != rate.logit()) rate = AnnualMortality(logit[i]);
      const MortalityTerm term = rate.term(cells_.years[i], dead_[i], alive_[i], at.valued);
      value += term.value;
      slope[i] = term.slope;
      curvature[i] = term.observed;
    }
    at.value += value;
    add_rows(x, slope, curvature, at);
  }

  // Over single years it is a logistic regression, whose slopes need no logarithm.
  void add_annual(const Matrix& x, const Vector& logit, Likelihood& at) const {
    Vector dying = logit.unaryExpr([](double link) { return std::exp(-link); });
    dying = (1 + dying.array()).inverse();
    const Vector expected = (dead_ + alive_).cwiseProduct(dying);
    add_rows(x, dead_ - expected, expected - expected.cwiseProduct(dying), at);
  }

  const MortalityCells& cells_;
  ConstVectorRef dead_;
  ConstVectorRef alive_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_RATE_MORTALITY_FIT_H_
