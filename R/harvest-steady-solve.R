# Solving for the best steady state of one cycle. `problem` is from steady_problem().

# The best point of the problem as linearised at `state`, within `reach` of it. NULL if none.
steady_vertex <- function(state, reach = NULL) {
  n <- length(state$area)
  least <- if (is.null(reach)) numeric(n) else pmax(state$area - reach, 0)
  rows <- rbind(state$jacobian, if (!is.null(reach)) -diag(n))
  # A feasible state may still be a rounding error outside its constraints.
  margins <- if (is.null(reach)) state$constraints else c(pmax(state$constraints, 0), rep(reach, n))
  bounds <- drop(rows %*% (state$area - least)) - margins
  solver <- function(...) lpSolve::lp("max", ...)[c("status", "solution")]
  solution <- interruptible(n^3, solver, state$gradient, rows, rep(">=", nrow(rows)), bounds)
  if (solution$status == 0) least + solution$solution
}

steady_feasible <- function(state) all(state$constraints > -1e-7)

steady_linear <- function(problem) {
  bare <- problem$at(numeric(nrow(problem$classes)))
  area <- steady_vertex(bare)
  state <- if (is.null(area)) bare else problem$at(pmax(area, 0))
  c(state, status = if (!is.null(area) && steady_feasible(state)) "converged" else "infeasible")
}

steady_nonlinear <- function(problem, max_evaluations) {
  starts <- lapply(steady_starts(problem), problem$at)
  best_first <- function(states) {
    violation <- vapply(states, function(x) if (steady_feasible(x)) 0 else -min(x$constraints), 1)
    states[order(violation, -vapply(states, `[[`, numeric(1), "value"))]
  }
  # The best few regimes, and the densest one, since a bare stand is often a local optimum.
  starts <- unique(c(utils::head(best_first(starts), 2), starts[length(starts)]))
  solved <- lapply(starts, steady_sqp, problem = problem, max_evaluations = max_evaluations)
  state <- best_first(c(solved, starts))[[1]]
  if (steady_feasible(state) && !steady_optimal(state)) {
    state <- best_first(list(steady_sqp(state, problem, max_evaluations), state))[[1]]
  }
  cut_short <- any(vapply(solved, `[[`, logical(1), "cut_short"))
  if (!steady_feasible(state) && cut_short) {
    abort(c(
      "The solver stopped early, before it found a feasible cycle of {problem$years} years.",
      i = "Raise {.arg max_evaluations}, or relax the limits."
    ), class = "standmatrix_not_converged", call = NULL)
  }
  status <- if (steady_feasible(state) && steady_optimal(state)) "converged" else "stopped early"
  c(state, status = if (steady_feasible(state)) status else "infeasible")
}

# The residual stands that diameter limits settle at, from the lowest limit to the highest.
steady_starts <- function(problem) {
  classes <- problem$classes
  limits <- unique(stats::quantile(classes$dbh, seq(0, 1, length.out = 16), type = 1))
  lapply(limits, function(limit) {
    shares <- as.numeric(classes$dbh >= limit | problem$cleared)
    stems <- harvest_repeat_cpp(problem$site, shares, problem$steps, ceiling(600 / problem$years))
    area <- stems * (1 - shares) * classes$basal_area
    area * min(1, problem$most / sum(area))
  })
}

# One of the solver's own steps takes seconds on some hundreds of classes. A rate that is called
# from R may need this session's variables, and so must stay here.
steady_sqp <- function(start, problem, max_evaluations) {
  operations <- if (problem$site$engine$callback) 0 else 50 * length(start$area)^3
  run <- function(search, ...) search(...)
  interruptible(operations, run, steady_search, start, problem, max_evaluations)
}

steady_search <- function(start, problem, max_evaluations) {
  scale <- max(abs(start$gradient), 1e-12) / 10
  fit <- nloptr::nloptr(
    start$area,
    function(area) {
      state <- problem$at(area)
      list(objective = -state$value / scale, gradient = -state$gradient / scale)
    },
    lb = 0 * start$area,
    eval_g_ineq = function(area) {
      state <- problem$at(area)
      list(constraints = -state$constraints, jacobian = -state$jacobian)
    },
    opts = list(
      algorithm = "NLOPT_LD_SLSQP", xtol_rel = 1e-10, ftol_abs = 1e-12, maxeval = max_evaluations,
      tol_constraints_ineq = rep(1e-9, length(start$constraints))
    )
  )
  area <- if (all(is.finite(fit$solution))) fit$solution else start$area
  c(problem$at(area * (area > 1e-11)), cut_short = fit$iterations >= max_evaluations)
}

# No small feasible move gains more than a thousandth of what the steepest slope would give.
steady_optimal <- function(state) {
  reach <- 0.01
  area <- steady_vertex(state, reach)
  gain <- if (is.null(area)) Inf else sum(state$gradient * (area - state$area))
  gain <= 1e-3 * reach * max(abs(state$gradient))
}

# Usher's (1966) regime: the largest share of every class that can be cut for ever, with the classes
# that are `cleared` cut whole. It is where the matrix of one cycle has an eigenvalue of 1.
steady_share <- function(problem, call) {
  n <- nrow(problem$classes)
  bare <- problem$cycle(numeric(n), 0)
  check_share_model(problem, bare, call)
  kept <- function(share) (1 - share) * !problem$cleared
  cycle_matrix <- function(share) {
    bare$jacobian[, seq_len(n)] * rep(kept(share), each = n) +
      bare$jacobian[, n + 1] %o% (problem$site$regeneration * (1 - kept(share)))
  }
  surplus <- function(share) max(Re(dense_eigen(cycle_matrix(share), FALSE)$values)) - 1
  shares <- seq(1, 0, length.out = 51)
  first <- Position(function(share) surplus(share) >= 0, shares)
  if (identical(first, 1L)) abort_self_feeding(call)
  if (is.na(first)) {
    return(c(problem$at(numeric(n)), status = "infeasible", share = NA_real_))
  }
  share <- stats::uniroot(surplus, shares[first - 0:1], tol = 1e-14)$root
  vectors <- dense_eigen(cycle_matrix(share), TRUE)
  area <- abs(
    Re(vectors$vectors[, which.max(Re(vectors$values))])
  ) * kept(share) * problem$classes$basal_area
  limits <- problem$limits
  total <- if (is.finite(limits$max_basal_area)) limits$max_basal_area else limits$min_basal_area
  state <- problem$at(area * total / sum(area))
  c(state, status = if (steady_feasible(state)) "converged" else "infeasible", share = share)
}

check_share_model <- function(problem, bare, call) {
  if (!problem$linear || any(bare$stems > 0) || length(unique(problem$classes$species)) > 1) {
    abort(c(
      "{.code objective = \"share\"} needs one species, rates that do not depend on the stand, no
       constant ingrowth and no damage.",
      i = "Use {.code objective = \"yield\"}, or {.fn harvest_tune} with an even thinning."
    ), class = "standmatrix_unsupported", call = call)
  }
  if (problem$limits$min_basal_area == 0 && !is.finite(problem$limits$max_basal_area)) {
    abort(
      "The share fixes the stand's structure but not its size. Give {.arg max_basal_area}.",
      call = call
    )
  }
}
