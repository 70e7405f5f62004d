# Whether a projection stays among the stands that its model was fitted to.

knows_census <- function(model) inherits(model, "usher_fit") || !is.null(model[["basis"]])

# The `most` stems and basal area of any visit, in the model's classes, the number of `visits`, and
# the range of the numeric `covariates`.
fitted_range <- function(model, visits = census_visits(model$census),
                         trees = visit_trees(model, model$census, visits)) {
  area <- tree_basal_area(model_classes(model)$dbh)[trees$position]
  visit <- replace(trees$visit, is.na(area), NA)
  most <- function(x) max(sum_by(trees$weight * x, visit, nrow(visits)))
  list(
    most = c(stems = most(1), basal_area = most(area)), visits = nrow(visits),
    covariates = covariate_ranges(model, visits)
  )
}

covariate_ranges <- function(model, visits) {
  columns <- as.list(visits)[intersect(model_covariates(model), names(visits))]
  lapply(Filter(is.numeric, columns), range, finite = TRUE)
}

# `values` are those of `report`, where the projection has been made already.
caution_projection <- function(course, setup, report = NULL, values = NULL, threads, call) {
  model <- course$model
  if (!knows_census(model)) {
    return(invisible())
  }
  if (!is.null(course$covariates) || !identical(course$initial, model[["census"]])) {
    caution_covariates(model, setup$conditions)
  }
  if (is.null(values) || !is.null(course$regions)) {
    report <- new_report(model, course$steps, "stand")
    setup$engines <- list(model_engine(model, setup$conditions, call))
    course$landscape <- setup$law$known <- NULL
    values <- project_course(course, setup, report, threads, call, quiet = TRUE)
  }
  groups <- length(report$bounds) - 1
  values$basal_area <- values$basal_area %||% (values$stems * tree_basal_area(report$keys$dbh))
  totals <- lapply(values[c("stems", "basal_area")], function(x) {
    if (groups == 1) x else .colSums(x, groups, length(x) / groups)
  })
  crowded <- length(model_indices(model)) > 0
  horizon <- (max(course$steps) - min(course$starts$first_step %||% 0)) * model$step
  if (!caution_stands(course, totals, crowded) && !crowded && horizon > 20) {
    cli::cli_inform(c(
      "These rates ignore crowding. Over decades, such a forecast can be worse than assuming no
       change.",
      i = "{.fn usher_forest} fits a model for forecasts."
    ), class = "standmatrix_no_crowding")
  }
}

# `totals` run through the reported years within each stand. Gives whether it warned.
caution_stands <- function(course, totals, crowded) {
  model <- course$model
  peaks <- vapply(totals, max, 0)
  range <- model[["basis"]]$range
  if (is.null(range) && identical(course$initial, model$census)) {
    # The plots' last visits are at hand, and often settle it.
    sizes <- cbind(1, tree_basal_area(model_classes(model)$dbh))
    if (isTRUE(all(peaks <= 1.05 * apply(crossprod(course$starts$stems, sizes), 2, max)))) {
      return(FALSE)
    }
  }
  range <- range %||% fitted_range(model)
  # The fewer the visits, the further a sound stand may lie beyond their densest.
  limits <- range$most * (1 + min(max(1 / sqrt(range$visits), 0.05), 0.5))
  if (!any(peaks > limits, na.rm = TRUE)) {
    return(FALSE)
  }
  measure <- if (isTRUE(peaks[[2]] > limits[[2]])) 2 else 1
  beyond <- which(totals[[measure]] > limits[[measure]]) - 1
  years <- course$origin + course$steps * model$step
  plots <- course$starts$plot[unique(beyond %/% length(years)) + 1]
  unit <- paste0(c("stems", "m\u00b2")[measure], if (is_per_plot(model)) " per plot" else "/ha")
  warn(c(
    "The projection leaves the stands that the model was fitted to, by year
     {years[min(beyond %% length(years)) + 1]}.",
    x = "It reaches {signif(peaks[[measure]], 3)} {unit}; the census has at most
         {signif(range$most[[measure]], 3)}.",
    x = if (length(plots) > 0) "In {count_of(length(plots), 'plot')}: {list_some(plots)}.",
    i = if (!crowded) "Its rates ignore crowding. {.fn usher_forest} fits a model for forecasts.",
    i = if (is_per_plot(model)) {
      "The census had no {.arg plot_area}, so the model takes all stems as per plot. Fit it again
       with one to project a stand given per hectare."
    } else if (crowded) {
      "The rates are extrapolated there."
    }
  ), class = "standmatrix_extrapolated")
  TRUE
}

caution_covariates <- function(model, conditions) {
  if (length(conditions) == 0) {
    return(invisible())
  }
  seen <- model[["basis"]]$range$covariates %||%
    covariate_ranges(model, census_visits(model$census))
  for (name in intersect(names(seen), names(Filter(is.numeric, conditions)))) {
    ends <- seen[[name]]
    gap <- abs(conditions[[name]] - mean(ends))
    gap[!is.finite(gap)] <- 0
    if (max(gap) > 0.75 * diff(ends) + 1e-9) {
      warn(
        "{.val {name}} is {signif(conditions[[name]][which.max(gap)], 4)}, far outside the
         {signif(ends[1], 4)} to {signif(ends[2], 4)} that the model was fitted to.",
        class = "standmatrix_extrapolated"
      )
    }
  }
}
