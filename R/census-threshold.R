# The minimum diameter, when the user does not say.

customary_thresholds <- c(2.5, 2.54, 7.5, 9.1, 12.5, 12.7, 17.5)

# The smallest diameter, leaving aside a few strays far below the rest.
smallest_dbh <- function(dbh) {
  rank <- 1 + length(dbh) %/% 200
  low <- sort(dbh, partial = rank)[rank]
  near <- dbh[dbh >= 0.7 * low & dbh <= 1.1 * low]
  # A heap of trees at a round size marks the threshold, though a stray may lie just under it.
  edge <- round_threshold(low)
  if (sum(near >= edge & near <= 1.05 * edge) >= 50 * sum(near < edge)) near <- near[near >= edge]
  min(near)
}

# The threshold that a smallest diameter points to: 10 for 10.03.
round_threshold <- function(dbh) {
  round <- c(floor(dbh), customary_thresholds)
  round <- round[round <= dbh & round >= 0.95 * dbh]
  if (length(round) > 0) max(round) else if (dbh < 0.1) dbh else floor(dbh * 10 + 1e-9) / 10
}

# The threshold at an `edge` of the diameters `dbh`. It is round only if trees could lack by chance
# between the round size and the edge.
edge_threshold <- function(edge, dbh) {
  round <- round_threshold(edge)
  if (sum(dbh >= edge & dbh < 2 * edge - round - 1e-9) < 5) round else floor(edge * 10 + 1e-9) / 10
}

# Whether diameters trail off towards the smallest, as in an even-aged stand: the lower half is
# wider than the span from the median to the ninth decile, by the factor `skew`.
thins_out <- function(dbh, skew) {
  marks <- stats::quantile(dbh, c(0, 0.5, 0.9), names = FALSE)
  marks[2] - marks[1] > skew * (marks[3] - marks[2])
}

# Whether trees under `edge` came into view, or left it, through a change of rule. True recruits
# crowd just above the smallest size. These instead span more than trees grow between visits, or lie
# under a sharp edge at a usual threshold.
rule_changed <- function(small, above, edge, increments) {
  if (length(small) < 3 || min(small) >= 0.8 * edge) {
    return(FALSE)
  }
  reach <- if (length(increments) > 0) 1.5 * stats::quantile(increments, 0.9, names = FALSE) else 0
  span <- stats::quantile(small, 0.9, names = FALSE) - min(small)
  usual <- c(5, 7.5, 9.1, 10, 12.7)
  sharp <- length(above) >= 5 && any(edge >= usual & edge <= 1.1 * usual) &&
    !thins_out(above, 1.6) && max(small) >= 0.6 * edge + 0.4 * min(small)
  sharp || span > max(reach, 0.3 * (edge - min(small)))
}

# The smallest of the diameters `earlier`, if they stop there as if cut off by a rule, and `later`
# newcomers fill the gap down to `floor` about as densely as trees stood above it. NULL otherwise.
# At that density the gap would have held at least `least` trees. An even-aged stand also lacks
# small trees, but thins out towards its smallest.
sharp_edge <- function(earlier, later, floor, least) {
  lowest <- min(max(40, length(earlier) %/% 10), length(earlier) %/% 2)
  if (lowest < 12) {
    return(NULL)
  }
  edge <- smallest_dbh(earlier)
  above <- earlier[earlier >= edge] - edge
  gap <- edge - floor
  span <- max(sort(above, partial = lowest)[lowest], gap / 2) + 1e-9
  density <- sum(above <= span) / span
  width <- min(gap, span)
  sharp <- gap > 0.02 * edge && sum(above <= span / 3) >= 0.22 * sum(above <= span)
  sharp <- sharp && (lowest >= 100 || !thins_out(above, if (lowest < 40) 0.9 else 1.5))
  filled <- sum(later < edge) >= least / 2 &&
    sum(abs(later - edge) <= width) >= 0.5 * density * width
  if (sharp && filled && density * gap >= least && any(later >= edge)) edge
}

# Live measured rows in order, with what each tree was at the visits on either side.
threshold_evidence <- function(rows, visits) {
  at <- rows$order[rows$status[rows$order] > 0L]
  visit <- rows$visit[at]
  same <- diff(as.integer(rows$tree)[at]) == 0 & diff(as.integer(rows$plot)[at]) == 0
  follows <- c(FALSE, visits$plot[-1] == visits$plot[-nrow(visits)])
  trees <- data.frame(
    dbh = rows$dbh[at], year = visits$year[visit],
    since = ifelse(!c(FALSE, same) & follows[visit], c(NA, visits$year)[visit], NA),
    until = ifelse(c(follows[-1], FALSE)[visit], visits$year[visit + 1], NA),
    vanishes = !c(same, FALSE), increment = c(NA, ifelse(same, diff(rows$dbh[at]), NA))
  )
  trees[rows$status[at] == 1L & !is.na(trees$dbh), ]
}

