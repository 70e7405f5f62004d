# Which visit each row belongs to, and when the visits took place.

# For codes from 1. anyNA() would copy a factor.
has_blanks <- function(codes) {
  if (is.factor(codes)) sum(tabulate(codes, nlevels(codes))) < length(codes) else anyNA(codes)
}

# Rows that cannot be placed are listed and left out. Many of them mean a misread table.
drop_incomplete <- function(rows, reading) {
  keys <- list(plot = rows$plot, tree = rows$tree, "year or date" = rows$group)
  for (key in names(keys)[vapply(keys, has_blanks, TRUE)]) {
    blank <- which(is.na(keys[[key]]) & rows$status > 0L)
    if (length(blank) == 0) next
    message <- "The {key} is blank in {list_some(describe_rows(reading, blank), 3)}."
    if (length(blank) > 0.25 * sum(rows$status > 0L)) {
      abort(
        c(message, i = "Fill it in on every row."),
        class = "standmatrix_bad_data", call = reading$call
      )
    }
    warn(
      c(message, i = "{cli::qty(length(blank))}{?That row is/Those rows are} left out."),
      class = "standmatrix_left_out"
    )
    add_problems(reading, blank, paste("no", key), "row left out")
    rows$status[blank] <- 0L
  }
  rows
}

# The median, first and last time of each of `count` groups.
time_spans <- function(time, group, count) {
  at <- which(!is.na(time) & !is.na(group))
  time <- time[at][order(group[at], time[at], method = "radix")]
  size <- tabulate(group[at], count)
  before <- replace(cumsum(size) - size, size == 0, NA)
  list(
    time = (time[before + (size + 1) %/% 2] + time[before + size %/% 2 + 1]) / 2,
    from = time[before + 1], to = time[before + size]
  )
}

# Empty cells do not show that a plot was visited: in a wide table none do, and in a long one not
# before the plot's first tree.
unvisited_groups <- function(visits, rows, group, reading) {
  if (all(reading$has_status) && !any(reading$origin$wide)) {
    return(logical(length(visits$plot)))
  }
  used <- tabulate(group[rows$status > 0L], length(visits$plot)) > 0
  if (any(reading$origin$wide)) {
    return(!used)
  }
  begun <- tapply(visits$time[used], factor(visits$plot[used], seq_len(nlevels(rows$plot))), min)
  !used & !(visits$time > begun[visits$plot]) %in% TRUE
}

first_visits <- function(rows, reading) {
  found <- encode_pairs_cpp(rows$plot, rows$group)
  visits <- list(plot = as.integer(rows$plot[found$first]), year = rows$year[found$first])
  visits <- c(visits, if (is.null(rows$time)) {
    list(time = visits$year, from = visits$year, to = visits$year)
  } else {
    time_spans(rows$time, found$code, length(found$first))
  })
  if (!is.null(rows$year) && anyNA(visits$time)) {
    offset <- stats::median(visits$time - visits$year, na.rm = TRUE)
    undated <- is.na(visits$time)
    for (name in c("time", "from", "to")) visits[[name]][undated] <- visits$year[undated] + offset
  }
  placed <- !is.na(visits$plot) & !is.na(rows$group[found$first])
  undated <- placed & is.na(visits$time)
  if (any(undated)) undated <- undated & tabulate(found$code[rows$status > 0L], length(placed)) > 0
  if (any(undated)) {
    # A plot that was cleared has no dates of its own, so it takes those of its census.
    usual <- time_spans(rows$time, rows$group, max(rows$group, na.rm = TRUE))$time
    usual <- usual[rows$group[found$first][undated]]
    for (name in c("time", "from", "to")) visits[[name]][undated] <- usual
  }
  blank <- placed & unvisited_groups(visits, rows, found$code, reading)
  if (any(blank & !is.na(visits$time))) {
    add_note(reading, paste0(
      "A plot with no tree at all in a census is taken as not visited then (",
      count_of(sum(blank), "case"), "); list such visits in `visits` if they took place."
    ))
  }
  kept <- which(placed & !blank & !is.na(visits$time))
  kept <- kept[order(visits$plot[kept], (visits$year %||% visits$time)[kept], method = "radix")]
  list(visits = lapply(visits, `[`, kept), index = match(seq_along(placed), kept)[found$code])
}

# Which visits continue the one before. One census can straddle New Year, or return for stragglers:
# its parts lie close in time and share no tree.
continued_visits <- function(visits, rows, order, clustered) {
  count <- length(visits$plot)
  continued <- logical(count)
  gap <- c(Inf, ifelse(diff(visits$plot) == 0, visits$from[-1] - visits$to[-count], Inf))
  close <- which(gap <= if (clustered) 2 else 1)
  if (length(close) == 0) {
    return(continued)
  }
  order <- order[rows$status[order] > 0L]
  visit <- rows$visit[order]
  again <- which(
    diff(as.integer(rows$tree)[order]) == 0 & diff(visits$plot[visit]) == 0 & diff(visit) > 0
  )
  again <- again[order(visit[again], method = "radix")]
  last_seen <- replace(integer(count), visit[again + 1], visit[again])
  returns <- tabulate(visit[again], count) > 0
  used <- tabulate(visit, count) > 0
  start <- seq_len(count)
  for (i in close[used[close] & used[close - 1] & last_seen[close] != close - 1]) {
    evident <- returns[i - 1] || last_seen[i] > 0 || (clustered && gap[i] < 0.75)
    continued[i] <- evident && last_seen[i] < start[i - 1]
    if (continued[i]) start[i] <- start[i - 1]
  }
  continued
}

