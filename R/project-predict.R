#' Project a stand, or every plot of a census
#'
#' Applies the model step by step. In each step the harvest is taken first, the stand left standing
#' sets the rates and grows, and then recruits and planted trees arrive (Liang and Picard, eq. 2).
#' Each year shows the stand before that year's harvest.
#'
#' @section Starting stands:
#' `initial` is one of:
#'
#' * Stems/ha as a numeric vector with a value for each class, a named list of such vectors by
#'   species, or a data frame with `stems`, `dbh` or `class`, and `species` if there are several.
#' * Such a data frame with a `plot` column, for many stands at once. With or without it, a column
#'   named after a covariate is read if it has one value for each stand.
#' * A census. Each plot starts from its last visit, which is its year 0, and covariates that you do
#'   not give keep their values at that visit.
#' * `NULL`, for a fitted model: the mean of its own plots at their last visits.
#'
#' A model from [usher_forest()] shares the stems of each `dbh` in a data frame between the two
#' classes around it, which keeps both their number and their basal area. Other models put them in
#' the class that holds them. A message says if the stand's basal area is then off by over 3%.
#'
#' A census may hold trees that the model leaves out: other species, or trees below the first class.
#' They are not projected or reported, but they still count in the stand indices, as they did in the
#' fit. They are held as they were at the start, and a message says so. To let them grow as well,
#' model them too: see `species` in [usher_fit()].
#'
#' @section Sources of chance:
#' A confidence band says how well the mean projection is known. A prediction band says where the
#' stand may really end up, and is far wider. It holds the central runs of
#' [simulate()][simulate.usher_model], with all the sources that the model knows of, or those named
#' in `chance`:
#'
#' | Source | What varies | Needs |
#' |---|---|---|
#' | `"parameters"` | The fitted rates, by their sampling error | A fit |
#' | `"plots"` | The rates of each plot, for good and from period to period | A fit to a census |
#' | `"disturbance"` | Fire, wind and the like; and when an observed harvest falls | The same |
#' | `"trees"` | The fate of each tree on `area` hectares | |
#'
#' The second and third are estimated from the census, as [chance_residuals()] describes and shows.
#' They were seen on its plots, and are applied in full to a stand of any area.
#'
#' A plot that has been remeasured shows something of its own lasting effects. With `calibrate`, its
#' rates move from the model's towards those of its past, by as much as its trees and intervals
#' warrant, and its bands narrow to match.
#'
#' @section Calendar years and regions:
#' With `until`, each plot runs from its own last visit, or from the `year` of a data frame. Every
#' year is then a calendar year: in the result, and in `harvest`, `planting` and `covariates`.
#'
#' With `total`, plots are added up within each run, so a band allows for what they have in common.
#' It leaves out the sampling error of the starting inventory. Totals begin in the first year that
#' all plots have reached. `initial = NULL` means the plots of the fit with either argument.
#'
#' With `dispersal`, plots exchange recruits in proportion to `exp(-distance / dispersal)`, where a
#' plot is at distance 0 from itself. The exchange keeps the sum over plots, and changes nothing
#' among equal plots. It suits plots that adjoin, such as the quadrats of a mapped forest.
#'
#' @section Leaving the data:
#' A fit warns when a reported stand has clearly more basal area or stems than any plot of its
#' census, or when a covariate lies far outside the census's. Rates that ignore crowding soon lead
#' there; [usher_forest()] fits rates that do not.
#'
#' @section Harvest and planting:
#' A numeric vector, or a named list of them by species, is stems/ha by class at every step. A
#' matrix has such a row for each step. One number for `planting` goes into the first class. A data
#' frame is more flexible:
#'
#' | Column | Meaning | If absent |
#' |---|---|---|
#' | `stems` | Stems/ha | |
#' | `share` | The fraction of the trees to cut; used if there is no `stems` | |
#' | `year` | Years from the start, a multiple of the step | Every step |
#' | `species` | A species of the model | All, for shares |
#' | `class` or `dbh` | The class, or a diameter in it | All for shares; the first for planting |
#' | `min_dbh` | Only classes whose midpoint is at least this | No limit |
#' | `damage` | The fraction of the trees left standing that logging kills | None |
#'
#' `harvest` may also be a result of [harvest_optimise()], or [rules][harvest-rules]. A rule is
#' turned into the shares that it takes from the projection, which a simulation then applies to
#' every run alike.
#'
#' `harvest = "observed"` carries on the cutting seen in the fit's census. Every step takes the mean
#' share that was cut of each species and size. In simulations and prediction bands, it comes in
#' cuts as rare and as heavy as the plots had.
#'
#' Trees planted in a year appear one step later. A harvest larger than the stock takes what is
#' there, with a warning that names the class and the year.
#'
#' @section Covariates:
#' One row holds throughout. For a scenario, give a row for each step, or add a `year` column,
#' counted from 0: a step uses the latest row dated at or before its start. A `plot` column gives
#' each plot its own values.
#'
#' @param object A `usher_model`.
#' @param initial The stand or stands to start from. See "Starting stands".
#' @param years One number, to report every step from year 0 to that horizon, or a numeric vector of
#'   the years to report. They must be multiples of the model's step.
#' @param harvest,planting A numeric vector, a matrix, a list or a data frame, or `NULL` for none.
#'   See "Harvest and planting".
#' @param covariates A data frame or a named list. See "Covariates".
#' @param by A string: report each `"class"`, totals by `"species"`, or totals of the `"stand"`.
#'   Only what is reported is stored, so totals of many plots need little memory.
#' @param traits A data frame, a number or a function, as in [stand-traits], to add biomass and
#'   carbon. A group of species is weighted by its make-up in the census, unless `traits` lists the
#'   group itself.
#' @param interval A string. `"confidence"` adds bands for the mean projection of a fit, and
#'   `"prediction"` for the stand itself. See "Sources of chance".
#' @param method A string: how to draw parameters, as in [usher_confint()].
#' @param replicates A whole number of runs behind a band. For prediction bands of more than 500
#'   plots, the default is 100.
#' @param area For a prediction band, the stand's hectares: a positive number, or one for each plot.
#'   `NULL` takes the areas of a census's plots, and 1 for any other stand.
#' @param chance A character vector of sources, or `NULL` for all. See "Sources of chance".
#' @param calibrate `TRUE` to adjust the plots of a census by their own past. `NULL` does so for a
#'   model from [usher_forest()], and wherever plot effects are drawn, except under a thinning or
#'   BDq rule.
#' @param until In place of `years`: a calendar year, to report every step up to it, or a numeric
#'   vector of the calendar years to report.
#' @param total `TRUE` for the mean of all plots, or a string naming a column of the plots for the
#'   mean of each region. Columns are sought in the census's visits, `initial` and `covariates`.
#' @param weight For totals, the hectares that each plot stands for: a string naming a column, or a
#'   numeric vector named by plot or in the plots' order. `NULL` counts plots alike.
#' @param dispersal A positive number: the distance over which recruits spread between plots, in km
#'   for `longitude` and `latitude`, or in the unit of `x` and `y`. `NULL` for none.
#' @param timber Volumes and prices from [harvest_timber()], to add `volume`, each product, and the
#'   stumpage `value`.
#' @inheritParams shared-arguments
#' @param ... Not used.
#' @return A data frame of class `usher_projection`, with a [plot()][plot.usher_projection] method.
#'   It has `plot` if there are plots, `year`, and then:
#'
#'   * By class: `species`, `class`, the midpoint `dbh` and `stems` per hectare.
#'   * As totals: `species` if asked for, `stems` and `basal_area` (m²/ha). With a harvest, each
#'     measure has a companion such as `harvested_stems`: the cut of that one step, taken from the
#'     stand that the row shows. In the last year it is 0, unless a cut is dated then.
#'   * With `traits`: `basal_area`, and `biomass` and `carbon` in tonnes per hectare.
#'   * With bands: bounds for each measure, such as `stems_lower` and `stems_upper`.
#'   * With `total`: the region in place of `plot`, and the number of `plots`. With `weight`, also
#'     their `area` in hectares, and the amounts on all of it, such as `total_carbon`.
#'   * As totals with a harvest, where some steps are not reported: last come columns such as
#'     `cumulative_harvested_stems`, all that was cut from the start (each plot's last visit) until
#'     just before that row's year. They have no bands.
#'
#'   Every tree counts as having its class's midpoint diameter.
#' @references Liang, J. and Picard, N. (2013). Matrix model of forest dynamics: an overview and
#'   outlook. *Forest Science* 59, 359-378.
#' @examples
#' # Invented coefficients
#' model <- usher_model(
#'   seq(10, 60, 10),
#'   growth = rate_linear(0.6, c(-0.01, 0.02), c("basal_area", "warming")),
#'   mortality = 0.015, ingrowth = rate_ricker(25, 0.04)
#' )
#' stand <- c(250, 120, 50, 20, 5)
#' predict(model, stand, years = c(0, 50), covariates = list(warming = 0))
#'
#' managed <- predict(
#'   model, stand, 80,
#'   harvest = data.frame(year = c(20, 50), share = 0.6, min_dbh = 30),
#'   covariates = data.frame(year = c(0, 40), warming = c(0, 2)),
#'   by = "stand", traits = 9
#' )
#' plot(managed, variable = "carbon")
#'
#' fit <- usher_fit(rhode_island, width = 10, growth = ~ dbh + basal_area, recruitment = "constant")
#' predict(
#'   fit, rhode_island,
#'   until = c(2030, 2050), harvest = "observed", by = "stand", total = TRUE,
#'   interval = "prediction", replicates = 40, seed = 1
#' )
#' @export
predict.usher_model <- function(object, initial = NULL, years, harvest = NULL, covariates = NULL,
                                planting = NULL, by = c("class", "species", "stand"),
                                traits = NULL, interval = c("none", "confidence", "prediction"),
                                level = 0.95, method = c("bootstrap", "montecarlo"),
                                replicates = 200, seed = NULL, threads = NULL, ..., area = NULL,
                                chance = NULL, calibrate = NULL, until = NULL, total = FALSE,
                                weight = NULL, dispersal = NULL, timber = NULL) {
  check_dots_empty()
  check_model(object)
  by <- check_choice(by)
  call <- rlang::current_env()
  band <- list(
    kind = if (identical(interval, c("none", "confidence"))) "none" else check_choice(interval),
    level = level, replicates = replicates, method = check_choice(method),
    area = area, chance = chance
  )
  band$sources <- band_sources(object, band, call)
  course <- new_course(
    object, initial, years, until, harvest, planting, covariates, total, weight, dispersal,
    model_indices(object), call
  )
  if (missing(replicates) && band$kind == "prediction" && course$units > 500) band$replicates <- 100
  if (band$kind == "prediction" && inherits(initial, "stand_cruise")) {
    cli::cli_inform(
      "The band takes the cruise as exact; {.fn summary} gives its sampling error.",
      class = "standmatrix_left_out"
    )
  }
  report <- course_report(course, by, traits, timber, call)
  check_output_size(report, course$units)
  banded <- band$kind != "none"
  setup <- course_setup(course, Inf, NULL, if (banded) seed else 0, if (banded) Inf else 1, call)
  effects <- course_effects(course, band$sources, calibrate, NULL, threads, call)
  plain <- with_chance(setup, course, character(), effects, call)
  values <- project_course(course, plain, report, threads, call)
  caution_projection(course, plain, report, values, threads, call)
  if (banded) {
    setup <- with_chance(setup, course, band$sources, effects, call)
    values <- c(values, band_bounds(course, setup, report, band, threads, call))
    values <- values[paste0(rep(report$measures, each = 3), c("", "_lower", "_upper"))]
  }
  cumulative <- cumulative_harvest(course, plain, report, threads, call)
  result <- course_frame(course, report, course$labels, values, "usher_projection", cumulative)
  if (banded) attr(result, "band") <- paste0(100 * level, "% ", band$kind, " band")
  with_units(result, initial, timber)
}
