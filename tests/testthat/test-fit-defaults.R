test_that("cut and lost trees do not lower lambda, in any estimator", {
  # Of each size's 200 trees, 50 go at once, and the deaths among the rest are replaced.
  fate <- rep(rep(c("gone", "dead", "alive"), c(50, 27, 123)), 5)
  trees <- expand.grid(number = 1:200, dbh = c(12, 17, 22, 27, 32))
  trees <- data.frame(plot = trees$number %% 7, tree = 1:1000, dbh = trees$dbh)
  first <- data.frame(trees, year = 2000, status = "alive")
  new <- data.frame(plot = 1:135 %% 7, tree = 1000 + 1:135, dbh = 11, year = 2010, status = "alive")
  last <- transform(first, year = 2010, status = fate, dbh = ifelse(fate == "alive", dbh + 3.5, NA))
  cut <- transform(last, status = sub("gone", "harvested", status))
  for (rows in list(cut, last[last$status != "gone", ])) {
    census <- suppressWarnings(table_census(rbind(first, rows, new)))
    rates <- census_rates(census)
    expect_equal(rates$mortality, 1 - (1 - 27 / (150 + 25 * (rates$harvested > 0)))^0.1)
    expect_equal(rates$recruitment, rates$mortality)
    for (estimator in c("regression", "increment", "proportion", "smooth", "least_squares")) {
      # The plots are too alike to give least squares a slope on basal area.
      control <- if (estimator == "least_squares") list(min_trees = 1e4) else list()
      fit <- suppressWarnings(
        usher_fit(census, estimator = estimator, breaks = seq(10, 35, 5), control = control)
      )
      lambda <- unname(usher_lambda(fit, rep(50, 5)))
      # Counting them as parents only would give 0.995.
      expect_equal(lambda, 1, tolerance = 1e-3, label = estimator)
    }
  }
})

test_that("slow small trees are not hurried out of the sizes at which they die", {
  set.seed(1)
  life <- life_history(
    function(dbh) 0.008 + 0.035 * exp((10 - dbh) / 5) + 0.07 * plogis((dbh - 60) / 7),
    function(dbh) 0.05 + 0.45 * exp(-log(dbh / 30)^2 / 0.8),
    trees = 500, years = 500
  )
  census <- census_simulator(life, 12000, plots = 150)()
  # About two standard errors.
  expect_lt(abs(usher_lambda(usher_fit(census)) - 1), 0.0012)
  expect_gt(usher_lambda(usher_fit(census, growth = ~1, mortality = "aic")), 1.002)
})

test_that("default classes are narrow for slow saplings, and give large trees room to grow", {
  set.seed(2)
  dbh <- c(runif(3000, 1, 5), runif(200, 30, 70))
  after <- replace(dbh + 5 * (0.05 + 0.007 * dbh), seq(20, 3200, 20), NA)
  rows <- data.frame(tag = 1:3300, dbh_2010 = dbh[1:3300], dbh_2015 = c(after, rep(1.1, 100)))
  fit <- usher_fit(as_census(rows, plot_area = 1, min_dbh = 1, quiet = TRUE))
  breaks <- fit$blocks$all$breaks
  expect_equal(range(diff(breaks)), c(0.125, 1))
  expect_gt(max(breaks), 80)
  projected <- suppressMessages(predict(fit, years = c(0, 30), by = "stand"))
  expect_gt(diff(projected$basal_area), 5)
  for (step in c(5, 20)) {
    expect_equal(usher_lambda(update(fit, step = step)), usher_lambda(fit), tolerance = 2e-4)
  }
})