label_visits <- function(visits, reading) {
  if (!is.null(visits$year)) {
    return(visits$year)
  }
  # The start, unless a stray date lies far ahead of the rest.
  start <- ifelse(visits$time - visits$from < 1, visits$from, visits$time)
  # A decimal year is the user's own label, except in the dates of a known inventory.
  by_date <- is.null(reading$columns$year) && !is.null(reading$format)
  year <- ifelse(visits$from == visits$to & !by_date, start, floor(start))
  if (reading$dated) year <- calendar_year(start)
  crowded <- visits$plot %in% visits$plot[duplicated(cbind(visits$plot, year))]
  replace(year, crowded, round(visits$time[crowded], 3))
}

check_visit_order <- function(visits, reading) {
  backwards <- diff(visits$plot) == 0 & diff(visits$time) <= 0
  apart <- visits$year >= 1000 & abs(visits$time - visits$year) > 6
  if (any(backwards) || any(apart)) {
    years <- sort(unique(visits$year[c(backwards, FALSE) | c(FALSE, backwards) | apart]))
    abort(c(
      "The dates in {.field {reading$columns$date}} do not fit the visits of {list_some(years)}.",
      i = "Correct them, or give {.code date = FALSE} if they are not dates of measurement."
    ), class = "standmatrix_bad_dates", call = reading$call)
  }
}

# A row without a date takes its visit's, and so does one dated to another visit or years away.
mend_times <- function(rows, visits, reading) {
  count <- length(visits$plot)
  same <- diff(visits$plot) == 0
  earliest <- pmax(visits$time - 5, c(-Inf, ifelse(same, visits$time[-count], -Inf)))
  latest <- pmin(visits$time + 5, c(ifelse(same, visits$time[-1], Inf), Inf))
  stray <- which(rows$time <= earliest[rows$visit] | rows$time >= latest[rows$visit])
  if (!is.null(rows$interval)) stray <- integer()
  add_problems(reading, stray[rows$status[stray] > 0L], "implausible date", "the visit's date used")
  unknown <- c(stray, which(is.na(rows$time)))
  replace(rows$time, unknown, visits$time[rows$visit[unknown]])
}

# list(rows, visits): the rows gain `visit`, and `order`, which sorts them by plot, tree and visit.
# Dates that nobody asked for give way to the years if they cannot be used.
find_visits <- function(rows, reading) {
  if (is.null(rows$date) || is.null(rows$year) || !is.null(reading$args$date)) {
    return(group_visits(rows, reading))
  }
  problems <- reading$problems
  reading$dates_optional <- TRUE
  on.exit(reading$dates_optional <- FALSE)
  tryCatch(group_visits(rows, reading), standmatrix_bad_dates = function(e) {
    reading$problems <- problems
    found <- group_visits(rows[names(rows) != "date"], reading)
    if (max(found$visits$year) < 1000) stop(e)
    warn(
      "Intervals come from the years alone, as the dates can't be used.",
      class = "standmatrix_bad_dates", parent = e
    )
    found
  })
}

group_visits <- function(rows, reading) {
  rows <- type_times(rows, reading)
  blanks <- is.null(rows$year) && anyNA(rows$group)
  undated <- if (blanks) which(is.na(rows$group) & rows$status > 0L & !is.na(rows$plot))
  held <- rows$status[undated]
  if (length(undated) > 0) rows$status[undated] <- 0L
  rows <- drop_incomplete(rows, reading)
  found <- first_visits(rows, reading)
  visits <- found$visits
  rows$visit <- found$index
  if (anyNA(rows$visit)) {
    rows$group[is.na(rows$visit)] <- NA
    rows <- drop_incomplete(rows, reading)
  }
  rows$order <- tree_order(rows)
  continued <- continued_visits(visits, rows, rows$order, is.null(rows$year))
  if (any(continued)) {
    if (!is.null(rows$year)) {
      add_note(reading, paste0(
        "Consecutive years that share no tree were joined into one visit (",
        count_of(sum(continued), "case"), ")."
      ))
    }
    rows$time <- rows$time %||% rows$year
    known <- ifelse(is.na(rows$time), visits$time[rows$visit], rows$time)
    rows$visit <- cumsum(!continued)[rows$visit]
    visits <- c(
      list(plot = visits$plot[!continued], year = visits$year[!continued]),
      time_spans(known, rows$visit, sum(!continued))
    )
  }
  if (length(undated) > 0) {
    rows$status[undated] <- held
    rows <- place_undated(rows, undated, visits, reading)
  }
  visits$year <- label_visits(visits, reading)
  check_visit_order(visits, reading)
  if (!is.null(rows$time)) rows$time <- mend_times(rows, visits, reading)
  visits$plot <- levels(rows$plot)[visits$plot]
  list(rows = rows, visits = list2DF(visits[c("plot", "year", "time", "from", "to")]))
}
