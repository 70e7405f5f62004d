# How a schedule prints and plots.

format_money <- function(x) formatC(x, format = "f", digits = 2, big.mark = ",")

format_discount <- function(discount) paste0(signif(100 * discount, 4), "%")

cut_labels <- function(schedule) {
  n <- nrow(schedule$cuts)
  if (!schedule$clearcut) {
    return(paste("Cut", seq_len(n), recycle0 = TRUE))
  }
  c(paste("Thinning", seq_len(n - 1), recycle0 = TRUE), "Final cut")
}

# Table 2 of Pyy et al. (2017), without the columns that the schedule has no figures for.
print_cuts <- function(schedule) {
  units <- units_of(schedule)
  cuts <- as_shown(schedule)$cuts
  fixed <- function(x, digits) {
    ifelse(is.na(x), "", formatC(x, format = "f", digits = digits, big.mark = ","))
  }
  summed <- function(x, digits) if (!is.null(x) && !anyNA(x)) fixed(c(x, sum(x)), digits)
  each <- function(x, digits) if (!all(is.na(x))) c(fixed(x, digits), "")
  area <- unit_label("basal_area", units$shown)
  own <- names(units$products)[!is_cubic(units$products)]
  measured <- !anyNA(cuts$volume)
  sawlog <- known_ratio(sum(cuts$volume * cuts$sawlog_share, na.rm = TRUE), sum(cuts$volume))
  column <- function(title, values) if (!is.null(values)) stats::setNames(list(values), title)
  columns <- c(
    column(if (schedule$age > 0) "Age" else "Year", c(format(cuts$age), "")),
    column(
      paste("Cut", unit_label("volume", units$shown)), summed(cuts$volume, units$shown == "metric")
    ),
    if (!measured) {
      column(paste0("Stems", unit_label("density", units$shown)), summed(cuts$stems, 1))
    },
    if (!measured) column(paste("Cut", area), summed(cuts$basal_area, 1)),
    stats::setNames(
      lapply(cuts[own], summed, 1), paste0(own, ", ", units$products[own], recycle0 = TRUE)
    ),
    if (length(own) == 0 && !all(is.na(cuts$sawlog_share))) {
      column("Sawlog %", fixed(100 * c(cuts$sawlog_share, sawlog), 0))
    },
    column("Present value", summed(cuts$present_value, 2)),
    column(paste("Killed", area), summed(cuts[["killed_basal_area"]], 1)),
    column(paste("Left", area), each(cuts$residual_basal_area, 1)),
    column(
      "Recovery %",
      if (length(own) == 0) each(100 * if (measured) cuts$recovery else cuts$recovery_stems, 0)
    )
  )
  table <- do.call(cbind, columns)
  rownames(table) <- c(cut_labels(schedule), "Total")
  print(table, quote = FALSE, right = TRUE)
}

#' @export
print.harvest_schedule <- function(x, ...) {
  title <- if (is.null(x[["converged"]])) {
    "A harvest schedule"
  } else if (x$converged) {
    goal <- c(npv = "net present value", land_value = "bare land value")[[x$objective]]
    paste("The best schedule found for", goal)
  } else {
    "A feasible schedule: the solver stopped early, and better ones may exist"
  }
  units <- units_of(x)$shown
  priced <- !is.na(x$npv)
  print_lines(paste0(
    title, if (priced) paste(", at a discount of", format_discount(x$discount)), ". Per ",
    area_word(units), ":"
  ))
  print_lines(paste0("Rule: ", vapply(x[["rules"]], format, ""), ".", recycle0 = TRUE))
  if (nrow(x$cuts) == 0) print_lines("Nothing is cut.") else print_cuts(x)
  print_lines(
    if (priced) value_lines(as_shown(x)),
    if (!is.na(x$mai)) {
      sprintf("Mean annual increment: %.2f %s", as_shown(x)$mai, unit_label("volume", units))
    },
    if (is.na(x$mai) && !priced) "Recovery is that of the stems in the sizes cut, by the next cut.",
    if (!is.null(x[["converged"]])) limits_line(x[["limits"]], units),
    if (isTRUE(x[["at_horizon"]])) "The last cut is at the horizon; a later one may be worth more.",
    horizon_note(x), caution_lines(x[["cautions"]])
  )
  invisible(x)
}

