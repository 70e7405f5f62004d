test_that("the pathways of Celtis are reproduced", {
  pathways <- lapply(c(0.263, 0.9994, 2.4985), function(width) {
    usher_pathways(celtis_at(width, share = 1), cohort = c(10, 14.997))
  })
  table <- do.call(rbind, pathways)
  expect_equal(round(table$slow, 5), c(0, 0.22770, 0.30912))
  expect_equal(round(table$fast, 5), c(0, 0.15915, 0.20145))
  expect_equal(round(table$diffusion[2:3], 2), c(0.51, 0.81))
  expect_equal(c(table$lower[1], table$upper[1]), c(10, 14.997) + 50 * 0.263)
  survival <- function(start) {
    exp(integrate(function(t) log(plogis(5.348 - 0.026 * (start + 0.263 * t))), 0, 50)$value)
  }
  exact <- integrate(Vectorize(survival), 10, 14.997)$value / 4.997
  expect_equal(table$exact_survival, rep(exact, 3), tolerance = 1e-6)
  expect_draws(plot(pathways[[3]]))
  expect_draws(plot(pathways[[3]], "matrix"))
  expect_error(plot(table), "one result")
})

test_that("the exact cohort follows growth that depends on size", {
  model <- usher_model(10:80, growth = function(dbh) 0.02 * (60 - pmin(dbh, 60)), mortality = 0.01)
  pathways <- usher_pathways(model)
  expect_equal(c(pathways$lower, pathways$upper), 60 - c(50, 45) * exp(-1), tolerance = 1e-6)
  expect_equal(c(pathways$survival, pathways$exact_survival), rep(0.99^50, 2))
  expect_warning(usher_pathways(uneven_model()), "open class")
  expect_error(usher_pathways(model, c(5, 15)), "within the classes")
  expect_error(usher_pathways(diag(2)), "model")
})

test_that("a typed model is rebuilt at each width", {
  widths <- usher_widths(celtis_at(5), c(1, 3, 10))
  expect_equal(widths$lambda[-2], c(1.004520269, 1.004571632), tolerance = 1e-9)
  expect_equal(widths$lambda[2], usher_lambda(celtis_at(3))[[1]])
  expect_equal(widths$classes, c(140, 46, 14))
  expect_equal(summary(widths)$change, diff(range(widths$lambda)))
  expect_output(print(widths), "1.00457")
  expect_draws(plot(widths))
  expect_error(plot(widths, "error"), "needs intervals")

  constant <- uneven_model(mortality = 0.04, recruitment = 0.07)
  expect_equal(usher_widths(constant, 2:9)$lambda, rep(sqrt(1.03), 8))
  by_class <- as_usher_model(usher_split(celtis_at(5)), seq(10, 150, 5))
  expect_equal(usher_widths(by_class, 5)$lambda, usher_lambda(by_class)[[1]])
  crowded <- uneven_model(mortality = rate_linear(0.01, 1e-4, "stems"), recruitment = 0.07)
  expect_equal(usher_widths(crowded, 2:3, stand = c(200, 50, 40, 10))$lambda, rep(sqrt(1.03), 2))
})

test_that("widths too narrow for the growth are named", {
  expect_warning(widths <- usher_widths(celtis_at(5), c(0.2, 1)), "0.2 cm.*0.263")
  expect_equal(is.na(widths$lambda), c(TRUE, FALSE))
  expect_error(usher_widths(celtis_at(5), 0.2), class = "standmatrix_usher_condition")
  expect_error(usher_widths(diag(2)), "no diameters")
  expect_error(usher_widths(celtis_at(5), c(1, 0)), "widths")
})

test_that("a fit gives the lambdas and intervals of refitting it", {
  withr::local_seed(1)
  census <- simulate_census(3000, mortality = function(dbh) plogis(-5 + 0.05 * dbh))
  for (estimator in c("regression", "increment")) {
    fit <- usher_fit(census, mortality = "linear", estimator = estimator, breaks = seq(10, 50, 5))
    widths <- usher_widths(fit, c(2, 20), replicates = 100, seed = 3, threads = 1)
    refit <- usher_confint(update(fit, breaks = seq(10, 50, 2)), replicates = 100, seed = 3)
    expect_equal(
      c(widths$lambda[1], widths$lower[1], widths$upper[1]),
      c(refit$estimate, refit$lower, refit$upper)
    )
    expect_identical(widths, usher_widths(fit, c(2, 20), replicates = 100, seed = 3, threads = 2))
    expect_gt(abs(widths$bias[2]), abs(widths$bias[1]))
    expect_equal(widths$best, widths$rmse == min(widths$rmse))
  }
  for (type in c("lambda", "change", "error")) expect_draws(plot(widths, type))
  fit <- usher_fit(census, mortality = "linear")
  expect_equal(
    usher_widths(fit, 7, replicates = 0)$lambda, usher_lambda(update(fit, width = 7))[[1]]
  )
})

