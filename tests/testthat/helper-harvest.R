# A thinning problem with invented coefficients. `crowding` scales the effects of basal area.
thinning_dbh <- seq(6.5, 36.5, 3)

thinning_model <- function(crowding = 1, ...) {
  usher_model(
    seq(5, 38, 3),
    upgrowth = rate_linear(0.7 - 0.01 * thinning_dbh, -0.011 * crowding),
    mortality = rate_linear(0.005, 0.012 * crowding / thinning_dbh),
    step = 5, combine = "additive", ...
  )
}

thinning_volume <- function(dbh) 0.00013 * dbh^2.55

thinning_sawlog <- function(dbh) {
  thinning_volume(dbh) * ifelse(dbh < 17, 0, 0.9 * (1 - exp(-(dbh - 15) / 4)))
}

thinning_timber <- function(prices = c(sawlog = 58.44, pulpwood = 16.56), ...) {
  harvest_timber(
    sawlog = thinning_sawlog, pulpwood = function(dbh) thinning_volume(dbh) - thinning_sawlog(dbh),
    prices = prices, ...
  )
}

thinning_stand <- 1000 * diff(stats::pweibull(c(0, seq(8, 35, 3), Inf), 3.612, 11.352))

# An uneven-aged stand, invented too.
selection_model <- function(crowding = 1) {
  usher_model(
    seq(10, 50, 5),
    growth = rate_linear(0.55, -0.008 * crowding), mortality = 0.05,
    ingrowth = rate_ricker(90, 0.03 * crowding), step = 5
  )
}

# Three species of 20 classes that compete through several indices.
mixed_model <- function() {
  one <- function(vigour, shade, ingrowth) {
    usher_model(
      seq(5, 65, 3),
      growth = rate_ricker(vigour, c(0.015, shade), c("basal_area", "basal_area_larger")),
      mortality = rate_logistic(function(dbh) -3.6 + 0.01 * dbh, 2 * shade, "basal_area_larger"),
      ingrowth = rate_ricker(ingrowth, 4 * shade), step = 5
    )
  }
  usher_combine(
    pine = one(0.55, 0.025, 30), spruce = one(0.45, 0.008, 50), birch = one(0.58, 0.03, 60)
  )
}

mixed_stand <- function() {
  list(
    pine = stand_weibull(500, 7, 15), spruce = stand_weibull(600, 4, 11),
    birch = stand_weibull(300, 3, 13)
  )
}

mixed_timber <- function(...) {
  prices <- data.frame(
    species = c("pine", "spruce", "birch"), sawlog = c(58, 62, 45), pulpwood = c(17, 19, 15)
  )
  thinning_timber(prices, ...)
}

selection_stand <- 220 * 0.62^(0:7)

# The thinning model in plain R: the present value of cutting `shares` (classes by cuts) in `years`.
plain_thinning <- function(shares, years, discount = 0.03) {
  x <- thinning_dbh
  worth <- 58.44 * thinning_sawlog(x) + 16.56 * (thinning_volume(x) - thinning_sawlog(x))
  stems <- thinning_stand
  value <- 0
  for (year in seq(0, max(years), 5)) {
    cut <- if (year %in% years) stems * shares[, years == year] else 0
    value <- value + sum(worth * cut) / (1 + discount)^year
    stems <- stems - cut
    area <- sum(stems * pi * (x / 200)^2)
    up <- stems * c(pmax(0, 0.7 - 0.01 * x - 0.011 * area)[-11], 0)
    stems <- stems * (1 - 0.005 - 0.012 * area / x) - up + c(0, up[-11])
  }
  value
}

# The derivative of `fun` by central differences: a row for each of `x`.
harvest_differences <- function(fun, x, step = 1e-6) {
  do.call(rbind, lapply(seq_along(x), function(i) {
    (fun(replace(x, i, x[i] + step)) - fun(replace(x, i, x[i] - step))) / (2 * step)
  }))
}
