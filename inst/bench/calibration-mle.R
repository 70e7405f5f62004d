# Coverage of the default 95% intervals of usher_mle(), on simulated counts with invented rates.
#   Rscript calibration-mle.R [series per setting] [pattern of the designs to run]
library(standmatrix)
arguments <- commandArgs(trailingOnly = TRUE)
series <- as.integer(c(arguments, 1000)[1])
pattern <- c(arguments[-1], ".")[1]

breaks <- seq(10, 60, 10)
shares <- c(0.6, 0.25, 0.1, 0.04, 0.01)
tree_area <- pi * ((breaks[-1] - 5) / 200)^2
constant <- function(rates) {
  usher_model(breaks, upgrowth = rates[1], mortality = rates[2], recruitment = rates[3])
}
crowded <- function(rates) {
  usher_model(
    breaks,
    upgrowth = rate_logistic(rates[1], rates[2]), mortality = rates[3], recruitment = rates[4]
  )
}

# Annual steps in plain R. `rates` gives upgrowth, mortality and recruitment at a basal area.
count_plot <- function(trees, area, gaps, rates) {
  counts <- matrix(NA, sum(gaps) + 1, 5)
  counts[1, ] <- now <- drop(rmultinom(1, trees, shares))
  for (year in seq_len(sum(gaps))) {
    rate <- rates(sum(tree_area * now) / area)
    alive <- rbinom(5, now, 1 - rate[2])
    moving <- c(rbinom(4, alive[-5], rate[1]), 0)
    now <- alive - moving + c(rpois(1, rate[3] * sum(now)), moving[-5])
    if (year %in% cumsum(gaps)) counts[year + 1, ] <- now
  }
  counts
}

usual <- c(0.05, 0.02, 0.03)
designs <- list(
  "one plot, annual" = list(
    others = "marginal",
    model = constant, truth = usual, area = function(trees) trees / 500,
    draw = function(trees, area) count_plot(trees, area, rep(1, 8), function(b) usual)
  ),
  "one plot, 1 to 3 years" = list(
    model = constant, truth = usual, area = function(trees) trees / 500,
    draw = function(trees, area) count_plot(trees, area, sample(3, 6, TRUE), function(b) usual)
  ),
  "4 plots, density dependent" = list(
    model = crowded, truth = c(-2.2, -0.04, 0.02, 0.03),
    area = function(trees) trees / 4 / c(200, 400, 600, 800),
    draw = function(trees, area) {
      lapply(area, count_plot, trees = trees / 4, gaps = rep(1, 3), rates = function(b) {
        c(plogis(-2.2 - 0.04 * b), 0.02, 0.03)
      })
    }
  ),
  "25 plots, plot effects" = list(
    others = "quasi",
    model = constant, truth = usual, area = function(trees) trees / 25 / 500,
    draw = function(trees, area) {
      lapply(1:25, function(plot) {
        own <- usual * exp(rnorm(3, -0.3^2 / 2, 0.3))
        count_plot(trees / 25, area, rep(1, 2), function(b) own)
      })
    }
  )
)

# For each parameter and lambda, whether its interval covers the truth. A missing one does not.
covered <- function(design, trees, method) {
  area <- design$area(trees)
  stand <- 500 * shares
  truth <- c(design$truth, usher_lambda(design$model(design$truth), stand))
  start <- design$model(design$truth * 1.5)
  vapply(seq_len(series), function(i) {
    counts <- design$draw(trees, area)
    limits <- tryCatch(
      suppressWarnings({
        fit <- usher_mle(start, counts, area, method)
        lambda <- standmatrix:::mle_bounds(fit, function(model) usher_lambda(model, stand), 0.95)
        rbind(confint(fit), lambda[, 1:2])
      }),
      error = function(error) matrix(NA, length(truth), 2)
    )
    limits[, 1] <= truth & truth <= limits[, 2]
  }, logical(length(truth)))
}

cat("Coverage (%) over", series, "series: the model's parameters in order, then lambda\n")
for (name in grep(pattern, names(designs), value = TRUE)) {
  for (trees in c(300, 5000)) {
    for (method in c("exact", designs[[name]]$others)) {
      set.seed(match(name, names(designs)) * 1e4 + trees)
      hits <- covered(designs[[name]], trees, method)
      cat(sprintf(
        "%-27s %4d trees  %-8s  %s  (missing: %d)\n", name, trees, method,
        paste(sprintf("%5.1f", 100 * rowSums(hits, na.rm = TRUE) / series), collapse = " "),
        sum(colSums(is.na(hits)) > 0)
      ))
    }
  }
}
