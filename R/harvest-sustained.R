#' The best sustained yield of an uneven-aged stand
#'
#' Finds the stand to leave after each cut, and the cutting cycle, such that growth restores exactly
#' what is cut and the objective is as high as possible.
#'
#' Land value is the present value of all future cuts, less that of the growing stock that must be
#' left standing to produce them. With the net values `v` of the trees, the cut `h`, the residual
#' stand `z` and a cycle of `c` years, it is
#' `(sum(v * h) - fixed_cost) / ((1 + discount)^c - 1) - sum(pmax(v, 0) * z)`, plus any carbon
#' payments (Buongiorno and Michie 1980).
#'
#' If no rate depends on the stand, this is a linear program and the optimum is global. Otherwise
#' sequential quadratic programming starts from the best diameter-limit regimes, and its result is
#' checked against the conditions for a local optimum.
#'
#' @section Usher's problem:
#' In Usher (1966) young trees come up only in the gaps that felling leaves, which is
#' `regeneration`. He asked for the largest share of every class that can be cut at each step for
#' ever, with the last class cut whole: `objective = "share"` with a `max_dbh`. His growth factor is
#' `1 / (1 - share)`. It needs no `timber`, and `max_basal_area` sets the size of the stand. With
#' `regeneration`, the other objectives find the best cut of each class, which yields more.
#'
#' @inheritParams harvest_optimise
#' @param cycle A numeric vector of cutting cycles to compare, in years. By default, about every
#'   five years up to 30, or one step for `"share"`.
#' @param objective A string: `"land_value"`, or, without discounting, the mean annual net
#'   `"income"`, the mean annual `"yield"` in m³, or the `"share"` of Usher's problem.
#' @param min_basal_area,max_basal_area Numbers: limits on the m²/ha left after a cut.
#' @param covariates A one-row data frame or a named list with the covariates that the rates read.
#' @param max_evaluations A number: how many cycles the solver may project from each start.
#' @param keep_large A numeric vector such as `c(dbh = 50, stems = 10)`: the least stems per hectare
#'   to leave in the classes whose midpoint reaches that diameter.
#' @param min_share A numeric vector named by the model's species: the least share of the basal area
#'   to leave each.
#' @param max_dbh A number: classes whose midpoint is above it are cut whole.
#' @return A list of class `harvest_sustained`, with all amounts per hectare:
#'   * `cycle`, `land_value`, `income`, `yield` and `converged`, for the best cycle, and for
#'     Usher's problem the `share`.
#'   * `stand`: a data frame with `species`, `class`, `dbh`, the `stems` just before a cut, and
#'     those `cut`, `left` and, with damage, `killed`. It serves as `initial` elsewhere.
#'   * `cycles`: a data frame with a row for each cycle: `cycle`, `land_value`, `income`, `yield`,
#'     the `volume` of a cut, `residual_basal_area`, and `status`, which is `"converged"`,
#'     `"stopped early"` or `"infeasible"`.
#'   * `method`: `"linear program"`, `"SQP"` or `"eigenvalue"`.
#'   * `cautions`, if there are any, as in [harvest_evaluate()].
#' @references Buongiorno, J. and Michie, B. R. (1980). A matrix model of uneven-aged forest
#'   management. *Forest Science* 26, 609-625.
#'
#'   Usher, M. B. (1966). A matrix approach to the management of renewable resources, with special
#'   reference to selection forests. *Journal of Applied Ecology* 3, 355-367.
#' @examples
#' # Invented coefficients
#' model <- usher_model(
#'   breaks = seq(10, 60, 5), growth = rate_linear(0.55, -0.008), mortality = 0.05,
#'   ingrowth = rate_ricker(90, 0.03), step = 5
#' )
#' timber <- harvest_timber(
#'   sawlog = function(dbh) 0.0009 * pmax(dbh^2 - 400, 0), pulpwood = 0.08,
#'   prices = c(sawlog = 58, pulpwood = 17), fixed_cost = 300
#' )
#' best <- harvest_sustained(model, timber, discount = 0.02, cycle = c(10, 20, 30))
#' best
#' plot(best)
#' @export
harvest_sustained <- function(model, timber = NULL, discount, cycle = NULL,
                              objective = c("land_value", "income", "yield", "share"),
                              min_removal = 0, min_basal_area = 0, max_basal_area = Inf,
                              covariates = NULL, max_evaluations = 1000, max_removal = Inf,
                              max_intensity = 1, keep_large = NULL, min_share = NULL, max_dbh = Inf,
                              damage = NULL, regeneration = NULL, units = NULL) {
  call <- environment()
  if (identical(objective, c("land_value", "income", "yield"))) objective <- "land_value"
  objective <- check_choice(objective)
  if (missing(discount) && objective != "land_value") discount <- 0
  check_discount(discount)
  if (discount == 0 && objective == "land_value") {
    abort(
      "Land value needs a {.arg discount}. Use {.code objective = \"income\"}.",
      class = "standmatrix_discount"
    )
  }
  check_numbers(cycle, 0, open = TRUE, null = TRUE)
  check_count(max_evaluations)
  if (!identical(max_dbh, Inf)) check_number(max_dbh, 0, open = TRUE)
  if (objective == "yield") current_timber(timber)
  case <- harvest_case(
    model, FALSE, timber, covariates, damage, regeneration, units,
    objective %in% c("land_value", "income")
  )
  case$discount <- discount
  case$limits <- cut_limits(
    min_removal, min_basal_area, max_basal_area, max_removal, max_intensity, keep_large, min_share,
    case
  )
  case$limits$max_dbh <- to_metric(max_dbh, "diameter", case$units)
  model <- case$model
  usual <- if (objective == "share") 1 else ceiling(seq(5, 30, 5) / model$step)
  steps <- sort(unique(if (is.null(cycle)) usual else model_steps(model, cycle)))
  check_limit(nrow(case$classes), "dense_classes", "Use wider classes or fewer species.")
  site <- constant_site(model, case$classes, max(steps), covariates, call, case$logging)
  site <- guard_bare_ground(site, case$limits$min_basal_area)
  progress <- local_progress("Comparing cycles")
  states <- lapply(steps, function(span) {
    progress(mean(steps < span))
    solve_cycle(steady_problem(case, site, span, objective, call), objective, max_evaluations, call)
  })
  new_harvest_sustained(case, site, steps, states, objective, call)
}

