// The trajectory of a stand under demographic and environmental chance.
#ifndef STANDMATRIX_PROJECT_SIMULATOR_H_
#define STANDMATRIX_PROJECT_SIMULATOR_H_

#include <standmatrix/project/demography.h>
#include <standmatrix/project/environment.h>
#include <standmatrix/project/projection.h>

#include <algorithm>
#include <cmath>
#include <cstdint>
#include <vector>

namespace standmatrix {

// Everything that the next step of a simulation depends on.
struct SimulatedStand {
  Vector trees;  // whole trees on the area, or stems/ha where the area is infinite
  Weather weather;
};

// One stand in one simulation. The stands of a simulation have equal `climate` streams.
struct Run {
  Stream demography;
  Stream climate;
  SimulatedStand stand;
};

// Scratch space, so each thread needs its own. Where the environment resamples `models`, each step
// takes one of them. Otherwise they are draws of the parameters, and simulations take them in turn.
// `areas` has one value, or one for each stand; an infinite one leaves out demographic chance.
// `grains` is empty, or has the Grain of each stand as a column.
class Simulator {
 public:
  Simulator(const std::vector<Model>& models, const Scenario& scenario,
            const Environment& environment, const Vector& areas, const Matrix& grains,
            std::uint64_t seed)
      : models_(models),
        scenario_(scenario),
        environment_(environment),
        law_(environment.law),
        areas_(areas),
        grains_(grains),
        seed_(seed),
        clamped_(Matrix::Zero(models[0].species_count(), kRoleCount)) {
    steppers_.reserve(models.size());
    for (const Model& model : models) steppers_.push_back({Stepper(model), -1, {}});
    if (law_.disturbance.chance > 0) {
      const double loss = law_.disturbance.chance * law_.disturbance.severities.mean();
      toll_ = 1 - std::pow(1 - loss, 1 / static_cast<double>(law_.period));
    }
  }

  const Model& model() const { return models_[0]; }
  double area() const { return area_; }

  // The calls that follow are about this starting stand.
  void turn_to(Index start) {
    start_ = start;
    const double area = areas_[areas_.size() > 1 ? start : 0];
    whole_trees_ = std::isfinite(area);
    area_ = whole_trees_ ? area : 1;
    grain_ = Grain(grains_, start);
  }

  SimulatedStand begin(Index start, Stream& demography, Index simulation = 0) {
    turn_to(start);
    const Index draw = simulation % static_cast<Index>(models_.size());
    SimulatedStand stand{scenario_.stems.col(start), Weather(draw)};
    for (Index i = 0; i < stand.trees.size(); ++i) {
      stand.trees[i] = on_area(i, stand.trees[i], demography);
    }
    if (law_.active()) {
      stand.weather.fortune.begin(law_,
                                  {seed_, shared_item(start, simulation), item(start, simulation)},
                                  start, environment_.place(start), model().species_count());
    }
    return stand;
  }

  Run begin_run(Index start, Index simulation) {
    Run run{{seed_, static_cast<std::uint64_t>(item(start, simulation)), kDemography},
            {seed_, static_cast<std::uint64_t>(shared_item(start, simulation)), kClimate},
            {}};
    run.stand = begin(start, run.demography, simulation);
    return run;
  }

  // The trees left by the harvest of notes.step. A share is each tree's chance of being cut.
  const Vector& cut(const Vector& trees, Stream& demography, Notes& notes) {
    const Schedule& harvest = scenario_.harvest;
    const Index event = harvest.event(notes.step);
    if (event < 0) return standing_ = trees;
    const bool gathered = law_.cutting.chance > 0;
    const bool struck = gathered && demography.uniform() < law_.cutting.chance;
    const double severity = struck ? law_.cutting.draw(demography) : 0;
    standing_ = trees;
    for (Index i = 0; i < trees.size(); ++i) {
      if (trees[i] == 0 && harvest.stems(i, event) == 0) continue;
      double share = harvest.shares(i, event);
      if (gathered) share = law_.cutting.gathered(share, struck, severity);
      double asked = share_of(i, trees[i], share, demography);
      asked += on_area(i, harvest.stems(i, event), demography);
      standing_[i] -= notes.grant(i, asked, trees[i], area_);
    }
    return standing_;
  }

  // The trees of the last cut() that also survive the damage of logging.
  const Vector& injure(Stream& demography, Index step) {
    const Schedule& harvest = scenario_.harvest;
    const Index event = harvest.damage.size() > 0 ? harvest.event(step) : -1;
    for (Index i = 0; event >= 0 && i < standing_.size(); ++i) {
      standing_[i] -= share_of(i, standing_[i], harvest.damage(i, event), demography);
    }
    return standing_;
  }

