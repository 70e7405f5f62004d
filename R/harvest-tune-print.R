# A tuned rule in print, as a table and in a plot.

#' @export
print.harvest_tuning <- function(x, ...) {
  shown <- as_shown(x)
  edge <- names(
    x$ranges
  )[mapply(function(value, range) value %in% range && diff(range) > 0, x$settings, x$ranges)]
  print_lines(
    paste0(
      "The best of ", count_of(nrow(x$tried), "setting"), " tried, at a discount of ",
      format_discount(x$discount), ":"
    ),
    vapply(as_harvest_rules(x$rule), format, character(1)),
    paste0(
      "Net present value per ", area_word(units_of(x)$shown), " over ", count_of(x$horizon, "year"),
      ": ",
      format_money(shown$value), " (standard error ", format_money(shown$value_se), ")"
    ),
    paste(
      "Nine in ten of", count_of(x$nsim, "simulation"), "earn from",
      format_money(shown$value_lower), "to", format_money(shown$value_upper)
    ),
    paste0(
      "Gain over the rule as given: ", format_money(shown$gain), " (standard error ",
      format_money(shown$gain_se), ")"
    ),
    if (length(edge) > 0) {
      paste0("At the end of its range, so a wider one may earn more: ", toString(edge), ".")
    }
  )
  print_lines(caution_lines(x[["cautions"]]))
  invisible(x)
}

#' @export
coef.harvest_tuning <- function(object, ...) {
  check_dots_empty()
  object$settings
}

#' @export
as.data.frame.harvest_tuning <- function(x, ...) x$tried

#' @export
tidy.harvest_tuning <- function(x, ...) {
  check_dots_empty()
  x$tried
}

#' @export
plot.harvest_tuning <- function(x, ...) {
  check_dots_empty()
  units <- units_of(x)$shown
  tried <- as_shown(x)$tried
  points <- do.call(rbind, lapply(names(x$ranges), function(name) {
    unit <- if (name %in% dated_settings) {
      "years"
    } else {
      unit_label(column_kind(name, function(...) FALSE, NULL), units)
    }
    data.frame(
      setting = paste0(name, if (nzchar(unit)) paste0(" (", unit, ")")), at = tried[[name]],
      value = tried$value, best = tried$value == max(tried$value)
    )
  }))
  ggplot2::ggplot(
    points[order(points$best), ], ggplot2::aes(.data$at, .data$value, colour = .data$best)
  ) +
    ggplot2::geom_point(show.legend = FALSE) +
    ggplot2::scale_colour_manual(values = unname(plot_colours[c("model", "alert")])) +
    ggplot2::facet_wrap("setting", scales = "free_x") +
    ggplot2::labs(x = NULL, y = paste("Mean net present value per", area_word(units))) +
    plot_theme()
}
