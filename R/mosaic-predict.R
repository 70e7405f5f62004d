#' Forecast a landscape
#'
#' What a landscape will hold, in each stratum and in all, if stands go on moving as they did or if
#' the chances of the activities change.
#'
#' The credible bounds come from the posterior draws of the model. They describe the expected result
#' in a large landscape, and assume that the fitted regime of growth and disturbance goes on;
#' [mosaic_validate()] shows how far it has held. With `sampled`, they also allow for the plots
#' being only a sample of today's landscape.
#'
#' @section Years:
#' `years` counts from now, as if every plot had just been visited. `until` names calendar years:
#' each plot runs from its own last visit, so the first year that can be reported is that of the
#' latest visit to any plot.
#'
#' @section Activities:
#' A chance is that of a stand having the activity within one step. `activities` is either a vector,
#' list or matrix named by activity, with one chance or one for each state, as in
#' `c(felling = 0.1)`, or a data frame of rules with these columns:
#'
#' | Column | Meaning |
#' |---|---|
#' | `activity` | Its name. Alternatively, give a column of chances for each activity. |
#' | `chance`, or `times` | Its chance, or a factor on its recorded chance |
#' | `state` | A state's label or number; every state if `NA` or absent |
#' | A variable of the fit | The label of one of its states, or a value in that state |
#' | The fit's `by` | A stratum; every stratum if `NA` or absent |
#' | `year` | The year from which the rule applies, counted as in the result |
#'
#' An activity that no rule names goes on at its recorded chances, as all do up to the latest visit.
#' One that is given a `chance` in some states has none in the others. What is left over is the
#' chance of no activity; where a rule gives that too, the rules must sum to 1 and nothing else
#' happens. A later rule replaces an earlier one, and a narrower rule a wider one.
#'
#' The amount removed is what treated stands would have held at the end of the step without the
#' activity, less what they hold with it. It includes trees that are killed and left, so it is more
#' than the timber delivered.
#'
#' @param object A fit from [mosaic_fit()].
#' @param initial Where the landscape starts: `NULL` for each plot's latest state; a data frame of
#'   stands with the fit's columns; the name of one state; or a numeric vector by state, in order or
#'   named. The vector holds shares or counts, which apply in every stratum, or hectares for a fit
#'   with `weight` and no strata. For a fit of several variables, a data frame, `NULL` or a list
#'   named by variable.
#' @param years One number, to report every step from year 0 to that horizon, or a numeric vector of
#'   the years to report. Between steps, shares are interpolated linearly.
#' @param type A string: `"distribution"` for the share of each state, `"mean"` for the mean and
#'   total of each numeric variable, `"activity"` for what each activity treats and removes, or
#'   `"plot"` for each plot. For principal components the default is `"mean"`.
#' @inheritParams shared-arguments
#' @param ... Not used.
#' @param until One calendar year, to report every step up to it, or a numeric vector of calendar
#'   years, instead of `years`.
#' @param activities The chances of the activities; see below. `NULL` keeps those recorded.
#' @param sampled A flag: whether the starting plots are a sample of the landscape. By default they
#'   are for a fit with `weight`, unless `initial` is given.
#' @return A data frame of class `mosaic_forecast`, with a [plot()][mosaic-plots] method. With
#'   strata it has their column, in which `"all"` is their sum.
#'
#'   | Column | Meaning |
#'   |---|---|
#'   | `variable` | With several variables, which one |
#'   | `year` | Years ahead, or the calendar year |
#'   | `state`, `activity` | According to `type` |
#'   | `probability` or `mean`, `lower`, `upper` | The state's share or the mean, with bounds |
#'   | `area`, `total` | With `weight`: hectares, and hectares times the variable |
#'   | `treated`, `removed` | With activities: hectares and amount since the year listed before |
#'
#'   The last four have bounds such as `total_lower`. Bounds are `NA` for a fit by `"em"`. Without
#'   `weight`, `treated` and `removed` are per hectare of the landscape. For joint states, amounts
#'   by state or activity are of the first numeric variable.
#'
#'   With `type = "plot"` it is a plain data frame for [stand_map()], with a row for each plot and
#'   each year asked for. A numeric variable has its expected value under its own name, and the
#'   range in which that one plot will probably lie, as in `biomass_lower`. A categorical variable
#'   has its likeliest category, and the chance of that.
#' @examples
#' stands <- stand_summary(rhode_island)
#' stands$hectares <- 1000
#' fit <- mosaic_fit(
#'   stands, "basal_area",
#'   breaks = seq(0, 40, 10), step = 5, weight = "hectares", seed = 1
#' )
#' predict(fit, until = c(2030, 2050), type = "mean")
#' predict(fit, initial = "0-10", years = c(10, 30))
#' stand_map(predict(fit, until = 2050, type = "plot"), rhode_island)
#' @export
predict.mosaic_fit <- function(object, initial = NULL, years = 30,
                               type = c("distribution", "mean", "activity", "plot"), level = 0.95,
                               ..., until = NULL, activities = NULL, sampled = NULL) {
  check_dots_empty()
  call <- rlang::current_env()
  several <- inherits(object, "mosaic_fits")
  fits <- lapply(if (several) object else list(object), as_mosaic, "object", call)
  rotated <- identical(sum(lengths(lapply(fits, `[[`, "axes"))), ncol(fits[[1]]$rotation$loadings))
  type <- if (rotated && missing(type)) "mean" else check_choice(type)
  check_level(level)
  if (!is.null(until) && !missing(years)) abort("Give {.arg years} or {.arg until}, not both.")
  sampled <- sampled %||% (is.null(initial) && !is.null(fits[[1]]$settings$weight))
  check_flag(sampled)
  starts <- if (several) by_variable(initial, "initial", names(fits), call) else list(initial)
  request <- list(
    years = years, until = until, type = type, level = level, activities = activities,
    sampled = sampled
  )
  if (is.null(until)) ask_if_date(years, fits[[1]], call)
  if (!several || (rotated && type != "distribution")) {
    return(mosaic_forecast(fits, starts, request, call))
  }
  forecasts <- Map(
    \(fit, start) mosaic_forecast(list(fit), list(start), request, call), fits, starts
  )
  if (type == "plot") {
    merged <- Reduce(\(a, b) merge(a, b, all = TRUE, sort = FALSE), forecasts)
    return(in_fitted_units(merged, fits[[1]]))
  }
  new_forecast(stack_variables(forecasts), fits[[1]], NULL, request)
}

