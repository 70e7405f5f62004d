#' Subsetting and joining censuses
#'
#' A census stays one through `[`, [subset()], [split()], [rbind()] and dplyr's verbs, as long as it
#' keeps its first seven columns.
#'
#' A subset also decides which visits remain:
#' * Keeping some species keeps every visit, so a plot that lacks them is a stand of zero.
#' * Keeping some plots or years drops the other visits. Intervals then run between those that
#'   remain.
#' * Any other choice of rows keeps the visits whose plot and year both still occur.
#'
#' The conditions of `subset()` and `dplyr::filter()` can also use the covariates of
#' [census_visits()], and can choose plots, years and species at once. With `[`, take the plots or
#' years first and the species second: in one step, a plot that lacks the species looks the same as
#' one that was left out. In `subset()` and `filter()`, a name that `species` is compared with may
#' be spelled as in [usher_fit()]: `species == "red maple"` also finds FIA's code for it.
#'
#' The findings of the [audit][census-audit] stay with their plots and years.
#'
#' Do not filter on `dbh` or `status`, which drops the records of deaths; use
#' `as_census(x, min_dbh = )`.
#'
#' `rbind()` checks the joined histories again, and keeps the visits and covariates of all its
#' censuses, which `dplyr::bind_rows()` can do for the first only. If their thresholds differ, the
#' highest applies.
#'
#' @param x A census.
#' @param ... For `[`, rows and columns as for a data frame. For `rbind()`, censuses, or data frames
#'   with a census's columns.
#' @param subset,select,drop As for [subset()] of a data frame.
#' @param deparse.level Not used.
#' @return A census, or a plain data frame if one of the seven columns is gone.
#' @examples
#' maple <- subset(rhode_island, species == "red maple")
#' nrow(census_visits(maple)) == nrow(census_visits(rhode_island))
#'
#' north <- subset(rhode_island, latitude > 41.7)
#' south <- subset(rhode_island, latitude <= 41.7)
#' nrow(census_visits(north))
#' nrow(census_visits(rbind(north, south)))
#' @name census-subsets
NULL

census_attributes <- c("visits", "problems", "settings", "format_version")

# `x` as a data frame of whatever other classes it has.
strip_census <- function(x) {
  for (name in census_attributes) attr(x, name) <- NULL
  class(x) <- setdiff(class(x), "census")
  x
}

restore_census <- function(x, template) {
  if (!is.data.frame(x)) {
    return(x)
  }
  x <- strip_census(x)
  if (all(census_columns %in% names(x))) {
    for (name in census_attributes) attr(x, name) <- attr(template, name, exact = TRUE)
    class(x) <- c("census", class(x))
  }
  x
}

# Which visits a choice of whole species at whole visits keeps. `held` tells which visits had those
# species, and `chosen` which still do. The rest follow their plot and the nearest year that tells.
visits_of_choice <- function(visits, held, chosen) {
  in_kept_plot <- visits$plot %in% visits$plot[chosen]
  kept_years <- unique(visits$year[chosen])
  dropped_years <- setdiff(visits$year[held & in_kept_plot], kept_years)
  distance <- function(years) {
    map_distinct(visits$year, function(y) vapply(y, function(one) min(Inf, abs(one - years)), 0))
  }
  year_kept <- distance(kept_years) < distance(dropped_years)
  left_out <- held & !in_kept_plot
  plots_chosen <- any(left_out & (length(dropped_years) == 0 | visits$year %in% kept_years))
  chosen | (!held & year_kept & (in_kept_plot | !plots_chosen))
}

# Which visits remain when `x` is cut down to the rows of `subset`. `before` and `after` are the
# visits of their rows.
remaining_visits <- function(x, subset, visits, before, after) {
  count <- function(visit) tabulate(visit, nrow(visits))
  had <- count(before)
  has <- count(after)
  of_species <- count(before[x$species %in% unique(subset$species)])
  whole_visits <- all(has == 0 | has == had)
  # Where each plot holds one species, choosing plots and choosing species look alike.
  part_of_plot <- any(had > 0 & has == 0 & visits$plot %in% visits$plot[has > 0])
  if (length(after) == 0) {
    logical(nrow(visits))
  } else if (all(has == of_species) && (!whole_visits || part_of_plot || all(has == had))) {
    rep(TRUE, nrow(visits))
  } else if (whole_visits) {
    visits_of_choice(visits, had > 0, has > 0)
  } else if (all(has == 0 | has == of_species)) {
    visits_of_choice(visits, of_species > 0, has > 0)
  } else {
    years <- setdiff(visits$year[had > 0], visits$year[has > 0])
    visits$plot %in% visits$plot[has > 0] & !visits$year %in% years
  }
}

