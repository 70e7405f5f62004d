#' The best thinning schedule and rotation
#'
#' Finds when to cut, how many trees to take from each class and species, and when to clear-cut, so
#' as to maximise net present value or bare land value (Pyy et al. 2017). A cut removes either
#' nothing or at least `min_removal`. For a forest that is to stay one, use `terminal = "sustained"`
#' with limits on each cut.
#'
#' For given dates the removals are found by sequential quadratic programming (NLopt's SLSQP) with
#' exact gradients, and checked against the conditions for an optimum. The dates come from a local
#' search with many starts, which shifts, adds, drops, merges and splits cuts. It involves no
#' chance, but neither is it exhaustive: the result is the best schedule found, not one proved
#' best. With no minimum removal, fixed cost or basal area limit, every date is open at once.
#'
#' The time needed grows with the number of classes and of possible dates, and is longest for mixed
#' stands whose rates depend on diversity. For a model with annual steps, `years = seq(0, horizon,
#' 5)` is much quicker. Rates written as R functions of the stand are interpolated during the
#' search, and called exactly for the best few schedules.
#'
#' @inheritParams harvest_evaluate
#' @inheritSection harvest_evaluate The stand left at the horizon
#' @param horizon A number: the latest possible cut, in years from now.
#' @param min_removal A number: the least volume of a cut, in m³/ha.
#' @param age A number: the stand's age now. Land value needs it, since each rotation must grow the
#'   stand anew; leaving it out for a stocked stand gives a warning.
#' @param objective A string: `"npv"` for the net present value of this rotation, or `"land_value"`
#'   for that of endless rotations on bare land.
#' @param min_basal_area,max_basal_area Numbers: limits on the m²/ha of the model's trees that a
#'   thinning leaves standing.
#' @param clearcut `TRUE` if the last cut takes every tree. With `FALSE` every cut is a thinning.
#'   The default is `FALSE` if `terminal` values the stand left, or with any of the limits from
#'   `max_removal` on.
#' @param penalty `TRUE` to allow cuts below `min_removal` at the penalty of Pyy et al. (eq. 9),
#'   `volume * (min_removal - volume)`. It steers the choice, and is not deducted from `npv`.
#' @param years A numeric vector of the years in which a cut is allowed; by default every step.
#' @param search `FALSE` to cut in each of `years`, and optimise the removals alone.
#' @param max_cuts A whole number: the most cuts, the last included. `NULL` sets no limit.
#' @param max_evaluations A number: how many projections the solver may make before it gives up.
#' @param terminal A string: `"none"`, `"standing"` or `"sustained"`. See "The stand left at the
#'   horizon".
#' @param max_removal A number: the most volume of a cut, in m³/ha.
#' @param max_intensity A number from 0 to 1: the largest share of the basal area that a thinning
#'   fells.
#' @param keep_large A numeric vector such as `c(dbh = 50, stems = 10)`: a thinning spares so many
#'   trees per hectare in the classes whose midpoint reaches that diameter. Where there are fewer,
#'   it spares them all, and the next largest make up the number.
#' @param min_share A numeric vector named by the model's species: the least share of the basal area
#'   that a thinning leaves each. A species that is already below it may not lose any more.
#' @return A `harvest_schedule`, as [harvest_evaluate()] describes, which also has `converged`,
#'   `objective`, the `penalty` incurred, and the numbers of `date_sets` and `evaluations` tried.
#'   The schedule is always feasible; if no feasible one is found, that is an error. If the solver
#'   stops early there is a warning, and `converged` is `FALSE`.
#' @seealso [harvest_compare()] for several discount rates and minimum removals,
#'   [harvest_sustained()] and [harvest_policy()] for uneven-aged stands.
#' @inherit stand_weibull references
#' @examples
#' # Invented coefficients
#' pine <- usher_model(
#'   breaks = seq(5, 38, 3), step = 5, combine = "additive",
#'   upgrowth = rate_linear(function(dbh) 0.7 - 0.01 * dbh, -0.011),
#'   mortality = rate_linear(0.005, function(dbh) 0.012 / dbh)
#' )
#' timber <- harvest_timber(
#'   sawlog = function(dbh) 0.0009 * pmax(dbh^2 - 250, 0), pulpwood = function(dbh) 0.004 * dbh,
#'   prices = c(sawlog = 58, pulpwood = 17)
#' )
#' stand <- stand_weibull(stems = 1000, basal_area = 9, weighted_dbh = 12)
#' best <- harvest_optimise(pine, stand, timber, 0.03, horizon = 60, min_removal = 60, age = 25)
#' best
#' plot(best)
#'
#' # Replay it, or project it
#' harvest_evaluate(pine, stand, timber, 0.03, best)$npv
#' head(predict(pine, stand, years = 60, harvest = best, by = "stand"))
#'
#' # Keep a forest standing
#' uneven <- usher_model(
#'   breaks = seq(10, 60, 5), growth = rate_linear(0.55, -0.008), mortality = 0.05,
#'   ingrowth = rate_ricker(90, 0.03), step = 5
#' )
#' harvest_optimise(
#'   uneven, 220 * 0.62^(0:9), timber, 0.03, horizon = 30, years = seq(0, 30, 10),
#'   terminal = "sustained", min_basal_area = 12, keep_large = c(dbh = 45, stems = 8)
#' )
#' @importFrom nloptr nloptr
#' @export
harvest_optimise <- function(model, initial, timber, discount, horizon, min_removal = 0, age = 0,
                             objective = c("npv", "land_value"), min_basal_area = 0,
                             max_basal_area = Inf, clearcut = TRUE, penalty = FALSE, years = NULL,
                             search = TRUE, max_cuts = NULL, covariates = NULL,
                             max_evaluations = 2e6, terminal = c("none", "standing", "sustained"),
                             max_removal = Inf, max_intensity = 1, keep_large = NULL,
                             min_share = NULL, damage = NULL, regeneration = NULL, units = NULL) {
  call <- environment()
  objective <- check_choice(objective)
  terminal <- check_choice(terminal)
  check_discount(discount, positive = objective == "land_value" || terminal == "sustained")
  check_number(horizon, 0)
  check_number(age, 0)
  check_flag(penalty)
  check_flag(search)
  check_count(max_cuts, null = TRUE)
  check_number(max_evaluations, 1)
  check_required(timber)
  case <- harvest_case(model, initial, timber, covariates, damage, regeneration, units)
  limits <- cut_limits(
    min_removal, min_basal_area, max_basal_area, max_removal, max_intensity, keep_large, min_share,
    case, is.null(units)
  )
  lasting <- any(
    terminal != "none", is.finite(max_removal), max_intensity < 1,
    !is.null(c(keep_large, min_share))
  )
  if (missing(clearcut) && objective == "npv") clearcut <- !lasting
  check_ending(clearcut, objective, terminal)
  steps <- model_steps(case$model, horizon)
  allowed <- allowed_steps(
    case$model, years, steps, search, max_cuts, objective == "land_value" && age == 0
  )
  limits[c("penalty", "clearcut")] <- list(penalty && min_removal > 0, clearcut)
  if (search && length(allowed) > 1) limits$spacing <- round(stats::median(diff(allowed)))
  case[c("steps", "discount", "age", "terminal", "limits")] <- list(
    steps, discount, age, terminal, limits
  )
  ageless <- if (missing(age) && objective == "land_value") age_caution(case)
  schedule <- best_schedule(case, allowed, search, max_cuts, objective, max_evaluations, call)
  schedule$at_horizon <- search && clearcut && steps > 0 &&
    schedule$horizon == steps * case$model$step
  schedule$cautions <- c(
    ageless, stand_cautions(case, schedule$stand, terminal == "sustained", call)
  )
  schedule
}

