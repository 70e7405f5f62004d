#' Fit diameter growth
#'
#' Regresses the annual diameter increment of surviving trees, in cm a year, by weighted least
#' squares. Negative increments stay in, since dropping them would bias growth upwards. Increments
#' that the census checks flagged (see [census_problems()]) are left out, and counted.
#'
#' @inheritParams mortality_fit
#' @inheritSection mortality_fit Curves that follow the data
#' @inheritSection mortality_fit Formulas
#' @inheritSection mortality_fit Weights
#' @param form A one-sided formula, or `"auto"` for a penalised curve in diameter.
#' @return A `growth_fit`, with the methods of [rate_fit].
#' @examples
#' growth_fit(rhode_island, species = "red maple")
#' fit <- growth_fit(rhode_island, ~ dbh + I(dbh^2) + basal_area)
#' tidy(fit)
#' @export
growth_fit <- function(census, form = ~1, species = NULL) {
  check_form(form, "auto")
  fit <- fit_growth(census_population(census, form, species), form, "form", rlang::current_env())
  finish_rate_fit(fit, match.call())
}

fit_growth <- function(data, form, arg, call) {
  trees <- data$intervals
  auto <- identical(form, "auto")
  if (!auto) form <- portable_formula(form, formula_columns(trees), arg, call)
  variables <- intersect(form_variables(form), formula_columns(trees))
  usable <- usable_rows(trees, trees$fate == "survived", setdiff(variables, "dbh"), list(
    "unmeasured or flagged" = !trees$growth_ok
  ))
  check_enough(usable, "growth", data, call)
  stored <- stored_columns(variables, trees)
  rows <- take_rows(trees, usable$rows, unique(c("dbh", "weight", unit_columns(data), stored)))
  years <- trees$years[usable$rows]
  increment <- (trees$dbh_next[usable$rows] - rows$dbh) / years
  fit <- if (auto) {
    fit_growth_curve(rows, increment, years, data$min_dbh, call)
  } else {
    fit_growth_formula(rows, increment, form, stored, arg, call)
  }
  size <- sum(fit$rows$weight)
  new_rate_fit(
    "growth", data, stats::setNames(fit$parameters, fit$design$names), fit$vcov,
    -size / 2 * (log(2 * pi * fit$squares / size) + 1),
    form = form, df = fit$df + 1L, design = fit$design, part = fit$part, tally = fit$tally,
    data = fit$rows, observed = increment, fitted = fit$fitted, left_out = usable$left_out,
    sigma = sqrt(residual_variance(fit$squares, size - fit$df)), converged = TRUE,
    cautions = as.character(fit$caution), curve = fit$curve
  )
}

residual_variance <- function(squares, spare) if (spare > 1e-8) squares / spare else Inf

fit_growth_formula <- function(rows, increment, form, variables, arg, call) {
  rows$weight <- sampling_weights(rows$weight)
  design <- new_design(form, user_view(rows), arg, call)
  cells <- row_cells(rows, variables)
  part <- list(design = t(design$matrix[cells$first, , drop = FALSE]))
  check_design_rank(t(part$design), design$names, arg, call)
  tally <- growth_tally(rows, increment, cells$cell, cells$size)
  fit <- fit_growth_cpp(part, tally_sums(tally))
  if (fit_outcomes[fit$outcome] != "converged") {
    abort(c(
      "The terms of {.arg {arg}} are too nearly collinear to fit.",
      i = "Centre them, use {.fn poly}, or drop one."
    ), class = "standmatrix_not_converged", call = call)
  }
  fitted <- drop(design$matrix %*% fit$parameters)
  squares <- sum(rows$weight * (increment - fitted)^2)
  variance <- residual_variance(squares, sum(rows$weight) - length(fit$parameters))
  vcov <- weighted_vcov(design$matrix, 1, rows$weight)
  design$matrix <- NULL
  list(
    parameters = fit$parameters, df = length(fit$parameters), design = design, part = part,
    vcov = if (is.finite(variance)) variance * vcov else diag(Inf, nrow(vcov)), tally = tally,
    rows = rows, fitted = fitted, squares = squares
  )
}

# An increment belongs to the sizes through which the tree grew. A first fit says what those were.
fit_growth_curve <- function(rows, increment, years, min_dbh, call) {
  curve <- new_size_curve(rows$dbh, min_dbh, "growth")
  cells <- key_cells(size_bins(curve, rows$dbh))
  rows$weight <- size_weights(rows$weight, cells$cell)
  total <- sum_by(rows$weight, cells$cell, cells$size)
  mean_of <- function(x) sum_by(rows$weight * x, cells$cell, cells$size) / total
  means <- mean_of(increment)
  overall <- sum(total * means) / sum(total)
  # The variance is taken as a multiple of the mean, and as at least that of a 10% error.
  spare <- 1 - cells$size / length(increment)
  scatter <- if (spare > 0.2) (increment - means[cells$cell])^2 / spare else (increment - overall)^2
  typical <- max(overall, 0.01)
  dispersion <- max(sum(rows$weight * scatter) / sum(total) / typical, 0.01 * typical)

  dbh <- mean_of(rows$dbh)
  span <- mean_of(years)
  part <- list(design = t(size_basis(curve, dbh)), precision = curve$precision)
  sums <- c(total, total * means) / dispersion
  pilot <- list(curve = curve, coefficients = fit_growth_cpp(part, sums)$parameters)
  part$design <- t(size_basis(curve, path_dbh(dbh, span, mean_growth(pilot), 1)))
  fit <- fit_growth_cpp(part, sums)
  if (fit_outcomes[fit$outcome] != "converged") {
    abort(
      c("The growth curve did not converge.", i = "Give a formula, such as {.code ~ 1}."),
      class = "standmatrix_not_converged", call = call
    )
  }
  part$start <- fit$parameters
  expected <- exp(drop(fit$parameters %*% part$design))
  tally <- growth_tally(rows, increment, cells$cell, cells$size)
  tally$value <- tally$value / dispersion
  fitted <- expected[cells$cell]
  c(curve_spread(curve, part$design, total * expected / dispersion), list(
    parameters = fit$parameters, design = size_curve_design(curve), curve = curve, part = part,
    tally = tally, rows = rows, fitted = fitted,
    squares = sum(rows$weight * (increment - fitted)^2),
    caution = if (overall < 0.005) {
      "The trees did not grow on average, so growth is at its bound of 0.005 cm a year."
    }
  ))
}

growth_tally <- function(rows, increment, cell, size) {
  join_tallies(
    new_tally(rows, cell, rows$weight, size), new_tally(rows, cell, rows$weight * increment, size)
  )
}

#' @export
rate_table.growth_fit <- function(rate, context) { # nolint: object_name_linter.
  check_rate_role(rate, context, "growth")
  if (!is.null(rate[["curve"]])) {
    return(size_curve_table(rate, context, link = "log"))
  }
  design_table(rate, rate$design, rate$coefficients, context)
}

#' @export
rate_values.growth_fit <- function(rate, data, context) { # nolint: object_name_linter.
  link <- rate_predictor(rate, curve_data(rate, data, context$step), context$call)$link
  if (is.null(rate[["curve"]])) link else exp(link)
}

#' @export
rate_predictor.growth_fit <- function(rate, data, call) { # nolint: object_name_linter.
  linear_predictor(rate_matrix(rate, data, call), rate$coefficients)
}
