#include <standmatrix/base/markov_limit.h>
#include <standmatrix/mosaic/chain.h>
#include <standmatrix/mosaic/em.h>
#include <standmatrix/mosaic/forecast.h>
#include <standmatrix/mosaic/geometry.h>

#include <algorithm>
#include <vector>

#include "utils_parallel.h"

namespace {

using standmatrix::Cohort;
using standmatrix::Index;
using standmatrix::Matrix;
using standmatrix::Monitor;
using standmatrix::MosaicData;
using standmatrix::Stream;
using standmatrix::Vector;

// `data` has `prior`, and `pairs` with from, to, gap, count and perhaps activity.
MosaicData read_mosaic(const Rcpp::List& data) {
  const Rcpp::List pairs = data["pairs"];
  const Rcpp::IntegerVector from = pairs["from"];
  const Rcpp::IntegerVector to = pairs["to"];
  const Rcpp::IntegerVector gap = pairs["gap"];
  const Rcpp::NumericVector count = pairs["count"];
  Rcpp::IntegerVector activity(from.size(), 1);
  if (pairs.containsElementNamed("activity")) activity = pairs["activity"];
  const Matrix prior = glue::to_matrix(data["prior"]);
  const Index states = prior.rows();
  standmatrix::PairsByGap by_gap;
  for (R_xlen_t i = 0; i < from.size(); ++i) {
    if (std::min({from[i], to[i], gap[i], activity[i]}) < 1 || std::max(from[i], to[i]) > states ||
        activity[i] > standmatrix::count_activities(states, prior.cols())) {
      Rcpp::stop("A pair of visits lies outside the model's states.");
    }
    by_gap[gap[i]].push_back({from[i] - 1, to[i] - 1 + states * (activity[i] - 1), count[i]});
  }
  return {by_gap, prior};
}

// Row `draw` of a table with a column per cell, as a matrix with a row per state.
Matrix read_draw(const Rcpp::NumericMatrix& draws, Index draw, Index states) {
  if (draws.ncol() % states != 0 || draws.ncol() < states * states) {
    Rcpp::stop("The draws do not match the model's states.");
  }
  Matrix table(states, draws.ncol() / states);
  for (int c = 0; c < draws.ncol(); ++c) table(c) = draws(draw, c);
  return table;
}

// Gives each cohort the area that it might have had in another sample of as many plots, by the
// Bayesian bootstrap (Rubin 1981). The total stays as it is.
void resample_cohorts(const Vector& plots, Stream& stream, std::vector<Cohort>& cohorts) {
  double before = 0;
  double after = 0;
  for (Index i = 0; i < plots.size(); ++i) {
    before += cohorts[i].area;
    cohorts[i].area *= stream.gamma(plots[i]) / plots[i];
    after += cohorts[i].area;
  }
  for (Cohort& cohort : cohorts) cohort.area *= before / after;
}

}  // namespace

// With no `iterations`, it gives the expected moves and the log-likelihood at `start`.
// [[Rcpp::export(rng = false)]]
Rcpp::List mosaic_em_cpp(const Rcpp::List& job, const Rcpp::List& data,
                         const Rcpp::NumericMatrix& start, const Rcpp::NumericMatrix& extra,
                         int iterations, double tolerance, bool sparse) {
  const MosaicData mosaic = read_mosaic(data);
  const standmatrix::MosaicCells& cells = mosaic.cells();
  const Vector added = cells.gather(glue::to_matrix(extra));
  standmatrix::EmResult result{cells.gather(glue::to_matrix(start))};
  standmatrix::Expectation expected;
  glue::Job(job).run(
      [&](Index /*slot*/, int /*worker*/, Monitor& monitor) {
        standmatrix::MosaicEm problem(mosaic, added, sparse, monitor);
        result = standmatrix::accelerated_em(problem, result.x, iterations, tolerance, monitor);
        expected = problem.expect(result.x);
      },
      iterations);
  return Rcpp::List::create(
      Rcpp::Named("table") = glue::from_matrix(cells.scatter(result.x)),
      Rcpp::Named("moves") = glue::from_matrix(cells.scatter(expected.counts)),
      Rcpp::Named("loglik") = expected.loglik, Rcpp::Named("height") = result.height,
      Rcpp::Named("iterations") = result.iterations, Rcpp::Named("converged") = result.converged);
}

// The logs of the cells of a table with Dirichlet groups.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector mosaic_start_cpp(const Rcpp::NumericMatrix& shape, double seed, int chain) {
  const standmatrix::MosaicCells cells(glue::to_matrix(shape), Vector::Ones(shape.nrow()));
  Stream stream(static_cast<std::uint64_t>(seed), chain - 1);
  standmatrix::Transitions state;
  standmatrix::draw_transitions(cells, cells.prior(), stream, state);
  return glue::from_vector(state.log_p);
}

// [[Rcpp::export(rng = false)]]
Rcpp::List mosaic_geometry_cpp(const Rcpp::List& data, const Rcpp::NumericMatrix& draws) {
  Monitor monitor = glue::interruptible();
  const auto geometry =
      standmatrix::mosaic_geometry(read_mosaic(data), glue::to_matrix(draws), monitor);
  return Rcpp::List::create(Rcpp::Named("scale") = glue::from_vector(geometry.scale),
                            Rcpp::Named("precision") = glue::from_matrix(geometry.precision));
}

