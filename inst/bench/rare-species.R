# Does pooling predict the deaths of rare species better than separate fits do?
#
#   STANDMATRIX_DATA=<folder> Rscript inst/bench/rare-species.R
#
# A species is rare if the training data follow 1 to 20 of its trees. The loss is minus the log
# probability of a held-out tree's fate, so lower is better.
library(standmatrix)
source(system.file("bench", "rare-scores.R", package = "standmatrix"))

data_file <- function(...) file.path(Sys.getenv("STANDMATRIX_DATA"), ...)

# Predictions are means over the draws, for which short chains are enough.
short_chains <- function(score, ...) {
  withCallingHandlers(
    score(..., chains = 2, iterations = 200, warmup = 200),
    standmatrix_unconverged = function(warning) invokeRestart("muffleWarning")
  )
}

report <- function(title, losses) {
  cat(sprintf(
    "\n%s\n%d held-out trees of %d rare species, of which %d died\n",
    title, nrow(losses), length(unique(losses$species)), sum(losses$died)
  ))
  print(round(score_table(losses), 4))
}

paracou <- census_read(
  data_file("paracou", "plot6.csv.gz"),
  plot = "Plot", tree = "idTree", year = "CensusYear", species = "binomial_name",
  status = "CodeAlive", dbh = "Circ", size = "girth", plot_area = 1.5625, quiet = TRUE
)
report("Paracou, five folds of trees", short_chains(cross_validated_losses, paracou, 5))

# Trees that died before a botanist came stay undetermined, so those "species" predict death.
named <- paracou[!grepl("Indet", paracou$species), ]
report("Paracou without undetermined taxa", short_chains(cross_validated_losses, named, 5))

quebec <- census_read(
  data_file("quebec", "trees.csv.gz"),
  plot = "ID_PE", tree = "NO_ARBRE", year = "ANNEE", species = "ESSENCE", status = "ETAT",
  dbh = "DHP", plot_area = 0.04, min_dbh = 9.1, visits = data_file("quebec", "visits.csv.gz"),
  status_codes = list(
    alive = c(10, 12, 30, 32, 40, 42, 50, 52), dead = c(14:16, 23, 24, 34:36, 44:46, 54:56),
    harvested = 26, ignore = c(25, 29, "GA", "GM", "GV", "")
  ),
  quiet = TRUE
)
training <- withr::with_seed(1, sample(unique(quebec$plot), 300))
report(
  "Quebec, fitted to 300 plots and scored on the others",
  short_chains(held_out_losses, quebec, !quebec$plot %in% training)
)
