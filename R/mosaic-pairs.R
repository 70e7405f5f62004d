# The pairs that visits form, and what those pairs cannot tell.

most_gap_steps <- 1000

# The rows of `visits` that a later visit of the same spell follows.
pair_starts <- function(visits) which(diff(visits$spell) == 0)

gap_steps <- function(years, step) pmax(floor(years / step + 0.5 + 1e-9), 1)

in_period <- function(visits, settings) {
  period <- c(settings[["period"]] %||% -Inf, Inf)
  visits$year >= period[1] & visits$year <= period[2]
}

# The pairs from rows `first` to rows `second`, one by one, with their gaps in steps. A pair belongs
# to the stratum in which it starts.
list_state_pairs <- function(visits, step, first = pair_starts(visits), second = first + 1) {
  pairs <- data.frame(
    from = visits$state[first], to = visits$state[second],
    gap = gap_steps(visits$year[second] - visits$year[first], step), count = rep(1L, length(first))
  )
  pairs$activity <- visits[["activity"]][second]
  pairs$stratum <- visits[["stratum"]][first]
  pairs
}

# Counts of the pairs of successive visits.
count_state_pairs <- function(visits, step, half_life = NULL) {
  pairs <- list_state_pairs(visits, step)
  if (!is.null(half_life)) {
    ends <- visits$year[pair_starts(visits) + 1]
    pairs$count <- 0.5^((max(ends) - ends) / half_life)
  }
  merge_pairs(pairs)
}

# Adds up equal pairs. The sampler shares out whole pairs, so weighted counts are rounded, each
# passing its remainder on to the next.
merge_pairs <- function(pairs) {
  cell <- group_ids(pairs[intersect(c("stratum", "activity", "gap", "to", "from"), names(pairs))])
  count <- diff(c(0L, as.integer(round(cumsum(sum_by(pairs$count, cell, max(cell, 0)))))))
  pairs <- list2DF(lapply(pairs, `[`, match(which(count > 0), cell)))
  pairs$count <- count[count > 0]
  pairs
}

activity_pairs <- function(pairs, activity) {
  if (is.null(pairs[["activity"]])) pairs else pairs[pairs$activity == activity, ]
}

# The years between visits, how far rounding to whole steps moved them, the share that it moved the
# same way, and the `fitting` step.
gap_rounding <- function(visits, step) {
  years <- diff(visits$year)[pair_starts(visits)]
  rounded <- step * gap_steps(years, step)
  list(
    range = range(years), changed = sum(abs(rounded - years) > 1e-6 * step),
    mean_change = mean(abs(rounded - years)), stretch = sum(rounded) / sum(years),
    one_way = max(mean(rounded - years > 1e-6 * step), mean(years - rounded > 1e-6 * step)),
    fitting = fitting_step(years, step)
  )
}

# A step in round figures that keeps the sum of the gaps, and makes them no multiple of several.
fitting_step <- function(years, step) {
  for (attempt in seq_len(if (length(years) > 0) 10 else 0)) {
    steps <- pmin(gap_steps(years, step), most_gap_steps)
    step <- sum(years) / sum(steps) * common_divisor(unique(steps))
  }
  rounded <- signif(step, 1:3)
  rounded[abs(rounded / step - 1) < 0.01][1]
}

check_pairs <- function(pairs, fit, call) {
  variable <- fit$variable
  labels <- levels(fit$states$state)
  if (nrow(pairs) == 0) {
    within <- if (is.null(fit$settings$period)) "" else " within the `period`"
    abort(c(
      "No plot has two visits with a value of {.field {variable}}{within}.",
      i = "Transitions need plots that were measured again; one visit per plot shows no change."
    ), "standmatrix_too_few", call = call)
  }
  seen <- unique(c(pairs$from, pairs$to))
  if (length(seen) == 1) abort_one_state(variable, as.character(labels[seen]), call)
  if (max(pairs$gap) > most_gap_steps) {
    abort(c(
      "The longest gap between visits is {format_count(max(pairs$gap))} steps, and at most
       {format_count(most_gap_steps)} are allowed.",
      i = "Use a longer {.arg step}, or check that {.field year} is in years."
    ), "standmatrix_limit", call = call)
  }
  allowed <- fit$given_prior > 0
  if (all(allowed)) {
    return(invisible())
  }
  pairs <- activity_pairs(pairs, 1)
  barred <- pairs[pair_forecasts(allowed / rowSums(allowed), pairs)$probability == 0, ]
  if (nrow(barred) > 0) {
    moves <- paste(labels[barred$from], "to", labels[barred$to], "in", count_of(barred$gap, "step"))
    abort(c(
      "The zeros of {.arg prior} forbid moves that were observed: {list_some(moves, 3)}.",
      i = "Give those moves some weight, or use a shorter {.arg step}."
    ), call = call)
  }
}

