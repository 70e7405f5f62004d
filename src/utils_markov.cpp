#include <standmatrix/base/markov_limit.h>

#include "utils_parallel.h"

// [[Rcpp::export(rng = false)]]
Rcpp::List markov_limit_cpp(const Rcpp::NumericMatrix& p, const Rcpp::NumericVector& initial) {
  if (p.nrow() != initial.size() || p.ncol() != initial.size()) {
    Rcpp::stop("The chain and its start have different numbers of states.");
  }
  standmatrix::Monitor monitor = glue::interruptible();
  const standmatrix::MarkovLimit limit =
      standmatrix::markov_limit(glue::to_matrix(p), glue::to_vector(initial), monitor);
  return Rcpp::List::create(Rcpp::Named("shares") = glue::from_vector(limit.shares),
                            Rcpp::Named("closed_classes") = limit.closed_classes);
}
