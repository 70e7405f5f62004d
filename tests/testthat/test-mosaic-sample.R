two_state_counts <- list(
  "1" = rbind(c(9, 3), c(2, 6)), "2" = rbind(c(14, 6), c(7, 9)), "5" = rbind(c(20, 11), c(13, 10))
)

# Posterior moments of the two chances of leaving, by the midpoint rule on their prior quantiles.
integrate_two_states <- function(counts, prior) {
  u <- (seq_len(500) - 0.5) / 500
  leaving <- function(i) qbeta(u, prior[i, -i], prior[i, i])
  grid <- expand.grid(a = leaving(1), b = leaving(2))
  loglik <- 0
  for (gap in names(counts)) {
    mixed <- (1 - (1 - grid$a - grid$b)^as.numeric(gap)) / (grid$a + grid$b)
    cells <- cbind(1 - grid$a * mixed, grid$b * mixed, grid$a * mixed, 1 - grid$b * mixed)
    loglik <- loglik + log(cells) %*% c(counts[[gap]])
  }
  weight <- c(proportions(exp(loglik - max(loglik))))
  mean <- colSums(weight * grid)
  list(mean = mean, sd = sqrt(colSums(weight * grid^2) - mean^2))
}

test_that("both samplers agree with numerical integration", {
  stands <- stands_from_counts(two_state_counts)
  for (prior in list(matrix(1, 2, 2), rbind(c(4, 0.5), c(0.3, 2)))) {
    exact <- integrate_two_states(two_state_counts, prior)
    for (method in c("hybrid", "gibbs")) {
      fit <- mosaic_fit(
        stands, "type",
        step = 1, method = method, prior = prior, iterations = 5000, seed = 1
      )
      leaving <- summary(fit)[2:3, ]
      expect_lt(max(abs(leaving$estimate - exact$mean) / leaving$mcse), 4)
      expect_equal(leaving$sd, unname(exact$sd), tolerance = 0.03)
    }
  }
})

test_that("one-step gaps give the conjugate Dirichlet posterior, forbidden moves included", {
  counts <- rbind(c(30, 5, 0), c(0, 12, 4), c(0, 0, 7))
  prior <- rbind(c(2, 0.2, 0), c(1, 1, 3), c(0, 0, 1))
  stands <- stands_from_counts(list("1" = counts))
  fit <- mosaic_fit(stands, "type", step = 1, prior = prior, seed = 2)
  mean <- proportions(counts + prior, 1)
  cells <- summary(fit)
  free <- cells$sd > 0
  expect_equal(sum(free), 5)
  expect_lt(max(abs(cells$estimate - c(t(mean)))[free] / cells$mcse[free]), 4)
  expect_equal(
    cells$sd, c(t(sqrt(mean * (1 - mean) / (rowSums(counts + prior) + 1)))),
    tolerance = 0.05
  )
  expect_identical(unname(as.matrix(fit)[3, ]), c(0, 0, 1))
  expect_true(glance(fit)$converged)
})

test_that("the samplers agree on many plots, and cover the truth", {
  skip_on_cran()
  withr::local_seed(1)
  stands <- simulate_mosaic(succession, 3000, gaps = c(1:4, 9))
  hybrid <- summary(mosaic_fit(stands, "type", step = 1, seed = 1))
  gibbs <- summary(mosaic_fit(stands, "type", step = 1, method = "gibbs", seed = 1))
  expect_lt(max(abs(hybrid$estimate - gibbs$estimate) / sqrt(hybrid$mcse^2 + gibbs$mcse^2)), 4)
  expect_equal(hybrid$sd, gibbs$sd, tolerance = 0.05)
  expect_lt(max(abs(hybrid$estimate - c(t(succession))) / hybrid$sd), 3.5)
})

