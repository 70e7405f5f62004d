// Finding visits by plot and year, in one pass over a census where R would take many.
#ifndef STANDMATRIX_SRC_UTILS_VISITS_H_
#define STANDMATRIX_SRC_UTILS_VISITS_H_

#include <Rcpp/Lightest>
#include <string>
#include <unordered_map>
#include <vector>

namespace glue {

class VisitTable {
 public:
  VisitTable(const Rcpp::CharacterVector& plots, const Rcpp::NumericVector& years)
      : years_(years.begin(), years.end()), next_(years_.size(), -1) {
    if (plots.size() != years.size()) Rcpp::stop("The columns differ in length.");
    for (auto i = static_cast<int>(years_.size()); i-- > 0;) {
      const SEXP plot = STRING_ELT(plots, i);
      if (plot == NA_STRING) continue;
      int*& first = by_address_[plot];
      if (first == nullptr) first = &by_text_.try_emplace(text(plot), -1).first->second;
      next_[i] = *first;
      *first = i;
    }
  }

  // The place from zero of the first such visit, or -1. NA matches nothing.
  int find(SEXP plot, double year) {
    if (plot != last_) {
      const auto [known, added] = by_address_.try_emplace(plot, nullptr);
      if (added && plot != NA_STRING) {
        const auto found = by_text_.find(text(plot));
        if (found != by_text_.end()) known->second = &found->second;
      }
      last_ = plot;
      first_ = known->second == nullptr ? -1 : *known->second;
    }
    int visit = first_;
    while (visit >= 0 && years_[visit] != year) visit = next_[visit];
    return visit;
  }

 private:
  static std::string text(SEXP string) {
    return Rf_getCharCE(string) == CE_BYTES ? CHAR(string) : Rf_translateCharUTF8(string);
  }

  std::vector<double> years_;
  std::vector<int> next_;  // the plot's next visit
  // Each plot's first visit. R keeps one copy of a string in each encoding, so most are known by
  // their address.
  std::unordered_map<std::string, int> by_text_;
  std::unordered_map<SEXP, int*> by_address_;
  SEXP last_ = nullptr;
  int first_ = -1;
};

}  // namespace glue

#endif  // STANDMATRIX_SRC_UTILS_VISITS_H_
