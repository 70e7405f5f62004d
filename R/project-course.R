# What predict() and simulate() are asked to do, apart from chance: the course of the stands.

# Besides its arguments, a course has its `starts`, the reported `steps`, the `origin` (the year of
# step 0), any `landscape`, and the `labels` of its `units`, which are stands or regions.
new_course <- function(model, initial, years, until, harvest, planting, covariates, total, weight,
                       dispersal, indices, call) {
  if (!is.null(until) && !missing(years)) {
    abort("Give {.arg years} or {.arg until}, not both.", call = call)
  }
  steps <- if (is.null(until)) reported_steps(model, years, call)
  if (!is.null(until) || !isFALSE(total)) initial <- initial %||% present_census(model)
  starts <- initial_stands(model, initial, indices, call = call)
  is_table <- is.data.frame(initial) && !inherits(initial, "census")
  starts$tables <- Filter(is.list, list(if (is_table) initial, covariates))
  course <- list(
    model = model, initial = initial, starts = starts, steps = steps, origin = 0,
    harvest = harvest, planting = planting, covariates = covariates
  )
  if (is.character(harvest)) {
    observed <- observed_cut(model, harvest, initial, call)
    course[c("harvest", "cutting")] <- observed[c("shares", "events")]
  }
  if (!is.null(until)) course <- on_calendar(course, until, !isFALSE(total), call)
  c(course, new_landscape(starts, total, weight, dispersal, call))
}

course_report <- function(course, by, traits, timber, call) {
  cut <- !is.null(course$harvest)
  check_rule_units(course$harvest, units_given(course$initial, timber))
  report <- new_report(course$model, course$steps, by, traits, cut, course$initial, call, timber)
  report$years <- report$years + course$origin
  taken <- c("sim", "year", "plots", "area", names(report$keys), report$measures)
  if (any(course$regions$name %in% taken)) {
    abort(
      "The result has its own column {.field {course$regions$name}}. Rename that of {.arg total}.",
      call = call
    )
  }
  report
}

course_setup <- function(course, area, environment, seed, runs, call) {
  simulation_setup(
    course$model, course$starts, max(course$steps), area, environment, course$harvest,
    course$planting, course$covariates, seed, call, runs
  )
}

# The measures of the one run that a setup without chance has.
project_course <- function(course, setup, report, threads, call, quiet = FALSE) {
  shares <- if (!is.null(course$landscape)) {
    run_landscape(setup, report, course$landscape, 1, threads, call)
  } else if (length(setup$law$known) > 0) {
    run_simulation(setup, report, 1, threads, call)
  } else {
    run_projection(NULL, setup$scenario, report, threads, call, setup$engines[[1]])
  }
  if (!quiet) {
    # A plot that grew fast may take a narrow class to its bound, through no fault of the model's.
    suppressWarnings(
      report_notes(course$model, shares, list(plot = course$starts$plot), call, course$origin),
      classes = if (length(setup$law$known) > 0) "standmatrix_clamped" else character()
    )
  }
  stats::setNames(bind_shares(shares), report$measures)
}

# The `cumulative` values follow all other columns.
course_frame <- function(course, report, runs, values, class, cumulative = NULL) {
  regions <- course$regions
  each_unit <- function(x) rep_len(rep(x, each = report$rows), length(values[[1]]))
  amounts <- function(columns) {
    if (!is.null(regions$area) && length(columns) > 0) {
      totals <- lapply(columns, `*`, each_unit(regions$area))
      stats::setNames(totals, paste0("total_", names(columns)))
    }
  }
  sizes <- Filter(Negate(is.null), regions[c("plots", "area")])
  values <- c(values, lapply(sizes, each_unit), amounts(values), cumulative, amounts(cumulative))
  frame <- report_frame(report, runs, values, class)
  first <- course$starts$first_step
  if (is.null(regions) && any(first > min(course$steps))) {
    step <- rep(course$steps, each = length(report$bounds) - 1)
    kept <- which(step >= each_unit(first))
    frame <- structure(list2DF(lapply(frame, `[`, kept)), class = class(frame))
  }
  attr(frame, "region") <- regions$name
  attr(frame, "per_plot") <- course$model[["per_plot"]]
  frame
}