test_that("the hybrid sampler passes simulation-based calibration", {
  skip_on_cran()
  withr::local_seed(1)
  prior <- 0.7 + 3 * diag(3)
  ranks <- replicate(150, {
    truth <- proportions(matrix(rgamma(9, prior), 3), 1)
    data <- list(prior = prior)
    stands <- simulate_mosaic(truth, 30)
    data$pairs <- count_state_pairs(
      with(stands[order(stands$plot), ], data.frame(year, state = type, spell = plot)), 1
    )
    run <- mosaic_warm_up(mosaic_start(data, 1, resolve_seed(NULL)), 60, TRUE, 1)
    draws <- mosaic_advance(run, 19, 1, thin = 4)$chains[[1]]$draws
    # The log-likelihood's rank exposes a sampler that ignores the data.
    with_loglik <- function(p) c(p, mosaic_expect(data, matrix(p, 3))$loglik)
    rowSums(apply(draws, 1, with_loglik) < with_loglik(truth))
  })
  p_values <- apply(ranks %/% 4 + 1, 1, \(bin) chisq.test(tabulate(bin, 5))$p.value)
  expect_gt(min(p_values), 0.01 / length(p_values))
})

test_that("EM finds the maximum across gaps", {
  counts <- list("1" = rbind(c(90, 10), c(20, 80)), "2" = rbind(c(83, 17), c(34, 66)))
  fit <- mosaic_fit(stands_from_counts(counts), "type", step = 1, method = "em")
  expect_equal(unname(as.matrix(fit)), rbind(c(0.9, 0.1), c(0.2, 0.8)), tolerance = 1e-7)
  expect_equal(c(logLik(fit)), sum(vapply(counts, \(n) sum(n * log(n / 100)), 0)))
  expect_equal(attr(logLik(fit), "df"), 2)
  expect_equal(nobs(fit), 400)
})

test_that("EM matches a general optimiser, with gaps too rare to form their powers", {
  withr::local_seed(2)
  stands <- simulate_mosaic(succession, 200, visits = 2)
  stands$year[201:203] <- c(11, 23, 37)
  slow_loglik <- function(p) {
    powers <- lapply(1:37, slow_power, p = p)
    sum(log(mapply(\(i, j, n) powers[[n]][i, j], stands$type[1:200], stands$type[201:400],
      n = stands$year[201:400]
    )))
  }
  fit <- mosaic_fit(stands, "type", step = 1, method = "em")
  expect_equal(c(logLik(fit)), slow_loglik(as.matrix(fit)))
  from_logits <- function(x) proportions(cbind(1, matrix(exp(x), 3)), 1)
  best <- nlminb(log(succession[, -1] / succession[, 1]), \(x) -slow_loglik(from_logits(x)))
  expect_equal(unname(as.matrix(fit)), from_logits(best$par), tolerance = 1e-4)
})

test_that("a few one-step gaps lead every method to the root that alternates", {
  counts <- list("1" = rbind(c(4, 16), c(16, 4)), "2" = rbind(c(680, 320), c(320, 680)))
  for (method in c("em", "hybrid")) {
    fit <- mosaic_fit(stands_from_counts(counts), "type", step = 1, method = method, seed = 1)
    expect_equal(c(as.matrix(fit)), c(0.2, 0.8, 0.8, 0.2), tolerance = 0.01)
  }
})

test_that("two peaks of equal height are not reported as converged", {
  counts <- list("1" = matrix(1, 2, 2), "2" = rbind(c(680, 320), c(320, 680)))
  expect_warning(
    mosaic_fit(stands_from_counts(counts), "type", step = 1, seed = 1),
    class = "standmatrix_unconverged"
  )
})

test_that("a default run doubles until it converges, and a fixed one says that it has not", {
  withr::local_seed(3)
  stands <- simulate_mosaic(succession, 300, gaps = 3:6)
  fit <- mosaic_fit(stands, "type", step = 1, method = "gibbs", seed = 1)
  expect_true(glance(fit)$iterations %in% c(2000, 4000, 8000))
  expect_true(glance(fit)$converged)
  expect_equal(dim(posterior::as_draws_array(fit)), c(1000, 4, 9))
  expect_warning(
    short <- mosaic_fit(stands, "type", step = 1, method = "gibbs", iterations = 100, seed = 1),
    "not converged"
  )
  expect_output(print(short), "NOT CONVERGED")
  expect_warning(
    mosaic_fit(stands, "type", step = 1, method = "em", iterations = 2), "EM has not converged"
  )
})

