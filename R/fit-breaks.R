# The classes of a fit for which the user gave no breaks.

default_breaks <- function(data, growth, settings, call, mortality = NULL) {
  trees <- data$intervals
  dbh <- trees$dbh[which(trees$at_risk == 1)]
  curves <- settings$estimator %in% c("regression", "smooth")
  top <- if (curves) {
    nth_largest_cpp(dbh, ceiling(sum(!is.na(dbh)) / 1000))
  } else {
    dead <- trees$dbh[trees$fate == "died"]
    min(nth_largest_cpp(dbh, 10), nth_largest_cpp(dead, 5), nth_largest_cpp(dbh, 1), na.rm = TRUE)
  }
  if (!is.null(growth[["curve"]])) {
    speed <- mean_growth(growth)
    # Large trees need room to go on growing in a projection.
    top <- grown_dbh(top, 30, speed)
    if (is.null(settings$width)) {
      wanted <- wanted_width(speed, mortality)
      return(graded_breaks(data$min_dbh, top, wanted, speed, settings$step, call))
    }
  }
  width <- settings$width
  if (is.null(width)) {
    fastest <- max(growth$fitted)
    reach <- 1.5 * fastest * settings$step
    if (reach <= 1 && settings$estimator == "regression" && inherits(growth, "growth_fit")) {
      wanted <- wanted_width(mean_growth(growth), mortality)
      return(graded_breaks(data$min_dbh, top, wanted, function(dbh) fastest, settings$step, call))
    }
    widths <- c(if (curves) c(1, 2), 5, 10 * seq_len(max(1, ceiling(reach / 10))))
    width <- widths[widths >= reach][1]
  }
  classes <- max(floor((top - data$min_dbh) / width + 1e-9) + 1, 2)
  check_limit(classes, "classes", "Use a larger `width`.", call)
  data$min_dbh + width * (0:classes)
}

# The widest class that serves at each diameter. A model spreads the time that trees take to cross a
# class, which lets too many through if they often die on the way; so a class should lose under 8%.
# Without a penalised curve of `mortality`, it is taken as 1% a year.
wanted_width <- function(speed, mortality) {
  function(dbh) {
    dying <- 0.01
    if (!is.null(mortality[["curve"]])) {
      dying <- stats::plogis(drop(size_basis(mortality$curve, dbh) %*% mortality$coefficients))
    }
    pmin(dbh / 8, 0.08 * speed(dbh) / dying, 1)
  }
}

# Classes wide enough for one and a half steps of the `fastest` growth are halved, wherever growth
# there allows it, down to 1 cm. Among the smallest trees they are halved up to three times more,
# until they are no wider than `wanted`.
graded_breaks <- function(smallest, top, wanted, fastest, step, call) {
  top <- max(top, smallest)
  needed <- function(dbh) 1.5 * step * fastest(dbh)
  width <- 2^ceiling(log2(max(needed(seq(smallest, top, length.out = 50)), 1)))
  classes <- floor((top - smallest) / width + 1e-9) + 2
  check_limit(classes, "classes", "Give a `width`.", call)
  breaks <- smallest + width * (0:classes)
  while (width > 1 / 8) {
    lower <- utils::head(breaks, -1)
    room <- pmax(needed(lower + width / 4), needed(lower + 3 * width / 4)) <= width / 2
    halved <- diff(breaks) > 0.75 * width & width > cummax(wanted(lower)) + 1e-9 & room
    if (!any(halved)) break
    width <- width / 2
    breaks <- sort(c(breaks, lower[halved] + width))
  }
  breaks[seq_len(max(sum(breaks <= top + 1e-9) + 1, 3))]
}
