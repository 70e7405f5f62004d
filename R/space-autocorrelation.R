#' Spatial autocorrelation of a fit's residuals
#'
#' Asks whether nearby plots depart from the fitted rates in the same direction. If they do,
#' resampling single plots makes intervals too narrow. Add a trend surface to the formulas, or
#' resample regions wider than the reach of the correlation, with `region` in [usher_confint()].
#'
#' Each plot has one residual for each rate: what was observed less what [usher_parts()] expects,
#' summed over its trees and visits. That is divided by its standard deviation, from chance and from
#' the variation between plots, so that plots with few trees and with many are comparable.
#'
#' Moran's I is computed for the pairs of plots in each class of distance, and compared with its
#' values when the residuals are shuffled among the plots. The test is one-sided, for likeness. It
#' errs on the side of caution once a trend surface has been fitted. A class with more than 100,000
#' pairs is represented by that many, which leaves the test valid.
#'
#' @inheritParams shared-arguments
#' @param fit A model from [usher_fit()].
#' @param rates A character vector of the rates to check.
#' @param species A character vector of the fit's species, whose residuals are summed in each plot.
#'   By default all.
#' @param coordinates Two strings: the columns of the plots that hold their position, east then
#'   north. By default `longitude` and `latitude`, or else `x` and `y`, in any case. Columns of
#'   the trees, such as ForestGEO's `gx` and `gy`, are averaged by plot.
#' @param degrees `TRUE` if they are longitude and latitude, which makes distances kilometres along
#'   the globe. `FALSE` for projected coordinates, whose unit distances then keep. By default their
#'   names decide.
#' @param breaks An increasing numeric vector that bounds the distance classes, each closed on the
#'   left. By default the first class gives a plot about four neighbours, and the last ends near the
#'   median distance.
#' @param permutations A whole number of shuffles.
#' @param level A number between 0 and 1: the share of shuffles between `lower` and `upper`.
#' @return A data frame of class `usher_autocorrelation`, with a row for each rate and class that
#'   has pairs: `rate`, the distances `from` and `to`, the number of `pairs`, `moran`, the range
#'   `lower` to `upper` that chance gives, `p_value`, and `p_adjusted`, which allows for testing all
#'   classes of that rate. `plot()` draws the correlogram, and `tidy()` gives broom's names.
#'   `residuals()` gives a data frame with `plot` and a column for each rate, which [stand_map()]
#'   can show.
#' @seealso `vignette("regions-and-clusters")`
#' @examples
#' fit <- usher_fit(rhode_island, growth = ~dbh)
#' check <- usher_autocorrelation(fit, seed = 1)
#' check
#' plot(check)
#' @export
usher_autocorrelation <- function(fit, rates = c("growth", "mortality", "recruitment"),
                                  species = NULL, coordinates = NULL, degrees = NULL, breaks = NULL,
                                  permutations = 999, level = 0.95, seed = NULL, threads = NULL) {
  frame <- rlang::current_env()
  check_fit(fit)
  rates <- unique(check_choice(rates, multiple = TRUE))
  if (!is.null(species) && (!is.atomic(species) || length(species) == 0)) {
    abort_argument(species, "the names of one or more species", "species", frame)
  }
  check_species_known(species, fit, "species", frame)
  check_numbers(breaks, 0, null = TRUE)
  if (length(breaks) == 1 || is.unsorted(breaks, strictly = TRUE)) {
    abort_argument(breaks, "two or more increasing distances", "breaks", frame)
  }
  check_count(permutations, min = 19, max = 1e6)
  check_level(level)
  plan <- list(
    permutations = permutations, level = level, seed = resolve_seed(seed), threads = threads
  )

  residuals <- plot_residuals(fit, rates, unique(species %||% names(fit$blocks)))
  places <- plot_places(fit, residuals$plot, coordinates, degrees, "census_visits()", frame)
  placed <- !is.na(places$x)
  points <- place_points(places)[, placed, drop = FALSE]
  scores <- residuals[placed, rates, drop = FALSE]
  usable <- vapply(scores, function(x) {
    sum(!is.na(x)) >= fewest_plots && stats::sd(x, na.rm = TRUE) > 1e-6
  }, TRUE)
  report_untested(rates, usable, frame)
  breaks <- breaks %||% distance_breaks(points, places$degrees, frame)
  table <- do.call(rbind, lapply(rates[usable], function(rate) {
    seen <- !is.na(scores[[rate]])
    rows <- correlogram(scores[[rate]][seen], points[, seen], breaks, places$degrees, plan, frame)
    cbind(rate = rate, rows)
  }))
  structure(
    table,
    class = c("usher_autocorrelation", "data.frame"), residuals = residuals,
    settings = list(permutations = permutations, level = level, degrees = places$degrees)
  )
}

