verdict <- function(census, ..., replicates = 200) {
  suppressWarnings(usher_confint(usher_fit(census, ...), replicates = replicates, seed = 1))
}

test_that("sound data get a trend, their years and their observed change, and no caution", {
  set.seed(1)
  for (recruitment in c(0.012, 0.028)) {
    sizes <- function(n) 10 + rexp(n, recruitment / 0.3)
    rows <- simulate_census(2000, recruitment = recruitment, sizes = sizes, table = TRUE)
    census <- table_census(rows)
    expect_silent(result <- usher_confint(usher_fit(census), replicates = 100, seed = 1))
    stems <- table(rows$year[rows$status == "alive"])
    expect_equal(as.list(result[c("trend", "caution", "from", "to", "observed", "harvest")]), list(
      trend = if (recruitment > 0.02) "growing" else "declining", caution = NA_character_,
      from = 2000, to = 2010, observed = (stems[[3]] / stems[[1]])^0.1, harvest = 0
    ))
  }
  expect_output(print(result), "growing +2000-2010")
  expect_equal(tidy(result)$conf.high, result$upper)
  expect_equal(coef(result), c(all = result$estimate))
})

test_that("the limits decide the trend, and rounding does not", {
  lower <- c(0.98, 0.98, 0.99, 1.001, 1 + 1e-9, 0.9, NA)
  upper <- c(0.999, 1.001, 1.1, 1.1, 1.1, 1 - 1e-9, NA)
  expect_equal(
    lambda_trend(lower, upper),
    c("declining", "unclear", "unclear", "growing", "unclear", "unclear", "unclear")
  )
  set.seed(2)
  result <- verdict(simulate_census(600, recruitment = 0.018))
  expect_true(result$estimate < 0.999 && result$upper > 1.001)
  expect_equal(result$trend, "unclear")
})

test_that("with no events the interval is that of a Poisson count of zero", {
  result <- verdict(paired_census(11:70, 11:70 + 1.5, years = 5, plot = 1:60 %% 20))
  expect_equal(c(result$lower, result$upper), 1 + c(1, -1) * log(0.025) / 300, tolerance = 1e-6)
  expect_match(result$caution, "no deaths; no recruits")
  result <- verdict(paired_census(3 * 4:9, c(NA, 3 * 5:9 + 1), years = 12))
  expect_gt(result$upper, 1)
  expect_equal(result$trend, "unclear")
})

test_that("plots are resampled from five upwards, and the interval is then Student's", {
  deaths <- c(5, 30, 8, 42, 10, 25, 6, 38, 28, 18)
  recruits <- c(24, 8, 20, 6, 25, 10, 22, 9, 8, 18)
  plots_of <- function(n) {
    plot <- c(rep(1:n, each = 500), rep(1:n, recruits[1:n]))
    dbh <- c(rep(20, 500 * n), rep(NA, sum(recruits[1:n])))
    after <- ifelse(is.na(dbh), 10.1, ifelse((seq_along(plot) - 1) %% 500 < deaths[plot], NA, 20.3))
    verdict(paired_census(dbh, after, plot = plot), mortality = "constant", replicates = 8000)
  }
  share_of_student <- function(n) {
    result <- plots_of(n)
    expect_equal(result$resample, "plot")
    (result$upper - result$lower) / diff(t.test((recruits - deaths)[1:n] / 500)$conf.int)
  }
  # Without the factor sqrt(n / (n - 1)) this would be 8% short.
  expect_equal(share_of_student(10), 1, tolerance = 0.05)
  # Means of five plots have shorter tails than a normal law. Resampling trees would give 0.2.
  expect_gt(share_of_student(5), 0.85)
  expect_match(attr(plots_of(4), "cautions")$all, "only 4 plots", all = FALSE)

  normal <- matrix(qnorm(ppoints(1e4)))
  for (n in c(5, 12, 50)) {
    expected <- c(-1, 1) * qt(0.975, n - 1) * sqrt(n / (n - 1))
    expect_equal(resampled_bounds(normal, 0.95, n)[1:2], expected, tolerance = 2e-3)
  }
})

test_that("plots without the species stay in the bootstrap of ingrowth", {
  set.seed(3)
  rows <- simulate_census(1000, plots = 40, table = TRUE)
  rows$species <- ifelse(rows$plot <= 10, "ash", "elm")
  fit <- usher_fit(table_census(rows), "ash", recruitment = "constant", width = 5)
  ingrowth <- function(model) usher_rates(model)$ingrowth[1]
  result <- usher_confint(fit, replicates = 100, seed = 1, statistic = ingrowth)
  expect_equal(result$units, 40)
  # Whether a plot holds ash is itself a matter of chance.
  expect_gt(result$se / result$estimate, 0.8 * sqrt(0.75 / 10))
  expect_match(usher_confint(fit, replicates = 20, seed = 1)$caution, "ingrowth")
})

