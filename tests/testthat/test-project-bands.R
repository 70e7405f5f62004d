quiet_predict <- function(...) {
  suppressMessages(suppressWarnings(predict(...), classes = "standmatrix_extrapolated"))
}

test_that("bands hold the plots' future, and a plot's past sharpens them", {
  plots <- uneven_plots()
  score <- function(...) {
    band <- quiet_predict(
      plots$fit, plots$past, c(0, 20),
      by = "stand", interval = "prediction", level = 0.9, replicates = 39, seed = 1, ...
    )
    expect_equal(band$basal_area_lower[band$year == 0], band$basal_area[band$year == 0])
    band <- band[band$year == 20, ]
    found <- found_basal_area(plots$census, band$plot, 2035)
    c(
      inside = mean(band$basal_area_lower <= found & found <= band$basal_area_upper),
      width = mean(band$basal_area_upper - band$basal_area_lower),
      error = stats::median(abs(band$basal_area - found))
    )
  }
  plain <- score(calibrate = FALSE)
  own <- score()
  expect_lt(max(abs(c(plain[["inside"]], own[["inside"]]) - 0.9)), 0.05)
  expect_true(all(own[-1] < plain[-1]))
  expect_lt(score(chance = "trees", calibrate = FALSE)[["inside"]], 0.75)
})

test_that("a band is the quantiles of simulate(), on any number of threads", {
  fit <- uneven_plots()$fit
  stand <- predict(fit, years = 0)$stems
  band <- function(threads) {
    predict(
      fit, stand, c(0, 15),
      by = "stand", interval = "prediction", area = 0.5, replicates = 30, level = 0.8, seed = 4,
      threads = threads
    )
  }
  expected <- band(1)
  runs <- simulate(fit, 30, 4, stand, c(0, 15), 0.5, by = "stand")
  expect_equal(
    c(expected$stems_lower[2], expected$stems_upper[2]),
    stats::quantile(runs$stems[runs$year == 15], c(0.1, 0.9), type = 6, names = FALSE)
  )
  expect_identical(band(2), expected)
  expect_equal(expected$stems, predict(fit, stand, c(0, 15), by = "stand")$stems)
  expect_named(tidy(expected), c("year", "term", "estimate", "conf.low", "conf.high"))
  expect_equal(tidy(expected)$conf.high, c(expected$stems_upper, expected$basal_area_upper))
  expect_equal(ggplot2::layer_data(plot(expected))$ymax, expected$basal_area_upper)
  typed <- new_usher_model(fit$blocks, 1)
  expect_equal(
    simulate(fit, 3, 1, stand, 5, chance = "trees"), simulate(typed, 3, 1, stand, 5)
  )
})

test_that("confidence bands follow the rule of usher_confint(), for many plots and for few", {
  for (plots in c(10, 5)) {
    fit <- fit_plots(withr::with_seed(1, simulate_plots(plots, 2))$census)
    stand <- predict(fit, years = 0)$stems
    stems <- function(model, ...) predict(model, stand, c(0, 10), by = "stand", ...)[2, ]
    band <- stems(fit, interval = "confidence", replicates = 25, seed = 1)
    peer <- usher_confint(fit, replicates = 25, seed = 1, statistic = function(x) stems(x)$stems)
    expect_equal(c(band$stems_lower, band$stems_upper), c(peer$lower, peer$upper))
  }
})

test_that("a fit to counts has bands, and a typed model says what its band lacks", {
  model <- usher_model(c(10, 20, 30), upgrowth = 0.1, mortality = 0.05, recruitment = 0.06)
  counts <- t(stems_by_class(simulate(model, 1, 1, c(300, 200), 20), 2))
  fit <- suppressWarnings(usher_mle(model, counts))
  band <- predict(fit, c(300, 200), c(0, 5), interval = "confidence", replicates = 30, seed = 1)
  expect_true(with(band[3:4, ], all(stems_lower < stems & stems < stems_upper)))
  expect_message(
    band <- predict(model, c(300, 200), 5, interval = "prediction", replicates = 4000, seed = 1),
    class = "standmatrix_left_out"
  )
  sd <- usher_moments(model, c(300, 200), 5)$mean$sd
  expect_equal(band$stems_upper - band$stems_lower, 2 * stats::qnorm(0.975) * sd, tolerance = 0.04)
})

