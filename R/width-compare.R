#' Lambda across class widths
#'
#' Builds the model again with classes of each width, over the same range of diameters, and sets the
#' change in lambda beside its sampling interval. For trees the change is usually far the smaller.
#'
#' A fit keeps its fitted curves, or is estimated again if its estimator works class by class. In
#' another model, rates given by class or taken at a `stand` are interpolated. A width too narrow
#' for the growth of a species gives `NA`, with a warning.
#'
#' @section Choosing a width:
#' Wide classes bias lambda; narrow ones can make it noisy, when each has rates of its own. `bias`
#' is what classes and steps do: lambda from smooth curves with these classes, less that from the
#' same curves with neither (the McKendrick equation of [usher_continuous()]). For a fit by class,
#' the curves are those of the regression estimator, and each class gets the rates that its trees
#' would show if they followed them. The bias is only as good as those curves.
#'
#' The `best` width has the smallest root mean squared error, from that bias and the bootstrap
#' standard error. Widths whose errors differ by a few per cent are equally good. A fit with curves
#' has the same parameters at every width, so wide classes cannot make it more precise: its `rmse`
#' takes the standard error of the narrowest throughout, and `best` has the least bias.
#'
#' @inheritParams usher_rates
#' @inheritParams shared-arguments
#' @param widths A numeric vector of class widths in cm.
#' @param replicates A whole number of bootstrap replicates at each width of a fit, or 0 for none.
#'   All widths get the same resamples.
#' @return A data frame of class `usher_widths` with `width`, `lambda` per year, `species`, the
#'   number of `classes` and `bias`. A fit adds the interval `lower` to `upper`, the standard error
#'   `se`, `rmse` and the logical `best`.
#'
#'   `summary()` gives a row for each species: the `change` in lambda over the widths, the length of
#'   the `interval` at the narrowest, the `ratio` of interval to change, the `best` width, and a
#'   `verdict`: `"width matters"` if that ratio is under 2, and otherwise `"sampling matters more"`.
#'   `plot()` draws `type = "lambda"` by width, the `"change"` beside the interval across species,
#'   or the `"error"` by width.
#' @inherit usher_model references
#' @seealso `vignette("class-width")`, [usher_width_range()], [usher_merge()].
#' @examples
#' fit <- usher_fit(rhode_island, species = "red maple")
#' widths <- usher_widths(fit, c(1, 2, 5, 10), replicates = 200, seed = 1)
#' widths
#' summary(widths)
#' plot(widths)
#' @export
usher_widths <- function(x, widths = 1:10, level = 0.95, replicates = 500, seed = NULL,
                         threads = NULL, stand = NULL, covariates = NULL) {
  frame <- rlang::current_env()
  check_sized(x)
  check_numbers(widths, 0, open = TRUE)
  check_level(level)
  check_count(replicates, min = 0)
  fitted <- is_resampled(x)
  if (fitted) x <- all_trees(x)
  plan <- list(
    level = level, replicates = replicates * fitted, threads = threads,
    seed = if (fitted && replicates > 0) resolve_seed(seed), covariates = covariates,
    stand = stand_by_dbh(x, stand, frame)
  )
  curves <- model_curves(if (is_fit_by_class(x)) smooth_fit(x) else x, plan$stand, covariates)
  limit <- vapply(curves, mckendrick_lambda, numeric(1))
  dominant_roots(as_populations(x, plan$stand, covariates), vectors = FALSE)

  progress <- local_progress("Class widths")
  results <- lapply(seq_along(widths), function(i) {
    on.exit(progress(i / length(widths)))
    gather_warnings(quiet_roots(width_rows(x, as.numeric(widths[i]), curves, limit, plan, frame)))
  })
  table <- do.call(rbind, lapply(results, `[[`, "value"))
  report_widths(table, widths, lapply(results, `[[`, "warnings"), curves)
  table <- table[order(match(table$species, names(x$blocks))), ]
  if (plan$replicates > 0) {
    noise <- if (is_fit_by_class(x)) table$se else narrowest_error(table)
    table$rmse <- sqrt(table$bias^2 + noise^2)
    table$best <- stats::ave(table$rmse, table$species, FUN = function(error) {
      seq_along(error) %in% which.min(error)
    }) == 1
  }
  rownames(table) <- NULL
  structure(table, class = c("usher_widths", "data.frame"))
}

# For each row, the standard error of its species at the narrowest width that has one.
narrowest_error <- function(table) {
  known <- table[order(is.na(table$se), table$width), ]
  known$se[match(table$species, known$species)]
}

check_sized <- function(x, call = caller_env()) {
  if (!missing(x) && is.matrix(x)) {
    abort(c(
      "A plain matrix has no diameters.",
      i = "Give it classes with {.fn as_usher_model}, or join its own with {.fn usher_merge}."
    ), class = "standmatrix_unsupported", call = call)
  }
  check_model(x, call = call)
}

# A stand in a form that suits any classes.
stand_by_dbh <- function(model, stand, call) {
  if (is.null(stand) || inherits(stand, "census")) {
    return(stand)
  }
  stems <- stand_stems(model, stand, call = call)
  cbind(model_classes(model)[c("species", "dbh")], stems = stems)
}