solve_cycle <- function(problem, objective, max_evaluations, call) {
  state <- if (objective == "share") {
    c(steady_share(problem, call), method = "eigenvalue")
  } else if (problem$linear) {
    c(steady_linear(problem), method = "linear program")
  } else {
    c(steady_nonlinear(problem, max_evaluations), method = "SQP")
  }
  if (sum(state$area) > 0.99 * endless_basal_area) abort_unbounded(call)
  bare <- problem$site$infinite && sum(state$area) < problem$site$least_area
  if (bare && state$status != "infeasible") abort_bare_ground(call)
  state
}

new_harvest_sustained <- function(case, site, steps, states, objective, call) {
  classes <- case$classes
  cycles <- data.frame(
    cycle = steps * case$model$step, do.call(rbind, lapply(states, `[[`, "summary"))
  )
  cycles$status <- vapply(states, `[[`, character(1), "status")
  cycles$share <- unlist(lapply(states, `[[`, "share"))
  cycles[cycles$status == "infeasible", !names(cycles) %in% c("cycle", "status")] <- NA
  if (anyNA(classes$revenue)) cycles[c("land_value", "income")] <- NA_real_
  if (anyNA(classes$volume)) cycles[c("yield", "volume")] <- NA_real_
  best <- which.max(
    if (objective == "share") -log1p(-cycles$share) / steps else cycles[[objective]]
  )
  if (length(best) == 0 || sum(states[[best]]$stems) < 1e-6) {
    abort_no_steady_state(length(best) > 0, call)
  }
  state <- states[[best]]
  # One cycle is projected again, to report any rate that the best stand holds at its bound.
  site$scenario$stems[] <- state$left
  harvest_path(case$model, site, steps[best], function(step, stems) 0 * stems)
  stopped <- cycles$cycle[cycles$status == "stopped early"]
  if (length(stopped) > 0) {
    warn(c(
      "The solver stopped early for a cycle of {list_some(stopped)} years, so better steady states
       may exist.",
      i = "Raise {.arg max_evaluations}, and check that the rates are smooth."
    ), class = "standmatrix_not_converged")
  }
  parts <- c("stems", "cut", "left", if (!is.null(case$logging$damage)) "killed")
  result <- c(as.list(cycles[best, c("cycle", "land_value", "income", "yield")]), list(
    converged = length(stopped) == 0,
    stand = data.frame(classes[c("species", "class", "dbh")], state[parts]), cycles = cycles,
    method = state$method, objective = objective, discount = case$discount,
    classes = classes[c("species", "class", "lower", "upper", "dbh")], limits = case$limits
  ))
  result$share <- state[["share"]]
  stand <- stand_totals(case, cbind(state$left, state$stems), c(0, result$cycle))
  result$cautions <- stand_cautions(case, stand, TRUE, call)
  result <- set_units(structure(result, class = "harvest_sustained"), shown = case$shown)
  stamp_format(result, "harvest_sustained")
}

