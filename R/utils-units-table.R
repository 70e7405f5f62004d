# A table in US units: taking parts of it, printing it and plotting it.

#' @export
`[.us_table` <- function(x, ...) keep_units(NextMethod(), x)

# A `part` of a table, with what the `whole` knew of its units.
keep_units <- function(part, whole) {
  if (is.data.frame(part)) {
    for (name in c("unit_system", "unconverted", "measure", "weighted")) {
      attr(part, name) <- attr(whole, name, exact = TRUE)
    }
  }
  part
}

#' @export
print.us_table <- function(x, ...) {
  shown <- as_shown(x)
  class(shown) <- setdiff(class(shown), "us_table")
  print(shown, ...)
  left <- intersect(attr(x, "unconverted"), names(x))
  print_lines(paste0(
    "In US units: inches, ft\u00b2 and ft\u00b3, with a stand's amounts per acre.",
    if (length(left) > 0) paste0(" Not converted: ", toString(left), "."),
    if (units_of(x)$held == "metric") " The columns are metric until us_units() converts them."
  ))
  invisible(x)
}

#' @export
plot.us_table <- function(x, ...) {
  class(x) <- setdiff(class(x), "us_table")
  if (!inherits(x, classes_with_units)) {
    return(plot(as_shown(x), ...))
  }
  # The method adds up basal area from diameters in cm, so it is given metric numbers.
  chart <- plot(in_metric(x), ...)
  chart <- axis_in_us_units(chart, "x", "dbh", NULL)
  heights <- intersect(c("value", "lower", "upper", "low", "high"), names(chart$data))
  axis_in_us_units(chart, "y", heights, units_of(x)$products)
}

# Converts the `columns` of a ggplot's data that an axis draws, going by the axis's title.
axis_in_us_units <- function(chart, axis, columns, products) {
  title <- trimws(sub("[(].*| per hectare", "", chart$labels[[axis]]))
  name <- sub("^diameter$", "dbh", gsub(" ", "_", tolower(title)))
  names(products) <- if (length(products) > 0) gsub(" ", "_", tolower(names(products)))
  kind <- column_kind(name, function(...) FALSE, products)
  if (kind %in% c("unknown", "unitless")) {
    return(chart)
  }
  chart$data[columns] <- lapply(chart$data[columns], from_metric, kind, "us")
  product <- c(products, character())[sub("^(cumulative_)?harvested_", "", name)]
  unit <- if (is.na(product) || is_cubic(product)) "" else product
  chart$labels[[axis]] <- paste0(
    title, " (", sub("^/", "per ", paste0(unit, unit_label(kind, "us"))), ")"
  )
  chart
}
