# What a forest remembers of its own fitting, and how well it forecasts.

# What printing tells of the data and of the fit's choices.
forest_account <- function(data, fitted, groups) {
  periods <- data$periods
  lacking <- Reduce(`|`, lapply(data$visits[names(data[["site"]]$covariates)], is_gap), FALSE)
  stands <- fitted$state$stands
  area <- sum_by(stands$own_basal_area, data$stands$group, data$groups)
  cells <- data$cells
  rates <- fitted$rates
  group_mean <- function(x, weight, group) {
    total <- sum_by(weight, group, data$groups)
    sum_by(x * weight, group, data$groups) / replace(total, total == 0, NA)
  }
  list(
    plots = length(unique(periods$plot_id)),
    years = range(periods$year, periods$year + periods$years),
    rates = data.frame(
      growth = group_mean(rates$cells$growth, cells$stems, cells$group),
      mortality = group_mean(-expm1(-rates$cells$hazard), cells$stems, cells$group),
      ingrowth = group_mean(rates$ingrowth, periods$years[data$stands$period], data$stands$group)
    ),
    share = area / sum(area), crowded = data$crowded,
    basal_area = stats::quantile(stands$basal_area, c(0.05, 0.95), names = FALSE),
    decided = vapply(fitted$regressions, function(fit) sum(decided_coefficients(fit)), numeric(1)),
    converged = vapply(fitted$regressions, `[[`, TRUE, "converged"),
    added = groups$added, absent = groups$absent, spans = length(fitted$spans$plot),
    left_out = data$left_out[data$left_out > 0],
    without_site = length(unique(periods$plot_id[lacking]))
  )
}

# Forecasts of plots held out, as in usher_validate(). NULL if no plot can be forecast.
held_out_forecasts <- function(model, fitted, threads, call) {
  census <- model$census
  plots <- sort(unique(census_visits(census)$plot), method = "radix")
  fold <- draw_folds(length(plots), 5, seed = 1)
  trial <- new_trial("longest", threads = threads)
  forecasts <- lapply(seq_len(min(5, ceiling(5000 / length(plots)))), function(k) {
    refits <- refit_without(fitted, which(fold == k), threads)
    shift <- span_shift(fitted$spans, which(fold == k))
    refit <- with_coefficients(model, function(rate, group) {
      refits[[rate$kind]][, group] + shift_of(rate, shift)
    })
    held <- census_keep_plots(census, plots[fold == k])
    suppressMessages(visit_forecasts(refit, held, trial, call))$forecasts
  })
  do.call(rbind, forecasts)
}

# The `errors` of those forecasts, and their median horizon in `years`.
forest_skill <- function(forecasts) {
  if (!is.null(forecasts)) {
    forecasts <- forecasts[order(forecasts$variable), ]
    list(errors = forecast_errors(forecasts), years = stats::median(forecasts$years))
  }
}
