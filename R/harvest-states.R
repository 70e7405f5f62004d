# The stand states of a decision process: a grid of the basal areas of a few groups of classes.

# `group` places each class. `profiles`, classes by groups, holds the stems of one m2/ha of a group,
# and `levels` each group's m2/ha. `markets` is from policy_markets().
policy_grid <- function(model, classes, steps, markets, sizes, by_species, levels, start,
                        covariates, min_basal_area, units, call = caller_env()) {
  # A century of diameter-limit cuts, then a pause, shows the stands that an owner may meet.
  managed <- ceiling(100 / model$step)
  last <- managed + max(2 * steps, ceiling(20 / model$step))
  site <- constant_site(model, classes, last, covariates, call)
  site <- guard_bare_ground(site, min_basal_area)
  if (site$infinite && min_basal_area == 0) abort_bare_ground(call)
  steady <- list(level = 1, factor = mean(markets$factor), chain = matrix(1))
  ripe <- min(ripe_diameters(site, classes, steps, steady), max(classes$lower))
  site$scenario$stems[] <- start %||% (site$scenario$stems * (classes$dbh < ripe))
  path <- harvest_project_cpp(site, last, function(step, stems) {
    stems * (step <= managed && step %% (2 * steps) == 0) * (classes$dbh >= ripe)
  })$before

  smallest <- min(classes$lower)
  if (is.null(sizes)) {
    width <- max(stats::median(2 * (classes$dbh - classes$lower)), 5)
    sizes <- c((smallest + ripe) / 2, ripe, ripe + width)
    # Where trees are ripe at different sizes in different markets, those sizes matter most.
    each <- sort(setdiff(ripe_diameters(site, classes, steps, markets), c(smallest, Inf)))
    if (length(each) == 2) sizes <- c((smallest + each[1]) / 2, each)
    if (length(each) > 2) sizes <- stats::quantile(each, 0:2 / 2, type = 1, names = FALSE)
    if (by_species && length(model$blocks) > 1) sizes <- ripe
  }
  band <- findInterval(classes$dbh, sort(unique(sizes)))
  key <- paste(if (by_species) match(classes$species, names(model$blocks)), band)
  grid <- list(group = match(key, unique(key)), infinite = site$infinite)
  member <- outer(grid$group, seq_len(max(grid$group)), `==`)
  # The trace of every class gives a shape to a group that the projection never reaches.
  profiles <- member * (rowMeans(path) + 1e-9 / classes$basal_area)
  grid$profiles <- t(t(profiles) / drop(classes$basal_area %*% profiles))
  top <- pmax(1.2 * apply(group_areas(grid, classes, path), 1, max), 0.5)
  grid$levels <- stats::setNames(
    grid_levels(levels, top, units, call),
    vapply(split(classes, grid$group), group_label, character(1), by_species, units)
  )
  grid
}

# In each market, the diameter that best divides the trees worth more cut than standing from the
# others, by backward induction on the cycle as linearised at the site's stand. Inf if none is ripe.
ripe_diameters <- function(site, classes, steps, markets) {
  stems <- site$scenario$stems[, 1]
  arrivals <- numeric(length(unique(classes$species)))
  jacobian <- harvest_cycle_cpp(site, stems, rep(1, steps), classes$carbon, arrivals)$jacobian
  jacobian <- jacobian[, seq_along(stems), drop = FALSE]
  now <- pmax(classes$net_value + outer(classes$revenue, markets$level - 1), 0)
  value <- now
  for (cycle in seq_len(min(ceiling(log(0.01) / log(max(markets$factor))), 100))) {
    stored <- crossprod(jacobian, value + classes$carbon) - classes$carbon
    value <- pmax(now, stored %*% t(markets$factor * markets$chain))
  }
  limits <- c(unique(classes$lower), Inf)
  apply(value == now & now > 0, 2, function(ripe) {
    limits[which.min(colSums(ripe != outer(classes$dbh, limits, `>=`)))]
  })
}

group_label <- function(classes, by_species, units) {
  ends <- signif(from_metric(c(min(classes$lower), max(classes$upper)), "diameter", units), 4)
  paste0(
    if (by_species) paste0(classes$species[1], " "), ends[1],
    if (is.finite(ends[2])) paste0("-", ends[2]) else "+", " ", unit_label("diameter", units)
  )
}

# The matrices of a process are dense, so it is refused before they are made.
check_policy_size <- function(grid, markets, call = caller_env()) {
  sizes <- lengths(grid$levels)
  most <- size_limit("dense_classes")
  if (prod(sizes) * markets > most) {
    fitting <- floor((most / markets)^(1 / length(sizes)) + 1e-9)
    abort(c(
      "The policy would have {format_count(prod(sizes) * markets)} states, from {length(sizes)}
       groups of trees and {count_of(markets, 'level')} of price and interest. The limit is
       {format_count(most)}.",
      i = if (fitting >= 2) "Use fewer levels: {.code levels = {fitting}} would fit.",
      i = "Make fewer groups, with fewer {.arg sizes} or {.code by_species = FALSE}. For many
           species, {.fn harvest_tune} finds the best rule under chance."
    ), class = "standmatrix_limit", call = call)
  }
}

grid_levels <- function(levels, top, units, call) {
  if (!is.list(levels)) {
    check_count(levels, 2, 1000, call = call)
    return(lapply(top, function(most) seq(0, signif(most, 2), length.out = levels)))
  }
  valid <- function(x) {
    is.numeric(x) && length(x) > 1 && all(is.finite(x)) && x[1] == 0 && all(diff(x) > 0)
  }
  if (length(levels) != length(top) || !all(vapply(levels, valid, logical(1)))) {
    abort(
      "As a list, {.arg levels} needs two or more increasing basal areas, starting with 0, for each
       of the {length(top)} group{?s}.",
      call = call
    )
  }
  lapply(levels, to_metric, "basal_area", units)
}

# Groups by stands.
group_areas <- function(grid, classes, stems) rowsum(classes$basal_area * stems, grid$group)

# Multilinear interpolation: for each corner of the cell around each column of `areas`, its `state`
# and `weight`. What lies beyond the top level counts as at it.
grid_corners <- function(grid, areas) {
  corners <- list(list(state = 1, weight = 1))
  stride <- 1
  for (g in seq_along(grid$levels)) {
    levels <- grid$levels[[g]]
    below <- findInterval(areas[g, ], levels, all.inside = TRUE)
    beyond <- pmin((areas[g, ] - levels[below]) / diff(levels)[below], 1)
    side <- function(corner, level, weight) {
      list(state = corner$state + stride * (level - 1), weight = corner$weight * weight)
    }
    corners <- c(lapply(corners, side, below, 1 - beyond), lapply(corners, side, below + 1, beyond))
    stride <- stride * length(levels)
  }
  corners
}

# The columns of `grown` run through the `count` starting states within each simulation.
grid_transitions <- function(grid, classes, grown, count) {
  from <- rep_len(seq_len(count), ncol(grown))
  transitions <- 0
  for (corner in grid_corners(grid, group_areas(grid, classes, grown))) {
    transitions <- transitions + sum_by(corner$weight, from, count, corner$state, count)
  }
  transitions / rowSums(transitions)
}
