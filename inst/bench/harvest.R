# The thinning problem against SLSQP with finite differences on a plain R model, and the date search
# against enumeration. The coefficients are invented.
library(standmatrix)

cpu_time <- function(expr) sum(system.time(expr)[c("user.self", "sys.self")])

dbh <- seq(6.5, 36.5, 3)
volume <- 0.00013 * dbh^2.55
sawlog <- volume * ifelse(dbh < 17, 0, 0.9 * (1 - exp(-(dbh - 15) / 4)))
prices <- c(sawlog = 58.44, pulpwood = 16.56)
stand <- 1000 * diff(pweibull(c(0, seq(8, 35, 3), Inf), 3.612, 11.352))
timber <- harvest_timber(dbh, sawlog, volume - sawlog, prices)
model <- usher_model(
  seq(5, 38, 3),
  upgrowth = rate_linear(0.7 - 0.01 * dbh, -0.011), mortality = rate_linear(0.005, 0.012 / dbh),
  step = 5, combine = "additive"
)

# The present value, then the volume of each cut. The last cut takes everything.
worth <- prices[["sawlog"]] * sawlog + prices[["pulpwood"]] * (volume - sawlog)
tree_area <- pi * (dbh / 200)^2
plain_model <- function(shares, years) {
  shares <- cbind(matrix(shares, 11), 1)
  stems <- stand
  result <- numeric(length(years) + 1)
  for (year in seq(0, max(years), 5)) {
    k <- match(year, years)
    if (!is.na(k)) {
      cut <- stems * shares[, k]
      result[c(1, k + 1)] <- c(result[1] + sum(worth * cut) / 1.03^year, sum(volume * cut))
      stems <- stems - cut
    }
    area <- sum(tree_area * stems)
    up <- stems * c(pmax(0, 0.7 - 0.01 * dbh - 0.011 * area)[-11], 0)
    stems <- stems * (1 - 0.005 - 0.012 * area / dbh) - up + c(0, up[-11])
  }
  result
}

# One set of forward differences serves the objective and the constraints.
plain_slsqp <- function(years) {
  last <- NULL
  at <- function(x) {
    if (!identical(x, last$x)) {
      value <- plain_model(x, years)
      moved <- vapply(seq_along(x), \(i) plain_model(replace(x, i, x[i] + 1e-7), years), value)
      last <<- list(x = x, value = value, slopes = (moved - value) / 1e-7)
    }
    last
  }
  start <- rep(as.numeric(dbh > 20), length(years) - 1)
  fit <- nloptr::nloptr(
    start, \(x) list(objective = -at(x)$value[1] / 1000, gradient = -at(x)$slopes[1, ] / 1000),
    lb = 0 * start, ub = 0 * start + 1,
    eval_g_ineq = function(x) {
      list(constraints = 1 - at(x)$value[-1] / 50, jacobian = -at(x)$slopes[-1, ] / 50)
    },
    opts = list(algorithm = "NLOPT_LD_SLSQP", ftol_rel = 1e-8, xtol_rel = 1e-6, maxeval = 200)
  )
  result <- plain_model(fit$solution, years)
  if (all(result[-1] > 50 - 1e-4)) result[1] else NA
}

optimum <- function(...) harvest_optimise(model, stand, timber, 0.03, 80, 50, ...)
invisible(optimum(max_cuts = 1))
search_time <- cpu_time(best <- optimum())
cat(sprintf(
  "Search: %.2f, cuts in years %s; %d sets of dates in %.2f s of CPU\n",
  best$npv, toString(best$cuts$year), best$date_sets, search_time
))

own_time <- cpu_time(for (i in 1:10) own <- optimum(years = best$cuts$year, search = FALSE)) / 10
plain_time <- cpu_time(plain <- plain_slsqp(best$cuts$year))
cat(sprintf(
  "Those dates alone: %.2f in %.3f s; plain R %.2f in %.2f s; ratio %.0f\n",
  own$npv, own_time, plain, plain_time, plain_time / own_time
))

# Plain R would take too long over every set of dates, so a sample of them is timed.
sets <- unlist(lapply(2:6, combn, x = seq(15, 80, 5), simplify = FALSE), recursive = FALSE)
set.seed(1)
sampled <- sample(sets, 30)
each_time <- cpu_time(for (years in sampled) plain_slsqp(years)) / length(sampled)
cat(sprintf(
  "Plain R: %.2f s a set. Extrapolated to the %d searched, ratio %.0f; to all %d, ratio %.0f\n",
  each_time, best$date_sets, each_time * best$date_sets / search_time, length(sets),
  each_time * length(sets) / search_time
))

# The search against every set of nine possible dates, on variants of the problem.
years <- c(10, 20, 25, 30, 35, 45, 55, 65, 80)
sets <- unlist(lapply(seq_along(years), combn, x = years, simplify = FALSE), recursive = FALSE)
variants <- data.frame(discount = c(0.02, 0.03, 0.05), min_removal = c(70, 30, 40))
for (i in seq_len(nrow(variants))) {
  value <- function(...) {
    case <- variants[i, ]
    harvest_optimise(model, stand, timber, case$discount, 80, case$min_removal, ...)$npv
  }
  each <- vapply(sets, function(set) {
    tryCatch(value(years = set, search = FALSE), standmatrix_infeasible = function(error) -Inf)
  }, numeric(1))
  cat(sprintf(
    "Discount %.2f, minimum %d: search %.2f, best of %d sets %.2f\n",
    variants$discount[i], variants$min_removal[i], value(years = years), length(sets), max(each)
  ))
}
