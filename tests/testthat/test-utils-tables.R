test_that("visits are found by plot and year, the first of any twins, and never by NA", {
  withr::local_seed(1)
  draw <- function(n) {
    list(plot = sample(c(letters[1:6], NA), n, TRUE), year = sample(c(1:5, NA), n, TRUE))
  }
  visits <- draw(25)
  rows <- draw(200)
  key <- function(x) replace(paste(x$plot, x$year), is.na(x$plot) | is.na(x$year), NA)
  expect_identical(
    match_plot_years(rows$plot, rows$year, visits$plot, visits$year),
    match(key(rows), key(visits), incomparables = NA)
  )
})

test_that("the nth largest value is that of a sort, and NA where there are too few", {
  withr::local_seed(1)
  x <- c(NA, round(rnorm(50), 1), NaN)
  expect_identical(vapply(1:51, \(n) nth_largest_cpp(x, n), 0), sort(x, TRUE)[1:51])
  expect_identical(nth_largest_cpp(x, 0), NA_real_)
})
