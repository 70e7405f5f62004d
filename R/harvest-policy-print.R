# A policy as a table, in print and in a plot.

#' @export
as.data.frame.harvest_policy <- function(x, ...) {
  table <- cbind(x$policy, x$states[x$policy$state, , drop = FALSE])
  set_units(table, held = units_of(x)$held)
}

#' @export
tidy.harvest_policy <- function(x, ...) {
  check_dots_empty()
  x$policy
}

# The market of each row of a policy's table.
row_markets <- function(x) in_order(rep(policy_markets(x)$names, each = nrow(x$states)))

#' @export
print.harvest_policy <- function(x, ...) {
  units <- units_of(x)$shown
  shown <- as_shown(x)
  print_lines(
    paste0(
      "A cutting policy with a decision every ", count_of(x$cycle, "year"), ", at a discount of ",
      paste(format_discount(x$discount), collapse = " or ")
    ),
    paste0(
      count_of(nrow(x$states), "stand state"), ", from the basal area of ",
      list_some(colnames(x$states), 8), "; ", count_of(x$nsim, "simulation"), " of each"
    ),
    paste0("In the long run, per ", area_word(units), ":")
  )
  table <- t(vapply(split(shown$policy, row_markets(x)), function(rows) {
    cutting <- rows$target != rows$state
    mean_of <- function(value, among = TRUE) {
      weight <- rows$probability * among
      if (sum(weight) > 1e-6) sum(weight * value) / sum(weight) else NA_real_
    }
    c(
      100 * sum(rows$probability), 100 * mean_of(cutting), mean_of(rows$volume, cutting),
      mean_of(rows$residual_basal_area, cutting), mean_of(rows$value)
    )
  }, numeric(5)))
  colnames(table) <- c(
    "Time %", "Cutting %", paste("Cut", unit_label("tree_volume", units)),
    paste("Left", unit_label("tree_area", units)), "Value"
  )
  table <- round(cbind(table, "Initial stand" = shown[["value"]], SE = shown[["value_se"]]), 1)
  print(cbind(Price = policy_markets(x)$level, table), na.print = "")
  if (!is.null(x[["value_se"]])) {
    print_lines("The initial stand's value is from following the policy in simulations.")
  }
  print_lines(caution_lines(x[["cautions"]]))
  invisible(x)
}

#' @export
plot.harvest_policy <- function(x, ...) {
  check_dots_empty()
  units <- units_of(x)$shown
  rows <- as_shown(x)$policy
  rows$price <- in_order(paste("Price:", row_markets(x)))
  rows <- rows[rows$probability > 1e-4 * max(rows$probability), ]
  ggplot2::ggplot(rows, ggplot2::aes(.data$basal_area, .data$volume, size = .data$probability)) +
    ggplot2::geom_point(colour = plot_colours[["model"]], alpha = 0.5) +
    ggplot2::scale_size_area() +
    ggplot2::facet_wrap("price") +
    ggplot2::labs(
      x = paste0("Basal area of the state (", unit_label("basal_area", units), ")"),
      y = paste0("Best cut (", unit_label("volume", units), ")"), size = "Long-run probability"
    ) +
    plot_theme()
}
