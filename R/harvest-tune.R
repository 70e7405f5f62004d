#' The best settings of a cutting rule, under chance
#'
#' Finds the diameter limit, residual basal area, cycle or other settings with which a
#' [rule][harvest-rules] earns most on average. In each simulation the rule is applied to the stand
#' as it has turned out, as a forester would apply it. Unlike [harvest_policy()], this copes with
#' any number of species and classes.
#'
#' All settings are tried on the same random numbers, first on a coarse grid and then by a pattern
#' search that closes in on the best. Choosing the best flatters it, so its value is then simulated
#' again on fresh numbers, beside that of the rule as given.
#'
#' Trees that stand at the horizon count at their net value. A rule does not look at prices, so
#' their mean is all that matters. The environment starts anew after each cut, and so is not
#' correlated across one.
#'
#' @inheritParams harvest_evaluate
#' @inheritParams simulate.usher_model
#' @inheritParams shared-arguments
#' @param harvest A rule. Or a list of rules, of which the first is tuned.
#' @param vary A named list with the least and the greatest value of up to four of the rule's
#'   numeric settings, in its units, as in `list(dbh = c(30, 55), cycle = c(5, 30))`.
#' @param horizon A number: the years to simulate. By default, until the discount factor is 2%, and
#'   at most 300.
#' @param area A positive number: the stand's hectares, or acres in US units. By default one
#'   hectare.
#' @param covariates A one-row data frame or a named list with the covariates that the rates read.
#' @param nsim A whole number of simulations of each setting.
#' @return A list of class `harvest_tuning`, with amounts per hectare:
#'   * `rule`: `harvest` with the best settings, which `coef()` gives.
#'   * `value`: its mean net present value, with the standard error `value_se`. Nine simulations in
#'     ten lie from `value_lower` to `value_upper`.
#'   * `gain`: how much more that is than the rule as given earns, with `gain_se`.
#'   * `tried`: a data frame of the settings tried, with their `value` and `value_se`. `tidy()` and
#'     `as.data.frame()` give it, and `plot()` draws it.
#'   * `cautions`, if there are any, as in [harvest_evaluate()].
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
#' harvest_tune(
#'   model, 220 * 0.62^(0:9), timber, 0.03, harvest_diameter_limit(45, cycle = 20),
#'   vary = list(dbh = c(20, 55)), environment = chance_rates(mortality = 0.5), nsim = 50, seed = 1
#' )
#' @export
harvest_tune <- function(model, initial, timber, discount, harvest, vary, horizon = NULL, area = 1,
                         environment = NULL, covariates = NULL, damage = NULL, nsim = 200,
                         seed = NULL, threads = NULL, units = NULL) {
  call <- rlang::current_env()
  check_discount(discount, positive = is.null(horizon))
  check_number(horizon, 0, null = TRUE)
  check_count(nsim, 2)
  check_required(timber)
  check_required(harvest)
  rules <- as_harvest_rules(harvest)
  if (is.null(rules)) abort_argument(harvest, "a cutting rule", "harvest", call)
  case <- harvest_case(model, initial, timber, covariates, damage, NULL, units)
  if (!missing(area) && is.numeric(area)) area <- to_metric(area, "area", case$units)
  shown <- units %||% units_given(initial, timber, rules[[1]])
  check_rule_units(rules, shown)
  fitted <- case$model
  model <- case$model <- rates_only(fitted)
  check_required(vary)
  ranges <- tuning_ranges(vary, rules[[1]], model$step, call)
  usual <- ceiling(min(log(50) / log1p(discount), 300) / model$step)
  case[c("steps", "discount")] <- list(
    if (is.null(horizon)) usual else model_steps(model, horizon), discount
  )
  check_limit(nsim * nrow(case$classes) * (case$steps + 1), "output_rows", "Use fewer simulations.")
  grow <- stand_simulator(
    model, repeat_start(case$start, nsim), case$steps, area, environment, covariates, threads, call,
    TRUE
  )
  seed <- resolve_seed(seed)
  with_settings <- function(settings) c(list(change_rule(rules[[1]], settings)), rules[-1])
  earnings <- function(rules, purpose) {
    rule_earnings(case, rules, grow, nsim, stretch_seeds(seed, case$steps + 1, purpose), call)
  }
  progress <- local_progress("Trying settings", spinner = TRUE)
  warn_once({
    tried <- pattern_search(ranges, model$step, function(settings) {
      progress(0)
      earnings(with_settings(settings), 103)
    })
    settings <- unlist(tried[which.max(tried$value), names(ranges), drop = FALSE])
    best <- with_settings(settings)
    values <- earnings(best, 104)
    gains <- values - earnings(rules, 104)
  })
  for (name in names(ranges)) {
    kind <- column_kind(name, function(...) FALSE, NULL)
    tried[[name]] <- to_metric(tried[[name]], kind, units_of(rules[[1]])$held)
  }
  result <- list(
    rule = if (inherits(harvest, "harvest_rule")) best[[1]] else best, value = mean(values),
    value_se = stats::sd(values) / sqrt(nsim), value_lower = stats::quantile(values, 0.05)[[1]],
    value_upper = stats::quantile(values, 0.95)[[1]], gain = mean(gains),
    gain_se = stats::sd(gains) / sqrt(nsim), tried = tried, settings = settings, ranges = ranges,
    discount = discount, horizon = case$steps * model$step, nsim = nsim, seed = seed
  )
  result$cautions <- rule_cautions(case, fitted, best, environment, call)
  stamp_format(
    set_units(structure(result, class = "harvest_tuning"), shown = shown), "harvest_tuning"
  )
}

