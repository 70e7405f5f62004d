#' The mean and covariance of a large population
#'
#' What demographic chance does to a stand, without simulating. On a large area the stems/ha are
#' close to normal. Their mean is the projection, and their covariance follows
#' \eqn{V' = J V J^T + \Gamma / area}, where \eqn{J} is the derivative of one step and \eqn{\Gamma}
#' the covariance of the trees' fates (Clémençon and Zetlaoui, theorem 3.2 and eq. 12). Where the
#' rates do not depend on the stand, both are exact for any area. The starting stand is taken as
#' known. For environmental chance, use [simulate.usher_model()].
#'
#' @inheritParams usher_quasi_stationary
#' @inheritParams predict.usher_model
#' @param harvest,planting,covariates As in [predict.usher_model()].
#' @param years One number, to report every step from year 0 to that horizon, or a numeric vector of
#'   the years to report.
#' @return A list of class `usher_moments`, with `print()` and [plot()][plot.usher_projection]
#'   methods:
#'
#'   * `mean`: a data frame with `year`, `species`, `class`, `dbh`, `stems` per hectare and their
#'     standard deviation `sd`.
#'   * `covariance`: an array of classes by classes by years, in (stems/ha)².
#'   * `totals`: a data frame with `year`, `stems`, `stems_sd`, `basal_area` and `basal_area_sd`.
#' @inherit usher_quasi_stationary references
#' @examples
#' # Invented coefficients
#' model <- usher_model(
#'   seq(10, 50, 10),
#'   growth = 0.4, mortality = 0.02, recruitment = rate_ricker(0.08, 0.05)
#' )
#' moments <- usher_moments(model, c(120, 60, 20, 8), years = 50, area = 0.5)
#' moments
#' cov2cor(moments$covariance[, , "50"])
#' @export
usher_moments <- function(model, initial = NULL, years, area = 1, harvest = NULL,
                          covariates = NULL, planting = NULL) {
  model <- as_model(model)
  check_number(area, 0, open = TRUE)
  steps <- reported_steps(model, years)
  labels <- model_labels(model)
  size <- length(labels)
  check_limit(size, "dense_classes", "Use wider classes or fewer species.")
  check_limit(size^2 * length(steps), "output_rows", "List fewer years, as in `years = c(0, 50)`.")
  start <- mean_start(initial_stands(model, initial))
  if (is.character(harvest)) harvest <- observed_cut(model, harvest, initial)$shares
  scenario <- new_scenario(model, start, max(steps), harvest, planting, covariates)
  # The projection names whatever is wrong on the way, before any covariance is computed.
  report <- new_report(model, steps)
  shares <- run_projection(list(model), scenario, report)
  report_notes(model, shares)
  mean <- report_frame(report, list(), list(stems = bind_shares(shares)[[1]]), character())
  covariance <- step_covariances(model, scenario, steps) / area
  if (!all(is.finite(covariance))) {
    abort("The covariance has grown without bound. Use fewer years.", "standmatrix_unbounded")
  }
  dimnames(covariance) <- list(class = labels, class = labels, year = report$years)
  mean$sd <- sqrt(pmax(c(apply(covariance, 3, function(x) diag(as.matrix(x)))), 0))
  totals <- data.frame(year = report$years)
  measures <- list(stems = rep(1, size), basal_area = tree_basal_area(report$keys$dbh))
  for (name in names(measures)) {
    weight <- measures[[name]]
    totals[[name]] <- colSums(matrix(mean$stems * weight, size))
    variance <- colSums(covariance * c(outer(weight, weight)), dims = 2)
    totals[[paste0(name, "_sd")]] <- sqrt(pmax(unname(variance), 0))
  }
  result <- list(mean = mean, covariance = covariance, totals = totals, area = area)
  stamp_format(structure(result, class = "usher_moments"), "usher_moments")
}

# The covariance on one hectare at each of `steps`.
step_covariances <- function(model, scenario, steps, call = caller_env()) {
  engine <- model_engine(model, scenario$conditions, call)
  stems <- scenario$stems[, 1]
  size <- length(stems)
  covariances <- array(0, c(size, size, length(steps)))
  covariance <- matrix(0, size, size)
  slot <- match(seq_len(max(steps)), steps)
  for (step in seq_len(max(steps))) {
    local <- linear_step_cpp(engine, scenario, stems, step - 1)
    # A share cuts each tree with that probability, which is binomial thinning.
    standing <- covariance * outer(local$kept, local$kept) +
      diag(stems * local$kept * (1 - local$kept), size)
    covariance <- carried_covariance(local$jacobian, standing) + local$covariance
    stems <- local$stems
    if (!is.na(slot[step])) covariances[, , slot[step]] <- (covariance + t(covariance)) / 2
  }
  covariances
}

#' @export
print.usher_moments <- function(x, ...) {
  years <- nrow(x$totals)
  print_lines(
    paste("Mean and standard deviation per hectare, under demographic chance on", x$area, "ha")
  )
  print(x$totals[unique(round(seq(1, years, length.out = 6))), ], digits = 4, row.names = FALSE)
  print_lines("All classes and years are in $mean, $covariance and $totals.")
  invisible(x)
}
