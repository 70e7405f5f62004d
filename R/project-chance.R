#' Environmental chance
#'
#' The three ways in which good and bad years can enter a simulation (Liang and Picard 2013). Give
#' one of them, or a list of different ones, as the `environment` of [simulate.usher_model()],
#' [usher_stochastic_lambda()] or [usher_quasi_stationary()].
#'
#' * `chance_resample()` draws one of several sets of rates at each step, which keeps their
#'   correlations as they were observed.
#' * `chance_rates()` multiplies the rates at each step by lognormal factors with mean 1, the same
#'   for all classes and species. A probability that this takes above 1 is held there, with a
#'   warning.
#' * `chance_shocks()` adds normal noise with mean 0 to the stems of each class (eq. 10). A class
#'   that this takes below zero is emptied, with a warning. [chance_residuals()] estimates from a
#'   census shocks that keep the mean.
#'
#' @param x What to resample: a list of `usher_model` objects with the same step, species and
#'   classes as the simulated one; a list of Usher matrices for one species; or a data frame of
#'   covariates with a row for each kind of year. A matrix replaces all rates but ingrowth. Its
#'   first entry mixes stasis and recruitment, of which recruitment is taken to be that of the
#'   second class, as far as the entry allows.
#' @param weights A numeric vector of relative frequencies, or `NULL` for equal ones.
#' @param growth,mortality,recruitment One number each: the rate's coefficient of variation between
#'   steps. `recruitment` covers ingrowth too.
#' @param correlation A 3 by 3 correlation matrix of the logs of the factors, in the order growth,
#'   mortality, recruitment, or `NULL` for none.
#' @param autocorrelation A number between -1 and 1: the correlation from one step to the next. Zero
#'   is white noise; above zero, good and bad years come in runs.
#' @param sd The standard deviation of independent shocks in stems/ha per step: one number, or one
#'   for each class.
#' @param covariance The shocks' covariance matrix, by class. Give this or `sd`.
#' @param range `NULL`, for the same weather in all plots of a simulation, or a positive number that
#'   makes it vary in space (eq. 12): plots a distance `d` apart have the correlation
#'   `exp(-d / range)`. The plots need columns `longitude` and `latitude`, and distances are then in
#'   km, or `x` and `y`.
#' @return A list of class `usher_chance`.
#' @references Liang, J. and Picard, N. (2013). Matrix model of forest dynamics: an overview and
#'   outlook. *Forest Science* 59, 359-378.
#' @examples
#' # Invented rates: one year in twenty has a storm
#' calm <- usher_model(seq(10, 50, 10), growth = 0.5, mortality = 0.015, recruitment = 0.03)
#' storm <- usher_model(seq(10, 50, 10), growth = 0.5, mortality = 0.25, recruitment = 0.03)
#' storms <- chance_resample(list(calm, storm), weights = c(19, 1))
#' usher_stochastic_lambda(calm, storms, seed = 1)
#'
#' chance_rates(growth = 0.2, recruitment = 1, autocorrelation = 0.5)
#' chance_shocks(sd = c(4, 2, 1, 0.5))
#' @export
chance_resample <- function(x, weights = NULL) {
  kinds <- function(x) all(vapply(x, \(one) is.matrix(one) || inherits(one, "usher_model"), TRUE))
  if (missing(x) || !(is.data.frame(x) || (is.list(x) && kinds(x))) || NROW(x) == 0) {
    abort_argument(x, "a list of models or matrices, or a data frame of covariates", "x", NULL)
  }
  check_numbers(weights, 0, size = NROW(x), null = TRUE)
  weights <- weights %||% rep(1, NROW(x))
  if (sum(weights) == 0) abort("{.arg weights} must not all be zero.")
  new_chance("resample", choices = x, probability = weights / sum(weights))
}

#' @rdname chance_resample
#' @export
chance_rates <- function(growth = 0, mortality = 0, recruitment = 0, correlation = NULL,
                         autocorrelation = 0, range = NULL) {
  check_number(growth, 0, 1e6)
  check_number(mortality, 0, 1e6)
  check_number(recruitment, 0, 1e6)
  check_number(autocorrelation, -1, 1)
  check_number(range, 0, open = TRUE, null = TRUE)
  correlation <- correlation %||% diag(3)
  check_covariance(correlation)
  if (nrow(correlation) != 3 || any(abs(diag(correlation) - 1) > 1e-8)) {
    abort("{.arg correlation} must be 3 by 3, with ones on its diagonal.")
  }
  new_chance(
    "rates",
    variation = c(growth = growth, mortality = mortality, recruitment = recruitment),
    correlation = correlation, autocorrelation = autocorrelation, range = range
  )
}

#' @rdname chance_resample
#' @export
chance_shocks <- function(sd = NULL, covariance = NULL, autocorrelation = 0, range = NULL) {
  if (is.null(sd) == is.null(covariance)) {
    abort("Give one of {.arg sd} and {.arg covariance}.")
  }
  if (is.matrix(sd) || is.list(sd)) {
    abort(c(
      "{.arg sd} must be a numeric vector.",
      i = "Give a matrix as {.arg covariance}. For a fitted model, see {.fn chance_residuals}."
    ))
  }
  check_numbers(sd, 0, null = TRUE)
  if (is.null(sd)) check_covariance(covariance)
  check_number(autocorrelation, -1, 1)
  check_number(range, 0, open = TRUE, null = TRUE)
  new_chance(
    "shocks",
    sd = sd %||% sqrt(pmax(diag(covariance), 0)), covariance = covariance,
    autocorrelation = autocorrelation, range = range
  )
}