test_that("faulty requests for chance are named", {
  model <- plain_usher()
  expect_error(predict(model, three_classes, 2, area = 1), "prediction")
  expect_error(predict(model, three_classes, 2, calibrate = TRUE), "census")
  expect_error(simulate(model, 1, 1, three_classes, 2, chance = "plots"), "usher_forest")
  expect_error(simulate(model, 1, 1, three_classes, 2, chance = "tree"), "trees")
  expect_error(simulate(model, 1, 1, mixed_plots(), 2, area = 1:3), "length")
  run <- function(area) simulate(model, 1, 1, mixed_plots(), 2, area)
  expect_equal(run(c(b = 0.1, a = 3)), run(c(3, 0.1)))
  expect_equal(run(NULL), run(0.1))
  oak <- plain_usher(species = "oak")
  expect_error(simulate(oak, 1, 1, three_classes, 2, area = 1e14), "oak.*smaller\\s+area")
})

test_that("a fit says when it leaves its stands, and only then", {
  census <- withr::with_seed(1, simulate_plots(40, 2))$census
  fit <- fit_plots(census)
  expect_silent(predict(fit, years = 20))
  expect_message(predict(fit, years = 25), "usher_forest", class = "standmatrix_no_crowding")
  for (by in c("class", "stand")) {
    expect_warning(
      predict(fit, census, 200, by = by), "usher_forest",
      class = "standmatrix_extrapolated"
    )
  }
  expect_warning(predict(fit, years = 200, total = TRUE), "40 plots")
  expect_warning(simulate(fit, years = 200, chance = "trees"), "leaves the stands")
  placed <- update(fit, growth = ~x)
  expect_silent(predict(placed, years = 1, covariates = list(x = 105)))
  expect_warning(predict(placed, years = 1, covariates = list(x = 150)), "far outside")
})

test_that("an observed harvest carries on the cutting by size, in cuts as rare as they were", {
  census <- withr::with_seed(1, simulate_plots(400, 3, cut = 0.02))$census
  fit <- fit_plots(census)
  cut <- observed_cut(fit, "observed", NULL)
  dbh <- model_classes(fit)$dbh
  expect_lt(max(cut$shares$share[dbh < 23]), 3e-4)
  logged <- length(unique(paste(census$plot, census$year)[census$status == "harvested"])) / 800
  large <- mean(cut$shares$share[dbh > 27 & dbh < 45])
  expect_equal(large / (1 - (1 - logged / 2)^0.2), 1, tolerance = 0.15)
  expect_equal(cut$events$chance / (1 - (1 - logged)^0.2), 1, tolerance = 0.01)
  expected <- predict(fit, years = 1, harvest = "observed", by = "stand")$harvested_stems[1]
  fit$basis <- list(law = empty_law(), start = initial_stands(fit, NULL))
  runs <- simulate(
    fit, 4e4, 1, NULL, 1, Inf,
    harvest = "observed", by = "stand", chance = "disturbance"
  )
  taken <- runs$harvested_stems[runs$year == 0]
  expect_equal(mean(taken), expected, tolerance = 0.1)
  expect_equal(mean(taken > 5 * expected) / cut$events$chance, 1, tolerance = 0.2)
  expect_message(predict(plain_usher(), mixed_plots(), 1, "observed"), "no cut tree")
  expect_error(predict(plain_usher(), three_classes, 1, "observed"), "census")
  expect_error(predict(fit, years = 1, harvest = "seen"), "observed")
})

test_that("results become tables", {
  moments <- usher_moments(plain_usher(), three_classes, 2)
  expect_identical(as.data.frame(moments), moments$mean)
  expect_equal(tidy(moments)$std.error[1:3], moments$totals$stems_sd)
  expect_equal(as.data.frame(chance_rates(0.2, range = 3))$estimate, c(0.2, 0, 0, 0, 3))
  risk <- usher_extinction(simulate(plain_usher(0), 20, 1, c(1, 0, 0), 9))
  expect_equal(tidy(risk)$conf.high, risk$upper)
  expect_error(tidy(moments, level = 0.5), class = "standmatrix_error")
})

