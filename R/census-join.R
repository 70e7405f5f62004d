# Joins the user's tables of visits and plots to the visits found.

side_table <- function(x, arg, reading) {
  if (rlang::is_string(x)) {
    wanted <- unlist(reading$columns[c("plot", "year", "date")])
    tables <- read_census_file(x, wanted, reading$columns$plot, call = reading$call)
    if (length(tables) > 1) {
      abort(
        "The workbook in {.arg {arg}} has several sheets. Pass the right one as a data frame.",
        call = reading$call
      )
    }
    x <- tables[[1]]
  }
  check_class(x, "data.frame", "a data frame or the path of a file", arg, reading$call)
  plain_columns(x)
}

# The columns named as in the tree table, or else by a usual name.
side_columns <- function(table, roles, arg, reading) {
  keys <- name_key(names(table))
  # A census that is checked again also knows the names in its source.
  for (names in c(reading$columns[roles], reading$args[["read_with"]][roles])) {
    at <- match(name_key(as.character(names)), keys)
    if (length(at) > 0 && !anyNA(at)) {
      return(at)
    }
  }
  for (role in roles) {
    at <- if (role %in% keys) match(role, keys) else candidate_columns(role, names(table))
    if (length(at) == 1) {
      return(at)
    }
  }
  if (roles[1] == "plot" && is.null(reading$columns$plot)) {
    return(integer())
  }
  wanted <- unique(c(reading$columns[[roles[1]]], roles[1]))
  abort(c(
    "{.arg {arg}} needs a column named {paste(wanted, collapse = ' or ')}.",
    i = "Its columns are {list_some(names(table), 20)}."
  ), class = "standmatrix_bad_data", call = reading$call)
}

# Plot ids of a side table, spelled as among the trees.
side_plots <- function(table, at, known, arg, reading) {
  if (is.null(reading$columns$plot)) {
    if (length(at) > 0 && length(unique(table[[at[1]]])) > 1) {
      ask_column(reading, "the plots, which the table of plots or visits names", "plot")
    }
    return(rep("1", length(table[[1]])))
  }
  ids <- Reduce(join_ids, Map(as_ids, table[at], names(table)[at], list(reading$call)))
  matched <- known[match_ids(levels(ids), known)]
  # `visits` may list nothing but a few plots that never had a tree.
  few <- arg == "visits" && length(matched) < max(2, length(known))
  if (!few && all(is.na(matched))) {
    warn(c(
      "No plot in {.arg {arg}} is among the trees' plots.",
      i = "It has {list_some(levels(ids), 3)}; the trees have {list_some(known, 3)}."
    ), class = "standmatrix_bad_data")
  }
  replace(matched, is.na(matched), levels(ids)[is.na(matched)])[ids]
}

# The visit that each listed row refers to: by its year, or by the span of the visit's dates.
match_listed_visits <- function(listed, visits, dated, reading) {
  at <- match_plot_years(listed$plot, listed$year, visits$plot, visits$year)
  if (dated && reading$dated) at[] <- NA
  open <- which(is.na(at))
  near <- which(visits$plot %in% listed$plot[open])
  pairs <- merge(
    data.frame(row = open, plot = listed$plot[open]),
    data.frame(visit = near, plot = visits$plot[near]),
    sort = FALSE
  )
  from <- visits$from[pairs$visit]
  to <- visits$to[pairs$visit]
  time <- listed$time[pairs$row]
  distance <- if (dated && reading$dated) {
    pmax(from - time, time - to, 0)
  } else {
    year <- listed$year[pairs$row]
    within <- (year >= floor(from) & year <= floor(to)) | (year > from - 0.05 & year < to + 0.05)
    ifelse(within, 0, Inf)
  }
  near <- which(distance < 0.5)
  near <- near[order(distance[near], decreasing = TRUE)]
  at[pairs$row[near]] <- pairs$visit[near]
  ifelse(is.na(at), match_plot_years(listed$plot, listed$year, visits$plot, visits$year), at)
}

listed_visits <- function(table, plot, year, visits, reading) {
  origin <- reading$origin
  on.exit(reading$origin <- origin)
  reading$origin <- list(start = 0, offset = 0, source = "`visits`")
  times <- as_times(table[[year]], names(table)[year], reading)
  listed <- data.frame(
    plot = side_plots(table, plot, unique(visits$plot), "visits", reading),
    year = if (times$dated) calendar_year(times$time) else times$time, time = times$time
  )
  blank <- which(is.na(listed$plot) != is.na(listed$year) & !is.null(reading$columns$plot))
  if (length(blank) > 0) {
    abort(
      "{.arg visits} lacks the plot or the year in row {list_some(blank)}.",
      class = "standmatrix_bad_data", call = reading$call
    )
  }
  listed$visit <- match_listed_visits(listed, visits, times$dated, reading)
  if (!(times$dated && reading$dated)) {
    # Beside dated visits with whole labels, a decimal year is a date too.
    by_date <- !is.null(reading$columns$date) && stats::median(visits$year %% 1) == 0
    decimal <- by_date & listed$year %% 1 != 0 & !times$dated
    listed$time <- listed$year + ifelse(decimal, 0, stats::median(visits$time - visits$year))
    listed$year <- ifelse(decimal, floor(listed$year), listed$year)
  }
  listed
}

