test_that("growth is glm's, negative increments included", {
  set.seed(1)
  dbh <- round(runif(500, 15, 60), 1)
  increment <- round(rnorm(500, 0.1 + dbh / 200, 0.3), 1)
  fit <- growth_fit(paired_census(dbh, dbh + increment), ~ dbh + I(dbh^2))
  peer <- glm(increment ~ dbh + I(dbh^2))
  expect_gt(sum(increment < 0), 50)
  expect_equal(summary(fit)$coefficients, summary(peer)$coefficients, tolerance = 1e-8)
  expect_equal(AIC(fit), AIC(peer))
  expect_equal(deviance(fit), deviance(peer))
  expect_equal(nobs(fit), 500)
})

test_that("increments are annual and weighted", {
  census <- paired_census(
    c(20, 20, 30), c(21, 24, 29),
    years = c(5, 10, 10), plot = c(1, 2, 2), weight = c(2, 1, 1)
  )
  expect_equal(coef(growth_fit(census))[[1]], (2 * 0.2 + 0.4 - 0.1) / 4)
})

test_that("stand indices are those of a slow loop over the plots", {
  set.seed(2)
  rows <- simulate_census(120, plots = 4, table = TRUE)
  rows$species <- c("ash", "elm", "oak")[rows$tree %% 3 + 1]
  census <- table_census(rows)
  fit <- growth_fit(
    census, ~ basal_area + basal_area_larger + size_diversity + species_diversity + stems,
    species = "oak"
  )
  grown <- subset(census_intervals(census), species == "oak" & fate == "survived")
  slow <- t(mapply(function(plot, year, dbh) {
    stand <- rows[rows$plot == plot & rows$year == year & rows$status == "alive", ]
    area <- 10 * pi * (stand$dbh / 200)^2
    shannon <- function(group) {
      share <- tapply(area, group, sum) / sum(area)
      -sum(share * log(share))
    }
    c(
      sum(area), sum(area[stand$dbh > dbh]) + sum(area[stand$dbh == dbh]) / 2,
      shannon(stand$dbh %/% 5), shannon(stand$species), 10 * nrow(stand)
    )
  }, grown$plot, grown$year, grown$dbh))
  peer <- lm((grown$dbh_next - grown$dbh) / 5 ~ slow)
  expect_equal(unname(coef(fit)), unname(coef(peer)), tolerance = 1e-7)
  expect_equal(range(census_indices(census)$basal_area[c(1:2, 4:5, 7:8, 10:11)]), range(slow[, 1]))
})

test_that("a formula gives a model the rates that predict() gives, with or without a callback", {
  set.seed(3)
  rows <- simulate_census(600, table = TRUE)
  rows$warmth <- sin(rows$plot)
  rows$soil <- c("clay", "sand")[rows$plot %% 2 + 1]
  census <- table_census(rows)
  stand <- c(300, 200, 100, 50)
  new <- data.frame(dbh = c(15, 25, 35, 45), warmth = 0.4, soil = "sand", stems = 650)
  new$basal_area <- sum(stand * pi * (new$dbh / 200)^2)
  forms <- list(
    ~ poly(dbh, 2) * basal_area + soil + I(warmth^2) + log(dbh):warmth + stems + soil:warmth,
    ~ log(basal_area) + dbh:soil
  )
  for (i in 1:2) {
    growth <- growth_fit(census, forms[[i]])
    mortality <- mortality_fit(census, forms[[i]])
    model <- usher_model(seq(10, 50, 10), growth = growth, mortality = mortality, step = 3)
    expect_equal(model$blocks$all$tables$mortality$callback, i == 2)
    rates <- usher_rates(model, stand, new[1, c("warmth", "soil")])
    living <- (1 - predict(mortality, new, "response"))^3
    expect_equal(rates$mortality, 1 - living)
    expect_equal(rates$upgrowth, living * predict(growth, new) * c(0.3, 0.3, 0.3, 0))
    expect_error(usher_rates(model, stand, list(warmth = 0, soil = "peat")), "peat")
  }
  expect_error(usher_model(1:3, upgrowth = growth, mortality = 0), "Give it as `growth`")
})

test_that("a fit does not hold on to the caller's data", {
  set.seed(4)
  census <- simulate_census(100)
  fit <- local({
    ballast <- runif(1e6)
    growth_fit(census, ~ log(dbh))
  })
  expect_lt(length(serialize(fit, NULL)), 1e5)
})

test_that("a term that is not finite is named", {
  fit <- growth_fit(rhode_island, ~ log(dbh))
  expect_error(predict(fit, data.frame(dbh = c(20, 0, NA))), "log\\(dbh\\).* not finite in 2 rows")
})
