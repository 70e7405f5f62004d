# The steps of reading that need each tree's whole history.

# With an interval of its own and no status, a tree that is no longer measured died within it.
end_own_intervals <- function(rows, runs, reading) {
  if (any(reading$has_status) || isTRUE(reading$has_words) ||
        !is.null(reading$args$actions$vanished)) {
    return(rows$status)
  }
  keys <- list(visit = rows$visit, tree = as.integer(rows$tree))
  after <- list(visit = rows$visit[runs$last] + 1L, tree = keys$tree[runs$last])
  at <- match_rows(after, keys, c("visit", "tree"))
  replace(rows$status, at[which(rows$plot[at] == rows$plot[runs$last])], 2L)
}

# A plant that is listed alive and never measured, such as a sapling, never entered the census.
# Those of a plot's first visit stay if such blanks look like slips, since most were measured later.
drop_unmeasured <- function(rows, runs, visits, reading) {
  blank <- which(is.na(rows$dbh))
  blank <- blank[rows$status[blank] == 1L]
  blank <- blank[(rows$read[blank] <= 0) %in% c(NA, TRUE) & !is.nan(rows$read[blank])]
  if (length(blank) == 0 || reading$rebuilt) {
    return(rows$status)
  }
  own <- which(replace(logical(length(runs$first)), runs$tree[blank], TRUE)[runs$tree])
  sized <- own[rows$status[own] == 1L & !own %in% blank]
  trees <- unique(runs$tree[blank])
  never <- setdiff(trees, runs$tree[sized])
  never <- never[!(rows$recruit[runs$first[never]] %||% logical(length(never))) %in% TRUE]
  original <- !follows_visit(visits)[rows$visit[runs$first[never]]]
  mended <- sum(runs$first[setdiff(trees, never)] %in% blank)
  persistent <- sum(tabulate(runs$tree[blank])[never[original]] > 1)
  # ForestGEO keeps a tree that broke below breast height in its census, without a diameter.
  if (persistent <= mended || identical(reading$format, "ForestGEO")) never <- never[!original]
  at <- own[runs$tree[own] %in% never]
  add_problems(reading, at, "never measured", "row left out")
  if (length(at) == 0) rows$status else replace(rows$status, at, 0L)
}

# list(rows, visits), after everything that needs each tree's history.
settle_histories <- function(found, reading) {
  visits <- found$visits
  if (is_asked(reading, c("plot", "tree", "dbh", "date_order")) || !anyDuplicated(visits$plot)) {
    return(found)
  }
  rows <- link_previous(found$rows, visits, reading)
  runs <- tree_runs(rows)
  check_identities(rows, runs, visits, reading)
  if (!any(reading$has_status) && is.null(reading$args$status) && is.null(reading$format)) {
    check_coded_status(rows, runs, visits, reading)
  }
  rows <- flag_recruits(rows, runs, visits, reading)
  if (!is.null(rows$interval)) rows$status <- end_own_intervals(rows, runs, reading)
  rows$status <- drop_unmeasured(rows, runs, visits, reading)
  drop_partial_visit(apply_fates(rows, runs, visits, reading), visits, reading)
}
