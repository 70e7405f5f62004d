// A simulation as simulation_setup() in R describes it, ready to run on threads.
#ifndef STANDMATRIX_SRC_PROJECT_SIMULATION_H_
#define STANDMATRIX_SRC_PROJECT_SIMULATION_H_

#include <cstdint>
#include <memory>
#include <vector>

#include "project_inputs.h"
#include "project_results.h"
#include "utils_parallel.h"

namespace glue {

// Scratch space is built by the thread that uses it, which keeps two threads' apart in memory.
template <class Scratch, class... Arguments>
Scratch& build_once(std::unique_ptr<Scratch>& own, const Arguments&... arguments) {
  if (!own) own = std::make_unique<Scratch>(arguments...);
  return *own;
}

// What every kind of simulation sets up: the inputs, and a simulator and notes for each thread.
struct Simulation {
  Simulation(const Rcpp::List& job, const Rcpp::List& setup)
      : work(job),
        models(to_models(setup["engines"])),
        scenario(to_scenario(setup["scenario"])),
        environment(to_environment(setup)),
        areas(to_vector(setup["area"])),
        grains(to_matrix(setup["grain"])),
        seed(static_cast<std::uint64_t>(Rcpp::as<double>(setup["seed"]))),
        notes(work.threads()),
        simulators(work.threads()) {
    const bool matches =
        grains.rows() == scenario.stems.rows() && grains.cols() == scenario.stems.cols();
    if (grains.size() > 0 && !matches) Rcpp::stop("The grain does not match the stands.");
  }

  standmatrix::Simulator& simulator(int worker) {
    return build_once(simulators[worker], models, scenario, environment, areas, grains, seed);
  }

  // A thread's notes are written at every step, so they are kept away from its neighbour's.
  template <class Run>
  void noting(Index item, int worker, const Run& run) {
    standmatrix::Notes own = notes[worker];
    attempt(item, own, [&] { run(own); });
    notes[worker] = own;
  }

  Rcpp::List finish(const Rcpp::List& columns) {
    for (int w = 0; w < work.threads(); ++w) notes[w].clamped = simulator(w).clamped();
    return from_run(columns, notes);
  }

  Job work;
  std::vector<standmatrix::Model> models;
  standmatrix::Scenario scenario;
  standmatrix::Environment environment;
  standmatrix::Vector areas;
  standmatrix::Matrix grains;
  std::uint64_t seed;
  std::vector<standmatrix::Notes> notes;
  std::vector<std::unique_ptr<standmatrix::Simulator>> simulators;
};

}  // namespace glue

#endif  // STANDMATRIX_SRC_PROJECT_SIMULATION_H_
