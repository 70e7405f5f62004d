# Rscript tools/demo.R
# Installs what is missing, runs the main job on the example data, and leaves demo-lambda.png in the
# working directory.

script <- c(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), "tools/demo.R")[1]
root <- dirname(dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE))))
source(file.path(root, "tools", "setup.R"))
use_library(root)
install_missing(root)
install_checkout(root)

library(standmatrix)
trees <- census_read(system.file("extdata", "rhode-island.csv.gz", package = "standmatrix"))
fit <- usher_fit(trees, by_species = TRUE, min_intervals = 100)
lambda <- usher_confint(fit, seed = 1)
print(lambda)

folder <- if (file.access(".", 2) == 0) getwd() else root
picture <- file.path(folder, "demo-lambda.png")
chart <- plot(lambda) + ggplot2::ggtitle("Forest inventory plots of Rhode Island")
ggplot2::ggsave(picture, chart, width = 7, height = 4.5, dpi = 120)
cat("The plot is in ", picture, "\n", sep = "")
