#' Cutting rules
#'
#' The rules that foresters mark trees by, for the `harvest` argument of [harvest_evaluate()] and of
#' `predict()`. Give several in a list; those that fall in the same year apply in turn.
#'
#' * `harvest_diameter_limit()` cuts the trees above a diameter. A class that the limit divides is
#'   cut in proportion. A limit of 0 is a clear-cut.
#' * `harvest_bdq()` cuts what exceeds a reverse-J target, which has the basal area `basal_area`, no
#'   tree above `max_dbh`, and `q` times as many stems in each diameter band as in the next larger.
#'   Classes that fall short of the target are left alone, so less than `basal_area` may remain.
#' * `harvest_thinning()` removes a `share` of the basal area, or cuts down to a residual
#'   `basal_area` or number of `stems`, starting with the largest trees, the smallest, or evenly. A
#'   stand that is already below the residual is not cut.
#'
#' Targets count the model's trees of the rule's `species`, and not saplings that only compete.
#'
#' In `simulate()` and in the bands of `predict()`, a rule takes the shares of each class that it
#' takes from the mean projection.
#'
#' @param dbh A number: the diameter limit in cm.
#' @param share A number from 0 to 1: the share of the trees above the limit, or of the basal area,
#'   to remove.
#' @param basal_area A positive number: the m²/ha to leave.
#' @param stems A number: the stems/ha to leave.
#' @param max_dbh A positive number: the target's largest diameter in cm.
#' @param q A positive number: the ratio of stems in one band to those in the next larger.
#' @param width A positive number: the width in cm of the bands that `q` refers to.
#' @param from A string: `"above"`, `"below"` or `"evenly"`.
#' @param years A numeric vector: when to cut, in years from the start.
#' @param cycle A number of years after which the cut is repeated, up to the horizon, or `NULL`.
#' @param species A character vector of the model's species that the rule sees, or `NULL` for all.
#'   FIA's codes and names stand for each other.
#' @param units A string. With `"us"`, diameters are in inches, basal area in ft²/acre and stems per
#'   acre, and `width` is 2 by default. Without it a rule is metric, and using it on a cruise or
#'   timber in US units gives a warning.
#' @return An object of class `harvest_rule`.
#' @examples
#' harvest_diameter_limit(40, cycle = 20)
#' harvest_bdq(basal_area = 16, max_dbh = 50, q = 1.4, cycle = 15)
#' harvest_thinning(basal_area = 70, from = "below", units = "us")
#' # Two thinnings and a clear-cut
#' list(harvest_thinning(0.3, "below", years = c(15, 30)), harvest_diameter_limit(0, years = 55))
#' @name harvest-rules
NULL

#' @rdname harvest-rules
#' @export
harvest_diameter_limit <- function(dbh, years = 0, cycle = NULL, species = NULL, share = 1,
                                   units = c("metric", "us")) {
  named <- !missing(units)
  units <- check_choice(units)
  check_number(dbh, 0)
  check_number(share, 0, 1)
  new_harvest_rule("limit", list(dbh = dbh, share = share), years, cycle, species, units, named)
}

#' @rdname harvest-rules
#' @export
harvest_bdq <- function(basal_area, max_dbh, q, years = 0, cycle = NULL, species = NULL,
                        width = 5, units = c("metric", "us")) {
  named <- !missing(units)
  units <- check_choice(units)
  if (missing(width) && units == "us") width <- 2
  check_number(basal_area, 0, open = TRUE)
  check_number(max_dbh, 0, open = TRUE)
  check_number(q, 0, open = TRUE)
  check_number(width, 0, open = TRUE)
  target <- list(basal_area = basal_area, max_dbh = max_dbh, q = q, width = width)
  new_harvest_rule("bdq", target, years, cycle, species, units, named)
}

