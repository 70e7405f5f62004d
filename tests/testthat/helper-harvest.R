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
  usher_combine(pine = one(0.55, 0.025, 30), spruce = one(0.45, 0.008, 50), birch = one(0.58, 0.03, 60))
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
