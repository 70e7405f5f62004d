# Timber as a table, in print and in a plot.

#' @export
as.data.frame.harvest_timber <- function(x, ...) {
  timber <- spelt_timber(current_timber(x))
  units <- units_of(timber)$shown
  tables <- lapply(timber_species(timber) %||% "all", function(species) {
    curves <- lapply(timber$products, timber_entry, species, "products", NULL)
    typed <- unlist(lapply(curves, function(curve) if (is.list(curve)) curve[["dbh"]]))
    limits <- range(typed %||% if (units == "us") c(2, 30) else c(5, 75))
    predict(timber, seq(limits[1], limits[2], length.out = 141), species)
  })
  do.call(rbind, tables)
}

#' @export
tidy.harvest_timber <- function(x, ...) {
  check_dots_empty()
  as.data.frame(x)
}

#' @export
print.harvest_timber <- function(x, ...) {
  timber <- current_timber(x)
  units <- units_of(timber)$shown
  length_unit <- unit_label("diameter", units)
  describe <- function(entry) {
    if (is.function(entry)) {
      "a function of dbh"
    } else if (!is.list(entry)) {
      as.character(signif(entry, 6))
    } else if (is.null(entry[["from"]])) {
      paste("a table from", min(entry$dbh), "to", max(entry$dbh), length_unit)
    } else {
      paste(signif(entry$value, 6), "from", entry$from, length_unit, collapse = ", ")
    }
  }
  line <- function(label, entries) {
    if (inherits(entries[[1]], "volume_curve")) {
      return(paste0(label, ": fitted to a census of ", length(entries) - 1, " species"))
    }
    text <- vapply(entries, describe, character(1))
    if (!is.null(names(entries))) text <- paste0(text, " (", names(entries), ")")
    paste0(label, ": ", paste(text, collapse = "; "))
  }
  unit <- sub("3$", "\u00b3", timber$product_units)
  one <- sub("feet", "foot", sub("^(cord|ton|tonne)s$", "\\1", unit))
  cubic <- unit_label("tree_volume", units)
  per_area <- function(cost) list(from_metric(cost, "density", units))
  print_lines(
    "Timber",
    Map(line, paste0("Volume of ", names(timber$products), " in ", unit), timber$products),
    if (!is.null(timber$volume)) line(paste("Total volume in", cubic), timber$volume),
    if (is.null(timber$prices)) "No prices",
    if (!is.null(timber$prices)) {
      Map(line, paste("Price of", names(timber$prices), "per", one), timber$prices)
    },
    line(paste("Cost per", cubic), timber$variable_cost),
    line(paste("Cost per cut and", area_word(units)), per_area(timber$fixed_cost)),
    if (timber$regeneration_cost > 0) {
      line(paste("Regeneration per", area_word(units)), per_area(timber$regeneration_cost))
    },
    if (timber$carbon_price > 0) {
      line("Price of a tonne of carbon dioxide", list(timber$carbon_price))
    }
  )
  invisible(x)
}

#' @export
plot.harvest_timber <- function(x, ...) {
  check_dots_empty()
  timber <- current_timber(x)
  units <- units_of(timber)$shown
  trees <- as.data.frame(timber)
  if (!is.null(timber$mix)) {
    stems <- sort(c(tapply(timber$mix$stems, timber$mix$species, sum)), decreasing = TRUE)
    trees <- trees[trees$species %in% c(utils::head(names(stems), 7), "other"), ]
  }
  labels <- paste0(names(timber$products), " (", product_label(timber$product_units, units), ")")
  curves <- data.frame(
    species = trees$species, dbh = trees$dbh, part = in_order(rep(labels, each = nrow(trees))),
    volume = unlist(as.list(trees)[names(timber$products)], use.names = FALSE)
  )
  several <- length(unique(curves$species)) > 1
  ggplot2::ggplot(curves, ggplot2::aes(.data$dbh, .data$volume, colour = .data$species)) +
    ggplot2::geom_line(show.legend = several) +
    (if (!several) ggplot2::scale_colour_manual(values = plot_colours[["model"]])) +
    ggplot2::facet_wrap("part", scales = "free_y") +
    ggplot2::labs(
      x = paste0("Diameter (", unit_label("diameter", units), ")"), y = "In one tree", colour = NULL
    ) +
    plot_theme()
}
