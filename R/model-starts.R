# The stands that a projection starts from: one, or one for each plot.

# `stems` is classes by stands. `plot` is NULL for a single stand. `covariates` has a row for each.
new_starts <- function(stems, plot = NULL, covariates = NULL, competitors = NULL) {
  rows <- c(totals = 2, larger = 0, by_size = 0, by_species = 0)
  none <- lapply(rows, function(n) matrix(0, n, ncol(stems)))
  list(stems = stems, plot = plot, covariates = covariates, competitors = competitors %||% none)
}

# `indices` are the stand indices that will be read. A fit without `initial` starts from its data.
initial_stands <- function(model, initial, indices = model_indices(model), arg = "initial",
                           call = caller_env()) {
  if (inherits(initial, "usher_starts")) {
    return(unclass(initial))
  }
  own <- own_starts(model, initial, indices, arg, call)
  if (!is.null(own)) {
    return(own)
  }
  if (is.null(initial)) {
    if (!is.null(model[["basis"]])) {
      return(model$basis$start)
    }
    if (is.null(model[["census"]])) {
      abort(c(
        "{.arg {arg}} is missing.",
        i = "Give the stand as stems/ha in each of the model's {nrow(model_classes(model))} classes,
             or as a census."
      ), call = call)
    }
    return(mean_start(initial_stands(model, present_census(model), indices, arg, call)))
  }
  if (inherits(initial, "census")) {
    initial <- common_threshold(initial, call)
    return(visit_stands(model, initial, latest_visits(initial), indices, call = call))
  }
  if (is.data.frame(initial) && !is.null(initial[["plot"]])) {
    return(table_stands(model, initial, arg, call))
  }
  stems <- matrix(stand_stems(model, initial, arg, call))
  new_starts(stems, covariates = if (is.data.frame(initial)) table_covariates(model, initial))
}

latest_visits <- function(census) {
  visits <- census_visits(census)
  sorted <- order(visits$plot, visits$year, method = "radix")
  visits[sorted[!duplicated(visits$plot[sorted], fromLast = TRUE)], , drop = FALSE]
}

former_plots <- function(census) attr(census, "settings", exact = TRUE)$former_plots

# A fit's census without the plots that are no longer forest, or that others have replaced.
present_census <- function(model) {
  census <- model[["census"]]
  if (length(former_plots(census)) == 0) {
    return(census)
  }
  present <- setdiff(census_visits(census)$plot, former_plots(census))
  if (length(present) > 0) census_keep_plots(census, present) else census
}

# The mean of the plots, with the covariates that they all share.
mean_start <- function(starts) {
  mean_column <- function(x) matrix(rowMeans(x), nrow(x), 1)
  shared <- Filter(function(x) length(unique(x)) == 1, as.list(starts$covariates))
  new_starts(
    mean_column(starts$stems),
    covariates = lapply(shared, `[`, 1), competitors = lapply(starts$competitors, mean_column)
  )
}

table_stands <- function(model, table, arg, call) {
  plot <- table[["plot"]]
  if (anyNA(plot)) {
    abort("{.arg {arg}} has no plot in row {list_some(which(is.na(plot)))}.", call = call)
  }
  plots <- unique(plot)
  stand <- match(plot, plots)
  table <- as.data.frame(table)[names(table) != "plot"]
  year <- table[["year"]]
  # Plots may date from different years, so long as each has only one.
  if (identical(year, year[match(plots, plot)][stand])) table$year <- NULL
  stems <- frame_stems(model, table, arg, call, stand)
  new_starts(stems, plots, table_covariates(model, table, stand))
}

# The live trees at each of `visits`, with `position` NA for those that the model leaves out.
visit_trees <- function(model, census, visits) {
  live <- live_rows(census, visits)
  rows <- live$row
  dbh <- census$dbh[rows]
  species <- census$species[rows]
  list(
    visit = live$visit, species = species, dbh = dbh, weight = census$weight[rows],
    # A tree that shrank below the threshold is still part of the stand.
    position = class_position(model, species, pmax.int(dbh, census_min_dbh(census) %||% 0))
  )
}

visit_stands <- function(model, census, visits, indices = model_indices(model),
                         trees = visit_trees(model, census, visits), call = caller_env()) {
  classes <- model_classes(model)
  check_limit(
    nrow(classes) * as.numeric(nrow(visits)), "output_rows", "Use fewer plots or classes.", call
  )
  if (length(trees$position) > 0 && all(is.na(trees$position))) {
    warn(c(
      "None of the census's live trees is in a class of the model, so its stands start empty.",
      i = "The model has {list_some(names(model$blocks), 10)}, from {min(classes$lower)} cm."
    ), class = "standmatrix_left_out")
  }
  unmeasured <- is.na(trees$dbh)
  outside <- is.na(trees$position) & !unmeasured
  others <- paste(count_of(sum(outside), "live tree"), "of other species or below the first class")
  remarks <- c(
    if (any(outside) && length(indices) > 0) "Held as competitors that never change: {others}.",
    if (any(outside) && length(indices) == 0) "Left out of the stand: {others}.",
    if (any(unmeasured)) "Left out: {count_of(sum(unmeasured), 'live tree')} without a diameter."
  )
  if (length(remarks) > 0) cli::cli_inform(remarks, class = "standmatrix_left_out")
  new_starts(
    sum_by(trees$weight, trees$position, nrow(classes), trees$visit, nrow(visits)),
    visits$plot, visits,
    stand_competitors(model, lapply(trees, `[`, which(outside)), nrow(visits), indices)
  )
}

# As Competitors in model/stand_indices.h, with a column for each stand. Ranks and bands are
# numbered as in model_engine().
stand_competitors <- function(model, trees, stands, indices) {
  area <- trees$weight * tree_basal_area(trees$dbh)
  tally <- function(x, row, rows) sum_by(x, row, rows, trees$visit, stands)
  sizes <- round(model_classes(model)$dbh, 8)
  larger <- by_size <- by_species <- matrix(0, 0, stands)
  if (any(c("basal_area_larger", "basal_area_strictly_larger") %in% indices)) {
    ranked <- sort(unique(sizes))
    # The first rank that a tree overtops, once counting a tie and once not, so a tie counts half.
    from <- function(open) length(ranked) + 1 - findInterval(trees$dbh, ranked, left.open = open)
    rows <- length(ranked) + 1
    larger <- tally(area / 2, from(TRUE), rows) + tally(area / 2, from(FALSE), rows)
    larger <- apply(larger, 2, cumsum)[-rows, , drop = FALSE]
  }
  if ("size_diversity" %in% indices) {
    band <- floor(round(trees$dbh, 8) / size_band_width)
    bands <- unique(c(floor(sizes / size_band_width), band))
    by_size <- tally(area, match(band, bands), length(bands))
  }
  if ("species_diversity" %in% indices) {
    group <- block_of(model, trees$species)
    others <- trees$species[is.na(group)]
    group[is.na(group)] <- length(model$blocks) + match(others, unique(others))
    by_species <- tally(area, group, max(group, 0))
  }
  totals <- rbind(tally(trees$weight, 1, 1), tally(area, 1, 1))
  if (any(startsWith(indices, "own_"))) {
    own <- function(x) tally(x, block_of(model, trees$species), length(model$blocks))
    totals <- rbind(totals, own(trees$weight), own(area))
  }
  list(totals = totals, larger = larger, by_size = by_size, by_species = by_species)
}
