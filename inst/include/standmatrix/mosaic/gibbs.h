// The Gibbs sweep of Lienard et al. (2015), on counts instead of plots.
#ifndef STANDMATRIX_MOSAIC_GIBBS_H_
#define STANDMATRIX_MOSAIC_GIBBS_H_

#include <standmatrix/mosaic/data.h>
#include <standmatrix/mosaic/splitter.h>

#include <algorithm>
#include <cmath>
#include <cstddef>
#include <limits>
#include <vector>

namespace standmatrix {

// The cells with their logarithms, which stay finite where a small prior makes a cell underflow.
struct Transitions {
  Vector p;
  Vector log_p;

  void assign(const MosaicCells& cells, const Vector& log_weights) {
    Vector top = Vector::Constant(cells.groups(), -std::numeric_limits<double>::infinity());
    for (Index c = 0; c < cells.size(); ++c) {
      top[cells.group(c)] = std::max(top[cells.group(c)], log_weights[c]);
    }
    log_p = log_weights;
    for (Index c = 0; c < cells.size(); ++c) log_p[c] -= top[cells.group(c)];
    p = log_p.unaryExpr([](double x) { return std::exp(x); });
    const Vector log_totals = cells.normalise(p).array().log();
    for (Index c = 0; c < cells.size(); ++c) log_p[c] -= log_totals[cells.group(c)];
  }
};

// The logarithm of a gamma draw, by the method of Marsaglia and Tsang (2000). It stays finite for
// the smallest shapes, and is quicker than Stream::gamma().
inline double draw_log_gamma(double shape, Stream& stream) {
  const double centre = (shape < 1 ? shape + 1 : shape) - 1.0 / 3;
  const double width = 1 / std::sqrt(9 * centre);
  for (;;) {
    const double normal = stream.normal();
    const double root = 1 + width * normal;
    if (root <= 0) continue;
    const double cube = root * root * root;
    const double square = normal * normal;
    const double uniform = stream.uniform();
    if (uniform < 1 - 0.0331 * square * square ||
        std::log(uniform) < square / 2 + centre * (1 - cube + std::log(cube))) {
      return std::log(centre * cube) + (shape < 1 ? std::log(stream.uniform()) / shape : 0);
    }
  }
}

// Independent Dirichlet groups (eq. 3).
inline void draw_transitions(const MosaicCells& cells, const Vector& shape, Stream& stream,
                             Transitions& out) {
  Vector log_weights(shape.size());
  for (Index c = 0; c < shape.size(); ++c) log_weights[c] = draw_log_gamma(shape[c], stream);
  out.assign(cells, log_weights);
}

class MosaicGibbs {
 public:
  explicit MosaicGibbs(const MosaicData& data)
      : data_(data),
        counts_(data.gaps().size(), Counts(data.states(), data.ends())),
        untreated_(data.states(), data.states()),
        treated_(data.states(), data.states() + data.ends()) {}

  void sweep(Transitions& state, Stream& stream) {
    const MosaicCells& cells = data_.cells();
    const Counts& moves = draw_moves(state.p, stream);
    Vector shape = cells.prior();
    for (Index c = 0; c < cells.move_count(); ++c) {
      const MosaicCells::Move& move = cells.move(c);
      const auto count = static_cast<double>(moves(move.from, move.end));
      shape[c] += count;
      if (move.chance >= 0) shape[move.chance] += count;
    }
    draw_transitions(cells, shape, stream, state);
  }

 private:
  using Counts = Eigen::Matrix<Index, Eigen::Dynamic, Eigen::Dynamic>;

  // The one-step moves (eq. 4), drawn jointly given `p`. The pairs of each gap are shared among the
  // states halfway through it, and so join the pairs of two shorter gaps.
  const Counts& draw_moves(const Vector& p, Stream& stream) {
    const std::vector<Gap>& gaps = data_.gaps();
    data_.form_powers(p, powers_);
    for (std::size_t g = 0; g < gaps.size(); ++g) {
      counts_[g].setZero();
      for (const PairCount& pair : gaps[g].pairs) {
        counts_[g](pair.from, pair.end) += static_cast<Index>(pair.count);
      }
    }
    for (std::size_t g = gaps.size() - 1; g > 0; --g) halve(gaps[g], counts_[g], stream);
    return counts_[0];
  }

  void halve(const Gap& gap, const Counts& counts, Stream& stream) {
    const Index n = data_.states();
    Counts& first = counts_[gap.first_half];
    Counts& second = counts_[gap.second_half];
    const Matrix& outward = powers_[gap.first_half].ends;
    const Matrix& onward = powers_[gap.second_half].ends;
    untreated_.table().topRows(n) = outward.leftCols(n);
    Vector factors(n);
    for (Index to = 0; to < n; ++to) {
      factors = onward.col(to);
      const auto take = [n, before = first.data(), after = &second(0, to)](Index from, Index way,
                                                                           Index count) {
        before[from + n * way] += count;
        after[way] += count;
      };
      untreated_.split(&counts(0, to), factors, stream, take);
    }
    // A treated pair has n ways in which the second half has no activity. In the other ways it has
    // the last activity, after any end of the first half.
    for (Index end = n; end < counts.cols(); ++end) {
      const Index to = end % n;
      if (to == 0) treated_.table().topRows(n) << outward.middleCols(end, n), outward;
      factors.resize(n + counts.cols());
      for (Index way = 0; way < factors.size(); ++way) {
        factors[way] = onward(way % n, way < n ? to : end);
      }
      treated_.split(&counts(0, end), factors, stream, [&](Index from, Index way, Index count) {
        first(from, way < n ? end - to + way : way - n) += count;
        second(way % n, way < n ? to : end) += count;
      });
    }
  }

  const MosaicData& data_;
  std::vector<Power> powers_;
  std::vector<Counts> counts_;
  CountSplitter untreated_;
  CountSplitter treated_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_MOSAIC_GIBBS_H_
