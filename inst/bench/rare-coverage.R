# How often do the credible intervals of usher_hierarchical() cover the true lambda?
#
#   Rscript inst/bench/rare-coverage.R [forests per setting]
#
# Run it from the package's sources, whose test helpers simulate the forests. Each has 40 species
# with invented rates, in 15 plots that are visited three times, five years apart.
library(standmatrix)
source("tests/testthat/helper-simulate.R")
source("tests/testthat/helper-species.R")

forests <- as.integer(c(commandArgs(trailingOnly = TRUE), 50)[1])
set.seed(1)

one_forest <- function(plot_sd) {
  rates <- random_species(40)
  census <- simulate_species(rates, plots = 15, plot_sd = plot_sd)
  fit <- ignore_unconverged(usher_hierarchical(census, chains = 2, iterations = 300, warmup = 150))
  table <- summary(fit)
  truth <- 1 - rates$mortality + rates$recruitment
  covered <- table$lower < truth & truth < table$upper
  c(all = mean(covered), tapply(covered, cut(rates$trees, c(0, 3, 20, Inf)), mean))
}

for (plot_sd in c(0, 0.4)) {
  shares <- replicate(forests, one_forest(plot_sd))
  cat("\nCoverage of 95% intervals by trees per species, with plot effects of sd", plot_sd, "\n")
  print(round(rbind(
    coverage = rowMeans(shares, na.rm = TRUE),
    se = apply(shares, 1, sd, na.rm = TRUE) / sqrt(forests)
  ), 3))
}
