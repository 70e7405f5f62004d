# What a forecast takes from the census besides the rates. A fit may store it as `basis`, and then
# needs no census.

forecast_basis <- function(fit, threads = NULL, call = caller_env()) {
  census <- fit$census
  pairs <- uncut_pairs(fit, census, call)
  visits <- pairs$stands$covariates
  last <- which(!duplicated(visits$plot, fromLast = TRUE))
  present <- last[!visits$plot[last] %in% former_plots(census)]
  last <- list(from = if (length(present) > 0) present else last, stands = pairs$stands)
  now <- lapply(pairs$trees, `[`, pairs$trees$visit %in% last$from)
  list(
    law = census_law(fit, pairs, threads, call),
    harvest = census_cutting(fit, pairs$intervals), range = fitted_range(fit, visits, pairs$trees),
    start = mean_start(pair_first_stands(last)),
    mix = tree_mix(fit, now$species, now$position, now$weight)
  )
}

census_law <- function(model, pairs, threads, call,
                       departures = plot_departures(model, pairs, threads, call)) {
  law <- plot_law(departures)
  if (sum(law$lasting$variance + law$passing$variance) < 1e-3) {
    return(law)
  }
  some <- unique(round(seq(1, length(pairs$from), length.out = 150)))
  starts <- pair_first_stands(list(from = pairs$from[some], stands = pairs$stands))
  law$drift <- law_drift(model, law, starts, threads, call)
  law$widening <- law_widening(model, law, long_spans(model, pairs), threads, call)
  law$drift <- law_drift(model, law, starts, threads, call)
  law
}
