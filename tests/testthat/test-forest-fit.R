test_that("forty years of a simulated forest are forecast from twenty, without bias", {
  future <- simulate_woods(150, c(0, 40), seed = 2)
  check <- usher_validate(woods_fit(), future, horizon = "longest", interval = "none")
  errors <- tidy(check)
  observed <- tapply(check$forecasts$observed, check$forecasts$variable, mean)
  expect_lt(errors$rmse[1], 0.3 * errors$rmse[2])
  expect_lt(abs(errors$bias[1]), 0.04 * observed[["basal_area"]])
  expect_lt(abs(errors$bias[3]), 0.04 * observed[["stems"]])
  blind <- update(woods_fit(), site = NULL)
  without <- usher_validate(blind, future, horizon = "longest", interval = "none")
  expect_lt(errors$rmse[1], 0.8 * without$errors$rmse[1])
})

test_that("a species stays out of the plots where it has no parents", {
  fit <- woods_fit()
  fir <- subset(predict(fit, fit$census, c(0, 50), by = "species"), species == "fir")
  absent <- as.integer(fir$plot) %% 2 == 1
  expect_equal(max(fir$stems[absent & fir$year == 0]), 0)
  expect_lt(mean(fir$stems[absent & fir$year == 50]), 0.02 * mean(fir$stems[!absent]))
})

test_that("the step function gives the fitted rates, and classes keep the gain in basal area", {
  fit <- woods_fit()
  expect_warning(coarse <- update(fit, breaks = seq(10, 70, 10), step = 5), "too high(.|\n)*breaks")
  for (model in list(fit, coarse)) {
    rows <- model_classes(model)
    stems <- 60 * exp(-rows$dbh / 12)
    area <- stems * tree_basal_area(rows$dbh)
    oak <- rows$species == "oak"
    trees <- data.frame(
      dbh = rows$dbh[oak], basal_area = sum(area),
      mean_dbh = sqrt(sum(stems * rows$dbh^2) / sum(stems)),
      basal_area_larger = colSums(area * (sign(outer(rows$dbh, rows$dbh[oak], "-")) + 1) / 2),
      own_basal_area = sum(area[oak]), own_share = sum(area[oak]) / sum(area),
      own_stems = sum(stems[oak]), rich = 0.3
    )
    rates <- usher_rates(model, stems, list(rich = 0.3))[oak, ]
    parts <- usher_parts(model, "oak")
    expect_equal(rates$mortality, 1 - (1 - predict(parts$mortality, trees))^model$step)
    gain <- head(rates$upgrowth / (1 - rates$mortality), -1) * diff(trees$dbh^2)
    expect_equal(gain, head(2 * trees$dbh * predict(parts$growth, trees) * model$step, -1))
    arriving <- predict(parts$recruitment, trees[1, ]) * model$step
    expect_lt(rates$ingrowth[1], arriving)
    expect_gt(rates$ingrowth[1], arriving * 0.97^model$step)
  }
})

test_that("heavy cutting is not taken for mortality, nor for a lack of it", {
  cut <- usher_forest(simulate_woods(200, cut = 0.03), site = "rich")
  trees <- data.frame(
    dbh = c(14, 22), basal_area = 15, basal_area_larger = c(12, 7), mean_dbh = 20,
    own_basal_area = 10, own_share = 0.67, rich = 0
  )
  truth <- 0.006 + 0.008 * 15 / trees$dbh
  expect_equal(predict(usher_parts(cut, "oak")$mortality, trees), truth, tolerance = 0.2)
  expect_output(print(cut), "Forest model of 2")
})

test_that("bare ground fills, and no stand thickens without end", {
  fit <- usher_forest(rhode_island)
  quietly <- function(code) suppressWarnings(code, classes = "standmatrix_extrapolated")
  bare <- quietly(predict(fit, numeric(nrow(model_classes(fit))), c(0, 100), by = "stand"))
  expect_gt(bare$basal_area[2], 10)
  expect_lt(max(quietly(predict(fit, rhode_island, 300, by = "stand"))$basal_area), 80)
  rates <- suppressMessages(usher_rates(fit, rhode_island))
  expect_gt(min(rates$mortality[rates$dbh > 70]), 0.001)
  expect_lt(fit$skill$errors$rmse[1], fit$skill$errors$rmse[2])
  expect_setequal(unlist(fit$members), unique(rhode_island$species))
  expect_equal(anyDuplicated(unlist(fit$members)), 0)
  expect_equal(fit$members[["red maple"]], "red maple")
})

