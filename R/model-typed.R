#' A Usher model from rates you supply
#'
#' Builds a size-structured matrix model from numbers, functions or fitted models. In one step a
#' tree stays in its class, moves up one class or dies, and recruits enter the first class. To
#' estimate the rates from a census instead, use [usher_fit()].
#'
#' @section Ways to give a rate:
#' * One number, or a number for each class.
#' * A function of dbh. Further arguments named after a stand index (see [rate_linear()]) make it
#'   depend on the stand; any others without a default are covariates.
#' * A curve such as [rate_linear()].
#' * A rate from [growth_fit()], [mortality_fit()] or [recruitment_fit()]. These are annual, and are
#'   converted to the step.
#' * A model with a `predict()` method, such as a `glm`, `gnm` or `gam`, whose diameter is called
#'   `dbh`. Its response is used as it stands; a variable called `years` is set to `step`.
#'
#' @section Speed of functions and outside models:
#' Before a projection, the arithmetic in a function, `lm`, `glm`, `nls` or `gam` is handed to the
#' compiled step as it stands, as is a function's call of `predict(fit, data.frame(...))`.
#' Interactions and tensor products are taken apart. Any other part that reads one number, such as a
#' spline, is tabulated to about eight digits, and held level beyond 100,000 m²/ha. The result is
#' checked against the original, though a band of a lookup table that is narrower than 0.125 m²/ha
#' or 8 stems/ha can be missed. A function that draws random numbers is never compiled.
#'
#' A rate that cannot be treated so is called from R at every step, which is hundreds of times
#' slower and uses one thread. Such is `s(basal_area, stems)` in a `gam`: write
#' `te(basal_area, stems)`. `s(dbh, basal_area)` takes seconds to tabulate, once in a session, and
#' `te()` is quicker there too.
#' `options(standmatrix.compile = FALSE)` has all such rates called from R.
#'
#' @param breaks An increasing numeric vector of class limits in cm. Classes are closed on the left,
#'   and the last one takes everything above it: `c(10, 20, 30, 40)` makes three classes.
#' @param growth Diameter growth in cm a year. Upgrowth is then `growth * step / width`, which must
#'   not exceed 1.
#' @param upgrowth The probability of moving up a class in one step. Give this or `growth`.
#' @param mortality The probability of dying in one step.
#' @param recruitment Recruits per tree per step.
#' @param ingrowth Recruits in stems/ha per step, whatever the number of trees.
#' @param step A positive number: the time step in years.
#' @param at A string: evaluate rates at each class's `"midpoint"` or `"lower"` limit.
#' @param combine A string. With `"conditional"` a tree survives and then grows, so stasis is
#'   `(1 - mortality) * (1 - upgrowth)`. With `"additive"` it is `1 - mortality - upgrowth`.
#' @param species A string: the name that results give to the population.
#' @param establishment The probability that any ingrowth arrives in a step, for models that give
#'   the chance and the amount apart. It multiplies `ingrowth`.
#' @param se A named list of standard errors of rates given as numbers, such as
#'   `list(mortality = 0.002, growth = c(0.02, 0.03, 0.05))`: one for each number given.
#'   [usher_confint()] and `predict(interval = "confidence")` then draw the rates independently,
#'   from beta laws for probabilities and gamma laws for the rest.
#' @return A `usher_model`.
#' @seealso [usher_combine()] for several species, [usher_rates()], [usher_lambda()].
#' @references Picard, N. and Liang, J. (2014). Matrix models for size-structured populations:
#'   unrealistic fast growth or simply diffusion? *PLoS ONE* 9, e98254.
#' @examples
#' model <- usher_model(
#'   breaks = seq(10, 150, 10), growth = 0.263, recruitment = 0.01028,
#'   mortality = function(dbh) plogis(-5.348 + 0.026 * dbh) / 2, at = "lower"
#' )
#' model
#' usher_lambda(model)
#' @export
usher_model <- function(breaks, growth = NULL, upgrowth = NULL, mortality, recruitment = 0,
                        ingrowth = 0, step = 1, at = c("midpoint", "lower"),
                        combine = c("conditional", "additive"), species = "all",
                        establishment = NULL, se = NULL) {
  check_breaks(breaks)
  check_number(step, 0, open = TRUE)
  check_string(species)
  check_required(mortality)
  if (is.null(growth) == is.null(upgrowth)) {
    abort(
      "Give one of {.arg growth} (cm a year) and {.arg upgrowth} (a probability per step)."
    )
  }
  rates <- list(
    growth = growth, upgrowth = upgrowth, mortality = mortality, recruitment = recruitment,
    ingrowth = ingrowth, establishment = establishment
  )
  block <- new_block(breaks, rates, step, check_choice(at), check_choice(combine))
  block <- with_standard_errors(block, se)
  new_usher_model(stats::setNames(list(block), species), step)
}

#' Several species in one stand
#'
#' Joins models into one whose species compete through shared stand indices such as basal area.
#' Each species keeps its own classes.
#'
#' @param ... Objects of class `usher_model` with the same time step. An argument's name becomes
#'   the species name of a one-species model.
#' @return A `usher_model`. Vectors of stems hold the first species' classes, then the second's.
#' @examples
#' # Invented coefficients
#' breaks <- seq(10, 50, 10)
#' fir <- usher_model(breaks, growth = rate_linear(0.5, -0.01), mortality = 0.03, ingrowth = 9)
#' oak <- usher_model(breaks, growth = rate_linear(0.4, -0.005), mortality = 0.01, ingrowth = 2)
#' usher_combine(fir = fir, oak = oak)
#' @export
usher_combine <- function(...) {
  models <- rlang::list2(...)
  if (length(models) == 0) abort("Give at least one model.")
  labels <- rlang::names2(models)
  blocks <- list()
  for (i in seq_along(models)) {
    check_model(models[[i]], arg = if (nzchar(labels[i])) labels[i] else paste0("..", i))
    added <- models[[i]]$blocks
    if (length(added) == 1 && nzchar(labels[i])) names(added) <- labels[i]
    blocks <- c(blocks, added)
  }
  steps <- unique(vapply(models, function(model) model$step, numeric(1)))
  if (length(steps) > 1) {
    abort("The models must share one time step, but have steps of {steps} years.")
  }
  repeated <- unique(names(blocks)[duplicated(names(blocks))])
  if (length(repeated) > 0) {
    abort(c(
      "More than one model is for {.val {repeated}}.",
      i = "Name the arguments, as in {.code usher_combine(fir = a, oak = b)}."
    ))
  }
  new_usher_model(blocks, steps)
}