test_that("each kind of doubt has its caution", {
  set.seed(4)
  cautions <- function(rows, ...) attr(verdict(table_census(rows), ...), "cautions")$all
  rows <- simulate_census(2000, table = TRUE)
  expect_identical(cautions(rows), character())
  gone <- rows$year == 2010 & rows$tree <= 200 & rows$status == "alive"
  expect_match(suppressWarnings(cautions(rows[!gone, ])), "[0-9]+ trees lost", all = FALSE)
  storm <- transform(rows, status = replace(status, gone, "dead"))
  expect_match(cautions(storm), "periods disagree \\(stems \\+0..%, then -1..% a year")
  expect_match(cautions(transform(rows, plot = pmax(plot, 15))), "one or two plots")
  young <- simulate_census(2000, sizes = function(n) 10 + rexp(n, 1 / 3), table = TRUE)
  expect_match(cautions(young), "far from its stable structure", all = FALSE)
  overlooked <- data.frame(
    plot = 1:20, tree = 1e4 + 1:400, year = 2010, dbh = 40, status = "alive", species = "simulated"
  )
  expect_match(cautions(rbind(rows, overlooked)), "miss the observed", all = FALSE)

  renumbered <- transform(rows, tree = tree + 1e4 * (year == 2010 & plot <= 5))
  audited <- suppressWarnings(as_census(renumbered, plot_area = 0.1, min_dbh = 10, quiet = TRUE))
  expect_match(verdict(audited)$caution, census_doubts(audited)$message[1], fixed = TRUE)

  felled <- table_census(transform(rows, status = replace(status, gone, "harvested")))
  expect_equal(verdict(felled)$harvest, census_rates(felled)$harvest)
})

test_that("immortal large trees do not make a shrinking stand grow, nor does a death help it", {
  set.seed(5)
  mortality <- function(dbh) plogis(-2.4 - 0.07 * dbh) * (dbh < 40)
  rows <- simulate_census(
    3000,
    gaps = rep(10, 3), mortality = mortality, growth = 0.15, recruitment = 0.012, table = TRUE
  )
  last <- which(rows$year == 2030)
  one_more <- rows
  one_more$status[last[which.max(rows$dbh[last])]] <- "dead"
  results <- rbind(verdict(table_census(rows)), verdict(table_census(one_more)))
  expect_true(all(results$observed < 0.997 & results$trend == "unclear"))
  expect_match(results$caution, "^lambda is just the largest")
  expect_match(attr(results, "cautions")$all, "few deaths above", all = FALSE)
  expect_lt(results$estimate[2], results$estimate[1])
})

test_that("sizes without trees widen the interval, by every method", {
  set.seed(6)
  census <- simulate_census(3000, sizes = function(n) 10 + rexp(n, 1 / 3))
  fit <- usher_fit(census, breaks = 10:50)
  top <- function(model) log(usher_rates(model)$mortality[25])
  error <- predict(usher_parts(fit)$mortality, data.frame(dbh = 34.5), se.fit = TRUE)$se.fit
  for (method in c("bootstrap", "delta")) {
    result <- usher_confint(fit, method, 0.95, 100, "tree", seed = 1, statistic = top)
    expect_equal(result$se / error, 1, tolerance = 0.25)
  }
  constant <- usher_confint(update(fit, mortality = "constant"), seed = 1)
  expect_gt(usher_confint(fit, seed = 1)$se, 1.3 * constant$se)
})

test_that("many species give one table and no warning, and a statistic can be each one's own", {
  expect_no_warning({
    fit <- suppressMessages(usher_fit(rhode_island, by_species = TRUE))
    result <- usher_confint(fit, replicates = 100, seed = 1)
  })
  expect_match(result$caution[result$species == "eastern white pine"], "few deaths")
  expect_false(any(grepl("white pine.*growing ", capture.output(result))))
  expect_equal(nrow(ggplot2::layer_data(plot(result), 2)), nrow(result))

  fit <- usher_fit(rhode_island, c("red maple", "white oak"), by_species = TRUE, width = 5)
  total <- function(model) c(total = sum(usher_stable(model)))
  together <- usher_confint(fit, replicates = 5, seed = 1, statistic = total)
  expect_output(print(together), "all species at once")
  apart <- usher_confint(fit, replicates = 5, seed = 1, statistic = total, by_species = TRUE)
  expect_equal(coef(apart), c("red maple total" = 1, "white oak total" = 1))
})

