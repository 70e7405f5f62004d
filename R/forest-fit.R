#' Fit a model of the whole forest
#'
#' One call, without formulas, gives a model in which all species compete, ready to
#' [project][predict.usher_model] and to [harvest][harvest_optimise]. Printing it shows what it
#' chose, what it could not estimate, and how well it forecasts plots that it has not seen.
#'
#' @section Rates:
#' Each species group has three regressions.
#'
#' | Rate | Link | Depends on |
#' |---|---|---|
#' | Growth, cm a year | log | Diameter, basal area of larger trees, the stand, the site |
#' | Annual mortality | logit | The same |
#' | Ingrowth, stems/ha a year | log | The group's own stems, the stand, the site |
#'
#' The stand is its basal area, its mean diameter, and the group's own basal area and share. The
#' site is whatever `site` names. Numeric covariates act through a line that may bend, and others
#' through a level for each value. Coordinates, named `longitude` and `latitude`, `x` and `y` or
#' `easting` and `northing`, add a smooth surface that has more detail the more plots there are. A
#' plot that lacks a covariate counts as average in it, in the fit and in projections.
#'
#' A group's coefficients are those of the whole forest plus its own departures. Both are penalised,
#' by amounts that the data choose, with plots as the units of evidence. So 30 plots give a simple
#' model in which groups are much alike, and a rare group borrows from the others. Where the data
#' say little, crowding is expected to slow growth and ingrowth, and mortality to turn upwards among
#' the largest trees.
#'
#' Each interval is matched to the stand predicted for its middle. Growth is fitted as gain in basal
#' area, which the classes then keep. Mortality includes fire and windthrow, at the rate at which
#' they struck the plots. A tree that was cut counts as living for half of its interval, and
#' the effects of cutting on the trees left are set aside, so the rates are those of a stand that
#' nobody cuts. Ingrowth allows for recruits that died before a visit could find them. In nested
#' plots and angle counts, every tree measured is equal evidence of growth and mortality, however
#' many stems it stands for.
#'
#' Small errors build up over decades. So where 200 or more plots were left uncut, twelve
#' coefficients of mortality and ingrowth are then adjusted, alike in all groups, so that
#' projections over each plot's longest uncut span meet the basal area and stems measured at its
#' end.
#'
#' @section Beyond the data:
#' Rates are held level outside the sizes, stands and sites of the census. One thing is assumed
#' rather than fitted: above the basal area that only 1% of the stands exceed, growth and ingrowth
#' fall and mortality rises, each by a factor of \eqn{e} for every further quarter of it. Without
#' that, a census of young stands would let a forest thicken for ever.
#'
#' The effects of crowding come from comparing plots, so at least five are needed, and 30 or more
#' are better. Cut large plots into quadrats that fill them exactly. With coordinates in metres,
#' `trees$part <- with(trees, paste(x %/% 20, y %/% 20))` names squares of 20 m in a data frame
#' of trees. Then `as_census(trees, plot = c("plot", "part"), plot_area = 0.04)` makes them plots.
#'
#' @section Cautions:
#' The fit warns, and printing repeats, when:
#'
#' * The census has no plot area. Stems and basal area are then per plot, also in projections.
#' * Lost trees number over a third of the deaths, or over a tenth while forecasts end with too many
#'   stems.
#' * Forecasts of plots held out are clearly worse than assuming no change.
#' * They are off on average by over three standard errors and over 5% of the stand.
#'
#' @section Groups and classes:
#' By default up to seven species stand alone: those with 5% of the basal area and 100 intervals.
#' The rest are pooled by their growth, mortality, recruitment and size. If you give the groups, all
#' other trees join the one named `"other"` or `"others"`, which is added if need be. That group
#' also takes species that the census never had.
#'
#' The first class is narrow, so that recruits enter near their true size. Then classes are 2.5 cm
#' wide up to 30 cm, 5 cm up to 60 cm and 10 cm or more beyond, or wider if growth needs it.
#'
#' @param census A census of several plots, each visited at least twice.
#' @param species `NULL` to have groups found; a named list of character vectors, one for each
#'   group; or a character vector of the species that are to stand alone.
#' @param site A character vector of columns of [census_visits()], or `NULL`. A projection takes
#'   them from its `covariates`, census or table of stems, or else says that it used a typical site.
#' @param breaks A numeric vector of class limits in cm for all groups, starting at the census's
#'   minimum diameter, or `NULL` to have them chosen.
#' @param step A positive number: the time step in years. A longer one needs wider classes.
#' @inheritParams shared-arguments
#' @return A `usher_forest`, which is a [usher_fit] and has the methods in [forest-methods]. Its
#'   `members` are the species of each group. Its `skill` has the `errors`, as in
#'   [usher_validate()], of forecasts from first visit to last for plots held out of the
#'   coefficients in five folds; a large inventory holds out only 1,000 plots or a fifth. Penalties
#'   and limits stay those of the whole fit, so [usher_validate()], which chooses them afresh, finds
#'   slightly larger errors. The result does not depend on the random seed.
#' @seealso [usher_lean()] to send the model without its data.
#' @references MacKay, D. J. C. (1992). Bayesian interpolation. *Neural Computation* 4, 415-447.
#' @examples
#' forest <- usher_forest(rhode_island, species = c("red maple", "eastern white pine"))
#' forest
#' predict(forest, years = c(0, 30), by = "species")
#' @export
usher_forest <- function(census, species = NULL, site = NULL, breaks = NULL, step = 1,
                         threads = NULL) {
  call <- rlang::current_env()
  check_census(census)
  check_site(site, census, call)
  check_number(step, 0, open = TRUE)
  resolve_threads(threads)
  source <- rate_data(census, call = call)
  check_forest_breaks(breaks, source$min_dbh, call)
  check_forest_data(source, census, call)
  settings <- list(species = species, site = site, breaks = breaks, step = step)
  groups <- forest_groups(species, source, census, call)
  parts <- fit_forest(census, source, groups, settings, NULL, threads, call)
  model <- parts$model
  model$per_plot <- if (lacks_area(census)) TRUE
  forecasts <- held_out_forecasts(model, parts$fitted, threads, call)
  model$skill <- forest_skill(forecasts)
  model$account$cautions <- forest_cautions(model, forecasts)
  model$basis <- forecast_basis(model, threads)
  warn_forest(model)
  model
}

