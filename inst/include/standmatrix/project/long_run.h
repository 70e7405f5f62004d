// What chance does in the long run: the stochastic growth rate and the quasi-stationary law.
#ifndef STANDMATRIX_PROJECT_LONG_RUN_H_
#define STANDMATRIX_PROJECT_LONG_RUN_H_

#include <standmatrix/project/simulator.h>

#include <cmath>
#include <cstdint>
#include <map>
#include <stdexcept>
#include <vector>

namespace standmatrix {

// Each species' mean log growth per step in a product of random matrices (Tuljapurkar & Orzack
// 1980), over `steps` steps after as many to forget the start. Rates are those of the first stand.
inline Vector mean_log_growth(Simulator& simulator, Index steps, Stream& climate,
                              Monitor& monitor) {
  const Model& model = simulator.model();
  SimulatedStand stand = simulator.begin(0, climate);
  Vector structure = Vector::Ones(model.size());
  Vector next(model.size());
  Vector total = Vector::Zero(model.species_count());
  Transition rates;
  for (Index step = 0; step < 2 * steps; ++step) {
    rates = simulator.draw_rates(stand.trees, 0, stand.weather, climate);
    rates.ingrowth.setZero();
    advance(model, rates, structure, next);
    structure.swap(next);
    for (Index s = 0; s < model.species_count(); ++s) {
      auto stems = structure.segment(model.species[s].first, model.species[s].size);
      const double growth = stems.sum();
      if (step >= steps) total[s] += std::log(growth);
      if (growth > 0) stems /= growth;
    }
    monitor.look_up(step, model.size());
  }
  return total / static_cast<double>(steps);
}

// What a swarm of stands showed while it was observed.
struct SwarmSummary {
  Vector stems;                     // mean stems/ha
  std::map<double, double> totals;  // how often the area held each number of trees
  double log_survival = 0;          // per step
  double extinctions = 0;
  double drift = 0;  // mean trees in the second half of the time observed, less the first
};

// The Fleming-Viot swarm: a stand that falls to `threshold` trees is replaced by a copy of a
// survivor, so the swarm follows the chain conditioned on survival however rare that becomes. It is
// observed for `steps` steps, an even number, after as many to forget the start.
inline SwarmSummary run_swarm(Simulator& simulator, Index swarm_number, Index size, Index steps,
                              double threshold, Stream& stream, Notes& notes, Monitor& monitor) {
  std::vector<SimulatedStand> swarm;
  swarm.reserve(size);
  // Every stand, and every later copy, has a fortune of its own.
  Index number = swarm_number * size * (2 * steps + 1);
  for (Index k = 0; k < size; ++k) swarm.push_back(simulator.begin(0, stream, number++));
  SwarmSummary summary;
  summary.stems.setZero(simulator.model().size());
  const double weight = 1 / (static_cast<double>(size) * static_cast<double>(steps));
  std::vector<Index> living;
  std::vector<Index> lost;
  for (Index step = 0; step < 2 * steps; ++step) {
    notes.step = step;
    living.clear();
    lost.clear();
    for (Index k = 0; k < size; ++k) {
      simulator.cut(swarm[k].trees, stream, notes);
      simulator.grow(swarm[k], stream, stream, notes);
      (swarm[k].trees.sum() > threshold ? living : lost).push_back(k);
      monitor.look_up(k, summary.stems.size());
    }
    if (living.empty()) {
      throw std::domain_error(
          "Every stand died out in the same step. Use more stands, a larger area or a lower "
          "threshold.");
    }
    const auto survivors = static_cast<std::uint32_t>(living.size());
    for (const Index k : lost) {
      swarm[k] = swarm[living[stream.index(survivors)]];
      swarm[k].weather.fortune.branch(number++);
    }
    monitor.tick();
    if (step < steps) continue;
    summary.extinctions += static_cast<double>(lost.size());
    summary.log_survival +=
        std::log(survivors / static_cast<double>(size)) / static_cast<double>(steps);
    for (const SimulatedStand& stand : swarm) {
      const double trees = stand.trees.sum();
      summary.stems += (weight / simulator.area()) * stand.trees;
      ++summary.totals[trees];
      summary.drift += (step < steps + steps / 2 ? -2 : 2) * weight * trees;
    }
  }
  return summary;
}

}  // namespace standmatrix

#endif  // STANDMATRIX_PROJECT_LONG_RUN_H_
