# Which visit each row belongs to, and when the visits took place.

# The years of `count` visits that the data only number, from `year = c(...)` or `interval`.
stated_years <- function(count, reading) {
  years <- if (is.numeric(reading$args$year)) reading$args$year
  interval <- reading$args$interval
  if (is.null(years) && !is.null(interval)) {
    check_numbers(interval, size = c(1, max(1, count - 1)), call = reading$call)
    years <- cumsum(c(0, rep_len(interval, count - 1)))
  }
  if (!is.null(years)) check_numbers(years, size = count, arg = "year", call = reading$call)
  years
}

years_in_labels <- function(labels) {
  found <- regmatches(labels, gregexpr("(?<![0-9])(18|19|20)[0-9]{2}(?![0-9])", labels, perl = TRUE))
  if (all(lengths(found) > 0)) as.numeric(vapply(found, function(x) x[length(x)], ""))
}

# Years for visits that are known only by their order: columns, files, sheets or census numbers.
years_of_visits <- function(labels, reading) {
  labels[is.na(labels)] <- "the table"
  years <- stated_years(length(labels), reading) %||% years_in_labels(labels)
  if (is.null(years) && length(labels) == 1) {
    abort_no_column(
      "the year or date", "year", reading$all_columns, reading$call,
      "If the table holds one visit only, give it together with the others."
    )
  }
  if (is.null(years)) {
    cli::cli_abort(c(
      "The visits ({list_some(labels)}) have no years or dates.",
      i = "Give their years, as in {.code year = c(2010, 2015)}, or the years between them, as in
           {.code interval = 5}."
    ), call = reading$call)
  }
  add_note(reading, paste0("Years: ", list_some(paste(labels, "=", years), 8), "."))
  years
}

# Whether each part holds one visit per plot, as opposed to, say, all visits to one plot.
parts_are_visits <- function(rows, part) {
  tree <- encode_pairs_cpp(rows$plot, rows$tree)$code
  if (!is.null(rows$point)) tree <- encode_pairs_cpp(tree, rows$point)$code
  length(encode_pairs_cpp(tree, part)$first) > 0.8 * length(part)
}

# The year and date columns as `year` (whole years) and `time` (anything finer).
read_times <- function(rows, reading) {
  read <- function(role) {
    if (!is.null(rows[[role]])) as_times(rows[[role]], reading$columns[[role]], reading)
  }
  year <- read("year")
  date <- read("date")
  if (!is.null(date) && all(is.na(date$time))) date <- NULL
  whole <- function(x) !x$dated && all(distinct_values(x$time)$values %% 1 == 0, na.rm = TRUE)
  if (is.null(year) || (!whole(year) && is.null(date))) {
    date <- date %||% year
    year <- NULL
    if (!is.null(date) && whole(date)) {
      return(list(year = date$time, dated = FALSE))
    }
  }
  if (!is.null(year) && year$dated) {
    date <- year
    year <- NULL
  }
  list(year = year$time, time = date$time, dated = isTRUE(date$dated))
}

# Adds `group`, which is equal for the rows of one visit to a plot, and `year` or `time` or both.
type_times <- function(rows, reading) {
  times <- read_times(rows, reading)
  origin <- reading$origin
  stated <- is.numeric(reading$args$year) || !is.null(reading$args$interval)
  numbered <- !is.null(times$year) && suppressWarnings(max(times$year, na.rm = TRUE)) < 1000
  if (numbered && (stated || times$dated)) {
    rows$visit <- times$year
    times$year <- NULL
  }
  if (is.null(times$year)) {
    group <- if (is.null(rows$visit) || any(origin$wide)) {
      structure(rep(seq_along(origin$size), origin$size), levels = origin$label)
    } else {
      as_ids(rows$visit, reading$columns$visit, reading$call)
    }
    if (is.null(times$time)) {
      times$year <- years_of_visits(attr(group, "levels"), reading)[as.integer(group)]
    } else if (length(attr(group, "levels")) > 1 && parts_are_visits(rows, group)) {
      times$group <- as.integer(group)
    } else {
      times$group <- cluster_dates(rows, times$time)
    }
  } else if (stated) {
    cli::cli_abort(
      "The table has years in {.field {reading$columns$year}}, so they cannot be given again.",
      call = reading$call
    )
  }
  reading$dated <- times$dated
  rows[c("year", "time", "group")] <- list(times$year, times$time, times$group %||% encode_values_cpp(times$year)$code)
  if (!is.null(rows$year) && anyNA(rows$year)) rows$group[is.na(rows$year)] <- NA
  rows
}

