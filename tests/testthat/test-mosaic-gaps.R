two_inventories <- function(gap = 10) {
  stands_from_counts(stats::setNames(list(rbind(c(68, 32), c(20, 80))), gap))
}

test_that("the step that is suggested fits the gaps, and a step that misfits them all is named", {
  fit <- function(step, stands = two_inventories()) {
    mosaic_fit(stands, "type", step = step, method = "em")
  }
  for (step in c(2, 3, 4, 7, 9, 9.5, 10.5, 11, 25)) {
    warnings <- capture_warnings(fit(step))
    expect_gt(length(warnings), 0)
    expect_match(one_line(warnings), "Use step = 10.", fixed = TRUE)
  }
  expect_silent(fit(10))
  expect_silent(fit(10, two_inventories(10.1)))
  counts <- rbind(c(34, 16), c(10, 40))
  expect_silent(fit(5, stands_from_counts(list("4" = counts, "5" = counts, "7" = counts))))
})

test_that("two inventories are validated by plots, and no cutoff is offered that cannot work", {
  fit <- mosaic_fit(two_inventories(), "type", step = 10, method = "em")
  expect_message(scores <- mosaic_validate(fit, seed = 1), "plots only")
  expect_equal(scores, mosaic_validate(fit, "plots", seed = 1))
  expect_error(mosaic_validate(fit, "time"), "No year divides")
  # No pair spans the median year in which pairs end, 2010.
  early <- two_inventories()
  later <- transform(early, plot = -plot, year = year + 20)[early$plot > 60, ]
  fit <- mosaic_fit(rbind(early, later), "type", step = 10, method = "em")
  expect_equal(mosaic_validate(fit, "time", seed = 1), mosaic_validate(fit, "time", 2020, seed = 1))
  expect_error(mosaic_validate(fit, cutoff = 2010), "such as 2020")
})
