# Small models with invented coefficients, for the tests of projection and simulation.

plain_usher <- function(recruitment = 0.04, ...) {
  usher_model(
    c(10, 20, 30, 40),
    upgrowth = c(0.2, 0.1), mortality = c(0.05, 0.03, 0.04), recruitment = recruitment, ...
  )
}

crowded_usher <- function(...) {
  usher_model(
    c(10, 20, 30, 40),
    upgrowth = rate_logistic(-1, -0.05), mortality = rate_saturating(0.02, 0.08, 0.04),
    recruitment = rate_ricker(0.25, 0.08), ...
  )
}

warmed_usher <- function() {
  usher_model(
    c(10, 20, 30, 40),
    upgrowth = rate_linear(0.3, c(-0.004, 0.02), c("basal_area", "warmth")),
    mortality = 0.03, ingrowth = 8
  )
}

three_classes <- c(200, 100, 40)

# The stems of a projection or simulation, with a column for each year of each run.
stems_by_class <- function(x, classes = 3) matrix(x$stems, classes)

# Two visits to two plots of 0.1 ha, with oaks and pines.
mixed_plots <- function() {
  trees <- data.frame(
    plot = rep(c("b", "a"), c(5, 3)), tree = 1:8,
    species = c("oak", "oak", "pine", "pine", "oak", "oak", "pine", "oak"),
    dbh = c(12, 27, 25, 52, 33, 14, 18, 16)
  )
  earlier <- trees
  earlier$dbh <- earlier$dbh - 1
  as_census(
    cbind(rbind(earlier, trees), year = rep(c(2000, 2005), each = 8), status = "alive"),
    plot_area = 0.1, min_dbh = 10, quiet = TRUE,
    plots = data.frame(plot = c("a", "b"), warmth = c(-1, 2))
  )
}
