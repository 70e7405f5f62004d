# The sources of chance in a run, and the bands that they give.

chance_names <- c("parameters", "plots", "disturbance", "trees")

has_draws <- function(model) {
  knows_census(model) ||
    tryCatch(length(interval_methods(model)) > 0, standmatrix_unsupported = function(error) FALSE)
}

chance_sources <- function(model, chance, environment, call) {
  fitted <- knows_census(model)
  known <- chance_names[c(has_draws(model), fitted, fitted, TRUE)]
  if (is.null(chance)) {
    return(if (is.null(environment)) known else "trees")
  }
  chance <- check_choice(chance, chance_names, multiple = TRUE, call = call)
  if (!all(chance %in% known)) {
    abort(c(
      "This model knows nothing of the chance in {.val {setdiff(chance, known)}}.",
      i = "That needs a model from {.fn usher_fit} or {.fn usher_forest}."
    ), class = "standmatrix_unsupported", call = call)
  }
  kinds <- names(chance_kinds(environment, call))
  taken <- chance_names[c("resample" %in% kinds, rep("effects" %in% kinds, 2), FALSE)]
  if (any(chance %in% taken)) {
    abort(
      "{.arg environment} takes the place of {.val {intersect(chance, taken)}} in {.arg chance}.",
      call = call
    )
  }
  chance
}

band_sources <- function(model, band, call) {
  unused <- names(Filter(Negate(is.null), band[c("area", "chance")]))
  if (band$kind != "prediction" && length(unused) > 0) {
    abort("Only {.code interval = \"prediction\"} uses {.arg {unused}}.", call = call)
  }
  if (band$kind == "none") {
    return(character())
  }
  check_level(band$level, "level", call)
  check_count(band$replicates, 2, arg = "replicates", call = call)
  sources <- chance_sources(model, band$chance, NULL, call)
  if (band$kind == "confidence") {
    return("parameters")
  }
  if (is.null(band$chance) && !"plots" %in% sources) {
    cli::cli_inform(
      "The band leaves out how plots differ and are disturbed, which needs a fit to a census.",
      class = "standmatrix_left_out"
    )
  }
  sources
}

# The `law` of plots and what the stands' own `past` tells, where the run needs them.
course_effects <- function(course, sources, calibrate, environment, threads, call) {
  model <- course$model
  if (!is.null(calibrate)) check_flag(calibrate, call = call)
  remeasured <- inherits(course$initial, "census")
  given <- chance_kinds(environment, call)$effects$law
  if (isTRUE(calibrate) && !(remeasured && (knows_census(model) || !is.null(given)))) {
    abort("{.arg calibrate} needs a fitted model, and a census as {.arg initial}.", call = call)
  }
  usual <- remeasured && (inherits(model, "usher_forest") || "plots" %in% sources)
  calibrate <- calibrates(calibrate, usual, course$harvest, call)
  if (!calibrate && !any(c("plots", "disturbance") %in% sources)) {
    return(list())
  }
  law <- given %||% model[["basis"]]$law
  departures <- NULL
  if (is.null(law)) {
    pairs <- uncut_pairs(model, model$census, call)
    departures <- plot_departures(model, pairs, threads, call)
    law <- census_law(model, pairs, threads, call, departures)
    if (!identical(course$initial, model$census)) departures <- NULL
  }
  if ("plots" %in% sources && law$plots < fewest_law_plots) {
    cli::cli_inform(
      "With {count_of(law$plots, 'remeasured, uncut plot')}, the census tells little of how plots
       differ, so chance may be understated for any other stand.",
      class = "standmatrix_too_few"
    )
  }
  past <- if (calibrate) own_past(course, law, departures, threads, call)
  list(law = law, past = past, given = !is.null(given))
}

with_chance <- function(setup, course, sources, effects, call) {
  if (!is.null(effects$law) && !effects$given) {
    setup$law <- core_law(effects$law, course$model$step, sources)
    if (setup$law$period > 0) setup <- place_stands(setup, course$starts, effects$law, call)
  }
  if ("disturbance" %in% sources && !is.null(course$cutting)) setup$law$cutting <- course$cutting
  setup$law[names(effects$past)] <- effects$past
  setup
}