test_that("only parents breed", {
  dbh <- rep(c(15, 35), c(300, 100))
  after <- replace(dbh + 0.3, seq(20, 400, 20), NA)
  census <- paired_census(c(dbh, rep(NA, 12)), c(after, rep(10.1, 12)))
  recruitment <- function(parents) {
    fit <- usher_fit(census, breaks = seq(10, 40, 10), growth = ~1, parents = parents)
    usher_rates(fit)$recruitment
  }
  expect_equal(recruitment(NULL), rep(0.03, 3))
  expect_equal(recruitment(30), c(0, 0, 0.12))
  expect_equal(recruitment(25), c(0, 0.06, 0.12))
  expect_equal(recruitment(function(dbh) if (dbh >= 25) 7 else 0), c(0, 0.06, 0.12))
  expect_equal(recruitment(function(dbh) dbh), 12 / sum(dbh) * c(15, 25, 35))
  expect_error(recruitment(50), "has no tree that is a parent", class = "standmatrix_too_few")
  expect_error(recruitment("adults"), "least dbh")
  expect_error(recruitment(function(dbh) 20 - dbh), "0 or more")
  expect_error(usher_fit(census, parents = 30, recruitment = "constant"), "per tree")

  fit <- local({
    ballast <- runif(1e6)
    least <- 25
    usher_fit(census, parents = function(dbh) dbh >= least)
  })
  expect_lt(length(serialize(fit, NULL)), 1e6)
  expect_equal(usher_lambda(update(fit)), usher_lambda(update(fit, parents = 25)))
})

test_that("a young stand whose adults breed has its lambda only with `parents`", {
  set.seed(3)
  life <- life_history(fertility = function(dbh) dbh >= 25, trees = 500, years = 500)
  census <- census_simulator(life, 8000, 100, start = function(dbh) exp((10 - dbh) / 10))()
  fit <- usher_fit(census, parents = 25)
  result <- usher_confint(fit, replicates = 100, seed = 1)
  expect_true(result$lower < 1 && 1 < result$upper)
  expect_lt(usher_lambda(usher_fit(census)), 0.99)
  draws <- function(...) attr(usher_confint(fit, replicates = 9, seed = 1, ...), "draws")
  expect_equal(draws(), draws(statistic = usher_lambda), tolerance = 1e-10)
})

test_that("a large fit of many species leaves out its trees, and gives the same results", {
  whole <- suppressMessages(usher_fit(rhode_island, by_species = TRUE, min_intervals = 300))
  lean <- whole
  data <- fit_data(rhode_island, whole$settings, NULL)
  populations <- split_populations(data, lapply(whole$blocks, `[[`, "members"), "species")
  lean$blocks <- lapply(populations, try_fit_block, whole$settings, lean = TRUE)
  expect_null(lean$blocks[[1]]$intervals)
  for (resample in c("plot", "tree")) {
    run <- function(fit) usher_confint(fit, replicates = 20, seed = 1, resample = resample)
    expect_equal(run(lean), run(whole))
  }
  expect_equal(usher_parts(lean, "red maple"), usher_parts(whole, "red maple"))
  expect_equal(tidy(lean), tidy(whole))
  expect_identical(capture.output(summary(lean)), capture.output(summary(whole)))
})

test_that("models become tables", {
  typed <- usher_model(c(10, 20, 30), upgrowth = 0.1, mortality = c(0.02, 0.03), recruitment = 0.04)
  expect_equal(as.data.frame(typed), usher_rates(typed))
  expect_equal(subset(tidy(typed), rate == "mortality")$estimate, c(0.02, 0.03))
  crowded <- usher_model(c(10, 20, 30), upgrowth = rate_linear(0.2, -0.004), mortality = 0.02)
  expect_equal(subset(tidy(crowded), term == "basal_area")$estimate, c(-0.004, -0.004))
  expect_equal(as.data.frame(crowded, stand = c(9, 4)), usher_rates(crowded, c(9, 4)))
  expect_error(as.data.frame(crowded, stnd = c(9, 4)), class = "standmatrix_bad_argument")
  fit <- usher_fit(rhode_island, "red maple", mortality = "linear")
  expect_equal(coef(fit)[["mortality:beta"]], coef(usher_parts(fit)$mortality)[["beta"]])
})
