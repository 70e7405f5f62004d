test_that("a forecast in US units is that of the same stands given in US units", {
  set.seed(1)
  stands <- data.frame(plot = 1:300, year = rep(c(2000, 2005), each = 300), area = 10)
  stands$biomass <- stats::runif(600, 0, 100)
  stands$done <- ifelse(stands$year == 2005 & stands$biomass < 40, "felling", "none")
  tons <- 0.40468564224 / 0.90718474
  fit <- function(stands, scale = 1, variable = "biomass", ...) {
    mosaic_fit(
      stands, variable, c(0, 50, 100) * scale,
      step = 5, method = "em", activity = "done", activity_when = "before", ...
    )
  }
  us <- suppressMessages(us_units(stands))
  for (weight in list(NULL, "area")) {
    for (type in c("mean", "activity", "plot")) {
      metric <- predict(fit(stands, weight = weight), years = 10, type = type)
      expected <- predict(fit(us, tons, weight = weight), years = 10, type = type)
      expect_silent(converted <- us_units(subset(metric, year == 10)))
      expect_equal(c(converted), c(expected[expected$year == 10, ]), tolerance = 1e-6)
      expect_equal(c(us_units(expected)), c(expected))
    }
  }
  expect_error(us_units(predict(fit(stands))), "us_units(stands)", fixed = TRUE)
  expect_error(us_units(mosaic_equilibrium(fit(stands))), class = "standmatrix_unsupported")
  unknown <- fit(transform(stands, cover = biomass), variable = "cover")
  expect_error(us_units(predict(unknown, type = "mean")), class = "standmatrix_unsupported")
})

test_that("the totals of a region are converted, and the footer names what is not", {
  region <- data.frame(stems = 500, carbon = 80, plots = 3, area = 10, depth = 1)
  region[c("total_stems", "total_carbon")] <- 10 * region[c("stems", "carbon")]
  expect_message(us <- us_units(region), "depth")
  expect_equal(c(us$total_stems, us$total_carbon), c(5000, 800 / 0.90718474))
  expect_output(print(us[c("stems", "depth")]), "Not\\s+converted:\\s+depth")
})
