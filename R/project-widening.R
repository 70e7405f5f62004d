# Checking a law against the longest runs of visits. Effects are estimated interval by interval, and
# miss the faults of a model that only build up over decades.

# The plots' longest runs of uncut intervals, and of those the 2,000 longest: their `starts`, their
# `years`, the plots' `ground`, and the `change` in basal area.
long_spans <- function(model, pairs) {
  from <- pairs$from
  run <- cumsum(c(TRUE, diff(from) != 1))
  years <- sum_by(pairs$years, run, max(run))
  first <- from[!duplicated(run)]
  # Ties are broken in no order of the plots, whose names often follow the map.
  kept <- order(-years, stream_draws(1, length(years), law = "uniform"))
  kept <- sort(utils::head(kept[!duplicated(pairs$stands$plot[first[kept]])], 2000))
  trees <- pairs$trees
  sizes <- trees$weight * tree_basal_area(trees$dbh)
  visit <- replace(trees$visit, is.na(trees$position), NA)
  basal_area <- sum_by(sizes, visit, length(pairs$stands$plot))
  list(
    starts = pair_first_stands(list(from = first[kept], stands = pairs$stands)),
    years = years[kept], ground = pair_ground(model, pairs, first[kept]),
    change = sum_by(pair_changes(model, pairs, basal_area), run, max(run))[kept]
  )
}

# The change in `basal_area` between each pair of visits. Where trees were lost or the plot's area
# changed, which is no chance of the forest's, it is that of the trees that were followed.
pair_changes <- function(model, pairs, basal_area) {
  from <- pairs$from
  trees <- pair_trees(model, pairs)
  total <- function(dbh, rows) {
    sum_by((trees$weight * tree_basal_area(dbh))[rows], trees$pair[rows], length(from))
  }
  dead <- trees$followed[trees$fate[trees$followed] == "died"]
  grown <- setdiff(trees$followed[!is.na(trees$dbh_next[trees$followed])], dead)
  followed <- total(trees$dbh_next, c(grown, trees$arrived)) - total(trees$dbh, c(grown, dead))
  area <- pairs$stands$covariates$area
  altered <- c(which(abs(area[from + 1] / area[from] - 1) > 1e-6), trees$pair[trees$fate == "lost"])
  ifelse(seq_along(from) %in% altered, followed, diff(basal_area)[from])
}

# The share of a model's own plots that its 90% bands must hold. The model was fitted to them, so it
# errs a little less there than on other plots.
own_coverage <- 0.912

# The factor on the standard deviations of the plots' effects with which 90% bands hold that share
# of the `spans`. It is drawn towards 1 by as much as few plots leave it in doubt.
law_widening <- function(model, law, spans, threads, call) {
  count <- length(spans$years)
  if (count < 20) {
    return(1)
  }
  steps <- pmax(round(spans$years / model$step), 1)
  ground <- spans$ground
  setup <- simulation_setup(model, spans$starts, max(steps), ground$area, seed = 2, call = call)
  setup$grain <- ground$grain
  setup$independent <- TRUE
  setup$scenario$last_step <- steps
  report <- new_report(model, 0, "stand")
  # Every step overwrites one slot, which leaves each stand's last.
  report$slot <- integer(max(steps) + 1)
  law$space <- NULL
  ends <- function(sources, runs) {
    setup$law <- core_law(law, model$step, sources)
    columns <- finished_columns(run_simulation(setup, report, runs, threads, call))
    matrix(columns[[2]], runs, byrow = TRUE)
  }
  # The least and greatest of 19 runs bound a 90% band.
  runs <- ends(c("plots", "disturbance"), 19)
  others <- ends("disturbance", 3)
  if (anyNA(runs) || anyNA(others)) {
    return(1)
  }
  band <- column_quantiles_cpp(runs, c(0.05, 0.5, 0.95))
  # Rounding the start to classes is no fault of the effects.
  error <- c(crossprod(spans$starts$stems, report$weights[, 2])) + spans$change - band[, 2]
  room <- ifelse(error > 0, band[, 3] - band[, 2], band[, 2] - band[, 1])
  needed <- stats::quantile(abs(error) / pmax(room, 1e-9), own_coverage, type = 6, names = FALSE)
  stretch <- min(max(needed, 0.5), 3)^(count / (count + 50))
  # Only the effects are scaled, and they make up this share of the variance.
  variance <- function(x) sum(sweep(x, 2, colMeans(x))^2) / (nrow(x) - 1)
  share <- max(1 - variance(others) / variance(runs), 0.3, na.rm = TRUE)
  sqrt(min(max(1 + (stretch^2 - 1) / share, 0.7), 4))
}
