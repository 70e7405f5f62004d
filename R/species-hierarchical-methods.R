#' Look at a hierarchical fit
#'
#' @section Draws:
#' `posterior::as_draws_array()`, and the other formats of that package, hold these variables:
#'
#' | Variable | Meaning |
#' |---|---|
#' | `lambda[species]` | Lambda per year |
#' | `growth[species]` | Growth in cm a year |
#' | `mortality[species]` | Annual mortality at the mean diameter, `fit$data$reference` |
#' | `recruitment[species]` | Recruits per tree per year |
#' | `slope[species]` | Change in the logit of mortality per cm, unless mortality is constant |
#' | `typical[rate]` | The median of that rate among species |
#' | `spread[rate]` | Its standard deviation among species, on the scale of [usher_prior()] |
#' | `correlation[rate,rate]` | Correlations among species, on the same scales |
#'
#' @param object,x A `usher_hierarchical`, from [usher_hierarchical()].
#' @inheritParams shared-arguments
#' @param type A string: plot lambda against the number of trees (`"abundance"`), or in order of
#'   size with the names of the `"species"`.
#' @param ... Not used.
#' @return `summary()` and `tidy()`: a data frame with each `species`; the posterior median of its
#'   lambda (`estimate`) and the equal-tailed credible interval (`lower`, `upper`); `declining`, the
#'   probability that lambda is below 1; its `trees`, `deaths` and `recruits`; `rhat` and
#'   `ess_bulk`; and `trend`, `caution`, `from`, `to`, `observed` and `harvest`, as in
#'   [usher_confint()]. Its attribute `"cautions"` lists them all.
#'
#'   `coef()`: a data frame with each `species` and, at the posterior medians, its `growth`, the
#'   mortality coefficients `alpha` and `beta`, `recruitment`, and `level_from`, the diameter above
#'   which mortality is level if `beta` is negative.
#'
#'   `plot()`: a ggplot, in which a lambda with a caution is hollow. `as_draws()`: a `draws_array`.
#' @examples
#' oaks <- grep("oak", unique(rhode_island$species), value = TRUE)
#' fit <- usher_hierarchical(rhode_island, species = oaks, seed = 1)
#' summary(fit, level = 0.9)
#' plot(fit, "species")
#' draws <- posterior::as_draws_array(fit)
#' posterior::summarise_draws(posterior::subset_draws(draws, "typical"))
#' @export
summary.usher_hierarchical <- function(object, level = 0.95, ...) {
  check_dots_empty()
  check_model(object)
  check_level(level)
  table <- object$data$table
  names <- paste0("lambda[", table$species, "]")
  lambda <- matrix(object$draws[, , names], ncol = length(names))
  limits <- apply(lambda, 2, stats::quantile, (1 + c(0, -level, level)) / 2, names = FALSE)
  table <- data.frame(
    species = table$species, estimate = limits[1, ], lower = limits[2, ], upper = limits[3, ],
    declining = colMeans(lambda < 1), table[c("trees", "deaths", "recruits")],
    object$diagnostics[match(names, object$diagnostics$variable), c("rhat", "ess_bulk")],
    row.names = NULL
  )
  with_verdicts(table, object, lambda_trend(table$lower, table$upper))
}

#' @rdname summary.usher_hierarchical
#' @export
tidy.usher_hierarchical <- function(x, level = 0.95, ...) {
  check_dots_empty()
  summary(x, level)
}

#' @rdname summary.usher_hierarchical
#' @export
coef.usher_hierarchical <- function(object, ...) {
  check_dots_empty()
  object$coefficients
}

#' @rdname summary.usher_hierarchical
#' @exportS3Method posterior::as_draws
as_draws.usher_hierarchical <- function(x, ...) { # nolint: object_name_linter.
  check_dots_empty()
  check_model(x)
  posterior::as_draws_array(x$draws)
}

#' @export
print.usher_hierarchical <- function(x, ...) {
  table <- summary(x)
  size <- dim(x$draws)
  typical <- function(rate) signif(stats::median(x$draws[, , paste0("typical[", rate, "]")]), 3)
  shown <- utils::head(table[order(-table$trees), ], 10)
  doubted <- setdiff(table$species[!is.na(table$caution)], shown$species)
  print_lines(
    paste(
      "A hierarchical Usher model of", count_of(nrow(table), "species", "species"), "and",
      count_of(sum(table$trees), "tree")
    ),
    paste0(
      "The typical species, per year: growth ", typical("growth"), " cm, mortality ",
      typical("mortality"), " at ", round(x$data$reference, 1), " cm, recruitment ",
      typical("recruitment"), "."
    ),
    "Lambda per year, its 95% credible interval, and the probability that it is below 1:"
  )
  numbers <- Map(formatC, shown[2:5], digits = c(4, 4, 4, 2), format = "f")
  print_judged_table(c(shown[c("species", "trees")], numbers), shown, x)
  print_lines(
    if (nrow(table) > 10) {
      paste("summary() also lists the", format_count(nrow(table) - 10), "rarer species.")
    },
    if (length(doubted) > 0) paste0("It has a caution for ", list_some(doubted), "."),
    paste0(
      if (x$converged) "Converged" else "NOT CONVERGED, so do not rely on these results", ": ",
      count_of(size[2], "chain"), " of ", count_of(size[1], "draw"), ", ",
      mcmc_extremes(x$diagnostics), "."
    ),
    describe_species_data(x$data)
  )
  invisible(x)
}

#' @rdname summary.usher_hierarchical
#' @export
plot.usher_hierarchical <- function(x, type = c("abundance", "species"), level = 0.95, ...) {
  check_dots_empty()
  type <- check_choice(type)
  table <- summary(x, level)
  trends <- c("Declining", "Uncertain", "Increasing")
  table$trend <- factor(table$trend, c("declining", "unclear", "growing"), trends)
  if (type == "species") {
    table$position <- factor(table$species, table$species[order(table$estimate)])
  } else {
    # Species with equally many trees stand side by side.
    offset <- stats::ave(table$estimate, table$trees, FUN = function(tied) {
      (rank(tied, ties.method = "first") - 0.5) / length(tied) - 0.5
    })
    table$position <- pmax(table$trees, 1) + 0.8 * offset
  }
  colours <- stats::setNames(plot_colours[c("alert", "muted", "model")], trends)
  plot <- ggplot2::ggplot(table, ggplot2::aes(.data$position, colour = .data$trend)) +
    ggplot2::geom_hline(yintercept = 1, colour = plot_colours[["data"]], linetype = "dashed") +
    ggplot2::geom_linerange(ggplot2::aes(ymin = .data$lower, ymax = .data$upper), alpha = 0.6) +
    ggplot2::geom_point(
      ggplot2::aes(y = .data$estimate, shape = caution_mark(.data$caution)),
      size = 1.5, fill = "white"
    ) +
    caution_shapes() +
    ggplot2::scale_colour_manual(values = colours) +
    ggplot2::labs(
      x = if (type == "species") "Species" else "Trees in the census", colour = NULL,
      y = paste0("Lambda per year, with its ", 100 * level, "% credible interval"),
      caption = if (!x$converged) "The chains have not converged."
    ) +
    plot_theme()
  if (type == "species") {
    plot + ggplot2::coord_flip() + species_axis(nrow(table))
  } else {
    plot + ggplot2::scale_x_log10(labels = format_count)
  }
}
