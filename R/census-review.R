# Checks each tree's history in C++, and assembles the census.

# For `by = "tree"`: a tree is its largest live stem, and lives as long as any stem does.
keep_main_stems <- function(rows, reading) {
  at <- which(rows$status > 0L)
  keys <- list(rows$visit[at], unclass(rows$tree)[at], rows$status[at], -rows$dbh[at])
  if (!is.null(rows$point)) keys <- c(keys, list(rows$point[at]))
  at <- at[do.call(order, c(keys, method = "radix"))]
  minor <- at[-encode_pairs_cpp(rows$visit[at], unclass(rows$tree)[at])$first]
  if (length(minor) > 0) {
    add_note(
      reading,
      paste(
        "Each tree is its largest live stem;", count_of(length(minor), "row"),
        "of other stems left out."
      )
    )
  }
  replace(rows$status, minor, 0L)
}

# Counts the rows without a status, and lists the trees that have nothing but those.
report_ignored <- function(rows, reading) {
  if (all(reading$has_status) && !any(reading$origin$wide)) {
    listed <- unlist(lapply(reading$problems, `[[`, "at"))
    at <- which(rows$status == 0L)
    ignored <- sum(!is.na(.subset(rows$tree, at[!at %in% listed])))
    if (ignored > 0) {
      add_note(reading, paste("Left out for their status:", paste0(count_of(ignored, "row"), ".")))
    }
    return()
  }
  trees <- encode_pairs_cpp(rows$plot, rows$tree)
  never <- trees$first[tabulate(trees$code[rows$status > 0L], length(trees$first)) == 0]
  never <- never[!is.na(rows$tree[never]) & !is.na(rows$plot[never])]
  add_problems(reading, never, "never measured", "row left out")
}

check_some_trees <- function(rows, visits, reading) {
  measured <- function(at) any(rows$status[at] == 1L & !is.na(rows$dbh[at]))
  if (!measured(seq_len(min(1000, length(rows$dbh)))) && !measured(TRUE)) {
    abort(c(
      "The table has no rows of live trees with a diameter.",
      i = "Check {.arg dbh}, {.arg status} and {.arg status_codes}."
    ), class = "standmatrix_bad_data", call = reading$call)
  }
  if (!anyDuplicated(visits$plot) && !reading$rebuilt) {
    abort(c(
      "There is only one visit to each plot ({list_some(sort(unique(visits$year)))}), and a census
       needs at least two.",
      i = "Give all the censuses together, and check that plots keep their names.",
      i = "A single visit can start a forecast: read it with {.fn stand_cruise}, and give that to
           {.fn predict} as {.arg initial}."
    ), class = "standmatrix_too_few", call = reading$call)
  }
}

review_settings <- function(visits, reading) {
  actions <- lapply(census_actions, `[`, 1)
  if (!any(reading$has_status) && !isTRUE(reading$has_words)) actions$vanished <- "died"
  chosen <- Filter(function(x) x != "error", reading$args$actions)
  actions[names(chosen)] <- chosen
  list(
    min_dbh = max(visits$min_dbh),
    max_growth = if (actions$outlier == "keep") Inf else reading$limits[["growth"]],
    ignore_point = actions$hom == "keep", actions = actions, limits = reading$limits
  )
}

visit_times <- function(visits, time = visits$time, min_dbh = visits$min_dbh) {
  list(plot = data.table::chmatch(visits$plot, visits$plot), time = time, min_dbh = min_dbh)
}

review_histories <- function(rows, visits, settings, reading) {
  choices <- Map(match, settings$actions, census_actions[names(settings$actions)])
  columns <- list(
    tree = rows$tree, visit = rows$visit, status = rows$status, species = rows$species,
    dbh = rows$dbh, time = rows$time, weight = rows$weight, hom = rows$hom, stem = rows$point
  )
  review <- function(columns) {
    census_review_cpp(
      columns, rows$order, visit_times(visits), c(settings, choices), !is.null(rows$weight)
    )
  }
  result <- review(columns)
  saplings <- sapling_rows(result$census, rows, visits, reading)
  if (length(saplings) > 0) {
    add_problems(reading, saplings, "not yet measured", "row left out")
    columns$status[saplings] <- 0L
    result <- review(columns)
  }
  add_problems(
    reading, result$row, history_problems[result$problem],
    history_actions(settings$actions)[result$problem], result$visit
  )
  kept <- c(result$census, result["growth"])
  kept$tree <- .subset(rows$tree, kept$row)
  kept$rows <- tabulate(kept$visit, nrow(visits))
  kept$missed <- result$visit[result$problem == match("missed visit", history_problems)]
  kept$vanished <- result$visit[result$problem == match("vanished", history_problems)]
  if (!any(kept$status == 1L)) {
    abort(
      "No live tree reaches {.arg min_dbh}: {settings$min_dbh} cm, whatever {.arg unit} is.",
      class = "standmatrix_too_few", call = reading$call
    )
  }
  if (kept$too_small > 0) {
    reading$trimmed <- TRUE
    same <- all(visits$min_dbh == settings$min_dbh)
    under <- if (same) paste(settings$min_dbh, "cm") else "their plot's `min_dbh`"
    count <- count_of(kept$too_small, "row")
    add_note(reading, paste0("Left out as under ", under, ": ", count, "."))
  }
  kept
}

