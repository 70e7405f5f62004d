# A random life cycle in which trees go anywhere, and recruits enter two classes.
random_cycle <- function(n) {
  moves <- prop.table(matrix(runif(n^2) * rbinom(n^2, 1, 0.6), n) + diag(2, n), 2)
  list(
    matU = moves * rep(runif(n, 0.7, 1), each = n),
    matF = rbind(matrix(runif(2 * n, 0, 0.2), 2), matrix(0, n - 2, n))
  )
}
last_stems <- function(x) x$stems[x$year == max(x$year)]

test_that("any matrix projects as its powers, and keeps its split", {
  withr::local_seed(1)
  for (n in 2:7) {
    parts <- random_cycle(n)
    whole <- parts$matU + parts$matF
    model <- as_usher_model(parts, 10 * 1:(n + 1), step = 2)
    stems <- runif(n, 0, 100)
    expect_equal(last_stems(predict(model, stems, 20)), c(whole_power(whole, 10) %*% stems))
    expect_equal(usher_split(model)[names(parts)], parts, ignore_attr = TRUE)
    expect_equal(model_step_cpp(model_engine(model), stems, 1, TRUE)$jacobian, whole)
    expect_equal(usher_lambda(model)[[1]], sqrt(max(Mod(eigen(whole)$values))))
    lives <- solve(diag(n) - parts$matU)
    expect_equal(usher_net_reproduction(model)[[1]], max(Mod(eigen(parts$matF %*% lives)$values)))
    expect_equal(unname(usher_life_expectancy(model)), 2 * colSums(lives))
    rates <- usher_rates(model)
    expect_equal(rates$shrinkage, colSums(parts$matU * upper.tri(whole)))
    expect_equal(rates$upgrowth, colSums(parts$matU * lower.tri(whole)))
    expect_equal(as.matrix(usher_change_step(model, 6)), whole_power(whole, 3), ignore_attr = TRUE)
    expect_equal(usher_lambda(usher_merge(model)), usher_lambda(model))
  }
})

test_that("recruits into the second class are no error", {
  survival <- rbind(c(0, 0), c(0.5, 0.6))
  fecundity <- rbind(c(0, 0.5), c(0, 0.75))
  whole <- survival + fecundity
  expect_equal(expect_silent(usher_lambda(whole))[[1]], max(eigen(whole)$values))
  expect_equal(expect_silent(usher_net_reproduction(whole, fecundity))[[1]], 2.5)
  expect_equal(usher_net_reproduction(as_usher_model(whole, 1:3, fecundity))[[1]], 2.5)
  withr::local_seed(2)
  for (case in 1:20) {
    x <- random_usher(6) * runif(36, 0, 5)
    expect_equal(quiet_roots(usher_lambda(x))[[1]], max(Mod(eigen(x)$values)))
  }
})

test_that("survival above 1 becomes reproduction, and the matrix is kept", {
  x <- rbind(c(0.5, 0, 1), c(0.4, 0.7, 0.6), c(0, 0.2, 0.9))
  expect_warning(model <- as_usher_model(x, 1:4), "1.5 in class 3", class = "standmatrix_survival")
  expect_equal(as.matrix(model), x, ignore_attr = TRUE)
  expect_equal(usher_rates(model)$mortality, c(0.1, 0.1, 0))
})

test_that("a general species shares a stand with one that feels crowding", {
  withr::local_seed(3)
  fir <- usher_model(
    seq(10, 40, 10),
    growth = rate_linear(2, -0.05), mortality = 0.02, recruitment = rate_ricker(0.1, 0.05)
  )
  parts <- random_cycle(4)
  model <- usher_combine(fir = fir, palm = as_usher_model(parts, seq(10, 50, 10)))
  stems <- c(200, 80, 20, 90, 40, 25, 10)
  engine <- model_engine(model)
  step <- model_step_cpp(engine, stems, 1, TRUE)
  expect_equal(step$stems, unname(drop(as.matrix(model, stems) %*% stems)))
  expect_equal(step$stems[4:7], drop((parts$matU + parts$matF) %*% stems[4:7]))
  expect_equal(step$jacobian, differenced_jacobian(engine, stems), tolerance = 1e-8)
  expect_error(usher_widths(model, stand = stems), class = "standmatrix_unsupported")
})

