#' Fit a model to counts of untagged trees
#'
#' Estimates a model's rates from repeated counts by class, by maximising [usher_loglik()]. Counts
#' say much less than tagged trees do: they show the net change of each class, which more growth and
#' more deaths can both explain. Give the model few parameters, fix those you know, and count several
#' plots whose stands differ. With tagged trees, use [usher_fit()].
#'
#' @section Parameters:
#' The numbers in `model`, and the coefficients of its curves such as [rate_linear()], are both the
#' parameters and their starting values. One number for a rate is one parameter for all classes; a
#' number for each class is a parameter for each. A rate of zero stays zero. Functions and fitted
#' rates are held as they are.
#'
#' Parameters have names like `mortality`, `upgrowth[2]`, `recruitment.decay` and, with several
#' species, `fir:growth.slope`. In `fixed`, the start of a name stands for all that it leads:
#' `"upgrowth"` or `"fir"`.
#'
#' A warning names any parameter that ends at a bound, or that the counts cannot separate from
#' others. Its standard error is `NA`. Another warning says if the search did not reach a maximum.
#'
#' @section Standard errors:
#' * `"fisher"`: the inverse of the observed information. Right for the exact likelihood only.
#' * `"model_sandwich"`: the sandwich with the variance of the score worked out from the model. It
#'   corrects the marginal likelihood for the correlation of classes, however few the counts. For the
#'   exact likelihood it is `"fisher"`.
#' * `"sandwich"`: the sandwich with that variance taken from the data, between plots if there are
#'   10 or more and otherwise between pairs of counts. Use it when plots or years differ by more than
#'   the model says. Intervals then use Student's t.
#' * `"auto"`: `"fisher"` for the exact likelihood, `"model_sandwich"` for the marginal.
#'
#' @inheritParams usher_loglik
#' @inheritSection usher_loglik Forms of counts
#' @param fixed A character vector of parameters to keep at their values in `model`.
#' @param se A string: the kind of standard error.
#' @param iterations A whole number: the most iterations of the search.
#' @return A `usher_mle`: the model at the estimates, which works wherever a `usher_model` does, and
#'   has the methods in [usher_mle-methods]. `$converged` says whether the search reached a maximum.
#' @inherit usher_loglik references
#' @examples
#' # Simulated counts of 2 ha, from invented rates
#' breaks <- seq(10, 50, 10)
#' truth <- usher_model(breaks, upgrowth = 0.06, mortality = 0.02, ingrowth = 10)
#' counts <- simulate(truth, seed = 1, initial = c(500, 50, 10, 0), years = 15, area = 2)
#'
#' start <- usher_model(breaks, upgrowth = 0.1, mortality = 0.05, ingrowth = 5)
#' fit <- usher_mle(start, counts, area = 2)
#' summary(fit)
#' confint(fit)
#' plot(fit)
#' @export
usher_mle <- function(model, counts, area = 1, method = c("exact", "marginal"), fixed = NULL,
                      se = c("auto", "fisher", "model_sandwich", "sandwich"), covariates = NULL,
                      harvest = NULL, iterations = 200) {
  check_model(model)
  rlang::check_required(counts)
  method <- rlang::arg_match(method)
  se <- rlang::arg_match(se)
  check_count(iterations, max = 1e6)
  call <- rlang::current_env()
  model <- new_usher_model(model$blocks, model$step)
  pairs <- count_pairs(model, counts, area, covariates, harvest)
  slots <- model_slots(model)
  parameters <- free_parameters(slots, fixed, call)
  problem <- count_problem(model, pairs, slots, parameters, call)
  exact <- method == "exact"
  check_counts_reachable(model, pairs, exact, call)

  search <- list(values = parameters$start, iterations = 0)
  # A poor start gives a poor guess at the curvature, which a fresh search replaces.
  for (attempt in 1:4) {
    used <- search$iterations
    curvature <- marginal_information_cpp(problem, search$values)$information
    search <- count_search(problem, exact, search$values, curvature, iterations = iterations - used)
    search$iterations <- search$iterations + used
    optimum <- count_optimum(problem, exact, search)
    spent <- search$iterations >= iterations
    # A search that crept along a ridge to its last iteration gains little at each, yet is not done.
    converged <- optimum$gain < if (spent) 1e-8 else 1e-3
    if (converged || spent) break
  }
  scores <- count_score_cpp(problem, search$values, exact)[, -1, drop = FALSE]
  fit <- new_usher_model(
    mle_blocks(model, search$values, slots, parameters, call), model$step,
    coefficients = stats::setNames(search$values, parameters$name), held = attr(parameters, "held"),
    converged = converged, problem = problem, search = search, optimum = optimum,
    scores = scores, class = "usher_mle",
    settings = list(
      model = model, counts = counts, area = area, method = method, fixed = fixed, se = se,
      covariates = covariates, harvest = harvest, iterations = iterations
    )
  )
  final <- count_loglik_cpp(model_engine(fit, pairs$covariates), pairs, exact)
  abort_impossible_counts(final$loglik, pairs, call)
  fit$loglik <- sum(final$loglik)
  fit$rates <- final$rates
  fit$covariance <- mle_covariance(fit, se, call)
  warn_clamped(fit, final$clamped)
  for (doubt in mle_problems(fit)) cli::cli_warn("{doubt}", class = "standmatrix_mle")
  fit
}

