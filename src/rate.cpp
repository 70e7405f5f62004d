#include "rate.h"

#include <map>
#include <vector>

namespace sm = standmatrix;
using glue::from_estimate;
using glue::to_matrix;
using glue::to_mortality;
using glue::to_recruitment;
using glue::to_vector;

// [[Rcpp::export(rng = false)]]
Rcpp::List fit_mortality_cpp(const Rcpp::List& part, const Rcpp::NumericVector& sums) {
  const sm::MortalityPart mortality = to_mortality(part);
  const sm::Vector centre = sm::Vector::Zero(mortality.precision.size());
  return from_estimate(mortality.fit(to_vector(sums), centre, false));
}

// The same tally with fewer entries, for units that are all resampled.
// [[Rcpp::export(rng = false)]]
Rcpp::List merge_tally_cpp(const Rcpp::List& tally) {
  std::vector<int> slots;
  std::vector<int> units;
  std::vector<double> values;
  glue::to_tally(tally).each([&](int slot, int unit, double value) {
    slots.push_back(slot);
    units.push_back(unit);
    values.push_back(value);
  });
  return Rcpp::List::create(Rcpp::Named("slot") = slots, Rcpp::Named("unit") = units,
                            Rcpp::Named("value") = values);
}

// For each group, the constant chance of dying in one unit of time; NA without any weight. With no
// `group`, all rows are in the first.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericVector group_mortality_cpp(const Rcpp::LogicalVector& dead,
                                        const Rcpp::NumericVector& time,
                                        const Rcpp::NumericVector& weight,
                                        const Rcpp::IntegerVector& group, int groups) {
  const R_xlen_t rows = time.size();
  const bool single = group.size() == 0;
  if (dead.size() != rows || weight.size() != rows || (!single && group.size() != rows)) {
    Rcpp::stop("The columns differ in length.");
  }
  std::vector<std::map<double, double>> deaths(groups);
  std::vector<double> lived(groups);
  for (R_xlen_t i = 0; i < rows; ++i) {
    const int own = single ? 1 : group.begin()[i];
    if (own == NA_INTEGER) continue;
    if (dead.begin()[i] == 0) {
      lived.at(own - 1) += weight.begin()[i] * time.begin()[i];
    } else if (weight.begin()[i] > 0) {
      deaths.at(own - 1)[time.begin()[i]] += weight.begin()[i];
    }
  }
  Rcpp::NumericVector result(groups);
  for (int g = 0; g < groups; ++g) {
    if (deaths[g].empty() || !(lived[g] > 0)) {
      result[g] = !deaths[g].empty() ? 1 : lived[g] > 0 ? 0 : NA_REAL;
      continue;
    }
    // Survivors matter only through their total time, so they make one cell.
    const auto size = static_cast<sm::Index>(deaths[g].size()) + 1;
    sm::MortalityCells cells{sm::Matrix(), sm::Vector::Ones(size), false};
    sm::Vector died = sm::Vector::Zero(size);
    sm::Index cell = 1;
    for (const auto& [years, weight] : deaths[g]) {
      cells.years[cell] = years;
      died[cell++] = weight;
    }
    const sm::Vector survived = lived[g] / died.sum() * sm::Vector::Unit(size, 0);
    died /= died.sum();
    const sm::Estimate fit =
        sm::MortalityFitter(cells, died, survived).constant(sm::kFullTolerance);
    result[g] = sm::annual_survival(-fit.parameters[0]);
  }
  return result;
}

// Maximises an R function of the parameters that gives a list of `value`, `score` and
// `information`.
// [[Rcpp::export(rng = false)]]
Rcpp::List maximise_cpp(const Rcpp::Function& likelihood, const Rcpp::NumericVector& start,
                        double tolerance) {
  const auto evaluate = [&](const sm::Vector& parameters, sm::Likelihood& at) {
    const Rcpp::List found = likelihood(glue::from_vector(parameters));
    at = {Rcpp::as<double>(found["value"]), to_vector(found["score"]),
          to_matrix(found["information"])};
  };
  return from_estimate(sm::maximise(evaluate, to_vector(start), tolerance, 200));
}

// [[Rcpp::export(rng = false)]]
Rcpp::List fit_growth_cpp(const Rcpp::List& part, const Rcpp::NumericVector& sums) {
  const sm::GrowthPart growth = glue::to_growth(part);
  const sm::Vector centre = sm::Vector::Zero(growth.precision.size());
  return from_estimate(growth.fit(to_vector(sums), centre, false));
}

// `survival` is that of the trees and of the recruits.
// [[Rcpp::export(rng = false)]]
Rcpp::List fit_recruitment_cpp(const Rcpp::List& part, const Rcpp::NumericVector& sums,
                               const Rcpp::NumericVector& survival) {
  const sm::RecruitmentPart recruitment = to_recruitment(part);
  const sm::Survival living{survival[0], survival[1], recruitment.fertility};
  return from_estimate(recruitment.fit(to_vector(sums), living, sm::kFullTolerance));
}

// The lower triangle of the expected information of a count regression.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix count_information_cpp(const Rcpp::List& part,
                                          const Rcpp::NumericVector& survival) {
  const sm::RecruitmentPart recruitment = to_recruitment(part);
  const sm::Vector ones = sm::Vector::Ones(recruitment.years.size());
  sm::Likelihood at;
  at.reset(recruitment.start.size());
  sm::zero_inflated_likelihood(recruitment.design,
                               recruitment.log_exposure({survival[0], survival[1]}), ones, ones,
                               recruitment.start, at);
  return glue::from_matrix(at.information);
}

// Recruits alive after each of `years`: per tree, and per unit of annual ingrowth.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix recruit_yield_cpp(double rate, const Rcpp::NumericVector& survival,
                                      const Rcpp::NumericVector& years, double fertility = 1) {
  const sm::Survival living{survival[0], survival[1], fertility};
  sm::Matrix yield(years.size(), 2);
  for (sm::Index i = 0; i < yield.rows(); ++i) {
    yield(i, 0) = sm::yield_per_tree(rate, living, years[i]);
    yield(i, 1) = sm::yield_per_ingrowth(rate, living, years[i]);
  }
  return glue::from_matrix(yield);
}
