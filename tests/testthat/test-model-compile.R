compile_sites <- data.frame(
  rain = c(0.2, 1.4, 0.9, 0.2, 3), soil = c("clay", "sand", "clay", "peat", "sand")
)

compile_trees <- function(n = 400, env = parent.frame()) {
  withr::local_seed(1, .local_envir = env)
  trees <- data.frame(
    dbh = runif(n, 10, 60), basal_area = runif(n, 0, 50), stems = runif(n, 0, 1200),
    rain = runif(n, 0, 3), soil = sample(compile_sites$soil, n, TRUE), years = sample(4:6, n, TRUE),
    died = rbinom(n, 1, 0.2)
  )
  trees$basal_area_larger <- trees$basal_area * runif(n)
  trees$mean_dbh <- runif(n, 10, 40)
  trees
}

# Compares the compiled rate with calls of R, on stands from nearly bare to crowded.
expect_compiles <- function(rate, compiles = TRUE, role = "mortality", sites = compile_sites) {
  rates <- replace(list(growth = 0.5, mortality = 0.01), role, list(rate))
  model <- do.call(usher_model, c(list(seq(10, 60, 10)), rates))
  fast <- model_engine(model, sites)
  slow <- model_engine(model, sites, compile = FALSE)
  expect_identical(c(fast$callback, slow$callback), c(!compiles, TRUE))
  stands <- outer(c(200, 90, 40, 15, 4), c(0.002, 0.4, 1, 1.7, 3.1))
  rates_of <- function(engine) {
    sapply(1:5, function(k) unlist(model_step_cpp(engine, stands[, k], k, FALSE)[2:3]))
  }
  expect_equal(rates_of(fast), rates_of(slow), tolerance = 1e-8)
  if (compiles) {
    slopes <- model_step_cpp(fast, stands[, 3], 2, TRUE)$jacobian
    expect_equal(slopes, differenced_jacobian(fast, stands[, 3], 2), tolerance = 1e-7)
  }
}

test_that("functions are compiled however they are written", {
  k <- list(dbh = 0.01, basal_area = 0.03)
  crowding <- function(x, half = 20) x / (x + half)
  expect_compiles(function(dbh, basal_area) plogis(-4 + k$dbh * dbh + k$basal_area * basal_area))
  expect_compiles(function(d, stems, mean_dbh, rain) d^rain * crowding(stems * mean_dbh) / 1e6)
  expect_compiles(function(dbh, basal_area) max(0.01, 0.002 * basal_area - dbh / 1000))
  expect_compiles(function(stems, rain) 1e-5 * stems + (max(rain, 1) + rain) / 100)
  expect_compiles(function(stems, soil) c(clay = 1, sand = 2, peat = 3)[soil] * stems / 1e5)
  expect_compiles(function(dbh, rain) 0.01 * besselI(rain * dbh / 100, 0))
  expect_compiles(function(basal_area) 1:5 * basal_area / 1000)
  expect_compiles(function(dbh, basal_area_larger, stems) {
    rate <- 0.01
    if (stems > 1000) {
      return(0.2)
    }
    if (dbh < 30 && basal_area_larger > 10) rate <- rate + basal_area_larger / 1000
    rate
  })
})

test_that("other functions of one index are tabulated, with their kinks and jumps", {
  expect_compiles(function(dbh, basal_area_larger) pgamma(basal_area_larger, dbh / 10, 0.1) / 5)
  ramp <- stats::approxfun(c(0, 1), c(0.01, 0.02), rule = 2)
  expect_compiles(function(stems) ramp(stems / 500))
  expect_compiles(function(basal_area, soil) {
    for (i in 1:2) basal_area <- basal_area / nchar(paste(soil, soil == "clay"))
    basal_area / 10
  })
  steps <- function(stems) c(0.01, 0.02, 0.04)[findInterval(stems, c(0, 300, 700))]
  expect_compiles(steps)
  engine <- model_engine(usher_model(1:2, growth = 0, mortality = steps))
  at <- function(stems) model_step_cpp(engine, stems, 1, FALSE)$mortality
  expect_equal(sapply(c(0, 300 - 1e-13, 300, 700, 1e12), at), c(0.01, 0.01, 0.02, 0.04, 0.04))
})

