#' The best cut for each stand state and price, under risk
#'
#' Solves a Markov decision process (Buongiorno 2001). Every `cycle` years the owner sees the stand
#' and the price level, and chooses what to cut so as to maximise the expected present value of all
#' cuts to come. Growth is uncertain, as in [simulate.usher_model()], and prices follow a Markov
#' chain. So may the interest rate: the owner then sees it too, and it discounts the cycle that
#' follows.
#'
#' @section States:
#' Trees are pooled into a few size groups. A stand state is a level of basal area in each group,
#' spread over the group's classes as in a managed projection of the model. A cut moves the stand to
#' a state with no more in any group, taking the same share of each class of a group.
#'
#' From every state, `nsim` stands are simulated for one cycle. Each is shared among the states
#' around it so that its basal areas are kept on average. Whatever timber value this gains or loses,
#' as when a stand outgrows the top level, is settled in the reward. Carbon is paid for at the end
#' of each cycle. The values of states are approximate, and tend to be a few per cent low. So the
#' value of `initial` comes from following the policy on the full model, in at least 100 simulations
#' for each price and interest rate. See how it changes with more `levels` and `sizes`.
#'
#' @inheritParams harvest_sustained
#' @inheritParams simulate.usher_model
#' @inheritParams shared-arguments
#' @param discount A number: the annual discount rate as a fraction. Or a numeric vector of the
#'   levels that a random interest rate takes.
#' @param discount_transitions As `price_transitions`, for the levels of `discount`.
#' @param units A string, `"metric"` or `"us"`: the units of `sizes`, `levels`, `area` and the
#'   limits, and those to print in. By default those of `timber`.
#' @param cycle A number: the years between decisions. By default five, rounded up to whole steps.
#' @param price_levels A numeric vector, perhaps named, of factors on the prices in `timber`. Use 1
#'   for constant prices.
#' @param price_transitions A matrix of the probabilities of moving from one price level (rows) to
#'   another (columns) in one cycle, or a vector of probabilities if past prices say nothing of
#'   future ones. By default all levels are equally likely.
#' @param sizes A numeric vector of the diameters in cm that divide the size groups. By default
#'   there are up to four groups, divided around the sizes at which trees are ripe to cut.
#' @param by_species `TRUE` to give each species its own groups.
#' @param levels A whole number of levels of basal area in each group, from zero up, or a list with
#'   each group's increasing levels in m²/ha, starting with 0.
#' @param initial A stand, as for [harvest_evaluate()], that the states should cover, or `NULL`.
#' @param min_basal_area A number: the least m²/ha that a cut may leave.
#' @param nsim A whole number of simulations from each state.
#' @param object A `harvest_policy`.
#' @param stand A stand in the model's classes, as for [usher_rates()].
#' @param ... Not used.
#' @return `harvest_policy()`: a list of class `harvest_policy`, with all amounts per hectare:
#'   * `policy`: a data frame with a row for each stand `state` and `price` level: the state's
#'     `basal_area`, the `target` state to cut to, the `volume` and `revenue` of that cut, the
#'     `residual_basal_area`, the expected present `value`, and the long-run `probability` of the
#'     row when the policy is followed. With a random interest rate, also its level `discount`.
#'   * `states`: a matrix of the m²/ha of each state (rows) in each group (columns).
#'   * `value`: the expected present value of `initial`, if it was given, at each price level and
#'     interest rate. It is simulated, with the standard error `value_se`. `grid_value` is the
#'     figure that the states give.
#'   * `transitions`, `price_transitions`, `rewards` and `discount_factor`: the process itself.
#'     `transitions` leads from the state left by a cut (rows) to that a cycle later. `rewards` has
#'     the rows of `policy` and a column for each target, with `-Inf` where it cannot be reached.
#'
#'   `predict()`: a data frame with a row for each `price` level and class: `species`, `class`,
#'   `dbh`, the `stems` to cut from `stand` now, the stems `standing`, and the expected `value` of
#'   the whole stand as the states give it. With a random interest rate, the rows repeat for each
#'   `discount`.
#' @references Buongiorno, J. (2001). Generalization of Faustmann's formula for stochastic forest
#'   growth and prices with Markov decision process models. *Forest Science* 47, 466-474.
#' @examples
#' # Invented coefficients
#' model <- usher_model(
#'   breaks = seq(10, 60, 5), growth = rate_linear(0.55, -0.008), mortality = 0.05,
#'   ingrowth = rate_ricker(90, 0.03), step = 5
#' )
#' timber <- harvest_timber(
#'   sawlog = function(dbh) 0.0009 * pmax(dbh^2 - 400, 0), pulpwood = 0.08,
#'   prices = c(sawlog = 58, pulpwood = 17), fixed_cost = 300
#' )
#' policy <- harvest_policy(
#'   model, timber, 0.03,
#'   price_levels = c(low = 0.8, high = 1.2), levels = 3, nsim = 50, seed = 1
#' )
#' policy
#' predict(policy, stand = 220 * 0.62^(0:9))
#' @export
harvest_policy <- function(model, timber, discount, cycle = NULL,
                           price_levels = c(low = 0.8, medium = 1, high = 1.2),
                           price_transitions = NULL, sizes = NULL, by_species = FALSE, levels = 5,
                           initial = NULL, min_removal = 0, min_basal_area = 0, area = 1,
                           environment = NULL, covariates = NULL, nsim = 200, seed = NULL,
                           threads = NULL, discount_transitions = NULL, units = NULL) {
  call <- rlang::current_env()
  check_numbers(discount, 0, open = TRUE)
  for (rate in discount) check_discount(rate)
  check_number(cycle, 0, open = TRUE, null = TRUE)
  check_numbers(sizes, 0, open = TRUE, null = TRUE)
  check_flag(by_species)
  check_count(nsim)
  check_required(timber)
  case <- harvest_case(model, initial %||% FALSE, timber, covariates, NULL, NULL, units)
  limits <- cut_limits(min_removal, min_basal_area, case = case, guessed = is.null(units))
  if (!missing(area) && is.numeric(area)) area <- to_metric(area, "area", case$units)
  prices <- level_chain(price_levels, price_transitions, "price")
  rates <- level_chain(discount, discount_transitions, "discount")
  model <- case$model
  steps <- if (is.null(cycle)) ceiling(5 / model$step) else model_steps(model, cycle)
  process <- list(
    model = rates_only(model), classes = case$classes, cycle = steps * model$step,
    discount = discount, discount_factor = (1 + discount)^-(steps * model$step),
    price_levels = prices$levels, price_transitions = prices$transitions,
    fixed_cost = case$costs$fixed_cost, min_removal = limits$min_removal,
    min_basal_area = limits$min_basal_area, nsim = nsim, seed = resolve_seed(seed),
    discount_transitions = rates$transitions
  )
  start <- c(case$start$stems)
  if (!is.null(sizes)) sizes <- to_metric(sizes, "diameter", case$units)
  process$grid <- grid <- policy_grid(
    model, case$classes, steps, policy_markets(process), sizes, by_species, levels, start,
    typical_covariates(covariates, environment), limits$min_basal_area, case$units
  )
  check_policy_size(grid, length(price_levels) * length(discount))
  runs <- prod(lengths(grid$levels)) * nsim
  check_limit(runs * nrow(case$classes), "output_rows", "Use fewer levels or simulations.")
  # Costly cuts let the stand grow beyond the levels, which are then raised.
  for (attempt in seq_len(if (is.list(levels)) 1 else 4)) {
    policy <- solve_policy(process, area, environment, covariates, threads)
    cramped <- policy$overflow > 0.05
    if (!any(cramped)) break
    process$grid$levels[cramped] <- lapply(process$grid$levels[cramped], `*`, 1.5)
  }
  if (any(cramped)) {
    warn(c(
      "Under the policy the stand outgrows the top level of {list_some(names(which(cramped)))}.",
      i = "That growth is valued as if it were cut at no fixed cost. Give higher {.arg levels} as a
           list, or check that the model limits crowding and that cuts can meet the limits."
    ), class = "standmatrix_overflow")
  }
  if (!is.null(start)) {
    policy <- c(
      policy, follow_policy(policy, case$start, area, environment, covariates, threads, call)
    )
  }
  case$covariates <- typical_covariates(covariates, environment)
  stand <- stand_totals(case, matrix(start %||% 0, nrow(case$classes)), 0)
  policy$cautions <- stand_cautions(case, stand, TRUE, call)
  policy <- set_units(structure(policy, class = "harvest_policy"), shown = case$shown)
  stamp_format(policy, "harvest_policy")
}

