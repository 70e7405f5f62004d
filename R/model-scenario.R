# What happens to the stands over time, as Scenario in model/scenario.h reads it.

# The steps to report: all up to one horizon, or those of the years listed.
reported_steps <- function(model, years, call = caller_env()) {
  check_numbers(years, 0, arg = "years", call = call)
  steps <- model_steps(model, years, "years", call)
  check_limit(max(steps), "output_rows", "Use fewer years or a longer step.", call)
  if (length(steps) == 1) seq(0, steps) else sort(unique(steps))
}

# `conditions` is the covariate table for model_engine(). `needed` names its columns.
new_scenario <- function(model, starts, steps, harvest = NULL, planting = NULL, covariates = NULL,
                         needed = model_covariates(model), call = caller_env()) {
  planting <- add_regeneration(model, planting, harvest, call)
  harvest <- harvest_as_table(model, starts, steps, harvest, planting, covariates, call)
  starts <- with_typical_site(model, starts, setdiff(needed, names(covariates)))
  c(
    if (!is.null(starts$first_step)) list(first_step = starts$first_step),
    list(
      stems = starts$stems, competitor_totals = starts$competitors$totals,
      competitors_larger = starts$competitors$larger,
      competitors_by_size = starts$competitors$by_size,
      competitors_by_species = starts$competitors$by_species,
      last_step = rep(as.integer(steps), ncol(starts$stems)),
      harvest = new_schedule(model, harvest, steps, "harvest", call),
      planting = new_schedule(model, planting, steps, "planting", call)
    ),
    covariate_course(covariates, needed, starts, model, steps, call)
  )
}

# A model that remembers a typical site uses it for the `wanted` covariates that the stands lack.
with_typical_site <- function(model, starts, wanted) {
  site <- as.list(model[["typical_site"]])
  site <- site[intersect(setdiff(wanted, names(starts$covariates)), names(site))]
  if (length(site) > 0) {
    values <- paste(names(site), "=", vapply(site, format, "", digits = 4))
    cli::cli_inform(c(
      "Projected on a typical site of the census: {list_some(values, 8)}.",
      i = "Give {.arg covariates} for the stand's own."
    ), class = "standmatrix_typical_site")
    starts$covariates <- c(as.list(starts$covariates), lapply(site, rep, ncol(starts$stems)))
  }
  starts
}

# The table has a row for each period between changes, and those again for each stand if they
# differ. Covariates that are not given come from the census.
covariate_course <- function(covariates, needed, starts, model, steps, call) {
  given <- covariate_frame(covariates, needed, call)
  used <- intersect(needed, names(given))
  if (!is.null(covariates) && length(used) == 0) {
    warn(c(
      "{.arg covariates} has no effect: the model reads none of {.val {names(given)}}.",
      i = if (length(needed) > 0) "It reads {.val {needed}}."
    ), class = "standmatrix_bad_argument")
    given <- NULL
  }
  own <- as.list(starts$covariates)[intersect(setdiff(needed, used), names(starts$covariates))]
  gaps <- names(Filter(function(x) any(is_gap(x)), own))
  for (name in gaps) note_plot_gaps(model, name, starts$plot[is_gap(own[[name]])], call)
  stands <- if (length(own) > 0 || !is.null(given[["plot"]])) ncol(starts$stems) else 1
  course <- list(from = 0, rows = rep(1L, stands))
  if (!is.null(given)) {
    year <- if (!"year" %in% needed) given[["year"]]
    course <- covariate_rows(given, year, starts$plot, stands, model$step, steps, call)
    for (name in used) check_given_covariate(given[[name]], name, course$rows, call)
  }
  periods <- length(course$from)
  own <- lapply(own, rep, each = periods)
  # The mark lets these gaps, and no others, through covariate_table().
  own[gaps] <- lapply(own[gaps], structure, gaps_allowed = TRUE)
  list(
    conditions = c(lapply(given[used], `[`, course$rows), own),
    period = findInterval(seq(0, max(course$from)), course$from) - 1L,
    rows_per_stand = if (stands > 1) periods else 0L
  )
}

