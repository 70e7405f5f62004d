# A census reduced to what the mixture and the hierarchical model need of each species.

# Returns `table` (a row for each species), `core` (as species.cpp reads it), the `reference`
# diameter at which mortality's intercept is taken, the `source` that results are judged against,
# and what classes and print() need.
species_data <- function(census, species, mortality, width, breaks, call = caller_env()) {
  check_class_choice(width, breaks, call)
  codes <- pooled_species(census, species, call)
  size <- length(codes)
  data <- observe_census(rate_data(census, call = call), census)
  data$intervals <- take_rows(data$intervals, which(data$intervals$species %in% codes))
  if (isTRUE(breaks[1] > data$min_dbh)) data <- raise_threshold(data, breaks[1])
  intervals <- data$intervals
  intervals$species <- match(intervals$species, codes)
  plots <- length(unique(intervals$plot_id))
  units <- if (plots >= fewest_plots) "plot_id"
  fates <- take_rows(intervals, intervals$at_risk > 0 & !is.na(intervals$dbh))
  # A cut tree survived for part of its interval.
  fates$years <- fates$years * fates$at_risk
  if (nrow(fates) == 0) {
    abort(
      "No tree of these species was measured and then seen again.",
      class = "standmatrix_too_few", call = call
    )
  }
  reference <- stats::weighted.mean(fates$dbh, fates$weight)
  centred <- function(dbh) if (mortality == "linear") dbh - reference else 0 * dbh

  growth <- species_growth(intervals, units, size, call)
  deaths <- species_deaths(fates, units, size)
  recruits <- species_recruits(intervals, units, size)
  count <- function(rows) tabulate(intervals$species[rows], size)
  table <- data.frame(
    species = codes, trees = count(!duplicated(intervals$tree_id)),
    deaths = count(intervals$fate == "died"), recruits = count(intervals$fate == "recruited"),
    mortality_design_effect = deaths$effect, recruitment_design_effect = recruits$effect
  )
  warn_no_events(table)
  first_seen <- mean(intervals$dbh_next[intervals$fate == "recruited"], na.rm = TRUE)
  design <- rbind(1, if (mortality == "linear") centred(deaths$dbh), deparse.level = 0)
  list(
    table = table, reference = reference, mortality = mortality, min_dbh = data$min_dbh,
    below = data$below, plots = plots, founders = recruits$founders, width = width, breaks = breaks,
    diameters = split(fates$dbh, factor(fates$species, seq_len(size))), source = data,
    core = c(growth, deaths[c("dead", "alive", "cell_years")], list(
      design = matrix(design, ncol = length(deaths$dbh)), trees = recruits$trees,
      recruits = recruits$recruits, period_years = recruits$years,
      recruit_size = centred(mean(c(data$min_dbh, first_seen), na.rm = TRUE)),
      mean_size = centred(ifelse(is.na(deaths$mean_dbh), reference, deaths$mean_dbh))
    ))
  )
}

pooled_species <- function(census, species, call) {
  codes <- sort(unique(census$species), method = "radix")
  if (!is.null(species)) codes <- intersect(codes, match_species(species, codes, call))
  if (length(codes) < 2) {
    abort(c(
      "Pooling needs at least two species, not {length(codes)}.",
      i = "Fit one population with {.fn usher_fit}."
    ), class = "standmatrix_too_few", call = call)
  }
  unnamed <- is.na(census$species)
  if (is.null(species) && any(unnamed)) {
    trees <- max(group_ids(list(census$plot[unnamed], census$tree[unnamed])))
    cli::cli_inform(
      "Left out: {count_of(trees, 'tree')} without a species.",
      class = "standmatrix_left_out"
    )
  }
  codes
}

check_class_choice <- function(width, breaks, call) {
  check_number(width, 0, open = TRUE, null = TRUE, call = call)
  if (!is.null(breaks)) check_breaks(breaks, call = call)
  if (!is.null(width) && !is.null(breaks)) {
    abort("Give {.arg width} or {.arg breaks}, not both.", call = call)
  }
}

