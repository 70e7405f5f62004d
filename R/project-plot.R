#' Plots of a stand over time
#'
#' A projection is drawn as lines, with its bands if it has them. Many plots or many
#' simulations are drawn as a fan: their median, their central half and their central `level`.
#'
#' @param x The result of [predict.usher_model()], [simulate.usher_model()], [usher_moments()],
#'   [usher_equilibrium()], [usher_extinction()] or [usher_quasi_stationary()].
#' @param type A string: `"trajectory"` for totals over time, or `"distribution"` for the diameter
#'   classes in a few years.
#' @param variable A string: `"stems"`, `"basal_area"`, or another measure that `x` has. By default,
#'   basal area for a trajectory and stems for a distribution.
#' @param years A numeric vector of the years whose distribution to show. By default up to four,
#'   evenly spread.
#' @param level A number between 0 and 1: the coverage of a fan or of a normal band.
#' @param ... Not used.
#' @return A ggplot.
#' @examples
#' # Invented coefficients
#' model <- usher_model(
#'   seq(10, 60, 5),
#'   growth = rate_linear(0.6, -0.01), mortality = 0.02, ingrowth = rate_ricker(25, 0.04)
#' )
#' stand <- c(300, 100, 20, 0, 0, 0, 0, 0, 0, 0)
#' plot(predict(model, stand, 90), type = "distribution")
#' plot(simulate(model, 100, seed = 1, initial = stand, years = 90, area = 0.2, by = "stand"))
#' @export
plot.usher_projection <- function(x, type = c("trajectory", "distribution"), variable = NULL,
                                  years = NULL, level = 0.9, ...) {
  check_dots_empty()
  check_level(level)
  over_time <- check_choice(type) == "trajectory"
  per_plot <- list(per_plot = attr(x, "per_plot"))
  variable <- variable %||% if (over_time) "basal_area" else "stems"
  if (over_time) {
    values <- trajectory_totals(x, variable)
  } else {
    x <- distribution_years(x, years)
    values <- trajectory_values(x, variable)
  }
  table <- fan_table(values, level)
  bounds <- paste0(variable, c("_lower", "_upper"))
  # The bounds of classes cannot be added up, so bands are drawn only where nothing was summed.
  if (all(bounds %in% names(x)) && nrow(table) == nrow(x)) {
    table[c("lower", "upper")] <- as.list(x)[bounds]
    attr(table, "caption") <- attr(x, "band")
  }
  plot <- if (over_time) {
    band_plot(table, "year", species_colour(table)) + ggplot2::labs(x = "Year")
  } else {
    table$year <- factor(table$year)
    band_plot(table, "dbh", "year") + ggplot2::labs(x = "Diameter (cm)")
  }
  # The bands of many species would hide each other.
  apart <- !over_time || (!is.null(table[["lower"]]) && length(unique(table[["species"]])) > 3)
  panels <- c(intersect("region", names(table)), if (apart) species_colour(table))
  if (length(panels) > 0) {
    plot <- plot + ggplot2::facet_wrap(panels, scales = if (over_time) "fixed" else "free_y")
  }
  plot + ggplot2::labs(y = measure_label(variable, per_plot), caption = attr(table, "caption"))
}

#' @rdname plot.usher_projection
#' @export
plot.usher_simulation <- plot.usher_projection

distribution_years <- function(x, years, call = caller_env()) {
  if (is.null(x[["dbh"]])) {
    abort("A distribution needs a result made with {.code by = \"class\"}.", call = call)
  }
  check_numbers(years, null = TRUE, call = call)
  known <- sort(unique(x$year))
  years <- years %||% known[unique(round(seq(1, length(known), length.out = 4)))]
  absent <- years[!round(years, 8) %in% round(known, 8)]
  if (length(absent) > 0) {
    abort("{.arg x} has no year {list_some(absent)}.", call = call)
  }
  x[round(x$year, 8) %in% round(years, 8), ]
}

# `values` as they are for one run, or their quantiles over several.
fan_table <- function(values, level) {
  runs <- intersect(c("sim", "plot"), names(values))
  count <- if (length(runs) > 0) data.table::uniqueN(values, by = runs) else 1
  if (count == 1) {
    return(as.data.frame(values))
  }
  tails <- c(
    value = 0.5, lower = (1 - level) / 2, upper = (1 + level) / 2, low = 0.25, high = 0.75
  )
  value <- NULL
  keys <- setdiff(names(values), c(runs, "value"))
  spread <- function(x) as.list(stats::setNames(stats::quantile(x, tails), names(tails)))
  table <- values[, spread(value), by = keys]
  structure(as.data.frame(table), caption = paste0(
    "Median, central half and central ", 100 * level, "% of ", format_count(count),
    if ("sim" %in% runs) " simulations" else " plots"
  ))
}

measure_label <- function(variable, model = NULL) {
  labels <- c(
    stems = "Stems per hectare", basal_area = "Basal area (m\u00b2/ha)",
    biomass = "Biomass (t/ha)", carbon = "Carbon (t/ha)", volume = "Volume (m\u00b3/ha)"
  )
  if (is_per_plot(model)) labels[] <- sub("/ha| per hectare", " per plot", labels)
  if (variable %in% names(labels)) labels[[variable]] else gsub("_", " ", variable)
}

