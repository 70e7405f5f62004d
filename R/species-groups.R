#' Find species groups and fit them together
#'
#' Most species of a rich forest are too rare to fit alone. `usher_groups()` fits a finite mixture
#' of matrix models: each species belongs to one of a few groups, and the species of a group share
#' their growth, mortality and recruitment. The groups, their rates and each species' probability of
#' belonging to each are estimated together, and the number of groups is chosen by BIC.
#'
#' @details
#' The EM algorithm runs from `starts` random starts for each number of groups, and as often from
#' the best mixture with fewer groups. The best run is then restarted with one group replaced, until
#' that stops helping. If two seeds disagree, raise `starts`.
#'
#' Each group also holds a sliver of the whole forest, worth half a death and half a recruit,
#' so that no rate is exactly zero. BIC takes the number of trees as the sample size. Where species
#' differ by degrees rather than in kind, more data will support more groups.
#'
#' The result is a model with a population for each group, ready for [usher_lambda()], `predict()`
#' and the rest. For other rate curves, or for confidence intervals, refit the groups with
#' `usher_fit(census, species = groups$members)`. Its estimates differ somewhat, since it puts each
#' species wholly in one group and counts every tree alike. Its intervals take the groups as known.
#'
#' @section Rates of a species:
#' Growth is a mean increment in cm a year, recruitment is a number of recruits per tree per year,
#' and the logit of annual mortality is `alpha + beta * dbh`. Mortality and recruitment compound
#' over each interval, cut trees are not deaths, and negative increments count. Diameters within 5%
#' of each other, and intervals within 2%, are merged for speed.
#'
#' A falling curve is held level above the largest tree that died, since it would make large trees
#' immortal. With under five deaths, that is the largest death of any species. Each lambda has the
#' `observed` change and the cautions of [usher_confint()], less those that only say that a species
#' is rare or in few plots.
#'
#' Successive increments of a tree are alike, and so are the trees of a plot. Taking them as
#' independent would find too many groups and give intervals that are too narrow. Each species'
#' log-likelihood is therefore divided by a design effect for each rate: the variance found between
#' trees or plots, over the variance if records were independent. A rare species takes the
#' correlations that the common ones show. Plots are the units if there are at least 10; otherwise
#' trees are, and the printed result says so. Years that are good or bad everywhere, and plots that
#' are good or bad for all species at once, are not modelled.
#'
#' A species with no tree at the start of the census is there only because it was recruited, so its
#' first recruits do not count towards its rate. Trees that died before they could be identified
#' make "undetermined" taxa look short-lived, and named ones long-lived.
#'
#' @param census A census from [census_read()] or [as_census()].
#' @param groups Whole numbers: the numbers of groups to compare. `NULL` tries 1, 2, 3 and so on,
#'   until three in a row fail to lower BIC or 30 is reached.
#' @param species A character vector of the species to use, or `NULL` for all.
#' @param mortality A string: mortality is `"linear"` in dbh on the logit scale, or `"constant"`.
#' @param width A positive number: the class width in cm. With `NULL`, and for the largest class,
#'   each population gets what [usher_fit()] would choose.
#' @param breaks A numeric vector of class limits in cm for all populations, instead of `width`.
#'   Trees below the first are left out, and count as recruits when they reach it.
#' @param starts A whole number of EM runs in each round of the search.
#' @inheritParams shared-arguments
#' @return A `usher_groups`, which is also a `usher_model`. Groups are numbered from the slowest
#'   growing. It has:
#'   * `members`: a named list of the species most likely to belong to each group.
#'   * `membership`: a data frame with each `species`, its `trees`, `deaths` and `recruits`, its
#'     most likely `group` and the `probability` of that group.
#'   * `probabilities`: a matrix of membership probabilities, species by groups.
#'   * `bic`: a data frame with, for each number of `groups`, the `parameters`, `log_likelihood`
#'     (a quasi-likelihood, up to a constant), and `bic`.
#' @seealso [summary.usher_groups()]; [usher_hierarchical()] keeps every species apart.
#' @references
#' Liang, J. and Picard, N. (2013). Matrix model of forest dynamics: an overview and outlook.
#' *Forest Science* 59, 359-378.
#' @examples
#' groups <- usher_groups(rhode_island, seed = 1)
#' groups
#' head(groups$membership)
#' usher_lambda(groups)
#' @export
usher_groups <- function(census, groups = NULL, species = NULL,
                         mortality = c("linear", "constant"), width = NULL, breaks = NULL,
                         starts = 10, seed = NULL, threads = NULL) {
  check_census(census)
  check_numbers(groups, 1, null = TRUE)
  check_count(starts, max = 1e4)
  mortality <- check_choice(mortality)
  seed <- resolve_seed(seed)
  data <- species_data(census, species, mortality, width, breaks)
  size <- nrow(data$table)
  if (any(groups %% 1 != 0 | groups > size)) {
    abort(
      "{.arg groups} must be whole numbers up to {size}, the number of species, not
       {list_some(groups)}."
    )
  }
  fits <- search_mixtures(data, groups, starts, seed, threads)
  bic <- do.call(rbind, lapply(fits, `[[`, "score"))
  best <- which.min(bic$bic)
  if (best > 1 && best == nrow(bic) && bic$groups[best] < size) {
    warn(c(
      "BIC is lowest at {bic$groups[best]} groups, the most that were tried.",
      i = "Try more with {.arg groups}, or keep the species apart with {.fn usher_hierarchical}."
    ), class = "standmatrix_groups_at_limit")
  }
  if (!fits[[best]]$converged) {
    warn(c(
      "EM did not converge with {bic$groups[best]} group{?s}.",
      i = "Some groups are probably alike. Try fewer."
    ), class = "standmatrix_unconverged")
  }
  new_usher_groups(fits[[best]], bic, data)
}