warn_no_events <- function(table) {
  for (event in c("deaths", "recruits")) {
    if (sum(table[[event]]) == 0) {
      warn(
        "These species have no {event} at all, so the data put that rate at its bound of zero.",
        class = "standmatrix_at_bound"
      )
    }
  }
}

# Kish's factor, which scales each species' weights to sum to its effective number of rows.
weight_scales <- function(weight, species, size) {
  sum_by(weight, species, size) / pmax(sum_by(weight^2, species, size), 1e-300)
}

# The variance of an increment is taken to be proportional to the species' mean increment.
species_growth <- function(intervals, units, size, call) {
  rows <- take_rows(intervals, intervals$growth_ok, c("species", "plot_id", "tree_id", "weight"))
  increment <- ((intervals$dbh_next - intervals$dbh) / intervals$years)[intervals$growth_ok]
  overall <- stats::weighted.mean(increment, rows$weight)
  if (!isTRUE(overall > 0)) {
    abort(
      "Pooling needs trees that were measured twice and that grew on average, but these did not.",
      class = "standmatrix_bad_data", call = call
    )
  }
  weight <- sum_by(rows$weight, rows$species, size)
  mean <- sum_by(rows$weight * increment, rows$species, size) / pmax(weight, 1e-300)
  rows$residual <- rows$weight * (increment - mean[rows$species])
  rows$variance <- rows$weight^2 * pmax(mean, overall / 10)[rows$species]
  effect <- design_effects(rows, c("tree_id", units), size, guess = overall)
  weight <- weight * weight_scales(rows$weight, rows$species, size) / effect
  list(growth_weight = weight, growth_sum = weight * pmax(mean, 0))
}

# Values within a factor `ratio` of each other share a bin, and take its weighted mean.
ratio_bins <- function(x, weight, ratio) {
  bin <- group_ids(list(floor(log(x) / log(ratio))))
  list(bin = bin, mean = as.vector(rowsum(weight * x, bin) / rowsum(weight, bin)))
}

# A matrix of sums with `size` columns.
sum_by_cell <- function(x, cell, species, size) {
  cells <- max(cell)
  matrix(sum_by(x, cell + cells * (species - 1), cells * size), cells)
}

# Surviving t years is surviving one year t times, so only the dead need cells by interval.
species_deaths <- function(fates, units, size) {
  died <- fates$fate == "died"
  effect <- rep(1, size)
  if (length(units) > 0) {
    exposure <- sum_by(fates$years * (1 - died / 2), fates$species, size)
    hazard <- (sum_by(as.numeric(died), fates$species, size) + 0.5) / exposure
    expected <- -expm1(-hazard[fates$species] * fates$years)
    rows <- fates[c("species", units)]
    effect <- count_design_effects(rows, died, expected, fates$weight, units, size, binary = TRUE)
  }
  scale <- weight_scales(fates$weight, fates$species, size) / effect
  weight <- fates$weight * scale[fates$species]
  sizes <- ratio_bins(fates$dbh, weight * fates$years, 1.05)
  spans <- ratio_bins(fates$years, weight, 1.02)
  years <- ifelse(died, spans$mean[spans$bin], 1)
  cell <- group_ids(list(sizes$bin, years))
  first <- match(seq_len(max(cell)), cell)
  list(
    dead = sum_by_cell(weight * died, cell, fates$species, size),
    alive = sum_by_cell(weight * fates$years * !died, cell, fates$species, size),
    dbh = sizes$mean[sizes$bin[first]], cell_years = years[first], effect = effect,
    mean_dbh = sum_by(weight * fates$dbh, fates$species, size) / sum_by(weight, fates$species, size)
  )
}

