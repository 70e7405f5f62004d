slow_moran <- function(scores, distances, from, to) {
  weights <- distances >= from & distances < to & row(distances) != col(distances)
  z <- scores - mean(scores)
  c(sum(weights) / 2, length(z) / sum(weights) * sum(weights * outer(z, z)) / sum(z^2))
}

haversine_km <- function(longitude, latitude) {
  half <- function(x) sin(outer(x, x, "-") * pi / 360)^2
  cosine <- cos(latitude * pi / 180)
  2 * 6371.0088 * asin(sqrt(half(latitude) + outer(cosine, cosine) * half(longitude)))
}

test_that("Moran's I equals its definition, on great-circle distances", {
  check <- usher_autocorrelation(usher_fit(rhode_island), permutations = 19, seed = 1)
  expect_setequal(check$rate, c("growth", "mortality", "recruitment"))
  plots <- merge(residuals(check), unique(census_visits(rhode_island)[c(1, 4, 5)]))
  for (i in seq_len(nrow(check))) {
    seen <- plots[!is.na(plots[[check$rate[i]]]), ]
    distances <- haversine_km(seen$longitude, seen$latitude)
    expect_equal(
      c(check$pairs[i], check$moran[i]),
      slow_moran(seen[[check$rate[i]]], distances, check$from[i], check$to[i])
    )
  }
})

test_that("p-values match an enumeration of all arrangements", {
  scores <- c(2, 1.5, 0.2, -1, 0.4, -2)
  points <- rbind(1:6, 0, 0)
  orders <- as.matrix(expand.grid(rep(list(1:6), 6)))
  orders <- orders[apply(orders, 1, anyDuplicated) == 0, ]
  distances <- as.matrix(dist(1:6))
  moran <- function(x) slow_moran(x, distances, 1, 2)[2]
  exact <- mean(apply(orders, 1, function(i) moran(scores[i])) >= moran(scores) - 1e-12)
  plan <- list(permutations = 20000, level = 0.95, seed = 1)
  found <- correlogram(scores, points, c(1, 2), FALSE, plan, NULL)
  expect_equal(found$pairs, 5)
  expect_lt(abs(found$p_value - exact), 4 * sqrt(exact * (1 - exact) / 20000))
  expect_equal(found$p_adjusted, found$p_value)
})

test_that("a sample of a class's pairs stands for all of them", {
  withr::local_seed(1)
  points <- rbind(runif(600), runif(600), 0)
  scores <- points[1, ] + rnorm(600, sd = 0.2)
  plan <- list(permutations = 19, level = 0.95, seed = 1)
  every <- correlogram(scores, points, c(0, 0.2, 0.5), FALSE, plan, NULL)
  some <- correlogram(scores, points, c(0, 0.2, 0.5), FALSE, plan, NULL, most_pairs = 5000)
  expect_equal(some$pairs, every$pairs)
  expect_lt(max(abs(some$moran - every$moran)), 4 / sqrt(5000))
  pairs <- plot_pairs_cpp(new_job(1, 1, 1), points, c(0, 0.2, 0.5), 5000)
  expect_equal(lengths(lapply(pairs, `[[`, "from")), c(5000, 5000))
})

test_that("equal plots' residuals are proportional to their mean increments less the fit", {
  withr::local_seed(2)
  plot <- rep(1:12, each = 10)
  increment <- runif(120, 0, 0.5) + plot / 20
  census <- paired_census(rep(20, 120), 20 + increment, plot = plot, easting = plot, northing = 0)
  fit <- suppressWarnings(usher_fit(census))
  expect_warning(check <- usher_autocorrelation(fit, seed = 1), "mortality.*recruitment")
  expected <- as.vector(tapply(increment, plot, mean)) - mean(increment)
  found <- residuals(check)
  expect_equal(found$growth[match(1:12, found$plot)], expected / sqrt(mean(expected^2)))
  expect_lt(check$p_adjusted[1], 0.05)
  expect_output(print(check), "Plots are alike in growth")
  expect_error(usher_autocorrelation(fit, "mortality"), "Cannot check")
})

test_that("the test keeps its size where noisy plots lie together", {
  skip_on_cran()
  withr::local_seed(3)
  smallest <- replicate(60, {
    fit <- usher_fit(simulate_unrelated(), mortality = "constant")
    check <- usher_autocorrelation(fit, permutations = 99)
    tapply(check$p_adjusted, check$rate, min)
  })
  expect_lte(sum(smallest <= 0.05), qbinom(0.995, 180, 0.05))
  expect_lt(abs(mean(smallest) - 0.5), 0.08)
})

test_that("threads and workers do not change the result, nor a seed the caller's stream", {
  withr::local_seed(4)
  fit <- usher_fit(simulate_regions())
  before <- .Random.seed
  one <- usher_autocorrelation(fit, seed = 1, threads = 1)
  expect_identical(.Random.seed, before)
  expect_identical(usher_autocorrelation(fit, seed = 1, threads = 2), one)
  expect_s3_class(ggplot2::ggplot_build(plot(one)), "ggplot_built")
  local_cluster()
  expect_identical(usher_autocorrelation(fit, seed = 1), one)
})

test_that("species can be checked alone or together", {
  species <- c("red maple", "black oak")
  both <- usher_fit(rhode_island, species, by_species = TRUE)
  expect_equal(
    usher_autocorrelation(both, species = "red maple", seed = 1),
    usher_autocorrelation(usher_fit(rhode_island, "red maple"), seed = 1)
  )
  intervals <- census_intervals(rhode_island)
  expect_setequal(
    residuals(usher_autocorrelation(both, "mortality", seed = 1))$plot,
    intervals$plot[intervals$species %in% species & intervals$fate %in% c("survived", "died")]
  )
})

test_that("faulty coordinates and distances are named", {
  fit <- usher_fit(rhode_island, "red maple")
  check <- function(...) usher_autocorrelation(fit, "growth", permutations = 19, ...)
  expect_error(check(coordinates = c("latitude", "longitude")), "longitude first")
  expect_error(check(coordinates = c("east", "north")), "lacks the column")
  expect_error(check(coordinates = c("longitude", "elevation")), "not degrees")
  expect_error(check(breaks = c(5, 2)), "increasing")
  expect_error(check(breaks = c(500, 600)), "no pair")
  expect_error(check(breaks = c(0, 1e6)), "every pair")
  expect_error(check(species = "teak"), "teak")
  withr::local_seed(5)
  expect_error(usher_autocorrelation(usher_fit(simulate_census())), "no columns")
})

test_that("it finds the climate of Quebec in the growth of all its plots", {
  check <- usher_autocorrelation(usher_fit(quebec_census()), "growth", permutations = 99, seed = 1)
  expect_gt(nrow(residuals(check)), 10000)
  expect_gt(max(check$pairs), 1e7)
  expect_true(all(check$moran[1:3] > check$upper[1:3]))
  expect_gt(check$moran[1], check$moran[nrow(check)])
})
