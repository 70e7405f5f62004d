// The rates of a fitted population, each estimated from its own vector of sums. A full fit and a
// resampled one run the same code.
#ifndef STANDMATRIX_RATE_PARTS_H_
#define STANDMATRIX_RATE_PARTS_H_

#include <standmatrix/rate/exponential_curve.h>
#include <standmatrix/rate/growth_fit.h>
#include <standmatrix/rate/mortality_fit.h>
#include <standmatrix/rate/recruitment_fit.h>
#include <standmatrix/rate/zero_inflated.h>

#include <cmath>

namespace standmatrix {

// Sums: the dead by cell, then the survivors.
struct MortalityPart {
  MortalityCells cells;
  Vector start;
  Vector precision;  // of the prior, for a penalised curve

  MortalityFitter fitter(const ConstVectorRef& sums) const {
    const Index n = cells.years.size();
    return {cells, sums.head(n), sums.segment(n, n)};
  }

  // `centre` is that of the prior.
  Estimate fit(const Vector& sums, const Vector& centre, bool refit) const {
    const MortalityFitter deaths = fitter(sums);
    const double tolerance = refit ? kRefitTolerance : kFullTolerance;
    if (cells.exponential) return ExponentialFitter(deaths, tolerance).fit(start);
    if (precision.size() == 0) return deaths.fit(start, tolerance, refit);
    if (!deaths.has_both_fates()) {
      const Vector level = deaths.flat(deaths.constant(tolerance).parameters[0]);
      return {level, Vector(), 0, Outcome::kConverged};
    }
    return deaths.penalised(start, {precision, centre}, refit ? kCurveTolerance : tolerance, refit);
  }
};

// Sums: weights by cell, then weighted increments. Without a design the cells are the classes.
struct GrowthPart {
  Matrix design;
  Vector start;
  Vector precision;  // of the prior, for a penalised curve

  Estimate fit(const Vector& sums, const Vector& centre, bool refit) const {
    const Index n = sums.size() / 2;
    if (precision.size() > 0) {
      return fit_growth_curve(design, sums.head(n), sums.tail(n), start, {precision, centre},
                              refit ? kCurveTolerance : kRefitTolerance);
    }
    if (design.size() > 0) return fit_growth(design, sums.head(n), sums.tail(n));
    const bool any = sums.head(n).sum() > 0;
    return {class_increments(sums.head(n), sums.tail(n)), Vector(), 0,
            any ? Outcome::kConverged : Outcome::kSingular};
  }
};

enum class RecruitmentForm : int { kPerCapita, kConstant, kMixed, kRatio, kRegression };

// Sums: those of `survival`, then trees, recruits and plot periods by cell, as counts of trees.
struct RecruitmentPart {
  RecruitmentForm form = RecruitmentForm::kPerCapita;
  MortalityPart survival;  // a constant rate
  Vector years;
  CountDesign design;
  Vector start;
  double tree_weight = 1;  // the stems/ha that one counted tree stands for
  double fertility = 1;    // of recruits

  double tree_survival(const Vector& sums, double tolerance) const {
    const MortalityFitter fitter = survival.fitter(sums);
    return fitter.total() > 0 ? annual_survival(fitter.constant(tolerance).parameters[0]) : 1;
  }

  Vector log_exposure(const Survival& living) const {
    return years.unaryExpr(
        [&](double span) { return std::log(yield_per_ingrowth(0, living, span) / tree_weight); });
  }

  // Ingrowth comes out in stems/ha a year.
  Estimate fit(const Vector& sums, const Survival& living, double tolerance) const {
    const Index n = years.size();
    const auto recruits = sums.segment(sums.size() - 2 * n, n);
    const auto periods = sums.tail(n);
    if (form == RecruitmentForm::kRegression) {
      return fit_zero_inflated(design, log_exposure(living), recruits.cwiseQuotient(periods),
                               periods, start, tolerance);
    }
    const RecruitmentFitter fitter(years, sums.segment(sums.size() - 3 * n, n), recruits, periods,
                                   living);
    if (form == RecruitmentForm::kMixed) {
      Estimate fit = fitter.mixed(tolerance);
      fit.parameters[1] *= tree_weight;
      return fit;
    }
    const double rate = form == RecruitmentForm::kConstant ? tree_weight * fitter.constant()
                        : form == RecruitmentForm::kRatio
                            ? fitter.ratio()
                            : fitter.per_capita(tolerance > kFullTolerance ? 1e-4 : 1e-12);
    return {Vector::Constant(1, rate), Vector(), 0,
            std::isfinite(rate) ? Outcome::kConverged : Outcome::kSingular};
  }
};

}  // namespace standmatrix

#endif  // STANDMATRIX_RATE_PARTS_H_
