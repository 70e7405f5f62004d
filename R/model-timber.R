#' Timber volumes, prices and costs
#'
#' Describes what a tree yields and earns when cut, for the `harvest_*()` functions and for
#' [predict.usher_model()]. Volumes are fitted to a census, or typed in as tables or functions.
#' Money is in any one currency, at constant prices.
#'
#' @section Volumes from a census:
#' FIA's trees carry their volumes, so `harvest_timber(rhode_island, prices = ...)` needs no table.
#' The products are `sawlog`, and `pulpwood` for the rest of the merchantable volume. In US units
#' they are in MBF (International 1/4-inch rule) and cords, unless `product_units` says otherwise.
#' For another census, give its columns of tree volumes as `products = c(name = "column")`.
#'
#' Each species gets its own smallest merchantable diameter and its own curve. A species with few
#' trees stays close to the curve of all, and one with none gets that curve.
#'
#' @section Typed volumes:
#' A tree has the volume of its class's midpoint. A table is interpolated by a cubic spline with
#' not-a-knot ends, as in Pyy et al. (2017). Beyond the table the spline goes on as a straight line,
#' with a warning. No volume falls below zero, and there is none between two zeros.
#'
#' Each product is priced and reported in its own unit. The total `volume` is their sum, counting 5
#' board feet to the cubic foot, 80 ft³ to the cord and a tonne to the m³. Products in other units
#' add nothing to it. Give `volume` to do without these rules of thumb.
#'
#' @section Species:
#' Wherever values go by species, a name may be a species, a group of the model, or `"other"` for
#' all the rest. FIA's codes, common names and scientific names stand for each other.
#'
#' Where the model pools species, each class takes the mean of its species as they are mixed in the
#' starting cruise, table or plots. A class that starts empty takes after the nearest one below it,
#' and a group that the stand lacks takes after the census. If the stand does not list its species,
#' the census's mix is used, with a warning where their prices differ.
#'
#' The mix of a class then stays as it is, however its trees grow or are cut. Give a valuable
#' species a group of its own, with `species` in [usher_forest()].
#'
#' @section Carbon:
#' With a `carbon_price`, the owner is paid at the end of each step for the net gain of carbon in
#' live trees above ground (and pays for a net loss), and at each cut pays for the share
#' `carbon_release` of the carbon removed. Nothing is paid for the starting stock.
#'
#' @param dbh A census whose trees have volumes; or a numeric vector of a table's diameters; or the
#'   table as a data frame with `dbh`, a column for each product and, optionally, `species`. Not
#'   needed if the volumes are functions.
#' @param sawlog,pulpwood The volume of one tree: a number for each `dbh`, one number, or a function
#'   of dbh. For species that differ, a list of these named by species.
#' @param prices The price of one unit of each product, or `NULL` for volumes alone. One of:
#'   * A numeric vector named by product, such as `c(sawlog = 60, pulpwood = 20)`.
#'   * A data frame with a column for each product, and `species`, `dbh` or both. A row with a `dbh`
#'     holds from that diameter upwards, and smaller trees earn nothing.
#'   * A list named by product, of numbers, functions of dbh, or either named by species.
#'   * A list named by species, of vectors named by product.
#' @param fixed_cost A number: the cost per hectare of making a cut, whatever its size.
#' @param variable_cost The cost of cutting a m³ of total volume: a number, a function of dbh, or a
#'   list of these named by species.
#' @param regeneration_cost A number: the cost per hectare of establishing a stand, at age 0. It
#'   enters the bare land value of a rotation, and not the net present value of an existing stand.
#' @param carbon_price A number: the price of a tonne of carbon dioxide.
#' @param carbon_release A number from 0 to 1: the share of a cut tree's carbon that is paid for.
#' @param traits What gives a tree's biomass, as [`stand-traits`] describes. Needed with a
#'   `carbon_price`.
#' @param products Products of any name: a named list of volumes, each as for `sawlog`. For a census
#'   or a data frame, a character vector of its columns.
#' @param product_units A character vector named by product: `"m3"`, `"ft3"`, `"board feet"`,
#'   `"MBF"` (a thousand board feet), `"cords"`, `"tonnes"`, `"tons"`, or any word of your own. By
#'   default m³, or ft³ in US units.
#' @param volume The total volume of one tree in m³, as for `sawlog`. Given alone, it is the one
#'   product, called `timber`.
#' @param units A string. With `"us"`, diameters are in inches, volumes in ft³ and costs per acre,
#'   here and in `predict()`.
#' @param object A `harvest_timber`.
#' @param species A character vector: the species of each diameter, if the timber differs by
#'   species.
#' @param ... Not used.
#' @return `harvest_timber()`: an object of class `harvest_timber`.
#'
#'   `predict()`: a data frame with a row for each `dbh` and, per tree, each product, the total
#'   `volume`, the `revenue` and the variable `cost`. `as.data.frame()` and `tidy()` give the same
#'   for every species over a range of diameters.
#' @inherit stand_weibull references
#' @examples
#' # Invented volumes
#' timber <- harvest_timber(
#'   dbh = c(7.5, 12.5, 17.5, 22.5, 27.5, 32.5),
#'   sawlog = c(0, 0, 0.08, 0.28, 0.52, 0.83),
#'   pulpwood = c(0.02, 0.08, 0.11, 0.09, 0.09, 0.1),
#'   prices = c(sawlog = 58, pulpwood = 17), fixed_cost = 100
#' )
#' timber
#' predict(timber, dbh = c(10, 20, 30))
#'
#' # Real volumes, with invented prices per MBF and per cord
#' prices <- data.frame(species = c("white oak", "other"), sawlog = c(300, 100), pulpwood = 10)
#' fitted <- harvest_timber(rhode_island, prices = prices, units = "us")
#' predict(fitted, dbh = c(10, 14, 20), species = "white oak")
#' @export
harvest_timber <- function(dbh = NULL, sawlog = NULL, pulpwood = NULL, prices = NULL,
                           fixed_cost = 0, variable_cost = 0, regeneration_cost = 0,
                           carbon_price = 0, carbon_release = 1, traits = NULL, products = NULL,
                           product_units = NULL, volume = NULL, units = c("metric", "us")) {
  call <- environment()
  units <- check_choice(units)
  check_number(fixed_cost, 0)
  check_number(regeneration_cost, 0)
  check_number(carbon_price, 0)
  check_number(carbon_release, 0, 1)
  if (carbon_price > 0 && is.null(traits)) {
    abort(c(
      "A {.arg carbon_price} needs {.arg traits}, which give the biomass of a tree.",
      i = "For example {.code traits = 4} for pines. See {.code ?`stand-traits`}."
    ))
  }
  if (!is.null(traits)) as_traits(traits)
  typed <- Filter(Negate(is.null), list(sawlog = sawlog, pulpwood = pulpwood))
  if (is.data.frame(dbh) && (length(typed) > 0 || !is.null(volume))) {
    abort("The volumes are in the table, so name {.arg prices} and give no others.")
  }
  timber <- if (inherits(dbh, "census")) {
    census_volumes(dbh, products, product_units, units, call)
  } else if (is.data.frame(dbh)) {
    table_volumes(dbh, products, prices, product_units, units, call)
  } else {
    typed_volumes(dbh, c(typed, as.list(products)), volume, product_units, units, call)
  }
  timber <- c(timber, list(
    variable_cost = timber_curves(variable_cost, NULL, "variable_cost", call),
    prices = timber_prices(prices, names(timber$products), call),
    fixed_cost = to_metric(fixed_cost, "density", units),
    regeneration_cost = to_metric(regeneration_cost, "density", units), carbon_price = carbon_price,
    carbon_release = carbon_release, traits = traits
  ))
  warn_board_foot_prices(timber)
  stamp_format(
    set_units(structure(timber, class = "harvest_timber"), shown = units), "harvest_timber"
  )
}

