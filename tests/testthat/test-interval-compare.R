# With rates that are the same at every size, lambda is 1 - mortality + recruitment.
two_treatments <- function(plots = 10, trees = 4000) {
  control <- simulate_trees(trees, plots, recruitment = 0.02)
  treated <- simulate_trees(trees, plots, mortality = function(dbh) 0.04, recruitment = 0.03)
  treated$plot <- treated$plot + plots
  treatment <- factor(rep(c("none", "fire"), each = plots), c("none", "fire"))
  table_census(
    rbind(control, treated),
    plots = data.frame(plot = seq_len(2 * plots), treatment, slope = seq_len(2 * plots))
  )
}

test_that("a treatment's effect is found, and traced to the rates that made it", {
  withr::local_seed(1)
  census <- two_treatments()
  result <- usher_compare(census, "treatment", seed = 1, replicates = 200)
  expect_identical(names(result)[1:7], c(
    "group", "estimate", "lower", "upper", "difference", "difference_lower", "difference_upper"
  ))
  expect_identical(result$group, c("none", "fire"))
  expect_equal(result$difference, result$estimate - result$estimate[1])
  expect_equal(result$growth + result$mortality + result$recruitment, result$difference)
  truth <- c(difference = -0.01, growth = 0, mortality = -0.02, recruitment = 0.01)
  terms <- tidy(result)[7:10, ]
  expect_identical(terms$term, names(truth))
  expect_lt(max(abs(terms$estimate - truth)), 0.003)
  expect_true(all(terms$conf.low < truth & truth < terms$conf.high))
  expect_lt(result$difference_upper[2], 0)

  breaks <- usher_fit(census)$blocks[[1]]$breaks
  alone <- usher_fit(subset(census, plot %in% 11:20), breaks = breaks)
  expect_equal(result$estimate[2], unname(usher_lambda(alone)))
  split <- usher_compare(census, "slope", split = 11, seed = 1, replicates = 200, threads = 1)
  expect_identical(split$group, c("below 11", "11 up"))
  expect_identical(split$difference_lower, result$difference_lower)
  expect_output(print(result), "Differences from none")
  for (type in c("lambda", "rates")) {
    expect_identical(nrow(ggplot2::layer_data(plot(result, type), 2)), 2L + 2L * (type == "rates"))
  }
})

test_that("the parts are those of a first-order LTRE where the groups are alike", {
  withr::local_seed(2)
  census <- two_treatments(6, 1500)
  breaks <- seq(10, 60, 10)
  for (estimator in c("regression", "smooth")) {
    result <- usher_compare(
      census, "treatment",
      breaks = breaks, estimator = estimator, seed = 1, replicates = 5
    )
    fit <- function(plots) {
      usher_fit(subset(census, plot %in% plots), breaks = breaks, estimator = estimator)
    }
    rates <- c("growth", "mortality", "recruitment")
    parts <- colSums(usher_ltre(fit(7:12), fit(1:6), to = "rates")[rates])
    expect_lt(max(abs(unlist(result[2, rates]) - parts)), 2e-4)
    expect_false(anyNA(result$mortality_lower))
  }
})

test_that("periods are compared within plots, under any name", {
  withr::local_seed(3)
  rows <- simulate_trees(6000, 12, plot_sd = 0.6)
  rows$period <- ifelse(rows$year < 2005, "early", "late")
  census <- table_census(rows)
  result <- usher_compare(census, "year", seed = 1, replicates = 200)
  expect_identical(result$group, c("2000-2005", "2005-2010"))
  expect_identical(result$from, c(2000, 2005))
  named <- usher_compare(census, "period", seed = 1, replicates = 200)
  expect_identical(named$difference_lower, result$difference_lower)
  # The plots' lasting differences cancel. Unpaired, the width would be 1.4 times a period's own.
  width <- result$difference_upper[2] - result$difference_lower[2]
  expect_lt(width, result$upper[1] - result$lower[1])
})

test_that("groups of trees, thin groups and bad groups are each dealt with", {
  withr::local_seed(4)
  rates <- data.frame(trees = c(800, 800, 1), growth = 0.3, mortality = c(0.02, 0.05, 0))
  census <- simulate_species(cbind(rates, recruitment = c(0.02, 0.02, 0)), plots = 3)
  result <- usher_compare(census, "species", seed = 1, replicates = 100)
  expect_equal(result$estimate[1:2], c(1, 0.97), tolerance = 0.005)
  expect_false(anyNA(result$caution))
  expect_true(is.na(result$lower[3]))
  expect_error(usher_compare(census, "dbh"), "changes for a tree", class = "standmatrix_bad_data")
  expect_error(usher_compare(census, "year", split = 1900), "makes 1 group")
  expect_error(usher_compare(census, "nothing"), "lacks the column")
  expect_error(usher_compare(census, "year", widht = 2), "widht")
  expect_error(usher_compare(census, "year", growth = ~basal_area), "no one lambda")
})