test_that("a function of several indices through one number is tabulated in that number", {
  ramp <- stats::approxfun(c(100, 400, 900), c(0.01, 0.012, 0.05), rule = 2)
  expect_compiles(function(stems, mean_dbh) ramp(stems * (mean_dbh / 25)^1.6))
  expect_compiles(function(dbh, basal_area, stems) pgamma(basal_area * stems / 1e4, dbh / 20) / 9)
  expect_compiles(function(basal_area, stems, rain) 0.2 + atan(rain * basal_area - stems / 30) / 9)
  # The argument spans many powers of ten, and the function changes among the least of them.
  expect_compiles(function(basal_area, stems) pgamma(basal_area^4 * stems^4 * 1e4, 0.5) / 9)
})

test_that("a function is known by what it is, not by its name", {
  exp <- function(x) x^2 / 1e4
  expect_compiles(function(basal_area) exp(basal_area))
})

test_that("what cannot be compiled is still called from R", {
  expect_compiles(function(basal_area, stems) atan2(basal_area, stems), FALSE)
  expect_compiles(function(basal_area) if (basal_area > 500) stop("Too dense") else 0.01, FALSE)
  expect_compiles(function(basal_area_larger) cumsum(basal_area_larger) / 1000, FALSE)
  noisy <- usher_model(1:3, growth = 0, mortality = function(stems) stats::runif(1) / stems)
  expect_true(model_engine(noisy)$callback)
  # The storm is too rare to show in any trial, and the trials leave the random stream alone.
  storm <- function() if (stats::rexp(1) > 30) 0.5 else 0
  stormy <- usher_model(1:3, growth = 0, mortality = function(stems) stems / 1e6 + storm())
  withr::local_seed(5)
  before <- .Random.seed
  expect_true(model_engine(stormy)$callback)
  expect_identical(.Random.seed, before)
})

# The mortality of three classes, whose stand has each of the basal areas in turn.
mortality_at <- function(rate, basal_areas) {
  engine <- model_engine(usher_model(c(10, 30, 50, 70), growth = 0, mortality = rate))
  stems <- rep(1 / sum(tree_basal_area(c(20, 40, 60))), 3)
  sapply(basal_areas, function(area) model_step_cpp(engine, area * stems, 1, FALSE)$mortality)
}

test_that("nothing is lost between the stands on which a rate is tried", {
  for (from in seq(3.3, 95, 7.1)) {
    band <- function(basal_area) c(0.01, 0.03, 0.01)[findInterval(basal_area, c(0, from + 0:1 / 5))]
    expect_equal(mortality_at(band, from + c(-0.01, 0.1, 0.21))[1, ], c(0.01, 0.03, 0.01))
  }
  late <- function(dbh, basal_area) if (basal_area[1] > 76) max(0.03, dbh / 1000) else dbh / 5000
  expect_equal(c(mortality_at(late, 80)), c(0.03, 0.04, 0.06))
})

test_that("a gam is read again when a function in its formula has changed", {
  skip_if_not_installed("mgcv")
  limit <- 30
  rlang::local_bindings(over = function(x) as.numeric(x > limit), .env = globalenv())
  fit <- mgcv::gam(died ~ s(basal_area, k = 4) + over(basal_area), binomial, compile_trees())
  for (limit in c(30, 26)) {
    expected <- predict(fit, data.frame(basal_area = 28), type = "response")
    expect_equal(mortality_at(fit, 28)[1], unname(c(expected)))
  }
})

test_that("regressions are compiled term by term", {
  trees <- compile_trees()
  trees$growth <- rgamma(nrow(trees), 20, 20 * exp(trees$basal_area / 50))
  expect_compiles(glm(died ~ log(dbh) + basal_area * stems + rain:stems, binomial, trees))
  expect_compiles(glm(
    died ~ poly(dbh, 2) + soil * splines::ns(basal_area, 2) + stems + offset(log(years)),
    binomial("cloglog"), trees
  ))
  expect_compiles(lm(growth ~ poly(basal_area, 2) + sqrt(stems) + rain, trees), role = "growth")
  curve <- nls(growth ~ a * exp(b * basal_area + c * stems), trees, list(a = 1, b = 0, c = 1e-4))
  expect_compiles(curve, role = "growth")
  skip_if_not_installed("mgcv")
  smooth <- mgcv::gam(
    died ~ s(basal_area, k = 5, fx = TRUE) + te(dbh, stems, k = 3) + soil, binomial, trees
  )
  expect_compiles(smooth)
})

