#' The value of a cutting schedule or rule
#'
#' Projects a stand under a given harvest and discounts what it earns to the start. A cut comes
#' before its year's growth, which then depends on the trees left standing. Without `timber`, it
#' gives the stems and basal area cut and how far they recover.
#'
#' @section The stand left at the horizon:
#' `terminal` says what it adds to the net present value.
#'
#' * `"none"`: nothing. A best schedule then takes whatever pays before the horizon, however short.
#' * `"standing"`: the net value of its trees, as if they were sold then.
#' * `"sustained"`: what it earns if it is managed on, as well as the same limits allow. Cuts are
#'   planned about every ten years, and more rarely in the far future, until the discount factor is
#'   2% or 300 years have passed. What stands then has its standing value. The horizon thus decides
#'   how much of the plan is shown, and hardly what the stand is worth. Such a plan can fall about
#'   1% short of one that goes on for ever.
#'
#' @param model A `usher_model`, fitted or typed in.
#' @param initial The stand now, in stems/ha: a [stand_cruise()], a numeric vector with a value for
#'   each class, a [stand_weibull()], a list of these two named by species, a data frame with
#'   `stems` and `dbh` or `class`, or a census.
#'   A census stands for the mean of its plots at their last visits, so keep
#'   one plot to manage that plot. Its trees that the model leaves out compete, and are never cut.
#' @param timber Volumes, prices and costs, from [harvest_timber()].
#' @param discount A number: the annual discount rate as a fraction, such as 0.03.
#' @param harvest What to cut. One of:
#'   * A result of [harvest_optimise()] or of this function, or its `removals` or `cuts`.
#'   * A [rule][harvest-rules], or a list of rules.
#'   * A data frame with `year` (from the start), `stems` per hectare or a `share` of the trees,
#'     and, to say which trees, `class` or `dbh`, and `species`.
#'   * Anything else that [predict.usher_model()] takes as `harvest`.
#' @param horizon A number: the years to project. By default, up to the last cut. A harvest that
#'   repeats needs it.
#' @param age A number: the stand's age now. By default 0, or the age in a result being replayed.
#' @param covariates The covariates that the rates read, as for [predict.usher_model()].
#' @param terminal A string: `"none"`, `"standing"` or `"sustained"`. See "The stand left at the
#'   horizon". A result being replayed keeps its own, and so it does for the next two.
#' @param damage Logging damage: the share of the trees left that each m²/ha felled kills. With
#'   0.03, felling 4 m²/ha kills `1 - 0.97^4` of them, and they earn nothing. A number, a value for
#'   each class, a function of dbh, or a list of these named by species.
#' @param regeneration The recruits that each tree felled brings to the first class of its species,
#'   one step later, beside those of the model (Usher 1966). In the same forms as `damage`.
#' @param units A string, `"metric"` or `"us"`: the units of limits and of `damage`, and those to
#'   print in. In US units they are inches, and ft², ft³ and stems per acre. By default limits
#'   follow `timber`, and printing is in US units if the cruise or the timber is.
#' @return A list of class `harvest_schedule`. Its numbers are metric and per hectare, until
#'   [us_units()] converts them:
#'   * `npv`: the net present value at the start, with carbon and the `terminal_value` included.
#'   * `land_value`: the value of bare land on which this rotation is repeated for ever (Faustmann's
#'     formula), if `initial` is what such land grows into by `age`. It is `NA` unless the last cut
#'     clears the stand and `discount` is positive. The carbon of `initial` is credited at `age`.
#'     For a stocked stand it means nothing without `age`, and is then not printed.
#'   * `mai`: the mean annual increment in m³: the volume cut and left, less that at the start, over
#'     the years projected. If `age` is given, all the volume over the final age.
#'   * `carbon_value`: the part of `npv` that comes from carbon.
#'   * `standing_value`: the discounted net value of the trees left at the horizon.
#'   * `cuts`: a data frame with a row for each cut: `year`, `age`, `stems`, `volume`,
#'     `sawlog_share`, `revenue`, `cost`, `present_value` (of revenue less cost), and the
#'     `basal_area` removed and `residual_basal_area` left. Two columns compare the stand just
#'     before the next cut, or at the horizon, with that just before this one: `recovery` is the
#'     ratio of standing volumes, and `recovery_stems` the ratio of stems in the classes from the
#'     smallest one cut upwards, which for a diameter limit is the stock recovery rate. Then come
#'     the stems and basal area `killed` by any damage, and each product in its own unit.
#'   * `recovery`: a data frame with that rate for each cut and species: `year`, `species`, the
#'     `stems` before the cut, the `residual_stems` after it, and `recovery_stems`. For its
#'     interval, see `vignette("felling-cycle")`.
#'   * `removals`: a data frame with a row for each cut and class: `year`, `age`, `species`,
#'     `class`, `dbh`, the `stems` cut, and the stems `standing` before the cut. With damage, also
#'     the stems `killed` and their share `damage`; with regeneration, the `recruits`.
#'   * `stand`: a data frame with a row for each step: `year`, `age`, and `stems`, `basal_area` and
#'     `volume` before any cut.
#'   * `rules`: the rules that were applied, if any.
#'   * `cautions`: a character vector, if the model ignores crowding over more than 20 years or the
#'     stand leaves the range of its data, as in [predict.usher_model()].
#'
#'   `print()` shows the cuts, `plot()` the trees cut and left, and `as.data.frame()` and
#'   `tidy()` give `cuts`. [harvest_report()] writes a marking guide.
#' @references Usher, M. B. (1966). A matrix approach to the management of renewable resources, with
#'   special reference to selection forests. *Journal of Applied Ecology* 3, 355-367.
#' @examples
#' # Invented coefficients
#' model <- usher_model(
#'   breaks = seq(10, 60, 5), growth = rate_linear(0.55, -0.008), mortality = 0.05,
#'   ingrowth = rate_ricker(90, 0.03), step = 5
#' )
#' timber <- harvest_timber(
#'   sawlog = function(dbh) 0.0009 * pmax(dbh^2 - 400, 0), pulpwood = 0.08,
#'   prices = c(sawlog = 58, pulpwood = 17)
#' )
#' stand <- 220 * 0.62^(0:9)
#' rule <- harvest_diameter_limit(35, cycle = 20)
#' harvest_evaluate(model, stand, timber, 0.03, rule, horizon = 60)
#' harvest_evaluate(model, stand, timber, 0.03, data.frame(year = c(10, 30), share = c(0.3, 1)))
#'
#' # Recovery after logging damage, without prices
#' harvest_evaluate(model, stand, harvest = rule, horizon = 60, damage = 0.02)
#' @export
harvest_evaluate <- function(model, initial, timber = NULL, discount, harvest, horizon = NULL,
                             age = NULL, covariates = NULL, terminal = NULL, damage = NULL,
                             regeneration = NULL, units = NULL) {
  call <- environment()
  check_required(harvest)
  check_number(horizon, 0, null = TRUE)
  check_number(age, 0, null = TRUE)
  replayed <- if (inherits(harvest, "harvest_schedule")) harvest
  harvest <- schedule_removals(harvest, call)
  last <- last_cut_year(harvest, as_harvest_rules(harvest), horizon %||% replayed$horizon, call)
  terminal <- terminal %||% replayed[["terminal"]] %||% "none"
  terminal <- check_choice(terminal, terminal_kinds)
  if (missing(discount) && is.null(timber[["prices"]])) discount <- 0
  check_discount(discount, positive = terminal == "sustained")
  case <- harvest_case(
    model, initial, timber, covariates, damage, regeneration, units, priced = terminal != "none"
  )
  if (is.null(units) && is.null(timber)) {
    case$shown <- do.call(units_given, c(list(initial, replayed), as_harvest_rules(harvest)))
  }
  case$logging <- utils::modifyList(table_logging(harvest, case$logging, call), case$logging)
  horizon <- horizon %||% replayed$horizon
  case[c("steps", "discount", "age", "terminal", "limits")] <- list(
    model_steps(case$model, horizon %||% last, if (is.null(horizon)) "year" else "horizon"),
    discount,
    age %||% replayed$age %||% starting_age(harvest), terminal,
    replayed[["limits"]] %||% cut_limits()
  )
  check_rule_units(harvest, case$shown)
  schedule <- evaluate_case(case, harvest, call)
  schedule$rules <- as_harvest_rules(harvest)
  schedule$cautions <- stand_cautions(case, schedule$stand, terminal == "sustained", call)
  schedule
}

