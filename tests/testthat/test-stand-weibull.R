test_that("recovery gives Table 1 of Pyy et al.", {
  stands <- lapply(c(850, 1000, 1400), stand_weibull, basal_area = 9, weighted_dbh = 12)
  expect_equal(round(vapply(stands, `[[`, 1, "scale"), 3), c(12.216, 11.352, 9.057))
  expect_equal(round(vapply(stands, `[[`, 1, "shape"), 3), c(7.535, 3.612, 2.011))
})

test_that("fine classes and sampled trees give the totals back", {
  stand <- stand_weibull(1400, 9, 12)
  totals <- function(x) {
    area <- x$stems * pi * (x$dbh / 200)^2
    c(sum(x$stems), sum(area), stats::weighted.mean(x$dbh, area))
  }
  expect_equal(totals(stand_classes(stand, seq(0, 60, 0.01))), c(1400, 9, 12), tolerance = 1e-6)
  sampled <- stand_sample(stand, 1e5, seed = 1)
  expect_equal(totals(sampled) / c(1400, 9, 12), rep(1, 3), tolerance = 0.005)
  expect_identical(sampled, stand_sample(stand, 1e5, seed = 1))
})

test_that("both tails are folded into the end classes of a model", {
  stand <- stand_weibull(1000, 9, 12)
  model <- usher_model(c(8, 11, 14, 17), growth = 0.2, mortality = 0.01)
  expected <- 1000 * diff(stats::pweibull(c(0, 11, 14, Inf), stand$shape, stand$scale))
  expect_equal(stand_stems(model, stand), expected)
  expect_output(print(stand), "scale 11.352, shape 3.612")
  expect_s3_class(plot(stand), "ggplot")
})

test_that("impossible totals are refused", {
  expect_error(stand_weibull(500, 9, 12), "quadratic mean diameter is 15.14")
  expect_error(stand_weibull(1000, -9, 12), "basal_area")
  expect_error(stand_classes(1:3, 1:4), "stand_weibull")
})

test_that("heights follow Naslund's curve, and its fit equals nls()", {
  expect_equal(stand_height(c(0, 12, NA), c(1.319, 0.296)), c(1.3, 1.3 + (12 / 4.871)^2, NA))
  dbh <- seq(5, 40, length.out = 60)
  height <- stand_height(dbh, c(1.6, 0.32), power = 3, sd = 0.8, seed = 3)
  peer <- stats::nls(height ~ 1.3 + (dbh / (b0 + b1 * dbh))^3, start = c(b0 = 1.6, b1 = 0.32))
  curve <- stand_height_fit(c(dbh, 20), c(height, NA), power = 3)
  expect_equal(curve[1:2], coef(peer), tolerance = 1e-5)
  expect_equal(curve[["sd"]], stats::sigma(peer), tolerance = 1e-6)
  expect_equal(stand_height(dbh, curve), as.vector(fitted(peer)), tolerance = 1e-5)
  expect_equal(stand_height_fit(dbh, stand_height(dbh, c(1.3, 0.3)))[1:2], c(b0 = 1.3, b1 = 0.3))
  expect_error(stand_height_fit(dbh, rev(height)), "rises with diameter")
  expect_error(stand_height_fit(1:3, c(1, 4, 5)), "taller than 1.3")
})
