#' Fit annual recruitment
#'
#' Estimates recruitment from the recruits found in each plot at each visit. Some recruits die
#' before anyone sees them, so recruitment is compounded over the interval as mortality is.
#'
#' | `form` | Coefficients |
#' |---|---|
#' | `"per_capita"` | `recruitment`: recruits per tree a year |
#' | `"constant"` | `ingrowth`: stems/ha a year |
#' | `"mixed"` | Both, by Poisson likelihood, neither below zero |
#' | `"ratio"` | `recruitment` as recruits / trees / years, without compounding |
#' | A formula | A zero-inflated Poisson regression of ingrowth, in log stems/ha a year |
#'
#' With annual survival \eqn{s}, \eqn{n} trees yield \eqn{n((s + r)^t - s^t)} live recruits after
#' \eqn{t} years, and the per-capita rate \eqn{r} makes the total equal the number seen. Recruits in
#' plots that lacked the species count too. Where `mortality` gives recruits a survival \eqn{u} of
#' their own, the yield is \eqn{n r ((u + r)^t - s^t) / (u + r - s)}. The `"ratio"` is that of
#' Picard and Liang; it is too low over long intervals.
#'
#' The \eqn{n} trees are those alive at the start. They count as they do in [mortality_fit()]: a
#' cut tree for half of the interval, and a lost one not at all. A period in which every tree of a
#' plot was lost is left out.
#'
#' A formula may use the stand indices of [rate_linear()] and the columns of [census_visits()]. The
#' same terms set the chance of an excess zero unless others follow a bar, as in
#' `~ basal_area | 1`; `| 0` asks for plain Poisson regression.
#'
#' Standard errors are Poisson ones, given survival. Recruits are usually more clumped than that,
#' as the dispersion in `summary()` shows, and [usher_confint()] allows for it. The likelihood of a
#' per-capita rate covers only periods that began with trees of the population.
#'
#' @inheritParams mortality_fit
#' @param mortality A fit from [mortality_fit()] that gives the survival of recruits at their own
#'   size, as [usher_fit()] does, or `NULL` for the mean survival of all trees.
#' @return A `recruitment_fit`, with the methods of [rate_fit].
#' @inherit usher_model references
#' @examples
#' recruitment_fit(rhode_island, species = "red maple")
#' recruitment_fit(rhode_island, ~ basal_area | 1, species = "red maple")
#' @export
recruitment_fit <- function(census, form = "per_capita", species = NULL, mortality = NULL) {
  check_form(form, recruitment_forms)
  if (!is.null(mortality)) check_class(mortality, "mortality_fit", "a fit from mortality_fit()")
  data <- census_population(census, form, species)
  frame <- rlang::current_env()
  grown <- !is.null(mortality[["curve"]]) && any(data$intervals$growth_ok)
  growth <- if (grown) fit_growth(data, "auto", "form", frame)
  recruit <- if (!is.null(mortality)) recruit_mortality(mortality, data, frame, growth)
  finish_rate_fit(fit_recruitment(data, form, recruit$survival, "form", frame), match.call())
}

recruitment_forms <- c("per_capita", "constant", "mixed", "ratio")

# Whether all recruits come from the population's own trees.
is_per_capita <- function(form) is.character(form) && form %in% c("per_capita", "ratio")