test_that("on nested plots, each size is drawn on the area where it was measured", {
  # Saplings are measured on a tenth of each plot, and the plots differ in area.
  trees <- expand.grid(tree = 1:25, plot = 1:2, year = c(2000, 2005))
  trees$dbh <- ifelse(trees$tree <= 5, 5, 15)
  trees$weight <- ifelse(trees$tree <= 5, 100, 10) * trees$plot
  census <- as_census(
    trees,
    weight = "weight", min_dbh = 2, quiet = TRUE, actions = list(audit = "ignore")
  )
  model <- usher_model(c(0, 10, 20), upgrowth = 0.2, mortality = 0.1, ingrowth = 50)
  runs <- simulate(model, 20000, 1, census, years = c(0, 1), area = NULL)
  start <- runs[runs$year == 0, ]
  expect_equal(range(start$stems / as.numeric(as.character(start$plot))), c(200, 500))
  moving <- 0.9 * 0.2
  staying <- 0.9 - moving
  for (plot in 1:2) {
    end <- runs[runs$year == 1 & runs$plot == plot, ]
    small <- end$stems[end$class == 1]
    large <- end$stems[end$class == 2]
    expect_equal(mean(small), 500 * plot * staying + 50, tolerance = 0.01)
    expect_equal(mean(large), plot * (200 * 0.9 + 500 * moving), tolerance = 0.01)
    # Nine times the measured saplings stand on the rest of the plot, and grow in unforeseen.
    counts <- c(
      small = 5 * staying * (1 - staying) + 50 / (100 * plot),
      large = 20 * 0.09 + 5 * moving * (1 - moving) + 45 * moving
    )
    expect_equal(var(small), (100 * plot)^2 * counts[["small"]], tolerance = 0.04)
    expect_equal(var(large), (10 * plot)^2 * counts[["large"]], tolerance = 0.04)
  }
  cut <- simulate(model, 200, 1, census, 0:1, area = NULL, harvest = data.frame(share = 0.5))
  expect_true(all(abs(cut$stems / 10 - round(cut$stems / 10)) < 1e-6))
})

test_that("a measured stand starts as it is, whatever the design of it and of other plots", {
  read <- function(trees) {
    trees <- merge(cbind(trees, tree = seq_len(nrow(trees))), data.frame(year = c(2000, 2005)))
    as_census(trees, weight = "weight", min_dbh = 2, quiet = TRUE, actions = list(audit = "ignore"))
  }
  spread <- function(model, trees) {
    runs <- suppressMessages(simulate(model, 8000, 1, read(trees), 0:1, area = NULL))
    tapply(runs$stems, runs[c("class", "plot", "year")], stats::sd)
  }
  dying <- function(breaks) usher_model(breaks, upgrowth = 0, mortality = 0.1)
  # Only the first plot is nested.
  trees <- data.frame(plot = rep(1:2, each = 40), dbh = rep(c(5, 15), each = 20), weight = 10)
  trees$weight[1:20] <- 100
  found <- spread(dying(c(2, 10, 20)), trees)
  expect_equal(c(found[, , 1]), numeric(4))
  expect_equal(c(found[, , 2]), c(100, 10, 10, 10) * sqrt(20 * 0.09), tolerance = 0.03)
  # The model leaves the saplings out.
  found <- spread(dying(c(10, 20, 30)), trees)
  expect_equal(unname(found[1, 1, ]), c(0, 10 * sqrt(20 * 0.09)), tolerance = 0.03)
  # An angle count, in wide classes.
  angle <- data.frame(plot = 1, dbh = c(6, 9, 13, 18, 24, 27, 33, 41))
  angle$weight <- 4 / tree_basal_area(angle$dbh)
  still <- usher_model(seq(5, 55, 10), growth = 0, mortality = 0)
  expect_equal(c(spread(still, angle)), numeric(10))
  moves <- matrix(c(0.7, 0.1, 0.1, 0.1, 0.7, 0.1, 0, 0.1, 0.7), 3)
  shrinking <- as_usher_model(moves, c(2, 9, 12, 20))
  expect_message(
    simulate(shrinking, 2, 1, read(trees), 1, area = NULL), "small trees were measured on"
  )
})
