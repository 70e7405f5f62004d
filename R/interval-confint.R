#' Confidence intervals for lambda and other results of a fit
#'
#' Carries the sampling error of growth, mortality and recruitment through to lambda, or to any
#' other function of the model. On a fit from [usher_fit()], `confint()` does the same.
#'
#' @section The verdict:
#' `trend` is `"growing"` or `"declining"` if the interval lies on one side of 1, to four decimals,
#' and otherwise `"unclear"`. It is also `"unclear"` if the stems, allowing for those cut and lost,
#' really changed the other way. Lambda describes the years `from` and `to`, without harvest. Beside
#' it, `observed` is the annual factor by which live stems/ha changed between each plot's first and
#' last visit, and `harvest` is the annual share cut.
#'
#' `caution` is `NA`, or the reasons not to take the row at its word, from the gravest: as many
#' as fit in a short line, and a count of the rest. `attr(x, "cautions")` lists them all.
#'
#' | Caution | Raised when |
#' |---|---|
#' | Lambda is just the largest trees' survival | See below |
#' | Stems really fell, or rose | The interval says the opposite |
#' | Replicates failed | Over 1% did |
#' | A finding of the census's audit | Its visits hold 5% of the population's intervals or events |
#' | Trees lost | Had they died, lambda would fall by 0.002 and by its Poisson standard error |
#' | Few deaths | There are under five, or a third of lambda's elasticity lies above all but two |
#' | No recruits | None was seen |
#' | Periods disagree | Earlier and later ones differ by 0.005 a year, at the 1% level |
#' | Far from its stable structure | The two size distributions are 0.2 further apart than chance |
#' | Rates miss the observed change | On the trees that were there, by over 0.005 a year |
#' | Only a few plots | There are under five, or one or two hold most of the trees |
#' | Replicates were repaired | Over 10% were |
#'
#' Lambda cannot fall below the survival of the largest trees. If they hardly die while small ones
#' are lost and not replaced, lambda stays near 1, and **its narrow interval is only that of their
#' survival**. Report `observed` instead. The caution is raised when lambda exceeds the change that
#' the rates give the present stand by 0.002, by two standard errors, and by four times its own
#' excess over that survival.
#'
#' The figures after "periods disagree" are recruits less deaths, as a percentage of the stems a
#' year, in the earlier and the later periods. They are not lambdas; [usher_compare()] gives those.
#'
#' With under five deaths or recruits, resampling cannot show how high that rate may be, and the
#' interval is widened to the exact limit of a Poisson count.
#'
#' @section Methods:
#' * `"bootstrap"` refits every rate to resampled data, and keeps the classes. Each replicate of an
#'   `"auto"` curve is penalised towards a new draw from its prior, so the interval widens where
#'   lambda rests on sizes with few trees. A curve that AIC chose is not chosen again.
#' * `"delta"` is the estimate plus or minus a multiple of its standard error.
#' * `"montecarlo"` draws the parameters from a normal law.
#'
#' The last two take the joint covariance of all parameters from a jackknife over the same units as
#' the bootstrap, in at most 1,000 groups. They suit large samples. With few units every interval is
#' widened as Student's t widens a normal one (Hesterberg 2015).
#'
#' @section What is resampled:
#' Trees in one plot share their fortunes, so `"auto"` resamples whole plots where the population is
#' in five or more, not counting those where it has only recruits. Otherwise it resamples whole tree
#' histories. The interval then speaks for these plots only, and is too narrow if neighbours die or
#' recruit together: read one large mapped plot with its quadrats as `plot`. `region` makes a block
#' bootstrap, for plots that resemble their neighbours.
#'
#' @section Replicates that go wrong:
#' None is dropped silently. `failed` counts those without an estimate, which are left out.
#' `adjusted` counts those kept after a repair: a class lost all its trees and took the pooled
#' rates, a mortality curve had no finite estimate and was made constant, or upgrowth was held at 1.
#' `attr(x, "repairs")` has each count. When either is frequent there is a caution, and a warning
#' unless the table is of several species' lambdas.
#'
#' @inheritParams shared-arguments
#' @param fit A model from [usher_fit()]; one from [usher_mle()], which takes the delta method; or a
#'   matrix from [usher_lefkovitch()], [usher_second_order()] or [usher_kernel()].
#' @param method A string: `"bootstrap"`, `"delta"` or `"montecarlo"`.
#' @param replicates A whole number of bootstrap replicates or Monte Carlo draws.
#' @param resample A string: `"auto"`, `"plot"` or `"tree"`.
#' @param type A string: the `"percentile"` interval of the bootstrap, or the bias-corrected and
#'   accelerated `"bca"`.
#' @param region A string naming a column of [census_visits()] whose groups of plots are resampled
#'   whole, or `NULL`.
#' @param statistic `NULL` for lambda, or a function of a `usher_model` that returns numbers, such
#'   as [usher_elasticity()]. It runs in R for every replicate.
#' @param ... Arguments for `statistic`. Lambda takes `stand` and `covariates`, as in
#'   [usher_lambda()]. For `print()` and `plot()`, not used.
#' @param by_species `TRUE` to apply `statistic` to each species alone. Otherwise it is given the
#'   whole model, so that a sum in it runs over all species.
#' @return A data frame of class `usher_confint`, with `species`, `estimate`, `lower`, `upper`, the
#'   standard error `se`, what was resampled (`resample`) and how many (`units`), `failed` and
#'   `adjusted`. Lambda also has `trend`, `caution`, `from`, `to`, `observed` and `harvest`. A
#'   `statistic` instead has a column of that name, to label its values. `attr(x, "draws")` is the
#'   matrix of replicates by rows of the result. `plot()` draws the intervals, `coef()` gives the
#'   estimates, and `tidy()` the table with broom's column names.
#' @references Hesterberg, T. (2015). What teachers should know about the bootstrap. *The American
#'   Statistician* 69, 371-386.
#' @examples
#' fit <- usher_fit(rhode_island, species = "red maple")
#' usher_confint(fit, seed = 1)
#' usher_confint(fit, method = "delta", statistic = function(model) usher_stable(model)[1:3])
#' @export
usher_confint <- function(fit, method = c("bootstrap", "delta", "montecarlo"), level = 0.95,
                          replicates = 500, resample = c("auto", "plot", "tree"), seed = NULL,
                          threads = NULL, type = c("percentile", "bca"), region = NULL,
                          statistic = NULL, ..., by_species = FALSE) {
  if (missing(fit)) check_fit(fit)
  fit <- as_model(fit)
  frame <- rlang::current_env()
  methods <- interval_methods(fit)
  if (length(methods) == 0) check_fit(fit)
  if (missing(method)) method <- methods[1]
  check_flag(by_species)
  check_level(level)
  check_count(replicates, min = 2, max = 1e7)
  check_string(region, null = TRUE)
  if (!is.null(statistic)) check_class(statistic, "function", "a function of a model")
  resolve_threads(threads)
  method <- check_choice(method)
  plan <- list(
    method = method, level = level, replicates = replicates, resample = check_choice(resample),
    seed = if (method != "delta") resolve_seed(seed), threads = threads,
    type = check_choice(type), region = region, statistic = statistic, arguments = list(...)
  )
  check_plan(plan, methods, frame)
  if (plan$resample == "tree" && is_resampled(fit)) fit <- with_trees(fit)
  plan$closed <- !has_ingrowth(fit)
  apart <- is_resampled(fit) && length(fit$blocks) > 1 &&
    (if (is.null(statistic)) has_fixed_rates(fit) else by_species)
  estimate_of <- function(model) {
    flatten_statistic((statistic %||% usher_lambda)(model, ...), model, frame)
  }
  if (apart) {
    alone <- lapply(seq_along(fit$blocks), one_population, fit)
    estimates <- quiet_roots(lapply(alone, estimate_of))
    if (is.null(region)) alone <- lapply(alone, without_census)
    species <- Map(function(one, own) list(fit = one, estimate = own$value), alone, estimates)
    parts <- map_items(species, species_interval, plan, label = "Intervals by species")
    names(parts) <- names(fit$blocks)
    estimate <- do.call(Map, c(list(c), estimates))
  } else {
    # For lambda itself, what its eigenvalue would warn of is in the caution.
    quiet <- is.null(statistic) && (is_resampled(fit) || is_lean_fit(fit))
    estimate <- if (quiet) quiet_roots(estimate_of(fit)) else estimate_of(fit)
    parts <- list(model_interval(fit, estimate$value, plan, frame))
  }
  new_confint(fit, estimate, parts, plan)
}