  // Draws the next weather, and gives the rates of a stand in stems/ha under it.
  const Transition& draw_rates(const Vector& stems, Index step, Weather& weather, Stream& climate) {
    weather.draw(environment_, start_, climate);
    const Model& model = models_[weather.model()];
    auto& [stepper, start, factors] = steppers_[weather.model()];
    if (start != start_) stepper.set_competitors(scenario_.competitors(start_));
    start = start_;
    if (law_.active()) {
      const Matrix& now = weather.fortune.factors(law_, step);
      if (factors.size() == 0 || factors != now) stepper.set_factors(factors = now);
    }
    const Conditions conditions = model.conditions(scenario_.covariate_row(start_, step));
    const Transition& rates =
        whole_trees_ ? stepper.occupied_rates(stems, conditions) : stepper.rates(stems, conditions);
    if (!environment_.rates.active() && !law_.active()) return rates;
    scaled_ = rates;
    if (law_.active() && scaled_.per_capita) {
      weather.fortune.limit_compounding(model, stems, scaled_);
    }
    if (environment_.rates.active()) {
      scale_rates(model, weather.factors(), stems, scaled_, clamped_);
    }
    if (toll_ > 0) weather.fortune.disturb(toll_, step, scaled_);
    return scaled_;
  }

  // Replaces `stand` by what `standing` becomes under `rates`.
  void settle(const Vector& standing, const Transition& rates, SimulatedStand& stand,
              Stream& demography, Notes& notes) const {
    if (whole_trees_) {
      draw_advance(model(), rates, standing, area_, grain_, demography, stand.trees,
                   law_.period > 0);
    } else {
      advance(model(), rates, standing, stand.trees);
    }
    const Index event = scenario_.planting.event(notes.step);
    if (event >= 0) add(scenario_.planting.stems.col(event), stand.trees, demography, notes);
    if (environment_.shocks.active()) add(stand.weather.shock(), stand.trees, demography, notes);
  }

  // Replaces `stand` by what grows from the trees that the last cut() left.
  void grow(SimulatedStand& stand, Stream& demography, Stream& climate, Notes& notes) {
    density_ = injure(demography, notes.step) / area_;
    const Transition& rates = draw_rates(density_, notes.step, stand.weather, climate);
    settle(standing_, rates, stand, demography, notes);
  }

  void run(Index start, Index simulation, const Report& report, Notes& notes, Monitor& monitor,
           Matrix& table) {
    auto [demography, climate, stand] = begin_run(start, simulation);
    table.setZero();
    // A stand that joins late must meet the same weather as the others in each year.
    for (Index step = 0; step < scenario_.first_step[start]; ++step) {
      stand.weather.draw(environment_, start, climate);
    }
    for (Index step = scenario_.first_step[start];; ++step) {
      notes.step = step;
      report.record(step, stand.trees, cut(stand.trees, demography, notes), area_, table);
      if (step == scenario_.last_step[start]) break;
      grow(stand, demography, climate, notes);
      monitor.look_up(step, stand.trees.size());
    }
  }

  // Plot effects take a rate to its bound now and then, which says nothing against the model.
  Matrix clamped() const {
    Matrix any = clamped_;
    if (law_.period > 0) return any;
    for (const Prepared& one : steppers_) any = any.cwiseMax(one.stepper.clamped());
    return any;
  }

 private:
  // A stepper, with the stand whose competitors it holds and the factors that it holds.
  struct Prepared {
    Stepper stepper;
    Index start;
    Matrix factors;
  };

  Index item(Index start, Index simulation) const {
    return simulation * scenario_.stems.cols() + start;
  }

  Index shared_item(Index start, Index simulation) const {
    return environment_.independent ? item(start, simulation) : simulation;
  }

  double on_area(Index cls, double stems, Stream& demography) const {
    return whole_trees_ ? grain_.rounded(cls, stems * area_, demography) : stems;
  }

  double share_of(Index cls, double trees, double share, Stream& demography) const {
    return whole_trees_ ? std::min(grain_.binomial(cls, trees, share, demography), trees)
                        : share * trees;
  }

  void add(const ConstVectorRef& stems, Vector& trees, Stream& demography, Notes& notes) const {
    for (Index i = 0; i < trees.size(); ++i) {
      trees[i] += on_area(i, stems[i], demography);
      if (trees[i] < 0) {
        trees[i] = 0;
        ++notes.floors;
      }
    }
  }

  const std::vector<Model>& models_;
  const Scenario& scenario_;
  const Environment& environment_;
  const PlotLaw& law_;
  const Vector& areas_;
  const Matrix& grains_;
  std::uint64_t seed_;
  double toll_ = 0;  // the share of the trees that disturbances take in a step, on average
  Matrix clamped_;
  std::vector<Prepared> steppers_;
  Index start_ = 0;
  bool whole_trees_ = false;
  double area_ = 1;
  Grain grain_;
  Vector standing_;
  Vector density_;
  Transition scaled_;
};

}  // namespace standmatrix

#endif  // STANDMATRIX_PROJECT_SIMULATOR_H_