# The user's other columns, under names that leave the census's own free.
other_columns <- function(kept, rows, reading) {
  source <- if (length(kept$added) > 0) replace(kept$row, kept$added, NA) else kept$row
  other <- lapply(
    rows$other, function(x) if (is.null(dim(x))) x[source] else x[source, , drop = FALSE]
  )
  taken <- names(other) %in% c(census_columns, optional_columns)
  if (any(taken) && !reading$rebuilt) {
    renamed <- paste0(names(other)[taken], " is now ", names(other)[taken], "_original")
    add_note(reading, paste0("A census has its own use for some names: ", list_some(renamed), "."))
  }
  names(other)[taken] <- paste0(names(other)[taken], "_original")
  other
}

# `plot` and `status` stay codes for now: R's garbage collector is slowed by each long text column.
census_frame <- function(kept, rows, visits, reading) {
  tree <- levels(rows$tree)[kept$tree]
  tree[kept$reused] <- paste0(tree[kept$reused], "#", kept$generation, recycle0 = TRUE)
  census <- list(
    plot = visit_times(visits)$plot[kept$visit], tree = tree,
    species = levels(rows$species)[kept$species], year = visits$year[kept$visit], dbh = kept$dbh,
    status = kept$status,
    weight = tree_weights(kept, rows, visits, reading)
  )
  for (name in optional_columns) census[[name]] <- rows[[name]][kept$row]
  if (!is.null(census$time)) census$time[kept$added] <- visits$time[kept$visit[kept$added]]
  census
}

review_census <- function(rows, visits, reading) {
  check_some_trees(rows, visits, reading)
  report_ignored(rows, reading)
  if (reading$args$by == "tree") rows$status <- keep_main_stems(rows, reading)
  visits$min_dbh <- settle_thresholds(rows, visits, reading)
  settings <- review_settings(visits, reading)
  kept <- review_histories(rows, visits, settings, reading)
  census <- census_frame(kept, rows, visits, reading)

  settings$weighted <- !is.null(rows$weight) || !all(is.na(visits$area)) ||
    !is.null(reading$args$baf)
  settings$recruit_growth <- recruit_growth(kept, settings, reading)
  varied <- !is.null(rows$weight) || !is.null(reading$args$baf)
  kept$survivors <- if (varied) survivor_pairs(census, kept, visits)
  settings[c("design", "nest_dbh")] <- find_design(census, kept, visits, reading)
  arrivals <- settle_newcomers(census, kept, rows, visits, settings, reading)
  census$recruit <- arrivals$recruit
  settings$design <- arrivals$design
  problems <- problem_table(rows, visits, reading)
  raise_problems(problems, length(kept$row), reading)
  findings <- audit_census(census, kept, arrivals$new, visits, problems, settings, reading)

  census$plot <- visits$plot[kept$visit]
  census$status <- census_statuses[kept$status]
  settings$columns <- names(census)
  other <- other_columns(kept, rows, reading)
  census <- c(census, other)
  names(census) <- make.unique(names(census), "_")
  settings$rows <- length(kept$row)
  # Columns that vary within a visit now must not pass for covariates in a subset.
  settings$tree_columns <- intersect(names(other), unlist(reading$columns[c("date", "stem")]))
  visits <- stored_visits(visits, kept$visit)
  found <- tree_covariates(census, visits, kept$visit, settings)
  settings$tree_columns <- setdiff(names(census), c(census_columns, names(found)))
  visits[setdiff(names(found), names(visits))] <- found[setdiff(names(found), names(visits))]
  record_findings(new_census(census, visits, problems, settings), findings, reading)
}
