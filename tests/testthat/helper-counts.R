# Counts drawn in plain R from a one-species model: a row for each step, from `initial` trees.
draw_counts <- function(model, initial, steps, area = 1, covariates = NULL) {
  size <- length(initial)
  counts <- matrix(initial, steps + 1, size, byrow = TRUE)
  for (t in seq_len(steps)) {
    trees <- counts[t, ]
    rates <- usher_rates(model, trees / area, covariates[t, , drop = FALSE])
    alive <- rbinom(size, trees, 1 - rates$mortality)
    moving <- rbinom(size, alive, rates$upgrowth / (1 - rates$mortality))
    recruits <- rpois(1, sum(rates$recruitment * trees) + area * rates$ingrowth[1])
    counts[t + 1, ] <- alive - moving + c(recruits, moving[-size])
  }
  counts
}
