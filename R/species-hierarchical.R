#' A posterior for every species, however rare
#'
#' Fits a hierarchical Bayesian model in which species borrow strength from each other. Each has its
#' own growth, mortality and recruitment, drawn from a distribution that is estimated from all of
#' them. A common species keeps the rates that its trees show. A rare one is pulled towards the
#' others, and one seen only once gets nearly the whole forest's spread as its uncertainty.
#'
#' @details
#' Among species, log growth, the logit of mortality at the mean diameter, log recruitment and the
#' slope of mortality are multivariate normal. Their correlations are estimated, so a rare species
#' that grows fast is expected to die young if the others that grow fast do. The model assumes that
#' rare species resemble common ones in this way.
#'
#' Every draw of a species' rates gives an annual Usher matrix, and so a draw of its lambda. The
#' result is also a model, with each species' posterior median rates, for `predict()` and the rest.
#' [usher_lambda()] of that model is close to the posterior median of lambda, but is not the same.
#'
#' The sampler is Metropolis within Gibbs, with partly non-centred moves that suit rare and common
#' species alike. It makes more moves between draws where warm-up shows slow mixing.
#' Every lambda and every forest-wide parameter needs an R-hat of at most 1.01 and a
#' bulk effective sample size of at least 400; otherwise the fit warns, and says so when printed.
#'
#' @inheritSection usher_groups Rates of a species
#' @inheritParams usher_groups
#' @param prior A `usher_prior`, from [usher_prior()].
#' @param chains A whole number of Markov chains.
#' @param iterations A whole number of draws to keep from each chain.
#' @param warmup A whole number of earlier iterations, which tune the sampler and are discarded.
#' @inheritParams shared-arguments
#' @return A `usher_hierarchical`, which is also a `usher_model`. Its summary has each species'
#'   lambda with its credible interval. `$converged` is `TRUE` or `FALSE`, and `$diagnostics` is a
#'   data frame with `variable`, `rhat` and `ess_bulk`.
#' @seealso [summary.usher_hierarchical()] for the results and draws, [usher_groups()].
#' @inherit usher_groups references
#' @examples
#' oaks <- grep("oak", unique(rhode_island$species), value = TRUE)
#' fit <- usher_hierarchical(rhode_island, species = oaks, seed = 1)
#' fit
#' @export
usher_hierarchical <- function(census, species = NULL, mortality = c("linear", "constant"),
                               width = NULL, breaks = NULL, prior = usher_prior(), chains = 4,
                               iterations = 1000, warmup = 500, seed = NULL, threads = NULL) {
  check_census(census)
  check_class(prior, "usher_prior", "priors from usher_prior()")
  check_format(prior, "usher_prior")
  check_count(chains, max = 1000)
  check_count(iterations, 10)
  check_count(warmup, 0, 1e6)
  mortality <- check_choice(mortality)
  seed <- resolve_seed(seed)
  data <- species_data(census, species, mortality, width, breaks)
  codes <- data$table$species
  # Classes are wide enough for twice the growth seen, which leaves room for its uncertainty.
  growth <- pmax(
    data$core$growth_sum / data$core$growth_weight,
    sum(data$core$growth_sum) / sum(data$core$growth_weight),
    na.rm = TRUE
  )
  frame <- rlang::current_env()
  breaks <- lapply(seq_along(codes), function(s) species_breaks(data, s, 2 * growth[s], frame))
  rates <- pooled_rates[seq_len(if (mortality == "linear") 4 else 3)]
  variables <- hierarchical_variables(rates, codes)
  check_limit(
    as.numeric(chains) * iterations * nrow(variables), "output_rows",
    "Use fewer iterations, chains or species."
  )

  shares <- sample_species(data, prior, breaks, chains, iterations, warmup, seed, threads)
  draws <- do.call(rbind, lapply(shares, `[[`, "draws"))
  members <- stats::setNames(as.list(codes), codes)
  level_from <- level_diameters(data, members)
  for (s in seq_len(length(codes) * (mortality == "linear"))) {
    own <- which(variables$name %in% paste0(c("lambda", rates), "[", codes[s], "]"))
    sizes <- class_midpoints(breaks[[s]])
    falling <- which(draws[, own[5]] < 0 & max(sizes) > level_from[s])
    draws[falling, own[1]] <- trait_lambdas(
      draws[falling, own[-1], drop = FALSE], breaks[[s]],
      pmin(sizes, level_from[s]) - data$reference, threads, frame
    )
  }
  medians <- matrix(0, length(codes), 4)
  for (j in seq_along(rates)) {
    medians[, j] <- apply(draws[, variables$kind == rates[j]], 2, stats::median)
    columns <- which(variables$rate == rates[j])
    draws[, columns] <- from_normal_scale(draws[, columns], rates[j])
  }
  medians[, c(1, 3)] <- exp(medians[, c(1, 3)])
  coefficients <- data.frame(
    species = codes, species_coefficients(medians, data$reference), level_from = level_from
  )
  blocks <- species_blocks(coefficients, breaks, members)
  warn_capped_draws(Reduce(`+`, lapply(shares, `[[`, "capped")) / nrow(draws), codes)

  dim(draws) <- c(iterations, chains, nrow(variables))
  dimnames(draws) <- list(iteration = NULL, chain = NULL, variable = variables$name)
  watched <- !variables$kind %in% rates
  diagnostics <- data.frame(
    variable = variables$name[watched],
    mcmc_diagnostics(draws[, , watched, drop = FALSE], c("rhat", "ess_bulk"))
  )
  converged <- warn_unconverged(
    diagnostics, "lambdas and forest-wide parameters", "Raise `iterations` and `warmup`."
  )
  model <- new_usher_model(
    blocks,
    step = 1, coefficients = coefficients, draws = draws, diagnostics = diagnostics,
    converged = converged, prior = prior, data = kept_species_data(data),
    class = "usher_hierarchical"
  )
  model$verdicts <- species_verdicts(model, data)
  model
}

