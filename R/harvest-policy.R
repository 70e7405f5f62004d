#' The best cut for each stand state and price, under risk
#'
#' Solves a Markov decision process (Buongiorno 2001). Every `cycle` years the owner sees the stand
#' and the price level, and chooses what to cut so as to maximise the expected present value of all
#' cuts to come. Growth is uncertain, as in [simulate.usher_model()], and prices follow a Markov
#' chain.
#'
#' @section States:
#' Trees are pooled into a few size groups. A stand state is a level of basal area in each group,
#' spread over the group's classes as in a managed projection of the model. A cut moves the stand to
#' a state with no more in any group, taking the same share of each class of a group.
#'
#' From every state, `nsim` stands are simulated for one cycle. Each is shared among the states
#' around it so that its basal areas are kept on average. Whatever timber value this gains or loses,
#' as when a stand outgrows the top level, is settled in the reward. Carbon is paid for at the end
#' of each cycle. The values are approximate: see how they change with more `levels` and `sizes`.
#'
#' @inheritParams harvest_sustained
#' @inheritParams simulate.usher_model
#' @inheritParams shared-arguments
#' @param cycle A number: the years between decisions. By default five, rounded up to whole steps.
#' @param price_levels A numeric vector, perhaps named, of factors on the prices in `timber`. Use 1
#'   for constant prices.
#' @param price_transitions A matrix of the probabilities of moving from one price level (rows) to
#'   another (columns) in one cycle, or a vector of probabilities if past prices say nothing of
#'   future ones. By default all levels are equally likely.
#' @param sizes A numeric vector of the diameters in cm that divide the size groups. By default
#'   there are up to four groups, two on either side of the size at which a tree is ripe to cut.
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
#'     row when the policy is followed.
#'   * `states`: a matrix of the m²/ha of each state (rows) in each group (columns).
#'   * `value`: the expected present value of `initial` at each price level, if it was given.
#'   * `transitions`, `price_transitions`, `rewards` and `discount_factor`: the process itself.
#'     `transitions` leads from the state left by a cut (rows) to that a cycle later. `rewards` has
#'     the rows of `policy` and a column for each target, with `-Inf` where it cannot be reached.
#'
#'   `predict()`: a data frame with a row for each `price` level and class: `species`, `class`,
#'   `dbh`, the `stems` to cut from `stand` now, the stems `standing`, and the expected `value` of
#'   the whole stand.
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
                           threads = NULL) {
  check_model(model)
  check_discount(discount, positive = TRUE)
  check_number(cycle, 0, open = TRUE, null = TRUE)
  check_numbers(sizes, 0, open = TRUE, null = TRUE)
  check_flag(by_species)
  check_number(min_removal, 0)
  check_number(min_basal_area, 0)
  check_count(nsim)
  prices <- price_chain(price_levels, price_transitions)
  steps <- if (is.null(cycle)) ceiling(5 / model$step) else model_steps(model, cycle)
  classes <- timber_classes(timber, model)
  factor <- (1 + discount)^-(steps * model$step)
  start <- if (!is.null(initial)) stand_stems(model, initial)
  typical <- typical_covariates(covariates, environment)
  grid <- policy_grid(model, classes, steps, factor, sizes, by_species, levels, start, typical)
  count <- prod(lengths(grid$levels))
  remedy <- "Use fewer levels, sizes or price levels, or pool the species."
  check_limit(count * length(prices$levels), "dense_classes", remedy)
  check_limit(count * nsim * nrow(classes), "output_rows", "Use fewer levels or simulations.")
  states <- as.matrix(expand.grid(grid$levels))
  stands <- grid$profiles %*% t(states)

  setup <- simulation_setup(
    model, new_starts(stands), steps, area, environment,
    covariates = covariates, seed = seed
  )
  shares <- run_simulation(setup, new_report(model, steps, "class"), nsim, threads)
  runs <- list(sim = rep(seq_len(nsim), each = count), plot = rep(paste("state", 1:count), nsim))
  report_notes(model, shares, runs)
  grown <- matrix(bind_shares(shares)[[1]], nrow(classes))
  transitions <- grid_transitions(grid, classes, grown, count)
  expected <- rowMeans(matrix(grown, ncol = nsim))
  dim(expected) <- dim(stands)

  process <- list(
    model = new_usher_model(model$blocks, model$step), classes = classes, grid = grid,
    states = states, price_levels = prices$levels, price_transitions = prices$transitions,
    transitions = transitions, discount_factor = factor, fixed_cost = timber$fixed_cost,
    min_removal = min_removal, min_basal_area = min_basal_area
  )
  worth <- tree_values(process) %*% t(prices$transitions)
  unplaced <- crossprod(expected - stands %*% t(transitions), pmax(worth, 0))
  settled <- factor * (unplaced + drop(classes$carbon %*% (expected - stands)))
  rewards <- policy_rewards(process, stands, settled)
  solution <- policy_iteration(rewards, transitions, prices$transitions, factor)
  process$after_cut <- settled + factor * transitions %*% solution$value %*% t(prices$transitions)
  policy <- c(
    list(
      policy = policy_table(process, stands, solution), cycle = steps * model$step,
      discount = discount, rewards = rewards, nsim = nsim, seed = setup$seed
    ),
    process
  )
  if (!is.null(start)) policy$value <- best_cuts(policy, start)$value
  stamp_format(structure(policy, class = "harvest_policy"), "harvest_policy")
}

