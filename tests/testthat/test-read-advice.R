reading_of <- function(...) paste(summary(as_census(..., quiet = TRUE))$notes, collapse = " ")

# Simulated trees of these diameters, at two visits.
twice_measured <- function(dbh, gain = 0.5) {
  data.frame(tree = seq_along(dbh), dbh_2000 = dbh, dbh_2005 = dbh + gain)
}

test_that("the report tells of a few trees under the size at which the counts jump", {
  withr::local_seed(1)
  natural <- round(5 + stats::rexp(3000, 1 / 8), 1)
  strays <- round(5 - pmin(stats::rexp(80, 2), 1.5) - 0.05, 1)
  expect_match(reading_of(twice_measured(c(natural, strays), 0.1)), "give `min_dbh = 5`")
  expect_no_match(reading_of(twice_measured(c(natural, strays)), min_dbh = 4), "Few trees")
  sound <- list(
    natural, 2 * round(natural / 2 + 2.5), round(natural), 2.54 * round(natural / 2.54),
    stats::rnorm(3000, 20, 2), stats::rnorm(3000, 20, 4), stats::rweibull(3000, 3, 15) + 5
  )
  for (dbh in sound) expect_no_match(reading_of(twice_measured(dbh, 0)), "Few trees")
})

test_that("one mapped plot is pointed to its quadrats, which its trees place", {
  withr::local_seed(2)
  rows <- twice_measured(10 + stats::rexp(600, 0.1))
  rows[c("gx", "gy")] <- list(stats::runif(600, 0, 100), stats::runif(600, 0, 80))
  rows <- transform(rows, quadrat = paste(gx %/% 20, gy %/% 20), lx = gx %% 20, ly = gy %% 20)
  expect_match(reading_of(rows, plot = FALSE), "plot = \"quadrat\"")
  expect_no_match(reading_of(rows, plot = "quadrat"), "With one plot")

  census <- as_census(rows, plot = "quadrat", plot_area = 0.04, quiet = TRUE)
  stands <- stand_summary(census)
  for (coordinates in list(NULL, c("gx", "gy"))) {
    drawn <- ggplot2::ggplot_build(stand_map(stands, census, coordinates = coordinates))$plot$data
    expect_equal(drawn$x, as.vector(tapply(rows$gx, rows$quadrat, mean)[drawn$plot]))
  }
  expect_error(stand_map(stands, census, coordinates = c("lx", "ly")), "within its plot")
  expect_error(stand_map(stands, census, coordinates = c("a", "b")), "To add a covariate")
})

test_that("decimal dates label their visits, but in a known inventory the year does", {
  rows <- read_rows()
  rows$date <- rows$year + c(0.25, 0.9, 0.5)[match(rows$year, c(2001, 2007, 2013))]
  listed <- data.frame(plot = c("P1", "P1"), date = c(2007.9, 2019.75), fire = 1:2)
  census <- as_census(rows[names(rows) != "year"], visits = listed, quiet = TRUE)
  visits <- subset(census_visits(census), plot == "P1")
  expect_equal(visits$year, c(2001.25, 2007.9, 2013.5, 2019.75))
  expect_equal(visits$fire, c(NA, 1, NA, 2))
  expect_setequal(round(census_intervals(census)$years, 6), c(6.65, 5.6, 6.25))
  own <- as_census(transform(rows, year = date, date = NULL), quiet = TRUE)
  expect_setequal(own$year, c(2001.25, 2007.9, 2013.5))
  known <- census_read(inventory_path("forestplots", "trees.csv.gz"), quiet = TRUE)
  expect_equal(subset(census_visits(known), plot == "CAP-09")$year[1:3], c(1993, 2001, 2007))
})
