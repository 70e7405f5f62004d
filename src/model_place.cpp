// Sorting a census's trees into the classes of a model, in one pass where R would take many.
#include <Rcpp/Lightest>
#include <vector>

#include "utils_visits.h"

// The `row` of each live tree at one of the visits, and that `visit`.
// [[Rcpp::export(rng = false)]]
Rcpp::List live_rows_cpp(const Rcpp::CharacterVector& plot, const Rcpp::NumericVector& year,
                         const Rcpp::CharacterVector& status, const Rcpp::CharacterVector& plots,
                         const Rcpp::NumericVector& years) {
  const R_xlen_t size = plot.size();
  if (year.size() != size || status.size() != size) {
    Rcpp::stop("The columns differ in length.");
  }
  glue::VisitTable visits(plots, years);
  const Rcpp::CharacterVector alive("alive");
  const SEXP* const plot_of = STRING_PTR_RO(plot);
  const double* const year_of = year.begin();
  const SEXP* const status_of = STRING_PTR_RO(status);
  const SEXP* const wanted = STRING_PTR_RO(alive);
  std::vector<int> rows;
  std::vector<int> numbers;
  for (R_xlen_t i = 0; i < size; ++i) {
    const int visit = visits.find(plot_of[i], year_of[i]);
    if (visit < 0 || status_of[i] != *wanted) continue;
    rows.push_back(static_cast<int>(i) + 1);
    numbers.push_back(visit + 1);
  }
  return Rcpp::List::create(Rcpp::Named("row") = rows, Rcpp::Named("visit") = numbers);
}

// The place of each tree among all classes; NA without a block or below its first class. `lower`
// holds the lower limits of each block's classes.
// [[Rcpp::export(rng = false)]]
Rcpp::IntegerVector class_position_cpp(const Rcpp::IntegerVector& block,
                                       const Rcpp::NumericVector& dbh, const Rcpp::List& lower) {
  if (block.size() != dbh.size()) Rcpp::stop("The columns differ in length.");
  std::vector<double> limits;
  std::vector<int> firsts{0};
  for (R_xlen_t s = 0; s < lower.size(); ++s) {
    const Rcpp::NumericVector own = lower[s];
    limits.insert(limits.end(), own.begin(), own.end());
    firsts.push_back(static_cast<int>(limits.size()));
  }
  const R_xlen_t size = dbh.size();
  const auto blocks = static_cast<int>(lower.size());
  Rcpp::IntegerVector result(size, NA_INTEGER);
  for (R_xlen_t i = 0; i < size; ++i) {
    const int s = block.begin()[i];
    const double x = dbh.begin()[i] + 1e-9;
    if (s < 1 || s > blocks || !(x >= limits[firsts[s - 1]])) continue;
    // A bisection without branches, which the processor could not predict.
    int at = firsts[s - 1];
    for (int left = firsts[s] - at; left > 1; left -= left / 2) {
      at += limits[at + left / 2] <= x ? left / 2 : 0;
    }
    result.begin()[i] = at + 1;
  }
  return result;
}
