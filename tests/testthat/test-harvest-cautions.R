test_that("a rule that is metric by default does not pass silently among US units", {
  model <- selection_model()
  cruise <- stand_cruise(data.frame(dbh = c(8, 12, 18), stems = 30), units = "us")
  us <- harvest_timber(volume = function(dbh) 0.1 * dbh^2, prices = c(timber = 1), units = "us")
  run <- function(rule, stand = cruise, timber = us, ...) {
    harvest_evaluate(model, stand, timber, 0.03, rule, ...)
  }
  rules <- list(
    harvest_diameter_limit(16), harvest_thinning(basal_area = 80), harvest_bdq(9, 40, 2)
  )
  for (rule in rules) {
    expect_warning(plan <- run(rule), "without `units`", class = "standmatrix_question")
    expect_output(print(plan), "Rule: .* (cm|m\u00b2/ha)")
    expect_warning(run(rule, selection_stand), "without `units`")
    expect_warning(predict(model, cruise, 10, harvest = rule), "without `units`")
    expect_silent(run(rule, selection_stand, thinning_timber()))
  }
  expect_warning(
    harvest_tune(model, cruise, us, 0.03, rules[[1]], list(dbh = c(16, 20)), 5, nsim = 2, seed = 1),
    "without `units`"
  )
  expect_silent(run(list(harvest_thinning(0.3), harvest_diameter_limit(0, years = 10))))
  expect_silent(run(harvest_diameter_limit(16, units = "metric")))
  expect_output(print(run(harvest_diameter_limit(16, units = "us"))), "above 16 in")
})

test_that("the land value of a stocked stand asks for its age", {
  land <- function(...) {
    harvest_optimise(
      thinning_model(), thinning_stand, thinning_timber(), 0.03, 20, objective = "land_value", ...
    )
  }
  expect_warning(ageless <- land(), "No `age`", class = "standmatrix_question")
  expect_output(print(ageless), "Caution: No `age`")
  expect_equal(expect_silent(land(age = 0))$land_value, ageless$land_value)
  expect_null(land(age = 25)$cautions)
  warnings <- capture_warnings(harvest_compare(
    thinning_model(), thinning_stand, thinning_timber(), c(0.03, 0.04), 20, objective = "land_value"
  ))
  expect_length(warnings, 1)
})

test_that("harvests carry the cautions of a projection", {
  fit <- usher_fit(rhode_island, width = 10)
  stand <- predict(fit, years = 0)$stems
  timber <- thinning_timber()
  rule <- harvest_diameter_limit(40, cycle = 10)
  expect_silent(short <- harvest_evaluate(fit, stand, harvest = rule, horizon = 10))
  expect_null(short$cautions)
  calls <- alist(
    harvest_evaluate(fit, stand, harvest = rule, horizon = 30),
    harvest_optimise(fit, stand, timber, 0.03, 30, years = 30),
    harvest_compare(fit, stand, timber, 0.03, 30, years = 30),
    harvest_sustained(fit, timber, 0.03, 10, min_basal_area = 10, max_basal_area = 15),
    harvest_tune(fit, stand, timber, 0.03, rule, list(dbh = c(40, 40)), 30, nsim = 2, seed = 1),
    harvest_policy(fit, timber, 0.03, price_levels = 1, levels = 2, nsim = 5, seed = 1)
  )
  for (call in calls) {
    suppressWarnings(expect_message(result <- eval(call), class = "standmatrix_no_crowding"))
    expect_output(print(result), "Caution: These rates ignore crowding")
  }
  expected <- capture_warnings(predict(fit, 3 * stand, 30, by = "stand"))
  expect_match(expected, "leaves the stands")
  nothing <- data.frame(year = 0, share = 0)
  expect_equal(
    capture_warnings(dense <- harvest_evaluate(fit, 3 * stand, harvest = nothing, horizon = 30)),
    expected
  )
  expect_match(dense$cautions, "leaves the stands")
})

test_that("steep rates are not taken for cuts that feed themselves", {
  model <- selection_model()
  case <- harvest_case(model, FALSE, thinning_timber(), NULL, NULL, NULL, NULL)
  case[c("discount", "limits")] <- list(0.03, c(cut_limits(), max_dbh = Inf))
  problem <- steady_problem(case, constant_site(model, case$classes, 2, NULL), 2, "land_value")
  expected <- steady_cut(problem, selection_stand, NULL)
  cycle <- problem$cycle
  problem$cycle <- function(left, arrivals) {
    grown <- cycle(left, arrivals)
    grown$jacobian[, length(left) + 1] <- 1e20
    grown
  }
  expect_equal(steady_cut(problem, selection_stand, NULL), expected)
  # With regeneration such a stand is merely infeasible, and the solver moves on.
  problem$site$regeneration[] <- 0.2
  expect_true(all(steady_cut(problem, selection_stand, NULL)$cut < 0))
})