check_ending <- function(clearcut, objective, terminal, call = caller_env()) {
  check_flag(clearcut, call = call)
  if (objective == "land_value" && !clearcut) {
    abort(
      "Bare land value needs a clear-cut. Without one, see {.fn harvest_sustained}.", call = call
    )
  }
  if (clearcut && terminal != "none") {
    abort(c(
      "A clear-cut leaves no stand for {.arg terminal} to value.",
      i = "Drop one of them. {.code objective = \"land_value\"} counts the rotations that follow."
    ), call = call)
  }
}

best_schedule <- function(case, allowed, search, max_cuts, objective, max_evaluations, call) {
  site <- case_site(case, call)
  # At the horizon, felling a tree earns no more than it is worth standing.
  if (case$terminal == "standing" && search && length(allowed) > 1) {
    allowed <- setdiff(allowed, case$steps)
  }
  later <- if (case$terminal == "sustained") later_steps(case)
  calendar <- list(
    steps = as.integer(c(allowed, utils::head(later, -1))), planned = length(allowed),
    min_cuts = if (search) 0 else length(allowed), max_cuts = min(max_cuts, length(allowed))
  )
  end <- max(case$steps, later)
  problem <- harvest_problem(case, end, objective)
  found <- search_schedule(site, problem, calendar, objective, max_evaluations, call)
  if (!found$feasible) abort_infeasible(found, site, case, allowed, call)

  cutter <- found_cutter(found)
  ahead <- 0
  if (case$terminal != "none") {
    total <- function(cutter) {
      path <- project_cuts(site, end, cutter)
      path_value(case, path)$npv + sale_value(case, path)
    }
    if (search && total(found_cutter(list())) > total(cutter)) cutter <- found_cutter(list())
    ahead <- total(cutter) - path_value(case, project_cuts(site, case$steps, cutter))$npv
  }
  steps <- case$steps
  if (problem$clearcut) {
    steps <- max(which(colSums(project_cuts(site, max(found$steps), cutter)$removed) > 0), 1) - 1
  }
  path <- harvest_path(case$model, site, steps, cutter, case$shown)
  schedule <- new_harvest_schedule(case, path, ahead)
  volume <- schedule$cuts$volume
  schedule$objective <- objective
  schedule$penalty <- sum(problem$penalty * volume * pmax(problem$min_removal - volume, 0))
  schedule$converged <- found$converged && !found$exhausted
  schedule[c("date_sets", "evaluations")] <- found[c("date_sets", "evaluations")]
  if (!schedule$converged) {
    warn(c(
      "The solver stopped early: the schedule is feasible, but better ones may exist.",
      i = if (found$exhausted) "Raise {.arg max_evaluations}, or allow fewer {.arg years}.",
      i = if (!found$exhausted) "Allow fewer {.arg years}, and check that the rates are smooth."
    ), class = "standmatrix_not_converged")
  }
  schedule
}

