// Arithmetic for the innermost loops, where the libraries' own took much of the time.
#ifndef STANDMATRIX_BASE_QUICK_MATH_H_
#define STANDMATRIX_BASE_QUICK_MATH_H_

#include <standmatrix/base/types.h>

#include <array>
#include <cmath>
#include <cstdint>
#include <cstring>

namespace standmatrix {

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

namespace detail {

// 2^(j / 64), summed as a series so that the compiler can make the table.
constexpr std::array<double, 64> roots_of_two() {
  std::array<double, 64> roots{};
  for (std::size_t j = 0; j < roots.size(); ++j) {
    const long double x = 0.693147180559945309417232121458L * static_cast<long double>(j) / 64;
    long double sum = 1;
    for (int k = 24; k > 0; --k) sum = 1 + sum * x / k;
    roots[j] = static_cast<double>(sum);
  }
  return roots;
}

inline constexpr std::array<double, 64> kRootsOfTwo = roots_of_two();

}  // namespace detail

// exp(x) to the last digit or two, for |x| < 700 only. Free of the library's call and its checks,
// it is about twice as fast. With x = k log(2) / 64 + r, a short series gives exp(r).
inline double quick_exp(double x) {
  constexpr int kBias = 64 * 1023;  // makes k positive, and k / 64 the exponent's bits
  const int biased = static_cast<int>(x * 92.33248261689366 + (kBias + 0.5));
  const double k = biased - kBias;
  // log(2) / 64 in two parts, of which the first times k is exact.
  const double r = x - k * 0x1.62e42fefap-7 - k * 0x1.cf79abc9e3b39p-46;
  const double square = r * r;
  const double rest = r + square * (0.5 + r * (1.0 / 6) + square * (1.0 / 24 + r * (1.0 / 120)));
  const auto place = static_cast<std::uint64_t>(biased);
  const std::uint64_t bits = place >> 6U << 52U;
  double power = 0;
  std::memcpy(&power, &bits, sizeof power);
  const double root = power * detail::kRootsOfTwo[place % 64];
  return root + root * rest;
}

}  // namespace standmatrix

#endif  // STANDMATRIX_BASE_QUICK_MATH_H_
