#include <Rcpp/Lightest>
#include <cmath>
#include <functional>
#include <queue>
#include <vector>

#include "utils_visits.h"

// Sums of `x` by row and column, both counted from 1. A value whose row is NA is passed over. With
// no `column`, all values are in the first.
// [[Rcpp::export(rng = false)]]
Rcpp::NumericMatrix tally_cpp(const Rcpp::NumericVector& x, const Rcpp::IntegerVector& row,
                              const Rcpp::IntegerVector& column, int rows, int columns) {
  const R_xlen_t size = x.size();
  const bool single = column.size() == 0;
  if (row.size() != size || (!single && column.size() != size)) {
    Rcpp::stop("A tally needs equal lengths.");
  }
  Rcpp::NumericMatrix sums(rows, columns);
  const double* value = x.begin();
  const int* down = row.begin();
  const int* across = column.begin();
  double* cells = sums.begin();
  for (R_xlen_t i = 0; i < size; ++i) {
    if (down[i] == NA_INTEGER) continue;
    const R_xlen_t j = single ? 1 : across[i];
    if (down[i] < 1 || down[i] > rows || j < 1 || j > columns) {
      Rcpp::stop("A tally is out of range.");
    }
    cells[(j - 1) * rows + down[i] - 1] += value[i];
  }
  return sums;
}

// For each plot and year, the first place that has them in `plots` and `years`, or NA.
// [[Rcpp::export(rng = false)]]
Rcpp::IntegerVector match_plot_years_cpp(const Rcpp::CharacterVector& plot,
                                         const Rcpp::NumericVector& year,
                                         const Rcpp::CharacterVector& plots,
                                         const Rcpp::NumericVector& years) {
  const R_xlen_t size = plot.size();
  if (year.size() != size) Rcpp::stop("The columns differ in length.");
  glue::VisitTable visits(plots, years);
  Rcpp::IntegerVector result(Rcpp::no_init(size));
  const SEXP* const plot_of = STRING_PTR_RO(plot);
  const double* const year_of = year.begin();
  int* const places = result.begin();
  for (R_xlen_t i = 0; i < size; ++i) {
    const int visit = visits.find(plot_of[i], year_of[i]);
    places[i] = visit < 0 ? NA_INTEGER : visit + 1;
  }
  return result;
}

// NA where fewer than `n` values are known.
// [[Rcpp::export(rng = false)]]
double nth_largest_cpp(const Rcpp::NumericVector& x, int n) {
  if (n < 1) return NA_REAL;
  const auto wanted = static_cast<std::size_t>(n);
  std::priority_queue<double, std::vector<double>, std::greater<>> largest;
  for (const double value : x) {
    if (std::isnan(value) || (largest.size() == wanted && value <= largest.top())) continue;
    largest.push(value);
    if (largest.size() > wanted) largest.pop();
  }
  return largest.size() == wanted ? largest.top() : NA_REAL;
}

// A vector that is never written to, and so takes address space but no memory.
// [[Rcpp::export(rng = false)]]
SEXP untouched_bytes_cpp(double bytes) {
  return Rf_allocVector(RAWSXP, static_cast<R_xlen_t>(bytes));
}