new_chance <- function(kind, ...) {
  stamp_format(structure(list(kind = kind, ...), class = "usher_chance"), "usher_chance")
}

check_covariance <- function(x, arg = caller_arg(x), call = caller_env()) {
  check_matrix(if (is.numeric(x)) abs(x) else x, arg, call)
  values <- if (isSymmetric(unname(x), tol = 1e-8)) dense_eigen(x, FALSE, TRUE)$values
  if (is.null(values) || min(values) < -1e-8 * max(abs(values))) {
    abort("{.arg {arg}} must be symmetric, with no negative eigenvalue.", call = call)
  }
}

#' @export
print.usher_chance <- function(x, ...) {
  if (x$kind == "effects") {
    print_law(x$law)
    return(invisible(x))
  }
  what <- switch(x$kind,
    resample = paste0(
      "one of ", NROW(x$choices), " sets of rates at each step, with probabilities ",
      list_some(signif(x$probability, 3)), "."
    ),
    rates = paste0(
      "rates with coefficients of variation of ",
      list_some(paste(signif(x$variation, 3), "for", names(x$variation))), "."
    ),
    shocks = paste0(
      "shocks with standard deviations of ", list_some(signif(x$sd, 3), 8), " stems/ha per step."
    )
  )
  print_lines(
    paste("Environmental chance:", what),
    if (isTRUE(x$autocorrelation != 0)) {
      paste0("Autocorrelation between steps: ", signif(x$autocorrelation, 3), ".")
    },
    if (!is.null(x[["range"]])) paste0("Range of correlation in space: ", signif(x$range, 3), ".")
  )
  invisible(x)
}

# `environment` as a list named by kind.
chance_kinds <- function(environment, call) {
  kinds <- if (inherits(environment, "usher_chance")) list(environment) else as.list(environment)
  if (!all(vapply(kinds, inherits, logical(1), "usher_chance"))) {
    expected <- "from chance_resample(), chance_rates(), chance_shocks() or chance_residuals()"
    abort_argument(environment, expected, "environment", call)
  }
  for (one in kinds) check_format(one, "usher_chance", "environment", call)
  names(kinds) <- vapply(kinds, `[[`, "", "kind")
  if (anyDuplicated(names(kinds)) > 0) {
    abort("{.arg environment} may hold each kind of chance only once.", call = call)
  }
  kinds
}

check_same_classes <- function(model, others, what, call) {
  shape <- function(x) list(x$step, lapply(x$blocks, `[[`, "breaks"))
  own <- shape(model)
  differ <- which(!vapply(others, function(x) isTRUE(all.equal(shape(x), own)), logical(1)))
  if (length(differ) > 0) {
    abort(c(
      "{what} must have the model's step, species and classes.",
      x = "Number {list_some(differ)} does not."
    ), call = call)
  }
}

# The models among which each step chooses.
resampled_models <- function(model, resample, call) {
  if (is.null(resample) || is.data.frame(resample$choices)) {
    return(list(model))
  }
  models <- lapply(seq_along(resample$choices), function(i) {
    one <- resample$choices[[i]]
    if (is.matrix(one)) one <- with_matrix(model, one, paste0("x[[", i, "]]"), call)
    if (length(one$blocks) == 1 && length(model$blocks) == 1) {
      names(one$blocks) <- names(model$blocks)
    }
    one
  })
  check_same_classes(model, models, "Every resampled model", call)
  models
}

# As Noise in project/environment.h. The symmetric root is unique, so a seed means the same
# everywhere.
new_noise <- function(covariance = NULL, autocorrelation = 0, range = NULL) {
  root <- if (is.null(covariance)) matrix(0, 0, 0) else covariance_root(covariance, TRUE)
  list(root = root, autocorrelation = autocorrelation, range = range %||% 0)
}

rate_noise <- function(rates) {
  if (is.null(rates)) {
    return(new_noise())
  }
  noise <- new_noise(rates$correlation, rates$autocorrelation, rates[["range"]])
  noise$root <- sqrt(log1p(rates$variation^2)) * noise$root
  noise
}

shock_noise <- function(shocks, size, call) {
  if (is.null(shocks)) {
    return(new_noise())
  }
  check_limit(size, "dense_classes", "Use wider classes or fewer species.", call)
  if (!length(shocks$sd) %in% c(size, if (is.null(shocks$covariance)) 1)) {
    abort(
      "The shocks are for {length(shocks$sd)} class{?es}, but the model has {size}.",
      call = call
    )
  }
  noise <- new_noise(shocks$covariance, shocks$autocorrelation, shocks[["range"]])
  if (is.null(shocks$covariance)) noise$root <- diag(shocks$sd, size)
  noise
}