check_forest_breaks <- function(breaks, threshold, call) {
  if (is.null(breaks)) {
    return(invisible())
  }
  check_breaks(breaks, call = call)
  if (length(breaks) < 3 || breaks[1] > threshold + 1e-6 || breaks[2] <= threshold) {
    abort(c(
      "{.arg breaks} must make two or more classes, the first of which holds the census's minimum
       diameter of {signif(threshold, 4)} cm.",
      i = "For a higher threshold, use {.code as_census(census, min_dbh = )}."
    ), call = call)
  }
}

check_forest_data <- function(source, census, call) {
  trees <- source$intervals
  plots <- length(unique(trees$plot_id[trees$fate %in% c("survived", "died")]))
  if (plots < 5) {
    abort(c(
      "The census has {count_of(plots, 'remeasured plot')}, too few to show how crowding changes
       growth, mortality and ingrowth. At least 5 are needed.",
      i = "{quadrat_remedy(census)}",
      i = "{.fn usher_fit} takes the census as it is. Its rates ignore crowding, and suit only short
           projections."
    ), class = "standmatrix_too_few", call = call)
  }
  if (sum(trees$growth_ok) < 10) {
    abort(c(
      "The census has {count_of(sum(trees$growth_ok), 'usable diameter increment')}, too few to fit
       growth.",
      i = "{.fn census_problems} lists what was set aside."
    ), class = "standmatrix_too_few", call = call)
  }
}

# How to cut this census's plots into smaller ones, going by the columns that it has.
quadrat_remedy <- function(census) {
  columns <- Filter(function(x) data.table::uniqueN(x) >= 5, as.list(census))
  pattern <- "^(quad(rat)?|sub_?plot)[._]?(id|name|no)?$"
  quadrat <- grep(pattern, names(columns), TRUE, value = TRUE)[1]
  numeric <- names(Filter(is.numeric, columns))
  axes <- vapply(c("x", "y"), function(axis) {
    grep(paste0("^([gp]?", axis, "|", axis, "[._]?(field|site|coord|m))$"), numeric, TRUE)[1]
  }, 1L)
  if (is.na(quadrat) && anyNA(axes)) {
    return(paste(
      "Large plots can be cut into quadrats, but no column seems to place the trees within them.",
      "If you have their quadrats or coordinates, see ?usher_forest."
    ))
  }
  squares <- paste(numeric[axes], "%/% 20", collapse = ", ")
  paste0(
    "Read your data frame of trees (not the census) again, with quadrats as plots: ",
    if (is.na(quadrat)) paste0("`trees$part <- with(trees, paste(", squares, "))`, then "),
    "`as_census(trees, plot = c(\"plot\", \"", if (is.na(quadrat)) "part" else quadrat,
    "\"), plot_area = 0.04)`. That is for squares of 20 m",
    if (is.na(quadrat)) " that fill the plot, and coordinates in metres",
    "; \"plot\" is your column of plots, if you have one."
  )
}

# The `model`, and the regressions as `fitted`. `site` is from an earlier fit, or NULL.
fit_forest <- function(census, source, groups, settings, site, threads, call) {
  members <- groups$members
  group <- group_numbers(members, source$intervals$species)
  nested <- census_design(census)$kind != "fixed"
  data <- forest_data(source, census_visits(census), group, length(members), nested)
  data <- add_forest_design(data, as.character(settings$site), site, call)
  fitted <- fit_forest_rates(data, threads, local_progress("Fitting the forest"))
  model <- new_usher_model(
    forest_blocks(data, fitted, members, settings, call), settings$step,
    census = census, settings = settings, members = members, other = groups$other,
    left_out = left_out_species(),
    typical_site = if (length(data[["site"]]$covariates) > 0) {
      list2DF(lapply(data$site$covariates, `[[`, "typical"))
    },
    class = c("usher_forest", "usher_fit")
  )
  fitted$spans <- span_system(model, data$periods, threads, call)
  model <- shift_forest(model, span_shift(fitted$spans))
  model$account <- forest_account(data, fitted, groups)
  list(model = model, fitted = fitted)
}

#' @export
refit_fold.usher_forest <- function(model, census, trial) { # nolint: object_name_linter.
  groups <- list(members = model$members, other = model[["other"]])
  source <- rate_data(census)
  fit_forest(census, source, groups, model$settings, forest_site(model), trial$threads, NULL)$model
}

#' @param object A `usher_forest`.
#' @param ... Arguments of `usher_forest()` to change.
#' @rdname usher_forest
#' @export
update.usher_forest <- function(object, ...) {
  check_fit(object)
  changes <- list(...)
  unknown <- setdiff(rlang::names2(changes), names(formals(usher_forest)))
  if (length(unknown) > 0) {
    abort("Name each change after an argument of {.fn usher_forest}, not {.val {unknown}}.")
  }
  given <- c(list(census = object$census), object$settings)
  given[names(changes)] <- changes
  usher_forest(given$census, given$species, given$site, given$breaks, given$step, given$threads)
}
