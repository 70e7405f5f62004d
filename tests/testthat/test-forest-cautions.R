shown <- function(x) one_line(paste(capture.output(print(x)), collapse = " "))

# The fit, with its warnings as the attribute `said`.
heard_forest <- function(...) {
  said <- character()
  fit <- withCallingHandlers(usher_forest(...), warning = function(warning) {
    said <<- c(said, one_line(conditionMessage(warning)))
    invokeRestart("muffleWarning")
  })
  structure(fit, said = said)
}

woods_rows <- function(census = woods_fit()$census) {
  as.data.frame(census)[c("plot", "tree", "species", "year", "dbh", "status")]
}

test_that("saplings on a small plot do not drown out the deaths of large trees", {
  withr::local_seed(2)
  # Each sapling stands for 50 times as many stems as a large tree, and dies ten times as often.
  start <- data.frame(plot = rep(1:100, each = 42), tree = 1:42, year = 2000, status = "alive")
  small <- start$tree <= 2
  start$dbh <- ifelse(small, runif(4200, 3, 9), 13 + rexp(4200, 1 / 12))
  start$stems <- ifelse(small, 500, 10)
  died <- runif(4200) > ifelse(small, 0.96, 0.996)^10
  end <- transform(
    start,
    year = 2010, dbh = ifelse(died, NA, dbh + rgamma(4200, 20, 10)),
    status = ifelse(died, "dead", "alive")
  )
  census <- as_census(rbind(start, end), weight = "stems", min_dbh = 3, nest_dbh = 12, quiet = TRUE)
  rates <- usher_rates(suppressWarnings(usher_forest(census)), census)
  large <- rates$dbh > 30 & rates$dbh < 60
  observed <- 1 - mean(!died[start$dbh > 30])^0.1
  expect_equal(mean(rates$mortality[large]) / observed, 1, tolerance = 0.2)
})

test_that("sound data raise no caution", {
  expect_length(woods_fit()$account$cautions, 0)
  expect_no_warning(usher_forest(rhode_island, "red maple"))
})

test_that("deaths without a record are named, and the remedy mends the forecasts", {
  rows <- woods_rows()
  unrecorded <- rows$status == "dead" & as.integer(rows$tree) %% 3 > 0
  census <- as_census(rows[!unrecorded, ], plot_area = 0.1, min_dbh = 10, quiet = TRUE)
  fit <- heard_forest(census)
  expect_match(attr(fit, "said")[1], paste(format_count(sum(unrecorded)), "trees vanished.*died"))
  expect_match(attr(fit, "said")[2], "too high")
  expect_match(shown(usher_lean(fit)), "Caution: .* vanished")
  mended <- as_census(census, actions = list(vanished = "died"), quiet = TRUE)
  expect_no_warning(usher_forest(mended))
})

test_that("forecasts are doubted for a clear and large bias, or for losing to no change", {
  cautions <- function(error, change = rep(c(2, 8), length(error) / 2)) {
    forecasts <- data.frame(variable = "basal_area", start = 25, observed = 25 + change)
    forecasts$predicted <- forecasts$observed + error
    paste(forest_cautions(woods_fit(), forecasts)$skill, collapse = " ")
  }
  noise <- rep(c(-3, 3), 50)
  expect_match(cautions(noise - 2), "too low: a mean change of [+]3 .*against [+]5")
  expect_equal(cautions(noise[1:8] - 2), "")
  expect_equal(cautions(rep(noise, 100) - 0.5), "")
  expect_match(cautions(noise[1:8], rep(c(1, 2), 4)), "worse than assuming no change")
  expect_equal(cautions(noise * 1.02, noise), "")
})

test_that("a census without an area is called per plot throughout", {
  census <- as_census(woods_rows(simulate_woods(30)), min_dbh = 10, quiet = TRUE)
  fit <- heard_forest(census)
  expect_match(attr(fit, "said"), "plot_area")
  expect_no_match(shown(summary(fit)), "/ha|per ha\\b")
  expect_match(plot(predict(fit, years = 5))$labels$y, "per plot")
  stand <- data.frame(species = "oak", dbh = 20, stems = 450)
  expect_warning(predict(fit, stand, 10), "per plot.*plot_area")
  expect_no_warning(usher_forest(as_census(census, plot_area = 0.1, quiet = TRUE)))
})

