# Fitting several species or groups, each apart.

left_out_species <- function(species = character(), intervals = integer(), reason = character()) {
  data.frame(species = species, intervals = intervals, reason = rep_len(reason, length(species)))
}

# The named list of species codes that make each population.
fit_members <- function(species, known, call) {
  if (!is.list(species)) {
    if (!is.null(species)) known <- match_species(species, known, call)
    if (length(known) == 0) {
      abort(c(
        "The census has no species to fit apart.",
        i = "Name their column with {.arg species} when you read it, or omit {.arg by_species}."
      ), call = call)
    }
    return(as.list(stats::setNames(nm = known)))
  }
  if (!rlang::is_dictionaryish(species) || length(species) == 0) {
    abort_argument(species, "a list with a different name for each group", "species", call)
  }
  members <- lapply(species, match_species, known, call)
  repeated <- unique(unlist(members)[duplicated(unlist(members))])
  if (length(repeated) > 0) {
    abort("{.val {repeated}} {?is/are} in more than one group.", call = call)
  }
  members
}

fit_populations <- function(data, settings, call) {
  members <- fit_members(settings$species, known_species(data), call)
  group <- member_of(data$intervals$species, members)
  followed <- data$intervals$at_risk == 1
  sizes <- tabulate(group[followed], length(members))
  tried <- which(sizes >= if (is.list(settings$species)) 0 else settings$min_intervals)
  if (length(tried) == 0) {
    abort(c(
      "No species has {settings$min_intervals} intervals; the commonest has {max(sizes)}.",
      i = "Lower {.arg min_intervals}, or pool the species."
    ), class = "standmatrix_too_few", call = call)
  }
  lean <- length(tried) > 1 && sum(sizes[tried]) >= least_lean_intervals &&
    settings$estimator == "regression" && is_per_capita(settings$recruitment)
  # Names are slow to copy, and a lean fit has no use for them.
  spare <- setdiff(c("plot", "tree", "species", "year_next"), fit_variables(settings))
  populations <- split_populations(data, members[tried], if (lean) spare)
  blocks <- map_items(
    populations, try_fit_block, settings, lean,
    label = "Fitting species", call = call
  )
  failed <- vapply(blocks, inherits, logical(1), "error")
  if (all(failed)) {
    abort("No species could be fitted.", "standmatrix_too_few", parent = blocks[[1]], call = call)
  }
  rare <- setdiff(seq_along(members), tried)
  nameless <- if (is.null(settings$species)) sum(is.na(data$intervals$species) & followed) else 0
  left_out <- rbind(
    left_out_species(names(members)[tried][failed], sizes[tried][failed], vapply(
      unname(blocks[failed]), function(error) one_line(conditionMessage(error)), character(1)
    )),
    left_out_species(names(members)[rare], sizes[rare], "too few intervals"),
    if (nameless > 0) left_out_species(NA_character_, nameless, "no species recorded")
  )
  report_populations(blocks[!failed], left_out, sum(failed), settings$estimator)
  list(blocks = blocks[!failed], left_out = left_out)
}

# The number of the group of `members` to which each species belongs, or NA.
member_of <- function(species, members) {
  codes <- as.character(unlist(members))
  place <- data.table::chmatch(as.character(species), codes)
  if (all(lengths(members) == 1)) place else rep(seq_along(members), lengths(members))[place]
}

# The data of each group of `members`, without the intervals' `spare` columns.
split_populations <- function(data, members, spare = NULL) {
  rows_by <- function(species) {
    group <- member_of(species, members)
    sorted <- order(group, method = "radix")
    sizes <- tabulate(group, length(members))
    Map(function(end, size) sorted[end - size + seq_len(size)], cumsum(sizes), sizes)
  }
  rows <- rows_by(data$intervals$species)
  data$intervals[spare] <- NULL
  Map(
    function(codes, name, rows, live) population_data(data, codes, name, rows, live),
    members, names(members), rows, rows_by(data$live$species)
  )
}

try_fit_block <- function(data, settings, lean) {
  if (lean) {
    parents <- sum_by(data$intervals$at_risk, data$intervals$plot_id, max(data$periods$plot_id))
    lean <- sum(parents > 0) >= fewest_resampled_plots
  }
  data$lean <- lean
  tryCatch(
    {
      block <- fit_block(data, settings, NULL)
      if (lean) without_trees(block) else block
    },
    error = function(error) simpleError(conditionMessage(error))
  )
}

report_populations <- function(blocks, left_out, failures, estimator) {
  if (nrow(left_out) > failures) {
    cli::cli_inform(
      "{left_out_line(left_out[seq(failures + 1, nrow(left_out)), ])}",
      class = "standmatrix_left_out"
    )
  }
  if (failures > 0) {
    warn(c(
      "Could not fit {list_some(left_out$species[seq_len(failures)])}; see {.code $left_out}.",
      x = "{left_out$species[1]}: {left_out$reason[1]}"
    ), class = "standmatrix_left_out")
  }
  doubtful <- names(blocks)[lengths(lapply(blocks, `[[`, "cautions")) > 0]
  # What the default estimator has to say is in the caution of each species' lambda.
  if (length(doubtful) > 0 && estimator != "regression") {
    warn(c(
      "There are warnings for {list_some(doubtful)}; {.fn summary} lists them.",
      x = "{doubtful[1]}: {blocks[[doubtful[1]]]$cautions[1]}"
    ), class = "standmatrix_caution")
  }
}

left_out_line <- function(left_out) {
  nameless <- is.na(left_out$species)
  paste(c(
    if (!all(nameless)) {
      paste0(
        count_of(sum(!nameless), "species", "species"), " not fitted (see $left_out): ",
        list_some(left_out$species[!nameless], 8), "."
      )
    },
    if (any(nameless)) {
      paste(count_of(left_out$intervals[nameless], "interval"), "without a species left out.")
    }
  ), collapse = " ")
}

# A fit of several populations with this many intervals keeps their sums by plot instead of their
# trees, which would take several times the space of the census. with_trees() brings them back.
least_lean_intervals <- 1e5

without_trees <- function(block) {
  block$intervals <- NULL
  for (name in names(block$fits)) {
    tally <- block$fits[[name]]$tally
    block$rates[[name]] <- bare_rate(block$fits[[name]])
    block$fits[[name]] <- block$rates[[name]]
    block$fits[[name]]$tally <- tally
  }
  block
}

# A fitted rate without the rows that it was fitted to.
bare_rate <- function(rate) {
  rate$rows <- nobs(rate)
  rate[c("data", "tally", "observed", "fitted", "variance")] <- NULL
  rate
}

# A fit whose blocks of `species` have their `intervals`, and the rows of their fitted rates.
with_trees <- function(fit, species = names(fit$blocks)) {
  lean <- vapply(fit$blocks[species], function(block) {
    is.null(block[["intervals"]]) && !is.null(block[["evidence"]])
  }, logical(1))
  if (!any(lean) || is.null(fit[["census"]])) {
    return(fit)
  }
  data <- suppressWarnings(fit_data(fit$census, fit$settings, NULL))
  populations <- split_populations(data, lapply(fit$blocks[species[lean]], `[[`, "members"))
  for (name in names(populations)) {
    whole <- fit_block(populations[[name]], fit$settings, NULL)
    fit$blocks[[name]][c("intervals", "fits")] <- whole[c("intervals", "fits")]
  }
  fit
}