report_untested <- function(rates, usable, call) {
  if (all(usable)) {
    return(invisible())
  }
  text <- c(
    "Cannot check {.val {rates[!usable]}}.",
    i = "A rate needs {fewest_plots} plots with coordinates, whose residuals are not all the same."
  )
  if (!any(usable)) abort(text, class = "standmatrix_too_few", call = call)
  warn(text, class = "standmatrix_too_few")
}

# A row for each plot that has a residual of any rate.
plot_residuals <- function(fit, rates, species) {
  fit <- with_trees(fit, species)
  plots <- census_visits(fit$census)$plot
  ids <- group_ids(list(plots))
  plots <- plots[match(seq_len(max(ids)), ids)]
  scores <- lapply(stats::setNames(nm = rates), function(rate) {
    sums <- lapply(fit$blocks[species], function(block) {
      residual_sums(block$fits[[rate]], length(plots))
    })
    standard_scores(Reduce(`+`, sums))
  })
  table <- list2DF(c(list(plot = plots), scores))
  take_rows(table, which(rowSums(!is.na(table[rates])) > 0))
}

# For each plot: its `excess` over the fitted rate, the variance that `chance` gives that, and the
# `exposure` by which an effect of the plot would be multiplied.
residual_sums <- function(rate, plots) {
  if (!is.null(rate[["plot_sums"]])) {
    # Plots after the last remeasured one have no row.
    return(rbind(rate$plot_sums, matrix(0, plots - nrow(rate$plot_sums), 3)))
  }
  weight <- rate$data[["weight"]] %||% 1
  plot <- rate$data$plot_id
  total <- function(x) sum_by(rep_len(x, length(plot)), plot, plots)
  residual <- rate$observed - rate$fitted
  excess <- total(weight * residual)
  exposure <- total(weight * if (rate$kind == "growth") 1 else rate$fitted)
  variance <- switch(rate$kind,
    growth = {
      spare <- length(plot) - sum(exposure > 0)
      if (spare > 0) sum((residual - (excess / exposure)[plot])^2) / spare else mean(residual^2)
    },
    mortality = rate$fitted * (1 - rate$fitted),
    recruitment = rate[["variance"]] %||% rate$fitted
  )
  # A rate at its bound of zero leaves only rounding error.
  if (all(abs(residual) < 1e-6)) excess[] <- 0
  cbind(excess = excess, chance = total(weight^2 * variance), exposure = exposure)
}

# The variance between plots is that which gives the scores a mean square of 1.
standard_scores <- function(sums) {
  seen <- sums[, "exposure"] > 0
  sums <- as.data.frame(sums[seen, , drop = FALSE])
  scores <- function(between) {
    sums$excess / sqrt(pmax(sums$chance + between * sums$exposure^2, 1e-300))
  }
  between <- 0
  if (any(seen) && mean(scores(0)^2) > 1) {
    ample <- log(2 * mean((sums$excess / sums$exposure)^2))
    surplus <- function(log_between) 1 - 1 / mean(scores(exp(log_between))^2)
    between <- exp(stats::uniroot(surplus, ample - c(30, 0), extendInt = "downX", tol = 1e-10)$root)
  }
  replace(rep(NA_real_, length(seen)), seen, scores(between))
}

# Each class holds a like multiple of the pairs before it, judged from up to 100 of the plots.
distance_breaks <- function(points, degrees, call) {
  size <- ncol(points)
  distances <- unlist(lapply(unique(round(seq(1, size, length.out = 100))), function(i) {
    sqrt(colSums((points[, -i] - points[, i])^2))
  }))
  distances <- distances[distances > 0]
  if (length(distances) == 0) {
    abort("All plots have the same coordinates.", class = "standmatrix_bad_data", call = call)
  }
  if (degrees) distances <- chord_to_arc(distances)
  first <- min(4 / (size - 1), 0.5)
  shares <- exp(seq(log(first), log(0.5), length.out = min(1 + round(log2(0.5 / first)), 8)))
  ends <- stats::quantile(distances, shares, names = FALSE)
  # Rounded up, and past ties, so that a class on a regular grid holds the distance that ends it.
  digit <- 10^(floor(log10(ends)) - 1)
  unique(c(0, signif((floor(ends / digit + 1e-6) + 1) * digit, 3)))
}