test_that("every tree belongs to a group, and scant groups are named", {
  census <- simulate_woods(30)
  census$species[census$plot == "1" & census$tree %in% 1:2] <- "yew"
  census$species[census$plot == "1" & census$tree == "3"] <- NA
  fit <- usher_forest(census, list(oak = "oak", yew = "yew"), site = c("soil", "flat", "x", "y"))
  expect_equal(fit$members, list(oak = "oak", yew = "yew", other = c("fir", NA)))
  shown <- one_line(paste(capture.output(summary(fit)), collapse = " "))
  expect_match(shown, "mortality of yew (under 10 deaths", fixed = TRUE)
  expect_match(shown, "effect of flat")
  last <- census[census$year == 2020 & census$status == "alive", ]
  expect_equal(sum(predict(fit, census, 0)$stems), sum(last$weight))
  expect_true(all(is.finite(unlist(tidy(fit, conf.int = TRUE)[-(1:3)]))))
  peat <- list(soil = "peat", x = 0, y = 0)
  expect_error(predict(fit, census, 1, covariates = peat), class = "standmatrix_new_level")
  check <- usher_validate(fit, folds = 2, seed = 1, by = "species")
  expect_equal(unique(check$errors$species), names(fit$members))
})

test_that("a census without species, deaths or recruits still gives finite rates", {
  withr::local_seed(1)
  start <- data.frame(plot = rep(1:8, each = 20), tree = 1:20, year = 2000)
  start$dbh <- runif(160, 10, 40)
  rows <- rbind(start, transform(start, year = 2005, dbh = dbh + 1))
  fit <- usher_forest(as_census(rows, plot_area = 0.1, min_dbh = 10, quiet = TRUE))
  expect_equal(glance(fit)$growth, 0.2, tolerance = 0.01)
  expect_lt(glance(fit)$mortality, 0.002)
  expect_output(print(fit), "guess")
})

test_that("the fit is the same on any number of threads, and leaves the seed alone", {
  census <- simulate_woods(40)
  withr::local_seed(1)
  before <- .Random.seed
  one <- usher_forest(census, site = c("x", "y"), threads = 1)
  expect_identical(.Random.seed, before)
  expect_identical(usher_forest(census, site = c("x", "y"), threads = 2), one)
  expect_true("surface_8" %in% tidy(one)$term)
})

test_that("draws of the parameters spread as the standard errors say", {
  fit <- woods_fit()
  rate <- function(model) model$blocks$oak$rates$growth
  drawn <- sapply(model_draws(fit, 150, seed = 1), function(model) rate(model)$coefficients)
  ratio <- apply(drawn, 1, sd) / rate(fit)$errors
  expect_true(all(ratio > 0.75 & ratio < 1.3))
})

test_that("what cannot be fitted is refused with a remedy", {
  census <- woods_fit()$census
  two <- census_keep_plots(census, 1:2)
  expect_error(usher_forest(two), "quadrat", class = "standmatrix_too_few")
  expect_error(usher_forest(census, site = "height"), "may name.*rich")
  expect_error(usher_forest(census, list(a = "oak", b = c("oak", "fir"))), "more than one group")
  expect_error(usher_forest(census, breaks = seq(20, 60, 10)), "min_dbh")
  expect_error(usher_forest(census, breaks = 10:40, step = 5), "more than one class")
  expect_error(usher_forest(census, list(a = "oka")), "nearest")
  groups <- list(oak = c("oak", "ash"), fir = "fir", elm = "elm")
  expect_warning(fit <- usher_forest(census, groups), "no tree of.*elm")
  expect_output(print(fit), "not in the census: ash, elm")
  expect_lt(sum(subset(predict(fit, years = 30), year == 30 & species == "elm")$stems), 1)
  expect_error(update(woods_fit(), width = 5), "width")
})

test_that("the plots of a forest build", {
  chart <- ggplot2::ggplot_build(plot(woods_fit()))
  expect_equal(nrow(chart$layout$layout), 4)
  expect_s3_class(ggplot2::ggplot_build(plot(woods_fit(), "matrix")), "ggplot_built")
})
