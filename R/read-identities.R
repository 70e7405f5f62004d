# Whether the plots, trees and visits that were read are what they seem, judged by the columns that
# were given no role.

# The other columns that could label rows, and that have one of `words` in their name.
labelling_columns <- function(rows, words = NULL) {
  other <- Filter(is_plain_column, rows$other)
  if (!is.null(words)) {
    marks <- c(id_marks, "key", "identifier")
    bare <- lapply(name_words(as.character(names(other))), setdiff, marks)
    other <- other[vapply(bare, paste, "", collapse = "") %in% id_names(words)]
  }
  Filter(function(x) !is.double(x) || is.object(x) || all(x %% 1 == 0, na.rm = TRUE), other)
}

# The column that tells apart the rows `at`, and that follows each tree from visit to visit.
separating_column <- function(rows, at) {
  tree <- row_codes(list(rows$plot[at], rows$tree[at]))
  visit <- rows$visit[at]
  surplus <- length(at) - count_distinct(list(tree, visit))
  counts <- vapply(labelling_columns(rows), function(x) {
    records <- count_distinct(list(tree, visit, x[at]))
    trees <- count_distinct(list(tree, x[at]))
    if (length(at) - records <= 0.1 * surplus && trees <= 0.8 * records) trees else Inf
  }, 0)
  known <- names(labelling_columns(rows, c(upper_levels, either_levels, lower_levels, stem_words)))
  counts <- counts[is.finite(counts)]
  utils::head(names(counts)[order(!names(counts) %in% known, counts)], 1)
}

# The argument that adds `column` to the plots' or the trees' identifier; NULL if its name does not
# show which.
identifier_answer <- function(column, rows, reading) {
  is_one_of <- function(words) any(column %in% names(labelling_columns(rows, words)))
  tree <- c(reading$columns$tree, reading$columns$stem)
  if (is_one_of(c(upper_levels, role_words$plot)) ||
        (is_one_of(either_levels) && precedes_plot(column, reading))) {
    list(plot = c(column, reading$columns$plot))
  } else if (is_one_of(stem_words)) {
    list(tree = c(tree, column))
  } else if (is_one_of(c(either_levels, lower_levels))) {
    list(tree = c(column, tree))
  }
}

# A table's columns usually run from the largest unit to the smallest.
precedes_plot <- function(column, reading) {
  isTRUE(match(column, reading$all_columns) < match(reading$columns$plot[1], reading$all_columns))
}

