# Values that hold for a whole visit: its area and its threshold.

# The value of `x` at each visit if it is the same for all the visit's live trees, else NULL.
visit_values <- function(x, visit, alive, count) {
  if (!typeof(x) %in% c("character", "double", "integer", "logical") || !is.null(dim(x))) {
    return(NULL)
  }
  constant <- function(at) {
    code <- encode_values_cpp(x[at])$code
    length(encode_pairs_cpp(visit[at], code)$first) == length(encode_values_cpp(visit[at])$first)
  }
  if (!constant(utils::head(alive, 2000)) || !constant(alive)) {
    return(NULL)
  }
  known <- c(which(!is.na(x) & !is.na(visit)), alive)
  value <- x[replace(rep(NA_integer_, count), visit[known], known)]
  if (!all(is.na(value))) value
}

# A value that never changes within any plot also holds for the visits that lack it.
fill_by_plot <- function(value, plot) {
  known <- which(!is.na(value))
  usual <- value[known][match(plot, plot[known])]
  if (all(usual[known] == value[known])) usual else value
}

# The column of areas among the covariates or the trees' columns, as list(name, value per visit).
area_column <- function(visits, rows, reading) {
  columns <- c(as.list(visits$covariates), rows$other)
  columns <- columns[!duplicated(names(columns))]
  wanted <- reading$args$plot_area
  at <- if (is.null(wanted)) {
    worded <- which(!vapply(columns, is.numeric, TRUE))
    at <- candidate_columns("area", as.character(names(columns)), worded)
    choose_column("area", columns, at, reading)
  } else {
    named_columns(wanted, as.character(names(columns)), "plot_area", reading$call)
  }
  if (length(at) == 0) {
    return(NULL)
  }
  name <- names(columns)[at]
  value <- as_strict_numbers(columns[[at]], name, reading$call)
  if (!name %in% names(visits$covariates)) {
    value <- visit_values(value, rows$visit, which(rows$status > 0L & !is.na(value)), nrow(visits))
  }
  if (is.null(value) && !is.null(wanted)) {
    abort(c(
      "{.field {name}} must hold one area for each visit to a plot.",
      i = "For nested plots, give each tree's stems per hectare as {.arg weight}."
    ), class = "standmatrix_bad_data", call = reading$call)
  }
  if (!is.null(value) && !all(is.na(value))) {
    list(name = name, value = fill_by_plot(value, visits$plot))
  }
}

# Hectares per visit, NA where unknown.
visit_areas <- function(visits, rows, reading) {
  area <- reading$args$plot_area
  if (is.numeric(area) && length(area) > 1) {
    plots <- unique(visits$plot)
    area <- unname(area)[match_ids(plots, names(area))][match(visits$plot, plots)]
  } else if (!is.numeric(area)) {
    column <- if (!isFALSE(area)) area_column(visits, rows, reading)
    reading$columns$area <- column$name
    area <- column$value %||% NA_real_
    square_metres <- !is.null(column) && endsWith(name_key(column$name), "m2")
    if (square_metres) area <- area / 1e4
    if (!is.null(column) && (is.null(reading$args$plot_area) || square_metres)) {
      add_note(reading, paste0(
        "Plot areas are from ", column$name, ", in ",
        if (square_metres) "square metres." else "hectares."
      ))
    }
  }
  bad <- unique(area[which(area <= 0 | area >= 100)])
  if (length(bad) > 0 && (min(bad) <= 0 || is.null(reading$args$plot_area))) {
    ask(
      reading,
      "Plot areas of {list_some(bad, 3)} cannot be hectares. What are they? Give {.arg plot_area} in
       hectares (400 square metres are 0.04), or {.code FALSE} for none.",
      list(plot_area = NA)
    )
  } else if (length(bad) > 0) {
    warn(
      "{.arg plot_area} is in hectares, and {list_some(bad, 3)} looks like square metres.",
      class = "standmatrix_bad_argument"
    )
  }
  rep_len(unname(area), nrow(visits))
}

# The threshold at each visit, from a vector named by plot or from a column. Where it changed, a
# plot keeps its highest.
plot_thresholds <- function(visits, rows, reading) {
  given <- reading$args$min_dbh
  plots <- unique(visits$plot)
  if (is.numeric(given)) {
    at <- match_ids(names(given), plots)
    # One number may have a name by accident, as a quantile does.
    if (identical(at, NA_integer_) && !reading$rebuilt) {
      add_note(reading, paste0("No plot is called ", names(given), ", so `min_dbh` holds for all."))
      return(rep(unname(given), nrow(visits)))
    }
    if (anyNA(at) && !reading$rebuilt) {
      abort(
        "{.arg min_dbh} names {.val {names(given)[is.na(at)]}}, but the plots are
         {list_some(plots)}.",
        call = reading$call
      )
    }
    return(unname(given)[match(match(visits$plot, plots), at)])
  }
  columns <- c(as.list(visits$covariates), rows$other)
  columns <- columns[!duplicated(names(columns))]
  at <- named_columns(given, as.character(names(columns)), "min_dbh", reading$call)
  value <- as_strict_numbers(columns[[at]], given, reading$call)
  plot <- if (at <= length(visits$covariates)) visits$plot else visits$plot[rows$visit]
  highest <- order(value, decreasing = TRUE)
  value[highest][match(visits$plot, plot[highest])]
}
