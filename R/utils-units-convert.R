#' A result in US units
#'
#' Results hold metric numbers, whatever units you gave. `us_units()` converts one, and keeps the
#' names of its columns. Results from a [cruise][stand_cruise()] or [timber][harvest_timber()] in US
#' units print and plot in them without this, but their columns are metric until converted.
#'
#' | Columns | Become |
#' |---|---|
#' | `dbh`, class limits, diameter growth | Inches |
#' | `stems`, money, and products such as board feet | Per acre |
#' | `basal_area` | ft²/acre |
#' | `volume`, `yield`, and products in m³ | ft³/acre |
#' | `biomass`, `carbon` | Short tons/acre |
#' | `height`, `area` | Feet, acres |
#'
#' So do their companions, such as `basal_area_lower` and `harvested_volume`. A table of single
#' trees has ft² and ft³ per tree. A message names any numeric column whose unit is not known, and
#' which is therefore left as it was. Converting twice changes nothing, and a converted stand or
#' schedule may be given to other functions.
#'
#' Totals of a region become short tons, ft³ and so on. A [mosaic forecast][predict.mosaic_fit] of
#' means or activities is converted if its variable is one of the above. A result by state is
#' refused, since the states keep their metric limits: fit the model to `us_units(stands)` instead.
#'
#' @param x A data frame, or a result that holds data frames, such as a `harvest_schedule`.
#' @return `x`, converted. Cruises, projections and the results of `harvest_*()` keep their class.
#'   Other results become plain data frames or lists.
#' @examples
#' us_units(head(stand_summary(rhode_island)))
#' @export
us_units <- function(x) {
  tables <- is.data.frame(x) || (is.list(x) && any(vapply(x, is.data.frame, logical(1))))
  if (!tables || inherits(x, c("usher_model", "harvest_timber"))) {
    abort(c(
      "{.arg x} must be a table of results, not {describe_value(x)}.",
      i = "For a model, convert {.fn usher_rates} or {.fn predict} of it."
    ))
  }
  if (units_of(x)$held == "metric") check_landscape_units(x)
  if (!inherits(x, classes_with_units)) {
    oldClass(x) <- if (is.data.frame(x)) intersect(class(x), c("tbl_df", "tbl", "data.frame"))
  }
  unknown <- if (units_of(x)$held == "metric") unknown_columns(x)
  if (length(unknown) > 0) {
    cli::cli_inform(
      "Not converted, for want of a known unit: {.field {unknown}}.",
      class = "standmatrix_left_out"
    )
    attr(x, "unconverted") <- unknown
  }
  x <- set_units(convert_units(x, "us"), shown = "us")
  if (is.data.frame(x) && !inherits(x, c("stand_cruise", "harvest_comparison"))) {
    class(x) <- union("us_table", class(x))
  }
  x
}

unknown_columns <- function(x) {
  if (is.data.frame(x) && !all(c("estimate", "trend") %in% names(x))) {
    numeric <- names(x)[vapply(x, is.numeric, logical(1))]
    numeric[is.na(vapply(numeric, function(name) column_factor(name, x)[1], 1))]
  }
}

# A landscape's means, areas and totals must agree, so they are converted together or not at all.
check_landscape_units <- function(x, call = caller_env()) {
  forecast <- !is.null(attr(x, "weighted", exact = TRUE))
  if (!forecast && !any(startsWith(class(x), "mosaic_"))) {
    return(invisible())
  }
  if (!forecast || "state" %in% names(x) || any(landscape_columns %in% unknown_columns(x))) {
    abort(c(
      "Of a mosaic model, only forecasts of the mean or of activities can be converted, and only
       for a variable whose unit is known, such as {.field biomass}.",
      i = "For any result in US units, fit the model to {.code us_units(stands)}, with
           {.arg breaks} in those units and a {.arg weight} in acres."
    ), class = "standmatrix_unsupported", call = call)
  }
}

landscape_columns <- c("mean", "lower", "upper", "total", "treated", "removed")

# Without weights, what is treated and removed is per unit of the landscape's area.
landscape_factor <- function(name, table) {
  area <- if (attr(table, "weighted")) unit_kinds$area$factor else 1
  if (name == "treated") {
    return(area)
  }
  variable_factors(table[["variable"]] %||% attr(table, "measure")) *
    if (name %in% c("total", "removed")) area else 1
}

variable_factors <- function(variable) {
  variable <- as.character(variable)
  factors <- vapply(unique(variable), column_factor, 1, table = list())
  if (anyNA(factors) || length(factors) == 0) NA_real_ else unname(factors[variable])
}

