# The data that rates are fitted to: tree intervals and plot periods, with the formulas' variables.

# `periods` has a row for each pair of successive visits to a plot, and `intervals$period` points to
# it. `plot_id` and `tree_id` number the units of resampling. Variables hold their values at the
# start of a period. For a `model`, the names of stand indices mean those indices, and plots with
# different thresholds are brought to the highest.
rate_data <- function(census, variables = character(), groups = NULL, call = caller_env(),
                      model = TRUE) {
  reserve_heap(250 * nrow(census))
  visits <- census_visits(census)
  sorted <- order(visits$plot, visits$year, method = "radix")
  visits <- visits[sorted, , drop = FALSE]
  intervals <- as.data.frame(census_intervals(census))
  starts <- which(utils::head(visits$plot, -1) == visits$plot[-1])
  if (nrow(intervals) == 0) {
    abort(c(
      "No tree in {.arg census} was followed from one visit to the next.",
      i = "Rates need at least two visits to a plot."
    ), class = "standmatrix_too_few", call = call)
  }
  periods <- list2DF(list(
    plot = visits$plot[starts], year = visits$year[starts],
    years = visits$year[starts + 1] - visits$year[starts],
    plot_id = group_ids(list(visits$plot))[starts], .visit = sorted[starts],
    .end = visits$year[starts + 1]
  ))
  intervals$period <- match_plot_years(intervals$plot, intervals$year, periods$plot, periods$year)
  intervals$plot_id <- periods$plot_id[intervals$period]
  intervals$tree_id <- group_ids(intervals[c("plot_id", "tree")])
  # Dates give a period its true length, which the visits' years only round.
  trees <- tabulate(intervals$period, nrow(periods))
  longer <- intervals$years - periods$years[intervals$period]
  periods$years <- periods$years + sum_by(longer, intervals$period, nrow(periods)) / pmax(trees, 1)
  # Where every tree was lost, nobody looked for recruits either.
  lost <- tabulate(intervals$period[which(intervals$fate == "lost")], nrow(periods))
  periods$.lost <- trees > 0 & lost == trees
  intervals$at_risk <- risk_share(intervals$fate)
  data <- list(intervals = intervals, periods = periods, min_dbh = census_min_dbh(census))
  indices <- if (model) formula_indices(variables, c(names(census), names(visits)), call)
  data <- add_variables(data, census, visits, starts, setdiff(variables, indices))
  if (length(indices) > 0) data <- add_indices(data, census, visits, starts, indices, groups)
  if (model && census_thresholds_differ(census)) raise_threshold(data, data$min_dbh) else data
}

# How much a tree counts, in mortality and as a parent alike. One that was cut lived until then,
# which without a date is half of its interval. One that was lost is not known to have lived at all.
risk_share <- function(fate) {
  shares <- c(survived = 1, died = 1, harvested = 0.5, recruited = 0, lost = 0)
  unname(shares)[data.table::chmatch(fate, names(shares))]
}

# Columns that the fits add to their rows. A user's column of such a name is stored under an alias,
# and user_view() gives it its name back for formulas.
hidden_columns <- c("period", "plot_id", "tree_id", "at_risk", ".lost", ".visit", ".end")
reserved_columns <- c(
  hidden_columns, "years", "dbh_next", "fate", "year_next", "growth_ok", "died", "trees", "recruits"
)

user_alias <- function(name) paste0(".user_", name, recycle0 = TRUE)

user_view <- function(frame) {
  aliased <- reserved_columns[user_alias(reserved_columns) %in% names(frame)]
  for (name in aliased) frame[[name]] <- frame[[user_alias(name)]]
  frame
}

# Where `frame` keeps each of a formula's `variables`.
stored_columns <- function(variables, frame) {
  aliased <- user_alias(variables) %in% names(frame)
  replace(variables, aliased, user_alias(variables[aliased]))
}

# The names that a formula may use.
formula_columns <- function(frame) sub("^[.]user_", "", setdiff(names(frame), hidden_columns))

add_indices <- function(data, census, visits, starts, indices, groups) {
  shadowed <- intersect(indices, c(names(census), names(visits)))
  if (length(shadowed) > 0) {
    warn(c(
      "In a formula, {.val {shadowed}} is the stand index computed from the trees, and not the
       census's column of that name.",
      i = "Rename the column to use it."
    ), class = "standmatrix_left_out")
  }
  stand <- list(trees = live_trees(census, visits, groups), starts = starts)
  own <- indices[startsWith(indices, "own_")]
  # These are worked out again for each population.
  if (length(own) > 0) data$stand <- c(stand, list(indices = own))
  with_indices(data, stand, indices)
}