#' @export
predict.mosaic_fits <- function(object, initial = NULL, years = 30, ...) {
  if (missing(years)) {
    return(predict.mosaic_fit(object, initial, ...))
  }
  predict.mosaic_fit(object, initial, years, ...)
}

new_forecast <- function(table, fit, variable, request) {
  new_mosaic_table(
    in_fitted_units(table, fit), "mosaic_forecast",
    variable = variable, by = fit$settings$by, calendar = if (!is.null(request$until)) TRUE,
    measure = c(colnames(fit$values), NA_character_)[1], weighted = !is.null(fit$settings$weight)
  )
}

# A forecast from stands in US units is in those already, and must not be converted again.
in_fitted_units <- function(table, fit) {
  if (is.null(fit$settings[["units"]])) table else set_units(table, held = "us", shown = "us")
}

#' @export
`[.mosaic_forecast` <- function(x, ...) keep_units(NextMethod(), x)

# `fits` is one model, or the principal components whose forecasts add up.
mosaic_forecast <- function(fits, starts, request, call) {
  fit <- fits[[1]]
  type <- request$type
  check_forecast_type(fit, request, starts[[1]], call)
  dated <- !is.null(request$until)
  stands <- Map(start_stands, fits, starts, list(call), dated || type == "plot", dated)
  width <- max(NROW(fit$draws) * NCOL(fit$draws), 100) * ncol(fit$prior)
  course <- forecast_course(request, fit, stands[[1]], width, call)
  rules <- if (!is.null(request$activities)) activity_rules(request$activities, fit, call)
  check_rule_years(rules, course, call)
  tasks <- Map(function(fit, strata) {
    if (type != "plot") strata <- Filter(\(stands) sum(stands$area) > 0, strata)
    models <- if (is.null(fit$strata)) list(fit) else fit$strata[names(strata)]
    Map(function(stands, model, name) {
      plan <- if (!is.null(rules)) activity_plan(rules, name, fit, course, call)
      values <- state_values(model, together = length(fits) > 1)
      list(fit = model, stands = stands, plan = as.list(plan), values = values)
    }, strata, models, names(strata) %||% "")
  }, fits, stands)
  warn_unsupported(Filter(\(task) sum(task$stands$area) > 0, tasks[[1]]), course)
  if (type == "plot") {
    return(in_fitted_units(plot_forecasts(fits, tasks, course, request$level, call), fit))
  }
  # Some years at a time, so that the draws of a long forecast never fill the memory.
  years <- course$years
  parts <- lapply(split(seq_along(years), (seq_along(years) - 1) %/% max(5e6 %/% width, 4)), \(at) {
    previous <- c(course$origin, years)[at[1]]
    forecast_tables(fits, tasks, course, years[at], previous, type, request$level, request$sampled)
  })
  tables <- do.call(Map, c(list(\(...) stack_tables(list(...))), unname(parts)))
  new_forecast(stack_strata(tables, fit$settings$by), fit, fit$variable, request)
}

check_forecast_type <- function(fit, request, initial, call) {
  if (request$type == "mean" && ncol(fit$values) == 0) {
    abort(
      "{.field {fit$variable}} is categorical, so it has no mean.", "standmatrix_unsupported",
      call = call
    )
  }
  if (request$type == "activity") check_has_activities(fit, call)
  if (request$sampled && !is.null(initial) && !is.data.frame(initial)) {
    abort("{.code sampled = TRUE} needs plots, so {.arg initial} cannot be shares.", call = call)
  }
}
