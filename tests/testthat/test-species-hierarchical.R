community_rates <- withr::with_seed(1, random_species(6, c(200, 60, 20, 8, 3, 2)))
odd_name <- "Inga {sp.} [1], cf."
community <- withr::with_seed(1, {
  rows <- simulate_species(community_rates, plots = 4, table = TRUE)
  once <- data.frame(
    plot = 1, tree = "once", year = 2010, dbh = 10.5, status = "alive", species = odd_name
  )
  table_census(rbind(rows, once))
})
borrowed <- usher_hierarchical(community, seed = 1)

short_fit <- function(census = community, ...) {
  ignore_unconverged(usher_hierarchical(census, iterations = 100, warmup = 100, seed = 1, ...))
}

expect_posterior_mean <- function(draws, expected, error = 0) {
  expect_lt(abs(mean(draws) - expected), 4 * sqrt(posterior::mcse_mean(draws)^2 + error^2))
}

test_that("the posterior of mortality agrees with numerical integration", {
  # With yearly visits and no correlations, mortality has a posterior of its own.
  trees <- c(400, 60, 12, 3, 1)
  deaths <- c(8, 7, 0, 1, 0)
  died <- sequence(trees) <= rep(deaths, trees)
  census <- paired_census(
    c(rep(20, sum(trees)), NA), c(ifelse(died, NA, 20.1 + seq_along(died) %% 5 / 10), 10),
    species = c(rep(letters[1:5], trees), "a")
  )
  fit <- usher_hierarchical(
    census,
    mortality = "constant", iterations = 2500, seed = 1,
    prior = usher_prior(mortality = c(0.03, 1), spread = c(mortality = 0.8), correlation = 1e4)
  )
  grid <- expand.grid(mean = seq(-8, 1, 0.1), sd = seq(0.025, 4, 0.05))
  z <- seq(-6, 6, 0.1)
  rate <- plogis(grid$mean + outer(grid$sd, z))
  integral <- function(s, power) drop((rate^power * dbinom(deaths[s], trees[s], rate)) %*% dnorm(z))
  marginal <- sapply(1:5, integral, 0)
  weight <- apply(marginal, 1, prod) * dnorm(grid$mean, qlogis(0.03), 1) * dnorm(grid$sd, 0, 0.8)
  expected <- function(x) weighted.mean(x, weight)
  expect_posterior_mean(qlogis(fit$draws[, , "typical[mortality]"]), expected(grid$mean))
  expect_posterior_mean(fit$draws[, , "spread[mortality]"], expected(grid$sd))
  for (s in 1:5) {
    draws <- fit$draws[, , paste0("mortality[", letters[s], "]")]
    expect_posterior_mean(draws, expected(integral(s, 1) / marginal[, s]))
    expect_posterior_mean(draws^2, expected(integral(s, 2) / marginal[, s]))
  }
})

test_that("the whole posterior agrees with weighted draws from the prior", {
  skip_on_cran()
  core <- list(
    design = rbind(1, c(-8, -8, 15, 15)), cell_years = c(1, 6, 1, 6),
    dead = cbind(c(0, 2, 0, 0), c(0, 0, 0, 1)), alive = cbind(c(20, 0, 30, 0), c(90, 0, 10, 0)),
    growth_weight = c(4, 10), growth_sum = c(3, 1), trees = cbind(8, 15), recruits = c(4, 0),
    period_years = 6, recruit_size = -10, mean_size = c(5, -5)
  )
  data <- list(core = core, mortality = "linear", reference = 20)
  prior <- usher_prior(c(0.25, 0.5), c(0.02, 0.5), c(0.02, 0.5), c(0, 0.02), correlation = 1.5)
  draws <- sample_species(data, prior, rep(list(c(10, 30, 50)), 2), 4, 2500, 300, 1, 2)[[1]]$draws

  # Normalising a Wishart draw with 2 * 1.5 + 3 degrees of freedom gives LKJ(1.5).
  withr::local_seed(1)
  n <- 1e5
  normals <- function(columns) matrix(rnorm(n * columns), n)
  directions <- lapply(1:4, function(j) (function(x) x / sqrt(rowSums(x^2)))(normals(6)))
  mean <- t(to_normal_scales(prior$rates$typical) + prior$rates$sd * t(normals(4)))
  sd <- t(prior$rates$spread * t(abs(normals(4))))
  traits <- lapply(1:2, function(s) {
    z <- normals(6)
    mean + sd * sapply(directions, function(direction) rowSums(direction * z))
  })
  log_weight <- rowSums(sapply(1:2, function(s) {
    x <- traits[[s]]
    living <- function(size) plogis(-x[, 2] - outer(x[, 4], size))
    rate <- exp(x[, 3])
    young <- living(core$recruit_size) + rate
    old <- living(core$mean_size[s])
    yield <- rate * rowSums(sapply(0:5, function(k) young^k * old^(5 - k)))
    cells <- living(core$design[2, ])
    log(1 - cells^6) %*% core$dead[, s] + log(cells) %*% core$alive[, s] +
      dpois(core$growth_sum[s], core$growth_weight[s] * exp(x[, 1]), log = TRUE) +
      dpois(core$recruits[s], core$trees[s] * yield, log = TRUE)
  }))
  weight <- exp(log_weight) / sum(exp(log_weight))
  correlations <- mapply(
    function(i, j) rowSums(directions[[i]] * directions[[j]]),
    c(1, 1, 2, 1, 2, 3), c(2, 3, 3, 4, 4, 4)
  )
  by_trait <- cbind(traits[[1]], traits[[2]])[, c(1, 5) + rep(0:3, each = 2)]
  values <- cbind(mean, sd, correlations, by_trait)
  draws <- draws[, -(15:16)]
  for (j in seq_len(ncol(values))) {
    for (power in 1:2) {
      x <- values[, j]^power
      expected <- sum(weight * x)
      error <- sqrt(sum((weight * (x - expected))^2))
      expect_posterior_mean(matrix(draws[, j]^power, ncol = 4), expected, error)
    }
  }
})