covariate_frame <- function(covariates, needed, call) {
  if (is.null(covariates)) {
    return(NULL)
  }
  if (!(is.list(covariates) || is.atomic(covariates)) || !rlang::is_named(covariates)) {
    abort_argument(covariates, "a data frame or a named list", "covariates", call)
  }
  covariates <- as.list(covariates)
  rows <- max(lengths(covariates))
  if (rows == 0 || !all(lengths(covariates) %in% c(1, rows))) {
    abort(
      "Each of {.arg covariates} needs one value or the same number as the others, but their
       lengths are {list_some(lengths(covariates))}.",
      call = call
    )
  }
  list2DF(lapply(covariates, rep, length.out = rows))
}

is_gap <- function(x) is.na(x) | is.infinite(x)

# `plots` lack the covariate. Only a model with a typical site was fitted in spite of such gaps.
note_plot_gaps <- function(model, name, plots, call) {
  if (!name %in% names(model[["typical_site"]])) {
    abort(c(
      "The covariate {.val {name}} is missing in plot {list_some(plots)}.",
      i = "Give it in {.arg covariates}, or leave those plots out."
    ), class = "standmatrix_bad_data", call = call)
  }
  where <- if (length(plots) > 0) paste0(" in ", count_of(length(plots), "plot"), ": ") else ""
  cli::cli_inform(
    "{.val {name}} is missing, and is taken as average{where}{list_some(plots)}.",
    class = "standmatrix_typical_site"
  )
}

check_given_covariate <- function(values, name, rows, call) {
  gaps <- intersect(which(is_gap(values)), rows)
  if (length(gaps) > 0) {
    abort(
      "The covariate {.val {name}} is missing or infinite in row {list_some(gaps)} of
       {.arg covariates}.",
      call = call
    )
  }
}

# `from`: the steps at which a period starts. `rows`: the row in force by period, then by stand.
covariate_rows <- function(given, year, plots, stands, step, steps, call) {
  by_plot <- !is.null(given[["plot"]]) && !is.null(plots)
  if (!by_plot && length(unique(given[["plot"]])) > 1) {
    abort(
      "{.arg covariates} has several plots, but there is only one stand to start from.",
      call = call
    )
  }
  stand <- if (by_plot) match(given[["plot"]], plots) else rep(1L, nrow(given))
  absent <- if (by_plot) plots[!seq_along(plots) %in% stand]
  if (length(absent) > 0) {
    abort("{.arg covariates} has no row for plot {list_some(absent)}.", call = call)
  }
  kept <- which(!is.na(stand))
  stand <- stand[kept]
  year <- covariate_years(year[kept], stand, step, steps, call)
  first_step <- pmin(pmax(ceiling(year / step - 1e-8), 0), steps + 1)
  from <- sort(unique(c(0, first_step[first_step < steps])))
  check_limit(length(from) * as.numeric(stands), "output_rows", "Use fewer plots or years.", call)
  sorted <- order(stand, year)
  key <- function(stand, at) (stand - 1) * (steps + 2) + at
  wanted <- key(rep(if (by_plot) seq_len(stands) else rep(1, stands), each = length(from)), from)
  list(from = from, rows = kept[sorted][findInterval(wanted, key(stand, first_step)[sorted])])
}

# The year from which each row applies.
covariate_years <- function(year, stand, step, steps, call) {
  if (is.null(year)) {
    rows <- unique(tabulate(stand))
    if (!all(rows %in% c(1, steps, steps + 1)) && !all(rows == steps * step)) {
      abort(c(
        "{.arg covariates} must have one row, or one for each of the {steps} step{?s}, not
         {list_some(rows)}.",
        i = "Add a {.field year} or {.field plot} column to say where each row belongs."
      ), call = call)
    }
    return((data.table::rowid(stand) - 1) * if (all(rows == steps * step)) 1 else step)
  }
  check_numbers(year, arg = "covariates$year", call = call)
  if (anyDuplicated(data.table::data.table(stand, year)) > 0) {
    abort("{.arg covariates} has more than one row for the same year.", call = call)
  }
  # Rows labelled by the end of every step can only mean one row for each step.
  if (isTRUE(all.equal(sort(unique(year)), step * seq_len(steps)))) year <- year - step
  if (!all(stand %in% stand[year <= 1e-8])) {
    abort(c(
      "{.arg covariates} has no row for year 0{if (max(stand) > 1) ' in some plots' else ''}.",
      i = "Years count from the start, and a row applies from its year on. Subtract the starting
           year from calendar years."
    ), call = call)
  }
  year
}