is_fit_by_class <- function(x) is_resampled(x) && x$settings$estimator != "regression"

# Only its curves are wanted, so what it has to say about its own classes is beside the point.
smooth_fit <- function(fit) {
  changes <- list(fit, estimator = "regression", control = list())
  if (is.null(fit$settings$breaks)) changes["width"] <- list(NULL)
  suppressMessages(suppressWarnings(do.call(stats::update, changes)))
}

gather_warnings <- function(code) {
  warnings <- character()
  value <- withCallingHandlers(suppressMessages(code), warning = function(warning) {
    warnings <<- c(warnings, one_line(conditionMessage(warning)))
    invokeRestart("muffleWarning")
  })
  list(value = value, warnings = warnings)
}

report_widths <- function(table, widths, warnings, curves, call = caller_env()) {
  failed <- is.na(table$lambda)
  if (any(failed)) {
    species <- intersect(table$species[failed], names(curves))
    reach <- max(0, vapply(curves[species], function(one) fastest_growth(one) * one$step, 0))
    text <- c(
      "There is no model{of_species(list(species = curves), species)} at a width of
       {list_some(unique(table$width[failed]))} cm.",
      i = "Classes must be as wide as the growth of one step, which reaches about
           {signif(reach, 3)} cm. Use wider ones or a shorter step."
    )
    if (all(failed)) abort(text, class = "standmatrix_usher_condition", call = call)
    warn(text, class = "standmatrix_usher_condition")
  }
  warned <- lengths(warnings) > 0
  if (any(warned)) {
    warn(c(
      "There were warnings at a width of {list_some(widths[warned], 10)} cm. The first:",
      x = "{unlist(warnings)[1]}"
    ), class = "standmatrix_caution")
  }
}

width_rows <- function(x, width, curves, limit, plan, call) {
  species <- names(x$blocks)
  table <- data.frame(
    width = width, lambda = NA_real_, species = species, classes = NA_integer_, bias = NA_real_
  )
  if (plan$replicates > 0) table[c("lower", "upper", "se")] <- NA_real_
  model <- model_at_width(x, width, curves, call)
  rows <- match(names(model$blocks), species)
  # A stand's indices would be wrong without one of its species.
  if (length(rows) == 0 || length(rows) < length(species) && length(model_indices(x)) > 0) {
    return(table)
  }
  table$lambda[rows] <- usher_lambda(model, plan$stand, plan$covariates)
  table$classes[rows] <- vapply(model$blocks, function(block) length(block$breaks) - 1L, 1L)
  table$bias <- unname(table$lambda - limit[species])
  for (name in if (is_fit_by_class(x)) intersect(names(model$blocks), names(curves))) {
    table$bias[species == name] <- noiseless_lambda(curves[[name]], model$blocks[[name]]) -
      limit[[name]]
  }
  if (plan$replicates > 0) {
    intervals <- usher_confint(
      model,
      level = plan$level, replicates = plan$replicates, seed = plan$seed, threads = plan$threads,
      stand = plan$stand, covariates = plan$covariates
    )
    table[rows, c("lower", "upper", "se")] <- as.data.frame(intervals)[c("lower", "upper", "se")]
  }
  table
}

curve_block <- function(curves, breaks, call) {
  block <- curves$block
  rates <- as.list(as.data.frame(curves$at(rate_diameters(block, breaks))))
  rates$ingrowth <- curves$ingrowth
  new_block(breaks, rates, curves$step, block$at, block$combine, block$members, call = call)
}

width_breaks <- function(breaks, width, call) {
  classes <- max(floor(diff(range(breaks)) / width + 1e-9), 2)
  check_limit(classes, "classes", "Use larger `widths`.", call)
  breaks[1] + width * (0:classes)
}

# The model with other classes, less the species whose growth they are too narrow for.
model_at_width <- function(x, width, curves, call) {
  attempt <- function(code) tryCatch(code, standmatrix_usher_condition = function(error) NULL)
  if (!is_resampled(x)) {
    blocks <- lapply(curves, function(one) {
      attempt(curve_block(one, width_breaks(one$block$breaks, width, call), call))
    })
    return(new_usher_model(Filter(length, blocks), x$step))
  }
  given <- x$settings$breaks
  breaks <- if (!is.null(given)) width_breaks(finite_breaks(given), width, call)
  if (is_fit_by_class(x)) {
    fit <- attempt(stats::update(x, width = if (is.null(given)) width, breaks = breaks))
    if (!is.null(fit)) fit$blocks <- fit$blocks[intersect(names(x$blocks), names(fit$blocks))]
    return(fit)
  }
  x$settings$width <- width
  x$blocks <- Filter(length, lapply(x$blocks, function(block) {
    data <- list(intervals = block$intervals, min_dbh = block$breaks[1])
    own <- breaks %||% default_breaks(data, block$fits$growth, x$settings, call)
    rebuilt <- attempt(rebuild_at(block, own, x$step, call))
    if (!is.null(rebuilt)) replace(block, names(rebuilt), rebuilt)
  }))
  x
}
