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
