# Basal area at the next visit, on a quarter of Quebec's plots held out of the fits.
#   STANDMATRIX_DATA=<folder> Rscript validation.R
library(standmatrix)
source(system.file("bench", "read-quebec.R", package = "standmatrix"))
trees <- read_quebec()
plots <- unique(census_visits(trees)$plot)
set.seed(1)
held <- sample(plots, length(plots) / 4)
training <- standmatrix:::census_keep_plots(trees, setdiff(plots, held))
testing <- standmatrix:::census_keep_plots(trees, held)

compare <- function(label, species) {
  check <- function(rate, recruitment) {
    fit <- usher_fit(
      training, species,
      breaks = seq(9.1, 69.1, 3), growth = rate, mortality = rate, recruitment = recruitment
    )
    # Growth that competition takes below zero is held there, as intended.
    suppressWarnings(suppressMessages(usher_validate(fit, testing)), "standmatrix_clamped")
  }
  dependent <- check(~ dbh + I(dbh^2) + basal_area, ~basal_area)
  independent <- check(~ dbh + I(dbh^2), "constant")
  errors <- rbind(dependent$errors[1, ], independent$errors[1:2, ])
  errors$forecast <- c("density dependent", "density independent", "nothing changes")
  cat("\n", label, ": errors in m2/ha on uncut intervals\n", sep = "")
  print(errors[-1], digits = 4, row.names = FALSE)

  squares <- function(x) with(x$forecasts, (predicted - observed)[variable == "basal_area"]^2)
  gain <- squares(independent) - squares(dependent)
  by_plot <- rowsum(gain - mean(gain), dependent$forecasts$plot[seq_along(gain)])
  cat(sprintf(
    "Density dependence lowers the mean square error by %.2f (standard error over plots %.2f).\n",
    mean(gain), sqrt(sum(by_plot^2)) / length(gain)
  ))
}
compare("All species pooled", NULL)
compare("Eight species groups", quebec_groups(training))
