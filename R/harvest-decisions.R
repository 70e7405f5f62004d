# The Markov decision process behind harvest_policy(): its rewards, and its solution.

# Adds to `process` its states, their simulated transitions, and the best policy. `overflow` is the
# long-run growth beyond each group's top level, as a share of all that leaves the stand.
solve_policy <- function(process, area, environment, covariates, threads, call = caller_env()) {
  grid <- process$grid
  classes <- process$classes
  model <- process$model
  steps <- model_steps(model, process$cycle)
  process$states <- as.matrix(expand.grid(grid$levels))
  stands <- grid$profiles %*% t(process$states)
  setup <- simulation_setup(
    model, new_starts(stands), steps, area, environment,
    covariates = covariates, seed = process$seed, call = call
  )
  shares <- run_simulation(setup, new_report(model, steps, "class"), process$nsim, threads, call)
  runs <- expand.grid(plot = paste("state", seq_len(ncol(stands))), sim = seq_len(process$nsim))
  report_notes(model, shares, runs)
  grown <- matrix(bind_shares(shares)[[1]], nrow(classes))
  process$transitions <- grid_transitions(grid, classes, grown, ncol(stands))
  expected <- matrix(rowMeans(matrix(grown, ncol = process$nsim)), nrow(classes))
  unplaced <- expected - stands %*% t(process$transitions)
  settled <- unplaced_value(process, unplaced) +
    process$discount_factor * drop(classes$carbon %*% (expected - stands))
  process$rewards <- policy_rewards(process, stands, settled)
  solution <- policy_iteration(process)
  process$after_cut <- settled + value_ahead(process, solution$value)
  table <- policy_table(process, stands, solution)
  left <- sum_by(table$probability, table$target, ncol(stands))
  beyond <- drop(group_areas(grid, classes, unplaced) %*% left)
  removed <- sum(table$probability * (table$basal_area - table$residual_basal_area))
  process$overflow <- stats::setNames(beyond / (removed + sum(beyond) + 1e-6), names(grid$levels))
  c(list(policy = table), process)
}

# The present value, at each of today's prices, of stems that the states of the next cycle miss.
unplaced_value <- function(process, stems) {
  expected <- tree_values(process) %*% t(process$price_transitions)
  process$discount_factor * crossprod(stems, pmax(expected, 0))
}

# The present value of the next cycle's `value`, by the state left standing and today's price.
value_ahead <- function(process, value) {
  process$discount_factor * process$transitions %*% matrix(value, nrow(process$transitions)) %*%
    t(process$price_transitions)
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
policy_iteration <- function(process) {
  rewards <- process$rewards
  n <- ncol(rewards)
  rows <- seq_len(nrow(rewards))
  price <- (rows - 1) %/% n + 1
  target <- (rows - 1) %% n + 1
  value <- numeric(length(rows))
  first <- TRUE
  repeat {
    choices <- rewards + t(value_ahead(process, value))[price, , drop = FALSE]
    best <- max.col(choices, ties.method = "first")
    gains <- choices[cbind(rows, best)] > choices[cbind(rows, target)] + 1e-10 * max(abs(value))
    if (!first && !any(gains)) {
      return(list(target = target, value = matrix(value, n)))
    }
    first <- FALSE
    target[gains] <- best[gains]
    earned <- rewards[cbind(rows, target)]
    for (sweep in seq_len(ceiling(log(1e-13) / log(process$discount_factor)))) {
      value <- earned + value_ahead(process, value)[cbind(target, price)]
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
    unplaced_value(policy, left - placed)
  best <- max.col(t(values), ties.method = "first")
  list(
    cut = stems - left[, best, drop = FALSE],
    value = stats::setNames(values[cbind(best, seq_along(best))], names(policy$price_levels))
  )
}