test_that("real forests get verdicts that their counts bear out", {
  skip_on_cran()
  lyford <- suppressWarnings(census_read(
    inventory_path("lyford", "trees.csv.gz"),
    status = "cond", min_dbh = 2.5, quiet = TRUE,
    status_codes = list(alive = "L", dead = c("D", "G", "RB", "SN", "ST", "W", "WC"))
  ))
  result <- verdict(lyford)
  expect_equal(result$observed, (2407 / 3696)^(1 / 42), tolerance = 1e-3)
  expect_false(result$trend == "growing" || is.na(result$caution))

  files <- inventory_path("scbi", sprintf("scbi.stem%d.csv.gz", 1:3))
  scbi <- suppressWarnings(census_read(files, plot_area = 25.6, quiet = TRUE))
  beech <- verdict(scbi, "fagr")
  expect_true(beech$lower < beech$observed && beech$observed < beech$upper)
  pawpaw <- usher_fit(scbi, "astr")
  expect_lt(abs(usher_lambda(pawpaw) - 1.0415), 0.002)
  area <- suppressMessages(predict(usher_fit(scbi), years = c(0, 10), by = "stand"))$basal_area
  expect_equal(diff(area), diff(census_indices(scbi)$basal_area[c(1, 3)]), tolerance = 0.25)
})

test_that("a lambda that is only the survival of large trees says so first", {
  set.seed(7)
  falling <- function(dbh) plogis(-0.5 - 0.15 * dbh)
  census <- simulate_census(2500, gaps = c(10, 10), mortality = falling, recruitment = 0.001)
  result <- verdict(census, replicates = 50)
  expect_true(result$observed < 0.99 && result$lower > 0.998)
  expect_match(result$caution, "^lambda is just the largest trees' survival")
  expect_output(print(usher_fit(census)), "caution: lambda is just")
  # Without recruits lambda is a survival too, but here that of all trees alike.
  even <- verdict(simulate_census(2500, recruitment = 0), replicates = 50)
  expect_no_match(attr(even, "cautions")$all, "largest trees")
})

test_that("the gravest cautions lead, and the line counts those that it drops", {
  reasons <- c(plots = "only 1 plot", unstable = strrep("u", 50), failed = "39 replicates failed")
  expect_identical(caution_line(rank_cautions(reasons)), "39 replicates failed (+2 more)")
  expect_identical(caution_line(rank_cautions(reasons[-2])), "39 replicates failed; only 1 plot")
  expect_identical(caution_line(c(strrep("a", 90), "b")), paste(strrep("a", 90), "(+1 more)"))
  # A third of the replicates miss the one tree that was measured twice.
  result <- verdict(paired_census(c(11:40, NA), c(12, rep(NA, 29), 10), years = 5))
  expect_match(result$caution, paste0("^", result$failed, " replicates failed"))
})

test_that("plots with recruits alone do not count towards five, and few plots are explained", {
  set.seed(8)
  rows <- simulate_census(400, plots = 5, table = TRUE)
  rows$species[rows$plot == 5] <- "other"
  newcomer <- data.frame(
    plot = 5, tree = 1e4, year = 2010, dbh = 10.2, status = "alive", species = "simulated"
  )
  result <- verdict(table_census(rbind(rows, newcomer)), "simulated", replicates = 50)
  expect_identical(result$resample, "tree")
  expect_match(attr(result, "cautions")[[1]], "only 4 plots", all = FALSE)
  expect_no_match(capture.output(result), "quadrat")
  expect_output(print(verdict(simulate_census(300, plots = 1), replicates = 20)), "quadrat")

  census <- paired_census(c(11:40, NA), c(12, rep(NA, 29), 10), plot = 1:31 %% 3, years = 5)
  fit <- usher_fit(census, mortality = "constant")
  expect_warning(usher_confint(fit, resample = "plot", seed = 1), "resample = \"tree\"")
  alone <- usher_fit(simulate_census(100, plots = 1))
  expect_error(usher_confint(alone, resample = "plot"), "The census has only one plot")
})

test_that("messages do not use the package's own names for all trees", {
  expect_error(usher_fit(paired_census(c(20, 30), c(NA, NA), 5)), "^The census has no interval")
  nameless <- simulate_census(100)
  nameless$species <- NA_character_
  expect_error(usher_fit(nameless, by_species = TRUE), "^The census has no species")
})

test_that("a long table shows its best-known species, and says how to see the rest", {
  set.seed(9)
  rates <- data.frame(trees = c(6, 40, 7, 200), growth = 0.3, mortality = 0.02, recruitment = 0.01)
  result <- verdict(simulate_species(rates), by_species = TRUE, min_intervals = 1, replicates = 20)
  listed <- function(...) substr(grep("^s00", capture.output(print(...)), value = TRUE), 1, 4)
  expect_identical(listed(result, n = 2), c("s004", "s002"))
  expect_identical(listed(result, n = Inf), result$species)
  expect_identical(listed(result[c(3, 1, 4), ], n = 2), c("s003", "s001"))
  expect_output(print(result, n = 2), "2 more species; print\\(x, n = Inf.*usher_hierarchical")
  expect_identical(nrow(ggplot2::layer_data(plot(result, n = 3), 2)), 3L)
  expect_error(print(result, n = 0), "`n`")
})