test_that("the range of widths follows eqs. 8 and 15, and recovers a power law", {
  range <- usher_width_range(celtis_at(1), growth_sd = 0.3)
  expect_equal(c(range$narrowest, range$widest), c(0.263, 0.09 / 0.263))
  expect_error(coef(range), "three species")
  expect_error(usher_width_range(celtis_at(1)), "growth_sd")

  growth <- c(a = 0.1, b = 0.3, c = 0.5, d = 0.9)
  models <- usher_combine(!!!lapply(growth, function(rate) uneven_model(growth = rate, step = 1)))
  ranges <- usher_width_range(models, growth_sd = rev(sqrt(0.775 * growth^1.434)))
  expect_equal(coef(ranges), c(scale = 0.775, exponent = 1.434))
  expect_equal(ranges$feasible, unname(growth < 0.64))
  expect_output(print(ranges), "0.775 * growth^1.43", fixed = TRUE)
  expect_draws(plot(ranges))
  expect_error(usher_width_range(models, c(a = 1, b = 1)), "no value for c, d")
})

test_that("a fit knows the spread of its growth", {
  withr::local_seed(2)
  # The simulated yearly increments have mean 0.3 and variance 0.045, and are seen every five years.
  range <- usher_width_range(usher_fit(simulate_census(4000), mortality = "constant"))
  expect_equal(range$growth_sd^2 / (0.045 / 5), 1, tolerance = 0.06)
  expect_equal(range$matched / (0.045 / 0.3), 1, tolerance = 0.06)
})

test_that("the bias of the proportion estimator is what a large census shows", {
  withr::local_seed(5)
  mortality <- function(dbh) plogis(-5.5 + 0.08 * dbh)
  census <- simulate_census(5e4, gaps = 1, mortality = mortality, growth = 0.6)
  fit <- usher_fit(census, estimator = "proportion", breaks = seq(10, 70, 10))
  widths <- usher_widths(fit, c(5, 30), replicates = 0)
  expect_equal(diff(widths$bias) / diff(widths$lambda), 1, tolerance = 0.25)
})

test_that("fits that chose their own curves, or shed their trees, have widths too", {
  fit <- usher_fit(rhode_island, c("red maple", "white oak"), by_species = TRUE)
  widths <- usher_widths(fit, 2, replicates = 0)
  expect_equal(widths$lambda, unname(usher_lambda(update(fit, width = 2))), tolerance = 1e-6)
  shed <- fit
  for (name in names(fit$blocks)) shed$blocks[[name]]$intervals <- NULL
  expect_equal(usher_width_range(shed), usher_width_range(fit))
  expect_equal(usher_continuous_lambda(shed), usher_continuous_lambda(fit))
  shed$census <- NULL
  expect_error(usher_widths(shed), class = "standmatrix_unsupported")
})

test_that("results are tidied to plain tables", {
  model <- uneven_model()
  widths <- usher_widths(model, c(5, 10))
  expect_identical(tidy(widths)$estimate, widths$lambda)
  for (x in list(widths, usher_passage(model), usher_width_range(model, 0.3))) {
    expect_identical(class(tidy(x)), "data.frame")
    expect_error(tidy(x, level = 0.5), class = "standmatrix_error")
  }
  curve <- rate_linear(1:2, c(0.1, 0.2), c("stems", "rain"))
  expect_equal(coef(curve)[-1], c("intercept[2]" = 2, "slope:stems" = 0.1, "slope:rain" = 0.2))
})

test_that("wide classes are not best for shrinking the error of curves, and there is a verdict", {
  withr::local_seed(8)
  falling <- function(dbh) plogis(-2 - 0.07 * dbh)
  fit <- usher_fit(simulate_census(1500, mortality = falling, recruitment = 0.004))
  widths <- usher_widths(fit, c(10, 1, 5), replicates = 50, seed = 1)
  expect_equal(widths$rmse, sqrt(widths$bias^2 + widths$se[2]^2))
  expect_identical(widths$best, abs(widths$bias) == min(abs(widths$bias)))
  expect_identical(summary(widths)$verdict, "sampling matters more")
  widths$lambda[1] <- widths$upper[2] + 0.01
  expect_output(print(summary(widths)), "width matters.*interval over change")
})
