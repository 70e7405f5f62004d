# How the result of usher_compare() prints, plots and becomes a long table.

is_whole_comparison <- function(x) {
  !is.null(attr(x, "settings")) && all(comparison_columns() %in% names(x)) && nrow(x) > 0
}

comparison_columns <- function() {
  c(
    "group", "estimate", "lower", "upper", "caution", "difference_caution",
    bounded_names(c("difference", compared_rates))
  )
}

#' @export
print.usher_comparison <- function(x, ...) {
  if (!is_whole_comparison(x) || !identical(x$difference[1], 0)) {
    return(NextMethod())
  }
  settings <- attr(x, "settings")
  print_lines(paste0(
    "Lambda per year of ", population_title(settings$species), " by ", settings$by, ", with ",
    format(100 * settings$level), "% intervals"
  ))
  fitted <- !is.na(x$estimate)
  cells <- lapply(list(
    estimate = sprintf("%.4f", x$estimate), lower = sprintf("%.4f", x$lower),
    upper = sprintf("%.4f", x$upper), trend = shown_trend(x),
    observed = sprintf("%.4f", x$observed), cut = sprintf("%.1f%%", 100 * x$harvest)
  ), replace, !fitted, "")
  cells$estimate[!fitted] <- "not fitted"
  print_noted_table(c(list(group = x$group), cells), x$caution)
  rows <- comparison_terms(x[-1, ], c("difference", compared_rates))
  clear <- (rows$conf.low > 5e-5 | rows$conf.high < -5e-5) %in% TRUE
  marks <- ifelse(clear, ifelse(is.na(rows$caution), "*", "*?"), "")
  if (nrow(rows) > 0) {
    print_lines("", paste0("Differences from ", x$group[1], ", and the rates that made them"))
    print_noted_table(list(
      group = ifelse(rows$term == "difference", rows$group, paste0("  ", rows$term)),
      difference = sprintf("%+.4f", rows$estimate), lower = sprintf("%+.4f", rows$conf.low),
      upper = sprintf("%+.4f", rows$conf.high), " " = format(marks)
    ))
  }
  print_lines(
    "*: the interval excludes zero. observed: the real change in stems a year.",
    if (any(marks == "*?")) "*?: it excludes zero, but one of the two groups has a caution.",
    caution_legend(x$caution, settings$few_plots)
  )
  invisible(x)
}

# A row for each group and each of `terms` that it has.
comparison_terms <- function(x, terms) {
  columns <- matrix(sub("^lambda_", "", sub("^lambda$", "estimate", bounded_names(terms))), 3)
  values <- lapply(1:3, function(i) c(t(as.matrix(as.data.frame(x)[columns[i, ]]))))
  rows <- data.frame(
    group = rep(x$group, each = length(terms)), term = rep(terms, nrow(x)),
    estimate = values[[1]], conf.low = values[[2]], conf.high = values[[3]]
  )
  row <- match(rows$group, x$group)
  rows$caution <- ifelse(rows$term == "lambda", x$caution[row], x$difference_caution[row])
  take_rows(rows, which(!is.na(rows$estimate)))
}

#' @rdname usher_compare
#' @export
tidy.usher_comparison <- function(x, ...) {
  check_dots_empty()
  check_columns(x, comparison_columns())
  comparison_terms(x, c("lambda", "difference", compared_rates))
}

#' @rdname usher_compare
#' @param type A string: `"lambda"` or `"rates"`.
#' @export
plot.usher_comparison <- function(x, type = c("lambda", "rates"), ...) {
  check_dots_empty()
  lambda <- check_choice(type) == "lambda"
  rows <- tidy(x)
  reference <- x$group[x$difference %in% 0 & x$difference_upper %in% 0]
  shown <- if (lambda) rows$term == "lambda" else rows$term != "lambda" & !rows$group %in% reference
  rows <- rows[shown, ]
  rows$group <- in_order(rows$group)
  rows$label <- in_order(if (lambda) rows$group else sub("difference", "in all", rows$term))
  ggplot2::ggplot(rows, ggplot2::aes(.data$estimate, .data$label)) +
    ggplot2::aes(xmin = .data$conf.low, xmax = .data$conf.high) +
    ggplot2::geom_vline(xintercept = 1 * lambda, linetype = 2, colour = plot_colours[["muted"]]) +
    ggplot2::geom_pointrange(
      ggplot2::aes(shape = caution_mark(.data$caution)),
      colour = plot_colours[["model"]], fill = "white", na.rm = TRUE
    ) +
    caution_shapes() +
    ggplot2::scale_y_discrete(limits = rev) +
    (if (!lambda) ggplot2::facet_wrap("group")) +
    ggplot2::labs(
      x = if (lambda) "Lambda (per year)" else paste("Difference in lambda from", reference[1]),
      y = if (lambda) attr(x, "settings")$by
    ) +
    plot_theme()
}
