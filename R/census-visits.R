# A census remembers its visits in a table: plot, year, area and the covariates, then `.time`,
# `.rows` (its rows when last counted), `.kept` (FALSE once a subset drops the visit) and, where
# plots have their own thresholds, `.min_dbh`.

visit_bookkeeping <- c(".time", ".rows", ".kept", ".min_dbh")

stored_visits <- function(visits, visit) {
  covariates <- as.list(visits$covariates)
  taken <- names(covariates) %in% c("plot", "year", "area", visit_bookkeeping)
  names(covariates)[taken] <- paste0(names(covariates)[taken], "_original")
  list2DF(c(
    list(plot = visits$plot, year = visits$year, area = visits$area), covariates,
    list(
      .time = visits$time, .rows = tabulate(visit, nrow(visits)), .kept = rep(TRUE, nrow(visits))
    ),
    if (any(visits$min_dbh != visits$min_dbh[1])) list(.min_dbh = visits$min_dbh)
  ))
}

# The columns of the trees that are constant within every visit, with a value per visit.
tree_covariates <- function(x, visits, visit, settings) {
  reserved <- c(census_columns, setdiff(optional_columns, foreign_columns(x)), "area")
  names <- setdiff(names(x), c(reserved, settings$tree_columns))
  if (length(names) == 0) {
    return(list())
  }
  alive <- which(x$status == "alive")
  found <- lapply(stats::setNames(nm = names), function(name) {
    visit_values(x[[name]], visit, alive, nrow(visits))
  })
  lapply(Filter(Negate(is.null), found), fill_by_plot, visits$plot)
}

# The stored visit of each row of `x`, NA if there is none.
locate_visits <- function(x, visits) {
  plot <- if (is.character(x$plot)) x$plot else map_distinct(x$plot, as_text)
  year <- if (is.numeric(x$year)) x$year else visits$year[match(x$year, visits$year)]
  match_plot_years(plot, year, visits$plot, visits$year)
}

# Rows that were added or relabelled after reading bring visits of their own.
add_unknown_visits <- function(x, visits, unknown, call) {
  new <- unique(data.frame(plot = as_text(x$plot[unknown]), year = x$year[unknown]))
  if (anyNA(new) || !is.numeric(new$year)) {
    abort(c(
      "The census has rows without a plot or a numeric year.",
      i = "A condition that is {.code NA} makes such rows. Use {.fn subset} or {.fn which}."
    ), class = "standmatrix_bad_data", call = call)
  }
  added <- visits[rep(NA_integer_, nrow(new)), ]
  added[c("plot", "year")] <- new
  added$.time <- new$year + stats::median(visits$.time - visits$year)
  added$.rows <- 1L
  added$.kept <- TRUE
  # A visit that had no trees cannot follow its plot to a new name or calendar.
  counts <- tabulate(locate_visits(x, visits), nrow(visits))
  moved <- visits$plot %in% setdiff(visits$plot[visits$.rows > 0], visits$plot[counts > 0])
  visits <- rbind(visits[!moved, ], added)
  plots <- natural_sort(unique(visits$plot))
  visits[order(match(visits$plot, plots), visits$year), ]
}

# list(visits, visit): the visits in force, and each row's position among them. Rows can come and go
# without `[`, as in a join, so the stored table is squared with the rows that are there.
visit_index <- function(x, call = caller_env()) {
  visits <- attr(x, "visits", exact = TRUE)
  visit <- locate_visits(x, visits)
  if (anyNA(visit)) {
    visits <- add_unknown_visits(x, visits, is.na(visit), call)
    visit <- locate_visits(x, visits)
  }
  occupied <- tabulate(visit, nrow(visits)) > 0
  returned <- visits$plot %in% setdiff(visits$plot[occupied], visits$plot[visits$.kept])
  kept <- occupied | (visits$.rows == 0 & (visits$.kept | returned))
  if (!all(kept)) {
    visits <- visits[kept, ]
    visit <- cumsum(kept)[visit]
  }
  list(visits = visits, visit = visit)
}

# The threshold at each of `visits`, which are those of the census `x`.
visit_thresholds <- function(x, visits) {
  highest <- attr(x, "settings", exact = TRUE)$min_dbh
  own <- visits[[".min_dbh"]]
  if (is.null(own)) {
    return(rep(highest, nrow(visits)))
  }
  own <- fill_by_plot(own, visits$plot)
  replace(own, is.na(own), highest)
}

# The distinct thresholds of the plots.
census_thresholds <- function(x) {
  if (is.null(attr(x, "visits", exact = TRUE)[[".min_dbh"]])) {
    return(attr(x, "settings", exact = TRUE)$min_dbh)
  }
  sort(unique(visit_thresholds(x, visit_index(x)$visits)))
}

# The diameter from which every plot was measured.
census_min_dbh <- function(x) rev(census_thresholds(x))[1]

census_thresholds_differ <- function(x) length(census_thresholds(x)) > 1

#' The visits of a census
#'
#' Lists every visit to every plot, those that found no tree included, with the plots' covariates.
#'
#' To add or recode a covariate, change this table and give it back as `visits`, as in the example.
#' `plots` takes a table with a row per plot in the same way. A column replaces any covariate of its
#' name, and is `NA` for the visits that its table does not list. Rates over an interval use the
#' covariates of the visit that begins it.
#'
#' @param x A census.
#' @return A data frame with a row per visit, in order of plot and year: `plot`, `year`, `area` (ha,
#'   `NA` if unknown), then the covariates. These are the other columns of the `visits` and `plots`
#'   given to [as_census()], and the columns of the census that are the same for all live trees of
#'   each visit.
#' @examples
#' visits <- census_visits(rhode_island)
#' visits$zone <- ifelse(visits$latitude > 41.7, "north", "south")
#' trees <- as_census(rhode_island, visits = visits, quiet = TRUE)
#' head(census_visits(trees))
#' @export
census_visits <- function(x) {
  check_census(x)
  index <- visit_index(x)
  visits <- index$visits[setdiff(names(index$visits), visit_bookkeeping)]
  # Columns may have been added or changed since the census was read.
  found <- tree_covariates(x, visits, index$visit, attr(x, "settings"))
  for (name in names(found)) {
    known <- !is.na(found[[name]])
    if (!identical(visits[[name]][known], found[[name]][known])) visits[[name]] <- found[[name]]
  }
  rownames(visits) <- NULL
  visits
}

# census_visits(), once it is known to have `columns`.
check_visit_columns <- function(census, columns, call = caller_env()) {
  visits <- census_visits(census)
  absent <- setdiff(columns, names(visits))
  if (length(absent) == 0) {
    return(invisible(visits))
  }
  of_trees <- intersect(absent, setdiff(names(census), c(census_columns, optional_columns)))
  abort(c(
    "{.fn census_visits} lacks the {cli::qty(absent)}column{?s} {.val {absent}}.",
    i = "Its columns are {list_some(names(visits), 20)}.",
    i = if (length(of_trees) > 0) {
      "{.field {of_trees[1]}} differs among the trees of a plot. If it marks parts of the plot, read
       the data again with it in {.arg plot}, and the area of one part as {.arg plot_area}."
    },
    i = "To add a covariate, put it in a copy of that table and use
         {.code as_census(census, visits = )}."
  ), call = call)
}