value_lines <- function(x) {
  per <- area_word(units_of(x)$held)
  amount <- function(label, value) paste0(label, ": ", format_money(value), " per ", per)
  # Age 0 is usually an age not given, for which land value means nothing.
  aged <- x$age > 0 || identical(x[["objective"]], "land_value")
  terminal <- x[["terminal"]] %||% "none"
  how <- c(standing = "sold", sustained = "managed on")[terminal]
  c(
    amount("Net present value", x$npv),
    if (x$carbon_value != 0) amount("Of which carbon", x$carbon_value),
    if (terminal != "none") {
      amount(paste0("Of which the stand left in year ", x$horizon, ", ", how), x$terminal_value)
    },
    if (isTRUE(x[["penalty"]] >= 0.005)) {
      paste("Penalty for small cuts, not deducted:", format_money(x$penalty), "per hectare")
    },
    if (aged && !is.na(x$land_value)) amount("Bare land value", x$land_value),
    if (!x$clearcut && terminal == "none") {
      amount(paste("Not counted, standing in year", x$horizon), x$standing_value)
    }
  )
}

# What it means for a best schedule that nothing counts after its horizon.
horizon_note <- function(x) {
  if (identical(x[["objective"]], "npv") && (x[["terminal"]] %||% "none") == "none") {
    paste0(
      "Whatever stands after year ", x$horizon, " counts for nothing, so the schedule ",
      if (x$clearcut) "clears the stand" else "takes the best trees by then",
      ". To value the forest that is left, use terminal = \"sustained\"."
    )
  }
}

#' @export
as.data.frame.harvest_schedule <- function(x, ...) x$cuts

#' @export
tidy.harvest_schedule <- function(x, ...) {
  check_dots_empty()
  x$cuts
}

#' @export
glance.harvest_schedule <- function(x, ...) {
  check_dots_empty()
  figures <- c("npv", "land_value", "mai", "standing_value", "terminal_value", "discount")
  table <- data.frame(unclass(x)[intersect(figures, names(x))], cuts = nrow(x$cuts))
  set_units(table, held = units_of(x)$held)
}

# Figure 4 of Pyy et al. (2017). `stands` has `panel`, `species`, `lower`, `dbh`, `cut`, `left` and
# perhaps `killed`, in `units`.
plot_cut_and_left <- function(stands, units) {
  stands <- stands[stands$species %in% stands$species[stands$cut + stands$left > 0], ]
  stands$upper <- 2 * stands$dbh - stands$lower
  stands <- stands[stands$lower <= max(stands$lower[stands$cut + stands$left > 0]), ]
  bars <- rbind(
    cbind(stands, fate = "Left", bottom = 0, top = stands$left),
    cbind(stands, fate = "Cut", bottom = stands$left, top = stands$left + stands$cut),
    if (!is.null(stands[["killed"]])) {
      felled <- stands$left + stands$cut
      cbind(stands, fate = "Killed", bottom = felled, top = felled + stands$killed)
    }
  )
  bars$panel <- factor(bars$panel, unique(bars$panel))
  bars$species <- factor(bars$species, unique(bars$species))
  panels <- if (nlevels(bars$species) > 1) {
    ggplot2::facet_grid(species ~ panel, scales = "free_y")
  } else {
    ggplot2::facet_wrap("panel", scales = "free_y")
  }
  ggplot2::ggplot(bars, ggplot2::aes(
    xmin = .data$lower, xmax = .data$upper, ymin = .data$bottom, ymax = .data$top, fill = .data$fate
  )) +
    ggplot2::geom_rect(colour = "white", linewidth = 0.2) +
    ggplot2::scale_fill_manual(
      values = c(
        Cut = plot_colours[["alert"]], Left = plot_colours[["model"]],
        Killed = plot_colours[["muted"]]
      )
    ) +
    ggplot2::labs(
      x = paste0("Diameter (", unit_label("diameter", units), ")"),
      y = paste0("Stems", unit_label("density", units)), fill = NULL
    ) +
    panels +
    plot_theme()
}

#' @export
plot.harvest_schedule <- function(x, ...) {
  check_dots_empty()
  if (nrow(x$cuts) == 0) abort("The schedule cuts nothing, so there is nothing to plot.")
  panel <- paste0(cut_labels(x), if (x$age > 0) ", age " else ", year ", x$cuts$age)
  x <- as_shown(x)
  removals <- x$removals
  stands <- data.frame(
    panel = panel[match(removals$year, x$cuts$year)],
    species = species_labels(removals$species, x[["case"]]$common_names),
    lower = x$classes$lower, dbh = removals$dbh, cut = removals$stems,
    left = removals$standing - removals$stems - (removals[["killed"]] %||% 0)
  )
  stands$killed <- removals[["killed"]]
  plot_cut_and_left(stands, units_of(x)$shown)
}