check_plan <- function(plan, methods, call) {
  if (!plan$method %in% methods) {
    abort(c(
      "This kind of model has no trees or plots to resample by the {.val {plan$method}} method.",
      i = "Use {.code method = \"{methods[1]}\"}."
    ), class = "standmatrix_unsupported", call = call)
  }
  if (plan$type == "bca" && plan$method != "bootstrap") {
    abort("{.code type = \"bca\"} needs {.code method = \"bootstrap\"}.", call = call)
  }
}

# The methods that can give an object an interval, its default first.
interval_methods <- function(fit) UseMethod("interval_methods")

#' @export
interval_methods.default <- function(fit) character()

#' @export
interval_methods.usher_fit <- function(fit) {
  check_fit(fit, call = user_frame())
  c("bootstrap", "delta", "montecarlo")
}

#' @export
interval_methods.usher_mle <- function(fit) "delta"

#' @export
interval_methods.usher_hierarchical <- function(fit) {
  abort(
    "A hierarchical fit has credible intervals already; see its {.fn summary}.",
    class = "standmatrix_unsupported", call = user_frame()
  )
}

has_fixed_rates <- function(model) all(lengths(lapply(model$blocks, `[[`, "fixed")) > 0)

has_ingrowth <- function(model) {
  any(vapply(model$blocks, function(block) {
    !identical(table_values(block$tables$ingrowth), 0)
  }, logical(1)))
}

