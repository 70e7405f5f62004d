# What a census itself says about a population, against which its lambda is judged.

# Adds the `live` trees of every visit, and the `doubts` that the audit has about plot periods.
observe_census <- function(data, census) {
  alive <- which(census$status == "alive")
  data$live <- take_rows(census, alive, c("species", "dbh", "weight"))
  data$live$visit <- visit_index(census)$visit[alive]
  doubts <- census_doubts(census)
  if (nrow(doubts) > 0) {
    # A finding about a plot's last visit belongs to the period that ends there.
    periods <- data$periods
    period <- match_plot_years(doubts$plot, doubts$year, periods$plot, periods$year)
    ending <- match_plot_years(doubts$plot, doubts$year, periods$plot, periods$.end)
    data$doubts <- split(ifelse(is.na(period), ending, period), doubts$message)
  }
  data
}

# A few numbers that outlive the trees' rows:
# * `fates`, the counts of intervals, and `years`, the range of their lengths;
# * `plot_ids`; `parent_plots`, those where a tree was followed; and `effective_plots`, a count that
#   is less where some hold most of the trees;
# * `from`, `to`, `observed` and `harvest`, as usher_confint() reports them;
# * `lost`, the annual share of trees lost, and `exposure`, the effective tree-years;
# * `error`, the standard error that chance in single trees gives the annual change;
# * `sizes`, the trees' distribution, and `largest_deaths`, the diameter of the third largest death;
# * `eras`, the annual change before and after, if it differs between periods;
# * `doubts`, the audit's messages that bear on this population.
population_evidence <- function(data) {
  trees <- data$intervals
  fate <- data.table::chmatch(trees$fate, interval_fates)
  present <- tabulate(trees$period, nrow(data$periods))
  used <- which(present > 0 & !data$periods$.lost)
  place <- replace(rep(NA_integer_, length(present)), used, seq_along(used))[trees$period]
  by_fate <- function(x) {
    sums <- sum_by(x, place, length(used), fate, length(interval_fates))
    stats::setNames(lapply(seq_along(interval_fates), function(j) sums[, j]), interval_fates)
  }
  stems <- by_fate(trees$weight)
  squares <- by_fate(trees$weight^2)
  ledger <- take_rows(data$periods, used, c("plot_id", "year", "years", ".end"))
  ledger$exposure <- ledger$years * (Reduce(`+`, stems) + stems$survived) / 2
  ledger$change <- stems$recruited - stems$died
  ledger$variance <- squares$recruited + squares$died
  exposure <- sum(ledger$exposure)
  total <- function(sums) sum(vapply(sums, sum, 0))
  by_plot <- sum_by(ledger$exposure, ledger$plot_id, max(ledger$plot_id))
  c(observed_change(data, unique(ledger$plot_id)), list(
    fates = stats::setNames(tabulate(fate, length(interval_fates)), interval_fates),
    years = range(trees$years), plot_ids = unique(data$periods$plot_id[present > 0]),
    parent_plots = unique(ledger$plot_id[stems$survived + stems$died + stems$harvested > 0]),
    effective_plots = exposure^2 / sum(by_plot^2),
    harvest = if (sum(stems$harvested) > 0) annual_losses(trees)$harvest else 0,
    lost = sum(stems$lost) / exposure, exposure = exposure * total(stems) / total(squares),
    error = sqrt(sum(ledger$variance)) / exposure, sizes = size_distribution(trees),
    largest_deaths = nth_largest_cpp(trees$dbh[fate == match("died", interval_fates)], 3),
    eras = differing_eras(ledger), doubts = relevant_doubts(data$doubts, trees, present)
  ))
}

