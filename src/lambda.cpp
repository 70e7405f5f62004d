#include <standmatrix/euler_lotka.h>

#include "convert.h"

// [[Rcpp::export(rng = false)]]
double usher_root_cpp(const Rcpp::NumericVector& stasis, const Rcpp::NumericVector& upgrowth,
                      const Rcpp::NumericVector& recruitment) {
  return standmatrix::usher_root(glue::to_vector(stasis), glue::to_vector(upgrowth),
                                 glue::to_vector(recruitment))
      .lambda;
}