# `parents` is from parent_shares(), or NULL where all trees breed alike.
fit_recruitment <- function(data, form, recruit_survival, arg, call, parents = NULL) {
  breeding <- data$intervals$at_risk
  if (!is.null(parents)) breeding <- breeding * parents$shares
  constant <- parent_survival(data, breeding, call)
  survival <- c(trees = constant$survival, recruits = recruit_survival %||% constant$survival)
  counts <- recruit_counts(data, form, breeding, arg, call)
  part <- list(
    form = match(format_form(form), recruitment_forms, length(recruitment_forms) + 1L) - 1L,
    survival = constant$part, years = counts$periods$years[counts$cells$first],
    count = matrix(0, 0, 0), zero = matrix(0, 0, 0), start = numeric(),
    tree_weight = counts$tree_weight, fertility = parents$recruits %||% 1
  )
  tally <- join_tallies(constant$tally, counts$tally)
  fit <- if (is.character(form)) {
    fit_recruitment_rates(part, tally_sums(tally), survival, counts, form, call)
  } else {
    fit_count_regression(part, tally_sums(tally), survival, counts, arg, call)
  }
  new_rate_fit(
    "recruitment", data, fit$coefficients, fit$vcov, fit$log_lik,
    form = counts$form, df = length(fit$coefficients), design = fit$design,
    zero_design = fit$zero_design, part = fit$part %||% part, tally = tally, data = fit$data,
    observed = fit$data$recruits, fitted = fit$fitted, variance = fit$variance,
    left_out = counts$left_out, survival = survival, recruits = counts$recruits,
    colonists = sum(counts$periods$recruits[counts$periods$trees == 0]), converged = fit$converged,
    cautions = c(fit$cautions, if (counts$recruits == 0) {
      "There are no recruits, so recruitment is at its bound of 0."
    }),
    parents = parents[c("rule", "scale", "breaks")]
  )
}

constant_part <- function(years) {
  list(design = matrix(1, 1, length(years)), years = years, exponential = FALSE, start = numeric())
}

# The constant annual survival of the trees, each weighted by its share as a parent.
parent_survival <- function(data, breeding, call) {
  usable <- list(rows = which(breeding > 0))
  check_enough(usable, "mortality", data, call)
  rows <- take_rows(data$intervals, usable$rows, c("years", "weight", unit_columns(data)))
  rows$died <- (data$intervals$fate == "died")[usable$rows]
  part <- constant_part(sort(unique(rows$years)))
  cells <- list(cell = match(rows$years, part$years), size = length(part$years))
  tally <- mortality_tally(rows, cells, sampling_weights(rows$weight) * breeding[usable$rows])
  logit <- fit_mortality_cpp(part, tally_sums(tally))$parameters
  list(part = part, tally = tally, survival = stats::plogis(-logit))
}

# Trees and recruits by plot period. They are counted in units of a typical recruit's weight, which
# makes them plain counts where weights are equal.
recruit_counts <- function(data, form, breeding, arg, call) {
  periods <- data$periods
  if (!is.character(form)) form <- portable_formula(form, formula_columns(periods), arg, call)
  variables <- intersect(form_variables(form), formula_columns(periods))
  # Plots without the population are evidence on ingrowth, but not on a per-capita rate.
  wanted <- tabulate(data$intervals$period, nrow(periods)) > 0 | !is_per_capita(form)
  usable <- usable_rows(periods, wanted, variables, list(
    "plot periods in which every tree was lost" = periods$.lost
  ))
  check_enough(usable, "recruitment", data, call)
  period <- replace(rep(NA_integer_, nrow(periods)), usable$rows, seq_along(usable$rows))
  periods <- take_rows(periods, usable$rows)
  period <- period[data$intervals$period]
  trees <- data$intervals[c(unit_columns(data), "weight", "fate")]
  counted <- !is.na(period)
  new <- trees$fate == "recruited" & counted
  typical <- trees$weight[if (any(new)) new else counted]
  tree_weight <- sum(typical^2) / sum(typical)
  count <- trees$weight / tree_weight * (breeding + new)
  sums <- sum_by(count, period, nrow(periods), new + 1L, 2)
  periods$trees <- sums[, 1]
  periods$recruits <- sums[, 2]
  periods$stems <- periods[["stems"]] %||% (periods$trees * tree_weight)

  # A likelihood needs each period apart; a total needs only periods of each length.
  apart <- !is.character(form) || form == "mixed"
  cells <- row_cells(periods, c("years", if (apart) c("plot_id", "year")))
  tally <- join_tallies(
    new_tally(trees, cells$cell[period] + cells$size * new, count, 2 * cells$size),
    new_tally(periods, cells$cell, rep(1, nrow(periods)), cells$size)
  )
  list(
    form = form, periods = periods, cells = cells, tally = tally, tree_weight = tree_weight,
    recruits = sum(new), left_out = usable$left_out
  )
}