table_volumes <- function(table, columns, prices, product_units, units, call) {
  if (!is.null(columns) && !is.character(columns)) {
    abort_argument(columns, "names of the table's columns", "products", call)
  }
  others <- setdiff(names(table), c("dbh", "species", "volume"))
  if (is.null(columns) && all(assortments %in% others)) {
    priced <- c(names(prices), colnames(prices), if (is.list(prices)) names(prices[[1]]))
    columns <- union(assortments, intersect(others, priced))
  }
  columns <- columns %||% others
  check_columns(table, c("dbh", columns), "dbh", call)
  names(columns) <- ifelse(nzchar(rlang::names2(columns)), names(columns), columns)
  column <- function(name) {
    if (is.null(table[["species"]])) {
      table[[name]]
    } else {
      split(table[[name]], table$species, drop = TRUE)
    }
  }
  total <- "volume" %in% setdiff(names(table), columns) && !setequal(columns, assortments)
  typed_volumes(
    column("dbh"), lapply(columns, column), if (total) column("volume"), product_units, units, call
  )
}

typed_volumes <- function(dbh, products, volume, product_units, units, call) {
  if (length(products) == 0 && is.null(volume)) {
    abort(
      "Give the volumes: a census, {.arg sawlog} and {.arg pulpwood}, or other {.arg products}.",
      call = call
    )
  }
  if (length(products) == 0) {
    products <- list(timber = volume)
    volume <- NULL
  }
  list(
    product_units = resolve_product_units(product_units, rlang::names2(products), units, call),
    products = Map(function(x, name) timber_curves(x, dbh, name, call), products, names(products)),
    volume = if (!is.null(volume)) timber_curves(volume, dbh, "volume", call)
  )
}