species_colour <- function(table) if (length(unique(table[["species"]])) > 1) "species"

# `value` against `x`, within whichever of the bands `lower` to `upper` and `low` to `high` exist.
band_plot <- function(table, x, colour = NULL) {
  table$group <- if (is.null(colour)) "" else table[[colour]]
  band <- function(lower, upper) {
    if (!is.null(table[[lower]])) {
      ggplot2::geom_ribbon(
        ggplot2::aes(ymin = .data[[lower]], ymax = .data[[upper]], fill = .data$group),
        alpha = 0.2
      )
    }
  }
  groups <- length(unique(table$group))
  by_year <- identical(colour, "year")
  colours <- if (by_year && groups > 1) {
    utils::head(grDevices::hcl.colors(groups + 1), -1)
  } else {
    rep_len(line_colours, groups)
  }
  traces <- trace_layers(length(unique(table[[x]])) > 1, if (!by_year) groups else 1)
  ggplot2::ggplot(table, ggplot2::aes(.data[[x]], .data$value)) +
    c(list(band("lower", "upper"), band("low", "high")), traces) +
    ggplot2::scale_colour_manual(
      if (by_year) "Year",
      values = colours, aesthetics = c("colour", "fill"),
      guide = if (is.null(colour)) "none" else "legend"
    ) +
    ggplot2::expand_limits(y = 0) +
    plot_theme() +
    ggplot2::theme(legend.key.width = ggplot2::unit(2, "lines"))
}

# Okabe and Ito's colours, without their yellow, which is faint on white.
line_colours <- c("#0072B2", "#D55E00", "#009E73", "#CC79A7", "#000000", "#E69F00", "#56B4E9")

# Lines, or else points. Colour alone tells only a few groups apart, so more differ in pattern too.
# Seven colours and four patterns repeat together only after 28 groups.
trace_layers <- function(lines, groups) {
  mapping <- ggplot2::aes(colour = .data$group)
  pattern <- if (lines) "linetype" else "shape"
  patterns <- if (lines) c("solid", "42", "11", "4212") else c(16, 17, 15, 4)
  if (groups > 4) mapping[[pattern]] <- mapping$colour
  list(
    if (lines) ggplot2::geom_line(mapping, linewidth = 0.7) else ggplot2::geom_point(mapping),
    if (groups > 4) {
      ggplot2::scale_discrete_manual(pattern, name = NULL, values = rep_len(patterns, groups))
    }
  )
}

#' @rdname plot.usher_projection
#' @export
plot.usher_moments <- function(x, variable = c("basal_area", "stems"), level = 0.9, ...) {
  check_dots_empty()
  variable <- check_choice(variable)
  check_level(level)
  value <- x$totals[[variable]]
  margin <- stats::qnorm((1 + level) / 2) * x$totals[[paste0(variable, "_sd")]]
  table <- data.frame(
    year = x$totals$year, value, lower = pmax(value - margin, 0), upper = value + margin
  )
  band_plot(table, "year") + ggplot2::labs(
    x = "Year", y = measure_label(variable),
    caption = paste0("Mean and central ", 100 * level, "% on ", x$area, " ha")
  )
}

#' @rdname plot.usher_projection
#' @export
plot.usher_equilibrium <- function(x, ...) {
  check_dots_empty()
  swing <- attr(x, "swing")
  caption <- describe_equilibrium(x)[1]
  if (!is.null(swing)) {
    plot <- band_plot(data.frame(year = swing$year, value = swing$basal_area), "year")
    return(plot + ggplot2::labs(x = "Year", y = measure_label("basal_area"), caption = caption))
  }
  if (nrow(x) == 0) {
    abort(c("There is no steady state to draw.", i = "{caption}"), "standmatrix_unsupported")
  }
  table <- data.frame(species = x$species, dbh = x$dbh, value = x$stems)
  band_plot(table, "dbh", species_colour(table)) +
    ggplot2::labs(x = "Diameter (cm)", y = measure_label("stems"), caption = caption)
}

#' @rdname plot.usher_projection
#' @export
plot.usher_extinction <- function(x, ...) {
  check_dots_empty()
  table <- data.frame(x, value = x$risk)
  caption <- NULL
  if (length(unique(table[["plot"]])) > 1) {
    table <- fan_table(trajectory_values(x, "risk"), 0.9)
    caption <- attr(table, "caption")
  }
  band_plot(table, "year", species_colour(table)) +
    ggplot2::labs(x = "Year", y = "Cumulative risk", caption = caption)
}

#' @rdname plot.usher_projection
#' @export
plot.usher_quasi_stationary <- function(x, ...) {
  check_dots_empty()
  ggplot2::ggplot(x$size, ggplot2::aes(.data$trees, .data$probability)) +
    ggplot2::geom_col(fill = plot_colours[["model"]], width = 1) +
    ggplot2::labs(x = paste("Trees on", x$area, "ha"), y = "Probability, given survival") +
    plot_theme()
}