# The higher threshold, and the year of the change, if the threshold moved between censuses.
threshold_change <- function(rows, visits, years, lowest) {
  count <- length(years)
  before <- cummin(lowest)[-count]
  after <- rev(cummin(rev(lowest)))[-1]
  drops <- which(lowest[-1] < 0.95 * before)
  rises <- which(lowest[-count] < 0.8 * after)
  if (length(drops) + length(rises) == 0) {
    return(NULL)
  }
  trees <- threshold_evidence(rows, visits)
  increments <- trees$increment[!is.na(trees$increment)]
  # The first or last few plots of a long inventory may lack small trees by chance.
  broad <- function(side) mean(side) >= 0.02
  for (i in drops) {
    early <- trees$year <= years[i]
    if (!broad(early)) next
    later <- trees$dbh[which(trees$since <= years[i] & !early)]
    edge <- sharp_edge(trees$dbh[early], later, lowest[i + 1], 20)
    plain <- lowest[i + 1] < 0.8 * before[i] &&
      rule_changed(later[later < before[i]], trees$dbh[early], before[i], increments)
    if (plain || !is.null(edge)) {
      dbh <- edge_threshold(edge %||% before[i], trees$dbh[early])
      return(list(dbh = dbh, year = years[i + 1], dropped = TRUE))
    }
  }
  for (i in rev(rises)) {
    late <- trees$year > years[i]
    small <- which(!late & trees$until > years[i] & trees$dbh < 0.8 * after[i])
    gone <- length(small) >= 10 && mean(trees$vanishes[small]) > 0.9
    gone <- gone && broad(late)
    if (gone && rule_changed(trees$dbh[small], trees$dbh[late], after[i], increments)) {
      dbh <- edge_threshold(after[i], trees$dbh[late])
      return(list(dbh = dbh, year = years[i + 1], dropped = FALSE))
    }
  }
}

# The round size, up to twice `min_dbh`, at which the counts of diameters jump and then level off,
# as they do at a threshold that a few smaller trees slipped under. NULL if there is none.
count_jump <- function(dbh, min_dbh) {
  sizes <- sort(c(seq_len(min(2 * min_dbh, 100)), customary_thresholds))
  count <- function(from, to) sum(dbh >= from - 1e-9 & dbh < to - 1e-9)
  Find(function(size) {
    bins <- mapply(count, size * c(0.9, 1, 1.1), size * c(1, 1.1, 1.2))
    under <- count(min_dbh, size)
    sharp <- bins[2] >= max(50, 3 * bins[1], bins[3] / 1.2)
    sharp && under <= min(count(size, 2 * size - min_dbh) / 4, length(dbh) / 10)
  }, sizes[sizes >= 1.1 * min_dbh & sizes <= 2 * min_dbh])
}

# `live` are the rows of the measured live trees, of which a sample tells enough.
note_count_jump <- function(rows, live, min_dbh, reading) {
  at <- live[seq.int(1, length(live), by = max(1, length(live) %/% 2e4))]
  # Counts also jump where a larger plot begins.
  keys <- list(rows$visit[at], rows$weight[at])
  nested <- !is.null(reading$args$baf %||% reading$args$nest_dbh) ||
    (!is.null(rows$weight) && count_distinct(keys) > count_distinct(keys[1]))
  size <- if (!nested) count_jump(rows$dbh[at], min_dbh)
  if (!is.null(size)) {
    add_note(reading, paste0(
      "Few trees are under ", size, " cm (", count_of(sum(rows$dbh[live] < size), "live record"),
      "), where the counts jump. If that was the threshold in the field, give `min_dbh = ", size,
      "`: it decides which trees are recruits."
    ))
  }
}

infer_min_dbh <- function(rows, visits, reading) {
  live <- which(rows$status == 1L & !is.na(rows$dbh))
  dbh <- rows$dbh[live]
  years <- sort(unique(visits$year))
  by_year <- split(
    dbh, new_factor(as.character(seq_along(years)), match(visits$year, years)[rows$visit[live]])
  )
  measured <- lengths(by_year) > 0
  lowest <- vapply(by_year[measured], smallest_dbh, 0, USE.NAMES = FALSE)
  change <- threshold_change(rows, visits, years[measured], lowest)
  min_dbh <- change$dbh %||% round_threshold(smallest_dbh(dbh))
  if (is.null(change)) {
    add_note(reading, paste0("`min_dbh` was taken as ", min_dbh, " cm, from the smallest trees."))
    note_count_jump(rows, live, min_dbh, reading)
    return(min_dbh)
  }
  warn(c(
    if (change$dropped) {
      "The minimum diameter seems to drop in {change$year}: the small newcomers are not recruits."
    } else {
      "The minimum diameter seems to rise in {change$year}: small trees that vanish did not die."
    },
    i = "The higher threshold, {min_dbh} cm, applies throughout. Set another with {.arg min_dbh}."
  ), class = "standmatrix_audit")
  min_dbh
}

# The threshold at each visit: the plot's own, the one given for all, or else the one inferred.
settle_thresholds <- function(rows, visits, reading) {
  own <- visits[["min_dbh"]]
  if (is.null(own)) {
    return(rep(reading$args$min_dbh %||% infer_min_dbh(rows, visits, reading), nrow(visits)))
  }
  open <- is.na(own)
  if (any(open)) {
    rows$status[which(!open[rows$visit])] <- 0L
    measured <- any(rows$status == 1L & !is.na(rows$dbh))
    own[open] <- if (measured) infer_min_dbh(rows, visits, reading) else min(own[!open])
  }
  stats::ave(own, visits$plot, FUN = max)
}