mle_blocks <- function(model, values, slots, parameters, call) {
  lapply(place_parameters(model$blocks, slots, parameters, values), function(block) {
    new_block(
      block$breaks, block$rates, model$step, block$at, block$combine, block$members,
      check = FALSE, call = call
    )
  })
}

# Counts that no rates whatever could give are refused before any search.
check_counts_reachable <- function(model, pairs, exact, call) {
  model$blocks <- lapply(model$blocks, function(block) {
    block$combine <- "conditional"
    block$tables <- Map(
      function(table, rate) new_rate_table(rep(rate, length(table$intercept))),
      block$tables, c(0.1, 0.1, 0.1, 1, 1)
    )
    block
  })
  pairs$span[] <- 1
  pairs$conditions[] <- 0L
  abort_impossible_counts(count_loglik_cpp(model_engine(model), pairs, exact)$loglik, pairs, call)
}

abort_impossible_counts <- function(loglik, pairs, call) {
  bad <- which(!is.finite(loglik))
  if (length(bad) > 0) {
    t <- bad[1]
    cli::cli_abort(c(
      "The model cannot give {length(bad)} of the counts, first in year {pairs$year[t]} of plot
       {pairs$plot[t]}.",
      x = "The classes go from {list_some(pairs$from[, t], 10)} to {list_some(pairs$to[, t], 10)}.",
      i = "A tree moves up at most one class between counts, and never down. Try wider classes.",
      i = "A rate of zero stays zero: start it, and any curve, above zero if the counts need it."
    ), class = "standmatrix_impossible_counts", call = call)
  }
}

# Sentences on what should make a user doubt the fit.
mle_problems <- function(fit) {
  named <- function(state) list_some(names(fit$coefficients)[fit$optimum$state == state], 8)
  c(
    if (!fit$converged) {
      paste0(
        "The search did not converge in ", count_of(fit$search$iterations, "iteration"),
        ". Raise `iterations`, start nearer the answer or fix some parameters."
      )
    },
    if (nzchar(named("unidentified"))) {
      paste0(
        "Not identifiable from these counts: ", named("unidentified"), ". Other values fit as ",
        "well. Fix some with `fixed`, or add counts of different stands."
      )
    },
    if (nzchar(named("bound"))) {
      paste0(
        "At a bound: ", named("bound"), ". Other standard errors take that as known; confint() ",
        "does not."
      )
    }
  )
}

# The `matrix`, the `kind` of error, the degrees of freedom of its intervals, and by how much it
# `inflates` the variance of each parameter beyond what the likelihood's curvature says.
mle_covariance <- function(fit, se, call) {
  optimum <- fit$optimum
  exact <- fit$settings$method == "exact"
  if (se %in% c("auto", "model_sandwich")) se <- if (exact) "fisher" else "model_sandwich"
  bread <- optimum$inverse
  result <- list(kind = se, df = Inf, matrix = bread)
  if (se == "model_sandwich") {
    bread <- mle_expected_inverse(optimum)
    result$matrix <- bread %*% optimum$variance %*% bread
  }
  if (se == "sandwich") {
    plot <- fit$problem$pairs$plot
    scores <- if (length(unique(plot)) >= 10) rowsum(fit$scores, plot) else fit$scores
    result$df <- nrow(scores) - optimum$rank
    if (result$df < 3) {
      cli::cli_abort(c(
        "A sandwich from the data needs at least {optimum$rank + 3} plots or pairs of counts, not
         {nrow(scores)}.",
        i = "Use {.code se = \"auto\"}."
      ), call = call)
    }
    result$matrix <- bread %*% crossprod(scores) %*% bread * nrow(scores) / result$df
  }
  result$inflates <- ifelse(diag(bread) > 0, diag(result$matrix) / diag(bread), 1)
  unknown <- optimum$state != "estimated"
  result$matrix[unknown, ] <- NA
  result$matrix[, unknown] <- NA
  dimnames(result$matrix) <- rep(list(names(fit$coefficients)), 2)
  result
}

mle_expected_inverse <- function(optimum) {
  inside <- optimum$state != "bound"
  inverse <- 0 * optimum$expected
  inverse[inside, inside] <- invert_information(optimum$expected[inside, inside, drop = FALSE])$inverse
  inverse
}
