#' Test a model on plots that it has not seen
#'
#' Projects each plot from one visit to a later one, and compares the stems and basal area with what
#' was measured there. Beside the model stands the forecast that nothing changes, which any useful
#' model must beat.
#'
#' The forecast is the measured start plus the projected change, so that rounding diameters to class
#' midpoints does not count as error. An interval that is no multiple of the step is interpolated
#' between the two steps around it. Covariates keep their values at the starting visit. Only the
#' trees that the model covers are compared; the others compete as in [predict.usher_model()].
#' Prediction bands are for each plot's own area, and know nothing of the plot but its starting
#' stand and its covariates.
#'
#' A live tree without a diameter counts in neither the start nor the end. Intervals that lack a
#' covariate are left out, as by default are those in which a tree was cut. The result counts both.
#'
#' @param model A `usher_model`.
#' @param census A `census` of held-out plots. With `NULL`, a model from [usher_fit()] or
#'   [usher_forest()] is cross-validated on its own census: it is refitted, with the same species
#'   groups, without each fold of plots in turn.
#' @param folds A whole number of folds, for cross-validation.
#' @param uncut `TRUE` to leave out intervals in which a tree was cut, or `FALSE` to keep them. The
#'   projection makes no cut either way.
#' @inheritParams shared-arguments
#' @param horizon A string: forecast from each visit to the `"next"`, or over the `"longest"` span
#'   that a plot offers, from its first visit to its last. Errors that build up show only there.
#' @param by A string: compare totals of the `"stand"`, or of each of the model's `"species"`.
#' @param interval A string: `"prediction"` also counts how many outcomes fall within the prediction
#'   bands, and `"none"` saves that time. `"auto"` counts them over the longest horizon, if the
#'   model was fitted to a census.
#' @param level A number between 0 and 1: the share of outcomes that the bands should hold.
#' @param x A `usher_validation`.
#' @param variable A string: the measure to plot.
#' @param ... Not used.
#' @return A list of class `usher_validation`. `plot()` sets the measured values against those of
#'   each forecast.
#'
#'   * `errors`, also given by `tidy()`: a data frame with the `variable` (`"basal_area"` or
#'     `"stems"`), the `forecast` (`"model"` or `"no_change"`), the root mean square error `rmse`,
#'     the mean absolute error `mae`, the `bias` (forecast less measured) and the number of
#'     `intervals`. With bands it has their `coverage` and mean `width`.
#'   * `forecasts`, also given by `as.data.frame()`: a data frame with `plot`, the starting `year`,
#'     the interval in `years`, `variable`, and its `start`, `predicted` and `observed` values. With
#'     bands it has `lower` and `upper`.
#'   * `left_out`: the numbers of intervals that were `cut` or lacked a `covariate`.
#'
#'   With `by = "species"`, both data frames end in a column `species`.
#' @examples
#' fit <- usher_fit(rhode_island, width = 5, growth = ~ dbh + basal_area, recruitment = "constant")
#' check <- usher_validate(fit, folds = 3, seed = 1)
#' check
#' plot(check)
#' usher_validate(fit, folds = 3, seed = 1, horizon = "longest", interval = "none")
#' @export
usher_validate <- function(model, census = NULL, folds = 5, uncut = TRUE, seed = NULL,
                           threads = NULL, horizon = c("next", "longest"),
                           by = c("stand", "species"), interval = c("auto", "none", "prediction"),
                           level = 0.9) {
  check_model(model)
  check_flag(uncut)
  check_level(level)
  call <- rlang::current_env()
  trial <- new_trial(check_choice(horizon), check_choice(by), uncut, threads)
  banded <- switch(check_choice(interval),
    auto = trial$horizon == "longest" && inherits(model, c("usher_fit", "usher_lean")),
    none = FALSE,
    prediction = TRUE
  )
  if (banded) trial$level <- level
  if (banded || is.null(census)) trial$seed <- resolve_seed(seed, call)
  if (is.null(census)) {
    parts <- cross_validate(model, folds, trial, call)
  } else {
    check_census(census)
    parts <- list(visit_forecasts(model, census, trial, call))
  }
  forecasts <- do.call(rbind, lapply(parts, `[[`, "forecasts"))
  left_out <- Reduce(`+`, lapply(parts, `[[`, "left_out"))
  if (is.null(forecasts)) {
    abort(c(
      "There is no interval between two visits of a plot to compare.",
      i = "{left_out[['cut']]} had a harvest, and {left_out[['covariate']]} lacked a covariate."
    ), class = "standmatrix_too_few")
  }
  forecasts <- forecasts[order(forecasts$variable, forecasts$plot, method = "radix"), ]
  rownames(forecasts) <- NULL
  result <- list(
    errors = forecast_errors(forecasts), forecasts = forecasts, left_out = left_out,
    folds = if (is.null(census)) folds,
    seen = if (is.null(census)) 0 else count_seen(model, parts[[1]]$ends),
    horizon = trial$horizon, level = trial$level
  )
  result$per_plot <- model[["per_plot"]]
  stamp_format(structure(result, class = "usher_validation"), "usher_validation")
}

# The forecasts whose end the fit has seen. Other inventories may use the same plot names.
count_seen <- function(model, ends) {
  if (is.null(model[["census"]])) {
    return(0)
  }
  sum(!is.na(match_rows(ends, census_visits(model[["census"]]), c("plot", "year"))))
}

# The fold of each of `count` plots.
draw_folds <- function(count, folds, seed) {
  rank(stream_draws(seed, count, law = "uniform")) %% folds + 1
}

cross_validate <- function(model, folds, trial, call) {
  if (!inherits(model, "usher_fit")) {
    abort("Give a {.arg census}: this model has no plots of its own.", call = call)
  }
  census <- model$census
  plots <- sort(unique(census_visits(census)$plot), method = "radix")
  check_count(folds, 2, call = call)
  if (folds > length(plots)) {
    abort(c(
      "The fit has {count_of(length(plots), 'plot')}, too few for {folds} folds.",
      i = "Use fewer {.arg folds}, or fit to the early visits and give the later ones as
           {.arg census}."
    ), class = "standmatrix_too_few", call = call)
  }
  fold <- draw_folds(length(plots), folds, trial$seed)
  lapply(seq_len(folds), function(k) {
    # Each fold would repeat the remarks of the fit itself.
    suppressMessages(withCallingHandlers(
      {
        refit <- refit_fold(model, census_keep_plots(census, plots[fold != k]), trial)
        visit_forecasts(refit, census_keep_plots(census, plots[fold == k]), trial, call)
      },
      error = function(error) {
        abort(
          "Fold {k} of the cross-validation failed.",
          class = "standmatrix_too_few", parent = error, call = call
        )
      }
    ))
  })
}

# The model fitted to some of its plots, with the same species groups.
refit_fold <- function(model, census, trial) UseMethod("refit_fold")

#' @export
refit_fold.usher_fit <- function(model, census, trial) {
  species <- model$settings$species
  if (is.null(species)) {
    return(stats::update(model, census = census))
  }
  members <- lapply(model$blocks, `[[`, "members")
  present <- Filter(length, lapply(members, intersect, census_intervals(census)$species))
  # Where none is present, the fit itself says so.
  if (length(present) > 0) species <- if (is.list(species)) present else unname(unlist(present))
  refit <- stats::update(model, census = census, species = species)
  # Members that these plots lack still belong to their group in the plots held out.
  if (length(members) == 1) names(refit$blocks) <- names(members)
  for (name in names(refit$blocks)) refit$blocks[[name]]$members <- members[[name]]
  refit
}