# The levels of the price or of the discount rate, named, and the chances of moving among them.
level_chain <- function(levels, transitions, what, call = caller_env()) {
  args <- c(if (what == "price") "price_levels" else what, paste0(what, "_transitions"))
  check_numbers(levels, 0, arg = args[1], call = call)
  n <- length(levels)
  if (!rlang::is_named(levels)) names(levels) <- levels
  if (anyDuplicated(names(levels)) > 0) {
    abort("{.arg {args[1]}} must differ, or have different names.", call = call)
  }
  transitions <- transitions %||% rep(1 / n, n)
  if (!is.matrix(transitions)) {
    check_numbers(transitions, 0, 1, size = n, arg = args[2], call = call)
    transitions <- matrix(transitions, n, n, byrow = TRUE)
  }
  check_matrix(transitions, args[2], call)
  if (nrow(transitions) != n || any(abs(rowSums(transitions) - 1) > 1e-6)) {
    abort(c(
      "{.arg {args[2]}} needs a row for each of the {count_of(n, paste(what, 'level'))},
       summing to 1.",
      x = "Its rows sum to {list_some(signif(rowSums(transitions), 6))}."
    ), call = call)
  }
  dimnames(transitions) <- list(from = names(levels), to = names(levels))
  list(levels = levels, transitions = transitions / rowSums(transitions))
}

# Resampled covariates have no one value, so the states are laid out at their middle ones.
typical_covariates <- function(covariates, environment, call = caller_env()) {
  choices <- chance_kinds(environment, call)$resample$choices
  if (!is.data.frame(choices)) {
    return(covariates)
  }
  c(as.list(covariates), lapply(choices, function(x) sort(x)[ceiling(length(x) / 2)]))
}

#' @rdname harvest_policy
#' @export
predict.harvest_policy <- function(object, stand, ...) {
  check_dots_empty()
  check_format(object, "harvest_policy")
  policy <- in_metric(object)
  stems <- stand_stems(policy$model, stand)
  markets <- policy_markets(policy)
  count <- length(markets$level)
  best <- best_cuts(policy_choices(policy), matrix(stems, length(stems), count), seq_len(count))
  cell <- c(row(best$cut))
  market <- c(col(best$cut))
  advice <- data.frame(
    price = markets$price[market], policy$classes[cell, c("species", "class", "dbh")],
    stems = c(best$cut), standing = stems[cell], value = best$values[market, 1], row.names = NULL
  )
  if (length(policy$discount) > 1) advice$discount <- markets$discount[market]
  with_units(advice, object)
}
