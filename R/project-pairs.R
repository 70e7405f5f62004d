# Each plot projected from one visit to the next.

# The pairs of successive visits that can be projected, with the stands at both ends.
visit_pairs <- function(model, census, uncut, call) {
  census <- common_threshold(census, call)
  needed <- model_covariates(model)
  visits <- check_visit_columns(census, needed, call)
  visits <- visits[order(visits$plot, visits$year, method = "radix"), , drop = FALSE]
  from <- which(duplicated(visits$plot, fromLast = TRUE))
  intervals <- census_intervals(census)
  visit <- match_plot_years(intervals$plot, intervals$year, visits$plot, visits$year)
  by_visit <- function(x) sum_by(x, visit, nrow(visits))[from]
  counts <- by_visit(rep(1, length(visit)))
  # Trees' own dates are more exact than the visits' labels.
  years <- ifelse(counts > 0, by_visit(intervals$years) / counts, diff(visits$year)[from])
  cut <- uncut & by_visit(intervals$fate == "harvested") > 0
  lacking <- !cut & Reduce(`|`, lapply(visits[needed], function(x) is_gap(x[from])), FALSE)
  trees <- visit_trees(model, census, visits)
  list(
    from = from[!cut & !lacking], years = years[!cut & !lacking], trees = trees,
    stands = visit_stands(model, census, visits, trees = trees, call = call),
    left_out = c(cut = sum(cut), covariate = sum(lacking)), intervals = intervals,
    interval_visit = visit, min_dbh = census_min_dbh(census) %||% 0
  )
}

# The remarks on trees that are left out are made once, for the stands that the user starts from.
uncut_pairs <- function(model, census, call) {
  suppressMessages(visit_pairs(model, census, TRUE, call))
}

pair_first_stands <- function(pairs) {
  pick <- function(x) x[, pairs$from, drop = FALSE]
  stands <- pairs$stands
  new_starts(
    pick(stands$stems), stands$plot[pairs$from], stands$covariates[pairs$from, , drop = FALSE],
    lapply(stands$competitors, pick)
  )
}

# The projection of each pair to its end, as a column with the rows of one year of `report`.
project_pairs <- function(model, pairs, report, threads, call) {
  starts <- pair_first_stands(pairs)
  steps <- round(pairs$years / model$step, 8)
  last <- pmax(ceiling(steps), 1)
  scenario <- new_scenario(model, starts, max(last), call = call)
  scenario$last_step <- last
  # Odd and even steps overwrite two slots, which leaves each stand's last two.
  report$slot <- seq(0, max(last)) %% 2
  shares <- run_projection(list(model), scenario, report, threads = threads, call = call)
  report_notes(model, shares, list(plot = starts$plot), call)
  rows <- length(report$bounds) - 1
  lapply(stats::setNames(bind_shares(shares), report$measures), function(values) {
    values <- matrix(values, rows)
    at <- function(step) values[, 2 * seq_along(step) - 1 + step %% 2, drop = FALSE]
    at(last) + rep(last - steps, each = rows) * (at(last - 1) - at(last))
  })
}
