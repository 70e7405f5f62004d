# Forecasts of plots from one visit to a later one, beside what was measured there.

# What to forecast, as in usher_validate(). Bands need a `level` and a `seed` as well.
new_trial <- function(horizon, by = "stand", uncut = TRUE, threads = NULL) {
  list(horizon = horizon, by = by, uncut = uncut, threads = threads)
}

# As visit_pairs(), with the visit `to` which each pair runs.
horizon_pairs <- function(model, census, trial, call) {
  pairs <- visit_pairs(model, census, trial$uncut, call)
  pairs$to <- pairs$from + 1L
  if (trial$horizon == "next") {
    return(pairs)
  }
  visits <- pairs$stands$covariates
  plot <- match(visits$plot, unique(visits$plot))
  first <- which(!duplicated(plot))
  periods <- tabulate(plot) - 1L
  whole <- periods > 0 & tabulate(plot[pairs$from], length(first)) == periods
  felled <- which(census$status == "harvested")
  at <- match(census$plot[felled], visits$plot)
  cut <- trial$uncut & tabulate(plot[at[census$year[felled] > visits$year[at]]], length(first)) > 0
  broken <- periods > 0 & !whole
  pairs$years <- sum_by(pairs$years, plot[pairs$from], length(first))[whole]
  pairs$from <- first[whole]
  pairs$to <- pairs$from + periods[whole]
  pairs$left_out <- c(cut = sum(broken & cut), covariate = sum(broken & !cut))
  pairs
}

report_groups <- function(report) rep(seq_along(report$bounds[-1]), diff(report$bounds))

# Basal area and stems of the trees that the model covers: a row for each group of `report`, and a
# column for each visit.
measured_totals <- function(pairs, report) {
  trees <- pairs$trees
  group <- report_groups(report)
  amounts <- list(basal_area = trees$weight * tree_basal_area(trees$dbh), stems = trees$weight)
  lapply(amounts, sum_by, group[trees$position], max(group), trees$visit, ncol(pairs$stands$stems))
}

# The same at the start of each pair, with every tree at the midpoint of its class.
binned_totals <- function(pairs, report) {
  stems <- pairs$stands$stems[, pairs$from, drop = FALSE]
  lapply(c(basal_area = "basal_area", stems = "stems"), function(name) {
    rowsum(stems * report$weights[, name], report_groups(report))
  })
}

# The `forecasts`, the visits at which they end, and the counts of what was `left_out`.
visit_forecasts <- function(model, census, trial, call) {
  pairs <- horizon_pairs(model, census, trial, call)
  if (length(pairs$from) == 0) {
    return(pairs["left_out"])
  }
  report <- new_report(model, 0, trial$by)
  projected <- project_pairs(model, pairs, report, trial$threads, call)
  bands <- if (!is.null(trial$level)) pair_bands(model, pairs, trial, call)
  visits <- pairs$stands$covariates
  groups <- length(report$bounds) - 1
  from <- rep(pairs$from, each = groups)
  totals <- measured_totals(pairs, report)
  binned <- binned_totals(pairs, report)
  forecasts <- lapply(names(totals), function(name) {
    measured <- totals[[name]]
    start <- c(measured[, pairs$from])
    table <- data.frame(
      plot = visits$plot[from], year = visits$year[from], years = rep(pairs$years, each = groups),
      variable = name, start = start,
      predicted = pmax(start + c(projected[[name]]) - c(binned[[name]]), 0),
      observed = c(measured[, pairs$to])
    )
    for (side in if (!is.null(bands)) c("lower", "upper")) {
      table[[side]] <- c(bands[[paste0(name, "_", side)]])
    }
    table$species <- report$keys[["species"]]
    table
  })
  list(
    forecasts = do.call(rbind, forecasts), ends = visits[pairs$to, c("plot", "year")],
    left_out = pairs$left_out
  )
}

forecast_errors <- function(forecasts) {
  keys <- intersect(c("variable", "species"), names(forecasts))
  parts <- split(forecasts, rev(lapply(forecasts[keys], in_order)), drop = TRUE)
  do.call(rbind, lapply(unname(parts), function(rows) {
    error <- cbind(rows$predicted, rows$start) - rows$observed
    table <- data.frame(
      variable = rows$variable[1], forecast = c("model", "no_change"),
      rmse = sqrt(colMeans(error^2)), mae = colMeans(abs(error)), bias = colMeans(error),
      intervals = nrow(rows)
    )
    if (!is.null(rows[["lower"]])) {
      table$coverage <- c(mean(within_band(rows)), NA)
      table$width <- c(mean(rows$upper - rows$lower), NA)
    }
    table$species <- rows[["species"]][1]
    table
  }))
}

# Stems come in whole trees, so an outcome often lies on a bound, give or take rounding.
within_band <- function(rows) {
  rows$lower <= rows$observed + 1e-6 & rows$observed <= rows$upper + 1e-6
}

# The prediction bands at the end of each pair, in the order of project_pairs().
pair_bands <- function(model, pairs, trial, call) {
  starts <- pair_first_stands(pairs)
  starts$plot <- seq_along(pairs$from)
  starts$ground <- pair_ground(model, pairs)
  steps <- round(pairs$years / model$step, 8)
  reported <- sort(unique(c(0, floor(steps), ceiling(steps))))
  # Whether the model may be trusted this far is what the validation is about to measure.
  bands <- suppressMessages(suppressWarnings(classes = "standmatrix_extrapolated", stats::predict(
    model, structure(starts, class = "usher_starts"), reported * model$step,
    by = trial$by, interval = "prediction", level = trial$level, seed = trial$seed,
    threads = trial$threads
  )))
  groups <- nrow(bands) / length(reported) / length(steps)
  first <- (seq_along(steps) - 1) * length(reported)
  lapply(bands[grep("_(lower|upper)$", names(bands))], function(values) {
    at <- function(step) matrix(values, groups)[, first + match(step, reported), drop = FALSE]
    at(floor(steps)) + rep(steps %% 1, each = groups) * (at(ceiling(steps)) - at(floor(steps)))
  })
}
