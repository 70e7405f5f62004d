# Censuses joined, or checked again under new settings.

#' @rdname census-subsets
#' @export
rbind.census <- function(..., deparse.level = 1) { # nolint: object_name_linter. As in the generic.
  call <- rlang::current_env()
  tables <- unname(Filter(Negate(is.null), list(...)))
  for (table in tables) check_columns(table, census_columns, "...", call)
  rebuild_census(tables, list(), call)
}

# The visits of several censuses, the first to know a covariate's value giving it.
joined_visits <- function(censuses) {
  visits <- data.table::rbindlist(lapply(censuses, census_visits), fill = TRUE)
  visits <- as.data.frame(visits)
  visit <- match_plot_years(visits$plot, visits$year, visits$plot, visits$year)
  first <- unique(visit)
  list2DF(lapply(visits, function(x) x[!is.na(x)][match(first, visit[!is.na(x)])]))
}

# The `min_dbh` of joined censuses: one number, or one named by plot if plots had their own.
joined_thresholds <- function(censuses, given, call) {
  own <- unlist(lapply(censuses, function(x) {
    visits <- visit_index(x)$visits
    stats::setNames(visit_thresholds(x, visits), visits$plot)
  }))
  own <- sort(own, decreasing = TRUE)
  by_plot <- any(vapply(censuses, function(x) ".min_dbh" %in% names(attr(x, "visits")), TRUE))
  if (!by_plot && own[1] > own[length(own)]) {
    warn(
      "These censuses have different minimum diameters. The highest, {own[[1]]} cm, applies.",
      class = "standmatrix_left_out"
    )
    own[] <- own[1]
  }
  own <- own[!duplicated(names(own))]
  if (is.character(given)) {
    return(given)
  }
  wanted <- if (rlang::is_named(given)) given[match_ids(names(own), names(given))] else given
  wanted <- rep_len(wanted %||% NA, length(own))
  if (any(wanted < own, na.rm = TRUE)) {
    abort(
      "This census starts at {own[which(wanted < own)][[1]]} cm. For a lower {.arg min_dbh}, read
       the data again.",
      call = call
    )
  }
  own[] <- pmax(own, wanted, na.rm = TRUE)
  if (all(own == own[1])) own[[1]] else own
}

# The census with one threshold for all plots, the highest, as a model of all of them needs.
common_threshold <- function(x, call = caller_env()) {
  if (!census_thresholds_differ(x)) {
    return(x)
  }
  rebuild_census(list(x), list(min_dbh = census_min_dbh(x)), call)
}

joined_settings <- function(censuses, args, call) {
  settings <- lapply(censuses, attr, "settings")
  setting <- function(name) unlist(lapply(settings, `[[`, name))
  if (length(unique(setting("weighted"))) > 1) {
    abort(
      "Only some of these censuses have a {.arg plot_area} or {.arg weight}. Give one to each.",
      class = "standmatrix_bad_data", call = call
    )
  }
  limits <- settings[[1]]$limits
  designs <- lapply(censuses, census_design)
  design <- function(name) vapply(designs, `[[`, "", name)
  reweighed <- any(c("plot_area", "baf", "weight") %in% names(args))
  # A higher threshold may leave only the wider circles.
  nests <- if (length(censuses) == 1) settings[[1]][["read_with"]][["nest_dbh"]]
  regrown <- !is.null(args[["limits"]]) || !is.null(args$actions$outlier)
  list(
    min_dbh = joined_thresholds(censuses, args[["min_dbh"]], call),
    nest_dbh = if (!reweighed) sort(c(min(setting("nest_dbh")), nests[is.finite(nests)])),
    design = if (!reweighed && "angle count" %in% design("kind")) "angle count",
    inner_recruits = !"estimated" %in% design("recruits") &&
      "smallest plot" %in% design("recruits"),
    recruit_growth = if (!regrown) max(setting("recruit_growth")),
    findings = carried_findings(censuses, args),
    limits = replace(limits, names(args$limits), args$limits),
    actions = utils::modifyList(settings[[1]]$actions, args$actions %||% list()),
    weight = if (settings[[1]]$weighted && !reweighed) "weight" else FALSE
  )
}

plain_rows <- function(x) {
  foreign <- names(x) %in% foreign_columns(x)
  x <- strip_census(x)
  names(x)[foreign] <- paste0(names(x)[foreign], "_original")
  x
}

# The arguments that bring the visits and areas of censuses to their next reading.
visit_arguments <- function(censuses, args) {
  # Under new plots or years, the old visits would stay on as empty ones.
  if (any(c("plot", "year", "interval") %in% names(args))) {
    return(list(plot_area = FALSE))
  }
  visits <- joined_visits(censuses)
  area <- visits$area
  visits$area <- NULL
  plot_area <- args[["plot_area"]]
  listed <- !is.null(args[["visits"]]) || !is.null(args[["plots"]])
  settings <- attr(censuses[[1]], "settings")
  usual <- settings[["read_with"]][["plot_area"]]
  if (listed && is.null(plot_area) && is.numeric(usual) && length(usual) == 1) plot_area <- usual
  # A census without weights may find its areas in the new tables, as a file would.
  if (is.null(plot_area) && (settings$weighted || !listed)) {
    visits$.area <- area
    plot_area <- ".area"
  } else if (identical(plot_area, "area")) {
    visits$area <- area
  }
  stored <- attr(censuses[[1]], "visits")
  gone <- is.na(match_plot_years(stored$plot, stored$year, visits$plot, visits$year))
  list(
    own_visits = visits, dropped_visits = stored[gone, c("plot", "year")], plot_area = plot_area,
    own_times = stored[c("plot", "year", ".time")], read_with = settings[["read_with"]]
  )
}

# Checks the rows of censuses, and of data frames like them, as one new census.
rebuild_census <- function(tables, args, call) {
  censuses <- Filter(function(x) inherits(x, "census") && nrow(x) > 0, tables)
  if (length(censuses) == 0) {
    abort("The census has no rows.", class = "standmatrix_too_few", call = call)
  }
  settings <- joined_settings(censuses, args, call)
  settings$actions$duplicate <- args$actions$duplicate
  # New visits may show that a tree vanished sooner.
  reopened <- !is.null(args$actions$vanished) || !is.null(args[["visits"]])
  if (reopened) tables <- lapply(tables, reopen_vanished)
  rows <- as.data.frame(data.table::rbindlist(lapply(tables, plain_rows), fill = TRUE))
  rows <- rows[union(census_columns, names(rows))]
  defaults <- c(
    as.list(stats::setNames(nm = setdiff(census_columns, "weight"))), settings,
    visit_arguments(censuses, args),
    list(
      unit = "cm", size = "diameter", date = if ("time" %in% names(rows)) "time" else FALSE,
      hom = if ("hom" %in% names(rows)) "hom" else FALSE
    )
  )
  given <- args[setdiff(names(args), c("actions", "limits", "min_dbh"))]
  defaults[names(given)] <- given
  census <- build_census(rows, defaults, call, rebuilt = TRUE)
  if (!"weight_original" %in% names(rows)) census$weight_original <- NULL

  attr(census, "problems") <- carried_problems(censuses, census, reopened, args)
  settings <- attr(census, "settings")
  settings$read_with <- joined_record(censuses, args, settings$read_with)
  former <- lapply(censuses, function(x) attr(x, "settings")[["former_plots"]])
  settings$former_plots <- unique(unlist(former))
  attr(census, "settings") <- settings
  census
}
