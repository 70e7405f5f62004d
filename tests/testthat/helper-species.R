# A simulated census of several species. `rates` has a row for each, with its `trees` at the start
# and its `growth`, `mortality` and `recruitment`. `...` goes to simulate_census().
simulate_species <- function(rates, ..., table = FALSE) {
  rows <- do.call(rbind, lapply(seq_len(nrow(rates)), function(s) {
    own <- simulate_census(
      rates$trees[s],
      mortality = function(dbh) rates$mortality[s], growth = rates$growth[s],
      recruitment = rates$recruitment[s], species = sprintf("s%03d", s), table = TRUE, ...
    )
    own$tree <- paste(s, own$tree)
    own
  }))
  if (table) rows else table_census(rows)
}

# Invented rates that are normal among species on the scales of the hierarchical model.
random_species <- function(size, trees = pmax(1, round(rlnorm(size, 2, 1.3)))) {
  pace <- rnorm(size)
  data.frame(
    trees = trees, growth = 0.25 * exp(0.3 * pace + rnorm(size, 0, 0.3)),
    mortality = plogis(-4 + 0.4 * pace + rnorm(size, 0, 0.4)),
    recruitment = 0.02 * exp(0.3 * pace + rnorm(size, 0, 0.4))
  )
}

# For chains that are kept short on purpose.
ignore_unconverged <- function(code) {
  withCallingHandlers(
    code,
    standmatrix_unconverged = function(warning) invokeRestart("muffleWarning")
  )
}
