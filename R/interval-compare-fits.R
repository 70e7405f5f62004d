# The models of usher_compare(): one of all groups together, then one of each.

# The fit to all groups together, which checks the arguments and settles the classes.
pooled_fit <- function(census, species, arguments, call) {
  allowed <- setdiff(names(formals(usher_fit)), c("census", "by_species", "min_intervals"))
  unknown <- setdiff(rlang::names2(arguments), allowed)
  if (length(unknown) > 0 || is.list(species)) {
    abort(c(
      "A comparison is of one population, and cannot take
       {.val {c(unknown, if (is.list(species)) 'a list of species')}}.",
      i = "Name other arguments as in {.fn usher_fit}, and compare one species at a time."
    ), call = call)
  }
  fit <- with_call(
    suppressWarnings(do.call(usher_fit, c(list(quote(census), species), arguments), FALSE)), call
  )
  if (!has_fixed_rates(fit) || has_ingrowth(fit)) {
    abort(c(
      "These rates depend on more than diameter, or include ingrowth, so they have no one lambda.",
      i = "Leave covariates and stand indices out of the formulas: each group gets its own rates."
    ), class = "standmatrix_unsupported", call = call)
  }
  fit
}

outgrown <- "its trees grow through more than one class in a step; give a larger `width`"

# The model of one group, or the reason why it has none.
group_fit <- function(data, whole, settings, call) {
  if (!any(data$intervals$growth_ok)) {
    return("no tree was measured twice")
  }
  tryCatch(
    {
      whole$blocks[[1]] <- fit_block(data, settings, call)
      whole
    },
    standmatrix_usher_condition = function(error) outgrown,
    standmatrix_error = short_reason
  )
}

# The first line of an error, without its advice.
short_reason <- function(error) sub("[.]$", "", one_line(error$message[[1]]))

# The classes of all groups together, with the narrowest joined until there is room for one and a
# half steps of each of `groups`. One freak group may not cost the others more than classes of 2 cm,
# or of twice their width.
roomy_breaks <- function(groups, whole, settings, call) {
  breaks <- settings$breaks
  finest <- min(diff(breaks))
  choices <- lapply(finest * 2^(0:max(round(log2(2 / finest)), 1)), function(width) {
    place <- (breaks - breaks[1]) / width
    breaks[abs(place - round(place)) < 1e-6]
  })
  choices <- choices[lengths(choices) > 2]
  settings$step <- 1.5 * settings$step
  needed <- vapply(groups, function(data) {
    Position(function(choice) {
      !is.character(group_fit(data, whole, replace(settings, "breaks", list(choice)), call))
    }, choices, nomatch = 1L)
  }, integer(1))
  choices[[max(needed)]]
}

# A group's `row` of the table, and all its `cautions`.
group_lambda <- function(fit, plan) {
  row <- data.frame(
    estimate = NA_real_, lower = NA_real_, upper = NA_real_, trend = "unclear", caution = "",
    from = NA_real_, to = NA_real_, observed = NA_real_, harvest = NA_real_
  )
  # What an interval would warn of is in its caution.
  found <- if (is.character(fit)) {
    fit
  } else {
    tryCatch(
      suppressWarnings(do.call(usher_confint, c(list(quote(fit)), plan))),
      standmatrix_too_few = short_reason
    )
  }
  if (is.character(found)) {
    return(list(row = replace(row, "caution", found), cautions = found))
  }
  list(row = as.data.frame(found)[names(row)], cautions = attr(found, "cautions")[[1]])
}
