# How often the default 95% interval for lambda covers the truth, over simulated censuses.
# Usage: Rscript calibration-lambda.R [censuses per setting] [numbers of the settings to run]
#
# Trees die at a rate that rises with diameter, grow 0.3 cm a year on average, and recruit at 2.5% a
# year. They start at the stable structure, in 20 plots that are visited three times. Plot effects
# multiply each of the three rates by a log-normal factor with mean 1.
library(standmatrix)

censuses <- as.integer(c(commandArgs(TRUE), 1000)[1])
source(system.file("bench", "simulate-census.R", package = "standmatrix"))
mortality <- function(dbh) plogis(-4.5 + 0.025 * dbh)

# The truth comes from the life table of the simulated trees, with no size classes: a recruit's
# expected discounted offspring must be 1. Under plot effects it is that of the mean rates.
life_table <- function(trees = 5000, years = 600) {
  dbh <- matrix(10, trees, years)
  alive <- matrix(1, trees, years)
  for (age in 2:years) {
    alive[, age] <- alive[, age - 1] * (1 - mortality(dbh[, age - 1]))
    dbh[, age] <- dbh[, age - 1] + 0.3 * rgamma(trees, 2, 2)
  }
  living <- colMeans(alive)
  excess <- function(lambda) sum(0.025 * living / lambda^seq_len(years)) - 1
  lambda <- uniroot(excess, c(0.98, 1.1), tol = 1e-12)$root
  share <- alive / rep(lambda^seq_len(years), each = trees)
  list(lambda = lambda, stable = sample(dbh, 1e5, replace = TRUE, prob = share))
}
set.seed(1)
truth <- life_table()
cat("True lambda:", format(truth$lambda, digits = 7), "\n")

settings <- expand.grid(plot_sd = c(0, 0.3), mixed = c(FALSE, TRUE), trees = c(300, 5000))
chosen <- as.integer(commandArgs(TRUE)[-1])
for (i in if (length(chosen) > 0) chosen else seq_len(nrow(settings))) {
  setting <- settings[i, ]
  set.seed(i)
  bounds <- replicate(censuses, {
    rows <- simulate_trees(
      setting$trees,
      gaps = if (setting$mixed) 2:10 else c(5, 5), mixed = setting$mixed, mortality = mortality,
      plot_sd = setting$plot_sd, sizes = function(n) sample(truth$stable, n)
    )
    census <- as_census(rows, plot_area = 0.1, min_dbh = 10, quiet = TRUE)
    unlist(suppressWarnings(usher_confint(usher_fit(census)))[c("estimate", "lower", "upper")])
  })
  cat(sprintf(
    "%4d trees, %5s intervals, %-16s covered %.1f%% (low %.1f%%, high %.1f%%), bias %+.5f\n",
    setting$trees, if (setting$mixed) "mixed" else "equal",
    if (setting$plot_sd > 0) "plot effects:" else "no plot effects:",
    100 * mean(bounds[2, ] <= truth$lambda & truth$lambda <= bounds[3, ]),
    100 * mean(bounds[3, ] < truth$lambda), 100 * mean(bounds[2, ] > truth$lambda),
    mean(bounds[1, ]) - truth$lambda
  ))
}
