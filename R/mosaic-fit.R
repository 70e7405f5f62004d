#' Fit a mosaic model to irregular inventories
#'
#' A landscape is a mosaic of stands that move among states, such as classes of biomass or forest
#' types. `mosaic_fit()` estimates the probabilities of those moves over one time step, from plots
#' revisited after any number of years (Liénard et al. 2015). With strata, areas and activities,
#' [predict()][predict.mosaic_fit] then says what each region will hold, and what a change of policy
#' would do.
#'
#' @section States:
#' The categories of a factor, character or logical variable are its states. A numeric variable is
#' cut at `breaks`, or into `states` of equal width. States are closed on the left, and the last one
#' takes everything above it unless `tail = "drop"`. With neither argument there are 10 states, or
#' one per value for whole numbers that span at most 25 values.
#'
#' A visit whose value is `NA` is skipped, so the visits around it form one pair. Each gap between
#' visits is rounded to a whole number of steps, at least one. Printing the fit reports both, and a
#' warning names a better step if the rounding would distort the pace of change.
#'
#' @section The prior:
#' The default prior adds about one and a half moves to each row: some to stay, some to the
#' neighbouring states, and some to a random stand of the landscape. It gives nothing to a state in
#' which no plot was seen, so forecasts never go there. Such a state is named in a warning, and its
#' row is the prior's. `prior = 1` is the paper's, which adds a move to every cell, and so pulls a
#' small or poor region towards the middle of the `breaks`.
#'
#' @section Strata and areas:
#' With `by`, each stratum has its own model on the same states. Its prior also holds moves borrowed
#' from the other strata: many if its plots behave as theirs do, and few if not. A stratum with
#' plenty of plots is hardly affected, and a thin one takes after the rest.
#'
#' A stratum borrows no move into a state that it never saw, unless it had no occasion to: the
#' others would have sent fewer than three of its plots there, and either it has fewer than 30 pairs
#' of visits or its plots are only now reaching those states. Printing the fit says which did.
#'
#' `weight` scales forecasts, and has no part in the estimate. If plots were sampled more densely in
#' some regions, make those regions strata.
#'
#' @section Activities:
#' With `activity`, there is a matrix for each recorded activity, and a chance of each in each
#' state. An activity takes one step. In a longer gap that step is unknown, and is summed over; the
#' record is taken to be the last activity in the gap. `NA`, `""`, `"none"`, `FALSE` and 0 mean
#' that nothing was done.
#'
#' @section Joint states and principal components:
#' With `joint = TRUE`, a state is a combination of two or three variables, such as volume by age.
#' Above 50 such states the fit is by `"em"`. It then allows, as it does above 100 states of one
#' variable, only the moves that were seen, the straight paths between them, moves to touching
#' states, and moves to the five states in which most long leaps end. A matrix `prior` replaces that
#' choice with its own zeros.
#'
#' With `components`, the variables are standardised and replaced by their first principal
#' components, named `PC1`, `PC2` and so on, which are modelled apart or jointly. Forecasts of the
#' mean are turned back into the original variables.
#'
#' @section Methods:
#' * `"gibbs"` alternates between drawing the states that plots passed through between visits and
#'   drawing the matrix, as in the paper. With many plots and long gaps it mixes very slowly.
#' * `"hybrid"` follows each such sweep with a Hamiltonian move on the likelihood with the unseen
#'   states summed out. It has the same posterior, and converges far sooner.
#' * `"em"` maximises the likelihood. It is quick, but gives no intervals, and may put a probability
#'   at exactly zero. It uses the prior only for its zeros and for rows without data, though strata
#'   still borrow.
#'
#' A sampled fit has converged when every cell has an R-hat of at most 1.01 and a bulk effective
#' sample size of at least 400. Unless `iterations` is given, each chain runs for 1,000 iterations
#' and is doubled, up to three times, until that holds; 1,000 evenly spaced draws are kept. A fit
#' that falls short gives a warning. A prior far below 1 can split the posterior into separate
#' peaks, between which the chains move slowly.
#'
#' When every gap is a multiple of several steps, different matrices explain the data equally well.
#' A warning says so, and the search starts from the one in which stands change gradually.
#'
#' The samplers take at most 50 states, as their cost grows with the fourth power of that number.
#'
#' @param stands A data frame with one row per `plot` and `year`, as from [stand_summary()].
#' @param variable A character vector: the column or columns to model. Each gets its own matrix,
#'   unless `joint = TRUE`.
#' @param breaks An increasing numeric vector of state limits.
#' @param states A whole number of states of equal width, instead of `breaks`.
#' @param step A number: the years in one step.
#' @param method A string: `"hybrid"`, `"gibbs"` or `"em"`.
#' @param prior The weights of each row's Dirichlet prior, which act as moves already seen: `NULL`
#'   for the default, one positive number, or a matrix with rows as "from", in which a zero forbids
#'   a move. With activities, a matrix is for the stands that have none.
#'
#'   With several variables, `breaks`, `states` and `prior` may be lists named by variable.
#' @param chains A whole number of chains.
#' @param iterations A whole number of draws per chain after warm-up, or `NULL` to run until
#'   convergence. For `"em"`, the most iterations allowed (5,000 if `NULL`).
#' @param warmup A whole number of iterations that each chain discards first.
#' @inheritParams shared-arguments
#' @param tail A string: `"merge"` puts values above the last break into the last state; `"drop"`
#'   leaves out those visits and the pairs that they belong to.
#' @param tail_share A number: the share of values that states of equal width may leave above their
#'   last break, so that a few extreme stands do not stretch them.
#' @param by A string: the column of strata, such as regions or owners.
#' @param weight A string: the column of the hectares that each plot stands for. A plot's latest
#'   value is used. With stands from [us_units()], give acres: all results are then in US units.
#' @param joint A flag: whether the variables together make one set of states.
#' @param activity A string: the column that records what was done to the plot between visits.
#' @param activity_when A string: whether that happened `"before"` the visit on its row, as
#'   inventories record it, or `"after"`. `"auto"` takes `"before"` unless the other clearly fits
#'   better, and then says so.
#' @param components A whole number of principal components to model in place of the variables.
#' @param period The first year, or the first and last years, of the visits to fit. Forecasts still
#'   start from each plot's latest visit.
#' @param half_life A number of years. A pair of visits that ended that long before the latest
#'   counts half as much. The weighted counts are rounded to whole pairs.
#' @param borrow `TRUE` to estimate how much each stratum borrows, `FALSE` for nothing, or a number:
#'   the moves that the other strata are worth in each row.
#' @param centre A string: whether means and totals value a state at its `"midpoint"`, or at the
#'   `"mean"` of the stratum's visits in it. The default is `"mean"` with `by`, `weight`, `joint`,
#'   `activity` or `components`, and otherwise `"midpoint"`.
#' @return A `mosaic_fit`; see [mosaic-methods] for what it offers. For several variables, a named
#'   list of them, of class `mosaic_fits`, which the same functions accept.
#' @references Liénard, J. F., Gravel, D. and Strigul, N. S. (2015). Data-intensive modeling of
#'   forest dynamics. *Environmental Modelling and Software*.
#' @seealso [predict.mosaic_fit()], [mosaic_equilibrium()], [mosaic_validate()] and
#'   `vignette("mosaic", package = "standmatrix")`.
#' @examples
#' stands <- stand_summary(rhode_island)
#' fit <- mosaic_fit(stands, "basal_area", breaks = seq(0, 40, 10), step = 5, seed = 1)
#' fit
#' as.matrix(fit)
#'
#' stands$cover <- ifelse(stands$stems > 500, "dense", "open")
#' mosaic_fit(stands, c("basal_area", "cover"), c(0, 25, 50), step = 5, joint = TRUE, method = "em")
#' @export
mosaic_fit <- function(stands, variable, breaks = NULL, states = NULL, step = 3,
                       method = c("hybrid", "gibbs", "em"), prior = NULL, chains = 4,
                       iterations = NULL, warmup = 300, seed = NULL, threads = NULL,
                       tail = c("merge", "drop"), tail_share = 0.01, by = NULL, weight = NULL,
                       joint = FALSE, activity = NULL, activity_when = c("auto", "before", "after"),
                       components = NULL, period = NULL, half_life = NULL, borrow = TRUE,
                       centre = NULL) {
  call <- rlang::current_env()
  if (missing(variable)) abort_argument(expected = "column names", arg = "variable", call = call)
  check_mosaic_columns(stands, variable, by, weight, activity, call)
  resolve_threads(threads)
  free_method <- missing(method)
  method <- check_choice(method)
  activity_when <- check_choice(activity_when)
  check_flag(joint)
  plain <- !joint && length(c(by, weight, activity, components)) == 0
  centre <- centre %||% if (plain) "midpoint" else "mean"
  settings <- list(
    step = step, method = method, chains = chains, iterations = iterations, warmup = warmup,
    seed = resolve_seed(if (method == "em") seed %||% 0 else seed),
    tail = check_choice(tail), tail_share = tail_share, by = by, weight = weight, period = period,
    half_life = half_life, borrow = borrow, centre = check_choice(centre, c("mean", "midpoint"))
  )
  check_mosaic_settings(settings, call)
  if (units_of(stands)$held == "us") settings$units <- "us"
  visits <- mosaic_visits(stands, settings, call)
  columns <- lapply(as.list(stands)[variable], `[`, visits$row)
  spaces <- mosaic_spaces(columns, breaks, states, joint, components, tail_share, call)
  if (!is.null(activity)) {
    if (!is.null(components) && length(spaces) > 1) {
      abort("With {.arg activity}, principal components need {.code joint = TRUE}.")
    }
    visits$activity <- read_activities(
      stands[[activity]], visits, state_changes(spaces[[1]]), activity_when, activity, call
    )
    settings$recorded <- attr(visits$activity, "when")
  }

  # Every variable is checked before the first is fitted.
  fits <- Map(function(space, prior, number) {
    # Sharing a stream would correlate the draws of different variables.
    settings$seed <- (settings$seed + number - 1) %% 2^53
    if (joint && free_method && nrow(space$table) > most_sampled_states) settings$method <- "em"
    fit <- mosaic_problem(visits, space, prior, settings, call)
    if (settings$method != "em") check_sampler_size(fit, call)
    fit
  }, spaces, by_variable(prior, "prior", names(spaces), call), seq_along(spaces))
  for (fit in fits) {
    for (caution in fit$cautions) warn("{.field {fit$variable}}: {caution}")
  }
  fits <- lapply(fits, mosaic_estimate, threads = threads)
  if (length(fits) > 1) structure(fits, class = "mosaic_fits") else fits[[1]]
}

