# The main job on a national inventory: from the files to an interval for every species with 300 or
# more tree intervals. STANDMATRIX_DATA names the folder that holds quebec/.
library(standmatrix)

path <- function(name) file.path(Sys.getenv("STANDMATRIX_DATA"), "quebec", name)
timed <- function(label, expression) {
  cat(sprintf("%-16s %6.1f s\n", label, system.time(expression)[["elapsed"]]))
}

timed("All", {
  timed("census_read()", trees <- census_read(
    path("trees.csv.gz"),
    plot = "ID_PE", tree = "NO_ARBRE", year = "ANNEE", species = "ESSENCE", status = "ETAT",
    dbh = "DHP", plot_area = 0.04, min_dbh = 9.1, visits = path("visits.csv.gz"), quiet = TRUE,
    status_codes = list(
      alive = c(10, 12, 30, 32, 40, 42, 50, 52), dead = c(14:16, 23, 24, 34:36, 44:46, 54:56),
      harvested = 26, ignore = c(25, 29, "GA", "GM", "GV", "")
    )
  ))
  timed("usher_fit()", fit <- usher_fit(trees, by_species = TRUE, min_intervals = 300))
  timed("usher_confint()", intervals <- usher_confint(fit, seed = 1))
})
cat(nrow(intervals), "species,", sum(glance(fit)$intervals), "tree intervals\n")
if (file.exists("/proc/self/status")) {
  peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
  cat("Peak memory:", sub("VmHWM:\\s*", "", peak), "\n")
}
