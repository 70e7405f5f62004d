small_policy <- function(..., timber = thinning_timber(fixed_cost = 200), seed = 1) {
  harvest_policy(selection_model(), timber, 0.03, sizes = c(25, 30), nsim = 30, seed = seed, ...)
}

test_that("the policy matches MDPtoolbox on the same matrices", {
  skip_if_not_installed("MDPtoolbox")
  chain <- rbind(c(0.7, 0.3), c(0.4, 0.6))
  policy <- small_policy(
    levels = 3, price_levels = c(0.7, 1.3), price_transitions = chain, min_removal = 20
  )
  n <- nrow(policy$states)
  moves <- vapply(seq_len(n), function(target) {
    chain %x% matrix(policy$transitions[target, ], n, n, byrow = TRUE)
  }, matrix(0, 2 * n, 2 * n))
  rewards <- pmax(policy$rewards, -1e9)
  # Its policy iteration stops once the set of actions in use repeats, which can be too soon.
  utils::capture.output(peer <- MDPtoolbox::mdp_value_iteration(moves, rewards, 1.03^-5, 1e-8))
  value <- MDPtoolbox::mdp_eval_policy_matrix(moves, rewards, 1.03^-5, peer$policy)
  expect_equal(policy$policy$target, as.vector(peer$policy))
  expect_equal(policy$policy$value, as.vector(value), tolerance = 1e-10)
  cuts <- policy$policy[policy$policy$target != policy$policy$state, ]
  expect_gte(min(cuts$volume), 20)
  expect_true(all(policy$states[cuts$target, ] <= policy$states[cuts$state, ]))
})

test_that("a linear model with a group for each class matches induction on single trees", {
  model <- usher_model(c(10, 20, 30, 40), upgrowth = 0.3, mortality = 0.05, step = 5)
  levels <- list(0:2, c(0, 2, 6), c(0, 3, 9))
  policy <- harvest_policy(
    model, thinning_timber(), 0.03,
    price_levels = c(0.9, 1.1), sizes = c(20, 30), levels = levels, area = Inf, nsim = 1, seed = 1
  )
  now <- outer(predict(thinning_timber(), c(15, 25, 35))$revenue, c(0.9, 1.1))
  value <- now
  for (step in 1:300) value <- pmax(now, drop(rowMeans(value) %*% as.matrix(model)) / 1.03^5)
  stand <- c(40, 10, 5)
  advice <- predict(policy, stand)
  expect_equal(unique(advice$value), drop(stand %*% value))
  expect_equal(advice$stems, c(stand * (value == now)))
})

test_that("following the policy on the full model earns about what it promises", {
  skip_on_cran()
  model <- selection_model()
  timber <- thinning_timber(fixed_cost = 200)
  policy <- harvest_policy(
    model, timber, 0.03,
    price_levels = 1, initial = selection_stand, area = Inf, nsim = 1, seed = 1
  )
  stems <- selection_stand
  cuts <- NULL
  for (year in seq(0, 200, 5)) {
    cut <- predict(policy, stems)
    cuts <- rbind(cuts, cbind(year, cut))
    stems <- utils::tail(predict(model, pmax(stems - cut$stems, 0), 5)$stems, 8)
  }
  earned <- harvest_evaluate(model, selection_stand, timber, 0.03, cuts)$npv
  expect_equal(policy$value[[1]], earned, tolerance = 0.02)
  best <- harvest_optimise(
    model, selection_stand, timber, 0.03, 200,
    clearcut = FALSE, years = unique(cuts$year[cuts$stems > 0]), search = FALSE
  )
  expect_equal(earned, best$npv, tolerance = 0.02)
})

test_that("transitions keep the mean of the projection, and varying prices add value", {
  policy <- small_policy(levels = 4, area = Inf, initial = selection_stand)
  stand <- drop(policy$grid$profiles %*% policy$states[6, ])
  grown <- utils::tail(predict(selection_model(), stand, 5)$stems, 8)
  area <- rowsum(grown * pi * (seq(12.5, 47.5, 5) / 200)^2, c(1, 1, 1, 2, 3, 3, 3, 3))
  expect_equal(c(policy$transitions[6, ] %*% policy$states), c(area))
  expect_equal(sum(policy$policy$probability), 1)
  constant <- small_policy(levels = 4, area = Inf, initial = selection_stand, price_levels = 1)
  expect_gt(mean(policy$value), constant$value)
  expect_output(print(policy), "64 stand states")
  expect_s3_class(plot(policy), "ggplot")
  expect_equal(nrow(as.data.frame(policy)), 192)
})

test_that("the seed fixes a policy for any threads or plan", {
  risky <- function(...) {
    small_policy(levels = 3, area = 0.2, environment = chance_rates(mortality = 0.5), ...)
  }
  policy <- risky(threads = 1)
  expect_identical(risky(threads = 2), policy)
  expect_false(identical(risky(seed = 2)$transitions, policy$transitions))
  local_cluster()
  expect_identical(risky(), policy)
})

test_that("species may have their own groups", {
  policy <- harvest_policy(
    mixed_model(), mixed_timber(), 0.03, 10,
    by_species = TRUE, levels = 2, price_levels = 1, nsim = 10, seed = 1
  )
  expect_equal(sub(" .*", "", colnames(policy$states)), rep(names(mixed_stand()), each = 2))
  advice <- predict(policy, mixed_stand())
  expect_true(all(advice$stems >= 0 & advice$stems <= advice$standing))
})

test_that("faulty processes are reported", {
  expect_error(small_policy(price_transitions = diag(2)), "each of the 3 price levels")
  expect_error(small_policy(price_transitions = c(0.5, 0.4, 0.3)), "sum to 1.2")
  expect_error(small_policy(levels = 40), "fewer levels")
  expect_error(small_policy(levels = list(0:1)), "each\\s+of the 3 groups")
  expect_warning(small_policy(levels = list(0:1, 0:1, 0:1), min_removal = 500), "outgrows")
  expect_error(harvest_policy(selection_model(), thinning_timber(), 3), "discount = 0.03")
})