with_indices <- function(data, stand, indices, members = NULL) {
  visit <- stand$starts[data$intervals$period]
  data$periods[indices] <- index_columns(stand$trees, indices, stand$starts, members = members)
  data$intervals[indices] <- index_columns(stand$trees, indices, visit, data$intervals$dbh, members)
  data
}

add_variables <- function(data, census, visits, starts, variables) {
  stored <- function(name) if (name %in% reserved_columns) user_alias(name) else name
  variables <- setdiff(variables, setdiff(names(data$intervals), reserved_columns))
  for (name in intersect(variables, names(visits))) {
    data$periods[[stored(name)]] <- visits[[name]][starts]
    data$intervals[[stored(name)]] <- visits[[name]][starts][data$intervals$period]
  }
  own <- setdiff(intersect(variables, names(census)), names(visits))
  if (length(own) > 0) {
    rows <- match_rows(data$intervals, census, c("plot", "tree", "year"))
    for (name in own) data$intervals[[stored(name)]] <- census[[name]][rows]
  }
  data
}

take_rows <- function(frame, rows, columns = names(frame)) {
  list2DF(lapply(as.list(frame)[columns], `[`, rows))
}

# The census's own spelling of each of `species`.
match_species <- function(species, known, call) {
  if (is.factor(species) || is.numeric(species)) species <- as.character(species)
  if (!is.character(species) || length(species) == 0 || anyNA(species)) {
    abort_argument(species, "names of species in the census", "species", call)
  }
  plain <- function(x) tolower(gsub("\\s+", " ", trimws(x)))
  found <- resolve_species(species, known)
  if (anyNA(found)) {
    absent <- species[is.na(found)]
    nearest <- utils::head(known[order(utils::adist(plain(absent[1]), plain(known)))], 5)
    abort(c(
      "No remeasured tree in the census is of species {.val {absent}}.",
      i = if (length(known) == 0) {
        "The census has no species. Name their column with {.arg species} when you read it."
      } else {
        "The nearest names are {.val {nearest}}."
      }
    ), call = call)
  }
  unique(known[found])
}

known_species <- function(data) {
  sort(unique(distinct_values(data$intervals$species, coded = FALSE)$values), method = "radix")
}

# The same data for one population: the trees of `members`, or all trees if that is NULL.
population_data <- function(data, members, name = population_name(members),
                            rows = which(data$intervals$species %in% members),
                            live = which(data$live$species %in% members)) {
  if (!is.null(members)) {
    data$intervals <- take_rows(data$intervals, rows)
    if (!is.null(data$live)) data$live <- take_rows(data$live, live, c("visit", "dbh", "weight"))
    if (!is.null(data$stand)) data <- with_indices(data, data$stand, data$stand$indices, members)
  }
  data$stand <- NULL
  data$name <- name
  data$members <- members
  data
}

population_name <- function(members) {
  if (is.null(members)) "all" else paste(members, collapse = " + ")
}

# What the three public fits share: from a census to the data of one population.
census_population <- function(census, form, species, call = caller_env()) {
  check_census(census, call = call)
  data <- rate_data(census, form_variables(form), call = call)
  population_data(data, if (!is.null(species)) match_species(species, known_species(data), call))
}

# The data of a census whose threshold had been `lower`: trees that reach it are recruits.
raise_threshold <- function(data, lower) {
  trees <- take_rows(data$intervals, order(data$intervals$tree_id, data$intervals$year))
  large <- function(dbh) !is.na(dbh) & dbh + 1e-9 >= lower
  # Where a diameter was missed, the tree's next interval starts from an interpolated one.
  following <- c(ifelse(diff(trees$tree_id) == 0, trees$dbh[-1], NA), NA)
  reached <- large(ifelse(is.na(trees$dbh_next), following, trees$dbh_next))
  # A tree of unknown size that turns out large is not known to have been small.
  unsized <- is.na(trees$dbh) & trees$fate != "recruited"
  # A tree that has once reached the threshold stays in, even if it shrinks.
  inside <- cummax(2 * trees$tree_id + (large(trees$dbh) | unsized & reached)) > 2 * trees$tree_id
  entering <- !inside & trees$fate %in% c("survived", "recruited") & reached
  trees$fate[entering] <- "recruited"
  trees$dbh[entering] <- NA
  trees$growth_ok[entering] <- FALSE
  trees$at_risk[entering] <- 0
  data$intervals <- take_rows(trees, which(inside | entering))
  data$below <- sum(!inside & !entering)
  data$min_dbh <- lower
  data
}

# The data of some plot periods only. `keep` is TRUE or FALSE for each row of `data$periods`, whose
# numbers stay as they are; the others are treated as periods in which nobody looked.
period_subset <- function(data, keep) {
  data$intervals <- take_rows(data$intervals, which(keep[data$intervals$period]))
  data$periods$.lost <- data$periods$.lost | !keep
  data
}
