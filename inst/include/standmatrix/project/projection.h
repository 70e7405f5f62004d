// The trajectory of a stand without chance (Liang & Picard 2013, eqs. 2, 11 and 23).
#ifndef STANDMATRIX_PROJECT_PROJECTION_H_
#define STANDMATRIX_PROJECT_PROJECTION_H_

#include <standmatrix/base/monitor.h>
#include <standmatrix/model/scenario.h>
#include <standmatrix/model/step.h>
#include <standmatrix/project/report.h>

namespace standmatrix {

// Leaves in `standing` what the harvest of notes.step leaves of `stems`.
inline void cut_stand(const Schedule& harvest, const Vector& stems, Notes& notes,
                      Vector& standing) {
  standing = stems;
  const Index event = harvest.event(notes.step);
  if (event < 0) return;
  for (Index i = 0; i < stems.size(); ++i) {
    const double asked = harvest.stems(i, event) + harvest.shares(i, event) * stems[i];
    standing[i] -= notes.grant(i, asked, stems[i]);
  }
}

// Removes from `standing` the trees that the logging of `step` kills.
inline void injure_stand(const Schedule& harvest, Index step, Vector& standing) {
  const Index event = harvest.damage.size() > 0 ? harvest.event(step) : -1;
  if (event >= 0) standing.array() *= 1 - harvest.damage.col(event).array();
}

inline void plant_stand(const Schedule& planting, Index step, Vector& stems) {
  const Index event = planting.event(step);
  if (event >= 0) stems += planting.stems.col(event);
}

inline void project_stand(const Model& model, Stepper& stepper, const Scenario& scenario,
                          Index start, const Report& report, Notes& notes, Monitor& monitor,
                          Matrix& table) {
  Vector stems = scenario.stems.col(start);
  Vector standing(stems.size());
  stepper.set_competitors(scenario.competitors(start));
  for (Index step = scenario.first_step[start];; ++step) {
    notes.step = step;
    if (scenario.harvest.event(step) < 0) {
      report.record(step, stems, stems, 1, table);
      standing.swap(stems);
    } else {
      cut_stand(scenario.harvest, stems, notes, standing);
      report.record(step, stems, standing, 1, table);
      injure_stand(scenario.harvest, step, standing);
    }
    if (step == scenario.last_step[start]) break;
    stepper.step(standing, model.conditions(scenario.covariate_row(start, step)), stems);
    plant_stand(scenario.planting, step, stems);
    monitor.look_up(step, stems.size());
  }
}

}  // namespace standmatrix

#endif  // STANDMATRIX_PROJECT_PROJECTION_H_
