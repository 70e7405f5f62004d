# Mortality given as a function, a glm or a gam, against the same rate as a built-in curve. Times
# are CPU seconds of a whole predict() on one thread, compiling included. The data are simulated.
#   Rscript rates.R
library(standmatrix)
options(standmatrix.threads = 1)
set.seed(1)
trees <- data.frame(
  dbh = runif(3000, 10, 70), basal_area = runif(3000, 0, 60), stems = runif(3000, 100, 1500),
  elevation = runif(3000, 0, 900)
)
trees$died <- rbinom(3000, 1, plogis(-3.5 - 0.01 * trees$dbh + 0.03 * trees$basal_area))
linear <- glm(died ~ dbh + basal_area, binomial, trees)
k <- unname(coef(linear))
rates <- list(
  "built-in curve" = rate_logistic(function(dbh) k[1] + k[2] * dbh, k[3]),
  "function" = function(dbh, basal_area) plogis(k[1] + k[2] * dbh + k[3] * basal_area),
  "function for one tree" = function(dbh, basal_area) {
    if (dbh > 65) 0.05 else max(0.01, plogis(k[1] + k[2] * dbh + k[3] * basal_area))
  },
  "function, tabulated" = function(dbh, basal_area) 0.01 + pgamma(basal_area, dbh / 10, 0.01) / 10,
  "function that calls predict()" = function(dbh, basal_area) {
    predict(linear, data.frame(dbh, basal_area), type = "response")
  },
  "glm" = linear,
  "glm with splines" = glm(died ~ poly(dbh, 2) + splines::ns(basal_area, 3), binomial, trees),
  "glm, curve by site" = glm(died ~ dbh + poly(basal_area, 2) * elevation, binomial, trees),
  "gam" = mgcv::gam(died ~ s(dbh) + s(basal_area), binomial, trees),
  "gam, te(dbh, index)" = mgcv::gam(died ~ te(dbh, basal_area), binomial, trees),
  "gam, te(index, index)" = mgcv::gam(died ~ s(dbh) + te(basal_area, stems), binomial, trees),
  "gam, te(index, site)" = mgcv::gam(died ~ s(dbh) + te(basal_area, elevation), binomial, trees),
  "gam, s(dbh, index)" = mgcv::gam(died ~ s(dbh, basal_area), binomial, trees)
)
stands <- function(plots) {
  stems <- rexp(20 * plots, 1:20 / 60)
  data.frame(plot = rep(seq_len(plots), each = 20), class = 1:20, stems = stems)
}

# The table of a gam is kept for the next call, so the classes are shifted a little unless `again`.
cpu <- function(rate, initial, repeats, again = FALSE) {
  sites <- unique(initial$plot)
  sites <- data.frame(plot = sites, elevation = trees$elevation[sites])
  if (!"elevation" %in% all.vars(if (inherits(rate, "glm")) formula(rate))) sites <- NULL
  once <- function() {
    breaks <- seq(10, 70, 3) + if (again) 0 else runif(1) / 1e6
    model <- usher_model(breaks, growth = 0.3, mortality = rate, ingrowth = 8)
    run <- function() predict(model, initial, 100, covariates = sites, by = "stand")
    if (again) run()
    sum(system.time(run(), gcFirst = FALSE)[1:2])
  }
  stats::median(replicate(repeats, once()))
}
times <- cbind(
  "2,000 plots" = vapply(rates, cpu, 0, stands(2000), 3),
  "1 stand" = vapply(rates, cpu, 0, stands(1), 15),
  "1 stand again" = vapply(rates, cpu, 0, stands(1), 15, again = TRUE)
)
cat("100 years. The built-in curve takes", signif(times[1, ], 2), "s. Ratios to it:\n")
print(round(t(t(times) / times[1, ]), 1))
