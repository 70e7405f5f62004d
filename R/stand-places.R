# Where plots are, and how far apart.

earth_radius_km <- 6371.0088

# The usual names of the coordinates, east first.
coordinate_names <- list(
  degrees = c("^(longitude|long?|lng)$", "^(latitude|lat)$"),
  planar = c("^(x|easting)$", "^(y|northing)$")
)

# The two of `names` that are coordinates, or NULL.
coordinate_columns <- function(names) {
  for (patterns in coordinate_names) {
    found <- vapply(patterns, function(pattern) grep(pattern, names, TRUE, value = TRUE)[1], "")
    if (!anyNA(found)) {
      return(unname(found))
    }
  }
}

find_coordinates <- function(names, call) {
  coordinate_columns(names) %||% abort(c(
    "The plots have no columns {.val longitude} and {.val latitude}, nor {.val x} and {.val y}.",
    i = "Name theirs in {.arg coordinates}, or add them with {.code as_census(census, plots = )}.",
    i = "They have {list_some(names, 20)}."
  ), class = "standmatrix_bad_data", call = call)
}

sf_coordinates <- function(points, call) {
  check_installed("sf", call = call)
  if (!inherits(sf::st_geometry(points), "sfc_POINT")) {
    abort(c(
      "An sf table of plots must hold points.", i = "Use {.fn sf::st_centroid}."
    ), call = call)
  }
  table <- data.frame(plot = points$plot, sf::st_coordinates(points)[, 1:2, drop = FALSE])
  degrees <- isTRUE(sf::st_is_longlat(points))
  stats::setNames(table, c("plot", if (degrees) c("longitude", "latitude") else c("x", "y")))
}

# The visits of a census or, where only its trees have the coordinates, those. ForestGEO's `gx` and
# `gy` run across the whole site.
census_places <- function(census, coordinates, call) {
  visits <- census_visits(census)
  wanted <- coordinates %||% coordinate_columns(names(visits)) %||% c("gx", "gy")
  of_trees <- is.character(wanted) && length(wanted) == 2 && all(wanted %in% names(census))
  if (!of_trees || all(wanted %in% names(visits))) {
    if (is.character(coordinates) && !anyNA(coordinates)) {
      check_visit_columns(census, coordinates, call)
    }
    return(visits)
  }
  trees <- list2DF(as.list(census)[c("plot", wanted)])
  trees[wanted] <- Map(as_strict_numbers, trees[wanted], wanted, list(call))
  known <- trees[is.finite(trees[[2]] + trees[[3]]), ]
  centres <- lapply(known[wanted], stats::ave, known$plot)
  spread <- function(columns) sum(vapply(columns, stats::var, 0))
  if (length(unique(known$plot)) > 1 && spread(centres) < spread(known[wanted]) / 3) {
    abort(c(
      "{.val {wanted}} seem to place each tree within its plot, as the plots would overlap.",
      i = "Name columns that run across all plots, or add the plots' own with
           {.code as_census(census, plots = )}."
    ), class = "standmatrix_bad_data", call = call)
  }
  structure(trees, coordinates = wanted)
}

# `x` and `y` for each of `plots` (NA where unknown), whether they are `degrees`, and the `names` of
# their columns. A plot that has several rows in `source` is at their mean.
plot_places <- function(source, plots, coordinates, degrees, arg, call) {
  if (inherits(source, "usher_fit")) source <- source$census
  if (inherits(source, "census")) {
    source <- census_places(source, coordinates, call)
    coordinates <- coordinates %||% attr(source, "coordinates")
  }
  check_columns(source, "plot", arg, call)
  if (inherits(source, "sf") && is.null(coordinates)) source <- sf_coordinates(source, call)
  coordinates <- coordinates %||% find_coordinates(names(source), call)
  if (!is.character(coordinates) || length(coordinates) != 2 || anyNA(coordinates)) {
    abort_argument(coordinates, "the names of two columns, east then north", "coordinates", call)
  }
  check_columns(source, coordinates, arg, call)
  named_like <- function(k, names) grepl(coordinate_names$degrees[k], names, ignore.case = TRUE)
  if (named_like(2, coordinates[1])) {
    abort("{.arg coordinates} must name longitude first, then latitude.", call = call)
  }
  degrees <- degrees %||% named_like(1, coordinates[1])
  check_flag(degrees, call = call)

  values <- lapply(coordinates, function(name) source[[name]])
  if (!is.numeric(values[[1]]) || !is.numeric(values[[2]])) {
    abort(
      "The columns {.val {coordinates}} must be numeric.",
      class = "standmatrix_bad_data", call = call
    )
  }
  plot <- match(as_text(source$plot), plots)
  known <- which(!is.na(plot) & is.finite(values[[1]]) & is.finite(values[[2]]))
  mean_of <- function(x) as.numeric(tapply(x[known], factor(plot[known], seq_along(plots)), mean))
  places <- list(x = mean_of(values[[1]]), y = mean_of(values[[2]]))
  outside <- which(degrees & (abs(places$x) > 360 | abs(places$y) > 90))
  if (length(outside) > 0) {
    abort(c(
      "{.val {coordinates}} are not degrees in plot {list_some(plots[outside])}.",
      i = "Correct them, or use {.code degrees = FALSE} for projected coordinates."
    ), class = "standmatrix_bad_data", call = call)
  }
  report_unplaced(plots, is.na(places$x), arg, call)
  c(places, list(degrees = degrees, names = coordinates))
}

report_unplaced <- function(plots, unplaced, arg, call) {
  if (all(unplaced)) {
    abort(
      "{.arg {arg}} has coordinates for none of the plots {list_some(plots)}.",
      class = "standmatrix_bad_data", call = call
    )
  }
  if (any(unplaced)) {
    warn(
      "Left out {count_of(sum(unplaced), 'plot')} without coordinates:
       {list_some(plots[unplaced])}.",
      class = "standmatrix_left_out"
    )
  }
}

# A column of three coordinates for each place. Between points on the globe, the straight line ranks
# pairs as the great circle does, and needs no trigonometry for each pair.
place_points <- function(places) {
  if (!places$degrees) {
    return(rbind(places$x, places$y, 0))
  }
  east <- places$x * pi / 180
  north <- places$y * pi / 180
  earth_radius_km * rbind(cos(north) * cos(east), cos(north) * sin(east), sin(north))
}

arc_to_chord <- function(km) {
  ifelse(km > pi * earth_radius_km, Inf, 2 * earth_radius_km * sin(km / (2 * earth_radius_km)))
}

chord_to_arc <- function(km) 2 * earth_radius_km * asin(pmin(km / (2 * earth_radius_km), 1))
