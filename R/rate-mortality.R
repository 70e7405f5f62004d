#' Fit annual mortality
#'
#' Estimates the annual probability of death, \eqn{m}, by maximum likelihood. A tree survives its
#' own interval of \eqn{t} years with probability \eqn{(1 - m)^t}, so intervals may differ. A tree
#' that was cut lived until then, and counts as surviving half of its interval. Lost trees, whose
#' fate is unknown, are left out and counted.
#'
#' | `form` | Logit of \eqn{m}, for a diameter \eqn{x} in cm |
#' |---|---|
#' | `"constant"` | \eqn{\alpha} |
#' | `"linear"` | \eqn{\alpha + \beta x} |
#' | `"quadratic"` | \eqn{\alpha + \beta x + \gamma x^2} |
#' | `"exponential"` | \eqn{\alpha + \beta x \exp(\gamma x)} |
#'
#' `"aic"` fits all four and keeps the one with the lowest AIC; the table is in `$selection` and in
#' `summary()`. It passes over a curve without a finite estimate, as when diameter separates the
#' dead from the living, and a curve with fewer than five deaths for each coefficient.
#'
#' @section Curves that follow the data:
#' `"auto"`, the default of [usher_fit()], is one penalised curve for the logit of mortality or the
#' log of mean growth: a level, trends in `log(dbh)` and `dbh`, and smooth bends. Normal priors keep
#' it nearly constant where there are few trees and let it follow the data where there are many.
#' Growth stays positive, though negative increments count. Beyond the largest trees the trend is
#' held level. The curve gives the rate of a tree while it has that diameter, allowing for its
#' growth between the visits. Its standard errors include the priors' spread.
#'
#' @section Formulas:
#' A formula may use `dbh`, the stand indices of [rate_linear()], and any column of the census or of
#' [census_visits()], all as they were at the start of each interval. The indices count every live
#' tree of the plot, whatever `species` is. Intervals that lack a variable are left out, and
#' counted.
#'
#' @section Weights:
#' Each tree counts in proportion to the stems/ha it stands for. The weights are scaled to the
#' effective sample size, and unequal ones give sandwich standard errors, so they never add
#' evidence. Standard errors take intervals as independent, as `glm()` does; [usher_confint()]
#' allows for trees and plots.
#'
#' @param census A census from [census_read()] or [as_census()].
#' @param form A string that names a curve, or a one-sided formula.
#' @param species A character vector of species to pool, or `NULL` for all trees.
#' @return A `mortality_fit`, with the methods of [rate_fit].
#' @inherit usher_model references
#' @examples
#' fit <- mortality_fit(rhode_island, species = "red maple")
#' summary(fit)
#' predict(fit, data.frame(dbh = c(15, 30)), type = "response")
#' mortality_fit(rhode_island, ~ log(dbh) + basal_area_larger)
#' @export
mortality_fit <- function(census, form = "aic", species = NULL) {
  check_form(form, mortality_forms)
  data <- census_population(census, form, species)
  frame <- rlang::current_env()
  grown <- identical(form, "auto") && any(data$intervals$growth_ok)
  fit <- fit_mortality(data, form, "form", frame, if (grown) fit_growth(data, form, "form", frame))
  finish_rate_fit(fit, match.call())
}

mortality_forms <- c("auto", "aic", "constant", "linear", "quadratic", "exponential")

# `growth`, a fitted rate, tells an "auto" curve through which sizes the trees passed.
fit_mortality <- function(data, form, arg, call, growth = NULL) {
  trees <- data$intervals
  if (is.character(form)) {
    variables <- if (form != "constant") "dbh"
  } else {
    form <- portable_formula(form, formula_columns(trees), arg, call)
    variables <- intersect(all.vars(form), formula_columns(trees))
  }
  usable <- usable_rows(trees, trees$fate != "recruited", variables, list(
    lost = trees$fate == "lost"
  ))
  check_enough(usable, "mortality", data, call)
  stored <- stored_columns(variables, trees)
  columns <- unique(c("dbh", "years", "weight", "at_risk", unit_columns(data), stored))
  rows <- take_rows(trees, usable$rows, columns)
  rows$died <- (trees$fate == "died")[usable$rows]

  if (identical(form, "auto") && any(rows$died) && !all(rows$died)) {
    curve <- fit_mortality_by_size(rows, data$min_dbh, mean_growth(growth))
  } else {
    curve <- fit_named_mortality(rows, form, stored, arg, call)
  }
  rows$weight <- curve$weight
  rows$years <- rows$years * rows$at_risk
  new_rate_fit(
    "mortality", data, curve$coefficients, curve$vcov, curve$log_lik,
    form = curve$form, df = curve$df, design = curve$design, part = curve$part,
    tally = curve$tally, data = rows, observed = as.numeric(rows$died), fitted = curve$fitted,
    left_out = usable$left_out, selection = curve$selection,
    converged = curve$outcome == "converged",
    cautions = c(curve$caution, mortality_cautions(curve, rows)), curve = curve[["curve"]]
  )
}

fit_named_mortality <- function(rows, form, variables, arg, call) {
  rows$weight <- sampling_weights(rows$weight)
  if (identical(form, "auto")) form <- "constant"
  if (identical(form, "aic")) {
    curve <- select_mortality(rows, call)
  } else {
    curve <- fit_mortality_curve(rows, form, row_cells(rows, c(variables, "years")), arg, call)
    check_design_rank(t(curve$part$design), curve$design$names, arg, call)
  }
  predictor <- mortality_predictor(curve$design$matrix, curve$coefficients, curve$part$exponential)
  years <- rows$years * rows$at_risk
  curve$design$matrix <- NULL
  information <- mortality_information(predictor$link, years)
  c(curve, list(
    vcov = weighted_vcov(predictor$gradient, information, rows$weight), weight = rows$weight,
    df = length(curve$coefficients), fitted = compound_mortality(predictor$link, years)
  ))
}

mortality_cautions <- function(curve, rows) {
  if (!any(rows$died) || all(rows$died)) {
    return(paste0(
      if (any(rows$died)) "Every tree died" else "There are no deaths", " in ",
      count_of(nrow(rows), "interval"), ", so mortality is at its bound of ", sum(rows$died[1]),
      ", and intervals understate its uncertainty. More trees or years are needed."
    ))
  }
  if (curve$outcome == "converged") {
    return(character())
  }
  cause <- if (curve$part$exponential && !separated_by_size(rows)) {
    "gamma is not identified"
  } else if (curve$outcome == "stalled") {
    "the fit did not converge"
  } else {
    "there is separation between the trees that died and those that lived"
  }
  paste0(
    "The mortality curve has no finite estimate: ", cause,
    ". Its coefficients are not to be trusted; use a simpler form."
  )
}

#' @export
rate_table.mortality_fit <- function(rate, context) { # nolint: object_name_linter.
  check_rate_role(rate, context, "mortality")
  if (!is.null(rate[["curve"]])) {
    return(size_curve_table(rate, context, link = "logit", power = context$step))
  }
  if (rate$part$exponential) {
    return(callback_table(rate, context, "dbh"))
  }
  design_table(rate, rate$design, rate$coefficients, context, link = "logit", power = context$step)
}

#' @export
rate_values.mortality_fit <- function(rate, data, context) { # nolint: object_name_linter.
  logit <- rate_predictor(rate, curve_data(rate, data, context$step), context$call)$link
  compound_mortality(logit, context$step)
}

#' @export
rate_predictor.mortality_fit <- function(rate, data, call) { # nolint: object_name_linter.
  mortality_predictor(rate_matrix(rate, data, call), rate$coefficients, rate$part$exponential)
}
