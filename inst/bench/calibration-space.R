# Over simulated censuses: how often 95% intervals cover lambda when the plots of a region are
# alike, and how often the test of autocorrelation rejects at 5%.
# Usage: Rscript calibration-space.R [censuses per setting]
library(standmatrix)

censuses <- as.integer(c(commandArgs(TRUE), 1000)[1])
source(system.file("bench", "simulate-regions.R", package = "standmatrix"))

covers <- function(fit, ...) with(usher_confint(fit, ...), lower <= 1.005 && 1.005 <= upper)

rejects <- function(fit) {
  check <- usher_autocorrelation(fit, permutations = 199)
  tapply(check$p_adjusted, check$rate, min) <= 0.05
}

report <- function(title, outcomes) {
  shares <- sprintf("%s %.1f%%", rownames(outcomes), 100 * rowMeans(outcomes))
  cat(title, ": ", toString(shares), "\n", sep = "")
}

set.seed(1)
alike <- replicate(censuses, {
  fit <- usher_fit(simulate_regions(), mortality = "constant")
  c(plots = covers(fit), regions = covers(fit, region = "region"), rejects(fit))
})
report("15 regions of 6 like plots; coverage by what is resampled", alike[1:2, ])
report("15 regions of 6 like plots; autocorrelation found", alike[-(1:2), ])
report("60 unrelated plots of unequal size; autocorrelation found", replicate(censuses, {
  rejects(usher_fit(simulate_unrelated(), mortality = "constant"))
}))
