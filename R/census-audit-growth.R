# The audit's tests of intervals, growth, density and absences.

audit_intervals <- function(seen, census, reading) {
  years <- sort(unique(seen$year))
  stated <- is.numeric(reading$args$year) || !is.null(reading$args$interval) || reading$rebuilt
  if (!stated && is.null(census[["time"]]) && years[1] %in% 0:1 && all(diff(years) == 1)) {
    later <- which(seen$follows)
    return(new_finding("visit numbers", later, seen$before[later], list_some(years)))
  }
  odd <- which(seen$follows & (seen$years < 1 / 13 | seen$years > 100))
  new_finding("interval", odd, seen$before[odd])
}

audit_tags <- function(seen, problems, reading) {
  twice <- which(problems$problem == "conflicting duplicate")
  if (length(twice) == 0 || !is.null(reading$args$actions$duplicate)) {
    return(NULL)
  }
  visit <- match_plot_years(problems$plot[twice], problems$year[twice], seen$plot, seen$year)
  # Each of a pair of rows is listed, and neither is among the measured trees.
  tags <- tabulate(visit, seen$count) / 2
  odd <- which(tags >= 5 & tags >= 0.2 * (seen$trees + tags))
  new_finding("merged", odd, tags[odd], since = odd)
}

audit_growth <- function(seen) {
  changes <- seen$changes
  pairs <- changes$pairs
  suspects <- function(count, ...) suspect_visits(seen, count, pairs, ...)
  usual <- stats::median(seen$growth[changes$believed >= 5])
  times_usual <- if (isTRUE(usual > 0)) seen$growth / usual else 0
  # A young stand can treble its diameters, but not all by one factor nor at such a pace.
  unnatural <- changes$wild + changes$fast + changes$shrunk >= 0.3 * pairs | times_usual > 4 |
    (changes$rescaled >= 0.95 * pairs & changes$stout >= 3)
  unit <- union(
    suspects(changes$rescaled * unnatural, c(3, 0.8)),
    suspects(changes$rescaled * (seen$growth > 0.8), c(30, 0.93), c(30, 0.93))
  )
  shrunk <- suspects(changes$shrunk, c(8, 0.75), c(20, 0.65))
  # A plot that is in millimetres throughout has only huge trees, and they outgrow all others.
  apart <- changes$believed >= 10 & (
    (times_usual >= 8 & seen$growth > 0.3 * seen$settings$max_growth) |
      (times_usual >= 4 & seen$smallest >= 9 * seen$min_dbh & seen$smallest >= 40)
  )
  fast <- union(suspects(changes$fast, c(5, 0.7), c(10, 0.5)), which(apart))
  wild <- if (is.finite(seen$settings$max_growth)) suspects(changes$wild, c(5, 0.25), c(6, 0.05))
  # Where diameters are coarse or visits annual, many stay the same everywhere.
  same <- suspects(changes$unchanged, c(20, 0.98))
  others <- replace(pairs > 0, same, FALSE)
  if (sum(changes$unchanged[others]) >= 0.3 * sum(pairs[others])) same <- NULL
  rbind(
    new_finding("unit", unit, pairs[unit]), new_finding("shrinkage", shrunk, pairs[shrunk]),
    new_finding("growth", fast, pairs[fast]), new_finding("tags", wild, changes$wild[wild]),
    new_finding("copied", same, pairs[same])
  )
}

# Few forests pass 100 m2/ha, and the densest stands of redwood hold about 300.
audit_density <- function(seen) {
  area <- seen$basal_area
  stocked <- which(seen$trees > 0)
  if (!seen$settings$weighted || length(stocked) == 0) {
    return(NULL)
  }
  usual <- stats::median(area[stocked])
  odd <- if (usual > 500) stocked else which(area > max(250, 5 * usual))
  high <- if (usual > 170) setdiff(stocked, odd)
  shown <- function(x) format_count(signif(x, 2))
  rbind(
    new_finding("density", odd, seen$trees[odd], shown(max(area)), odd),
    new_finding("crowded", high, seen$trees[high], shown(usual), high)
  )
}

# Trees that vanish without a record of their death: all of a plot, its smallest, or a species.
audit_absences <- function(seen, census, kept, reading) {
  count <- function(visit) tabulate(visit, seen$count)
  explained <- !is.null(reading$args$actions$vanished)
  absent <- count(c(if (!explained) kept$vanished, kept$missed))
  # A visit without any rows was listed as one that found no tree.
  partial <- which(absent >= 10 & absent >= 0.9 * seen$before & seen$trees > 0)
  found <- new_finding("absent", partial, absent[partial])
  gone <- entries_where(seen$losses, seen$losses$unrecorded)
  if (explained || length(gone$visit) < 10) {
    return(found)
  }
  rbind(
    found, audit_risen_thresholds(seen, kept, gone), audit_skipped_species(seen, census, kept, gone)
  )
}

audit_skipped_species <- function(seen, census, kept, gone) {
  species <- gone$species
  kinds <- max(0, kept$species, na.rm = TRUE)
  years <- max(seen$cohort)
  table <- function(species, year) {
    matrix(tabulate(species + kinds * (year - 1L), kinds * years), kinds)
  }
  if (kinds < 2) {
    return(NULL)
  }
  vanished <- table(species, seen$cohort[gone$visit])
  losses <- table(seen$losses$species, seen$cohort[seen$losses$visit])
  if (!any(vanished >= pmax(20, 0.97 * losses))) {
    return(NULL)
  }
  next_year <- c(replace(seen$cohort, !seen$follows, NA)[-1], NA)
  had <- table(kept$species, replace(next_year[kept$visit], kept$status != 1L, NA))
  of_others <- function(x) rep(colSums(x), each = kinds) - x
  skipped <- vanished >= 20 & vanished >= 0.97 * had & of_others(vanished) < 0.3 * of_others(had)
  at <- which(skipped[cbind(species, seen$cohort[gone$visit])])
  trees <- tabulate(gone$visit[at], seen$count)
  names <- list_some(unique(census$species[gone$at[at]]), 3)
  new_finding("species", which(trees > 0), trees[trees > 0], names)
}
