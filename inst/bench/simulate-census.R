# A table of simulated trees, for tests and calibration. Each year a tree dies with probability
# `mortality(dbh)`, grows by `growth` cm on average, and yields recruits of 10 cm at the rate
# `recruitment`. `gaps` are the years between visits; with `mixed`, each plot draws two from them.
# `plot_sd` is the standard deviation of each plot's log multipliers of the three rates.
simulate_trees <- function(trees = 1000, plots = 20, gaps = c(5, 5), mixed = FALSE,
                           mortality = function(dbh) 0.02, growth = 0.3, recruitment = 0.025,
                           plot_sd = 0, sizes = function(n) 10 + rexp(n, 1 / 12),
                           species = "simulated") {
  visits <- lapply(seq_len(plots), function(plot) {
    cumsum(c(0, if (mixed) gaps[sample.int(length(gaps), 2, replace = TRUE)] else gaps))
  })
  effect <- matrix(exp(rnorm(3 * plots, -plot_sd^2 / 2, plot_sd)), plots)
  plot <- rep_len(seq_len(plots), trees)
  dbh <- sizes(trees)
  alive <- rep(TRUE, trees)
  listed <- rep(FALSE, trees)
  rows <- list()
  for (year in 0:max(unlist(visits))) {
    visited <- vapply(visits, function(years) year %in% years, TRUE)[plot]
    seen <- which(visited & (alive | listed))
    rows[[year + 1]] <- list(
      plot = plot[seen], tree = seen, year = rep(2000 + year, length(seen)),
      dbh = ifelse(alive[seen], round(dbh[seen], 1), NA),
      status = ifelse(alive[seen], "alive", "dead")
    )
    listed[seen] <- alive[seen]
    expected <- recruitment * effect[, 1] * tabulate(plot[alive], plots)
    born <- rep(seq_len(plots), rpois(plots, expected))
    alive <- alive & runif(length(dbh)) > mortality(dbh) * effect[plot, 2]
    dbh <- dbh + rgamma(length(dbh), 2, 2) * growth * effect[plot, 3]
    plot <- c(plot, born)
    dbh <- c(dbh, rep(10, length(born)))
    alive <- c(alive, rep(TRUE, length(born)))
    listed <- c(listed, rep(FALSE, length(born)))
  }
  cbind(as.data.frame(data.table::rbindlist(rows)), species = species)
}
