# The main job, as a user runs it, with the copy of the package in the library that is given.

library(standmatrix, lib.loc = commandArgs(trailingOnly = TRUE))
trees <- census_read(system.file("extdata", "rhode-island.csv.gz", package = "standmatrix"))
fit <- usher_fit(trees, species = "red maple")
lambda <- usher_confint(fit, seed = 1)
print(lambda)
stopifnot(
  nrow(lambda) == 1, lambda$lower < lambda$estimate, lambda$estimate < lambda$upper,
  abs(lambda$estimate - max(Re(eigen(as.matrix(fit))$values))) < 1e-8
)
