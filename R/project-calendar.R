# Runs in calendar years. All stands share one clock, which each joins at its last visit.

on_calendar <- function(course, until, together, call) {
  check_numbers(until, call = call)
  step <- course$model$step
  begun <- start_years(course$starts, call)
  end <- max(until)
  late <- begun > end + step / 2
  if (any(late)) {
    abort(c(
      "{.arg until} is {end}, before the last visit of {count_of(sum(late), 'stand')}.",
      i = "It is a calendar year, from {max(begun)} on. For a length of time, use {.arg years}."
    ), call = call)
  }
  ahead <- pmax(round((end - begun) / step), 0)
  shift <- max(abs(end - ahead * step - begun))
  if (shift > 0.5) {
    cli::cli_inform(
      "Visits are moved by up to {signif(shift, 2)} year{?s}, to fall on the model's steps of
       {step} years.",
      class = "standmatrix_rounded"
    )
  }
  check_limit(max(ahead), "output_rows", "Use fewer years or a longer step.", call)
  course$origin <- end - max(ahead) * step
  first <- course$starts$first_step <- as.integer(max(ahead) - ahead)
  earliest <- if (together) max(first) else 0
  course$steps <- seq(earliest, max(ahead))
  if (length(until) > 1) {
    course$steps <- sort(unique(max(ahead) - steps_before_end(until, step, call)))
  }
  if (course$steps[1] < earliest) {
    abort(
      "{.arg until} lists {min(until)}, but the stands can be reported only from
       {course$origin + earliest * step}.",
      call = call
    )
  }
  for (arg in c("harvest", "planting")) {
    course[arg] <- list(calendar_schedule(course[[arg]], course$origin, arg, call))
  }
  course["covariates"] <- list(calendar_covariates(course, begun, call))
  course
}

steps_before_end <- function(until, step, call) {
  end <- max(until)
  steps <- (end - until) / step
  off <- abs(steps - round(steps)) > 1e-8
  if (any(off)) {
    abort(c(
      "The years of {.arg until} must be whole steps of {step} year{?s} before the last, {end}.",
      x = "Found {list_some(until[off])}; the nearest {if (sum(off) > 1) 'are' else 'is'}
           {list_some(end - round(steps[off]) * step)}."
    ), call = call)
  }
  round(steps)
}

start_years <- function(starts, call) {
  starts$tables <- utils::head(Filter(function(x) "stems" %in% names(x), starts$tables), 1)
  years <- start_column(starts, "year", call)
  if (!is.numeric(years) || !all(is.finite(years))) {
    abort(c(
      "{.arg until} needs the year in which each stand was measured.",
      i = "Start from a census, or from a data frame with a {.field year} column."
    ), call = call)
  }
  years
}

# A harvest or planting with its dates counted from `origin`.
calendar_schedule <- function(x, origin, arg, call) {
  from_origin <- function(years) {
    check_numbers(years, arg = paste0(arg, "$year"), call = call)
    if (any(years < origin)) {
      abort(c(
        "With {.arg until}, the years of {.arg {arg}} are calendar years, from {origin} on.",
        x = "Found {list_some(unique(years[years < origin]))}."
      ), call = call)
    }
    years - origin
  }
  rules <- as_harvest_rules(x)
  if (!is.null(rules)) {
    return(lapply(rules, function(rule) replace(rule, "years", list(from_origin(rule$years)))))
  }
  if (is.matrix(x) || (is.object(x) && !is.data.frame(x))) {
    abort(
      "With {.arg until}, give a dated {.arg {arg}} as a data frame with calendar years.",
      call = call
    )
  }
  if (is.data.frame(x) && length(x[["year"]]) > 0) x$year <- from_origin(x$year)
  x
}

calendar_covariates <- function(course, begun, call) {
  needed <- model_covariates(course$model)
  given <- covariate_frame(course$covariates, needed, call)
  if (!any(needed %in% names(given)) || "year" %in% needed) {
    return(course$covariates)
  }
  plots <- course$starts$plot
  by_plot <- !is.null(given[["plot"]]) && !is.null(plots)
  stand <- if (by_plot) match(given$plot, plots) else rep(which.min(begun), nrow(given))
  given <- given[!is.na(stand), , drop = FALSE]
  stand <- stand[!is.na(stand)]
  if (is.null(given[["year"]])) {
    if (anyDuplicated(stand) == 0) {
      return(course$covariates)
    }
    abort("With {.arg until}, changing {.arg covariates} need a {.field year} column.", call = call)
  }
  check_numbers(given$year, arg = "covariates$year", call = call)
  first <- given$year == stats::ave(given$year, stand, FUN = min)
  if (any(given$year[first] > begun[stand[first]])) {
    abort(c(
      "{.arg covariates} begin after the last visit of some plots, the earliest in {min(begun)}.",
      i = "A row applies from its calendar year on. Add one for the years since those visits."
    ), call = call)
  }
  given$year <- given$year - course$origin
  given$year[first] <- pmin(given$year[first], 0)
  given
}
