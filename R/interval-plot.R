#' Plot a model
#'
#' @inheritParams usher_rates
#' @param type A string:
#'   * `"rates"`: growth and mortality by diameter. Fitted curves are shown against the data;
#'     `plot(usher_parts(x)$recruitment)` does the same for recruitment.
#'   * `"matrix"`: the projection matrix.
#'   * `"structure"`: the stable structure, beside the one observed at the plots' last visits if the
#'     model was fitted.
#'   * `"lambda"`: lambda with its interval for each species of a fit.
#' @param species A character vector of the species to show. By default these are the six with most
#'   data, or thirty for `"lambda"`.
#' @param ... For `"lambda"`, arguments of [usher_confint()].
#' @return A ggplot.
#' @examples
#' fit <- usher_fit(rhode_island, species = "red maple")
#' plot(fit)
#' plot(fit, "structure")
#' @export
plot.usher_model <- function(x, type = c("rates", "matrix", "structure", "lambda"), species = NULL,
                             stand = NULL, covariates = NULL, ...) {
  check_model(x)
  type <- check_choice(type)
  frame <- rlang::current_env()
  check_species_known(species, x, "species", frame)
  if (type == "lambda") {
    intervals <- usher_confint(x, stand = stand, covariates = covariates, ...)
    if (is.null(species)) {
      return(plot(intervals))
    }
    return(plot(intervals[intervals$species %in% species, ], n = Inf))
  }
  check_dots_empty()
  size <- vapply(x$blocks, function(block) sum(fate_counts(block)), numeric(1))
  shown <- species %||% names(x$blocks)[utils::head(order(-size), 6)]
  chart <- switch(type,
    rates = plot_model_rates(x, shown, stand, covariates),
    matrix = plot_model_matrix(x, shown, stand, covariates),
    structure = plot_model_structure(x, shown, stand, covariates)
  )
  if (length(shown) < length(x$blocks) && is.null(species)) {
    note <- paste(length(shown), "of", length(x$blocks), "species; choose others with `species`")
    chart <- chart + ggplot2::labs(subtitle = note)
  }
  chart
}

species_panels <- function(species, shown) {
  factor(species, shown, population_title(shown))
}

plot_model_rates <- function(x, shown, stand, covariates) {
  fitted <- is_resampled(x)
  if (fitted) x <- with_trees(x, shown)
  by_class <- NULL
  points <- list()
  lines <- list()
  for (name in shown) {
    block <- x$blocks[[name]]
    for (kind in c("growth", "mortality")) {
      panel <- data.frame(species = species_panels(name, shown), kind = rate_axes[[kind]])
      seen <- if (fitted) rate_points(block$fits[[kind]])
      if (fitted) points <- c(points, list(cbind(panel, seen)))
      line <- if (fitted && inherits(block$rates[[kind]], "rate_fit")) {
        rate_line(block$fits[[kind]], seen)
      } else {
        if (fitted && length(model_indices(x)) > 0) stand <- stand %||% x$census
        by_class <- by_class %||% usher_rates(x, stand, covariates)
        class_line(by_class[by_class$species == name, ], kind, block, x$step)
      }
      lines <- c(lines, list(cbind(panel, line)))
    }
  }
  lines <- do.call(rbind, lines)
  rate_plot(if (fitted) do.call(rbind, points) else lines[0, ], lines) +
    ggplot2::facet_grid(.data$kind ~ .data$species, scales = "free", switch = "y") +
    ggplot2::labs(x = "Diameter (cm)", y = NULL) +
    ggplot2::theme(strip.placement = "outside") +
    if (!fitted) ggplot2::labs(caption = NULL)
}

# The annual rate that the classes' transition rates amount to.
class_line <- function(rates, kind, block, step) {
  living <- 1 - rates$mortality
  moving <- if (block$combine == "additive") rates$upgrowth else rates$upgrowth / living
  width <- rates$upper - rates$lower
  rate <- if (kind == "growth") moving * width / step else 1 - living^(1 / step)
  data.frame(x = rates$dbh, rate = rate, lower = rate, upper = rate)[is.finite(rate), ]
}

plot_model_matrix <- function(x, shown, stand, covariates) {
  rates <- usher_rates(x, stand, covariates)
  cells <- do.call(rbind, lapply(shown, function(name) {
    one <- rates[rates$species == name, ]
    n <- nrow(one)
    from <- c(seq_len(n), seq_len(n - 1), seq_len(n)[-1])
    to <- c(seq_len(n), seq_len(n)[-1], rep(1, n - 1))
    one$stasis[1] <- one$stasis[1] + one$recruitment[1]
    breaks <- x$blocks[[name]]$breaks
    data.frame(
      species = species_panels(name, shown), left = breaks[from], right = breaks[from + 1],
      top = breaks[to], bottom = breaks[to + 1],
      rate = c(one$stasis, one$upgrowth[-n], one$recruitment[-1])
    )
  }))
  ggplot2::ggplot(cells[cells$rate > 0, ], ggplot2::aes(
    xmin = .data$left, xmax = .data$right, ymin = .data$top, ymax = .data$bottom, fill = .data$rate
  )) +
    ggplot2::geom_rect() +
    ggplot2::scale_y_reverse() +
    ggplot2::scale_fill_viridis_c(trans = "log10", direction = -1) +
    ggplot2::facet_wrap(ggplot2::vars(.data$species), scales = "free") +
    ggplot2::labs(x = "From diameter (cm)", y = "To diameter (cm)", fill = "Rate per step") +
    plot_theme() +
    ggplot2::theme(aspect.ratio = 1, legend.position = "right")
}

plot_model_structure <- function(x, shown, stand, covariates) {
  classes <- model_classes(x)
  shares <- function(stems) stems / pmax(stats::ave(stems, classes$species, FUN = sum), 1e-300)
  classes$stable <- shares(as.numeric(usher_stable(x, stand = stand, covariates = covariates)))
  fitted <- inherits(x, "usher_fit")
  if (fitted) classes$observed <- shares(suppressMessages(stand_stems(x, x$census)))
  classes <- classes[classes$species %in% shown, ]
  classes$species <- species_panels(classes$species, shown)
  observed <- ggplot2::geom_rect(ggplot2::aes(
    xmin = .data$lower, xmax = 2 * .data$dbh - .data$lower, ymin = 0, ymax = .data$observed,
    fill = "Observed"
  ), colour = "white", linewidth = 0.2)
  fill <- ggplot2::scale_fill_manual(values = c(Observed = plot_colours[["muted"]]))
  ggplot2::ggplot(classes) +
    (if (fitted) list(observed, fill)) +
    ggplot2::geom_line(ggplot2::aes(.data$dbh, .data$stable, colour = "Stable"), linewidth = 0.8) +
    ggplot2::scale_colour_manual(values = c(Stable = plot_colours[["model"]])) +
    ggplot2::facet_wrap(ggplot2::vars(.data$species), scales = "free") +
    ggplot2::labs(x = "Diameter (cm)", y = "Share of stems", fill = NULL, colour = NULL) +
    plot_theme()
}