one_population <- function(s, fit) {
  fit$blocks <- fit$blocks[s]
  fit
}

# The rows of the result (`table`), the `draws` behind them, and the `state` of each draw.
model_interval <- function(fit, estimate, plan, call) UseMethod("model_interval")

#' @export
model_interval.default <- function(fit, estimate, plan, call) {
  drawn_interval(fit, estimate, plan, call)
}

# The interval of any object that has a method of draw_models().
drawn_interval <- function(fit, estimate, plan, call) {
  models <- draw_models(fit, plan$replicates, plan$method, plan$seed, plan$threads, call)
  units <- attr(models, "units")
  values <- map_items(models, quiet_statistic, plan, label = "Statistic", call = call)
  values <- statistic_matrix(values, length(estimate))
  state <- ifelse(rowSums(!is.na(values)) == 0, "failed", "fitted")
  bounds <- resampled_bounds(values, plan$level, units$count)
  units <- units %||% list(kind = NA_character_, count = NA_integer_)
  list(table = interval_rows(bounds, units, state), draws = values, state = state)
}

#' @export
model_interval.usher_mle <- function(fit, estimate, plan, call) {
  bounds <- mle_bounds(fit, function(model) model_statistic(model, plan), plan$level, call)
  units <- list(kind = "step", count = ncol(fit$problem$pairs$to))
  list(table = interval_rows(bounds, units, "fitted"), state = "fitted")
}

#' @export
model_interval.usher_fit <- function(fit, estimate, plan, call) {
  fit_interval(fit, estimate, plan, call)
}

#' @export
confint.usher_fit <- function(object, parm, level = 0.95, ...) {
  if (!missing(parm)) {
    abort(c(
      "The interval of a Usher fit is for lambda, so there is no {.arg parm} to choose.",
      i = "For coefficients, use {.code tidy(fit, conf.int = TRUE)}."
    ))
  }
  usher_confint(object, level = level, ...)
}
