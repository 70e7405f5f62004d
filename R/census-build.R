#' Make a census from a table of tree measurements
#'
#' @param x A data frame.
#' @export
as_census <- function(x, tree = NULL, plot = NULL, species = NULL, year = NULL, dbh = NULL,
                      status = NULL, weight = NULL, plot_area = NULL, min_dbh = NULL, visits = NULL,
                      status_codes = NULL, unit = "cm", size = c("diameter", "girth"),
                      plots = NULL, quiet = FALSE) {
  check_class(x, "data.frame", "a data frame")
  size <- rlang::arg_match(size)
  x <- as.data.frame(x)
  roles <- list(
    plot = plot, tree = tree, species = species, year = year, dbh = dbh, status = status,
    weight = weight
  )
  for (role in names(roles)) roles[role] <- list(roles[[role]] %||% intersect(role, names(x)))
  check_columns(x, unlist(roles))
  column <- function(role, default) {
    if (length(roles[[role]]) == 1) x[[roles[[role]]]] else rep(default, nrow(x))
  }
  area <- if (is.character(plot_area)) x[[plot_area]] else plot_area %||% NA_real_
  out <- data.frame(
    plot = as.character(column("plot", "1")), tree = as.character(column("tree", NA)),
    species = as.character(column("species", NA)), year = as.numeric(column("year", NA)),
    dbh = as.numeric(column("dbh", NA)) * c(cm = 1, mm = 0.1)[[unit]] /
      if (size == "girth") pi else 1,
    status = as.character(column("status", "alive")),
    weight = if (length(roles$weight) == 1) x[[roles$weight]] else ifelse(is.na(area), 1, 1 / area)
  )
  out$species[out$species %in% ""] <- NA
  codes <- c(status_codes, list(
    alive = c("alive", "TRUE"), dead = c("dead", "FALSE"), harvested = "harvested"
  ))
  out$status <- rep(names(codes), lengths(codes))[match(out$status, unlist(codes))]
  key <- paste(out$plot, out$year)
  seen <- data.frame(out[c("plot", "year")], area = area)[!duplicated(key), ]
  if (!is.null(visits)) {
    names(visits)[match(c(roles$plot, roles$year), names(visits), 0)] <- c("plot", "year")
    visits$plot <- as.character(visits$plot)
    seen <- merge(seen, visits, all = TRUE)
    if (is.numeric(plot_area)) seen$area <- plot_area
  }
  if (!is.null(plots)) {
    names(plots)[names(plots) == roles$plot] <- "plot"
    plots$plot <- as.character(plots$plot)
    seen <- merge(seen, plots, all.x = TRUE)
  }
  out <- cbind(out, x[setdiff(names(x), c(unlist(roles), names(out)))])
  out$dbh[out$dbh <= 0] <- NA
  min_dbh <- min_dbh %||% min(out$dbh, na.rm = TRUE)
  small <- out$status %in% "alive" & (out$dbh < min_dbh) %in% TRUE
  out <- out[out$status %in% c("alive", "dead", "harvested") & !small, ]
  out <- out[order(out$plot, out$tree, out$year, method = "radix"), ]
  seen <- seen[order(seen$plot, seen$year, method = "radix"), ]
  rownames(out) <- rownames(seen) <- NULL
  stamp_format(structure(
    out,
    class = c("census", "data.frame"), visits = seen, min_dbh = min_dbh,
    vanished = if (length(roles$status) == 1) "lost" else "died"
  ), "census")
}

read_table_file <- function(path) {
  data.table::fread(
    text = readLines(path), integer64 = "character", data.table = FALSE, showProgress = FALSE
  )
}

#' Read a census
#'
#' @param path A file.
#' @param ... Arguments of [as_census()].
#' @export
census_read <- function(path, ..., visits = NULL, plots = NULL) {
  as_table <- function(x) if (is.character(x)) read_table_file(x) else x
  as_census(read_table_file(path), ..., visits = as_table(visits), plots = as_table(plots))
}

check_census <- function(x, arg = caller_arg(x), call = caller_env()) {
  check_class(x, "census", "a census from census_read() or as_census()", arg, call)
  check_format(x, "census", arg, call)
}

#' Visits
#' @param x A census.
#' @export
census_visits <- function(x) attr(x, "visits")

#' Problems
#' @param x A census.
#' @export
census_problems <- function(x) {
  data.frame(
    plot = character(), tree = character(), year = numeric(), problem = character(),
    action = character()
  )
}

census_min_dbh <- function(x) attr(x, "min_dbh")

census_keep_plots <- function(x, plots) {
  visits <- census_visits(x)
  x <- x[x$plot %in% plots, ]
  attr(x, "visits") <- visits[visits$plot %in% plots, ]
  x
}

#' Intervals
#' @param x A census.
#' @export
census_intervals <- function(x) {
  check_census(x)
  visits <- census_visits(x)
  x <- as.data.frame(x)[order(x$plot, x$tree, x$year, method = "radix"), ]
  at <- match(
    match(x$plot, visits$plot) * 1e4 + x$year, match(visits$plot, visits$plot) * 1e4 + visits$year
  )
  lead <- function(v) c(v[-1], NA)
  more <- (visits$plot == lead(visits$plot)) %in% TRUE
  same <- (x$plot == lead(x$plot) & x$tree == lead(x$tree)) %in% TRUE
  alive <- x$status == "alive"
  from <- which(alive & more[at])
  new <- which(alive & !c(FALSE, same[-nrow(x)]) & c(FALSE, more)[at])
  fate <- c(alive = "survived", dead = "died", harvested = "harvested")[x$status[from + 1]]
  fate[!same[from]] <- attr(x, "vanished")
  rows <- c(from, new)
  start <- c(at[from], at[new] - 1)
  out <- data.frame(
    plot = x$plot[rows], tree = x$tree[rows], species = x$species[rows],
    year = visits$year[start], years = visits$year[start + 1] - visits$year[start],
    dbh = c(x$dbh[from], rep(NA, length(new))),
    dbh_next = c(ifelse(unname(fate) == "survived", x$dbh[from + 1], NA), x$dbh[new]),
    weight = x$weight[rows], fate = c(unname(fate), rep("recruited", length(new))),
    year_next = visits$year[start + 1]
  )
  out$growth_ok <- !is.na(out$dbh + out$dbh_next)
  out
}
