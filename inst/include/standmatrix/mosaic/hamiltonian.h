// Hamiltonian Monte Carlo for any smooth density (Neal 2011).
//
// A target has two methods, and marks a point it cannot evaluate by a value that is not finite:
//   double log_density(const Vector& x);
//   void gradient(const Vector& x, Vector& out);
// A metric approximates the target's precision, so that a step of 1 is about one standard
// deviation.
#ifndef STANDMATRIX_MOSAIC_HAMILTONIAN_H_
#define STANDMATRIX_MOSAIC_HAMILTONIAN_H_

#include <standmatrix/base/monitor.h>
#include <standmatrix/base/random.h>
#include <standmatrix/base/types.h>

#include <algorithm>
#include <cmath>
#include <stdexcept>
#include <utility>

namespace standmatrix {

class DiagonalMetric {
 public:
  explicit DiagonalMetric(Vector variance) : variance_(std::move(variance)) {}

  // Draws a momentum and returns its kinetic energy.
  double draw(Stream& stream, Vector& momentum) const {
    momentum.resize(variance_.size());
    for (Index i = 0; i < momentum.size(); ++i) {
      momentum[i] = stream.normal() / std::sqrt(variance_[i]);
    }
    return kinetic(momentum);
  }

  double kinetic(const Vector& momentum) const { return 0.5 * momentum.cwiseAbs2().dot(variance_); }

  void drift(const Vector& momentum, double step, Vector& x) const {
    x += step * variance_.cwiseProduct(momentum);
  }

 private:
  Vector variance_;
};

class DenseMetric {
 public:
  // Reads the lower triangle of `precision`.
  DenseMetric(const Matrix& precision, Monitor& monitor) : factor_(precision) {
    if (!precision.allFinite() || factor_.info() != Eigen::Success) {
      throw std::domain_error("The sampler's metric is not positive definite.");
    }
    constexpr Index kColumnsPerPoll = 128;
    Matrix inverse = Matrix::Identity(precision.rows(), precision.cols());
    for (Index first = 0; first < inverse.cols(); first += kColumnsPerPoll) {
      monitor.tick(0);
      auto columns = inverse.middleCols(first, std::min(kColumnsPerPoll, inverse.cols() - first));
      factor_.solveInPlace(columns);
    }
    covariance_ = inverse.cast<float>();
  }

  double draw(Stream& stream, Vector& momentum) const {
    Vector white(covariance_.rows());
    for (Index i = 0; i < white.size(); ++i) white[i] = stream.normal();
    momentum.noalias() = factor_.matrixL() * white;
    return 0.5 * white.squaredNorm();
  }

  double kinetic(const Vector& momentum) const {
    return 0.5 * factor_.matrixL().solve(momentum).squaredNorm();
  }

  // Single precision halves the memory traffic and biases nothing: a drift by any odd function of
  // the momentum is reversible and keeps volume, and the energies are in double precision.
  void drift(const Vector& momentum, double step, Vector& x) const {
    const Eigen::VectorXf rounded = momentum.cast<float>();
    const Eigen::VectorXf velocity = covariance_.selfadjointView<Eigen::Lower>() * rounded;
    x += step * velocity.cast<double>();
  }

 private:
  Eigen::LLT<Matrix> factor_;
  Eigen::MatrixXf covariance_;
};

// Dual averaging of the log step size (Hoffman and Gelman 2014, section 3.2).
class StepSizeTuner {
 public:
  explicit StepSizeTuner(double step, double wanted_acceptance = 0.8)
      : wanted_(wanted_acceptance), centre_(std::log(step)), current_(centre_), average_(centre_) {}

  // The step to try next, and the one to keep when warm-up ends.
  double current() const { return std::exp(current_); }
  double tuned() const { return std::exp(average_); }

  void update(double acceptance) {
    ++count_;
    shortfall_ += (wanted_ - acceptance - shortfall_) / (count_ + kDelay);
    current_ = centre_ - std::sqrt(count_) * shortfall_ / kShrinkage;
    average_ += std::pow(count_, -kForgetting) * (current_ - average_);
  }

 private:
  static constexpr double kDelay = 10;
  static constexpr double kShrinkage = 0.15;
  static constexpr double kForgetting = 0.75;

  double wanted_;
  double centre_;
  double current_;
  double average_;
  double shortfall_ = 0;
  double count_ = 0;
};

struct HamiltonianMove {
  double acceptance = 0;  // the probability with which the end point was accepted
  bool accepted = false;
  bool divergent = false;  // the integrator broke down
  int steps = 0;
};

// Leapfrog steps that cover about `time`, drawn afresh so that no direction resonates.
inline int jittered_steps(double time, double step, int most, Stream& stream) {
  const double mean = std::min(time / step, most / 1.5);
  return static_cast<int>(std::ceil(mean * (0.5 + stream.uniform())));
}

// One leapfrog trajectory from `x`, whose end replaces `x` by the Metropolis rule.
template <class Target, class Metric>
HamiltonianMove hamiltonian_move(Target& target, const Metric& metric, double step, int steps,
                                 Stream& stream, Vector& x) {
  constexpr double kDivergentError = 1000;
  Vector momentum;
  const double energy = metric.draw(stream, momentum) - target.log_density(x);
  Vector end = x;
  Vector force(x.size());
  target.gradient(end, force);

  HamiltonianMove move;
  for (; move.steps < steps && force.allFinite(); ++move.steps) {
    momentum += (move.steps == 0 ? 0.5 * step : step) * force;
    metric.drift(momentum, step, end);
    target.gradient(end, force);
  }
  momentum += 0.5 * step * force;

  const double error = metric.kinetic(momentum) - target.log_density(end) - energy;
  move.divergent = !std::isfinite(error) || error > kDivergentError;
  if (!move.divergent) move.acceptance = std::min(1.0, std::exp(-error));
  move.accepted = stream.uniform() < move.acceptance;
  if (move.accepted) x = end;
  return move;
}

}  // namespace standmatrix

#endif  // STANDMATRIX_MOSAIC_HAMILTONIAN_H_