# A plot's dates fall into visits at gaps of over half a year. A run of dates in which trees recur
# is cut again at its widest gaps.
cluster_dates <- function(rows, time) {
  at <- which(!is.na(time) & !is.na(rows$plot))
  at <- at[order(rows$plot[at], time[at], method = "radix")]
  tree <- as.integer(rows$tree)[at]
  if (!is.null(rows$point)) tree <- encode_pairs_cpp(tree, rows$point[at])$code
  gap <- c(Inf, ifelse(diff(as.integer(rows$plot)[at]) == 0, diff(time[at]), Inf))
  starts <- gap > 0.5
  dated <- encode_pairs_cpp(cumsum(gap > 0), tree)$first
  repeat {
    cluster <- cumsum(starts)
    records <- tabulate(cluster[dated])
    trees <- tabulate(cluster[encode_pairs_cpp(cluster, tree)$first])
    inner <- which(!starts & gap > 0 & (trees < 0.8 * records)[cluster])
    if (length(inner) == 0) break
    starts[inner[gap[inner] >= 0.8 * stats::ave(gap[inner], cluster[inner], FUN = max)]] <- TRUE
  }
  place_undated_deaths(rows, replace(rep(NA_integer_, length(time)), at, cluster))
}

# A dead tree often has no date. It was found at the visit after its last dated one.
place_undated_deaths <- function(rows, group) {
  undated <- which(is.na(group) & rows$status > 1L)
  if (length(undated) == 0) {
    return(group)
  }
  tree <- encode_pairs_cpp(rows$plot, rows$tree)$code
  latest <- order(group, decreasing = TRUE)
  following <- group[latest][match(tree[undated], tree[latest])] + 1L
  same_plot <- rows$plot[match(following, group, incomparables = NA)] == rows$plot[undated]
  replace(group, undated, ifelse(same_plot, following, NA))
}

# Rows that cannot be placed are listed and left out. Many of them mean a misread table.
drop_incomplete <- function(rows, reading) {
  keys <- list(plot = rows$plot, tree = rows$tree, "year or date" = rows$group)
  for (key in names(keys)[vapply(keys, function(x) anyNA(unclass(x)), TRUE)]) {
    blank <- which(is.na(keys[[key]]) & rows$status > 0L)
    if (length(blank) == 0) next
    message <- "The {key} is blank in {list_some(describe_rows(reading, blank), 3)}."
    if (length(blank) > 0.25 * sum(rows$status > 0L)) {
      cli::cli_abort(c(message, i = "Fill it in on every row."), call = reading$call)
    }
    cli::cli_warn(c(message, i = "{cli::qty(length(blank))}{?That row is/Those rows are} left out."))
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
  undated <- placed & is.na(visits$time) & tabulate(found$code[rows$status > 0L], length(placed)) > 0
  if (any(undated)) {
    # A plot that was cleared has no dates of its own, so it takes those of its census.
    usual <- time_spans(rows$time, rows$group, max(rows$group, na.rm = TRUE))$time
    for (name in c("time", "from", "to")) visits[[name]][undated] <- usual[rows$group[found$first][undated]]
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
  again <- which(diff(as.integer(rows$tree)[order]) == 0 & diff(visits$plot[visit]) == 0 & diff(visit) > 0)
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
  year <- if (reading$dated) calendar_year(start) else ifelse(visits$from == visits$to, start, floor(start))
  crowded <- visits$plot %in% visits$plot[duplicated(cbind(visits$plot, year))]
  replace(year, crowded, round(visits$time[crowded], 3))
}

check_visit_order <- function(visits, reading) {
  backwards <- diff(visits$plot) == 0 & diff(visits$time) <= 0
  apart <- visits$year >= 1000 & abs(visits$time - visits$year) > 6
  if (any(backwards) || any(apart)) {
    years <- sort(unique(visits$year[c(backwards, FALSE) | c(FALSE, backwards) | apart]))
    cli::cli_abort(c(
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
  tryCatch(group_visits(rows, reading), standmatrix_bad_dates = function(e) {
    reading$problems <- problems
    found <- group_visits(rows[names(rows) != "date"], reading)
    if (max(found$visits$year) < 1000) stop(e)
    cli::cli_warn("Intervals come from the years alone, as the dates can't be used.", parent = e)
    found
  })
}

group_visits <- function(rows, reading) {
  rows <- drop_incomplete(type_times(rows, reading), reading)
  found <- first_visits(rows, reading)
  visits <- found$visits
  rows$visit <- found$index
  if (anyNA(rows$visit)) {
    rows$group[is.na(rows$visit)] <- NA
    rows <- drop_incomplete(rows, reading)
  }
  rows$order <- order(unclass(rows$plot), unclass(rows$tree), rows$visit, method = "radix")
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
  visits$year <- label_visits(visits, reading)
  check_visit_order(visits, reading)
  if (!is.null(rows$time)) rows$time <- mend_times(rows, visits, reading)
  visits$plot <- levels(rows$plot)[visits$plot]
  list(rows = rows, visits = list2DF(visits[c("plot", "year", "time", "from", "to")]))
}
