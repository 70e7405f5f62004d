# Weights, and the sums through which every fit reads its data.

# Weights that sum to Kish's effective sample size, so that their scale and spread add no evidence.
sampling_weights <- function(weight) weight * (sum(weight) / sum(weight^2))

# The columns of `data$intervals` that tell the units of resampling. Lean data resample only plots.
unit_columns <- function(data) c("plot_id", if (!isTRUE(data$lean)) "tree_id")

# The sums that a fit reads, as entries that resampling can reweight (rate/tally.h). `units` holds
# `plot_id`, and `tree_id` unless the entries belong to a plot as a whole; a plot's entries of one
# slot are then merged. An entry whose slot is NA is passed over.
new_tally <- function(units, slot, value, size) {
  tally <- list(
    plot_id = units$plot_id, tree_id = units[["tree_id"]], slot = as.integer(slot),
    value = as.numeric(value)
  )
  if (is.null(tally$tree_id)) {
    merged <- merge_tally_cpp(c(tally[c("slot", "value")], list(unit = tally$plot_id, size = size)))
    tally <- list(plot_id = merged$unit, slot = merged$slot, value = merged$value)
  } else if (anyNA(tally$slot)) {
    tally <- lapply(tally, `[`, which(!is.na(tally$slot)))
  }
  c(tally, list(size = as.integer(size)))
}

# Tallies end to end, as one.
join_tallies <- function(...) {
  tallies <- list(...)
  offsets <- cumsum(c(0L, vapply(tallies, function(tally) tally$size, integer(1))))
  joined <- function(column) unlist(lapply(seq_along(tallies), column))
  by_tree <- any(vapply(tallies, function(tally) !is.null(tally[["tree_id"]]), TRUE))
  Filter(Negate(is.null), list(
    plot_id = joined(function(i) tallies[[i]]$plot_id),
    tree_id = if (by_tree) {
      joined(function(i) tallies[[i]][["tree_id"]] %||% rep(NA_integer_, length(tallies[[i]]$slot)))
    },
    slot = joined(function(i) tallies[[i]]$slot + offsets[i]),
    value = joined(function(i) tallies[[i]]$value), size = max(offsets)
  ))
}

tally_sums <- function(tally) sum_by(tally$value, tally$slot, tally$size)

# For each of `groups` groups, the maximum likelihood chance of dying in one unit of `time`; NA for
# an empty group.
group_mortality <- function(died, time, weight, group = integer(), groups = 1) {
  group_mortality_cpp(died, time, weight, group, groups)
}

# The annual chances of dying and of being cut, by group. Harvest is what must be taken from the
# survivors to leave the trees that still stand.
annual_losses <- function(trees, group = integer(), groups = 1) {
  died <- trees$fate == "died"
  cut <- trees$fate == "harvested"
  mortality <- group_mortality(died, trees$years, trees$weight * trees$at_risk, group, groups)
  harvest <- 0 * mortality
  if (any(cut)) {
    weight <- trees$weight * replace(trees$at_risk, cut, 1)
    gone <- group_mortality(died | cut, trees$years, weight, group, groups)
    felled <- if (length(group) == 0) TRUE else tabulate(group[cut], groups) > 0
    harvest[felled] <- (1 - (1 - gone) / (1 - mortality))[felled]
  }
  list(mortality = mortality, harvest = harvest)
}