parameter_engines <- function(model, setup, count, method, threads, call) {
  if (!has_draws(model)) {
    abort(c(
      "Confidence bands need a model that knows how uncertain its rates are, as from
       {.fn usher_fit}.",
      i = "For the effects of chance on a model typed in, use {.code interval = \"prediction\"}."
    ), class = "standmatrix_unsupported", call = call)
  }
  draws <- model_draws(model, count, method, setup$seed, threads, call)
  check_same_classes(model, draws, "Every draw of the parameters", call)
  structure(lapply(draws, model_engine, setup$conditions, call), units = attr(draws, "units"))
}

# Among the other sources, parameters need no draw of their own for every run. In a large census
# they matter little and cost most. If `optional`, a fit too small to resample runs without them.
spread_engines <- function(model, setup, runs, method, optional, threads, call) {
  plots <- model[["basis"]]$law$plots %||% data.table::uniqueN(model[["census"]]$plot)
  count <- max(min(runs, if (plots >= 500) 40 else 100), 2)
  # The parameters' streams must not be those of the first stands.
  setup$seed <- (setup$seed + 2^40) %% 2^53
  without <- function(error) {
    if (!optional) stop(error)
    warn(
      "The uncertainty of the parameters is left out: {one_line(conditionMessage(error))}",
      class = "standmatrix_too_few"
    )
    setup$engines
  }
  tryCatch(
    parameter_engines(model, setup, count, method, threads, call),
    standmatrix_too_few = without, standmatrix_mle = without
  )
}

# A bound that was not negative is not made so.
stretch_bound <- function(bound, median, stretch) {
  pmax(median + stretch * (bound - median), ifelse(bound < 0, -Inf, 0))
}

# A column such as `stems_lower` for each measure and end of the band.
band_bounds <- function(course, setup, report, band, threads, call) {
  model <- course$model
  runs <- band$replicates
  together <- !is.null(course$landscape)
  check_output_size(report, runs * if (together) course$units else 1, call)
  rule <- interval_rule(band$level)
  if (band$kind == "confidence") {
    setup$engines <- parameter_engines(model, setup, runs, band$method, threads, call)
    runs <- length(setup$engines)
    rule <- interval_rule(band$level, attr(setup$engines, "units")$count)
  } else {
    setup[c("area", "grain")] <- stand_areas(band$area, course, band$sources, call)
    if ("parameters" %in% band$sources) {
      optional <- is.null(band$chance)
      setup$engines <- spread_engines(model, setup, runs, band$method, optional, threads, call)
    }
  }
  tails <- c(rule$tails, if (rule$stretch > 1) 0.5)
  if (together) {
    shares <- run_landscape(setup, report, course$landscape, runs, threads, call)
  } else {
    # One stand's band does not depend on how like its neighbours it is.
    setup$law$range <- 0
    shares <- run_jobs(
      course$units, bands_cpp,
      setup = setup, report = report, nsim = runs, probabilities = tails,
      threads = engine_threads(setup$engines, threads), label = "Bands", call = call
    )
  }
  # Cuts and clamps are reported for the projection itself; here only a failure is.
  suppressWarnings(
    report_notes(model, shares, list(plot = course$starts$plot), call, course$origin)
  )
  bounds <- bind_shares(shares)
  if (together) {
    ends <- lapply(bounds, function(x) column_quantiles_cpp(matrix(x, runs, byrow = TRUE), tails))
    bounds <- do.call(c, lapply(seq_along(tails), function(q) lapply(ends, function(x) x[, q])))
  }
  if (rule$stretch > 1) {
    ends <- seq_len(2 * length(report$measures))
    bounds <- Map(stretch_bound, bounds[ends], bounds[-ends], rule$stretch)
  }
  stats::setNames(bounds, outer(report$measures, c("_lower", "_upper"), paste0))
}

# A thinning or BDq rule finds its shares on the path without calibration, and on any other would
# miss its target.
calibrates <- function(asked, usual, harvest, call) {
  aimed <- any(vapply(as_harvest_rules(harvest), function(rule) rule$kind != "limit", logical(1)))
  if (aimed && isTRUE(asked)) {
    abort(c(
      "A thinning or BDq rule cannot be followed on a calibrated plot.",
      i = "Leave out {.arg calibrate}, or give the harvest as a table of shares."
    ), class = "standmatrix_unsupported", call = call)
  }
  asked %||% (usual && !aimed)
}
