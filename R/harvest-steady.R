# One cutting cycle in a steady state, as a problem for a solver.

# No forest holds this many m2/ha, so a solution that reaches it is unbounded.
endless_basal_area <- 2000

# A site whose covariates never change, stocked with 15 m2/ha that thin out towards large trees.
constant_site <- function(model, classes, steps, covariates, call = caller_env(), logging = NULL) {
  area <- stats::ave(classes$dbh, classes$species, FUN = function(dbh) rev(seq_along(dbh)))
  stems <- 15 * area / sum(area) / classes$basal_area
  check_one_site(covariates, call)
  harvest_site(model, new_starts(matrix(stems)), steps, covariates, call, logging)
}

check_one_site <- function(covariates, call) {
  if (max(lengths(covariates), 1) > 1) {
    abort("{.arg covariates} must have one row, not {max(lengths(covariates))}.", call = call)
  }
}

# The variables are the residual m2/ha of each class, which are of like size where stems are not.
# `at(area)` gives the objective and the constraints (met at zero or more) with their derivatives.
steady_problem <- function(case, site, steps, objective, call = caller_env()) {
  classes <- case$classes
  # Without prices or volumes the other objectives can still be had.
  for (name in c("net_value", "volume")) classes[[name]][is.na(classes[[name]])] <- 0
  years <- steps * case$model$step
  interest <- (1 + case$discount)^-(seq_len(steps) * case$model$step)
  perpetuity <- if (case$discount > 0) 1 / (1 - interest[steps]) else NA
  per_tree <- classes$basal_area
  none <- 0 * per_tree
  # Each objective is linear in the trees cut, killed and left, the carbon payments and the fixed
  # cost.
  future <- perpetuity * interest[steps]
  weights <- list(
    land_value = list(
      cut = future * classes$net_value, killed = -future * classes$carbon,
      left = -pmax(classes$net_value, 0), carbon = perpetuity, fixed = future
    ),
    income = list(
      cut = (classes$net_value + classes$carbon) / years, killed = none, left = none, carbon = 0,
      fixed = 1 / years
    ),
    yield = list(cut = classes$volume / years, killed = none, left = none, carbon = 0, fixed = 0)
  )
  goal <- if (objective == "share") "yield" else objective
  chosen <- weights[[goal]]
  problem <- list(
    site = site, classes = classes, steps = steps, years = years, limits = case$limits,
    most = min(case$limits$max_basal_area, endless_basal_area),
    cleared = classes$dbh > case$limits$max_dbh,
    linear = length(model_indices(case$model)) == 0 && all(site$damage == 0),
    cycle = function(left, arrivals) {
      harvest_cycle_cpp(site, left, interest, classes$carbon, arrivals)
    }
  )
  rows <- steady_limits(problem)
  problem$at <- remember_last(function(area) {
    left <- area / per_tree
    state <- steady_cut(problem, left, call)
    values <- vapply(weights, function(w) {
      sum(w$cut * state$cut + w$killed * state$killed + w$left * left) + w$carbon * state$carbon -
        w$fixed * case$costs$fixed_cost
    }, numeric(1))
    gradient <- chosen$cut %*% state$cut_slopes + chosen$killed %*% state$killed_slopes +
      chosen$left + chosen$carbon * state$carbon_slopes
    jacobian <- rbind(
      per_tree * state$cut_slopes,
      rows$cut %*% state$cut_slopes + rows$killed %*% state$killed_slopes + rows$left
    )
    cut <- pmax(state$cut, 0)
    list(
      area = area, left = left, cut = cut, killed = state$killed, stems = left + cut + state$killed,
      value = values[[goal]], gradient = drop(gradient) / per_tree,
      constraints = c(
        per_tree * state$cut,
        rows$cut %*% state$cut + rows$killed %*% state$killed + rows$left %*% left + rows$constant
      ),
      jacobian = t(t(jacobian) / per_tree),
      summary = c(values, volume = sum(classes$volume * state$cut), residual_basal_area = sum(area))
    )
  })
  problem
}

