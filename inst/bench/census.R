# Reading and checking the Quebec inventory, against data.table::fread() of the same file, and how
# time and memory grow with the rows. Times are CPU seconds, the best of three.
library(standmatrix)

packed <- file.path(Sys.getenv("STANDMATRIX_DATA"), "quebec", "trees.csv.gz")
if (!file.exists(packed)) stop("Set STANDMATRIX_DATA to the folder that holds quebec/.")

read <- function(path) {
  census_read(
    path,
    plot = "ID_PE", tree = "NO_ARBRE", year = "ANNEE", species = "ESSENCE", status = "ETAT",
    dbh = "DHP", plot_area = 0.04, min_dbh = 9.1, quiet = TRUE,
    status_codes = list(
      alive = c(10, 12, 30, 32, 40, 42, 50, 52), dead = c(14:16, 23, 24, 34:36, 44:46, 54:56),
      harvested = 26, ignore = c(25, 29, "GA", "GM", "GV", "")
    )
  )
}
fread <- function(...) suppressWarnings(data.table::fread(..., showProgress = FALSE))

# The peak is that of R's own heap, in MB, beyond what was in use.
measure <- function(run) {
  runs <- replicate(3, {
    before <- sum(gc(reset = TRUE)[, 2])
    seconds <- sum(summary(system.time(run(), gcFirst = FALSE))[1:2])
    memory <- gc()
    c(seconds = seconds, peak = sum(memory[, ncol(memory)]) - before)
  })
  apply(runs, 1, min)
}
compare <- function(what, a, b, unit = "s") {
  cat(sprintf("%-46s %7.2f %s / %7.2f %s = %5.1f\n", what, a, unit, b, unit, a / b))
}

plain <- tempfile(fileext = ".csv")
tenfold <- tempfile(fileext = ".csv")
rows <- fread(cmd = paste("gzip -dc", shQuote(packed)), colClasses = "character", na.strings = "")
data.table::fwrite(rows, plain)
plots <- rows$ID_PE
for (copy in 0:9) {
  rows$ID_PE <- paste0(plots, copy)
  data.table::fwrite(rows, tenfold, append = copy > 0)
}
rm(rows, plots)

whole <- measure(function() read(plain))
bare <- measure(function() fread(plain))[["seconds"]]
unpacking <- measure(function() read(packed))[["seconds"]]
# fread() opens a gzip file only through R.utils.
if (nzchar(system.file(package = "R.utils"))) {
  compare("census_read() / fread(), gzip", unpacking, measure(\() fread(packed))[["seconds"]])
}
compare(
  "census_read() / fread(), piped from gzip", unpacking,
  measure(function() fread(cmd = paste("gzip -dc", shQuote(packed))))[["seconds"]]
)
compare("census_read() / fread(), uncompressed", whole[["seconds"]], bare)

census <- read(plain)
compare(
  "census_intervals() / census_read()", measure(function() census_intervals(census))[["seconds"]],
  whole[["seconds"]]
)
rm(census)

# Last, because the heap that it leaves would spare the others their garbage collections.
large <- measure(function() read(tenfold))
compare("Ten copies of the plots / one, time", large[["seconds"]], whole[["seconds"]])
compare("Ten copies of the plots / one, memory", large[["peak"]], whole[["peak"]], "MB")
compare("The same for fread() alone, time", measure(function() fread(tenfold))[["seconds"]], bare)
