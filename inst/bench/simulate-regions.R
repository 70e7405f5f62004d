# Simulated censuses of plots on a map, for tests and calibration.
source(system.file("bench", "simulate-census.R", package = "standmatrix"), local = TRUE)

# Each region has `plots` plots within 1 km of its corner, and regions are 10 km apart. The plots of
# a region share its log-normal multipliers of the three rates. At the mean rates lambda is 1.005.
simulate_regions <- function(regions = 15, plots = 6, trees = 20, region_sd = 0.4) {
  rows <- simulate_trees(regions * plots * trees, regions, gaps = 5, plot_sd = region_sd)
  within <- sample.int(plots, max(rows$tree), replace = TRUE)
  rows$plot <- (rows$plot - 1) * plots + within[rows$tree]
  region <- rep(seq_len(regions), each = plots)
  places <- data.frame(
    plot = seq_along(region), region = region,
    x = 10 * (region %% 4) + runif(length(region)), y = 10 * (region %/% 4) + runif(length(region))
  )
  as_census(rows, plot_area = 0.1, min_dbh = 10, plots = places, quiet = TRUE)
}

# Plots that differ, but independently of their neighbours. Those in the western half keep only a
# tenth of their trees, so noisy plots lie together, which a test must not take for likeness.
simulate_unrelated <- function(plots = 60, trees = 40, plot_sd = 0.3) {
  rows <- simulate_trees(plots * trees, plots, gaps = 5, plot_sd = plot_sd)
  places <- data.frame(plot = seq_len(plots), x = runif(plots), y = runif(plots))
  kept <- places$x[rows$plot] > 0.5 | runif(max(rows$tree))[rows$tree] < 0.1
  as_census(rows[kept, ], plot_area = 0.1, min_dbh = 10, plots = places, quiet = TRUE)
}
