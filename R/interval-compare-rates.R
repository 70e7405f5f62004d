# The differences of usher_compare(), and the rates that made them.

compared_rates <- c("growth", "mortality", "recruitment")

# A row for each group. `fits` holds a string for a group that has no model.
compare_fits <- function(fits, whole, plan, call) {
  fitted <- which(!vapply(fits, is.character, logical(1)))
  plots <- vapply(fits[fitted], function(fit) length(parent_plots(fit$blocks[[1]])), 0)
  by_tree <- is.null(plan$region) & pmin(plots, plots[1]) < fewest_resampled_plots
  terms <- c("difference", compared_rates)
  table <- matrix(NA_real_, length(fits), 12, dimnames = list(NULL, bounded_names(terms)))
  table[1, ] <- 0
  for (kind in unique(by_tree[-1])) {
    units <- resampling_units(whole, if (kind) "tree" else "plot", plan$region, call)
    reference <- rate_draws(fits[[1]], units, plan, call)
    for (g in setdiff(fitted[by_tree == kind], 1)) {
      own <- rate_draws(fits[[g]], units, plan, call)
      parts <- exchange_rates(own, reference, whole$blocks[[1]]$combine, whole$step)
      count <- difference_units(own, reference)
      bounds <- resampled_bounds(parts[-1, , drop = FALSE], plan$level, count)
      excess <- difference_excess(fits[c(g, 1)], plan$level)
      bounds <- widen_limit(bounds[, 1:2], parts[1, ], excess, rep(c(-1, 1), each = 4))
      table[g, ] <- t(cbind(parts[1, ], bounds))
    }
  }
  as.data.frame(table)
}

# A group's `rates` by class (the estimate, then a column for each replicate), the `lambda` of each
# replicate, and the `units` that hold its trees.
rate_draws <- function(fit, units, plan, call) {
  block <- fit$blocks[[1]]
  draws <- resampled_draws(fit, units, plan$replicates, plan$seed, plan$threads, 0, call)
  names <- c("upgrowth", "mortality", "recruitment")
  drawn <- if (is_outside(fit)) {
    models <- map_items(seq_len(plan$replicates), draw_model, without_census(fit), draws)
    lapply(stats::setNames(nm = names), function(name) {
      absent <- NA * block$fixed[[name]]
      vapply(models, function(model) model$blocks[[1]]$fixed[[name]] %||% absent, absent)
    })
  } else {
    parameter_lambdas(block, fit$step, draws$parameters, plan$threads, call, rates = TRUE)
  }
  rates <- Map(cbind, block$fixed[names], drawn[names])
  rates$growth <- moving_chance(rates, block$combine)
  list(
    rates = rates[compared_rates], units = unique(unit_of(block$intervals, units)),
    lambda = rate_lambdas(rates, block$combine, fit$step)
  )
}

# Lambda per year for each column of the rates; `growth` is the chance of moving up.
rate_lambdas <- function(rates, combine, step) {
  living <- 1 - rates$mortality
  upgrowth <- if (combine == "additive") pmin(rates$growth, living) else living * rates$growth
  stasis <- pmax(living - upgrowth, 0)
  known <- which(is.finite(colSums(stasis + rates$recruitment)))
  lambda <- rep(NA_real_, ncol(living))
  lambda[known] <- vapply(known, function(j) {
    usher_eigen_cpp(stasis[, j], upgrowth[, j], rates$recruitment[, j], FALSE)$lambda
  }, 0)
  lambda^(1 / step)
}

# Columns of the difference and its three parts. A rate's part is its Shapley value: its effect when
# exchanged first or last counts for a third, and in the middle for a sixth each way.
exchange_rates <- function(own, reference, combine, step) {
  with_own <- function(names) {
    rate_lambdas(replace(reference$rates, names, own$rates[names]), combine, step)
  }
  alone <- vapply(compared_rates, with_own, own$lambda)
  without <- vapply(compared_rates, \(rate) with_own(setdiff(compared_rates, rate)), own$lambda)
  ends <- alone - reference$lambda + own$lambda - without
  middle <- rowSums(without - alone) - (without - alone)
  cbind(own$lambda - reference$lambda, ends / 3 + middle / 6)
}

# The number of units that the spread of a difference is worth: those of the smaller group if they
# are shared, and by Welch's rule if the groups have their own.
difference_units <- function(own, reference) {
  counts <- pmax(c(length(own$units), length(reference$units)), 2)
  variances <- c(stats::var(own$lambda, na.rm = TRUE), stats::var(reference$lambda, na.rm = TRUE))
  if (any(own$units %in% reference$units) || !isTRUE(sum(variances) > 0)) {
    return(min(counts))
  }
  1 + sum(variances)^2 / sum(variances^2 / (counts - 1))
}

# What few events add to the squared error of each term, downwards and upwards. More deaths in the
# group, or more recruits in the reference, would lower the difference.
difference_excess <- function(fits, level) {
  evidence <- lapply(unname(fits), function(fit) fit$blocks[[1]]$evidence)
  died <- few_events_excess(evidence, "died", level)
  born <- rev(few_events_excess(evidence, "recruited", level))
  rbind(died + born, 0, died, born)
}
