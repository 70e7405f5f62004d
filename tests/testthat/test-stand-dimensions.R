# Five variables made of three independent ones.
redundant_stands <- withr::with_seed(1, {
  z <- matrix(rnorm(2500), 500)
  data.frame(
    plot = 1:500, year = 1980:2004, size = z[, 1], mass = z[, 1] + 0.2 * z[, 4], mix = z[, 2],
    count = -z[, 2] + 0.3 * z[, 5], shade = z[, 3]
  )
})

test_that("correlations and components match their definitions", {
  dimensions <- stand_dimensions(redundant_stands)
  correlations <- cor(redundant_stands[-(1:2)])
  expect_equal(dimensions$correlations, correlations)
  expect_equal(dimensions$variance$share, eigen(correlations)$values / 5)
  expect_equal(abs(unname(dimensions$loadings)), abs(eigen(correlations)$vectors))
  expect_equal(
    subset(dimensions$periods, period == 1990 & first == "mass" & second == "shade")$correlation,
    with(subset(redundant_stands, year %in% 1990:1999), cor(mass, shade))
  )
})

test_that("one variable is suggested for each independent dimension", {
  dimensions <- stand_dimensions(redundant_stands)
  source <- c(size = 1, mass = 1, mix = 2, count = 2, shade = 3)
  expect_equal(sort(unname(source[dimensions$suggested])), 1:3)
  values <- scale(redundant_stands[-(1:2)])
  residuals <- residuals(lm(values ~ values[, dimensions$suggested]))
  expect_equal(dimensions$explained, 1 - sum(residuals^2) / sum(values^2))
  expect_length(stand_dimensions(redundant_stands, max_correlation = 0.999)$suggested, 5)
})

test_that("missing values and constant variables are reported", {
  stands <- transform(redundant_stands, flat = 1, twice = 2 * size, kind = "a")
  stands$mix[1:3] <- NA
  expect_warning(dimensions <- stand_dimensions(stands), "constant: flat")
  expect_output(print(dimensions), "3 visits with a missing value")
  expect_error(stand_dimensions(stands, c("size", "kind")), "finite numbers")
  expect_error(stand_dimensions(stands, "size"), "two or more")
  expect_error(stand_dimensions(stands[1:4, ]), "1 complete visit")
  for (type in c("correlations", "periods", "variance", "loadings")) {
    expect_silent(ggplot2::ggplot_build(plot(dimensions, type)))
  }
})