test_that("interactions of indices and covariates are taken apart", {
  trees <- compile_trees()
  forms <- c(
    died ~ poly(basal_area, 2) * splines::ns(stems, 3) * dbh,
    died ~ scale(basal_area) * scale(stems) + soil:basal_area:mean_dbh,
    died ~ cut(basal_area, c(-1, 9, 30, Inf)) * I(stems > 500) * log(dbh),
    died ~ 0 + soil + poly(dbh, 2):poly(basal_area_larger, 2):sqrt(stems + 1)
  )
  for (form in forms) expect_compiles(glm(form, binomial, trees))
  expect_compiles(glm(died ~ basal_area + stems, binomial("cauchit"), trees))
  expect_compiles(glm(died ~ poly(basal_area, 2) * poly(rain, 2), binomial, trees), sites = trees)
  skip_if_not_installed("mgcv")
  forms <- c(
    died ~ te(basal_area, stems, k = 3, fx = TRUE),
    died ~ s(stems, k = 4, fx = TRUE) + ti(basal_area_larger, log(stems + 1), k = 3, fx = TRUE),
    died ~ t2(basal_area, rain, dbh, k = 3, bs = "cr"),
    died ~ te(rain, basal_area, k = 4, bs = c("tp", "ps"), by = factor(soil), fx = TRUE),
    died ~ s(basal_area, k = 4) + s(stems, k = 4) + offset(log(years)),
    died ~ s(basal_area, by = rain, k = 4) + s(dbh, by = stems, k = 4)
  )
  for (form in forms) expect_compiles(mgcv::gam(form, binomial, trees), sites = trees)
})

test_that("a function that calls predict() is compiled with its regression", {
  trees <- with(compile_trees(), data.frame(died, d = 10 * dbh, ba = basal_area, stems, soil))
  fit <- glm(died ~ poly(d, 2) * ba + splines::ns(stems, 2):ba + soil, binomial, trees)
  expect_compiles(function(dbh, basal_area, stems, soil) {
    new <- data.frame(d = 10 * dbh, ba = basal_area, stems, soil)
    1 - (1 - predict(fit, new, type = "response"))^(1 / 5)
  })
  expect_compiles(function(dbh, basal_area, stems) {
    plogis(predict(fit, newdata = data.frame(d = dbh, ba = basal_area, stems, soil = "peat")))
  })
  skip_if_not_installed("mgcv")
  trees$soil <- factor(trees$soil)
  fit <- mgcv::gam(died ~ te(ba, stems, k = 3) + s(soil, bs = "re", sp = 1), binomial, trees)
  expect_compiles(function(basal_area, stems) {
    new <- data.frame(ba = basal_area, stems, soil = "peat")
    predict(fit, new, type = "response", exclude = "s(soil)")
  })
})

test_that("a smooth is tabulated despite its rounding errors far from the data", {
  skip_if_not_installed("mgcv")
  trees <- compile_trees()
  trees$died <- stats::rbinom(nrow(trees), 1, stats::plogis(2 * sin(trees$stems / 150)))
  expect_compiles(mgcv::gam(died ~ s(stems), binomial, trees))
  # Another gam must not be served the first one's table.
  expect_compiles(mgcv::gam(died ~ s(stems, k = 5), binomial, trees))
})

test_that("a surface is called from R in a short job, and a long job says why it is slow", {
  skip_if_not_installed("mgcv")
  model_of <- function(form) {
    usher_model(c(10, 30), growth = 0, mortality = mgcv::gam(form, binomial, compile_trees()))
  }
  surface <- model_of(died ~ s(dbh, basal_area, k = 8))
  expect_true(model_engine(surface, steps = 100)$callback)
  expect_false(model_engine(surface, steps = 1e5)$callback)
  fit <- surface$blocks[[1]]$rates$mortality
  wrapped <- usher_model(c(10, 30), growth = 0, mortality = function(dbh, basal_area) {
    predict(fit, data.frame(dbh, basal_area), type = "response")
  })
  expect_true(model_engine(wrapped, steps = 100)$callback)
  both <- model_of(died ~ s(stems, basal_area, k = 8))
  expect_silent(model_engine(both, steps = 100))
  expect_message(model_engine(both, steps = 1e5), "100,000 times", class = "standmatrix_slow")
})

test_that("a fitted formula that does not fit the table is compiled", {
  form <- ~ I(basal_area_larger / log(dbh + 1)) + poly(stems, 2)
  expect_compiles(mortality_fit(rhode_island, form))
  expect_compiles(growth_fit(rhode_island, form), role = "growth")
})