# The annual factor that takes the live stems of `plots` from their first visit to their last. Where
# a period is left out, the runs of periods before and after it count apart.
observed_change <- function(data, plots) {
  holds <- replace(logical(max(data$periods$plot_id)), plots, TRUE)
  periods <- take_rows(
    data$periods, which(holds[data$periods$plot_id] & !data$periods$.lost),
    c("year", "years", ".visit", ".end")
  )
  change <- list(from = min(periods$year), to = max(periods$.end), observed = NA_real_)
  live <- data$live
  if (is.null(live)) {
    return(change)
  }
  # Trees under a threshold that the fit raised are no part of the population.
  if (!is.null(data$below)) live$weight[which(live$dbh + 1e-9 < data$min_dbh)] <- 0
  stems <- sum_by(live$weight, live$visit, max(live$visit, periods$.visit + 1L))
  starts <- c(TRUE, diff(periods$.visit) != 1)
  first <- stems[periods$.visit[starts]]
  last <- sum(stems[periods$.visit[c(starts[-1], TRUE)] + 1L])
  years <- sum_by(periods$years, cumsum(starts), length(first))
  if (sum(first) > 0) {
    misfit <- function(rate) log(sum(first * exp(rate * years)) / last)
    ends <- log(last / sum(first)) / range(years)
    change$observed <- if (last == 0) {
      0
    } else {
      exp(stats::uniroot(misfit, range(ends) + c(-1e-6, 1e-6), tol = 1e-12)$root)
    }
  }
  change
}

# The share of stems `below` each of `dbh` at the start of the intervals, and their effective number
# (`trees`), in which a tree seen several times counts once.
size_distribution <- function(trees) {
  width <- 0.02
  sizes <- size_tally_cpp(trees$dbh, trees$weight, trees$tree_id, width)
  total <- sum(sizes$stems)
  list(
    dbh = sizes$smallest * exp(width * (0:length(sizes$stems))),
    below = c(0, cumsum(sizes$stems)) / total, trees = total^2 / sizes$squares / sizes$repeats
  )
}

# Periods disagree if recruits less deaths, per tree and year, differ between those before and after
# some year by more than chance and the plots' own differences explain, and by enough to matter.
# The years tried are the quartiles of the periods' middles.
differing_eras <- function(ledger) {
  middle <- (ledger$year + ledger$.end) / 2
  cuts <- unique(stats::quantile(middle, 1:3 / 4, type = 1, names = FALSE))
  cuts <- unique(pmin(cuts, max(middle[middle < max(middle)], -Inf)))
  cuts <- cuts[is.finite(cuts)]
  plots <- key_cells(ledger$plot_id)
  overall <- sum(ledger$change) / sum(ledger$exposure)
  tests <- lapply(cuts, function(cut) {
    era <- 1L + (middle > cut)
    exposure <- sum_by(ledger$exposure, era, 2)
    rate <- sum_by(ledger$change, era, 2) / exposure
    variance <- sum(ledger$variance) / sum(exposure) * sum(1 / exposure)
    critical <- stats::qnorm(1 - 0.005 / length(cuts))
    margin <- critical * sqrt(variance)
    if (plots$size >= fewest_resampled_plots) {
      influence <- (ledger$change - rate[era] * ledger$exposure) / (c(-1, 1) * exposure)[era]
      variance <- sum(sum_by(influence, plots$cell, plots$size)^2) * plots$size / (plots$size - 1)
      critical <- stats::qt(1 - 0.005 / length(cuts), plots$size - 1)
      margin <- max(margin, critical * sqrt(variance))
    }
    list(rate = rate, excess = abs(diff(rate)) / max(margin, 0.005, abs(overall) / 2))
  })
  excess <- vapply(tests, `[[`, 0, "excess")
  if (any(excess > 1)) 1 + tests[[which.max(excess)]]$rate
}

# With fewer plots than this, a bootstrap of plots cannot be trusted.
fewest_resampled_plots <- 5

# A doubt matters if its plot periods hold a twentieth of the population's intervals or events.
relevant_doubts <- function(doubts, trees, present) {
  if (length(doubts) == 0) {
    return(character())
  }
  events <- tabulate(trees$period[trees$fate != "survived"], length(present))
  share <- function(rows, counts) sum(counts[unique(rows)], na.rm = TRUE) / max(sum(counts), 1)
  names(Filter(function(x) max(share(x, present), share(x, events)) >= 0.05, doubts))
}

# The evidence of each block. Fits of the first format have theirs worked out from the census.
fit_evidence <- function(fit) {
  evidence <- lapply(fit$blocks, `[[`, "evidence")
  absent <- which(lengths(evidence) == 0)
  if (length(absent) > 0) data <- observe_census(rate_data(fit$census), fit$census)
  for (s in absent) {
    own <- population_data(data, fit$blocks[[s]]$members)
    lower <- fit$blocks[[s]]$breaks[1]
    if (lower > own$min_dbh) own <- raise_threshold(own, lower)
    evidence[[s]] <- population_evidence(own)
  }
  evidence
}
