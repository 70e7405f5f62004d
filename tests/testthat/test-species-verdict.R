# Two sound species, six rare ones, and one that loses its small trees while its large ones live on.
collapse_rows <- withr::with_seed(1, {
  rates <- data.frame(trees = c(500, 300, 1:6), growth = 0.3, mortality = 0.02, recruitment = 0.02)
  sound <- simulate_species(rates, sizes = function(n) 10 + rexp(n, 1 / 15), table = TRUE)
  oak <- simulate_census(
    1200,
    mortality = function(dbh) plogis(-0.2 - 0.15 * dbh), recruitment = 0.001, species = "oak",
    table = TRUE
  )
  rbind(sound, oak)
})
collapse <- table_census(collapse_rows)
oak_stems <- with(collapse_rows, table(year[species == "oak" & status == "alive"]))
oak_change <- (oak_stems[[3]] / oak_stems[[1]])^0.1

test_that("a collapsing species has its observed change and a caution, and rare ones have none", {
  fit <- ignore_unconverged(usher_hierarchical(collapse, iterations = 200, warmup = 200, seed = 1))
  table <- summary(fit)
  expect_identical(tidy(fit), table)
  expect_named(table[-(1:10)], c("trend", "caution", "from", "to", "observed", "harvest"))
  expect_equal(table$observed[1], oak_change)
  expect_true(oak_change < 0.98 && table$lower[1] > 0.995)
  expect_match(table$caution[1], "^lambda is just the largest trees' survival")
  expect_true(all(is.na(table$caution[-1])))
  expect_output(print(fit), "oak [0-9. ]+\n  ! lambda is just")
  expect_identical(ggplot2::layer_data(plot(fit, "species"), 3)$shape, c(21, rep(16, 8)))

  dead <- subset(as.data.frame(census_intervals(collapse)), fate == "died")
  largest <- max(dead$dbh[dead$species == "oak"])
  expect_equal(coef(fit)$level_from[c(1, 4)], c(largest, max(dead$dbh)))
  rates <- subset(usher_rates(fit), species == "oak")
  level <- with(coef(fit)[1, ], plogis(alpha + beta * pmin(rates$dbh, largest)))
  expect_equal(rates$mortality, level)

  fit$verdicts <- NULL
  expect_true(all(is.na(summary(fit)$observed)))
  expect_output(print(fit), "fit it again")
})

test_that("so has a collapsing group", {
  groups <- usher_groups(collapse, 2, c("oak", "s001", "s002"), seed = 1)
  table <- summary(groups)
  oak <- table$group == groups$membership$group[1]
  expect_equal(table$observed[oak], oak_change)
  expect_match(table$caution[oak], "^lambda is just")
  expect_identical(table$caution[!oak], NA_character_)
  expect_output(print(groups), "! lambda is just")
})
