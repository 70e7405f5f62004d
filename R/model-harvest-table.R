# Rules and schedules as the table of cuts that a projection reads.

# One stand, as HarvestSite in model/harvest_path.h. `logging` is from logging_effects().
harvest_site <- function(model, start, steps, covariates, call = caller_env(), logging = NULL) {
  check_path_length(steps, nrow(start$stems), call)
  scenario <- new_scenario(model, start, steps, covariates = covariates, call = call)
  area <- tree_basal_area(model_classes(model)$dbh)
  list(
    engine = model_engine(model, scenario$conditions, call), scenario = scenario, basal_area = area,
    damage = logging[["damage"]] %||% (0 * area),
    regeneration = logging[["regeneration"]] %||% (0 * area), least_area = 0
  )
}

# Every step keeps about 30 numbers for each class, for its derivative.
check_path_length <- function(steps, classes, call) {
  check_limit(30 * steps * classes, "output_rows", "Use fewer years or classes.", call)
}

# By class: the hazard of `damage` per m2/ha felled, and the `regeneration` per tree felled. What is
# not given is absent.
logging_effects <- function(model, damage, regeneration, units, call = caller_env()) {
  classes <- model_classes(model)
  by_class <- function(x, arg, most) {
    if (is.numeric(x) && length(x) > 1) {
      return(as.numeric(check_numbers(x, 0, most, size = nrow(classes), arg = arg, call = call)))
    }
    entries <- named_by_group(timber_entries(x, arg, call), model, arg, call, kept = "other")
    values <- unlist(lapply(names(model$blocks), function(name) {
      dbh <- classes$dbh[classes$species == name]
      curve <- if (is.null(names(entries))) x else entries[[name]] %||% entries[["other"]] %||% 0
      if (is.function(curve)) {
        return(timber_curve_values(curve, dbh, arg, call, units))
      }
      rep_len(
        check_numbers(curve, 0, size = c(1, length(dbh)), arg = arg, call = call), length(dbh)
      )
    }))
    check_numbers(values, 0, most, arg = arg, call = call)
  }
  effects <- list()
  if (!is.null(damage)) {
    effects$damage <- from_metric(-log1p(-by_class(damage, "damage", 0.99)), "basal_area", units)
  }
  if (!is.null(regeneration)) effects$regeneration <- by_class(regeneration, "regeneration", Inf)
  effects
}

# A projection plants the recruits that the cuts of a schedule bring.
add_regeneration <- function(model, planting, harvest, call) {
  cuts <- schedule_removals(harvest, call)
  if (!is.data.frame(cuts) || is.null(attr(cuts, "logging")$regeneration)) {
    return(planting)
  }
  if (!is.null(planting)) {
    abort(c(
      "A schedule with {.arg regeneration} cannot be combined with {.arg planting}.",
      i = "Plant the {.field recruits} of its {.field removals} too, and give only their
           {.field year}, {.field species}, {.field class} and {.field stems} as the harvest."
    ), call = call)
  }
  data.frame(cuts[c("year", "species")], stems = cuts$recruits)
}

# The removals behind a schedule or behind rows of its `cuts`; any other harvest unchanged.
schedule_removals <- function(harvest, call) {
  if (inherits(harvest, "harvest_schedule")) {
    check_format(harvest, "harvest_schedule", "harvest", call)
    return(in_metric(harvest)$removals)
  }
  if (is.data.frame(harvest)) harvest <- in_metric(harvest)
  if (!is.data.frame(harvest) || is.null(harvest[["volume"]]) ||
        any(c("class", "dbh", "share") %in% names(harvest))) {
    return(harvest)
  }
  source <- attr(harvest, "source_schedule")
  rows <- match(harvest[["year"]], source$cuts$year)
  totals <- intersect(c("year", "stems", "volume"), names(harvest))
  same <- all.equal(
    unname(unlist(harvest[totals])), unname(unlist(source$cuts[rows, totals])), tolerance = 1e-12
  )
  if (is.null(source) || anyDuplicated(rows) > 0 || !isTRUE(same)) {
    abort(c(
      "{.arg harvest} gives the totals of each cut, but not which trees to cut.",
      i = "Give the schedule itself or its {.field removals}, which you may edit."
    ), call = call)
  }
  source$removals[source$removals$year %in% harvest$year, ]
}

# Schedules and rules as the table that predict() and simulate() read. A rule becomes the shares
# that it takes from the mean projection.
harvest_as_table <- function(model, starts, steps, harvest, planting, covariates, call) {
  rules <- as_harvest_rules(harvest)
  if (is.null(rules)) {
    return(schedule_removals(harvest, call))
  }
  cutter <- rule_cutter(rules, model, steps, call)
  before <- matrix(1, nrow(starts$stems), steps + 1)
  if (!all(vapply(rules, function(rule) rule$kind == "limit", logical(1)))) {
    if (ncol(starts$stems) > 1 || !is.null(planting)) {
      abort(c(
        "A BDq or thinning rule needs one starting stand, and no {.arg planting}.",
        i = "Use {.fn harvest_diameter_limit}, or a table with a {.field share} column."
      ), call = call)
    }
    site <- harvest_site(model, starts, steps, covariates, call)
    before <- harvest_project_cpp(site, steps, cutter)$before
  }
  asked <- vapply(seq(0, steps), function(t) c(cutter(t, before[, t + 1])), numeric(nrow(before)))
  cells <- which(matrix(asked, nrow(before)) > 0, arr.ind = TRUE)
  data.frame(
    year = (cells[, 2] - 1) * model$step, model_classes(model)[cells[, 1], c("species", "class")],
    share = pmin(matrix(asked, nrow(before))[cells] / before[cells], 1)
  )
}