evaluate_case <- function(case, harvest, call) {
  site <- case_site(case, call)
  rules <- as_harvest_rules(harvest)
  cutter <- if (is.null(rules)) {
    table_cutter(harvest, case$model, case$steps, call)
  } else {
    rule_cutter(rules, case$model, case$steps, call)
  }
  path <- harvest_path(case$model, site, case$steps, cutter, case$shown)
  new_harvest_schedule(case, path, terminal_value(case, site, path, call))
}

# The damage and regeneration with which a schedule's removals were made.
table_logging <- function(harvest, given, call) {
  logging <- attr(harvest, "logging", exact = TRUE) %||% list()
  damaging <- is.data.frame(harvest) && any(harvest[["damage"]] > 0)
  if (damaging && is.null(c(logging$damage, given$damage))) {
    abort(
      "The damage of a cut follows from what it fells. Give {.arg damage} in place of the column.",
      call = call
    )
  }
  logging
}

table_cutter <- function(harvest, model, steps, call) {
  schedule <- new_schedule(model, harvest, steps, "harvest", call)
  function(step, stems) {
    event <- schedule$event[min(step + 1, length(schedule$event))] + 1
    if (event == 0) 0 * stems else schedule$stems[, event] + schedule$shares[, event] * stems
  }
}

last_cut_year <- function(harvest, rules, horizon, call) {
  years <- if (!is.null(rules)) {
    unlist(lapply(rules, `[[`, "years"))
  } else if (is.data.frame(harvest)) {
    harvest[["year"]]
  }
  if (length(years) > 0) check_numbers(years, 0, arg = "harvest$year", call = call)
  repeats <- length(years) == 0 || length(unlist(lapply(rules, `[[`, "cycle"))) > 0
  if (is.null(horizon) && repeats) {
    abort(c(
      "{.arg harvest} has no last year, so it needs a {.arg horizon}.",
      i = "Or date each cut: a table takes a {.field year} column, counted from the start."
    ), call = call)
  }
  if (any(years > (horizon %||% Inf) + 1e-8)) {
    abort(
      "{.arg harvest} has a cut in year {max(years)}, after the {.arg horizon} of {horizon}.",
      call = call
    )
  }
  max(years, 0)
}

starting_age <- function(harvest) {
  dated <- is.data.frame(harvest) && is.numeric(harvest[["age"]]) && !is.null(harvest[["year"]])
  if (dated) max(harvest$age[1] - harvest$year[1], 0, na.rm = TRUE) else 0
}
