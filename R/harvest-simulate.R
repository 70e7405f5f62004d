# Simulations in which each stand is cut according to its own state.

# A model without its data, and so without the lasting effects that a restart would draw anew.
rates_only <- function(model) {
  plain <- new_usher_model(model$blocks, model$step)
  plain$other <- model[["other"]]
  plain
}

# A function that grows `stems`, classes by stands, for some `steps` up to `longest`. It returns
# classes by the steps in `seen`, by stands and by simulations, as a matrix with a row for each
# class. Stands share their weather unless `independent`.
stand_simulator <- function(model, starts, longest, area, environment, covariates, threads, call,
                            independent = FALSE) {
  check_one_site(covariates, call)
  setup <- simulation_setup(
    model, starts, longest, area, environment, covariates = covariates, seed = 0, call = call
  )
  setup$independent <- independent
  count <- ncol(starts$stems)
  function(stems, steps, seed, nsim = 1, seen = steps) {
    setup$scenario$stems <- stems
    setup$scenario$last_step[] <- as.integer(steps)
    setup$seed <- seed
    shares <- run_simulation(setup, new_report(model, seen, "class"), nsim, threads, call)
    report_notes(model, shares, list(stand = rep(seq_len(count), nsim)), call)
    matrix(bind_shares(shares)[[1]], nrow(stems))
  }
}

repeat_start <- function(start, times) {
  each <- function(x) x[, rep(1, times), drop = FALSE]
  covariates <- lapply(start$covariates, rep, times)
  new_starts(
    each(start$stems), covariates = covariates, competitors = lapply(start$competitors, each)
  )
}

# Seeds for the stretches of a simulation, which differ for each `purpose`.
stretch_seeds <- function(seed, count, purpose) {
  floor(stream_draws(seed, count, law = "uniform", purpose = purpose)[, 1] * 2^52)
}

# The value of the stand `start` in each market, when the policy is followed on the full model.
follow_policy <- function(policy, start, area, environment, covariates, threads, call) {
  markets <- policy_markets(policy)
  choices <- policy_choices(policy)
  count <- length(markets$level)
  each <- max(policy$nsim, 100)
  first <- market <- rep(seq_len(count), each = each)
  runs <- seq_along(market)
  starts <- policy_starts(policy$grid, repeat_start(start, length(runs)))
  steps <- model_steps(policy$model, policy$cycle)
  grow <- stand_simulator(
    policy$model, starts, steps, area, environment, covariates, threads, call, TRUE
  )
  # Once a hundredth of the value is left, the error of the states no longer matters.
  cycles <- min(ceiling(log(0.01) / log(max(markets$factor))), 1000)
  seeds <- stretch_seeds(policy$seed, cycles, 101)
  draws <- stream_draws(policy$seed, cycles, length(runs), "uniform", 102)
  cumulative <- markets$chain %*% upper.tri(diag(count), diag = TRUE)
  stems <- starts$stems
  best <- best_cuts(choices, stems, market)
  grid_value <- best$values[, 1]
  earned <- 0
  weight <- 1
  warn_once(for (cycle in seq_len(cycles)) {
    sold <- colSums(best$cut * t(choices$now)[, market, drop = FALSE])
    earned <- earned + weight * (sold - policy$fixed_cost * (colSums(best$cut) > 0))
    weight <- weight * markets$factor[market]
    left <- stems - best$cut
    stems <- grow(left, steps, seeds[cycle])
    chances <- t(markets$chain[market, , drop = FALSE])
    market <- pmin(1L + rowSums(draws[cycle, ] > cumulative[market, , drop = FALSE]), count)
    best <- best_cuts(choices, stems, market)
    value <- best$values[cbind(market, runs)]
    # The luck of the market has a mean of zero, so taking it out leaves only a smaller error.
    luck <- value - colSums(chances * best$values)
    earned <- earned + weight * (drop(policy$classes$carbon %*% (stems - left)) - luck)
  })
  earned <- split(earned + weight * value, first)
  figures <- list(
    value = vapply(earned, mean, 1), value_se = vapply(earned, stats::sd, 1) / sqrt(each),
    grid_value = grid_value
  )
  lapply(figures, stats::setNames, markets$names)
}
