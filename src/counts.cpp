#include <standmatrix/counts/series.h>

#include <string>
#include <vector>

#include "model.h"
#include "utils_parallel.h"

namespace sm = standmatrix;

namespace {

// A Poisson mean beyond this has no count in range, and would overflow the tables' indices.
constexpr double kMostRecruits = 1e15;

sm::CountData to_counts(const Rcpp::List& pairs, const sm::Model& model) {
  sm::CountData data{glue::to_matrix(pairs["from"]), glue::to_matrix(pairs["to"]),
                     glue::to_vector(pairs["area"]), glue::to_vector(pairs["span"]),
                     glue::to_int_vector(pairs["conditions"])};
  if (data.from.rows() != model.size() || data.conditions.maxCoeff() >= model.features.cols()) {
    Rcpp::stop("The counts or the covariates do not match the model.");
  }
  return data;
}

sm::Matrix checked_rates(const sm::Model& model, const sm::CountData& data, sm::Matrix* clamped) {
  sm::Matrix rates = sm::count_rates(model, data, clamped);
  for (sm::Index s = 0; s < model.species_count(); ++s) {
    if (!(rates.row(3 * model.size() + s).array() <= kMostRecruits).all()) {
      Rcpp::stop(
          "The model expects more than 1e15 recruits of \"%s\". Check its recruitment and the "
          "area.",
          model.species[s].name);
    }
  }
  return rates;
}

// A model whose tables follow the parameters, as count_problem() in R describes it.
struct Problem {
  sm::Model model;
  sm::CountData data;
  sm::Matrix rates;
  std::vector<sm::Matrix> slopes;

  Problem(const Rcpp::List& problem, const sm::Vector& values)
      : model(glue::to_model(problem["engine"])), data(to_counts(problem["pairs"], model)) {
    const sm::CountParameters parameters{
        glue::to_vector(problem["offset"]), glue::to_matrix(problem["map"]),
        glue::to_vector(problem["lower"]), glue::to_vector(problem["upper"])};
    parameters.apply(values, model);
    rates = checked_rates(model, data, nullptr);
    for (sm::Index j = 0; j < values.size(); ++j) {
      slopes.push_back(parameters.slope(values, j, model, data));
    }
  }
};

}  // namespace

// The log-likelihood of each pair of counts, and the rates behind it.
// [[Rcpp::export(rng = false)]]
Rcpp::List count_loglik_cpp(const Rcpp::List& engine, const Rcpp::List& pairs, bool exact) {
  const sm::Model model = glue::to_model(engine);
  const sm::CountData data = to_counts(pairs, model);
  sm::Matrix clamped;
  const sm::Matrix rates = checked_rates(model, data, &clamped);
  sm::Monitor monitor = glue::interruptible();
  const sm::Vector loglik =
      sm::CountSeries(model, data, rates, false).log_likelihood(exact, nullptr, monitor);
  return Rcpp::List::create(Rcpp::Named("loglik") = glue::from_vector(loglik),
                            Rcpp::Named("rates") = glue::from_matrix(rates),
                            Rcpp::Named("clamped") = glue::from_matrix(clamped));
}

// A row for each pair: its log-likelihood, then the derivative by each parameter.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix count_score_cpp(const Rcpp::List& problem, const Rcpp::NumericVector& values) {
  const Problem at(problem, glue::to_vector(values));
  const auto method = Rcpp::as<std::string>(problem["method"]);
  const sm::CountSeries series(at.model, at.data, at.rates, true);
  sm::Monitor monitor = glue::interruptible();
  sm::Matrix by_rate;
  sm::Matrix result(at.data.size(), values.size() + 1);
  if (method == "quasi") {
    const sm::CountSeries working(at.model, at.data, glue::to_matrix(problem["working"]), true);
    result.col(0) = series.quasi_likelihood(working, by_rate);
  } else {
    result.col(0) = series.log_likelihood(method == "exact", &by_rate, monitor);
  }
  for (sm::Index j = 0; j < values.size(); ++j) {
    for (sm::Index t = 0; t < at.data.size(); ++t) {
      result(t, j + 1) = by_rate.col(t).dot(at.slopes[j].col(t));
    }
  }
  return glue::from_matrix(result);
}

// The rates of each pair at these parameters.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix count_rates_cpp(const Rcpp::List& problem, const Rcpp::NumericVector& values) {
  return glue::from_matrix(Problem(problem, glue::to_vector(values)).rates);
}

// The marginal likelihood's expected information, and the variance of its score.
// [[Rcpp::export(rng = false)]]
Rcpp::List marginal_information_cpp(const Rcpp::List& problem, const Rcpp::NumericVector& values) {
  const Problem at(problem, glue::to_vector(values));
  sm::Monitor monitor = glue::interruptible();
  const auto [information, variance] =
      sm::CountSeries(at.model, at.data, at.rates, true).marginal_information(at.slopes, monitor);
  return Rcpp::List::create(Rcpp::Named("information") = glue::from_matrix(information),
                            Rcpp::Named("variance") = glue::from_matrix(variance));
}
