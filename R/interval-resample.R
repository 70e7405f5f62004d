# Refitting a model to resampled trees, plots or regions (fit/refit.h).

refit_parts <- c("growth", "mortality", "recruitment", "proportion")
replicate_states <- c("fitted", "flattened", "lost_class", "failed")

# Fewer plots than this are too few to estimate the variation between plots.
fewest_plots <- 10

# The units that are drawn: their `kind`, their `count`, and the unit of each `plot_id` or `tree_id`
# in `number`, which is 0 for those that take no part.
resampling_units <- function(fit, resample, region, call) {
  ids <- function(name) {
    unlist(lapply(unname(fit$blocks), function(block) block$intervals[[name]]))
  }
  plots <- unique(unlist(lapply(fit$blocks, block_plots), use.names = FALSE))
  by_plot <- !is.character(fit$settings$recruitment)
  if (resample == "auto") {
    counted <- if (is_per_capita(fit$settings$recruitment)) lapply(fit$blocks, parent_plots)
    enough <- length(unique(unlist(counted %||% plots))) >= fewest_resampled_plots
    resample <- if (by_plot || !is.null(region) || enough) "plot" else "tree"
  }
  if (resample == "tree" && (by_plot || !is.null(region))) {
    abort(c(
      "Trees cannot be resampled with {if (by_plot) 'a recruitment formula' else 'regions'}.",
      i = "Use {.code resample = \"plot\"}."
    ), call = call)
  }
  # Plots without the population are evidence on ingrowth, but not on a per-capita rate.
  if (!is_per_capita(fit$settings$recruitment)) {
    plots <- unique(unlist(lapply(fit$blocks, function(block) block$fits$recruitment$data$plot_id)))
    plots <- union(plots, ids("plot_id"))
  }
  if (!is.null(region)) resample <- "region"
  members <- if (resample == "tree") ids("tree_id") else plots
  present <- tabulate(members) > 0
  number <- cumsum(present) * present
  if (resample == "region") {
    number[present] <- group_ids(list(plot_regions(fit$census, region, which(present), call)))
  }
  if (max(number) < 2) {
    abort_too_few(fit, paste("only one", resample, "to resample"), call, "Resample smaller units.")
  }
  list(kind = resample, count = max(number), number = number)
}

# A plot with recruits alone says nothing of growth or deaths, and gives its recruits no parents.
parent_plots <- function(block) {
  trees <- block[["intervals"]]
  block$evidence$parent_plots %||% unique(trees$plot_id[risk_share(trees$fate) > 0])
}

plot_regions <- function(census, region, plot_ids, call) {
  visits <- check_visit_columns(census, region, call)
  ids <- group_ids(list(visits$plot))
  values <- visits[[region]][match(seq_len(max(ids)), ids)]
  bad <- ids %in% plot_ids & !((visits[[region]] == values[ids]) %in% TRUE)
  if (any(bad)) {
    abort(c(
      "{.val {region}} is missing, or changes between visits, in plot
       {list_some(unique(visits$plot[bad]))}.",
      i = "Give each plot one region."
    ), class = "standmatrix_bad_data", call = call)
  }
  values[plot_ids]
}

# The unit of each entry of a tally or row of a table; NA or 0 where it has none.
unit_of <- function(entries, units) {
  units$number[entries[[if (units$kind == "tree") "tree_id" else "plot_id"]]]
}

# What C++ refits, in the order of `refit_parts`.
block_estimates <- function(block) {
  estimates <- lapply(block$fits, function(fit) {
    list(parameters = unname(fit$coefficients), part = fit$part, tally = fit$tally)
  })
  own <- block$classwise
  if (!is.null(own$part)) estimates[[if (is.null(own$part$from)) "growth" else "proportion"]] <- own
  estimates
}

# A block's parameters, in the order in which C++ returns them for each replicate: growth,
# mortality, recruitment, the survival of parents and of recruits, and any class proportions.
block_parameters <- function(block) {
  pieces <- lapply(block_estimates(block), `[[`, "parameters")
  append(pieces, list(survival = unname(block$fits$recruitment$survival)), 3)
}

part_sizes <- function(block) {
  sizes <- lengths(block_parameters(block))[refit_parts]
  as.integer(ifelse(is.na(sizes), 0, sizes))
}

# A column of `parameters` and a `state` for each replicate. With `groups`, the replicates are those
# of the grouped jackknife.
refit_block <- function(block, units, replicates, seed, threads, groups = 0, call = caller_env()) {
  estimates <- block_estimates(block)
  problem <- list(
    parts = lapply(refit_parts, function(name) estimates[[name]]$part %||% list()),
    tallies = lapply(unname(estimates), function(estimate) {
      c(estimate$tally[c("slot", "value", "size")], list(unit = unit_of(estimate$tally, units)))
    }),
    sizes = part_sizes(block), parameters = sum(lengths(block_parameters(block))),
    recruit_design = as.matrix(block$recruit_design %||% matrix(0, 0, 0)),
    empty_classes = block$classwise$empty %||% 0L, units = units$count,
    purpose = name_purpose(block$fits$growth$population)
  )
  shares <- run_jobs(
    ceiling(replicates / batch_size_cpp()), refit_cpp,
    problem = problem, replicates = replicates, seed = seed, groups = groups, threads = threads,
    label = if (groups > 0) "Jackknife" else "Bootstrap", call = call
  )
  list(
    parameters = do.call(cbind, lapply(shares, `[[`, "parameters")),
    state = replicate_states[unlist(lapply(shares, `[[`, "state"))]
  )
}

# Each population draws from its priors with a stream of its own, which its name picks.
name_purpose <- function(name) {
  bytes <- as.integer(charToRaw(enc2utf8(name)))
  1 + Reduce(function(hash, byte) (257 * hash + byte) %% 2147483647, bytes, 0)
}

# An outside estimator refitted to the intervals of one replicate, or NULL if that fails. Each copy
# of a unit is a plot or tree of its own.
refit_outside <- function(block, settings, units, counts) {
  copies <- counts[unit_of(block$intervals, units)]
  trees <- take_rows(block$intervals, rep(seq_along(copies), copies))
  renamed <- if (units$kind == "tree") "tree" else "plot"
  trees[[renamed]] <- paste(trees[[renamed]], sequence(copies))
  tryCatch(
    suppressWarnings(fit_outside(
      settings$estimator, trees, block$breaks, settings$step, block$classwise$control, NULL
    )),
    error = function(error) NULL
  )
}

abort_too_few <- function(fit, problem, call, remedy = "Pool it with other species.") {
  abort(
    c("{population_subject(names(fit$blocks))} has {problem}.", i = "{remedy}"),
    class = "standmatrix_too_few", call = call
  )
}