#' @rdname harvest-rules
#' @export
harvest_thinning <- function(share = NULL, from = c("above", "below", "evenly"), years = 0,
                             cycle = NULL, species = NULL, basal_area = NULL, stems = NULL,
                             units = c("metric", "us")) {
  check_number(share, 0, 1, null = TRUE)
  check_number(basal_area, 0, null = TRUE)
  check_number(stems, 0, null = TRUE)
  from <- check_choice(from)
  named <- !missing(units)
  units <- check_choice(units)
  amount <- Filter(Negate(is.null), list(share = share, basal_area = basal_area, stems = stems))
  if (length(amount) != 1) {
    abort("Give one of {.arg share} to remove, and {.arg basal_area} or {.arg stems} to leave.")
  }
  new_harvest_rule("thinning", c(amount, from = from), years, cycle, species, units, named)
}

# A rule keeps its settings in the units that they were given in, and whether those were `named`.
new_harvest_rule <- function(kind, settings, years, cycle, species, units, named,
                             call = caller_env()) {
  check_numbers(years, 0, call = call)
  check_number(cycle, 0, open = TRUE, null = TRUE, call = call)
  if (!is.null(species) && (!is.character(species) || length(species) == 0 || anyNA(species))) {
    abort_argument(species, "the names of species", "species", call)
  }
  rule <- list(kind = kind, years = sort(unique(years)), cycle = cycle, species = species)
  rule <- structure(c(rule, settings), class = "harvest_rule")
  if (!named) attr(rule, "default_units") <- TRUE
  stamp_format(set_units(rule, held = units, shown = units), "harvest_rule")
}

# A list of rules, or NULL if `x` is some other form of harvest.
as_harvest_rules <- function(x) {
  if (inherits(x, "harvest_rule")) {
    return(list(x))
  }
  if (is.list(x) && length(x) > 0 && all(vapply(x, inherits, logical(1), "harvest_rule"))) x
}

# A rule means the same everywhere, so one that is metric by default may surprise among US `units`.
check_rule_units <- function(harvest, units) {
  for (rule in if (units == "us") as_harvest_rules(harvest)) {
    sizes <- unlist(unclass(rule)[c("dbh", "basal_area", "stems", "max_dbh")])
    if (isTRUE(attr(rule, "default_units")) && any(sizes > 0)) {
      warn(c(
        "The stand or the timber is in US units, but a rule without {.arg units} is metric.",
        x = "{format(rule)}.",
        i = "Give the rule {.code units = \"us\"}, or {.code units = \"metric\"} to confirm."
      ), class = "standmatrix_question")
    }
  }
}

#' @export
format.harvest_rule <- function(x, ...) {
  amount <- function(name, kind) quantity(in_metric(x)[[name]], kind, units_of(x)$shown)
  end <- paste0(if (!identical(x[["from"]], "evenly")) "from ", x[["from"]])
  what <- switch(x$kind,
    limit = paste0(
      "Cut ", signif(100 * x$share, 4), "% of the trees above ", amount("dbh", "diameter")
    ),
    bdq = paste0(
      "Cut to ", amount("basal_area", "basal_area"), ", at most ", amount("max_dbh", "diameter"),
      ", and q = ", signif(x$q, 4), " per ", amount("width", "diameter")
    ),
    thinning = if (!is.null(x[["share"]])) {
      paste0("Thin ", signif(100 * x$share, 4), "% of the basal area ", end)
    } else if (!is.null(x[["stems"]])) {
      paste("Thin", end, "to", sub("/", " stems/", amount("stems", "density")))
    } else {
      paste("Thin", end, "to", amount("basal_area", "basal_area"))
    }
  )
  paste0(
    what, if (!is.null(x$species)) paste0(" (", list_some(x$species), ")"),
    ", in year ", list_some(x$years),
    if (!is.null(x$cycle)) paste(" and then every", x$cycle, "years")
  )
}

#' @export
print.harvest_rule <- function(x, ...) {
  print_lines(format(x))
  invisible(x)
}
