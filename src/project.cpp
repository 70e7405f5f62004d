// Projection and simulation.
#include <standmatrix/interval/quantile.h>
#include <standmatrix/model/step_covariance.h>
#include <standmatrix/project/expectation.h>
#include <standmatrix/project/long_run.h>

#include <limits>
#include <memory>
#include <vector>

#include "project_simulation.h"

namespace sm = standmatrix;

namespace {

using glue::attempt;
using glue::build_once;
using glue::Columns;
using glue::Simulation;
using glue::to_report;
using glue::to_scenario;
using sm::Index;

}  // namespace

// A column for each measure. The items are the stands.
// [[Rcpp::export(rng = false)]]
Rcpp::List project_cpp(const Rcpp::List& job, const Rcpp::List& engine, const Rcpp::List& scenario,
                       const Rcpp::List& report) {
  const glue::Job work(job);
  const sm::Model model = glue::to_model(engine);
  const sm::Scenario plan = to_scenario(scenario);
  const sm::Report kept = to_report(report);
  const Index rows = kept.rows();
  const Columns columns(kept.measures(), rows, work.count());
  std::vector<sm::Notes> notes(work.threads());
  std::vector<std::unique_ptr<sm::Stepper>> steppers(work.threads());
  work.run([&](Index slot, int worker, sm::Monitor& monitor) {
    sm::Stepper& stepper = build_once(steppers[worker], model);
    sm::Notes noted = notes[worker];
    attempt(work.item(slot), noted, [&] {
      sm::Matrix table = sm::Matrix::Zero(rows, kept.measures());
      sm::project_stand(model, stepper, plan, work.item(slot), kept, noted, monitor, table);
      columns.store(slot, table);
    });
    notes[worker] = noted;
  });
  for (int w = 0; w < work.threads(); ++w) {
    notes[w].clamped = build_once(steppers[w], model).clamped();
  }
  return glue::from_run(columns.list(), notes);
}

// The columns of expected_change(), through all stands; NaN for one that cannot be followed.
// [[Rcpp::export(rng = false)]]
Rcpp::List expected_change_cpp(const Rcpp::List& job, const Rcpp::List& engine,
                               const Rcpp::List& scenario, const Rcpp::NumericVector& dbh,
                               const Rcpp::NumericVector& steps) {
  const glue::Job work(job);
  const sm::Model model = glue::to_model(engine);
  const sm::Scenario plan = to_scenario(scenario);
  const sm::Vector sizes = glue::to_vector(dbh);
  const sm::Vector lengths = glue::to_vector(steps);
  const Columns columns(sm::kEffects, model.species_count(), work.count());
  std::vector<std::unique_ptr<sm::Stepper>> steppers(work.threads());
  work.run([&](Index slot, int worker, sm::Monitor& /*monitor*/) {
    const Index start = work.item(slot);
    sm::Matrix change = sm::Matrix::Constant(model.species_count(), sm::kEffects,
                                             std::numeric_limits<double>::quiet_NaN());
    sm::Notes ignored;
    attempt(start, ignored, [&] {
      sm::Stepper& stepper = build_once(steppers[worker], model);
      change = sm::expected_change(model, stepper, plan, start, sizes, lengths[start]);
    });
    columns.store(slot, change);
  });
  return glue::from_run(columns.list(), {});
}

// One step of the first stand from `stems`, with its harvest and planting: the result, the
// derivatives of growth and of the cut, and the covariance per hectare that each of them adds.
// [[Rcpp::export(rng = false)]]
Rcpp::List linear_step_cpp(const Rcpp::List& engine, const Rcpp::List& scenario,
                           const Rcpp::NumericVector& stems, int step) {
  const sm::Model model = glue::to_model(engine);
  const sm::Scenario plan = to_scenario(scenario);
  const sm::Vector before = glue::to_vector(stems);
  sm::Notes notes;
  notes.step = step;
  sm::Vector standing;
  sm::cut_stand(plan.harvest, before, notes, standing);
  sm::Vector kept = sm::Vector::Ones(model.size());
  const Index event = plan.harvest.event(step);
  for (Index i = 0; event >= 0 && i < kept.size(); ++i) {
    const bool exhausted = plan.harvest.stems(i, event) > 0 && standing[i] <= 0;
    kept[i] = exhausted ? 0 : 1 - plan.harvest.shares(i, event);
  }
  sm::injure_stand(plan.harvest, step, standing);
  sm::injure_stand(plan.harvest, step, kept);
  sm::Stepper stepper(model);
  stepper.set_competitors(plan.competitors(0));
  const sm::Transition& rates =
      stepper.linearise(standing, model.conditions(plan.covariate_row(0, step)));
  sm::Vector next(model.size());
  sm::advance(model, rates, standing, next);
  sm::plant_stand(plan.planting, step, next);
  const sm::Matrix covariance = sm::step_covariance(model, rates, standing, 1).dense();
  Rcpp::checkUserInterrupt();
  return Rcpp::List::create(Rcpp::Named("stems") = glue::from_vector(next),
                            Rcpp::Named("kept") = glue::from_vector(kept),
                            Rcpp::Named("jacobian") = glue::from_matrix(stepper.jacobian()),
                            Rcpp::Named("covariance") = glue::from_matrix(covariance));
}