correlogram <- function(scores, points, breaks, degrees, plan, call, most_pairs = 1e5) {
  bounds <- if (degrees) arc_to_chord(breaks) else breaks
  pairs <- plot_pairs_cpp(new_job(1, 1, 1), points, bounds, most_pairs)
  counts <- vapply(pairs, `[[`, 0, "count")
  # A class of all pairs has the same value however the residuals lie.
  kept <- which(counts > 0 & counts < choose(length(scores), 2))
  if (length(kept) == 0) {
    abort(c(
      "The distance classes hold {if (any(counts > 0)) 'every' else 'no'} pair of plots.",
      i = "Give other {.arg breaks}, in {if (degrees) 'km' else 'the unit of the coordinates'}."
    ), call = call)
  }
  scores <- scores - mean(scores)
  values <- do.call(cbind, run_jobs(
    plan$permutations + 1, moran_cpp,
    scores = scores / sqrt(mean(scores^2)), pairs = pairs[kept], seed = plan$seed,
    threads = plan$threads, label = "Permutations", call = call
  ))
  # The observed values count as one of the shuffles, which makes both tests exact.
  standard <- (values - rowMeans(values)) / pmax(apply(values, 1, stats::sd), 1e-12)
  reached <- standard[, 1] - 1e-9
  range <- apply(values[, -1, drop = FALSE], 1, stats::quantile, (1 + c(-1, 1) * plan$level) / 2)
  data.frame(
    from = breaks[kept], to = breaks[kept + 1], pairs = counts[kept], moran = values[, 1],
    lower = range[1, ], upper = range[2, ], p_value = rowMeans(standard >= reached),
    p_adjusted = rowMeans(outer(reached, apply(standard, 2, max), "<=")), row.names = NULL
  )
}

#' @export
residuals.usher_autocorrelation <- function(object, ...) {
  check_dots_empty()
  attr(object, "residuals")
}

#' @export
tidy.usher_autocorrelation <- function(x, ...) {
  check_dots_empty()
  data.frame(
    term = x$rate, from = x$from, to = x$to, pairs = x$pairs, estimate = x$moran,
    p.value = x$p_value, adj.p.value = x$p_adjusted
  )
}

#' @export
print.usher_autocorrelation <- function(x, ...) {
  settings <- attr(x, "settings")
  if (is.null(settings) || !all(c("rate", "to", "p_adjusted") %in% names(x))) {
    return(NextMethod())
  }
  print_lines(paste0(
    "Moran's I of plot residuals by distance", if (settings$degrees) " in km", ", with ",
    count_of(settings$permutations, "permutation")
  ))
  table <- as.data.frame(x)
  numbers <- intersect(names(table), c("moran", "lower", "upper"))
  table[numbers] <- lapply(table[numbers], round, 3)
  print(table, row.names = FALSE)
  alike <- x$p_adjusted <= 1 - settings$level + 1e-12
  reach <- vapply(split(x$to[alike], x$rate[alike]), max, 0)
  print_lines(if (any(alike)) {
    paste0(
      "Plots are alike in ",
      toString(paste0(names(reach), " (as far as ", reach, if (settings$degrees) " km", ")")),
      ". Consider a trend surface, or `region` in usher_confint()."
    )
  } else {
    "No class shows that nearby plots are alike."
  })
  invisible(x)
}

#' @export
plot.usher_autocorrelation <- function(x, ...) {
  check_dots_empty()
  check_columns(x, c("rate", "from", "to", "moran", "lower", "upper", "p_adjusted"))
  settings <- attr(x, "settings")
  level <- settings$level %||% 0.95
  table <- as.data.frame(x)
  table$distance <- (table$from + table$to) / 2
  verdicts <- c("Alike", "As by chance")
  table$verdict <- factor(verdicts[2 - (table$p_adjusted <= 1 - level + 1e-12)], verdicts)
  ggplot2::ggplot(table) +
    ggplot2::geom_rect(
      ggplot2::aes(xmin = .data$from, xmax = .data$to, ymin = .data$lower, ymax = .data$upper),
      fill = plot_colours[["muted"]], alpha = 0.35
    ) +
    ggplot2::geom_hline(yintercept = 0, colour = plot_colours[["muted"]]) +
    ggplot2::geom_point(ggplot2::aes(.data$distance, .data$moran, colour = .data$verdict)) +
    ggplot2::scale_colour_manual(
      values = stats::setNames(plot_colours[c("alert", "data")], verdicts), drop = FALSE
    ) +
    ggplot2::scale_x_sqrt(breaks = c(0, signif(max(table$to) * c(0.05, 0.25, 0.7), 1))) +
    ggplot2::facet_wrap("rate") +
    ggplot2::labs(
      x = paste0("Distance between plots", if (isTRUE(settings$degrees)) " (km)"),
      y = "Moran's I", colour = NULL,
      caption = paste0("Grey: the central ", 100 * level, "% of shuffled residuals")
    ) +
    plot_theme()
}
