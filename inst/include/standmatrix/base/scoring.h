// Maximum likelihood by Fisher scoring, with step halving.
#ifndef STANDMATRIX_BASE_SCORING_H_
#define STANDMATRIX_BASE_SCORING_H_

#include <standmatrix/base/types.h>

#include <cmath>
#include <limits>

namespace standmatrix {

enum class Outcome : int { kConverged, kUnbounded, kSingular, kStalled };

// Tolerances are squared distances to the maximum, in standard errors, before the last step.
inline constexpr double kFullTolerance = 1e-13;
inline constexpr double kRefitTolerance = 1e-6;
// A penalised curve cannot run off to infinity, so its last Newton step can be trusted from
// further.
inline constexpr double kCurveTolerance = 1e-2;

struct Likelihood {
  double value = 0;
  Vector score;
  Matrix information;  // only its lower triangle is filled
  bool valued = true;  // if not, `value` will not be read

  void reset(Index size) {
    value = 0;
    score.setZero(size);
    information.setZero(size, size);
  }

  // Adds a term whose gradient is `slope * x` and whose information is `curvature * x * x'`.
  void add(const double* x, double slope, double curvature) {
    const Index size = score.size();
    for (Index j = 0; j < size; ++j) {
      score[j] += slope * x[j];
      const double scaled = curvature * x[j];
      double* column = &information(0, j);
      for (Index k = j; k < size; ++k) column[k] += scaled * x[k];
    }
  }
};

// Independent normal priors on the parameters. A precision of 0 leaves one free, and an empty prior
// leaves them all so.
struct Prior {
  Vector precision;
  Vector centre;

  void add(const Vector& parameters, Likelihood& at) const {
    for (Index j = 0; j < precision.size(); ++j) {
      const double distance = parameters[j] - centre[j];
      at.value -= precision[j] * distance * distance / 2;
      at.score[j] -= precision[j] * distance;
      at.information(j, j) += precision[j];
    }
  }
};

struct Estimate {
  Vector parameters;
  Vector last_step;
  double log_likelihood = 0;
  Outcome outcome = Outcome::kStalled;
};

// Solves information * step = score, scaled so that the units of the parameters do not matter.
inline bool solve_information(const Likelihood& at, Vector& step) {
  const Vector scale = at.information.diagonal().cwiseSqrt().cwiseInverse();
  if (!scale.allFinite()) return false;
  const Eigen::LLT<Matrix> factor(scale.asDiagonal() * at.information * scale.asDiagonal());
  if (factor.info() != Eigen::Success || factor.matrixLLT().diagonal().minCoeff() < 1e-7) {
    return false;
  }
  step = scale.cwiseProduct(factor.solve(scale.cwiseProduct(at.score)));
  return step.allFinite();
}

// `evaluate(parameters, likelihood)` adds every term to a likelihood that has been reset.
template <typename Evaluate>
Estimate maximise(const Evaluate& evaluate, const Vector& start, double tolerance,
                  int iterations = 100) {
  Estimate fit{start, Vector::Zero(start.size())};
  Likelihood at;
  const auto move_to = [&](const Vector& parameters) {
    at.reset(start.size());
    evaluate(parameters, at);
  };
  move_to(start);
  for (int iteration = 0; iteration < iterations; ++iteration) {
    fit.log_likelihood = at.value;
    if (!solve_information(at, fit.last_step)) {
      fit.outcome = Outcome::kSingular;
      return fit;
    }
    const double gain = fit.last_step.dot(at.score);
    if (gain < tolerance) {
      fit.parameters += fit.last_step;
      fit.log_likelihood += gain / 2;
      fit.outcome = Outcome::kConverged;
      return fit;
    }
    const double floor = at.value - 1e-12 * (1 + std::abs(at.value));
    move_to(fit.parameters + fit.last_step);
    for (int halving = 0; !(at.value >= floor); ++halving) {
      if (halving == 50) return fit;
      fit.last_step /= 2;
      move_to(fit.parameters + fit.last_step);
    }
    fit.parameters += fit.last_step;
  }
  fit.log_likelihood = at.value;
  return fit;
}

// The same for a concave likelihood and a start near its maximum, as that of a replicate is. While
// full steps close in quickly none needs halving, and so no value is needed.
template <typename Evaluate>
Estimate maximise_nearby(const Evaluate& evaluate, const Vector& start, double tolerance) {
  Estimate fit{start, Vector::Zero(start.size()), 0, Outcome::kConverged};
  Likelihood at;
  at.valued = false;
  for (double before = std::numeric_limits<double>::infinity();;) {
    at.reset(start.size());
    evaluate(fit.parameters, at);
    if (!solve_information(at, fit.last_step)) break;
    const double gain = fit.last_step.dot(at.score);
    if (!(gain < before / 2)) break;
    fit.parameters += fit.last_step;
    if (gain < tolerance) return fit;
    before = gain;
  }
  return maximise(evaluate, start, tolerance);
}

}  // namespace standmatrix

#endif  // STANDMATRIX_BASE_SCORING_H_
