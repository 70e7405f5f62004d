// Annual mortality m on the logit scale, for trees that survive t years with chance (1 - m)^t.
#ifndef STANDMATRIX_RATE_MORTALITY_TERM_H_
#define STANDMATRIX_RATE_MORTALITY_TERM_H_

#include <algorithm>
#include <cmath>

namespace standmatrix {

inline double annual_survival(double logit) { return 1 / (1 + std::exp(logit)); }

struct MortalityTerm {
  double value;      // log-likelihood
  double slope;      // its derivative by the logit
  double curvature;  // expected information
  double observed;   // observed information, which is never negative either
};

// One annual rate. log and exp with a series near zero are several times faster than log1p and
// expm1.
class AnnualMortality {
 public:
  explicit AnnualMortality(double logit) : logit_(logit) {
    const double odds = std::exp(std::clamp(logit, -300.0, 300.0));
    living_ = 1 / (1 + odds);
    dying_ = odds * living_;
    hazard_ = odds < kSmall ? odds * (1 - odds / 2) : std::log(1 + odds);
  }

  double logit() const { return logit_; }

  // Unless `valued`, the term's value is left at 0, which saves a logarithm.
  MortalityTerm term(double years, double dead, double alive, bool valued = true) const {
    const double hazard = years * hazard_;
    const double living = years == 1 ? living_ : std::exp(-hazard);
    const double dying = hazard < kSmall ? hazard * (1 - hazard / 2) : 1 - living;
    const double risk = years * dying_;
    const double ratio = risk * living / dying;
    return {valued ? (dead > 0 ? dead * std::log(dying) : 0) - alive * hazard : 0,
            dead * ratio - alive * risk, (dead + alive) * risk * ratio,
            alive * risk * living_ + dead * ratio * std::max(ratio + risk - living_, 0.0)};
  }

 private:
  static constexpr double kSmall = 1e-5;
  double logit_;
  double living_;
  double dying_;
  double hazard_;
};

inline MortalityTerm mortality_term(double logit, double years, double dead, double alive) {
  return AnnualMortality(logit).term(years, dead, alive);
}

}  // namespace standmatrix

#endif  // STANDMATRIX_RATE_MORTALITY_TERM_H_
