# The three regressions of a forest, fitted in turn, since each sets the stand that the others meet.

forest_kinds <- c(growth = "growth", mortality = "mortality", ingrowth = "ingrowth")

# `data` from forest_data() gains its `site`, each period's row of `site_terms`, the basal area that
# counts as `crowded`, and the `terms` of each rate.
add_forest_design <- function(data, covariates, site, call) {
  frame <- data$visits[covariates]
  sites <- row_cells(frame, covariates)
  data$periods$.site <- sites$cell
  data$site_terms <- matrix(0, sites$size, 0)
  if (length(covariates) > 0) {
    frame <- take_rows(frame, sites$first)
    data$site <- site %||% new_site(frame, call)
    data$site_terms <- gaps_as_average(site_matrix(data$site, frame, call))
  }
  state <- forest_state(data)
  data$crowded <- signif(stats::quantile(state$stands$basal_area, 0.99, names = FALSE), 2)
  data$crowded <- max(data$crowded, 1)
  data$terms <- lapply(forest_kinds, function(kind) {
    variables <- state[[if (kind == "ingrowth") "stands" else "cells"]]
    centre_terms(forest_terms(kind, data, data$crowded), variables)
  })
  data
}

# The rows of `unit`, "cells" or "stands", under the terms of one rate.
design_records <- function(data, kind, state, unit) {
  rows <- data[[unit]]
  list(
    terms = term_matrix(data$terms[[kind]], state[[unit]]), site_terms = data$site_terms,
    site = data$periods$.site[rows$period], group = rows$group,
    bounds = c(0L, cumsum(tabulate(rows$group, data$groups))),
    plot = data$periods$plot_id[rows$period], plots = data$plots, years = numeric(),
    least = data$tree_weight
  )
}

# `hazard` is that of a recruit in each stand: some die before any visit can find them.
rate_records <- function(kind, data, state, hazard = NULL) {
  cells <- data$cells
  years <- data$periods$years
  outcome <- switch(kind,
    growth = list(
      events = cells$gain, exposure = cells$growing * state$cells$dbh / cells$dbh,
      least = data$tree_weight * 0.01
    ),
    mortality = list(events = cells$deaths, exposure = cells$lived, years = years[cells$period]),
    ingrowth = list(
      events = data$stands$recruits, exposure = surviving_years(hazard, years[data$stands$period])
    )
  )
  records <- design_records(data, kind, state, if (kind == "ingrowth") "stands" else "cells")
  trust <- data$periods$trust[if (kind == "ingrowth") data$stands$period else cells$period]
  records[names(outcome)] <- outcome
  records[c("events", "exposure")] <- list(records$events * trust, records$exposure * trust)
  records
}

softplus <- function(x) -stats::plogis(-x, log.p = TRUE)

# The first round reads the stands at the start of each period, and later ones those half way.
# The result has the `regressions`, the `records` and the `state` to which they were last fitted,
# and the annual `rates` that they give there.
fit_forest_rates <- function(data, threads, progress) {
  rounds <- 3
  state <- forest_state(data)
  fits <- records <- list()
  rates <- list(cells = list(), stands = list())
  for (round in seq_len(rounds)) {
    if (round > 1) state <- halfway_state(data, rates)
    for (kind in forest_kinds) {
      records[[kind]] <- rate_records(kind, data, state, rates$stands$hazard)
      fit <- fits[[kind]] %||%
        start_regression(records[[kind]], data$terms[[kind]], data[["site"]], threads)
      fits[[kind]] <- improve_regression(fit, records[[kind]], threads)
      link <- record_predictor(records[[kind]], fits[[kind]])
      if (kind == "ingrowth") {
        rates$ingrowth <- exp(link)
      } else {
        name <- c(growth = "growth", mortality = "hazard")[[kind]]
        response <- if (kind == "growth") exp else softplus
        recruits <- record_predictor(design_records(data, kind, state, "stands"), fits[[kind]])
        rates$cells[[name]] <- response(link)
        rates$stands[[name]] <- response(recruits)
      }
      progress((round - 1 + match(kind, forest_kinds) / 3) / rounds)
    }
  }
  list(regressions = fits, records = records, state = state, rates = rates)
}

# The coefficients of each rate without the plots numbered in `held`, under the same penalties.
refit_without <- function(fitted, held, threads) {
  Map(function(fit, records) {
    out <- records$plot %in% held
    records$events[out] <- 0
    records$exposure[out] <- 0
    improve_regression(fit, records, threads, tune = FALSE)$coefficients
  }, fitted$regressions, fitted$records)
}