# The cautions on the course that the stand takes under `rules` without chance.
rule_cautions <- function(case, model, rules, environment, call) {
  if (!knows_census(model)) {
    return(NULL)
  }
  case$covariates <- typical_covariates(case$covariates, environment, call)
  cutter <- rule_cutter(rules, model, case$steps, call)
  stems <- project_cuts(suppressWarnings(case_site(case, call)), case$steps, cutter)$before
  case$model <- model
  stand_cautions(case, stand_totals(case, stems, seq(0, case$steps) * model$step), FALSE, call)
}

dated_settings <- c("cycle", "years")

tuning_ranges <- function(vary, rule, step, call) {
  settings <- union(names(Filter(is.numeric, unclass(rule))), "cycle")
  if (!is.list(vary) || !length(vary) %in% 1:4 || !all(rlang::names2(vary) %in% settings) ||
        anyDuplicated(names(vary)) > 0) {
    abort(
      "{.arg vary} must be a list named by one to four of {.or {.val {settings}}}.", call = call
    )
  }
  Map(function(range, name) {
    check_numbers(range, 0, size = 2, arg = paste0("vary$", name), call = call)
    range <- sort(range)
    if (name %in% dated_settings) {
      range <- c(ceiling(range[1] / step - 1e-8), floor(range[2] / step + 1e-8)) * step
    }
    if (range[1] > range[2]) {
      abort("{.arg vary${name}} holds no multiple of the model's step, {step}.", call = call)
    }
    # The rule's own checks refuse a range that it cannot take.
    for (end in range) change_rule(rule, stats::setNames(end, name))
    range
  }, vary, names(vary))
}

change_rule <- function(rule, settings) {
  make <- c(limit = "harvest_diameter_limit", bdq = "harvest_bdq", thinning = "harvest_thinning")
  arguments <- unclass(rule)[names(rule) != "kind"]
  arguments[names(settings)] <- as.list(settings)
  do.call(make[[rule$kind]], c(arguments, units = units_of(rule)$held))
}

# The net present value of each of `nsim` simulations. `seeds` has one for each step.
rule_earnings <- function(case, rules, grow, nsim, seeds, call) {
  classes <- case$classes
  cutter <- rule_cutter(rules, case$model, case$steps, call)
  stops <- sort(unique(c(0, pmin(attr(cutter, "steps"), case$steps), case$steps)))
  factor <- function(steps) (1 + case$discount)^-(steps * case$model$step)
  stems <- case$start$stems[, rep(1, nsim), drop = FALSE]
  earned <- 0
  for (k in seq_along(stops)) {
    cut <- cutter(stops[k], stems)
    felled <- drop(classes$basal_area %*% cut)
    left <- (stems - cut) * exp(-(case$logging$damage %||% (0 * classes$dbh)) %o% felled)
    earned <- earned + factor(stops[k]) * (
      drop(classes$net_value %*% cut - classes$carbon %*% (stems - cut - left)) -
        case$costs$fixed_cost * (felled > 0)
    )
    if (k == length(stops)) break
    span <- stops[k + 1] - stops[k]
    seen <- if (any(classes$carbon > 0)) seq_len(span) else span
    grown <- grow(left, span, seeds[stops[k] + 1], seen = seen)
    carbon <- rbind(classes$carbon %*% left, matrix(classes$carbon %*% grown, length(seen)))
    earned <- earned + drop(factor(stops[k] + seen) %*% diff(carbon))
    stems <- grown[, seq_len(nsim) * length(seen), drop = FALSE]
  }
  earned + factor(case$steps) * drop(pmax(classes$net_value, 0) %*% left)
}

# The settings tried, with the mean of what `earnings` gives for each. A rule's value has a kink at
# every class limit, which a fitted quadratic surface would smooth away.
pattern_search <- function(ranges, step, earnings) {
  low <- vapply(ranges, min, 1)
  high <- vapply(ranges, max, 1)
  dated <- names(ranges) %in% dated_settings
  tried <- list()
  value_at <- function(point) {
    point <- pmin(pmax(stats::setNames(point, names(ranges)), low), high)
    point[dated] <- round(point[dated] / step) * step
    key <- paste(signif(point, 10), collapse = " ")
    if (is.null(tried[[key]])) {
      values <- earnings(point)
      tried[[key]] <<- c(
        point, value = mean(values), value_se = stats::sd(values) / sqrt(length(values))
      )
    }
    tried[[key]]
  }
  points <- c(9, 5, 4, 3)[length(ranges)]
  apply(expand.grid(Map(seq, low, high, length.out = points)), 1, value_at)
  leader <- function() tried[[which.max(vapply(tried, `[[`, 1, "value"))]][names(ranges)]
  # Steps in two settings at once follow a ridge, as between a longer cycle and a lower limit.
  moves <- as.matrix(expand.grid(rep(list(-1:1), length(ranges))))
  moves <- t(moves[rowSums(moves != 0) %in% 1:2, , drop = FALSE])
  for (shrink in 2^-(1:5)) {
    stride <- pmax((high - low) / (points - 1) * shrink, step * dated)
    repeat {
      centre <- leader()
      apply(centre + stride * moves, 2, value_at)
      if (identical(leader(), centre)) break
    }
  }
  as.data.frame(do.call(rbind, unname(tried)))
}
