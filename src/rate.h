// Reads the parts that the rate fits build in R.
#ifndef STANDMATRIX_SRC_RATE_H_
#define STANDMATRIX_SRC_RATE_H_

#include <standmatrix/rate/parts.h>
#include <standmatrix/rate/tally.h>

#include "utils_convert.h"

namespace glue {

// Parts saved by earlier versions lack some fields.
inline standmatrix::Vector optional_vector(const Rcpp::List& part, const char* name) {
  return part.containsElementNamed(name) ? to_vector(part[name]) : standmatrix::Vector();
}

inline standmatrix::GrowthPart to_growth(const Rcpp::List& part) {
  return {to_matrix(part["design"]), optional_vector(part, "start"),
          optional_vector(part, "precision")};
}

inline standmatrix::MortalityPart to_mortality(const Rcpp::List& part) {
  return {
      {to_matrix(part["design"]), to_vector(part["years"]), Rcpp::as<bool>(part["exponential"])},
      to_vector(part["start"]),
      optional_vector(part, "precision")};
}

inline standmatrix::RecruitmentPart to_recruitment(const Rcpp::List& part) {
  return {static_cast<standmatrix::RecruitmentForm>(Rcpp::as<int>(part["form"])),
          to_mortality(part["survival"]),
          to_vector(part["years"]),
          {to_matrix(part["count"]), to_matrix(part["zero"])},
          to_vector(part["start"]),
          Rcpp::as<double>(part["tree_weight"]),
          part.containsElementNamed("fertility") ? Rcpp::as<double>(part["fertility"]) : 1.0};
}

inline Rcpp::List from_estimate(const standmatrix::Estimate& fit) {
  return Rcpp::List::create(Rcpp::Named("parameters") = glue::from_vector(fit.parameters),
                            Rcpp::Named("log_likelihood") = fit.log_likelihood,
                            Rcpp::Named("outcome") = static_cast<int>(fit.outcome) + 1);
}

// An entry whose unit is 0 or NA is not resampled.
inline standmatrix::Tally to_tally(const Rcpp::List& tally) {
  const Rcpp::IntegerVector slot = tally["slot"], unit = tally["unit"];
  const Rcpp::NumericVector value = tally["value"];
  if (slot.size() != value.size() || unit.size() != value.size()) {
    Rcpp::stop("A tally needs equal lengths.");
  }
  return {Rcpp::as<int>(tally["size"]), value.size(), slot.begin(), unit.begin(), value.begin()};
}

}  // namespace glue

#endif  // STANDMATRIX_SRC_RATE_H_