# Adds the visits that found no tree, and the covariates of all.
join_visits <- function(visits, table, reading) {
  table <- side_table(table, "visits", reading)
  plot <- side_columns(table, "plot", "visits", reading)
  year <- side_columns(table, c("year", "date"), "visits", reading)
  listed <- listed_visits(table, plot, year, visits, reading)
  new <- listed[is.na(listed$visit) & !is.na(listed$year), c("plot", "year", "time")]
  new <- new[!duplicated(paste(new$plot, new$year)), ]
  # The visits that a subset dropped must not come back as empty ones.
  dropped <- reading$args[["dropped_visits"]]
  if (NROW(dropped) > 0) {
    out <- new$plot %in% setdiff(dropped$plot, c(visits$plot, reading$args$own_visits$plot))
    new <- new[!out & is.na(match_plot_years(new$plot, new$year, dropped$plot, dropped$year)), ]
  }
  if (nrow(new) > 0 && (min(new$year) < 1000) != (min(visits$year) < 1000)) {
    abort(
      "The years in {.arg visits} ({list_some(unique(new$year), 3)}) are unlike those of the trees
       ({list_some(unique(visits$year), 3)}).",
      class = "standmatrix_bad_dates", call = reading$call
    )
  }
  known <- visits$covariates
  visits$covariates <- NULL
  visits <- list2DF(Map(c, visits, c(new, list(from = new$time, to = new$time))))
  visits <- add_covariates(visits, lapply(known, function(x) {
    longer <- x[seq_len(nrow(visits))]
    if (anyNA(x)) longer else fill_by_plot(longer, visits$plot)
  }))
  open <- is.na(listed$visit)
  listed$visit[open] <- match_plot_years(
    listed$plot[open], listed$year[open], visits$plot, visits$year
  )
  label <- function(at) paste("plot", visits$plot[at], "in", visits$year[at])
  covariates <- table[-c(plot, year)]
  covariates <- spread_covariates(covariates, listed$visit, nrow(visits), label, "visits", reading)
  renew_covariates(visits, covariates, reading)
}

join_plots <- function(visits, reading) {
  table <- side_table(reading$args$plots, "plots", reading)
  at <- side_columns(table, "plot", "plots", reading)
  known <- unique(visits$plot)
  key <- match(side_plots(table, at, known, "plots", reading), known)
  absent <- known[!seq_along(known) %in% key]
  if (length(absent) > 0) {
    add_note(
      reading,
      paste0("`plots` lacks ", count_of(length(absent), "plot"), ": ", list_some(absent), ".")
    )
  }
  covariates <- table[setdiff(seq_along(table), at)]
  label <- function(at) paste("plot", known[at])
  covariates <- spread_covariates(covariates, key, length(known), label, "plots", reading)
  renew_covariates(visits, lapply(covariates, `[`, match(visits$plot, known)), reading)
}

# A visit keeps the time of its first reading, which also saw rows that the census left out, unless
# its dates have been changed since.
kept_times <- function(visits, own) {
  time <- own$.time[match_plot_years(visits$plot, visits$year, own$plot, own$year)]
  time <- ifelse((abs(time - visits$time) < 0.5) %in% TRUE, time, visits$time)
  if (all(diff(time)[duplicated(visits$plot)[-1]] > 0)) time else visits$time
}

# list(rows, visits), the visits complete and in order, with `area` and `covariates`.
complete_visits <- function(found, reading) {
  rows <- found$rows
  visits <- add_covariates(found$visits, list())
  for (table in Filter(Negate(is.null), list(reading$args[["own_visits"]], reading$args$visits))) {
    visits <- join_visits(visits, table, reading)
    plots <- natural_sort(unique(visits$plot))
    sorted <- order(match(visits$plot, plots), visits$year, method = "radix")
    visits <- add_covariates(
      list2DF(lapply(visits[names(found$visits)], `[`, sorted)),
      lapply(visits$covariates, `[`, sorted)
    )
    rows$visit <- order(sorted)[rows$visit]
  }
  own_times <- reading$args[["own_times"]]
  if (!is.null(own_times)) visits$time <- kept_times(visits, own_times)
  if (!is.null(reading$args$plots)) visits <- join_plots(visits, reading)
  rows$other[reading$replaced] <- NULL
  visits$area <- visit_areas(visits, rows, reading)
  area <- reading$columns$area
  if (!is.null(area)) rows$other[[area]] <- visits$covariates[[area]] <- NULL
  if (reading$rebuilt) visits <- drop_listed_areas(visits, reading)
  threshold <- reading$args$min_dbh
  if (is.character(threshold) || rlang::is_named(threshold)) {
    visits$min_dbh <- plot_thresholds(visits, rows, reading)
    reading$args["min_dbh"] <- list(if (!anyNA(visits$min_dbh)) max(visits$min_dbh))
  }
  list(rows = rows, visits = visits)
}