abort_unbounded <- function(call) {
  abort(c(
    "The problem is unbounded: more trees always earn more, as nothing in the model crowds them.",
    i = "Give {.arg max_basal_area}, or use rates that depend on the stand."
  ), class = "standmatrix_unbounded", call = call)
}

abort_no_steady_state <- function(feasible, call) {
  abort(if (feasible) {
    c(
      "The best steady state has no trees: they do not replace themselves, or do not earn their
       interest.",
      i = "Check the model's recruitment, give a {.arg min_basal_area}, or plan a rotation with
           {.fn harvest_optimise}."
    )
  } else {
    c(
      "The problem is infeasible: no steady state was found that meets the limits.",
      i = "Lower {.arg min_removal} or {.arg min_basal_area}, or try a longer {.arg cycle}."
    )
  }, class = "standmatrix_infeasible", call = call)
}

#' @export
print.harvest_sustained <- function(x, ...) {
  title <- if (x$converged) "The best steady state for" else "The solver stopped early in seeking"
  units <- units_of(x)$shown
  print_lines(
    paste0(
      title, " ", sub("_", " ", x$objective),
      if (x$discount > 0) paste(", at a discount of", format_discount(x$discount)), " (", x$method,
      ")"
    ),
    paste0("Cut every ", count_of(x$cycle, "year"), ". Per ", area_word(units), ":")
  )
  cycles <- as_shown(x)$cycles
  columns <- list(
    cycles$cycle, cycles$land_value, cycles$income, round(cycles$yield, 2), round(cycles$volume, 1),
    round(100 * cycles[["share"]], 1), round(cycles$residual_basal_area, 1),
    ifelse(cycles$status != "converged", cycles$status, ifelse(cycles$cycle == x$cycle, "*", ""))
  )
  cubic <- unit_label("tree_volume", units)
  names(columns) <- c(
    "Cycle", "Land value", "Income a year", paste(cubic, "a year"), paste("Cut", cubic), "Cut %",
    paste("Left", unit_label("tree_area", units)), " "
  )
  known <- !vapply(columns, function(column) all(is.na(column)), logical(1))
  columns[2:3] <- lapply(columns[2:3], format_money)
  print(list2DF(columns[known]), row.names = FALSE)
  print_lines(limits_line(x[["limits"]], units, FALSE), caution_lines(x[["cautions"]]))
  invisible(x)
}

#' @export
tidy.harvest_sustained <- function(x, ...) {
  check_dots_empty()
  x$cycles
}

#' @export
as.data.frame.harvest_sustained <- function(x, ...) x$stand

#' @export
plot.harvest_sustained <- function(x, ...) {
  check_dots_empty()
  panel <- paste("Every", count_of(x$cycle, "year"))
  x <- as_shown(x)
  plot_cut_and_left(data.frame(x$stand, panel = panel, lower = x$classes$lower), units_of(x)$shown)
}
