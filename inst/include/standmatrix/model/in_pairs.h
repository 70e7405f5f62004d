// Loops that take two classes at a time. Every 64-bit processor has instructions for a pair of
// doubles, and Eigen finds them; one such loop can do the work of several whole-vector passes.
#ifndef STANDMATRIX_MODEL_IN_PAIRS_H_
#define STANDMATRIX_MODEL_IN_PAIRS_H_

#include <standmatrix/base/types.h>

#include <array>
#include <cmath>

namespace standmatrix {

using Pair = Eigen::Array2d;

struct TwoClasses {
  Index i;

  Pair get(const double* x) const { return Eigen::Map<const Pair>(x + i); }
  void put(double* x, const Pair& value) const { Eigen::Map<Pair>(x + i) = value; }
};

// The odd class at the end fills both halves of a pair.
struct OneClass {
  Index i;

  Pair get(const double* x) const { return Pair::Constant(x[i]); }
  void put(double* x, const Pair& value) const { x[i] = value[0]; }
};

// As a call, such a short loop would spend most of its time passing its arguments.
template <class Body>
[[gnu::always_inline, gnu::flatten]] inline void in_pairs(Index size, Body body) {
  Index i = 0;
  for (; i + 1 < size; i += 2) body(TwoClasses{i});
  if (i < size) body(OneClass{i});
}

// A dot product in four running sums. With Eigen's two, each addition waits for the one before.
inline double quick_dot(const double* a, const double* b, Index size) {
  using Eight = Eigen::Array<double, 8, 1>;
  Eight sums = Eight::Zero();
  Index i = 0;
  for (; i + 8 <= size; i += 8)
    sums += Eigen::Map<const Eight>(a + i) * Eigen::Map<const Eight>(b + i);
  double sum = sums.sum();
  for (; i < size; ++i) sum += a[i] * b[i];
  return sum;
}

// The chance 1 - exp(-hazard). Hazards are mostly small, and a series is then both exact to
// rounding and several times faster than the library.
inline Pair chance_of(const Pair& hazard) {
  if (!(hazard.abs().sum() < 0.5)) return {-std::expm1(-hazard[0]), -std::expm1(-hazard[1])};
  // The even and odd powers are summed apart, so that neither waits for the other.
  constexpr std::array<double, 7> kOdd{
      1 / 6227020800.0, 1 / 39916800.0, 1 / 362880.0, 1 / 5040.0, 1 / 120.0, 1 / 6.0, 1};
  constexpr std::array<double, 7> kEven{
      1 / 87178291200.0, 1 / 479001600.0, 1 / 3628800.0, 1 / 40320.0, 1 / 720.0, 1 / 24.0, 1 / 2.0};
  const Pair square = hazard * hazard;
  Pair odd = Pair::Constant(kOdd[0]);
  Pair even = Pair::Constant(kEven[0]);
#pragma GCC unroll 6
  for (std::size_t k = 1; k < kOdd.size(); ++k) {
    odd = odd * square + kOdd[k];
    even = even * square + kEven[k];
  }
  return odd * hazard - even * square;
}

// The hazard -log(1 - chance), which is 2 * atanh(z) with z = chance / (2 - chance).
inline Pair hazard_of(const Pair& chance) {
  if (!(chance.abs().sum() < 0.25)) return {-std::log1p(-chance[0]), -std::log1p(-chance[1])};
  constexpr std::array<double, 9> kSeries{2 / 17.0, 2 / 15.0, 2 / 13.0, 2 / 11.0, 2 / 9.0,
                                          2 / 7.0,  2 / 5.0,  2 / 3.0,  2};
  const Pair z = chance / (2 - chance);
  const Pair square = z * z;
  Pair sum = Pair::Constant(kSeries[0]);
#pragma GCC unroll 8
  for (std::size_t k = 1; k < kSeries.size(); ++k) sum = sum * square + kSeries[k];
  return sum * z;
}

// Replaces each chance p in [0, 1] by 1 - (1 - p)^power, for a power above zero.
inline void compound(double* chances, Index size, double power) {
  in_pairs(size, [=](auto at) { at.put(chances, power * hazard_of(at.get(chances))); });
  in_pairs(size, [=](auto at) { at.put(chances, chance_of(at.get(chances))); });
}

}  // namespace standmatrix

#endif  // STANDMATRIX_MODEL_IN_PAIRS_H_