# What the matrix `p` forecasts for `pairs`: the `probability` of each, the `expected` later values
# of each (from `values`, by state), and the expected count of all by from and to (`ends`).
pair_forecasts <- function(p, pairs, values = matrix(0, nrow(p), 0)) {
  probability <- numeric(nrow(pairs))
  expected <- matrix(0, nrow(pairs), ncol(values))
  ends <- 0 * p
  power <- p
  for (gap in seq_len(max(pairs$gap, 0))) {
    if (gap > 1) power <- power %*% p
    at <- which(pairs$gap == gap)
    probability[at] <- power[cbind(pairs$from[at], pairs$to[at])]
    expected[at, ] <- (power %*% values)[pairs$from[at], ]
    ends <- ends + sum_by(pairs$count[at], pairs$from[at], nrow(p)) * power
  }
  list(probability = probability, expected = expected, ends = unname(ends))
}

# The table of states with the pairs that start and end in each, and the prior's share of a row.
state_evidence <- function(fit) {
  table <- fit$states
  weight <- block_sums(fit$prior)[, 1]
  table$pairs_from <- sum_by(fit$pairs$count, fit$pairs$from, nrow(table))
  table$pairs_to <- sum_by(fit$pairs$count, fit$pairs$to, nrow(table))
  table$prior_share <- weight / (weight + table$pairs_from)
  table
}

common_divisor <- function(x) {
  divisors <- seq_len(min(x))
  max(divisors[vapply(divisors, \(d) all(x %% d == 0), logical(1))])
}

# Plain sentences, raised as warnings when the model is fitted and printed with it afterwards.
gap_cautions <- function(fit) {
  rounding <- fit$rounding
  remedy <- sprintf("Use step = %s.", format(rounding$fitting))
  # Gaps that are rounded both ways largely cancel, so a greater error is allowed them.
  allowed <- if (rounding$one_way >= 0.9) 0.02 else 0.1
  divisor <- common_divisor(unique(fit$pairs$gap))
  c(
    if (divisor > 1) {
      sprintf(paste(
        "Every gap is a multiple of %d steps, so the one-step matrix may not be identifiable:",
        "different matrices have the same power. %s"
      ), divisor, remedy)
    },
    if (abs(rounding$stretch - 1) > allowed) {
      sprintf(paste(
        "Rounding to whole steps makes the gaps %.0f%% %s overall, which distorts the pace of",
        "change. The gaps are of %s years. %s"
      ), 100 * abs(rounding$stretch - 1), if (rounding$stretch > 1) "longer" else "shorter",
      format_span(rounding$range), remedy)
    }
  )
}

# Most combinations of several variables are bound to be rare, and printing the fit counts them.
state_cautions <- function(fit) {
  if (length(fit$axes) > 1) {
    return(NULL)
  }
  table <- fit$states
  unseen <- table$state[table$pairs_from + table$pairs_to == 0]
  dead_ends <- table$state[table$pairs_from == 0 & table$pairs_to > 0]
  c(
    if (length(unseen) > 0) {
      sprintf(
        "No plot ever enters or leaves %s, so the prior alone fills %s.",
        name_states(unseen), if (length(unseen) > 1) "those rows" else "that row"
      )
    },
    if (length(dead_ends) > 0) {
      sprintf(
        "No plot was visited again after %s, so %s little but the prior.",
        name_states(dead_ends), if (length(dead_ends) > 1) "those rows hold" else "that row holds"
      )
    }
  )
}

stratum_cautions <- function(fit) {
  idle <- names(Filter(\(stratum) nrow(stratum$pairs) == 0, fit$strata))
  if (length(idle) > 0) {
    sprintf(
      "No plot was visited twice in %s, so every move there comes from %s.", list_some(idle),
      if (fit$settings$borrow > 0) "the other strata" else "the prior"
    )
  }
}

name_states <- function(labels) {
  paste(if (length(labels) > 1) "states" else "state", list_some(as.character(labels), 8))
}

format_span <- function(range, digits = 3) paste(unique(signif(range, digits)), collapse = " to ")