test_that("diagnostics are the posterior package's, cell by cell", {
  fit <- short_mosaic(stands_from_counts(two_state_counts), iterations = 200, seed = 1)
  cell <- posterior::extract_variable_matrix(posterior::as_draws_array(fit), "P[1,2]")
  expected <- list(posterior::rhat, posterior::ess_bulk, posterior::ess_tail, posterior::mcse_mean)
  row <- summary(fit)[2, ]
  expect_equal(as.character(c(row$from, row$to)), c("a", "b"))
  expect_equal(unlist(row[mcmc_measures], use.names = FALSE), vapply(expected, \(f) f(cell), 0))
  expect_equal(row$relative_se, 100 * sd(cell) / sqrt(800) / mean(cell))
  expect_equal(nrow(posterior::as_draws_df(fit)), 800)
})

test_that("extreme priors and the shortest runs give proper matrices", {
  stands <- stands_from_counts(list("1" = 5 * diag(3), "3" = diag(3) + upper.tri(diag(3))))
  fits <- list(
    short_mosaic(stands, prior = 1e-6, seed = 1), short_mosaic(stands, prior = 1e12, seed = 1),
    short_mosaic(stands, iterations = 1, warmup = 0, chains = 1, seed = 1)
  )
  for (fit in fits) {
    expect_equal(unname(rowSums(as.matrix(fit))), rep(1, 3))
    expect_equal(sum(mosaic_equilibrium(fit)$probability), 1)
  }
})

test_that("results depend on the seed alone", {
  stands <- stands_from_counts(two_state_counts)
  withr::local_seed(1)
  before <- .Random.seed
  serial <- short_mosaic(stands, chains = 3, seed = 5, threads = 1)
  expect_identical(.Random.seed, before)
  expect_identical(short_mosaic(stands, chains = 3, seed = 5, threads = 2), serial)
  expect_false(identical(short_mosaic(stands, chains = 3, seed = 6)$draws, serial$draws))
  expect_identical(
    withr::with_seed(2, short_mosaic(stands)), withr::with_seed(2, short_mosaic(stands))
  )
  local_cluster()
  expect_identical(short_mosaic(stands, chains = 3, seed = 5), serial)
})

test_that("chains that differ in spread fail on R-hat alone", {
  withr::local_seed(1)
  draws <- array(rnorm(8000, sd = rep(c(1, 1, 1, 3, 1, 1, 1, 1), each = 1000)), c(1000, 4, 2))
  checks <- mcmc_diagnostics(draws)
  expect_gt(min(checks$ess_bulk), 2000)
  expect_equal(mcmc_converged(checks), c(FALSE, TRUE))
  expect_warning(warn_unconverged(checks, "cells", ""), "1 of 2", class = "standmatrix_unconverged")
})

test_that("a sweep shares plots by their exact chances, however many the plots and the states", {
  withr::local_seed(1)
  for (size in c(5, 25, 30, 110)) {
    # Plots go from the first state to the second by way of any other.
    ways <- 3:size
    p <- diag(c(0, rep(1, size - 1)))
    p[1, ways] <- proportions(replace(rexp(size - 2) + 0.2, 1, size))
    p[ways, 2] <- runif(size - 2, 0.2, 2)
    p <- proportions(p, 1)
    chance <- proportions(p[1, ways] * p[ways, 2])
    cells <- which(p > 0)
    for (count in c(3, 40, 3000)) {
      pairs <- data.frame(from = 1L, to = 2L, gap = 2L, count = count)
      run <- list(
        data = list(pairs = pairs, prior = 1e-6 * (p > 0)), seed = count, stretch = size,
        geometry = list(), chains = rep(list(list(log_p = log(p[cells]), step = 0.1)), 1500)
      )
      drawn <- sapply(mosaic_advance(run, 1, 1)$chains, \(chain) chain$draws[row(p)[cells] == 1])
      # The next matrix is a Dirichlet draw from a multinomial one.
      variance <- chance * (1 - chance) * 2 / (count + 1)
      expect_lt(max(abs(rowMeans(drawn) - chance) / sqrt(variance / ncol(drawn))), 4.5)
      expect_equal(sum((drawn - chance)^2) / ncol(drawn) / sum(variance), 1, tolerance = 0.1)
    }
  }
})
