# What the core needs to run stands, and the calls that run them.

environment_indices <- function(model, environment, call = caller_env()) {
  models <- resampled_models(model, chance_kinds(environment, call)$resample, call)
  unique(unlist(lapply(models, model_indices)))
}

# What Simulation in project.cpp reads, and the `conditions` of its engines. `runs` is how often
# each stand will be run, if that is known.
simulation_setup <- function(model, starts, steps, area, environment = NULL, harvest = NULL,
                             planting = NULL, covariates = NULL, seed = NULL, call = caller_env(),
                             runs = Inf) {
  check_areas(area, ncol(starts$stems), call)
  kinds <- chance_kinds(environment, call)
  if (is.character(harvest)) harvest <- observed_cut(model, harvest, NULL, call)$shares
  models <- resampled_models(model, kinds$resample, call)
  needed <- unique(unlist(lapply(models, model_covariates)))
  weather <- resampled_covariates(kinds$resample$choices, needed, covariates, call)
  scenario <- new_scenario(
    model, starts, steps, harvest, planting, covariates, setdiff(needed, names(weather)), call
  )
  engines <- if (is.null(weather)) {
    work <- max(steps, 1) * ncol(starts$stems) * runs / length(models)
    lapply(models, model_engine, scenario$conditions, call, steps = work)
  } else {
    lapply(seq_len(nrow(weather)), function(i) {
      model_engine(model, c(scenario$conditions, weather[i, , drop = FALSE]), call)
    })
  }
  setup <- list(
    engines = engines, scenario = scenario[names(scenario) != "conditions"], area = area,
    cumulative = cumsum(kinds$resample$probability), rates = rate_noise(kinds$rates),
    shocks = shock_noise(kinds$shocks, nrow(starts$stems), call), seed = resolve_seed(seed, call),
    law = core_law(kinds$effects$law, model$step), places = matrix(0, 3, 0), independent = FALSE,
    grain = no_grain, conditions = scenario$conditions
  )
  place_stands(setup, starts, kinds$effects$law, call)
}

check_areas <- function(area, stands, call) {
  if (identical(area, Inf)) {
    return(invisible())
  }
  if (stands == 1 || length(area) == 1) check_number(area, 0, open = TRUE, call = call)
  check_numbers(area, 0, open = TRUE, size = c(1, stands), call = call)
}

# Adds the stands' places where chance varies in space. A law's likeness of neighbours is an
# estimate that the user did not ask for, so stands without a place are simply independent.
place_stands <- function(setup, starts, law, call) {
  if (ncol(starts$stems) == 1) {
    setup$rates$range <- setup$shocks$range <- 0
    return(setup)
  }
  required <- setup$rates$range + setup$shocks$range > 0
  if (required || !is.null(law$space)) {
    places <- start_places(starts, if (required) "range", call)
    if (!identical(places$degrees, law$space$degrees)) setup$law$range <- 0
    if (!is.null(places)) setup$places <- places$points
  }
  setup
}

resampled_covariates <- function(choices, needed, covariates, call) {
  if (!is.data.frame(choices)) {
    return(NULL)
  }
  used <- intersect(needed, names(choices))
  if (length(used) == 0) {
    abort(
      "The model reads none of the resampled covariates, {.val {names(choices)}}.",
      call = call
    )
  }
  twice <- intersect(used, names(covariates))
  if (length(twice) > 0) {
    abort("{.val {twice}} cannot be both resampled and in {.arg covariates}.", call = call)
  }
  for (name in used) check_given_covariate(choices[[name]], name, seq_len(nrow(choices)), call)
  as.data.frame(choices)[used]
}

run_simulation <- function(setup, report, nsim, threads = NULL, call = caller_env()) {
  run_jobs(
    nsim * ncol(setup$scenario$stems), simulate_cpp,
    setup = setup, report = report,
    threads = engine_threads(setup$engines, threads), label = "Simulating", call = call
  )
}

# Rates computed in R can only be reached from R's own thread.
engine_threads <- function(engines, threads) {
  if (any(vapply(engines, `[[`, logical(1), "callback"))) 1 else threads
}

# `models` is a list of one model.
run_projection <- function(models, scenario, report, threads = NULL, call = caller_env(),
                           engine = model_engine(models[[1]], scenario$conditions, call)) {
  run_jobs(
    ncol(scenario$stems), project_cpp,
    engine = engine, scenario = scenario[names(scenario) != "conditions"], report = report,
    threads = engine_threads(list(engine), threads), label = "Projecting", call = call
  )
}

run_landscape <- function(setup, report, landscape, nsim, threads, call) {
  run_jobs(
    nsim, landscape_cpp,
    setup = setup, report = report, landscape = landscape,
    threads = engine_threads(setup$engines, threads), label = "Simulating", call = call
  )
}
