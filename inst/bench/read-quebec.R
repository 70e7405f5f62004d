# Quebec's permanent plots as a census, for the benchmarks. STANDMATRIX_DATA names the folder that
# holds quebec/.
quebec_file <- function(name) file.path(Sys.getenv("STANDMATRIX_DATA"), "quebec", name)

read_quebec <- function(...) {
  codes <- list(
    alive = c(10, 12, 30, 32, 40, 42, 50, 52), dead = c(14:16, 23, 24, 34:36, 44:46, 54:56),
    harvested = 26, ignore = c(25, 29, "GA", "GM", "GV", "")
  )
  standmatrix::census_read(
    quebec_file("trees.csv.gz"),
    visits = quebec_file("visits.csv.gz"), plot = "ID_PE", tree = "NO_ARBRE", year = "ANNEE",
    species = "ESSENCE", status = "ETAT", dbh = "DHP", status_codes = codes, plot_area = 0.04,
    min_dbh = 9.1, quiet = TRUE, ...
  )
}

# Eight groups, which hold every species with more than 100 records of live trees.
quebec_groups <- function(trees) {
  groups <- list(
    fir = "SAB", spruce = c("EPN", "EPB", "EPR"), pine = c("PIG", "PIB", "PIR"),
    birch = c("BOP", "BOJ", "BOG"), maple = c("ERS", "ERR"), poplar = c("PET", "PEG", "PEB"),
    conifers = c("THO", "PRU", "MEL")
  )
  common <- names(which(table(trees$species[trees$status == "alive"]) > 100))
  c(groups, list(others = setdiff(common, unlist(groups))))
}