test_that("each draw of lambda is the eigenvalue of that draw's matrix", {
  cases <- expand.grid(species = c("s001", "s005", odd_name), end = 1:2, stringsAsFactors = FALSE)
  for (i in seq_len(nrow(cases))) {
    species <- cases$species[i]
    own <- coef(borrowed)$species == species
    slopes <- borrowed$draws[, 3, paste0("slope[", species, "]")]
    draw <- borrowed$draws[match(range(slopes)[cases$end[i]], slopes), 3, ]
    value <- function(name) draw[[paste0(name, "[", species, "]")]]
    model <- usher_model(
      borrowed$blocks[[species]]$breaks,
      growth = value("growth"), recruitment = value("recruitment"),
      mortality = function(dbh) {
        if (value("slope") < 0) dbh <- pmin(dbh, with(coef(borrowed), level_from[own]))
        plogis(qlogis(value("mortality")) + value("slope") * (dbh - borrowed$data$reference))
      }
    )
    expect_equal(value("lambda"), max(Mod(eigen(as.matrix(model))$values)))
  }
})

test_that("credible intervals cover simulated truths, though plots differ", {
  skip_on_cran()
  withr::local_seed(2)
  covered <- unlist(lapply(1:8, function(i) {
    rates <- random_species(40)
    census <- simulate_species(rates, plots = 15, plot_sd = 0.4)
    table <- summary(short_fit(census, mortality = "constant", chains = 2), level = 0.9)
    truth <- 1 - rates$mortality + rates$recruitment
    table$lower < truth & truth < table$upper
  }))
  expect_gt(mean(covered), 0.84)
  expect_lt(mean(covered), 0.96)
})

test_that("every species has an interval, which is widest for one seen once", {
  table <- summary(borrowed)
  expect_true(borrowed$converged)
  expect_setequal(table$species, unique(community$species))
  expect_true(all(table$lower < table$estimate & table$estimate < table$upper))
  width <- stats::setNames(table$upper - table$lower, table$species)
  expect_gt(width[[odd_name]], 2 * width[["s001"]])
  expect_lt(max(abs(usher_lambda(borrowed) - table$estimate)), 0.003)
  expect_setequal(predict(borrowed, initial = community, years = 2)$species, table$species)
})

test_that("the user's priors act", {
  firm <- usher_prior(mortality = c(0.2, 0.01), spread = c(mortality = 0.001))
  fit <- short_fit(prior = firm, mortality = "constant")
  expect_gt(min(fit$draws[, , "mortality[s001]"]), 0.15)
  expect_equal(firm$rates$spread, c(1, 0.001, 1, 0.03))
  expect_output(print(firm), "LKJ")
  expect_error(usher_prior(mortality = c(2, 1)), "below 1")
  expect_error(usher_prior(growth = 0.3), "length 2")
  expect_error(usher_prior(slope = c(0, 0)), "above 0")
  expect_error(usher_prior(spread = 1), "must be named")
  expect_error(usher_hierarchical(community, prior = 1), "usher_prior")
})

test_that("the posterior package reads the fit, and short chains say that they are", {
  draws <- posterior::as_draws_array(borrowed)
  expect_equal(dim(draws), c(1000, 4, 14 + 5 * 7))
  expect_equal(
    summary(borrowed)$rhat[summary(borrowed)$species == "s002"],
    posterior::rhat(posterior::extract_variable_matrix(draws, "lambda[s002]"))
  )
  expect_s3_class(posterior::as_draws_df(borrowed), "draws_df")
  expect_warning(
    short <- usher_hierarchical(community, iterations = 20, warmup = 0, seed = 1),
    class = "standmatrix_unconverged"
  )
  expect_output(print(short), "NOT CONVERGED")
  expect_output(print(borrowed), odd_name, fixed = TRUE)
  for (type in c("abundance", "species")) {
    expect_no_warning(ggplot2::ggplot_build(plot(borrowed, type)))
  }
})

test_that("narrow classes and huge requests are reported", {
  fastest <- max(coef(borrowed)$growth)
  expect_warning(short_fit(width = 1.15 * fastest), "exceeded one class")
  expect_error(usher_hierarchical(community, iterations = 1e8), "fewer iterations")
})

test_that("chains are identical for any threads or plan", {
  serial <- short_fit(threads = 1)
  expect_identical(short_fit(threads = 2), serial)
  local_cluster()
  expect_identical(short_fit(), serial)
})