test_that("chance in single trees has the mean and covariance of a multinomial", {
  withr::local_seed(4)
  parts <- random_cycle(3)
  model <- as_usher_model(parts, 1:4)
  stems <- c(40, 25, 10)
  mean <- drop((parts$matU + parts$matF) %*% stems)
  covariance <- diag(mean) - parts$matU %*% (stems * t(parts$matU))
  runs <- simulate(model, 20000, seed = 1, initial = stems, years = c(0, 1), area = 1)
  drawn <- t(matrix(last_stems(runs), 3))
  expect_lt(max(abs(colMeans(drawn) - mean) / sqrt(diag(covariance) / 20000)), 4)
  expect_equal(cov(drawn), covariance, tolerance = 0.03)
  moments <- usher_moments(model, stems, 1, area = 1)
  expect_equal(moments$covariance[, , 2], covariance, ignore_attr = TRUE)
})

test_that("estimated matrices are models", {
  fit <- usher_fit(rhode_island, "red maple", growth = ~1, mortality = "constant", width = 5)
  estimates <- list(
    usher_lefkovitch(rhode_island, "red maple", step = 5),
    usher_second_order(rhode_island, width = 10), usher_kernel(fit, growth_sd = 0.5)
  )
  for (x in estimates) {
    stems <- seq(50, 5, length.out = nrow(x))
    years <- 4 * attr(x, "step")
    expected <- c(whole_power(as.matrix(x), 4) %*% stems)
    expect_equal(last_stems(predict(x, stems, years = years)), expected)
    # Format 1 has no source.
    expect_equal(last_stems(predict(structure(x, source = NULL), stems, years = years)), expected)
    expect_equal(sum(coef(x)), sum(x))
  }
  start <- function(x) suppressMessages(predict(x, years = 0, by = "stand"))$stems
  expect_equal(start(estimates[[1]]), start(fit))
  expect_equal(start(estimates[[3]]), start(fit))
})

test_that("a second-order model shares diameter classes between their states", {
  second <- usher_second_order(rhode_island, breaks = c(12.7, 25, 40, 60))
  start <- predict(second, c(300, 100, 20), years = 0)
  expect_equal(start$dbh, rep(c(18.85, 32.5, 50), each = 2))
  seen <- attr(second, "rates")$intervals
  expect_equal(start$stems[1:2], 300 * seen[1:2] / sum(seen[1:2]))
  table <- data.frame(dbh = c(20, 30, 45), stems = c(300, 100, 20))
  expect_equal(predict(second, table, years = 0), start)
  expect_equal(predict(second, start, years = 0), start)
  cut <- data.frame(dbh = 30, share = 0.5)
  expect_error(predict(second, start, years = 0, harvest = cut), "two states")
  expect_equal(usher_lambda(usher_merge(as_usher_model(second))), usher_lambda(second))
  expect_error(usher_merge(as_usher_model(second), 3), "both states")
})

test_that("general matrices can be resampled from step to step", {
  withr::local_seed(6)
  cycles <- replicate(2, random_cycle(3), simplify = FALSE)
  matrices <- lapply(cycles, function(parts) parts$matU + parts$matF)
  matrices[[3]] <- rbind(c(0.8, 0.1, 0.2), c(0.1, 0.8, 0), c(0, 0.1, 0.9))
  stems <- c(40, 25, 10)
  runs <- suppressWarnings(simulate(
    as_usher_model(cycles[[1]], 1:4), 40, 1, stems, c(0, 1),
    area = Inf, environment = chance_resample(matrices)
  ))
  outcomes <- sapply(matrices, `%*%`, stems)
  misses <- apply(matrix(last_stems(runs), 3), 2, function(x) colSums(abs(outcomes - x)))
  expect_lt(max(apply(misses, 2, min)), 1e-10)
  expect_setequal(apply(misses, 2, which.min), 1:3)
})

test_that("the sustained yield of a general matrix is that of its linear program", {
  x <- usher_lefkovitch(rhode_island, "red maple", breaks = c(12.7, 15, 17, 20, 25, 35), step = 5)
  expect_true(has_routes(as_model(x)))
  timber <- harvest_timber(
    sawlog = 0, pulpwood = function(dbh) 1e-4 * dbh^2.5, prices = c(sawlog = 0, pulpwood = 20)
  )
  best <- harvest_sustained(x, timber, 0, cycle = 10, objective = "yield", max_basal_area = 20)
  dbh <- attr(x, "rates")$dbh
  gain <- whole_power(as.matrix(x), 2) - diag(5)
  expect_equal(best$stand$cut, c(gain %*% best$stand$left), tolerance = 1e-6)
  program <- lpSolve::lp(
    "max", 1e-4 * dbh^2.5 %*% gain, rbind(gain, pi * (dbh / 200)^2), c(rep(">=", 5), "<="),
    c(numeric(5), 20)
  )
  expect_equal(best$yield, program$objval / 10, tolerance = 1e-6)
})