# The limits as rows: cut %*% the stems cut + killed %*% ... + left %*% ... + constant >= 0.
steady_limits <- function(problem) {
  classes <- problem$classes
  limits <- class_limits(problem$limits, classes)
  area <- classes$basal_area
  row <- function(cut = 0 * area, killed = 0 * area, left = 0 * area, constant = 0) {
    list(cut = cut, killed = killed, left = left, constant = constant)
  }
  intensity <- limits$max_intensity * area
  rows <- c(list(
    row(cut = classes$volume, constant = -limits$min_removal),
    row(left = area, constant = -limits$min_basal_area), row(left = -area, constant = problem$most),
    if (is.finite(limits$max_removal)) row(cut = -classes$volume, constant = limits$max_removal),
    if (limits$max_intensity < 1) row(intensity - area, intensity, intensity),
    if (limits$large_stems > 0) {
      row(left = as.numeric(classes$dbh >= limits$large_dbh), constant = -limits$large_stems)
    },
    if (any(problem$cleared)) row(left = -area * problem$cleared)
  ), lapply(seq_along(limits$min_shares), function(s) {
    row(left = limits$share_areas[, s] - limits$min_shares[s] * area)
  }))
  lapply(
    stats::setNames(nm = names(row())), function(name) do.call(rbind, lapply(rows, `[[`, name))
  )
}

# The cut that restores the stand `left` after one cycle, with its slopes by `left`. Damage and
# regeneration depend on the cut and also change it, so the basal area felled and the recruits of
# each species are found by Newton's method.
steady_cut <- function(problem, left, call) {
  site <- problem$site
  n <- length(left)
  species <- problem$classes$species
  totals <- rbind(
    site$basal_area,
    outer(unique(species), species, `==`) * rep(site$regeneration, each = length(unique(species)))
  )
  # Only the effects that the user gave are sought.
  felt <- c(any(site$damage > 0), rowSums(totals)[-1] > 0)
  totals <- totals * felt
  effects <- numeric(nrow(totals))
  for (iteration in seq_len(50)) {
    # A solver may try a negative cut, whose recruits a nonlinear model cannot take.
    active <- problem$linear | effects[-1] >= 0
    grown <- problem$cycle(left, effects[-1] * active)
    if (n > 1000) allow_interrupt()
    unharmed <- exp(site$damage * effects[1])
    cut <- grown$stems - left * unharmed
    by_left <- grown$jacobian[, seq_len(n), drop = FALSE] - diag(unharmed, n)
    by_effects <- cbind(
      -left * unharmed * site$damage,
      grown$jacobian[, -seq_len(n), drop = FALSE] * rep(active, each = n)
    )
    by_effects[, !felt] <- 0
    system <- diag(length(effects)) - totals %*% by_effects
    if (!isTRUE(max(abs(system)) < 1e8)) {
      # A solver may try a stand so dense that the rates run wild. No cut restores it.
      cut <- pmin(cut, -1)
      system <- diag(length(effects))
      by_effects[] <- 0
      break
    }
    if (rcond(system) < 1e-12) abort_self_feeding(call)
    change <- solve(system, totals %*% cut - effects)
    if (all(abs(change) <= 1e-12 * (1 + abs(effects)))) break
    effects <- effects + drop(change)
  }
  effect_slopes <- solve(system, totals %*% by_left)
  list(
    cut = cut, cut_slopes = by_left + by_effects %*% effect_slopes, killed = left * (unharmed - 1),
    killed_slopes = diag(unharmed - 1, n) - by_effects[, 1] %o% effect_slopes[1, ],
    carbon = grown$carbon,
    carbon_slopes = grown$carbon_gradient[seq_len(n)] +
      drop((grown$carbon_gradient[-seq_len(n)] * active) %*% effect_slopes[-1, , drop = FALSE])
  )
}

abort_self_feeding <- function(call) {
  abort(c(
    "The problem is unbounded: felling the recruits of one cut brings as many again.",
    i = "Give small trees less {.arg regeneration}, as with a function of dbh."
  ), class = "standmatrix_unbounded", call = call)
}

remember_last <- function(fun) {
  last <- NULL
  function(area) {
    if (!identical(area, last$area)) last <<- fun(area)
    last
  }
}