test_that("Quebec's fir declined before 1996 and grew after", {
  inventory_path("quebec")
  source(system.file("bench", "read-quebec.R", package = "standmatrix"), local = TRUE)
  census <- suppressWarnings(read_quebec())
  result <- usher_compare(census, "year", "SAB", split = 1996, seed = 1, replicates = 100)
  expect_lt(result$upper[1], 0.995)
  expect_gt(result$lower[2], 1.015)
  expect_gt(result$difference_lower[2], 0.03)
})

test_that("a group of trees has its own observed change, and no events leave a difference open", {
  species <- c("blackgum", "scarlet oak")
  result <- usher_compare(rhode_island, "species", species, replicates = 100, seed = 1)
  apart <- usher_fit(rhode_island, species, by_species = TRUE, min_intervals = 1)
  expect_equal(result$observed, usher_confint(apart, replicates = 20, seed = 1)$observed)
  # No blackgum died or was recruited.
  width <- result$difference_upper[2] - result$difference_lower[2]
  expect_gt(width, result$upper[1] - result$lower[1])
})

test_that("a caution on a group follows its difference into the table, the print and the plot", {
  withr::local_seed(5)
  doubted <- usher_compare(two_treatments(3, 2500), "treatment", seed = 1, replicates = 50)
  expect_identical(doubted$difference_caution, c(NA, "caution on none and fire"))
  expect_identical(tidy(doubted)$caution[6:7], c(doubted$caution[2], "caution on none and fire"))
  expect_output(print(doubted), "mortality [-0-9. ]+\\*\\?")
  sound <- doubted
  sound[c("caution", "difference_caution")] <- NA_character_
  expect_no_match(capture.output(sound), "*?", fixed = TRUE)
  for (type in c("lambda", "rates")) {
    expect_setequal(ggplot2::layer_data(plot(doubted, type), 2)$shape, 21)
    expect_setequal(ggplot2::layer_data(plot(sound, type), 2)$shape, 16)
  }
})

test_that("default classes suit every group, and a group without a model says so briefly", {
  withr::local_seed(6)
  rates <- data.frame(trees = c(1500, 40), growth = c(0.08, 0.6), mortality = 0.03)
  rows <- simulate_species(cbind(rates, recruitment = 0.03), table = TRUE)
  dead <- data.frame(
    plot = 1, tree = "x", year = c(2000, 2005), dbh = c(20, NA), status = c("alive", "dead"),
    species = "s003"
  )
  census <- table_census(rbind(rows, dead))
  compare <- function(by = "species", ...) usher_compare(census, by, ..., seed = 1, replicates = 10)
  narrow <- compare(breaks = usher_fit(census)$blocks[[1]]$breaks)
  expect_match(narrow$caution[2], "larger `width`")
  result <- compare()
  expect_equal(result$estimate[1:2], c(1, 1), tolerance = 0.02)
  expect_output(print(result), "s003 +not fitted\n  ! no tree was measured twice")
  expect_error(compare(~ relevel(factor(species), "s003")), "\"s003\", cannot be fitted: no tree")
})

test_that("a formula makes groups, and brings back controls whose code is blank", {
  withr::local_seed(7)
  plots <- data.frame(plot = 1:15, code = rep(c(NA, "cut", "burnt"), each = 5))
  census <- table_census(simulate_trees(900, 15), plots = plots)
  compare <- function(by) usher_compare(census, by, seed = 1, replicates = 10)
  remedy <- "~ ifelse(is.na(code), \"control\", \"treated\")"
  warning <- expect_warning(compare("code"), class = "standmatrix_left_out")
  expect_match(one_line(conditionMessage(warning)), remedy, fixed = TRUE)
  result <- expect_silent(compare(stats::as.formula(remedy)))
  expect_identical(result$group, c("control", "treated"))
  census$late <- as.numeric(census$plot) > 5
  expect_identical(result$difference_lower, compare("late")$difference_lower)
  census$odd <- as.numeric(census$tree) %% 2 == 1
  expect_identical(compare(~ odd & is.na(code))$group, c("FALSE", "TRUE"))
  expect_error(compare("Cdoe"), "are code,")
  expect_error(compare(~ unique(code)), "one value for each visit")
})

test_that("periods are labelled with few decimals, and with the range of their ends", {
  labels <- function(start, end) period_labels(list(.end = end), factor(start))
  expect_identical(labels(c(2013.8945, 2015), c(2014.9045, 2020)), c("2013.9-2014.9", "2015-2020"))
  expect_identical(labels(c(1985, 1985), c(1986, 1987)), "1985-(1986 to 1987)")
  expect_identical(labels(c(2000.11, 2000.14), c(2005, 2005)), c("2000.11-2005", "2000.14-2005"))
})
