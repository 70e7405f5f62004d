# Seconds from Ctrl-C until a call returns, on simulated models near the size limits. Each call is
# interrupted at several moments, and the longest wait is given. NA: it had always ended by then.
#   Rscript interrupt.R [pattern] [seconds ...]
arguments <- commandArgs(trailingOnly = TRUE)
moments <- if (length(arguments) > 1) as.numeric(arguments[-1]) else c(0.5, 2, 6)

setup <- quote({
  library(standmatrix)
  set.seed(1)
  model <- function(n, crowded = FALSE, ...) {
    usher_model(
      seq(10, 70, length.out = n + 1),
      upgrowth = 0.2, recruitment = if (crowded) rate_ricker(0.2, 0.05) else 0.02, ...,
      mortality = if (crowded) rate_logistic(-4.5, 0.02) else 0.02
    )
  }
  stand <- function(n) rep(300 / n, n)
  widest <- model(1e5)
  timber <- harvest_timber(
    sawlog = 0, pulpwood = function(dbh) 1e-4 * dbh^2.5, prices = c(sawlog = 0, pulpwood = 20)
  )
  trees <- data.frame(dbh = runif(3000, 10, 70), basal_area = runif(3000, 0, 60))
  trees$died <- rbinom(3000, 1, plogis(-3.5 + 0.03 * trees$basal_area))
  smooth <- mgcv::gam(died ~ s(dbh, basal_area), binomial, trees)
  visits <- data.frame(plot = rep(1:5000, each = 3), year = c(2000, 2009, 2021))
  visits$biomass <- rep(runif(5000, 10, 90), each = 3) + runif(15000, -10, 10)
})
calls <- expression(
  usher_damping(model(3000)),
  usher_sensitivity(model(5000)),
  usher_moments(model(3000), stand(3000), c(0, 50)),
  chance_shocks(covariance = diag(3000) + 0.1),
  predict(widest, stand(1e5), c(0, 1e5), by = "stand"),
  simulate(widest, 100, 1, stand(1e5), c(0, 1e4), by = "stand"),
  usher_stochastic_lambda(widest, chance_rates(0.1)),
  usher_quasi_stationary(model(3000, TRUE), stand(3000)),
  usher_equilibrium(model(3000, TRUE), stand(3000)),
  harvest_sustained(model(700, TRUE), timber, 0.03, 10),
  predict(
    usher_model(seq(10, 70, 0.5), growth = 0.3, mortality = smooth, ingrowth = 8),
    stand(120), c(0, 1e5),
    by = "stand"
  ),
  mosaic_fit(visits, "biomass", breaks = seq(0, 100, 2))
)

wait <- function(call, moment) {
  session <- callr::r_session$new()
  on.exit(session$kill_tree())
  session$run(function(code) is.null(eval(code, globalenv())), list(setup))
  session$call(function(code) is.null(eval(code, globalenv())), list(call))
  if (session$poll_process(1000 * moment) == "ready") {
    error <- session$read()$error
    if (!is.null(error)) message(conditionMessage(error))
    return(NA)
  }
  session$interrupt()
  system.time(session$poll_process(60000), gcFirst = FALSE)[["elapsed"]]
}

for (call in calls[grepl(c(arguments, ".")[1], as.character(calls))]) {
  waits <- vapply(moments, wait, 1, call = call)
  cat(sprintf("%5.1f  %s\n", sort(waits, TRUE, TRUE)[1], strtrim(deparse1(call), 90)))
}