test_that("too few plots get a remedy that their columns allow", {
  rows <- woods_rows()
  rows$gx <- (as.integer(rows$plot) %% 4) * 20 + as.integer(rows$tree) %% 20
  rows$gy <- (as.integer(rows$plot) %/% 4) * 20 + as.integer(rows$tree) %% 19
  trees <- transform(rows[as.integer(rows$plot) < 12, ], plot = "one")
  census <- as_census(trees, plot_area = 0.44, min_dbh = 10, quiet = TRUE)
  expect_error(usher_forest(census), "gx", class = "standmatrix_too_few")
  advice <- quadrat_remedy(census)
  code <- gsub("`", "", regmatches(advice, gregexpr("`[^`]+`", advice))[[1]])
  quadrats <- suppressMessages(eval(str2expression(code)))
  expect_equal(suppressWarnings(usher_forest(quadrats))$account$plots, 11)
  expect_match(quadrat_remedy(woods_fit()$census), "no column")
})

test_that("plots that lack a covariate are projected as average in it", {
  places <- unique(census_visits(woods_fit()$census)[c("plot", "rich", "soil")])
  places[places$plot %in% 1:2, c("rich", "soil")] <- NA
  census <- as_census(woods_rows(), plots = places, plot_area = 0.1, min_dbh = 10, quiet = TRUE)
  fit <- usher_forest(census, site = c("rich", "soil"))
  project <- function(model, ...) predict(model, census, c(0, 20), by = "stand", ...)
  said <- capture_messages(path <- project(fit, calibrate = FALSE))
  expect_match(said, "average in 2 plots: 1, 2")
  siteless <- with_coefficients(fit, function(rate, group) {
    replace(rate$coefficients, -seq_along(rate$terms$stand), 0)
  })
  average <- project(siteless, covariates = list(rich = 0, soil = "clay"))
  expect_equal(path$basal_area[path$plot %in% 1:2], average$basal_area[path$plot %in% 1:2])
  bands <- suppressMessages(project(fit, total = TRUE, interval = "prediction", replicates = 5))
  expect_true(all(is.finite(bands$basal_area_upper)))
  expect_error(project(fit, covariates = list(rich = NA, soil = "clay")), "missing")
})

test_that("a typed stand keeps its stems, its basal area and its site", {
  fit <- update(woods_fit(), step = 5)
  stand <- data.frame(species = c("oak", "fir", "oak"), dbh = c(16, 18, 22), stems = c(90, 60, 20))
  project <- function(x, ...) predict(fit, x, c(0, 20), by = "species", ...)
  given <- expect_silent(project(stand, covariates = list(rich = 0.8)))
  start <- given[given$year == 0, ]
  by_species <- function(x) c(tapply(x, stand$species, sum)[start$species], use.names = FALSE)
  expect_equal(start$stems, by_species(stand$stems))
  expect_equal(start$basal_area, by_species(stand$stems * pi * (stand$dbh / 200)^2))
  expect_equal(expect_silent(project(cbind(stand, rich = 0.8))), given)
  plots <- rbind(cbind(stand, plot = "a", rich = -0.5), cbind(stand, plot = "b", rich = 0.8))
  expect_equal(subset(project(plots), plot == "b")$basal_area, given$basal_area)
  expect_equal(project(plots[1:3, ], covariates = list(rich = 0.8))$stems, given$stems)
  expect_message(project(cbind(stand, rich = 1:3 / 4)), class = "standmatrix_typical_site")
})

test_that("other models keep a typed stand's classes, and say what that does to its basal area", {
  model <- usher_model(seq(10, 40, 10), growth = 0.3, mortality = 0.01)
  expect_message(path <- predict(model, data.frame(dbh = 12, stems = 100), 0), "56% more")
  expect_equal(path$stems, c(100, 0, 0))
  expect_silent(predict(model, data.frame(dbh = c(14, 16), stems = 100), 0))
})

test_that("a forest of FIA's codes takes the names of its species", {
  census <- woods_fit()$census
  census$species <- c(oak = "833", fir = "12")[census$species]
  fit <- usher_forest(census, "833")
  expect_equal(levels(plot(fit, species = "northern red oak")$data$species), "833")
  expect_error(plot(fit, species = "balsam fir"), "part of the group.*other")
  expect_identical(usher_parts(fit, "Quercus rubra"), usher_parts(fit, "833"))
  stand <- data.frame(species = "northern red oak", dbh = 20, stems = 200)
  start <- expect_silent(predict(fit, stand, 0, by = "species"))
  expect_equal(start$stems[start$species == "833"], 200)
  expect_warning(predict(fit, transform(stand, species = "oka"), 0), "model has.*833")
})

test_that("a misspelt row of traits is named in a projection", {
  carbon <- function(name) {
    traits <- data.frame(species = c(name, NA), jenkins_group = c(9, 3))
    predict(woods_fit(), woods_fit()$census, 0, by = "stand", traits = traits)$carbon
  }
  expect_equal(expect_silent(carbon("Oak")), carbon("oak"))
  expect_warning(carbon("oka"), "oka")
})