price_chain <- function(levels, transitions, call = caller_env()) {
  check_numbers(levels, 0, arg = "price_levels", call = call)
  n <- length(levels)
  if (!rlang::is_named(levels)) names(levels) <- levels
  if (anyDuplicated(names(levels)) > 0) {
    cli::cli_abort("{.arg price_levels} must differ, or have different names.", call = call)
  }
  transitions <- transitions %||% rep(1 / n, n)
  if (!is.matrix(transitions)) {
    check_numbers(transitions, 0, 1, size = n, arg = "price_transitions", call = call)
    transitions <- matrix(transitions, n, n, byrow = TRUE)
  }
  check_matrix(transitions, "price_transitions", call)
  if (nrow(transitions) != n || any(abs(rowSums(transitions) - 1) > 1e-6)) {
    cli::cli_abort(c(
      "{.arg price_transitions} needs a row for each of the {n} price level{?s}, summing to 1.",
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

# The net value of cutting one tree: classes by price levels.
tree_values <- function(process) {
  process$classes$net_value + outer(process$classes$revenue, process$price_levels - 1)
}

# What cutting `stems` down to each column of `left` earns at each price; -Inf where it may not.
cut_rewards <- function(process, stems, left) {
  cut <- stems - left
  classes <- process$classes
  cutting <- colSums(abs(cut)) > 1e-9
  allowed <- colSums(cut < -1e-9) == 0 &
    drop(classes$volume %*% cut) >= process$min_removal - 1e-9 &
    drop(classes$basal_area %*% left) >= process$min_basal_area - 1e-9
  rewards <- crossprod(cut, tree_values(process)) - process$fixed_cost * cutting
  rewards[cutting & !allowed, ] <- -Inf
  rewards
}

# Rows run through the stand states within each price level.
policy_rewards <- function(process, stands, settled) {
  n <- ncol(stands)
  rewards <- matrix(0, length(settled), n)
  for (state in seq_len(n)) {
    rows <- seq(state, length(settled), by = n)
    rewards[rows, ] <- t(cut_rewards(process, stands[, state], stands) + settled)
  }
  rewards
}

# Howard's method. Stand and price move independently, so the joint chain is never formed.
policy_iteration <- function(rewards, transitions, price_transitions, factor) {
  n <- nrow(transitions)
  rows <- seq_len(nrow(rewards))
  price <- (rows - 1) %/% n + 1
  ahead <- function(value) factor * transitions %*% matrix(value, n) %*% t(price_transitions)
  target <- (rows - 1) %% n + 1
  value <- numeric(length(rows))
  first <- TRUE
  repeat {
    choices <- rewards + t(ahead(value))[price, , drop = FALSE]
    best <- max.col(choices, ties.method = "first")
    gains <- choices[cbind(rows, best)] > choices[cbind(rows, target)] + 1e-10 * max(abs(value))
    if (!first && !any(gains)) {
      return(list(target = target, value = matrix(value, n)))
    }
    first <- FALSE
    target[gains] <- best[gains]
    earned <- rewards[cbind(rows, target)]
    for (sweep in seq_len(ceiling(log(1e-13) / log(factor)))) {
      value <- earned + ahead(value)[cbind(target, price)]
    }
  }
}

policy_table <- function(process, stands, solution) {
  n <- ncol(stands)
  prices <- process$price_levels
  state <- rep(seq_len(n), length(prices))
  price <- rep(seq_along(prices), each = n)
  removed <- function(column) {
    stock <- drop(process$classes[[column]] %*% stands)
    stock[state] - stock[solution$target]
  }
  area <- rowSums(process$states)
  data.frame(
    state = state, price = names(prices)[price], basal_area = area[state], target = solution$target,
    volume = removed("volume"), revenue = unname(prices[price]) * removed("revenue"),
    residual_basal_area = area[solution$target], value = c(solution$value),
    probability = long_run_shares(process, solution$target + n * (price - 1))
  )
}

# From an even start. Standing still half of the time keeps a cycle of states from oscillating.
long_run_shares <- function(process, destination) {
  shares <- rep(1 / length(destination), length(destination))
  for (sweep in seq_len(5000)) {
    cut <- matrix(sum_by(shares, destination, length(shares)), nrow(process$transitions))
    change <- c(crossprod(process$transitions, cut) %*% process$price_transitions) - shares
    shares <- shares + change / 2
    if (sum(abs(change)) < 1e-10) break
  }
  shares
}

# For a stand between the states: cut each group to one of its levels or leave it, whichever earns
# most now plus the interpolated value of what is left. Gives `cut` (classes by prices) and `value`.
best_cuts <- function(policy, stems) {
  grid <- policy$grid
  area <- drop(group_areas(grid, policy$classes, stems))
  options <- t(expand.grid(Map(function(at, own) c(own, at[at < own]), grid$levels, area)))
  left <- stems * (options / pmax(area, 1e-300))[grid$group, , drop = FALSE]
  corners <- grid_corners(grid, options)
  spread <- matrix(0, ncol(options), nrow(policy$states))
  for (corner in corners) spread[cbind(seq_len(ncol(options)), corner$state)] <- corner$weight
  placed <- grid$profiles %*% t(spread %*% policy$states)
  values <- cut_rewards(policy, stems, left) + spread %*% policy$after_cut +
    policy$discount_factor *
      crossprod(left - placed, pmax(tree_values(policy) %*% t(policy$price_transitions), 0))
  best <- max.col(t(values), ties.method = "first")
  list(
    cut = stems - left[, best, drop = FALSE],
    value = stats::setNames(values[cbind(best, seq_along(best))], names(policy$price_levels))
  )
}

#' @rdname harvest_policy
#' @export
predict.harvest_policy <- function(object, stand, ...) {
  rlang::check_dots_empty()
  check_format(object, "harvest_policy")
  stems <- stand_stems(object$model, stand)
  best <- best_cuts(object, stems)
  cell <- c(row(best$cut))
  price <- c(col(best$cut))
  data.frame(
    price = names(best$value)[price], object$classes[cell, c("species", "class", "dbh")],
    stems = c(best$cut), standing = stems[cell], value = unname(best$value)[price], row.names = NULL
  )
}

#' @export
as.data.frame.harvest_policy <- function(x, ...) {
  cbind(x$policy, x$states[x$policy$state, , drop = FALSE])
}

#' @export
print.harvest_policy <- function(x, ...) {
  print_lines(
    paste0(
      "A cutting policy with a decision every ", count_of(x$cycle, "year"), ", at a discount of ",
      format_discount(x$discount)
    ),
    paste0(
      count_of(nrow(x$states), "stand state"), ", from the basal area of ",
      list_some(colnames(x$states), 8), "; ", count_of(x$nsim, "simulation"), " of each"
    ),
    "In the long run, per hectare:"
  )
  by_price <- split(x$policy, factor(x$policy$price, names(x$price_levels)))
  table <- t(vapply(by_price, function(rows) {
    cutting <- rows$target != rows$state
    mean_of <- function(value, among = TRUE) {
      weight <- rows$probability * among
      if (sum(weight) > 1e-6) sum(weight * value) / sum(weight) else NA_real_
    }
    c(
      "Time %" = 100 * sum(rows$probability), "Cut %" = 100 * mean_of(cutting),
      "Cut m\u00b3" = mean_of(rows$volume, cutting),
      "Left m\u00b2" = mean_of(rows$residual_basal_area, cutting), Value = mean_of(rows$value)
    )
  }, numeric(5)))
  print(cbind(Price = x$price_levels, round(table, 1), "Initial stand" = round(x[["value"]] %||% numeric(), 1)), na.print = "")
  invisible(x)
}

#' @export
plot.harvest_policy <- function(x, ...) {
  rows <- x$policy[x$policy$probability > 1e-4 * max(x$policy$probability), ]
  rows$price <- factor(paste("Price:", rows$price), paste("Price:", names(x$price_levels)))
  ggplot2::ggplot(rows, ggplot2::aes(.data$basal_area, .data$volume, size = .data$probability)) +
    ggplot2::geom_point(colour = plot_colours[["model"]], alpha = 0.5) +
    ggplot2::scale_size_area() +
    ggplot2::facet_wrap("price") +
    ggplot2::labs(
      x = "Basal area of the state (m\u00b2/ha)", y = "Best cut (m\u00b3/ha)",
      size = "Long-run probability"
    ) +
    plot_theme()
}