search_mixtures <- function(data, groups, starts, seed, threads, call = caller_env()) {
  candidates <- sort(unique(groups)) %||% seq_len(min(nrow(data$table), 30))
  progress <- local_progress("Finding groups")
  fits <- list()
  for (i in seq_along(candidates)) {
    smaller <- if (i > 1) fits[[i - 1]]
    fits[[i]] <- fit_mixture(data, candidates[i], smaller, starts, seed, threads, call)
    progress(i / length(candidates))
    best <- which.min(vapply(fits, function(fit) fit$score$bic, numeric(1)))
    if (is.null(groups) && i - best >= 3) break
  }
  fits
}

# Rounds of `starts` runs: from scratch, from the `smaller` mixture with groups added, and then from
# the best so far with one group replaced, for as long as that helps. These runs stop when they
# nearly level off; the best is then run again, to the end.
fit_mixture <- function(data, groups, smaller, starts, seed, threads, call) {
  best <- list(log_likelihood = -Inf)
  for (round in seq_len(if (groups == 1) 1 else 20)) {
    earlier <- if (round == 2) smaller$membership else best$membership
    arguments <- list(
      core = data$core, groups = groups, earlier = earlier %||% matrix(0, 0, 0), seed = seed,
      purpose = 100 * groups + round
    )
    runs <- do.call(c, rlang::inject(run_jobs(
      starts, species_mixture_cpp, !!!arguments,
      tolerance = 2e-3, threads = threads, call = call
    )))
    reached <- vapply(runs, `[[`, numeric(1), "log_likelihood")
    gain <- max(reached, -Inf, na.rm = TRUE) - best$log_likelihood
    if (isTRUE(gain > 0)) {
      best <- c(runs[[which.max(reached)]], list(run = which.max(reached), arguments = arguments))
    }
    if (round > 2 && !isTRUE(gain > 0.1)) break
  }
  if (is.null(best$run)) {
    abort(
      "No start gave a finite likelihood with {groups} group{?s}.",
      class = "standmatrix_unconverged", call = call
    )
  }
  job <- new_job(best$run, 1, 1)
  fit <- rlang::inject(species_mixture_cpp(job, !!!best$arguments, tolerance = 1e-7))[[1]]
  parameters <- groups * (nrow(data$core$design) + 3) - 1
  fit$score <- data.frame(
    groups = as.integer(groups), parameters = as.integer(parameters),
    log_likelihood = fit$log_likelihood,
    bic = parameters * log(sum(data$table$trees)) - 2 * fit$log_likelihood
  )
  fit
}

new_usher_groups <- function(fit, bic, data, call = caller_env()) {
  order <- order(fit$rates[, 1])
  labels <- paste("group", seq_along(order))
  probabilities <- fit$membership[, order, drop = FALSE]
  dimnames(probabilities) <- list(data$table$species, labels)
  likeliest <- max.col(probabilities, ties.method = "first")
  group <- factor(labels[likeliest], labels)
  members <- split(data$table$species, group)
  rates <- data.frame(
    group = labels, share = fit$shares[order],
    species_coefficients(fit$rates[order, , drop = FALSE], data$reference),
    level_from = level_diameters(data, members)
  )
  breaks <- lapply(seq_along(labels), function(k) {
    species_breaks(data, likeliest == k | !k %in% likeliest, rates$growth[k], call)
  })
  # usher_fit() knows only the species that were followed from one visit to the next.
  followed <- data$table$trees > 0
  model <- new_usher_model(
    species_blocks(rates, breaks, members, call),
    step = 1, probabilities = probabilities,
    members = split(data$table$species[followed], group[followed], drop = TRUE),
    membership = data.frame(
      data$table[c("species", "trees", "deaths", "recruits")],
      group = as.character(group), probability = probabilities[cbind(seq_along(group), likeliest)]
    ),
    coefficients = rates, bic = bic, data = kept_species_data(data), class = "usher_groups"
  )
  model$verdicts <- species_verdicts(model, data)
  model
}

# `rates` has growth, the logit of mortality at the reference diameter, recruitment and the slope.
species_coefficients <- function(rates, reference) {
  data.frame(
    growth = rates[, 1], alpha = rates[, 2] - reference * rates[, 4], beta = rates[, 4],
    recruitment = rates[, 3], row.names = NULL
  )
}
