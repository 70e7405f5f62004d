# The "auto" form of growth and mortality: one penalised curve in diameter.
#
# On the scale of its link the curve is a level, a trend in log(dbh) and in dbh, and smooth bends.
# Normal priors hold all but the level near zero until the data move them, so there is no choice of
# form that a replicate would have to make again.

# Standard deviations of the priors. They allow a rate to change about threefold with each trend
# over the usual span of a species, and to bend by a third or so beside that.
curve_priors <- list(
  growth = c(log_dbh = 1, dbh = 0.02, bend = 0.2),
  mortality = c(log_dbh = 0.7, dbh = 0.035, bend = 0.25)
)

# The trend runs from `lower` to `upper` and is level beyond. The two largest diameters are passed
# over, so that a slip of the pen cannot stretch it. Bends are `spacing` apart in log(dbh).
new_size_curve <- function(dbh, min_dbh, kind) {
  lower <- max(min(min_dbh, dbh), min(dbh) / 3, 0.05)
  upper <- max(nth_largest_cpp(dbh, if (length(dbh) > 20) 3 else 1), 1.05 * lower)
  span <- log(upper / lower)
  spacing <- max(0.45, span / 8)
  centres <- spacing * (0:ceiling(span / spacing + 0.5))
  sd <- curve_priors[[kind]]
  list(
    lower = lower, upper = upper, spacing = spacing, centres = centres,
    precision = c(0, unname(c(sd[1:2], rep(sd[[3]], length(centres))))^-2),
    names = c("(Intercept)", "log(dbh)", "dbh", paste0("bend", seq_along(centres)))
  )
}

size_basis <- function(curve, dbh) {
  dbh <- pmax.int(dbh, curve$lower)
  within <- pmin.int(dbh, curve$upper)
  size <- pmin.int(log(dbh / curve$lower), max(curve$centres))
  distance <- (size - rep(curve$centres, each = length(dbh))) / curve$spacing
  matrix(
    c(rep(1, length(dbh)), log(within / curve$lower), within - curve$lower, exp(-distance^2 / 2)),
    length(dbh), length(curve$precision)
  )
}

# Trees are summed in bins, numbered from 1, that are narrow beside the curve's bends.
size_bins <- function(curve, dbh) {
  width <- max(log(curve$upper / curve$lower) / 18, 0.04)
  pmax.int(as.integer(log(dbh / curve$lower) / width), 0L) + 1L
}

# The occupied values of a positive whole `key`, as cells numbered from 1.
key_cells <- function(key) {
  occupied <- tabulate(key) > 0
  list(cell = cumsum(occupied)[key], size = sum(occupied))
}

# Sampling weights within bands of size, each of about 50 trees or more. On nested plots and angle
# counts a large tree stands for few stems, yet says as much about its own size as any other tree.
size_weights <- function(weight, bin) {
  if (max(weight) - min(weight) < 1e-9 * max(weight)) {
    return(rep(1, length(weight)))
  }
  counts <- tabulate(bin)
  band <- pmin((cumsum(counts) - counts) %/% 50, max(length(weight) %/% 50 - 1, 0))
  band <- match(band, unique(band))[bin]
  weight * (sum_by(weight, band, max(band)) / sum_by(weight^2, band, max(band)))[band]
}

# Mean growth as a function of dbh: a fit's penalised curve, or else its overall mean.
mean_growth <- function(growth) {
  if (!is.null(growth[["curve"]])) {
    return(function(dbh) exp(drop(size_basis(growth$curve, dbh) %*% growth$coefficients)))
  }
  mean <- if (is.null(growth)) 0 else stats::weighted.mean(growth$observed, growth$data$weight)
  function(dbh) rep(max(mean, 0), length(dbh))
}

# The diameters that trees of `dbh` reach after `years` of the mean growth `speed`.
grown_dbh <- function(dbh, years, speed) dbh + years * speed(dbh + years * speed(dbh) / 2)

# The diameters at the start of `points` years spread over each tree's interval, a column for each.
path_dbh <- function(dbh, years, speed, points) {
  passed <- outer(pmax.int(years - 1, 0), (seq_len(points) - 0.5) / points)
  matrix(grown_dbh(rep(dbh, points), c(passed), speed), ncol = points)
}

# The covariance of a penalised curve, its prior included, and its effective number of parameters.
# `design` has a column for each cell, and `information` is that of the cell's link.
curve_spread <- function(curve, design, information) {
  seen <- design %*% (t(design) * information)
  vcov <- chol2inv(chol(seen + diag(pmax(curve$precision, 1e-12))))
  list(vcov = vcov, df = sum(vcov * seen))
}

size_curve_design <- function(curve) list(names = curve$names, variables = "dbh")