check_mosaic_columns <- function(stands, variable, by, weight, activity, call) {
  if (!is.character(variable) || length(variable) == 0 || anyDuplicated(variable)) {
    abort_argument(variable, "the names of one or more different columns", "variable", call)
  }
  check_string(by, null = TRUE, call = call)
  check_string(weight, null = TRUE, call = call)
  check_string(activity, null = TRUE, call = call)
  check_columns(stands, c("plot", "year", variable, by, weight, activity), call = call)
  if (any(by %in% c("plot", "year", "variable", variable, activity))) {
    abort(c(
      "{.arg by} cannot be {.field {by}}, which has another part in the model or its results.",
      i = "Name a column of regions, owners or the like. To fit some years, use {.arg period}."
    ), call = call)
  }
}

check_mosaic_settings <- function(settings, call) {
  check_number(settings$step, 0, open = TRUE, arg = "step", call = call)
  check_count(settings$chains, max = 1e4, arg = "chains", call = call)
  check_count(settings$iterations, null = TRUE, arg = "iterations", call = call)
  check_count(settings$warmup, min = 0, arg = "warmup", call = call)
  check_number(settings$tail_share, 0, 0.5, arg = "tail_share", call = call)
  check_numbers(settings$period, size = 1:2, null = TRUE, arg = "period", call = call)
  if (is.unsorted(settings$period)) abort("{.arg period} must start before it ends.", call = call)
  check_number(settings$half_life, 0, open = TRUE, null = TRUE, arg = "half_life", call = call)
  if (!rlang::is_bool(settings$borrow)) {
    check_number(settings$borrow, 0, 1e12, arg = "borrow", call = call)
  }
}
