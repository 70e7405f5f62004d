#' Look at species groups
#'
#' @param object,x A `usher_groups`, from [usher_groups()].
#' @param type A string. `"membership"` shows each species' probabilities, `"rates"` the groups'
#'   mortality against their growth, and `"bic"` the choice of the number of groups.
#' @param ... Not used.
#' @return `summary()` and `tidy()`: a data frame with each `group`, its numbers of `species` and
#'   `trees`, its annual `growth`, `mortality` (at the mean diameter of all trees) and
#'   `recruitment`, and its `lambda`; then `caution`, `from`, `to`, `observed` and `harvest`, as in
#'   [usher_confint()]. Its attribute `"cautions"` lists them all.
#'
#'   `coef()`: a data frame with each `group`, its `share` of the species, `growth`, the mortality
#'   coefficients `alpha` and `beta`, `recruitment`, and `level_from`, the diameter above which
#'   mortality is level if `beta` is negative.
#'
#'   `logLik()`: the log quasi-likelihood, up to a constant. `plot()`: a ggplot.
#' @examples
#' groups <- usher_groups(rhode_island, groups = 3, seed = 1)
#' summary(groups)
#' coef(groups)
#' plot(groups)
#' @export
summary.usher_groups <- function(object, ...) {
  check_dots_empty()
  check_model(object)
  rates <- object$coefficients
  group <- match(object$membership$group, rates$group)
  table <- data.frame(
    group = rates$group, species = tabulate(group, nrow(rates)),
    trees = sum_by(object$membership$trees, group, nrow(rates)), growth = rates$growth,
    mortality = stats::plogis(rates$alpha + rates$beta * object$data$reference),
    recruitment = rates$recruitment, lambda = unname(usher_lambda(object))
  )
  with_verdicts(table, object)
}

#' @rdname summary.usher_groups
#' @export
tidy.usher_groups <- function(x, ...) {
  check_dots_empty()
  summary(x)
}

#' @rdname summary.usher_groups
#' @export
coef.usher_groups <- function(object, ...) {
  check_dots_empty()
  object$coefficients
}

#' @rdname summary.usher_groups
#' @export
logLik.usher_groups <- function(object, ...) {
  best <- object$bic[which.min(object$bic$bic), ]
  structure(
    best$log_likelihood,
    df = best$parameters, nobs = sum(object$membership$trees), class = "logLik"
  )
}

#' @export
print.usher_groups <- function(x, ...) {
  table <- summary(x)
  tried <- x$bic$groups
  print_lines(
    paste0(
      count_of(nrow(x$membership), "species", "species"), " in ", count_of(nrow(table), "group"),
      if (length(tried) > 1) {
        paste0(", the best by BIC of ", length(tried), " mixtures with up to ", max(tried))
      }
    ),
    sprintf("Rates are per year: growth in cm, and mortality at %.1f cm.", x$data$reference)
  )
  rates <- Map(formatC, table[4:7], digits = c(3, 4, 4, 4), format = "f")
  print_judged_table(c(table[1:3], rates), table, x)
  print_lines(
    paste(
      format_count(sum(x$membership$probability >= 0.8)),
      "species are placed with a probability of 0.8 or more; see $membership."
    ),
    describe_species_data(x$data)
  )
  invisible(x)
}

#' @rdname summary.usher_groups
#' @export
plot.usher_groups <- function(x, type = c("membership", "rates", "bic"), ...) {
  check_dots_empty()
  switch(check_choice(type),
    membership = plot_membership(x) + species_axis(nrow(x$membership)),
    rates = plot_group_rates(x) + plot_theme(),
    bic = plot_group_bic(x) + plot_theme()
  )
}

# Names on the vertical axis, unless there are too many to read.
species_axis <- function(count) {
  if (count > 60) {
    blank <- ggplot2::element_blank()
    ggplot2::theme(axis.text.y = blank, axis.ticks.y = blank, panel.grid.major.y = blank)
  }
}

plot_membership <- function(x) {
  labels <- colnames(x$probabilities)
  species <- x$membership$species
  order <- order(match(x$membership$group, labels), x$probabilities %*% seq_along(labels))
  cells <- data.frame(
    y = factor(species, species[order]), x = factor(rep(seq_along(labels), each = length(species))),
    value = as.vector(x$probabilities)
  )
  ggplot2::ggplot(cells) +
    plot_theme() +
    heat_map(cells, "Probability", limits = c(0, 1), breaks = c(0, 0.5, 1)) +
    ggplot2::labs(x = "Group", y = "Species")
}

plot_group_rates <- function(x) {
  table <- summary(x)
  table$label <- seq_len(nrow(table))
  ggplot2::ggplot(table, ggplot2::aes(.data$growth, 100 * .data$mortality)) +
    ggplot2::geom_point(
      ggplot2::aes(size = .data$species),
      colour = plot_colours[["model"]], alpha = 0.35
    ) +
    ggplot2::geom_text(ggplot2::aes(label = .data$label)) +
    ggplot2::scale_size_area(max_size = 14) +
    ggplot2::expand_limits(x = 0, y = 0) +
    ggplot2::labs(
      x = "Growth (cm a year)", y = sprintf("Mortality at %.1f cm (%% a year)", x$data$reference),
      size = "Species"
    )
}

plot_group_bic <- function(x) {
  table <- x$bic
  table$excess <- table$bic - min(table$bic)
  ggplot2::ggplot(table, ggplot2::aes(.data$groups, .data$excess)) +
    (if (nrow(table) > 1) ggplot2::geom_line(colour = plot_colours[["muted"]])) +
    ggplot2::geom_point(colour = plot_colours[["data"]]) +
    ggplot2::geom_point(
      data = table[which.min(table$bic), ], colour = plot_colours[["alert"]], size = 3
    ) +
    ggplot2::scale_x_continuous(breaks = table$groups) +
    ggplot2::scale_y_sqrt() +
    ggplot2::labs(x = "Number of groups", y = "BIC above the lowest")
}
