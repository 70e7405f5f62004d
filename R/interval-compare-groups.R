# The groups of usher_compare(): which intervals belong to each.

# What to group by: its `name`, and its `values` by visit, or else the census's `rows` with their
# `value`. A formula is worked out for each visit if it can be, and otherwise for each tree.
comparison_variable <- function(census, by, call) {
  visits <- census_visits(census)
  known <- union(names(visits), names(census))
  wanted <- if (is.character(by)) by else all.vars(by)
  used <- intersect(wanted, known)
  if (length(used) == 0) {
    distance <- utils::adist(c(wanted, "")[1], known, ignore.case = TRUE)
    abort(c(
      "{.arg census} lacks the column {.val {c(wanted, deparse1(by))[1]}}.",
      i = "Its columns and those of {.fn census_visits}, nearest first, are
           {list_some(known[order(distance)], 20)}."
    ), call = call)
  }
  by_visit <- all(used %in% names(visits))
  rows <- if (by_visit) visits else as.list(census)
  if (!by_visit) {
    borrowed <- setdiff(used, names(census))
    rows[borrowed] <- take_rows(visits, visit_index(census)$visit, borrowed)
  }
  values <- if (is.character(by)) rows[[by]] else eval(by[[2]], rows, environment(by))
  if (!is.atomic(values) || length(values) != length(rows$plot)) {
    abort("{.arg by} must give one value for each {if (by_visit) 'visit' else 'row'}.", call = call)
  }
  name <- paste(used, collapse = " and ")
  if (by_visit) {
    return(list(name = name, values = values))
  }
  rows <- c(as.list(census)[c("plot", "tree", "year")], list(value = values))
  list(name = name, rows = rows, values = constant_within(rows, visits, c("plot", "year")))
}

# A named list with the data of each group. `periods` is whether they are the intervals of visits.
comparison_groups <- function(data, census, variable, periods, split, call) {
  by <- variable$name
  values <- variable$values
  by_tree <- is.null(values)
  rows <- if (by_tree) data$intervals else data$periods
  values <- if (by_tree) tree_constant(variable, rows, call) else values[rows$.visit]
  if (periods && !is.null(split)) values <- values + rows$years / 2
  used <- if (by_tree) TRUE else seq_len(nrow(rows)) %in% data$intervals$period
  group <- group_labels(values, used, by, split, call)
  if (periods && is.null(split)) levels(group) <- period_labels(rows, group)
  warn_ungrouped(is.na(if (by_tree) group else group[data$intervals$period]), by)
  if (by_tree) {
    own <- is.null(data$members) | census$species %in% data$members
    live <- take_rows(census, which(census$status == "alive" & own), c("plot", "tree"))
    live_group <- group[match_rows(live, rows, c("plot", "tree"))]
  }
  lapply(stats::setNames(nm = levels(group)), function(level) {
    if (!by_tree) {
      return(period_subset(data, group %in% level))
    }
    data$intervals <- take_rows(rows, which(group %in% level))
    data$live <- take_rows(data$live, which(live_group %in% level))
    data
  })
}

# Inventories often leave the code of an untreated plot blank, and those are the controls.
warn_ungrouped <- function(unknown, by) {
  if (any(unknown)) {
    formula <- paste0("~ ifelse(is.na(", deparse(as.name(by), backtick = TRUE), "), ")
    warn(c(
      "Left out: {count_of(sum(unknown), 'tree interval')} ({signif(100 * mean(unknown), 2)}%) with
       no {.val {by}}.",
      i = "If a blank means untreated, use {.code by = {formula}\"control\", \"treated\")}."
    ), class = "standmatrix_left_out")
  }
}

# The `value` for each row of `table`, or NULL if it is not the same in all of the `rows` that match
# it on `keys`.
constant_within <- function(rows, table, keys) {
  rows <- take_rows(rows, which(!is.na(rows$value)), c(keys, "value"))
  if (any(rows$value != rows$value[match_rows(rows, rows, keys)])) {
    return(NULL)
  }
  rows$value[match_rows(table, rows, keys)]
}

tree_constant <- function(variable, intervals, call) {
  constant_within(variable$rows, intervals, c("plot", "tree")) %||% abort(c(
    "{.val {variable$name}} differs between the trees of a visit, and also changes for a tree.",
    i = "A group is a set of visits or a set of trees. Make a column that is constant in either."
  ), class = "standmatrix_bad_data", call = call)
}

most_compared_groups <- 100

# A factor whose levels are those that the `used` values take.
group_labels <- function(values, used, by, split, call) {
  if (!is.null(split)) {
    if (!is.numeric(values)) abort("{.arg split} needs a numeric {.val {by}}.", call = call)
    split <- sort(unique(split))
    words <- if (by == "year") c("before", "on") else c("below", "up")
    ends <- c(sprintf("to %s %s", words[1], split[-1]), words[2])
    labels <- c(paste(words[1], split[1]), paste(split, ends))
    values <- factor(labels[findInterval(values, split) + 1], labels)
  }
  levels <- as.character(sort(unique(values[used]), method = "radix"))
  if (length(levels) < 2 || length(levels) > most_compared_groups) {
    abort(c(
      "{.val {by}} makes {count_of(length(levels), 'group')} of these trees; a comparison needs
       from 2 to {most_compared_groups}.",
      i = "Choose another column, or divide a numeric one with {.arg split}."
    ), class = "standmatrix_too_few", call = call)
  }
  factor(as.character(values), levels)
}

# "2000-2005", or "2000-(2004 to 2006)" where the intervals that begin together end apart. Years
# have as few decimals as tell the groups apart.
period_labels <- function(periods, group) {
  starts <- as.numeric(levels(group))
  ends <- vapply(split(periods$.end, group), range, numeric(2))
  for (digits in 1:12) if (!anyDuplicated(round(starts, digits))) break
  first <- round(ends[1, ], digits)
  last <- round(ends[2, ], digits)
  end <- ifelse(first == last, first, paste0("(", first, " to ", last, ")"))
  paste0(round(starts, digits), "-", end)
}
