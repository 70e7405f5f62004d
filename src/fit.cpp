#include <standmatrix/fit/class_rates.h>
#include <standmatrix/fit/refit.h>
#include <standmatrix/fit/resample.h>

#include <algorithm>
#include <cmath>
#include <limits>
#include <utility>
#include <vector>

#include "rate.h"
#include "utils_parallel.h"

namespace sm = standmatrix;
using glue::from_estimate;
using glue::to_matrix;
using glue::to_mortality;
using glue::to_recruitment;
using glue::to_tally;
using glue::to_vector;

namespace {

sm::ProportionPart to_proportion(const Rcpp::List& part) {
  if (part.size() == 0) return {};
  const sm::Vector steps_per_cm = to_vector(part["steps_per_cm"]);
  return {{steps_per_cm.size(), glue::to_int_vector(part["from"]), glue::to_int_vector(part["to"]),
           to_vector(part["steps"])},
          steps_per_cm,
          Rcpp::as<double>(part["step"]),
          Rcpp::as<double>(part["parts"])};
}

std::array<sm::Index, sm::kPartCount> to_sizes(const Rcpp::IntegerVector& sizes) {
  return {sizes[0], sizes[1], sizes[2], sizes[3]};
}

}  // namespace

// [[Rcpp::export(rng = false)]]
Rcpp::List fit_proportion_cpp(const Rcpp::List& part, const Rcpp::NumericVector& sums,
                              double growth, double survival) {
  sm::Index empty = 0;
  return from_estimate(to_proportion(part).fit(to_vector(sums), growth, survival, empty));
}

// Of the intervals that start with a diameter: the `smallest`, the `stems` in bins of `width` in
// log(dbh) from there, the sum of the weights' `squares`, and the `repeats` of the mean tree.
// [[Rcpp::export(rng = false)]]
Rcpp::List size_tally_cpp(const Rcpp::NumericVector& dbh, const Rcpp::NumericVector& weight,
                          const Rcpp::IntegerVector& tree, double width) {
  constexpr double kLeastDbh = 0.05;
  const R_xlen_t size = dbh.size();
  if (weight.size() != size || tree.size() != size) Rcpp::stop("The columns differ in length.");
  double smallest = std::numeric_limits<double>::infinity();
  for (const double x : dbh) smallest = x < smallest ? std::max(x, kLeastDbh) : smallest;
  std::vector<double> stems;
  double squares = 0, rows = 0, trees = 0;
  int last = 0;
  for (R_xlen_t i = 0; i < size; ++i) {
    const double x = dbh.begin()[i], own = weight.begin()[i];
    if (!std::isfinite(x)) continue;
    const auto bin = static_cast<std::size_t>(std::log(std::max(x, kLeastDbh) / smallest) / width);
    if (bin >= stems.size()) stems.resize(bin + 1);
    stems[bin] += own;
    squares += own * own;
    ++rows;
    if (std::exchange(last, tree.begin()[i]) != tree.begin()[i]) ++trees;
  }
  using Rcpp::Named;
  return Rcpp::List::create(Named("smallest") = smallest, Named("stems") = stems,
                            Named("squares") = squares, Named("repeats") = rows / trees);
}