# A species that starts the census with no tree is in it only because one was recruited. Counting
# those founders would inflate its rate, so the likelihood is conditional on them.
species_recruits <- function(intervals, units, size) {
  new <- intervals$fate == "recruited"
  settled <- unique(intervals$species[!new & !intervals$tree_id %in% intervals$tree_id[new]])
  arrival <- tapply(intervals$year, factor(intervals$species, seq_len(size)), min)
  founder <- new & !intervals$species %in% settled & intervals$year == arrival[intervals$species]
  typical <- intervals$weight[if (any(new)) new else TRUE]
  stems <- intervals$weight * sum(typical) / sum(typical^2)

  key <- group_ids(intervals[c("species", "period")])
  rows <- take_rows(intervals, match(seq_len(max(key)), key), c("species", "plot_id"))
  years <- as.vector(rowsum(stems * intervals$years, key) / rowsum(stems, key))
  trees <- sum_by(stems * intervals$at_risk, key, max(key))
  present <- sum_by(trees, rows$species, size) > 0
  recruits <- sum_by(stems * (new & !founder), key, max(key)) * present[rows$species]
  effect <- count_design_effects(rows, recruits, trees * years, 1, units, size)
  spans <- ratio_bins(years, trees + recruits + 1e-9, 1.02)
  list(
    trees = sum_by_cell(trees / effect[rows$species], spans$bin, rows$species, size),
    recruits = sum_by(recruits, rows$species, size) / effect, years = spans$mean, effect = effect,
    founders = sum(founder)
  )
}

# The sentences of print() on how the records were counted.
describe_species_data <- function(data) {
  c(
    if (data$plots >= fewest_plots) {
      "Records count for less where those of one tree or one plot are alike."
    } else {
      paste0(
        "Records count for less where those of one tree are alike. With only ",
        count_of(data$plots, "plot"), ", differences between plots are not allowed for: the ",
        "results hold for this ground, not for the wider forest."
      )
    },
    if (!is.null(data$below)) {
      paste("Trees below", data$min_dbh, "cm are left out, and count as recruits on reaching it.")
    },
    if (data$founders > 0) {
      paste0(
        "Not counted as offspring: ", count_of(data$founders, "recruit"),
        " that brought a new species into the census."
      )
    }
  )
}

# The classes that usher_fit() would give the trees of `species` together.
species_breaks <- function(data, species, growth, call) {
  if (!is.null(data$breaks)) {
    return(finite_breaks(data$breaks))
  }
  dbh <- c(unlist(data$diameters[species], use.names = FALSE), data$min_dbh)
  intervals <- list(dbh = dbh, at_risk = rep(1, length(dbh)))
  trees <- list(intervals = intervals, min_dbh = data$min_dbh)
  settings <- list(estimator = "regression", step = 1, width = data$width)
  default_breaks(trees, list(fitted = growth), settings, call)
}

# What a result keeps of species_data().
kept_species_data <- function(data) data[setdiff(names(data), c("core", "diameters", "source"))]

# For each group of `members`, the diameter from which a falling curve is held level, as in
# mortality_limit(): its largest death. With few deaths the curve is borrowed, and so is the limit.
level_diameters <- function(data, members) {
  trees <- data$source$intervals
  dead <- which(trees$fate == "died" & !is.na(trees$dbh))
  forest <- if (length(dead) > 0) max(trees$dbh[dead]) else Inf
  own <- split(trees$dbh[dead], factor(member_of(trees$species[dead], members), seq_along(members)))
  vapply(unname(own), function(dbh) if (length(dbh) < fewest_events) forest else max(dbh), 0)
}

# A block for each row of `rates`, as coef() gives them.
species_blocks <- function(rates, breaks, members, call = caller_env()) {
  blocks <- lapply(seq_along(members), function(i) {
    dbh <- class_midpoints(breaks[[i]])
    if (rates$beta[i] < 0) dbh <- pmin(dbh, rates$level_from[i])
    mortality <- stats::plogis(rates$alpha[i] + rates$beta[i] * dbh)
    own <- list(growth = rates$growth[i], mortality = mortality, recruitment = rates$recruitment[i])
    new_block(breaks[[i]], own, step = 1, members = members[[i]], call = call)
  })
  stats::setNames(blocks, names(members))
}
