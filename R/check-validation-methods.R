# How a validation shows itself.

#' @rdname usher_validate
#' @export
tidy.usher_validation <- function(x, ...) {
  check_dots_empty()
  check_format(x, "usher_validation")
  x$errors
}

#' @export
as.data.frame.usher_validation <- function(x, ...) {
  check_format(x, "usher_validation")
  as.data.frame(x$forecasts, ...)
}

#' @export
print.usher_validation <- function(x, ...) {
  check_format(x, "usher_validation")
  years <- unique(round(range(x$forecasts$years)))
  print_lines(paste0(
    if (identical(x[["horizon"]], "longest")) {
      paste0("Forecasts from first visit to last, ", paste(years, collapse = " to "), " years, ")
    } else {
      paste0("Forecasts of the next visit: ", count_of(visit_pair_count(x), "interval"), " ")
    },
    "on ", count_of(length(unique(x$forecasts$plot)), "plot"),
    if (!is.null(x$folds)) paste(", held out in", x$folds, "folds"), "."
  ))
  print(shown_errors(x$errors), digits = 3, row.names = FALSE)
  area <- x$forecasts[x$forecasts$variable == "basal_area", ]
  ratio <- sqrt(sum((area$predicted - area$observed)^2) / sum((area$start - area$observed)^2))
  print_lines(
    if (is.finite(ratio)) {
      paste0(
        "For basal area", if (!is.null(area[["species"]])) " by species", ", the model's error is ",
        round(100 * abs(ratio - 1)), "% ", if (ratio <= 1) "below" else "above",
        " that of assuming no change."
      )
    },
    if (!is.null(x[["level"]])) {
      paste0(
        "Its ", 100 * x$level, "% prediction bands held ", round(100 * mean(within_band(area))),
        "% of the basal areas measured."
      )
    },
    if (sum(x$left_out) > 0) {
      reasons <- paste(count_of(x$left_out, "interval"), c("with a harvest", "without a covariate"))
      paste0("Left out: ", list_some(reasons[x$left_out > 0]), ".")
    },
    if (x$seen > 0) {
      paste0(
        "Not held out: the model was fitted to ", format_count(x$seen),
        " of these intervals, which flatters it."
      )
    }
  )
  invisible(x)
}

visit_pair_count <- function(x) data.table::uniqueN(x$forecasts[c("plot", "year")])

# By species there are many rows, so the error of no change stands beside that of the model.
shown_errors <- function(errors) {
  if (is.null(errors[["species"]])) {
    return(errors[names(errors) != "intervals"])
  }
  model <- errors[errors$forecast == "model", ]
  model$no_change <- errors$rmse[errors$forecast == "no_change"]
  model[intersect(c("variable", "species", "rmse", "no_change", "bias", "coverage"), names(model))]
}

#' @rdname usher_validate
#' @export
plot.usher_validation <- function(x, variable = c("basal_area", "stems"), ...) {
  check_dots_empty()
  check_format(x, "usher_validation")
  variable <- check_choice(variable)
  rows <- x$forecasts[x$forecasts$variable == variable, ]
  errors <- x$errors[x$errors$variable == variable, ]
  rmse <- split(signif(errors$rmse, 3), errors$forecast)
  table <- data.frame(forecast = rows$predicted, observed = rows$observed, outside = FALSE)
  if (!is.null(x[["level"]])) table$outside <- !within_band(rows)
  by_species <- !is.null(rows[["species"]])
  if (by_species) {
    species <- unique(errors$species)
    titles <- paste0(species, "\nRMSE ", rmse$model, ", no change ", rmse$no_change)
    table$panel <- factor(rows$species, species, titles)
  } else {
    unchanged <- data.frame(forecast = rows$start, observed = rows$observed, outside = FALSE)
    table <- rbind(table, unchanged)
    table$panel <- rep(paste0(c("Model", "No change"), ": RMSE ", rmse), each = nrow(rows))
  }
  ggplot2::ggplot(table, ggplot2::aes(.data$forecast, .data$observed, colour = .data$outside)) +
    ggplot2::geom_point(size = 0.8, alpha = min(0.8, 12 / sqrt(max(errors$intervals)))) +
    ggplot2::geom_abline(colour = plot_colours[["model"]]) +
    ggplot2::scale_colour_manual(
      values = c("FALSE" = plot_colours[["data"]], "TRUE" = plot_colours[["alert"]]), guide = "none"
    ) +
    ggplot2::facet_wrap("panel", scales = if (by_species) "free" else "fixed") +
    ggplot2::labs(
      x = "Forecast", y = "Measured", subtitle = measure_label(variable, x),
      caption = if (!is.null(x[["level"]])) {
        paste0("Orange: outside the model's ", 100 * x$level, "% prediction band")
      }
    ) +
    plot_theme()
}