// A column of parameters for each replicate: of the bootstrap, or with `groups` of the jackknife.
// An item of the job is a batch of replicates.
// [[Rcpp::export(rng = false)]]
Rcpp::List refit_cpp(const Rcpp::List& job, const Rcpp::List& problem, int replicates, double seed,
                     int groups) {
  const Rcpp::List parts = problem["parts"];
  const sm::Population population{glue::to_growth(parts[sm::kGrowthPart]),
                                  to_mortality(parts[sm::kMortalityPart]),
                                  to_recruitment(parts[sm::kRecruitmentPart]),
                                  to_proportion(parts[sm::kProportionPart]),
                                  to_sizes(problem["sizes"]),
                                  to_matrix(problem["recruit_design"]),
                                  Rcpp::as<int>(problem["empty_classes"])};
  const int units = problem["units"];
  const auto key = static_cast<std::uint64_t>(seed);
  const auto purpose = static_cast<std::uint64_t>(Rcpp::as<double>(problem["purpose"]));
  const Rcpp::List entries = problem["tallies"];
  std::vector<sm::Tally> tallies;
  tallies.reserve(entries.size());
  for (R_xlen_t i = 0; i < entries.size(); ++i) tallies.push_back(to_tally(entries[i]));

  const glue::Job work(job);
  const sm::Index first = work.item(0) * sm::kBatch;
  const sm::Index count = std::min(work.count() * sm::kBatch, replicates - first);
  sm::Matrix parameters(Rcpp::as<int>(problem["parameters"]), count);
  std::vector<int> states(count);
  std::vector<sm::UnitCounts> scratch(work.threads());
  work.run([&](sm::Index slot, int worker, sm::Monitor& /*monitor*/) {
    const sm::Index begin = slot * sm::kBatch;
    const sm::Index rows = std::min(sm::kBatch, count - begin);
    sm::UnitCounts& counts = scratch[worker];
    sm::count_units(units, key, first + begin, rows, groups, counts);
    std::array<sm::Batch, sm::kPartCount> batches;
    for (std::size_t i = 0; i < tallies.size(); ++i) batches[i] = tallies[i].sums(counts);
    for (sm::Index row = 0; row < rows; ++row) {
      std::array<sm::Vector, sm::kPartCount> sums;
      for (std::size_t i = 0; i < tallies.size(); ++i) sums[i] = batches[i].row(row);
      sm::Stream stream(key, first + begin + row, purpose);
      const auto centre = [&](const sm::Vector& precision) -> sm::Vector {
        if (groups > 0) return sm::Vector::Zero(precision.size());
        return sm::prior_draw(precision, stream);
      };
      const sm::Vector growth = centre(population.growth.precision);
      const sm::Vector mortality = centre(population.mortality.precision);
      auto column = parameters.col(begin + row);
      const sm::Replicate state = population.refit(sums, growth, mortality, column);
      if (state == sm::Replicate::kFailed) {
        column.setConstant(std::numeric_limits<double>::quiet_NaN());
      }
      states[begin + row] = static_cast<int>(state) + 1;
    }
  });
  return Rcpp::List::create(Rcpp::Named("parameters") = glue::from_matrix(parameters),
                            Rcpp::Named("state") = states);
}

// [[Rcpp::export(rng = false)]]
int batch_size_cpp() { return sm::kBatch; }

// The counts of one replicate, for estimators that are refitted in R.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector replicate_counts_cpp(int units, double seed, int item, int groups) {
  sm::UnitCounts counts;
  sm::count_units(units, static_cast<std::uint64_t>(seed), item - 1, 1, groups, counts);
  return glue::from_vector(counts.row(0).cast<double>());
}

// For each item's column of parameters: lambda per year, and 1 if upgrowth was capped. With
// `rates`, survival, upgrowth and recruitment by class follow.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix parameter_lambda_cpp(const Rcpp::List& job, const Rcpp::List& classes,
                                         const Rcpp::NumericMatrix& parameters, bool rates) {
  const sm::ClassDesign design{to_matrix(classes["growth"]),
                               to_matrix(classes["mortality"]),
                               to_vector(classes["steps_per_cm"]),
                               to_vector(classes["fertility"]),
                               Rcpp::as<double>(classes["recruit_fertility"]),
                               Rcpp::as<double>(classes["step"]),
                               Rcpp::as<int>(classes["checked"]),
                               Rcpp::as<bool>(classes["log_growth"]),
                               Rcpp::as<bool>(classes["exponential"]),
                               Rcpp::as<bool>(classes["additive"]),
                               static_cast<sm::RecruitmentForm>(Rcpp::as<int>(classes["form"])),
                               to_sizes(classes["sizes"])};
  const sm::Matrix columns = to_matrix(parameters);
  const glue::Job work(job);
  const sm::Index size = rates ? design.steps_per_cm.size() : 0;
  sm::Matrix result(2 + 3 * size, work.count());
  work.run([&](sm::Index slot, int /*worker*/, sm::Monitor& /*monitor*/) {
    const auto column = columns.col(work.item(slot));
    result.col(slot).setConstant(std::numeric_limits<double>::quiet_NaN());
    result(1, slot) = 0;
    if (!column.allFinite()) return;
    const sm::ClassTransitions one = design.transitions(column);
    result(0, slot) = design.lambda(one);
    result(1, slot) = one.capped ? 1 : 0;
    if (rates) result.col(slot).tail(3 * size) << one.living, one.upgrowth, one.recruitment;
  });
  return glue::from_matrix(result);
}
