# What every harvest function starts from: the model, the stand, its timber and the limits on a cut.

# Callers add `steps`, `discount`, `age`, `terminal` and `limits`. `units` are those of the user's
# numbers, and `shown` those to print in. A schedule keeps its case, for its report.
harvest_case <- function(model, initial, timber, covariates, damage, regeneration, units,
                         priced = TRUE, call = caller_env()) {
  model <- as_model(model)
  check_model(model, call = call)
  if (missing(initial)) abort_argument(expected = "a stand", arg = "initial", call = call)
  if (priced || !is.null(timber)) timber <- current_timber(timber, call = call)
  if (priced && is.null(timber[["prices"]])) {
    abort("{.arg timber} has no {.arg prices}, so nothing has a value.", call = call)
  }
  if (!is.null(units)) check_choice(units, c("metric", "us"), call = call)
  typed <- units %||% units_given(timber %||% initial)
  cruise <- if (inherits(initial, "stand_cruise")) initial
  list(
    model = model, start = if (!isFALSE(initial)) harvest_start(model, initial, call),
    cruise = cruise, classes = timber_classes(timber, model, call, initial),
    product_units = timber[["product_units"]], common_names = common_names(model, cruise),
    costs = lapply(
      stats::setNames(nm = c("fixed_cost", "regeneration_cost", "carbon_release")),
      function(name) timber[[name]] %||% 0
    ),
    covariates = covariates, logging = logging_effects(model, damage, regeneration, typed, call),
    units = typed, shown = units %||% units_given(initial, timber)
  )
}

case_site <- function(case, call) {
  harvest_site(case$model, case$start, case$steps, case$covariates, call, case$logging)
}

check_discount <- function(discount, positive = FALSE, call = caller_env()) {
  check_number(discount, 0, open = positive, call = call)
  if (discount >= 1) {
    abort(c(
      "{.arg discount} is a fraction, and {discount} would be {100 * discount}% a year.",
      i = "For {discount}%, give {.code discount = {discount / 100}}."
    ), class = "standmatrix_discount", call = call)
  }
  if (discount > 0.3) {
    warn(
      "A {.arg discount} of {discount} is {100 * discount}% a year. Did you mean {discount / 100}?",
      class = "standmatrix_discount"
    )
  }
}

harvest_start <- function(model, initial, call = caller_env()) {
  starts <- initial_stands(model, initial, call = call)
  if (ncol(starts$stems) > 1) {
    cli::cli_inform(
      "Starting from the mean of {count_of(ncol(starts$stems), 'plot')}.",
      class = "standmatrix_mean_stand"
    )
  }
  mean_start(starts)
}

# The stems `before` each step's cut, those `removed` and those `left`, as classes by steps.
project_cuts <- function(site, steps, cutter) {
  path <- harvest_project_cpp(site, steps, cutter)
  c(path, list(removed = pmin(path$asked, path$before), left = path$after))
}

# The same, with warnings, for the years that the user sees.
harvest_path <- function(model, site, steps, cutter, units = "metric") {
  path <- project_cuts(site, steps, cutter)
  warn_clamped(model, path$clamped)
  if (!all(is.finite(path$before))) {
    abort(
      "The stand grows without bound. Check the model's recruitment.",
      class = "standmatrix_unbounded", call = NULL
    )
  }
  over <- which(path$asked > path$before * (1 + 1e-8) + 1e-8, arr.ind = TRUE)
  if (nrow(over) > 0) {
    stems <- function(x) sub("/", " stems/", quantity(x[over][1], "density", units, 6))
    warn(c(
      "The harvest asks for more trees than stand in {count_of(nrow(over), 'case')}; those that
       stood were cut.",
      i = "In year {(over[1, 2] - 1) * model$step}, class {model_labels(model)[over[1, 1]]} cm held
           {stems(path$before)}, not {stems(path$asked)}."
    ), class = "standmatrix_overcut")
  }
  path[c("before", "removed", "left")]
}

# An optimiser tries stands that no one would leave. If the rates or their slopes are not finite on
# bare ground, the site gets a floor below which they are not read, and `infinite` says which.
guard_bare_ground <- function(site, min_basal_area) {
  none <- 0 * site$basal_area
  bare <- site
  bare$scenario$stems[] <- 0
  finite <- function(code) isTRUE(tryCatch(all(is.finite(unlist(code))), error = function(e) FALSE))
  site$infinite <- !finite(harvest_project_cpp(bare, 1, function(step, stems) none))
  arrivals <- numeric(length(site$engine$blocks))
  steep <- length(none) <= 500 && !finite(harvest_cycle_cpp(bare, none, 1, none, arrivals))
  if (site$infinite || steep) {
    site$least_area <- max(min_basal_area / 2, 0.05)
  }
  site
}

abort_bare_ground <- function(call) {
  abort(c(
    "A rate of the model is infinite on bare ground, and these limits let a cut leave it bare.",
    i = "Give a {.arg min_basal_area}, or keep the rate finite, as with
         {.code (basal_area + 1)^-0.2} in place of {.code basal_area^-0.2}."
  ), class = "standmatrix_bare_ground", call = call)
}