# Whether the subset keeps a tree and a visit, but not the tree's death at that visit.
drops_deaths <- function(x, subset, in_kept_visit) {
  dead <- which(x$status != "alive" & in_kept_visit & x$species %in% unique(subset$species))
  if (length(dead) <= sum(subset$status != "alive", na.rm = TRUE)) {
    return(FALSE)
  }
  everyone <- tree_keys(subset)
  any(setdiff(tree_keys(x, dead), everyone[subset$status != "alive"]) %in% everyone)
}

# Makes `subset`, which holds some rows of `x`, a census with the right visits.
restore_subset <- function(subset, x) {
  subset <- restore_census(subset, x)
  visits <- attr(x, "visits", exact = TRUE)
  if (!inherits(subset, "census") || is.null(visits)) {
    return(subset)
  }
  # An NA in the condition gives a row of NA, which is no tree.
  if (anyNA(subset$plot)) {
    subset <- restore_census(strip_census(subset)[!is.na(subset$plot), , drop = FALSE], x)
  }
  if (identical(subset$plot, x$plot) && identical(subset$year, x$year)) {
    return(subset)
  }
  before <- locate_visits(x, visits)
  after <- locate_visits(subset, visits)
  in_force <- tabulate(before, nrow(visits)) > 0 | (visits$.kept & visits$.rows == 0)
  visits$.kept <- in_force & remaining_visits(x, subset, visits, before, after)
  visits$.rows[visits$.kept] <- tabulate(after, nrow(visits))[visits$.kept]
  attr(subset, "visits") <- visits
  if (drops_deaths(x, subset, visits$.kept[before])) attr(subset, "settings")$deaths_dropped <- TRUE
  subset
}

# The census of some plots, with all their visits, even where those found no tree.
census_keep_plots <- function(x, plots) {
  plots <- as_text(plots)
  kept <- restore_census(strip_census(x)[x$plot %in% plots, , drop = FALSE], x)
  visits <- attr(x, "visits")
  visits$.kept <- visits$.kept & visits$plot %in% plots
  attr(kept, "visits") <- visits
  kept
}

#' @rdname census-subsets
#' @export
`[.census` <- function(x, ...) {
  census <- x
  x <- strip_census(x)
  restore_subset(x[...], census)
}

#' @export
as.data.frame.census <- function(x, ...) as.data.frame(strip_census(x), ...)

#' @export
transform.census <- function(`_data`, ...) { # nolint: object_name_linter. The generic's own name.
  restore_census(NextMethod(), `_data`)
}

#' @export
cbind.census <- function(..., deparse.level = 1) { # nolint: object_name_linter. As in the generic.
  template <- Find(function(x) inherits(x, "census"), list(...))
  restore_census(data.frame(..., check.names = FALSE), template)
}

#' @export
merge.census <- function(x, y, ...) restore_subset(merge(as.data.frame(x), y, ...), x)

# dplyr works on the plain or grouped data frame underneath.

# nolint start: object_name_linter. lintr cannot see these generics.

#' @exportS3Method dplyr::dplyr_row_slice
dplyr_row_slice.census <- function(data, i, ...) {
  restore_subset(dplyr::dplyr_row_slice(strip_census(data), i, ...), data)
}

#' @exportS3Method dplyr::dplyr_col_modify
dplyr_col_modify.census <- function(data, cols) {
  restore_census(dplyr::dplyr_col_modify(strip_census(data), cols), data)
}

#' @exportS3Method dplyr::dplyr_reconstruct
dplyr_reconstruct.census <- function(data, template) {
  data <- dplyr::dplyr_reconstruct(strip_census(data), strip_census(template))
  restore <- if (nrow(data) < nrow(template)) restore_subset else restore_census
  restore(data, template)
}

#' @exportS3Method dplyr::group_by
group_by.census <- function(.data, ...) {
  restore_census(dplyr::group_by(strip_census(.data), ...), .data)
}

#' @exportS3Method dplyr::ungroup
ungroup.census <- function(x, ...) {
  restore_census(as.data.frame(dplyr::ungroup(strip_census(x), ...)), x)
}

# nolint end

#' @export
`names<-.census` <- function(x, value) {
  renamed <- strip_census(x)
  names(renamed) <- value
  restore_census(renamed, x)
}
