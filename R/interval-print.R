# How the table of usher_confint() prints and plots.

confint_title <- function(x) {
  settings <- attr(x, "settings")
  how <- switch(settings$method,
    bootstrap = paste0(
      if (settings$type == "bca") "BCa " else "", "bootstrap, ",
      count_of(settings$replicates, "replicate")
    ),
    delta = "delta method",
    montecarlo = paste("Monte Carlo,", count_of(settings$replicates, "draw"))
  )
  what <- if ("statistic" %in% names(x)) "Estimates" else "Lambda per year"
  if (!"statistic" %in% names(x) && !settings$closed) what <- paste(what, "without ingrowth")
  paste0(what, ", with ", 100 * settings$level, "% intervals (", how, ")")
}

# The trend of each row, with a question mark where it has a caution. Tables of the first format
# have neither column.
shown_trend <- function(x) {
  trend <- x[["trend"]] %||% lambda_trend(x$lower, x$upper)
  doubted <- !is.na(x[["caution"]] %||% NA) & trend != "unclear"
  paste0(trend, ifelse(doubted, "?", ""))
}

# The columns to print, as text.
confint_cells <- function(x) {
  numbers <- as.list(x)[c("estimate", "lower", "upper")]
  fixed <- function(value) formatC(value, digits = 4, format = "f")
  known <- function(name) !all(is.na(x[[name]]))
  cells <- if ("statistic" %in% names(x)) {
    c(
      list(species = replace(x$species, is.na(x$species), "(together)"), statistic = x$statistic),
      lapply(numbers, function(value) format(signif(value, 4)))
    )
  } else {
    c(list(species = x$species), lapply(numbers, fixed), list(
      trend = if (attr(x, "settings")$closed) shown_trend(x),
      years = if (known("from") && known("to")) paste0(round(x$from), "-", round(x$to)),
      observed = if (known("observed")) fixed(x$observed),
      cut = if (known("harvest")) sprintf("%.1f%%", 100 * x$harvest)
    ))
  }
  if (known("units")) cells$resampled <- count_of(x$units, x$resample)
  for (name in c("failed", "adjusted")) if (any(x[[name]] > 0)) cells[[name]] <- x[[name]]
  Filter(length, cells)
}

# The rows of the `n` species with most trees, if there are more. Rows that the user has sorted keep
# their order.
best_known <- function(x, n, call = caller_env()) {
  if (!identical(n, Inf)) check_count(n, call = call)
  if ("statistic" %in% names(x) || nrow(x) <= n) {
    return(x)
  }
  trees <- attr(x, "trees")
  place <- match(x$species, names(trees))
  if (!anyNA(place) && !is.unsorted(place)) x <- x[order(-trees[place]), ]
  x[seq_len(n), ]
}

# Below this many trees a species' own lambda says next to nothing.
fewest_trees_alone <- 10

# What a table of many species needs said, when it has `shown` rows of them.
species_legend <- function(x, shown) {
  rare <- sum(attr(x, "trees")[x$species] < fewest_trees_alone, na.rm = TRUE)
  c(
    if (shown < nrow(x)) {
      paste("and", format_count(nrow(x) - shown), "more species; print(x, n = Inf) shows all.")
    },
    if (rare > 1) {
      paste(
        format_count(rare), "species have too few trees to stand alone; see usher_hierarchical()",
        "and usher_groups()."
      )
    }
  )
}

# The lines that explain a table's cautions, and its intervals if the census has `few_plots`.
caution_legend <- function(caution, few_plots = FALSE) {
  c(
    if (!all(is.na(caution))) "!: a reason not to take the row at its word; see ?usher_confint.",
    if (isTRUE(few_plots)) {
      paste(
        "With so few plots, trees were resampled as if independent, so intervals may be far too",
        "narrow. Read a large mapped plot with its quadrats as plots: census_read(file, plot =",
        "\"quadrat\", plot_area = the area of one)."
      )
    }
  )
}

#' @param x A `usher_confint`.
#' @param n A whole number, or `Inf`: the most species whose lambdas are shown. Those with most
#'   trees come first, unless you have sorted the rows.
#' @rdname usher_confint
#' @export
print.usher_confint <- function(x, ..., n = 25) {
  needed <- c("species", "estimate", "lower", "upper", "resample", "units", "failed", "adjusted")
  if (is.null(attr(x, "settings")) || !all(needed %in% names(x)) || nrow(x) == 0) {
    return(NextMethod())
  }
  shown <- best_known(x, n)
  cells <- confint_cells(shown)
  caution <- shown[["caution"]] %||% NA
  print_lines(confint_title(x))
  print_noted_table(cells, caution)
  legend <- c(
    observed = "observed: the real change in stems a year. cut: the share cut a year.",
    failed = "failed: replicates without an estimate.",
    adjusted = "adjusted: replicates kept after a repair; see ?usher_confint."
  )
  legend <- c(
    species_legend(x, nrow(shown)), legend[names(legend) %in% names(cells)],
    caution_legend(caution, attr(x, "settings")$few_plots),
    if (anyNA(x$species)) "(together): of all species at once. For each, use `by_species = TRUE`."
  )
  if (length(legend) > 0) print_lines(legend)
  invisible(x)
}

# A plot draws the point of a row with a caution hollow.
caution_mark <- function(caution) ifelse(is.na(caution), "no caution", "caution")

caution_shapes <- function() {
  ggplot2::scale_shape_manual(NULL, values = c("no caution" = 16, caution = 21))
}

#' @rdname usher_confint
#' @export
plot.usher_confint <- function(x, ..., n = 30) {
  check_dots_empty()
  check_columns(x, c("species", "estimate", "lower", "upper"))
  size <- nrow(x)
  x <- best_known(x, n)
  table <- as.data.frame(x)
  lambda <- !"statistic" %in% names(x)
  if (lambda) {
    table$label <- stats::reorder(population_title(table$species), table$estimate)
    trend <- x[["trend"]] %||% lambda_trend(x$lower, x$upper)
    table$trend <- factor(trend, c("declining", "unclear", "growing"))
    table$caution <- caution_mark(x[["caution"]] %||% NA)
  } else {
    label <- confint_labels(x)
    table$label <- factor(label, rev(unique(label)))
  }
  chart <- ggplot2::ggplot(
    table, ggplot2::aes(.data$estimate, .data$label, xmin = .data$lower, xmax = .data$upper)
  ) +
    ggplot2::labs(
      x = if (lambda) "Lambda (per year)" else "Estimate", y = NULL, colour = NULL,
      subtitle = if (nrow(x) < size) paste(nrow(x), "of", size, "species; n = Inf shows all"),
      caption = if (!is.null(attr(x, "settings"))) confint_title(x)
    ) +
    plot_theme()
  if (!lambda) {
    return(chart + ggplot2::geom_pointrange(colour = plot_colours[["model"]], na.rm = TRUE))
  }
  colours <- stats::setNames(plot_colours[c("alert", "data", "model")], levels(table$trend))
  chart +
    ggplot2::geom_vline(xintercept = 1, linetype = "dashed", colour = plot_colours[["muted"]]) +
    ggplot2::geom_pointrange(
      ggplot2::aes(colour = .data$trend, shape = .data$caution),
      size = if (nrow(x) > 50) 0.15 else 0.3, fill = "white", na.rm = TRUE
    ) +
    ggplot2::scale_colour_manual(values = colours) +
    caution_shapes() +
    # With many species, each keeps its line and as many names are shown as can be read.
    ggplot2::scale_y_discrete(guide = ggplot2::guide_axis(check.overlap = TRUE))
}