check_repeats <- function(rows, runs, reading) {
  change <- abs(log(rows$dbh[runs$repeated] / rows$dbh[runs$twin]))
  differ <- which(change > 0)
  conflicts <- unique(c(runs$repeated[differ], runs$twin[differ]))
  if (length(conflicts) < 10 || reading$args$by == "tree" ||
        !is.null(reading$args$actions$duplicate)) {
    return()
  }
  column <- separating_column(rows, which(runs$tree %in% runs$tree[conflicts]))
  answer <- identifier_answer(column, rows, reading)
  close <- stats::median(change[differ]) < 0.05
  question <- c(
    "{format_count(length(conflicts))} rows share their plot, tree and visit with a different row,
     such as {describe_rows(reading, c(runs$twin[differ[1]], runs$repeated[differ[1]]))}.",
    if (length(column) == 1) "{.field {column}} tells them apart.",
    "If tags restart in each subplot, or trees have several stems, name all the columns that
     identify one, as in {.code tree = c(\"subplot\", \"tag\")}.",
    if (is.null(reading$columns$plot)) "If they are in different plots, add a column for the plot.",
    if (close) "For repeated measurements, give {.code actions = list(duplicate = \"mean\")}."
  )
  if (length(conflicts) > max(10, 0.3 * (sum(rows$status > 0L) - length(runs$repeated)))) {
    ask(reading, question, answer %||% list(tree = NA))
  } else if (!is.null(answer)) {
    doubt(reading, "several trees may share an identifier", question, answer)
  }
}

# Plot numbers that restart in each stand, or a plot column under a name that is not known.
check_levels <- function(rows, runs, reading) {
  named <- !is.null(reading$args$plot)
  plots <- reading$columns$plot
  either <- labelling_columns(rows, either_levels)
  either <- either[vapply(names(either), precedes_plot, TRUE, reading)]
  levels <- if (is.null(plots)) {
    labelling_columns(rows)[loose_columns("plot", labelling_columns(rows), NULL)]
  } else {
    c(labelling_columns(rows, upper_levels), either)
  }
  for (name in names(levels)) {
    at <- runs$first[!is.na(levels[[name]][runs$first])]
    level <- levels[[name]]
    units <- count_distinct(list(rows$plot[at], level[at]))
    steady <- mean(level[runs$first] == level[runs$last], na.rm = TRUE) > 0.95
    split <- units >= 1.5 * count_distinct(list(rows$plot[at])) && length(at) >= 3 * units
    if (!isTRUE(steady && split && units > 1)) next
    if (named) {
      add_note(reading, paste0("Plots were not split by ", name, ", which varies within them."))
      next
    }
    doubt(
      reading, "different plots may have been merged",
      c(
        "{.field {name}} varies within what was taken as one plot. Are those different plots?",
        "If not, give {.code plot = {deparse(plots %||% FALSE)}}."
      ),
      list(plot = c(name, plots))
    )
  }
}

# A guessed identifier that no tree bears twice numbers the rows, not the trees.
check_recurrence <- function(rows, runs, reading) {
  if (is.null(reading$args$tree) && !is.null(reading$columns$tree) && length(runs$first) >= 10 &&
        all(rows$visit[runs$first] == rows$visit[runs$last])) {
    ask_column(
      reading, "the trees' identifiers", "tree",
      "No value of {.field {reading$columns$tree}} is found at two visits to a plot. A census needs
       tagged trees; counts of trees by size class go to {.fn usher_mle}."
    )
  }
}

# Counts by size class, with the count under a name that also numbers trees.
check_counts <- function(rows, runs, reading) {
  named_count <- any(name_key(as.character(reading$columns$tree)) %in% count_names)
  if (!named_count || !is.null(reading$args$tree) || length(unique(rows$dbh)) > 40) {
    return()
  }
  cells <- count_distinct(rows[c("visit", "species", "dbh")])
  classes <- count_distinct(rows[c("plot", "species", "dbh")])
  followed <- mean(rows$visit[runs$first] != rows$visit[runs$last])
  if (cells == length(rows$dbh) && cells >= max(6, 1.8 * classes) && followed < 0.5) {
    ask(
      reading,
      "Is {.field {reading$columns$tree}} a count of trees in each size class? A census needs tagged
       trees; counts go to {.fn usher_mle}. If it is a tag, name it with {.code tree = }.",
      list(tree = NA)
    )
  }
}

# Visits 1, 2, 3 given as the years, where no tree could grow that much in one year.
check_visit_numbers <- function(rows, runs, visits, reading) {
  name <- reading$columns$year
  years <- sort(unique(visits$year))
  numbered <- max(years) < 100 && all(diff(years) == 1) && is.null(rows$time) &&
    is.null(reading$args$interval) && any(name_words(as.character(name))[1][[1]] %in% visit_words)
  if (!numbered) {
    return()
  }
  steps <- visits$year[rows$visit[runs$last]] - visits$year[rows$visit[runs$first]]
  growth <- stats::median((rows$dbh[runs$last] - rows$dbh[runs$first]) / steps, na.rm = TRUE)
  if (isTRUE(growth > 2)) {
    ask(
      reading,
      "{.field {name}} numbers the visits. How many years lie between them? Give
       {.code interval = }.",
      list(interval = NA)
    )
  }
}

check_identities <- function(rows, runs, visits, reading) {
  if (reading$rebuilt) {
    return()
  }
  check_counts(rows, runs, reading)
  check_recurrence(rows, runs, reading)
  check_repeats(rows, runs, reading)
  if (is.null(reading$format) && !is_asked(reading, c("plot", "tree"))) {
    check_levels(rows, runs, reading)
    check_visit_numbers(rows, runs, visits, reading)
  }
}

# The column of blocks of which the first visit covered only some; NULL if it covered the site. The
# trees of the other blocks are then as large as the rest, and cannot be recruits.
partly_covered <- function(rows) {
  first <- which(rows$visit == 1L & rows$status > 0L)
  second <- which(rows$visit == 2L & rows$status == 1L & !is.na(rows$dbh))
  Find(function(name) {
    block <- rows$other[[name]]
    new <- !block[second] %in% block[first] & !is.na(block[second])
    size <- function(at) stats::median(rows$dbh[second[at]])
    unseen <- !any(rows$tree[second[new]] %in% rows$tree[first])
    unseen && !anyNA(block[first]) && mean(new) > 0.2 && !all(new) &&
      sum(new) >= 10 * length(unique(block[second[new]])) && size(new) > 0.7 * size(!new)
  }, if (length(second) > 0) names(labelling_columns(rows, c(either_levels, lower_levels))))
}

# One plot shows nothing of how the forest varies from place to place, but its quadrats do.
suggest_quadrats <- function(rows, reading) {
  counts <- vapply(labelling_columns(rows, c(lower_levels, either_levels)), function(x) {
    length(distinct_values(x)$values)
  }, 0)
  name <- names(counts)[counts >= 10 & counts <= length(rows$dbh) / 5][1]
  if (!is.null(name) && !is.na(name)) {
    add_note(reading, paste0(
      "With one plot, intervals leave out the variation from place to place, and there is no ",
      "forest model. For both, give `plot = ", deparse(name), "`, and the area of one as ",
      "`plot_area`."
    ))
  }
}

# list(rows, visits), without a first visit that saw only part of a site which is read as one plot.
drop_partial_visit <- function(rows, visits, reading) {
  whole <- nlevels(rows$plot) == 1 && !reading$rebuilt
  block <- if (whole) partly_covered(rows)
  if (whole && is.null(block)) suggest_quadrats(rows, reading)
  if (!is.null(block) && nrow(visits) == 2) {
    doubt(
      reading, "the first visit covered part of the site",
      "The first visit has trees in only some values of {.field {block}}, so those of the others
       count as newcomers. Should each be a plot? Any {.arg plot_area} is then that of one.",
      list(plot = block)
    )
  } else if (!is.null(block)) {
    add_note(reading, paste0(
      "The visit of ", visits$year[1], " covered only some values of ", block, ", and was left ",
      "out. To keep it, give `plot = \"", block, "\"`, and the area of one."
    ))
    rows$status[which(rows$visit == 1L)] <- 0L
    rows$visit <- c(NA, seq_len(nrow(visits) - 1))[rows$visit]
    visits <- visits[-1, ]
  }
  list(rows = rows, visits = visits)
}
