# Simulation-based calibration (Talts et al. 2018) of the mosaic samplers. A matrix drawn from the
# prior generates plots; if the sampler is right, its rank among the posterior draws is uniform.
#   Rscript calibration-mosaic.R [simulations per setting] [pattern of the settings to run]
library(standmatrix)
arguments <- commandArgs(trailingOnly = TRUE)
simulations <- as.integer(c(arguments, 1000)[1])

sticky <- function(states, rest, stay) rest + stay * diag(states)
settings <- list(
  "2 states, flat prior" = list(prior = sticky(2, 1, 0), plots = 60, gaps = 1:3),
  "3 states, prior 0.5" = list(prior = sticky(3, 0.5, 0), plots = 90, gaps = 1:4),
  "4 states, forbidden moves" = list(
    prior = sticky(4, 1, 4) * (col(diag(4)) <= row(diag(4)) + 1), plots = 400, gaps = c(1:3, 7)
  ),
  "6 states, no one-step gaps" = list(prior = sticky(6, 1, 20), plots = 6000, gaps = 2:5),
  "3 states, gibbs" = list(prior = sticky(3, 1, 5), plots = 90, gaps = 1:3, method = "gibbs")
)
settings <- settings[grepl(c(arguments[-1], ".")[1], names(settings))]

powers_of <- function(p, most) {
  simplify2array(Reduce(`%*%`, rep(list(p), most), accumulate = TRUE))
}

# The ranks, from 0 to 99, of each uncertain cell and of the log-likelihood, a joint test.
simulate_ranks <- function(prior, plots, gaps, method = "hybrid") {
  states <- nrow(prior)
  truth <- proportions(matrix(rgamma(states^2, prior), states), 1)
  powers <- powers_of(truth, max(gaps))
  from <- rep_len(seq_len(states), plots)
  gap <- sample(gaps, plots, replace = TRUE)
  to <- mapply(\(i, steps) sample.int(states, 1, prob = powers[i, , steps]), from, gap)
  stands <- data.frame(
    plot = seq_len(plots), year = c(0 * gap, gap), state = factor(c(from, to), seq_len(states))
  )
  # Chains this short warn of their sample size; no fit is left out for that.
  fit <- suppressWarnings(mosaic_fit(
    stands, "state",
    step = 1, prior = prior, method = method, threads = 1, warmup = 100,
    iterations = if (method == "gibbs") 500 else 125
  ))
  draws <- unclass(posterior::as_draws_matrix(fit))
  draws <- draws[nrow(draws) / 100 * (1:99), ]
  quantities <- function(p) {
    loglik <- sum(log(powers_of(matrix(p, states), max(gaps))[cbind(from, to, gap)]))
    c(p[prior > 0], loglik)
  }
  rowSums(apply(draws, 1, quantities) < quantities(truth))
}

table <- lapply(names(settings), function(name) {
  set.seed(1)
  ranks <- replicate(simulations, do.call(simulate_ranks, settings[[name]]))
  p_values <- apply(ranks %/% 10 + 1, 1, \(bin) chisq.test(tabulate(bin, 10))$p.value)
  data.frame(
    setting = name, simulations = simulations, quantities = nrow(ranks),
    cover_50 = mean(ranks >= 25 & ranks < 75), cover_90 = mean(ranks >= 5 & ranks < 95),
    p_loglik = p_values[nrow(ranks)], p_bonferroni = min(p.adjust(p_values, "bonferroni"))
  )
})
table <- do.call(rbind, table)
table$passes <- table$p_bonferroni > 0.05 / nrow(table)
options(width = 120)
print(table, digits = 3, row.names = FALSE)
