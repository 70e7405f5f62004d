# Weights, and the sums through which every fit reads its data.

# Weights that sum to Kish's effective sample size, so that their scale and spread add no evidence.
sampling_weights <- function(weight) weight * (sum(weight) / sum(weight^2))

# The sums that a fit reads, as entries that resampling can reweight (fit/resample.h). `units` holds
# `plot_id`, and `tree_id` unless the entries belong to a plot as a whole.
new_tally <- function(units, slot, value, size) {
  list(
    plot_id = units$plot_id, tree_id = units[["tree_id"]] %||% rep(NA_integer_, length(slot)),
    slot = as.integer(slot), value = as.numeric(value), size = as.integer(size)
  )
}

# Tallies end to end, as one.
join_tallies <- function(...) {
  tallies <- list(...)
  offsets <- cumsum(c(0L, vapply(tallies, function(tally) tally$size, integer(1))))
  for (i in seq_along(tallies)) tallies[[i]]$slot <- tallies[[i]]$slot + offsets[i]
  joined <- do.call(Map, c(list(c), tallies))
  joined$size <- sum(joined$size)
  joined
}

tally_sums <- function(tally) sum_by(tally$value, tally$slot, tally$size)

# For each of `groups` groups, the maximum likelihood chance of dying in one unit of `time`; NA for
# an empty group.
group_mortality <- function(died, time, weight, group = rep(1L, length(died)), groups = 1) {
  group_mortality_cpp(weight * died, weight * !died, time, group, groups)
}

# The annual chances of dying and of being cut, by group. Harvest is what must be taken from the
# survivors to leave the trees that still stand.
annual_losses <- function(trees, group = rep(1L, nrow(trees)), groups = 1) {
  died <- trees$fate == "died"
  cut <- trees$fate == "harvested"
  mortality <- group_mortality(died, trees$years, trees$weight * trees$at_risk, group, groups)
  harvest <- 0 * mortality
  if (any(cut)) {
    weight <- trees$weight * replace(trees$at_risk, cut, 1)
    gone <- group_mortality(died | cut, trees$years, weight, group, groups)
    felled <- tabulate(group[cut], groups) > 0
    harvest[felled] <- (1 - (1 - gone) / (1 - mortality))[felled]
  }
  list(mortality = mortality, harvest = harvest)
}
