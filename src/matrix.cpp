#include <standmatrix/matrix/banded.h>
#include <standmatrix/matrix/euler_lotka.h>
#include <standmatrix/matrix/hidden_steps.h>
#include <standmatrix/matrix/usher_vectors.h>

#include <cmath>
#include <map>
#include <tuple>
#include <vector>

#include "utils_parallel.h"

namespace sm = standmatrix;

namespace {

sm::BandedPopulation to_banded(const Rcpp::List& from) {
  sm::BandedPopulation banded{glue::to_matrix(from["moves"]), Rcpp::as<int>(from["below"]),
                              glue::to_vector(from["recruitment"]),
                              Rcpp::as<double>(from["ingrowth"])};
  if (banded.size() == 0 || banded.below < 0 || banded.above() < 0 ||
      banded.recruitment.size() != banded.size()) {
    Rcpp::stop("The bands do not match the mesh.");
  }
  return banded;
}

}  // namespace

// Lambda per step, where it comes from and, if asked, the logs of both eigenvectors.
// [[Rcpp::export(rng = false)]]
Rcpp::List usher_eigen_cpp(const Rcpp::NumericVector& stasis, const Rcpp::NumericVector& upgrowth,
                           const Rcpp::NumericVector& recruitment, bool vectors) {
  if (stasis.size() == 0 || upgrowth.size() != stasis.size() ||
      recruitment.size() != stasis.size()) {
    Rcpp::stop("Every rate needs one value for each class.");
  }
  const sm::Vector staying = glue::to_vector(stasis);
  const sm::Vector moving = glue::to_vector(upgrowth);
  const sm::Vector recruits = glue::to_vector(recruitment);
  const sm::UsherRoot root = sm::usher_root(staying, moving, recruits);
  const sm::Dominance dominance = sm::usher_dominance(staying, recruits, root);
  const sm::UsherVectors both =
      vectors ? sm::usher_vectors(staying, moving, recruits) : sm::UsherVectors{};
  const auto stases = static_cast<int>(dominance.stases.size());
  return Rcpp::List::create(
      Rcpp::Named("lambda") = root.lambda,
      Rcpp::Named("repeats") = stases + (dominance.renewing ? 1 : 0),
      Rcpp::Named("set_by") = stases == 0 ? 0 : static_cast<int>(dominance.stases.back()) + 1,
      Rcpp::Named("period") = static_cast<int>(dominance.period),
      Rcpp::Named("log_stable") = glue::from_vector(both.log_stable),
      Rcpp::Named("log_value") = glue::from_vector(both.log_value));
}

// [[Rcpp::export(rng = false)]]
double banded_lambda_cpp(const Rcpp::List& bands) {
  sm::Monitor monitor = glue::interruptible();
  return to_banded(bands).lambda(monitor);
}

// The stems after 0, 1, 2, ... steps, weighted and summed.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector banded_steps_cpp(const Rcpp::List& bands, const Rcpp::NumericVector& initial,
                                     const Rcpp::NumericVector& weights) {
  const sm::BandedPopulation banded = to_banded(bands);
  if (initial.size() != banded.size()) Rcpp::stop("The stand does not match the mesh.");
  sm::Vector stems = glue::to_vector(initial);
  sm::Vector total = sm::Vector::Zero(stems.size());
  sm::Vector next;
  for (R_xlen_t step = 0; step < weights.size(); ++step) {
    if (step > 0) {
      banded.advance(stems, next);
      stems.swap(next);
    }
    total += weights[step] * stems;
    if (step % 64 == 63 || banded.moves.size() > 100000) Rcpp::checkUserInterrupt();
  }
  return glue::from_vector(total);
}

// The one-step chain that best explains moves seen after various numbers of `steps`. States are
// numbered from zero, as HiddenSteps describes.
// [[Rcpp::export(rng = false)]]
Rcpp::List hidden_steps_cpp(const Rcpp::NumericMatrix& start, const Rcpp::IntegerVector& from,
                            const Rcpp::IntegerVector& to, const Rcpp::NumericVector& steps,
                            const Rcpp::NumericVector& weight, double tolerance) {
  constexpr int kMostIterations = 3000;
  std::map<std::tuple<double, int, int>, double> alike;
  for (R_xlen_t i = 0; i < from.size(); ++i) {
    if (from[i] < 0 || from[i] >= start.nrow() || to[i] < 0 || to[i] > start.nrow() ||
        !(steps[i] > 0 && steps[i] < 1e6)) {
      Rcpp::stop("A move does not match the classes.");
    }
    alike[{steps[i], from[i], to[i]}] += weight[i];
  }
  std::vector<sm::SeenMove> moves;
  moves.reserve(alike.size());
  for (const auto& [key, total] : alike) {
    moves.push_back({std::get<1>(key), std::get<2>(key), std::get<0>(key), total});
  }
  sm::Monitor monitor = glue::interruptible();
  sm::HiddenSteps problem(moves, start.nrow(), monitor);
  const sm::EmResult fit =
      sm::accelerated_em(problem, glue::to_matrix(start), kMostIterations, tolerance, monitor);
  return Rcpp::List::create(Rcpp::Named("chain") = glue::from_matrix(fit.x),
                            Rcpp::Named("converged") = fit.converged);
}
