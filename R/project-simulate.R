#' Simulate a stand under chance
#'
#' As [predict.usher_model()], but gives every run. The runs of a fit to a census follow the law
#' behind its prediction bands; `chance = "trees"` leaves only the chance of single trees. That is
#' the default for any other model, and beside an `environment`.
#'
#' Single trees each stay, move up or die on their own, and the number of recruits is Poisson
#' (Clémençon and Zetlaoui, eq. 1). This demographic chance fades as the area grows. The other
#' sources act on all trees at once, and do not fade.
#'
#' Stems/ha that make no whole number of trees on the area, at the start or in a harvest or
#' planting, are rounded up or down at random so that the mean is kept. A harvest's `share` is each
#' tree's chance of being cut. The plots of one simulation share their parameters and their weather.
#'
#' @inheritParams predict.usher_model
#' @inheritSection predict.usher_model Starting stands
#' @inheritSection predict.usher_model Sources of chance
#' @inheritSection predict.usher_model Harvest and planting
#' @inheritSection predict.usher_model Covariates
#' @param nsim A whole number of simulations.
#' @param area A positive number, or one for each plot: the stand's area in hectares. `Inf` leaves
#'   out demographic chance, and `NULL` takes the areas of a census's plots. On nested plots and
#'   angle counts, each size then has the area on which it was measured.
#' @param environment Environmental chance from [chance_resample()], [chance_rates()],
#'   [chance_shocks()] or [chance_residuals()], a list of different kinds, or `NULL` for none. With
#'   one, the default of `chance` is `"trees"`.
#' @return A data frame of class `usher_simulation`: `sim`, then the columns of
#'   [predict.usher_model()]. There are no cumulative ones: to add up a harvest, report every step.
#'   `stems` is per hectare, so `stems * area` counts the trees. The attribute `seed` repeats the
#'   result. [plot()][plot.usher_projection] draws a fan.
#' @seealso [usher_extinction()], [usher_stochastic_lambda()], [usher_quasi_stationary()], and
#'   [usher_moments()] for the mean and covariance without simulating.
#' @references Clémençon, S. and Zetlaoui, M. (2010). Statistical inference for density-dependent
#'   Markovian forestry models. Preprint hal-00484540.
#' @examples
#' # Invented coefficients
#' model <- usher_model(
#'   seq(10, 50, 10),
#'   growth = 0.4, mortality = 0.02, recruitment = rate_ricker(0.08, 0.05)
#' )
#' runs <- simulate(
#'   model,
#'   nsim = 200, seed = 1, initial = c(120, 60, 20, 8), years = 60, area = 0.25,
#'   environment = chance_rates(mortality = 0.8), by = "stand"
#' )
#' head(runs)
#' plot(runs)
#' @export
simulate.usher_model <- function(object, nsim = 1, seed = NULL, initial = NULL, years, area = 1,
                                 environment = NULL, harvest = NULL, covariates = NULL,
                                 planting = NULL, by = c("class", "species", "stand"),
                                 traits = NULL, threads = NULL, ..., chance = NULL,
                                 calibrate = NULL, until = NULL, total = FALSE, weight = NULL,
                                 dispersal = NULL, timber = NULL) {
  check_dots_empty()
  check_model(object)
  check_count(nsim)
  by <- check_choice(by)
  call <- rlang::current_env()
  if (!knows_census(object)) chance <- chance %||% "trees"
  sources <- chance_sources(object, chance, environment, call)
  course <- new_course(
    object, initial, years, until, harvest, planting, covariates, total, weight, dispersal,
    environment_indices(object, environment), call
  )
  report <- course_report(course, by, traits, timber, call)
  check_output_size(report, as.numeric(nsim) * course$units)
  ground <- stand_areas(area, course, sources, call)
  setup <- course_setup(course, ground$area, environment, seed, nsim, call)
  setup$grain <- ground$grain
  effects <- course_effects(course, sources, calibrate, environment, threads, call)
  setup <- with_chance(setup, course, sources, effects, call)
  if ("parameters" %in% sources) {
    optional <- is.null(chance)
    setup$engines <- spread_engines(object, setup, nsim, "bootstrap", optional, threads, call)
  }
  labels <- lapply(course$labels, rep, nsim)
  runs <- c(list(sim = rep(seq_len(nsim), each = course$units)), labels)
  if (is.null(course$landscape)) {
    shares <- run_simulation(setup, report, nsim, threads)
    report_notes(object, shares, runs, origin = course$origin)
  } else {
    shares <- run_landscape(setup, report, course$landscape, nsim, threads, call)
    report_notes(object, shares, list(plot = course$starts$plot), origin = course$origin)
  }
  values <- stats::setNames(bind_shares(shares), report$measures)
  if (is.null(environment)) caution_projection(course, setup, threads = threads, call = call)
  result <- course_frame(course, report, runs, values, "usher_simulation")
  with_units(structure(result, seed = setup$seed), initial, timber)
}
