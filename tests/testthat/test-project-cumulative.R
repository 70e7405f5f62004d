test_that("the harvest of years that are not reported is added up", {
  model <- usher_model(seq(10, 40, 10), growth = 0, mortality = 0)
  cut <- data.frame(share = 0.1)
  path <- predict(model, c(100, 0, 0), c(3, 10), harvest = cut, by = "stand")
  expect_equal(path$cumulative_harvested_stems, 100 * (1 - 0.9^c(3, 10)))
  expect_equal(path$harvested_stems, c(10 * 0.9^3, 0))
  expect_no_match(names(predict(model, c(100, 0, 0), 3, harvest = cut, by = "stand")), "cumul")
  expect_no_match(names(predict(model, c(100, 0, 0), c(0, 3), by = "stand")), "cumul")

  plots <- data.frame(plot = 1:2, year = c(2000, 2004), dbh = 15, stems = c(100, 50))
  project <- function(...) {
    predict(model, plots, until = c(2005, 2010), harvest = cut, by = "stand", ...)
  }
  each <- c(100 * (1 - 0.9^c(5, 10)), 50 * (1 - 0.9^c(1, 6)))
  expect_equal(project()$cumulative_harvested_stems, each)
  region <- project(total = TRUE, weight = c(1, 3))
  expect_equal(region$total_cumulative_harvested_stems, each[1:2] + 3 * each[3:4])
  expect_equal(names(region)[10:12], c(
    "total_harvested_stems", "total_harvested_basal_area", "cumulative_harvested_stems"
  ))
})

test_that("the cumulative harvest of each species is that of the calibrated plots", {
  fit <- woods_fit()
  project <- function(years) {
    predict(fit, fit$census, years, harvest = data.frame(share = 0.02), by = "species")
  }
  every <- project(6)
  end <- subset(project(c(0, 6)), year == 6)
  sums <- tapply(every$harvested_basal_area, paste(every$plot, every$species), sum)
  expect_equal(end$cumulative_harvested_basal_area, as.vector(sums[paste(end$plot, end$species)]))
})

test_that("calendar years off the model's steps are named as calendar years", {
  model <- usher_model(seq(10, 40, 10), growth = 0.3, mortality = 0.01, step = 5)
  stand <- data.frame(year = 2010, dbh = 15, stems = 100)
  expect_error(predict(model, stand, until = c(2022, 2050)), "Found 2022; the nearest is 2020")
})

test_that("no two of many species are drawn alike", {
  table <- expand.grid(year = 0:1, species = letters[1:12], value = 1)
  lines <- ggplot2::layer_data(band_plot(table, "year", "species"))
  expect_equal(nrow(unique(lines[c("colour", "linetype")])), 12)
  points <- ggplot2::layer_data(band_plot(table[table$year == 0, ], "year", "species"))
  expect_equal(nrow(unique(points[c("colour", "shape")])), 12)
})
