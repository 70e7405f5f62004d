#' How plots depart from a model, estimated from a census
#'
#' Projects each plot from each visit to the next, and estimates from the residuals the chance that
#' plots are subject to, beyond that of their single trees. A fit's prediction bands and simulations
#' use this law by themselves. Call this function to see it, or to give it to another model as its
#' `environment`.
#'
#' @section Shocks to the rates:
#' The deaths, growth and recruits of each species in each interval are set against what the model
#' expects. What exceeds the chance of single trees is put down to the following.
#'
#' * *Lasting effects* multiply the growth, mortality and recruitment of a plot for good. They show
#'   in the likeness of a plot's intervals. Where fewer than five plots have two intervals, a third
#'   of all variance is taken to last.
#' * *Passing effects* do so for one period, as long as the median interval.
#' * *Disturbances* kill from a third to all of a stand at once. They show as a second component in
#'   the law of plots' deaths. Fitted mortality includes them, so it is lowered in between.
#'
#' Effects are lognormal with mean 1, so stems stay positive. As plots draw apart, competition and
#' survival would still move their mean, so the rates are offset by as much as keeps the mean stems
#' and basal area of the census's plots on their projection 40 years ahead.
#'
#' Last, up to 1,000 plots are simulated over their longest run of uncut intervals. The effects are
#' widened, or narrowed a little, until 90% bands hold about 90% of the basal areas that were found.
#'
#' Effects have a part that all plots share, seen in the differences between calendar periods, a
#' part for the plot, and a part for each species in it. If the plots have coordinates and
#' neighbours are clearly alike, a share of the plot's part has the correlation
#' `exp(-distance / range)` (Liang and Picard, eq. 12).
#'
#' @section Shocks to the stems:
#' These are normal and added to each class, as in [chance_shocks()] (Liang and Picard, eq. 10).
#' Residuals build up over an interval of several steps, and on small plots much of them is the
#' chance of single trees. Both are taken out by matching moments, with the model linearised at the
#' mean stand. A shock cannot take a class below zero, so these shocks raise the mean wherever
#' classes are sparse, as they are on most real plots.
#'
#' In either form, intervals in which a tree was cut, or that lack a covariate, are left out.
#'
#' @param model A `usher_model`.
#' @param census A `census`, or `NULL` for a fitted model's own.
#' @param noise A string, for shocks to the stems: `"white"`, or `"coloured"` to estimate their
#'   autocorrelation too, from successive intervals of the same plot.
#' @param form A string: whether simulations shock the `"rates"` or the `"stems"`.
#' @inheritParams shared-arguments
#' @return A `usher_chance`. `tidy()` lists its figures. `$range` is in km for longitude and
#'   latitude, and `NULL` where neighbours are not alike. In either form, `$covariance`, `$sd` and
#'   `$autocorrelation` describe shocks to the stems, per step.
#' @inherit chance_resample references
#' @examples
#' fit <- usher_fit(rhode_island, width = 10, growth = ~ dbh + basal_area, recruitment = "constant")
#' chance_residuals(fit)
#' @export
chance_residuals <- function(model, census = NULL, noise = c("white", "coloured"),
                             threads = NULL, form = c("rates", "stems")) {
  check_model(model)
  noise <- check_choice(noise)
  form <- check_choice(form)
  census <- census %||% model[["census"]]
  check_census(census)
  call <- rlang::current_env()
  check_limit(nrow(model_classes(model)), "dense_classes", "Use wider classes or fewer species.")
  pairs <- visit_pairs(model, census, TRUE, call)
  from <- pairs$from
  if (length(from) < 3) {
    abort(
      "Shocks need at least 3 uncut intervals between visits, not {length(from)}.",
      class = "standmatrix_too_few"
    )
  }
  if (sum(pairs$left_out) > 0) {
    cli::cli_inform(
      "Left out: {count_of(sum(pairs$left_out), 'interval')} with a harvest or without a
       covariate.",
      class = "standmatrix_left_out"
    )
  }
  shocks <- estimate_shocks(model, pairs, noise, threads, call)
  if (form == "stems") {
    return(shocks)
  }
  law <- census_law(model, pairs, threads, call)
  new_chance(
    "effects",
    sd = shocks$sd, covariance = shocks$covariance, autocorrelation = shocks$autocorrelation,
    range = law$space$range, law = law
  )
}

