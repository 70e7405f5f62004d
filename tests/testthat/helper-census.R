# The real inventories as censuses, each read once per test run.
census_cache <- new.env()

quebec_codes <- list(
  alive = c(10, 12, 30, 32, 40, 42, 50, 52),
  dead = c(14:16, 23, 24, 34:36, 44:46, 54:56),
  harvested = 26,
  ignore = c(25, 29, "GA", "GM", "GV", "")
)

quebec_census <- function() {
  files <- inventory_path("quebec", c("trees.csv.gz", "visits.csv.gz", "plots.csv.gz"))
  census_cache$quebec <- census_cache$quebec %||% census_read(
    files[1],
    plot = "ID_PE", tree = "NO_ARBRE", year = "ANNEE", species = "ESSENCE", status = "ETAT",
    dbh = "DHP", plot_area = 0.04, min_dbh = 9.1, status_codes = quebec_codes,
    visits = files[2], plots = files[3], quiet = TRUE
  )
  census_cache$quebec
}

paracou_census <- function() {
  file <- inventory_path("paracou", "plot6.csv.gz")
  census_cache$paracou <- census_cache$paracou %||% census_read(
    file,
    plot = "Plot", tree = "idTree", year = "CensusYear", species = "binomial_name",
    status = "CodeAlive", dbh = "Circ", size = "girth", plot_area = 1.5625, quiet = TRUE
  )
  census_cache$paracou
}

# One tree's rows, at visits five years apart from 2000. A status of NA leaves the visit out.
tree_rows <- function(tree, dbh, status = "alive", plot = "A", species = "oak") {
  rows <- data.frame(
    plot = plot, tree = tree, species = species, year = 1995 + 5 * seq_along(dbh), dbh = dbh,
    status = status
  )
  rows[!is.na(rows$status), ]
}

# The census of some trees' rows, beside a steady tree that makes sure of `years` visits.
census_beside_steady <- function(..., years = 3, args = list()) {
  rows <- rbind(..., tree_rows("steady", 10 + seq_len(years)))
  args <- utils::modifyList(list(min_dbh = 10, plot_area = 0.1, quiet = TRUE), args)
  do.call(as_census, c(list(rows), args))
}

intervals_of_tree <- function(census, tree) {
  intervals <- census_intervals(census)
  intervals[intervals$tree == tree, ]
}

# A small simulated census with every fate, in the census's own columns.
tidy_census_rows <- function() {
  withr::local_seed(7)
  trees <- expand.grid(tree = as.character(1:12), plot = c("P1", "P2"), stringsAsFactors = FALSE)
  trees$species <- sample(c("\u00c9rable rouge", "H\u00eatre", "Picea abies"), 24, replace = TRUE)
  start <- round(stats::runif(24, 10, 50), 1)
  rows <- do.call(rbind, lapply(0:2, function(k) {
    grown <- round(start + k * stats::runif(24, 1, 1.5), 1)
    data.frame(trees, year = 2000 + 5 * k, dbh = grown, status = "alive")
  }))
  rows$dbh[rows$tree == "12"] <- c(NA, NA, 10.3, 10.6, 11.4, 11.9)
  rows$status[rows$tree == "3" & rows$year == 2005] <- "dead"
  rows$status[rows$tree == "4" & rows$year == 2010] <- "harvested"
  rows$dbh[rows$status != "alive"] <- NA
  absent <- (rows$tree == "12" & rows$year == 2000) | (rows$tree == "3" & rows$year == 2010)
  rows[!absent, c("plot", "tree", "species", "year", "dbh", "status")]
}