# `from_bare_land` rules out year 0, since a rotation of no length has no land value.
allowed_steps <- function(model, years, steps, search, max_cuts, from_bare_land,
                          call = caller_env()) {
  check_numbers(years, 0, steps * model$step + 1e-8, null = TRUE, call = call)
  if (!search && (is.null(years) || length(unique(years)) > (max_cuts %||% Inf))) {
    abort(
      "With {.code search = FALSE}, give the {.arg years} of the cuts, at most {.arg max_cuts}.",
      call = call
    )
  }
  allowed <- if (is.null(years)) seq(0, steps) else model_steps(model, years, call = call)
  if (from_bare_land && (max(allowed) == 0 || (!search && min(allowed) == 0))) {
    abort("Bare land value allows no cut at age 0. Give the {.arg age}.", call = call)
  }
  as.integer(sort(setdiff(allowed, if (from_bare_land) 0)))
}

abort_infeasible <- function(found, site, case, allowed, call) {
  if (found$exhausted) {
    abort(c(
      "The solver stopped early, before it found a feasible schedule.",
      i = "Raise {.arg max_evaluations}."
    ), class = "standmatrix_not_converged", call = call)
  }
  uncut <- harvest_project_cpp(site, max(allowed), function(step, stems) 0 * stems)$before
  most <- function(kind) {
    quantity(max(case$classes[[kind]] %*% uncut[, allowed + 1, drop = FALSE]), kind, case$units)
  }
  abort(c(
    "The problem is infeasible: no schedule was found that meets the limits.",
    x = "Left uncut, the stand holds at most {most('volume')} and {most('basal_area')} in the years
         allowed, up to {max(allowed) * case$model$step}.",
    i = "{limits_line(case$limits, case$units)}",
    i = "Lower {.arg min_removal}, relax the other limits, or allow fewer or later cuts."
  ), class = "standmatrix_infeasible", call = call)
}