# Lambda for each row of `traits`, which are `pooled_rates` on their normal scales, when the classes
# read the curve of mortality at `sizes`. The sampler's own lambdas know of no level part.
trait_lambdas <- function(traits, breaks, sizes, threads, call) {
  if (nrow(traits) == 0) {
    return(numeric())
  }
  classes <- list(
    growth = matrix(1, 1, length(sizes)), mortality = rbind(1, sizes),
    steps_per_cm = 1 / diff(breaks), step = 1, fertility = rep(1, length(sizes)),
    recruit_fertility = 1, log_growth = FALSE, checked = length(sizes), exponential = FALSE,
    additive = FALSE, form = match("per_capita", recruitment_forms) - 1L, sizes = c(1L, 2L, 1L, 0L)
  )
  parameters <- rbind(exp(traits[, 1]), traits[, 2], traits[, 4], exp(traits[, 3]), 1, 1)
  do.call(cbind, run_jobs(
    nrow(traits), parameter_lambda_cpp,
    classes = classes, parameters = parameters, rates = FALSE, threads = threads, call = call
  ))[1, ]
}

# In the order of species_chains_cpp(). `rate` marks those to take back from their normal scale.
hierarchical_variables <- function(rates, codes) {
  pairs <- which(upper.tri(diag(length(rates))), arr.ind = TRUE)
  indices <- c(
    list(
      typical = rates, spread = rates,
      correlation = paste(rates[pairs[, 1]], rates[pairs[, 2]], sep = ","), lambda = codes
    ),
    stats::setNames(rep(list(codes), length(rates)), rates)
  )
  kind <- rep(names(indices), lengths(indices))
  index <- unlist(indices, use.names = FALSE)
  data.frame(
    name = paste0(kind, "[", index, "]"), kind = kind, rate = ifelse(kind == "typical", index, kind)
  )
}

sample_species <- function(data, prior, breaks, chains, iterations, warmup, seed, threads,
                           call = caller_env()) {
  core <- data$core
  sloped <- data$mortality == "linear"
  used <- seq_len(3 + sloped)
  law <- list(
    mean = to_normal_scales(prior$rates$typical)[used], mean_sd = prior$rates$sd[used],
    spread = prior$rates$spread[used], concentration = prior$correlation
  )
  # Chains start around the crude rates of all trees together, tempered by the prior.
  events <- c(sum(core$growth_sum), sum(core$dead), sum(core$recruits)) + 0.5
  exposure <- c(
    sum(core$growth_weight), sum(core$alive + core$dead * core$cell_years) + 1,
    sum(core$trees * core$period_years) + 1
  )
  variance <- 1 / events + law$spread[1:3]^2 / ncol(core$dead)
  centre <- law$mean
  centre[1:3] <- centre[1:3] +
    (log(events / exposure) - centre[1:3]) / (1 + variance / law$mean_sd[1:3]^2)
  classes <- lapply(breaks, function(limits) {
    sizes <- sloped * (class_midpoints(limits) - data$reference)
    list(steps_per_cm = 1 / diff(limits), sizes = sizes)
  })
  run_jobs(
    chains, species_chains_cpp,
    core = core, prior = law, centre = centre, classes = classes, warmup = warmup,
    iterations = iterations, seed = seed, threads = threads, label = "Sampling", call = call
  )
}

# A far tail of a rare species' growth may always exceed a class, and hardly moves its interval.
warn_capped_draws <- function(share, codes) {
  capped <- codes[share > 0.025]
  if (length(capped) > 0) {
    warn(c(
      "Growth exceeded one class a year in over 2.5% of the draws for {list_some(capped)}.",
      i = "It was held at one class a year in computing lambda. Use wider classes."
    ), class = "standmatrix_usher_condition")
  }
}