fit_recruitment_rates <- function(part, sums, survival, counts, form, call) {
  fit <- fit_recruitment_cpp(part, sums, survival)
  if (fit_outcomes[fit$outcome] != "converged") {
    abort(c(
      "{.val {form}} recruitment cannot be estimated from these data.",
      i = "A mixed rate needs plots that differ in their numbers of trees. Use {.val per_capita} or
           {.val constant}."
    ), class = "standmatrix_too_few", call = call)
  }
  names(fit$parameters) <- switch(form,
    constant = "ingrowth",
    mixed = c("recruitment", "ingrowth"),
    "recruitment"
  )
  periods <- counts$periods
  if (!"ingrowth" %in% names(fit$parameters)) periods <- take_rows(periods, periods$trees > 0)
  expected <- function(rates) {
    yield <- recruit_yield(form, rates, survival, periods$years, part$fertility)
    periods$trees * yield$recruitment + yield$ingrowth / counts$tree_weight
  }
  mean <- expected(fit$parameters)
  gradient <- matrix(vapply(seq_along(fit$parameters), function(j) {
    shift <- 1e-6 * (seq_along(fit$parameters) == j)
    (expected(fit$parameters + shift) - expected(fit$parameters - shift)) / 2e-6
  }, mean), length(mean))
  vcov <- if (form == "mixed" && any(mean > 0)) {
    information_vcov(crossprod(gradient[mean > 0, , drop = FALSE] / sqrt(mean[mean > 0])))
  } else {
    diag(sum(mean) / colSums(gradient)^2, ncol(gradient))
  }
  y <- periods$recruits
  list(
    coefficients = fit$parameters, vcov = vcov, data = periods, fitted = mean, variance = mean,
    log_lik = sum(ifelse(y > 0, y * log(mean), 0) - mean - lgamma(y + 1)), converged = TRUE
  )
}

# Live recruits after `years`: per tree, and in stems/ha whatever the trees.
recruit_yield <- function(form, rates, survival, years, fertility) {
  rates <- c(rates, recruitment = 0, ingrowth = 0)
  if (form == "ratio") {
    return(list(recruitment = rates[["recruitment"]] * years, ingrowth = 0 * years))
  }
  yield <- recruit_yield_cpp(rates[["recruitment"]], survival, years, fertility %||% 1)
  list(recruitment = yield[, 1], ingrowth = rates[["ingrowth"]] * yield[, 2])
}

# Annual recruitment: per tree, or in stems/ha, or for a formula the log of that.
recruitment_predictor <- function(rate, data, call) {
  if (!is.character(rate$form)) {
    return(count_predictor(rate, data, call))
  }
  if (rate$form == "mixed") check_columns(data, "stems", "newdata", call)
  x <- cbind(if (rate$form == "mixed") data$stems, rep(1, nrow(data)))
  linear_predictor(x, rate$coefficients)
}

#' @export
rate_table.recruitment_fit <- function(rate, context) { # nolint: object_name_linter.
  check_rate_role(rate, context, rate_roles[3:5])
  if (!is.character(rate$form)) {
    return(count_rate_table(rate, context))
  }
  rates <- pmax(rate$coefficients, 0)
  yield <- recruit_yield(rate$form, rates, rate$survival, context$step, rate$part$fertility)
  shares <- class_fertility(if (context$role == "recruitment") rate[["parents"]], context)
  new_rate_table((yield[[context$role]] %||% 1) * shares)
}

#' @export
rate_predictor.recruitment_fit <- function(rate, data, call) { # nolint: object_name_linter.
  recruitment_predictor(rate, data, call)
}