estimate_shocks <- function(model, pairs, noise, threads = NULL, call = caller_env()) {
  from <- pairs$from
  projected <- project_pairs(model, pairs, new_report(model, 0), threads, call)$stems
  residuals <- pairs$stands$stems[, from + 1, drop = FALSE] - projected
  residuals <- residuals - rowMeans(residuals)
  local <- mean_linear_step(model, pairs, call)
  steps <- pmax(round(pairs$years / model$step), 1)
  excess <- dense_product(residuals, t(residuals)) / (length(from) - 1) -
    built_up(local$covariance, local$jacobian, steps)
  autocorrelation <- 0
  if (noise == "coloured") {
    autocorrelation <- residual_autocorrelation(residuals, from, steps, excess, local, call)
  }
  covariance <- step_shocks(excess, local$jacobian, steps, autocorrelation)
  dimnames(covariance) <- rep(list(model_labels(model)), 2)
  scores <- crossprod(residuals, tree_basal_area(model_classes(model)$dbh))
  visits <- pairs$stands$covariates[from, , drop = FALSE]
  space <- spatial_likeness(scores, 1 + 0 * scores, visits, pairs$years)
  chance_shocks(covariance = covariance, autocorrelation = autocorrelation, range = space$range)
}

# The derivative of a step, and the demographic covariance of a plot, at the mean stand.
mean_linear_step <- function(model, pairs, call) {
  # An interval's steps start on average this far along it.
  along <- (1 - 1 / max(mean(pairs$years) / model$step, 1)) / 2
  average <- function(x) {
    at <- function(visits) rowMeans(x[, visits, drop = FALSE])
    matrix((1 - along) * at(pairs$from) + along * at(pairs$from + 1), nrow(x), 1)
  }
  stands <- pairs$stands
  typical <- lapply(stands$covariates[model_covariates(model)], function(x) {
    x <- x[pairs$from]
    if (is.numeric(x)) mean(x) else x[which.max(tabulate(match(x, x)))]
  })
  start <- new_starts(average(stands$stems), NULL, typical, lapply(stands$competitors, average))
  scenario <- new_scenario(model, start, 1, call = call)
  local <- linear_step_cpp(model_engine(model, scenario$conditions, call), scenario, start$stems, 0)
  # A tree's weight is one over the area on which its class is measured.
  trees <- lapply(pairs$trees, `[`, !is.na(pairs$trees$position))
  by_class <- function(x) sum_by(x, trees$position, nrow(start$stems))
  weight <- by_class(trees$weight^2) / by_class(trees$weight)
  weight[is.na(weight)] <- if (all(is.na(weight))) 0 else min(weight, na.rm = TRUE)
  local$covariance <- local$covariance * sqrt(outer(weight, weight))
  local
}

# The covariance that noise of one step's covariance `x` builds up, averaged over intervals.
built_up <- function(x, jacobian, steps, autocorrelation = 0) {
  share <- tabulate(steps) / length(steps)
  total <- state <- with_shock <- 0 * x
  for (n in seq_along(share)) {
    carried <- 0 * x
    if (autocorrelation != 0) carried <- autocorrelation * dense_product(jacobian, with_shock)
    state <- carried_covariance(jacobian, state) + x + carried + t(carried)
    with_shock <- carried + x
    total <- total + share[n] * state
  }
  total
}

# Inverts built_up() by minimal-residual iteration, and gives the nearest valid covariance. Stopping
# early keeps it from amplifying the noise in `excess`.
step_shocks <- function(excess, jacobian, steps, autocorrelation) {
  shocks <- 0 * excess
  missed <- excess
  for (iteration in 1:20) {
    if (sum(missed^2) <= 1e-6 * sum(excess^2)) break
    effect <- built_up(missed, jacobian, steps, autocorrelation)
    size <- sum(effect * missed) / sum(effect^2)
    shocks <- shocks + size * missed
    missed <- missed - size * effect
  }
  root <- new_noise((shocks + t(shocks)) / 2)$root
  dense_product(root, t(root))
}

# Matches the covariance of successive intervals' residuals, to which demographic chance adds
# nothing. Each shock is taken to fade at the classes' mean rate until the end of its interval.
residual_autocorrelation <- function(residuals, from, steps, excess, local, call) {
  first <- which(diff(from) == 1)
  if (length(first) < 3) {
    abort(
      "Coloured noise needs at least 3 pairs of successive uncut intervals, not {length(first)}.",
      class = "standmatrix_too_few", call = call
    )
  }
  if (sum(diag(excess)) <= 0) {
    return(0)
  }
  observed <- sum(residuals[, first] * residuals[, first + 1]) / length(first) / sum(diag(excess))
  fade <- stats::weighted.mean(diag(local$jacobian), pmax(diag(excess), 0))
  expected <- function(rho) {
    lengths <- seq_len(max(steps))
    left <- lapply(lengths, function(n) fade^(n - seq_len(n)))
    before <- vapply(left, function(x) sum(x * rho^(rev(seq_along(x)) - 1)), numeric(1))
    after <- vapply(left, function(x) sum(x * rho^seq_along(x)), numeric(1))
    variance <- built_up(matrix(1), matrix(fade), steps, rho)
    mean(before[steps[first]] * after[steps[first + 1]]) / c(variance)
  }
  # Over several steps, alternating shocks cancel and cannot be told from white ones.
  range <- c(if (all(steps == 1)) -0.99 else 0, 0.99)
  round(stats::optimize(function(rho) (expected(rho) - observed)^2, range)$minimum, 3)
}