// Carries the job's chains on from their `log_p` and `step`. An empty `geometry` means Gibbs sweeps
// alone. Each `stretch` of a chain has a stream of its own.
// [[Rcpp::export(rng = false)]]
Rcpp::List mosaic_chains_cpp(const Rcpp::List& job, const Rcpp::List& data,
                             const Rcpp::List& chains, const Rcpp::List& geometry, int draws,
                             int thin, bool tune, double seed, int stretch) {
  const glue::Job work(job);
  const MosaicData mosaic = read_mosaic(data);
  standmatrix::ChainPlan plan{draws, thin, tune, {}, {}};
  if (geometry.size() > 0) {
    plan.scale = glue::to_vector(geometry["scale"]);
    Monitor monitor = glue::interruptible();
    plan.metric.emplace(glue::to_matrix(geometry["precision"]), monitor);
  }
  std::vector<standmatrix::ChainStretch> results(work.count());
  for (Index slot = 0; slot < work.count(); ++slot) {
    const Rcpp::List chain = chains[work.item(slot)];
    results[slot].state.assign(mosaic.cells(), glue::to_vector(chain["log_p"]));
    results[slot].step = chain["step"];
  }
  work.run(
      [&](Index slot, int /*worker*/, Monitor& monitor) {
        Stream stream(static_cast<std::uint64_t>(seed), work.item(slot), stretch);
        standmatrix::run_mosaic_chain(mosaic, plan, stream, monitor, results[slot]);
      },
      static_cast<double>(draws) * thin);

  Rcpp::List out(work.count());
  for (Index slot = 0; slot < work.count(); ++slot) {
    const standmatrix::ChainStretch& chain = results[slot];
    out[slot] = Rcpp::List::create(
        Rcpp::Named("log_p") = glue::from_vector(chain.state.log_p),
        Rcpp::Named("step") = chain.step, Rcpp::Named("draws") = glue::from_matrix(chain.draws),
        Rcpp::Named("acceptance") = chain.acceptance, Rcpp::Named("leapfrogs") = chain.leapfrogs,
        Rcpp::Named("divergences") = chain.divergences);
  }
  return out;
}

// A column for each of `steps`, for each landscape, for each draw (row of `draws`); see
// MosaicForecast. `cohorts` has state, lag and area, and the `landscape` of each, from 1. With
// `plots`, the cohorts of a single landscape are resampled for each draw.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix mosaic_forecast_cpp(const Rcpp::NumericMatrix& draws, int states,
                                        const Rcpp::List& cohorts, const Rcpp::List& plan,
                                        const Rcpp::NumericVector& steps,
                                        const Rcpp::NumericVector& plots, double seed) {
  // The streams of a fit's chains have small purposes.
  constexpr std::uint64_t kPurpose = 1U << 20U;
  const Rcpp::IntegerVector landscape = cohorts["landscape"];
  const Rcpp::IntegerVector state = cohorts["state"];
  const Rcpp::NumericVector lag = cohorts["lag"];
  const Rcpp::NumericVector area = cohorts["area"];
  std::vector<std::vector<Cohort>> starts;
  for (R_xlen_t i = 0; i < state.size(); ++i) {
    if (std::min(landscape[i], state[i]) < 1 || state[i] > states || !(lag[i] >= 0)) {
      Rcpp::stop("A stand lies outside the model's states or years.");
    }
    starts.resize(std::max<std::size_t>(starts.size(), landscape[i]));
    starts[landscape[i] - 1].push_back({state[i] - 1, lag[i], area[i]});
  }
  std::vector<standmatrix::StepPlan> planned;
  for (R_xlen_t i = 0; i < plan.size(); ++i) {
    const Rcpp::List step = plan[i];
    planned.push_back({glue::to_matrix(step["given"]), glue::to_matrix(step["recorded"])});
  }
  const Vector reports = glue::to_vector(steps);
  const Vector sample = glue::to_vector(plots);
  const Index ends = states * standmatrix::count_activities(states, draws.ncol() / states);
  const auto landscapes = static_cast<Index>(starts.size());
  Rcpp::NumericMatrix out(static_cast<int>(ends),
                          static_cast<int>(reports.size() * landscapes * draws.nrow()));
  double* next = out.begin();
  Monitor monitor = glue::interruptible();
  for (Index draw = 0; draw < draws.nrow(); ++draw) {
    const Matrix table = read_draw(draws, draw, states);
    const standmatrix::MosaicForecast forecast(table, planned);
    for (std::vector<Cohort> start : starts) {
      Stream stream(static_cast<std::uint64_t>(seed), draw, kPurpose);
      if (sample.size() > 0) resample_cohorts(sample, stream, start);
      const Vector path = forecast.run(start, reports, monitor);
      next = std::copy_n(path.data(), path.size(), next);
    }
  }
  return out;
}

// For each draw (row), the limit from `initial` and the steps to come within `tolerance` of it.
// [[Rcpp::export(rng = false)]]
Rcpp::List mosaic_limit_cpp(const Rcpp::NumericMatrix& draws, const Rcpp::NumericVector& initial,
                            double tolerance) {
  const Vector start = glue::to_vector(initial);
  Matrix shares(draws.nrow(), start.size());
  Vector steps(draws.nrow());
  Vector classes(draws.nrow());
  Monitor monitor = glue::interruptible();
  for (int draw = 0; draw < draws.nrow(); ++draw) {
    const Matrix p = read_draw(draws, draw, start.size());
    const standmatrix::MarkovLimit limit = standmatrix::markov_limit(p, start, monitor);
    shares.row(draw) = limit.shares;
    classes[draw] = limit.closed_classes;
    steps[draw] = standmatrix::MarkovPowers(p, monitor).steps_to(limit.shares, start, tolerance);
  }
  return Rcpp::List::create(Rcpp::Named("shares") = glue::from_matrix(shares),
                            Rcpp::Named("steps") = glue::from_vector(steps),
                            Rcpp::Named("closed_classes") = glue::from_vector(classes));
}
