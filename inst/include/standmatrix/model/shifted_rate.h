// A short cut for the commonest kind of rate, whose predictor the stand shifts equally in every
// class. One exponential then serves all classes, and the rest is a single pass over them.
#ifndef STANDMATRIX_MODEL_SHIFTED_RATE_H_
#define STANDMATRIX_MODEL_SHIFTED_RATE_H_

#include <standmatrix/model/in_pairs.h>
#include <standmatrix/model/rate_table.h>

#include <cmath>

namespace standmatrix {

// Rates by class, each read a pair at a time: as they stand, on a line, or from their odds.
struct StoredRates {
  const double* values;

  template <class At>
  Pair operator()(At at) const {
    return at.get(values);
  }
};

struct LineRates {
  const double* constant;
  const double* multiple;
  double by;

  template <class At>
  Pair operator()(At at) const {
    return at.get(constant) + by * at.get(multiple);
  }
};

struct OddsRates {
  const double* multiple;
  double by;

  template <class At>
  Pair operator()(At at) const {
    return (1 + by * at.get(multiple)).inverse();
  }
};

class ShiftedRate {
 public:
  // The identity and log links both give a line: in the shift, or in its exponential.
  enum class Form : int { kNone, kLine, kOdds, kHazard };

  // `offset` is the predictor less its shift, or null if the rate is not of this kind. The line of
  // a `closed` rate is zero in the last class.
  void reset(const RateTable& table, const Vector* offset, bool closed) {
    form_ = Form::kNone;
    linear_ = table.link == Link::kIdentity;
    sign_ = table.link == Link::kLogit ? -1 : 1;
    if (offset == nullptr || table.callback || table.link == Link::kInverse) return;
    constant_ = table.base;
    multiple_ = table.scale;
    if (linear_) {
      constant_ += table.scale.cwiseProduct(*offset);
    } else if (offset->cwiseAbs().maxCoeff() < kLargestExponent) {
      for (Index i = 0; i < offset->size(); ++i) multiple_[i] *= std::exp(sign_ * (*offset)[i]);
    } else {
      return;
    }
    if (linear_ || table.link == Link::kLog) {
      form_ = Form::kLine;
      if (closed) constant_[table.size() - 1] = multiple_[table.size() - 1] = 0;
    } else if (table.base.isZero(0) && (table.scale.array() == 1).all()) {
      form_ = table.link == Link::kLogit ? Form::kOdds : Form::kHazard;
    }
  }

  void set_shift(double shift) {
    now_ = linear_ || std::abs(shift) < kLargestExponent ? form_ : Form::kNone;
    by_ = linear_ || now_ == Form::kNone ? shift : std::exp(sign_ * shift);
  }

  Form form() const { return now_; }
  LineRates line() const { return {constant_.data(), multiple_.data(), by_}; }
  OddsRates odds() const { return {multiple_.data(), by_}; }

  // Writes base + scale * link(predictor) for the first `size` classes, or tells that it cannot.
  bool evaluate(Index size, double* out) const {
    if (now_ == Form::kLine) {
      in_pairs(size, [out, rates = line()](auto at) { at.put(out, rates(at)); });
    } else if (now_ == Form::kOdds) {
      in_pairs(size, [out, rates = odds()](auto at) { at.put(out, rates(at)); });
    } else if (now_ == Form::kHazard) {
      in_pairs(size, [out, rates = line()](auto at) { at.put(out, chance_of(rates(at))); });
    }
    return now_ != Form::kNone;
  }

 private:
  // Two exponentials below this can be multiplied without overflow.
  static constexpr double kLargestExponent = 300;

  Form form_ = Form::kNone;
  Form now_ = Form::kNone;  // none while the shift is too large
  bool linear_ = true;
  double sign_ = 1;  // the logit link is 1 / (1 + exp(-predictor))
  double by_ = 0;
  Vector constant_;
  Vector multiple_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_MODEL_SHIFTED_RATE_H_