# The print() and plot() methods of other classes would give US numbers metric labels.
classes_with_units <- c(
  "us_table", "stand_cruise", "usher_projection", "usher_simulation", "harvest_schedule",
  "harvest_sustained", "harvest_policy", "harvest_comparison", "harvest_tuning"
)

column_kinds <- list(
  diameter = c("dbh", "dbh_next", "mean_dbh", "weighted_dbh", "min_dbh", "max_dbh", "width"),
  height = c("height", "elevation", "hom"),
  area = "area",
  density = c(
    "stems", "weight", "standing", "cut", "left", "killed", "recruits", "ingrowth", "revenue",
    "cost", "npv",
    "present_value", "land_value", "carbon_value", "standing_value", "terminal_value", "income",
    "grid_value", "value", "gain"
  ),
  basal_area = c("basal_area", "basal_area_larger", "states"),
  volume = c("volume", "sawlog_volume", "yield", "mai", "min_removal"),
  mass = c("biomass", "carbon"),
  unitless = c(
    "year", "years", "time", "age", "class", "plot", "point", "tree", "sim", "share", "damage",
    "sawlog_share", "recovery", "recovery_stems", "cycle", "discount", "cuts", "rotation", "state",
    "target", "probability", "risk", "stasis", "upgrowth", "mortality", "recruitment", "harvest",
    "intervals", "died", "harvested", "recruited", "lost", "gini_simpson", "richness", "latitude",
    "longitude", "size_diversity", "species_diversity", "lambda", "trees", "q", "plots"
  )
)

# What turns a metric column of `table` into US units: one number or one for each row, or NA.
column_factor <- function(name, table, products = units_of(table)$products) {
  has <- function(...) all(c(...) %in% names(table))
  plain <- sub("_(lower|upper)$", "", name)
  if (plain %in% landscape_columns && !is.null(attr(table, "weighted", exact = TRUE))) {
    return(landscape_factor(plain, table))
  }
  statistics <- c(
    "rmse", "mae", "bias", "start", "predicted", "observed", "mean", "estimate", "lower", "upper",
    "std.error", "conf.low", "conf.high"
  )
  if (name %in% statistics && has("variable") && !has("probability")) {
    return(variable_factors(table[["variable"]]))
  }
  if (isTRUE(startsWith(name, "total_")) && has("plots", "area")) {
    return(column_factor(sub("^total_", "", name), table, products) * unit_kinds$area$factor)
  }
  kind <- column_kind(name, has, products)
  # Rows that are single trees have amounts per tree.
  if (has("dbh", "revenue", "cost") && !has("stems") || has("tree", "status")) {
    per_tree <- c(volume = "tree_volume", basal_area = "tree_area", density = "unitless")
    if (kind %in% names(per_tree) && name != "weight") kind <- per_tree[[kind]]
  }
  unit_kinds[[kind]]$factor %||% NA_real_
}

column_kind <- function(name, has, products) {
  kinds <- stats::setNames(rep(names(column_kinds), lengths(column_kinds)), unlist(column_kinds))
  kinds[c("board_feet", names(products))] <- c(
    "density", ifelse(is_cubic(products), "volume", "density")
  )
  # These names mean different things in different tables.
  if (has("class", "dbh") && !has("estimate")) kinds[c("lower", "upper")] <- "diameter"
  if (has("died", "recruited")) kinds[["growth"]] <- "diameter"
  if (has("stems", "sd")) kinds[["sd"]] <- "density"
  plain <- gsub("^((cumulative_)?harvested|residual|own|killed)_|_(lower|upper|sd|se)$", "", name)
  c(stats::na.omit(kinds[c(name, plain)]), "unknown")[[1]]
}

# `x` with its numbers in the system `to`. Of a list, the tables and the amounts at the top level.
convert_units <- function(x, to, products = units_of(x)$products) {
  if (!is.list(x) || units_of(x)$held == to) {
    return(x)
  }
  parts <- unclass(x)
  for (k in seq_along(parts)) {
    part <- parts[[k]]
    if (is.data.frame(part)) {
      parts[[k]] <- convert_units(part, to, units_of(part)$products %||% products)
    } else if (is.numeric(part)) {
      factor <- column_factor(rlang::names2(parts)[k], if (is.data.frame(x)) x, products)
      if (!anyNA(factor) && any(factor != 1)) parts[[k]] <- part * factor^if (to == "us") 1 else -1
    } else if (inherits(part, "AsIs") && is.list(part)) {
      parts[[k]][] <- lapply(part, convert_units, to)
    }
  }
  set_units(structure(parts, class = oldClass(x)), held = to, products = products)
}

in_metric <- function(x) convert_units(x, "metric")

as_shown <- function(x) convert_units(x, units_of(x)$shown)