warn_board_foot_prices <- function(timber) {
  for (product in names(timber$prices)) {
    prices <- unlist(lapply(timber$prices[[product]], function(x) {
      if (is.list(x)) x$value else if (is.numeric(x)) x
    }))
    unit <- timber$product_units[[product]]
    most <- max(prices, 0)
    if ((unit == "board feet" && most >= 25) || (unit == "MBF" && most > 0 && most < 3)) {
      warn(c(
        "{.field {product}} is measured in {unit}, so its price of {most} is for one of those.",
        i = "Prices per thousand board feet go with {.arg product_units} of {.val MBF}."
      ))
    }
  }
}

#' @rdname harvest_timber
#' @export
predict.harvest_timber <- function(object, dbh, species = NULL, ...) {
  check_dots_empty()
  timber <- spelt_timber(current_timber(object))
  check_numbers(dbh, 0)
  known <- timber_species(timber)
  if (is.null(species) && length(known) > 1 && !"other" %in% known) {
    abort("The timber differs by species. Give {.arg species}: {.or {.val {known}}}.")
  }
  if (!is.null(species) && !length(species) %in% c(1, length(dbh))) {
    abort_argument(species, "one species, or one for each diameter", "species", environment())
  }
  unnamed <- if (length(known) == 1) known else "other"
  each <- rep_len(as.character(species %||% unnamed), length(dbh))
  distinct <- unique(each)
  spelt <- as.character(known)[resolve_species(distinct, known)][match(each, distinct)]
  strangers <- unique(each[is.na(spelt)])
  spelt[is.na(spelt)] <- each[is.na(spelt)]
  if (length(strangers) > 0 && length(known) > 1 && "other" %in% known) {
    cli::cli_inform("Counted as {.val other}: {list_some(strangers)}.", class = "standmatrix_other")
  }
  units <- units_of(timber)$shown
  dbh <- to_metric(as.numeric(dbh), "diameter", units)
  trees <- data.frame(dbh, timber_trees(timber, spelt, dbh, environment()), check.names = FALSE)
  if (!is.null(species)) trees <- cbind(species = each, trees)
  if (units == "us") {
    as_shown(with_units(trees, NULL, timber))
  } else {
    set_units(trees, products = timber$product_units)
  }
}