// Items run through the starting stands within each simulation, whose stands share their weather.
// [[Rcpp::export(rng = false)]]
Rcpp::List simulate_cpp(const Rcpp::List& job, const Rcpp::List& setup, const Rcpp::List& report) {
  Simulation run(job, setup);
  const sm::Report kept = to_report(report);
  const Index rows = kept.rows();
  const Index starts = run.scenario.stems.cols();
  const Columns columns(kept.measures(), rows, run.work.count());
  run.work.run([&](Index slot, int worker, sm::Monitor& monitor) {
    const Index item = run.work.item(slot);
    run.noting(item, worker, [&](sm::Notes& notes) {
      sm::Matrix table(rows, kept.measures());
      run.simulator(worker).run(item % starts, item / starts, kept, notes, monitor, table);
      columns.store(slot, table);
    });
  });
  return run.finish(columns.list());
}

// The quantiles of what simulate_cpp() would give, without storing it: all measures for the first
// of `probabilities`, then for the next. The items are the stands.
// [[Rcpp::export(rng = false)]]
Rcpp::List bands_cpp(const Rcpp::List& job, const Rcpp::List& setup, const Rcpp::List& report,
                     int nsim, const Rcpp::NumericVector& probabilities) {
  Simulation run(job, setup);
  const sm::Report kept = to_report(report);
  const sm::Vector levels = glue::to_vector(probabilities);
  const Index rows = kept.rows();
  const Columns columns(kept.measures() * levels.size(), rows, run.work.count());
  const auto task = [&](Index slot, int worker, sm::Monitor& monitor) {
    run.noting(run.work.item(slot), worker, [&](sm::Notes& notes) {
      sm::Matrix table(rows, kept.measures());
      sm::Matrix sample(nsim, table.size());
      for (Index k = 0; k < nsim; ++k) {
        run.simulator(worker).run(run.work.item(slot), k, kept, notes, monitor, table);
        sample.row(k) = Eigen::Map<const sm::Vector>(table.data(), table.size());
        monitor.tick();
      }
      for (Index q = 0; q < levels.size(); ++q) {
        for (Index i = 0; i < table.size(); ++i) table(i) = sm::quantile(sample.col(i), levels[q]);
        columns.store(slot, table, q * kept.measures());
      }
    });
  };
  run.work.run(task, nsim);
  return run.finish(columns.list());
}

// A column for each measure, through the regions within each simulation, which are the items.
// [[Rcpp::export(rng = false)]]
Rcpp::List landscape_cpp(const Rcpp::List& job, const Rcpp::List& setup, const Rcpp::List& report,
                         const Rcpp::List& landscape) {
  Simulation run(job, setup);
  const sm::Report kept = to_report(report);
  const sm::Landscape land = glue::to_landscape(landscape);
  const Columns columns(kept.measures(), kept.rows() * land.regions(), run.work.count());
  run.work.run([&](Index slot, int worker, sm::Monitor& monitor) {
    run.noting(0, worker, [&](sm::Notes& notes) {
      columns.store(slot, sm::run_landscape(run.simulator(worker), run.scenario, land, kept,
                                            run.work.item(slot), notes, monitor));
    });
  });
  return run.finish(columns.list());
}

// One column: the mean log growth per step of each species, in each simulation.
// [[Rcpp::export(rng = false)]]
Rcpp::List log_growth_cpp(const Rcpp::List& job, const Rcpp::List& setup, int steps) {
  Simulation run(job, setup);
  const Columns columns(1, run.models[0].species_count(), run.work.count());
  run.work.run([&](Index slot, int worker, sm::Monitor& monitor) {
    sm::Stream climate(run.seed, run.work.item(slot), sm::kClimate);
    attempt(run.work.item(slot), run.notes[worker], [&] {
      columns.store(slot, sm::mean_log_growth(run.simulator(worker), steps, climate, monitor));
    });
  });
  return run.finish(columns.list());
}

// Columns, each through all swarms: mean stems; log survival, extinctions and drift; numbers of
// trees; and how often each was seen.
// [[Rcpp::export(rng = false)]]
Rcpp::List swarm_cpp(const Rcpp::List& job, const Rcpp::List& setup, int size, int steps,
                     double threshold) {
  Simulation run(job, setup);
  std::vector<sm::SwarmSummary> summaries(run.work.count());
  const auto task = [&](Index slot, int worker, sm::Monitor& monitor) {
    sm::Stream stream(run.seed, run.work.item(slot), sm::kDemography);
    sm::Notes& notes = run.notes[worker];
    attempt(run.work.item(slot), notes, [&] {
      summaries[slot] = sm::run_swarm(run.simulator(worker), run.work.item(slot), size, steps,
                                      threshold, stream, notes, monitor);
    });
  };
  run.work.run(task, 2.0 * steps);
  std::vector<double> stems;
  std::vector<double> figures;
  std::vector<double> trees;
  std::vector<double> seen;
  for (const sm::SwarmSummary& one : summaries) {
    stems.insert(stems.end(), one.stems.data(), one.stems.data() + one.stems.size());
    figures.insert(figures.end(), {one.log_survival, one.extinctions, one.drift});
    for (const auto& [total, times] : one.totals) {
      trees.push_back(total);
      seen.push_back(times);
    }
  }
  return run.finish(Rcpp::List::create(stems, figures, trees, seen));
}
