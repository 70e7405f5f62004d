# Size and power of usher_assumptions() at the 5% level, on simulated censuses. Run it from the
# package's source folder, whose test helpers hold the simulators.
#   Rscript inst/bench/calibration-assumptions.R [censuses per setting]
library(standmatrix)
source("tests/testthat/helper-chain.R")
source("tests/testthat/helper-simulate.R")
censuses <- as.integer(c(commandArgs(trailingOnly = TRUE), 1000)[1])

uneven <- function(...) chain_census(gaps = c(2, 3, 5), mixed = TRUE, plot_sd = 0.4, ...)
settings <- list(
  "holds: annual" = function() chain_census(),
  "holds: one plot" = function() chain_census(plots = 1, gaps = c(3, 3)),
  "holds: 300 trees" = function() uneven(trees = 300, plots = 12),
  "holds: uneven, plot effects, weights" = function() uneven(weights = c(5, 5, 25)),
  "holds: 5 plots, plot effects" = function() uneven(plots = 5),
  "holds but for classes: diameters grow" = function() {
    simulate_census(2000, 40, c(3, 5, 10), mixed = TRUE, plot_sd = 0.4)
  },
  "Usher at its tolerance" = function() {
    chain_census(rates = function(class, new, year) list(down = 0.01 / mean(class > 1)))
  },
  "not Markov" = function() {
    uneven(rates = function(class, new, year) list(up = ifelse(new, 0.5, 0.05)))
  },
  "not Usher" = function() uneven(rates = function(class, new, year) list(down = 0.02)),
  "not stationary" = function() {
    uneven(rates = function(class, new, year) list(mortality = if (year < 5) 0.02 else 0.04))
  }
)

set.seed(1)
cat("Rejections (%) of", censuses, "censuses, among those that could be tested\n")
rates <- t(vapply(settings, function(draw) {
  p <- replicate(censuses, {
    tests <- usher_assumptions(draw(), breaks = chain_breaks)
    c(tests$p.value, tests$p.assumption[c(1, 5)])
  })
  100 * rowMeans(p < 0.05, na.rm = TRUE)
}, numeric(9)))
colnames(rates) <- c(
  "M.up", "M.mort", "M.grow", "Usher", "S.grow", "S.mort", "S.recr", "Markov", "Station"
)
print(round(rates, 1), width = 120)
