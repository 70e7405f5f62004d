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
tenth <- tempfile(fileext = ".csv")
rows <- fread(cmd = paste("gzip -dc", shQuote(packed)), colClasses = "character", na.strings = "")
data.table::fwrite(rows, plain)
plots <- unique(rows$ID_PE)
data.table::fwrite(rows[rows$ID_PE %in% plots[seq(1, length(plots), 10)], ], tenth)
rm(rows)

whole <- measure(function() read(plain))
part <- measure(function() read(tenth))
compare(
  "census_read() / fread(), gzip", measure(function() read(packed))[["seconds"]],
  measure(function() fread(cmd = paste("gzip -dc", shQuote(packed))))[["seconds"]]
)
compare(
  "census_read() / fread(), uncompressed", whole[["seconds"]],
  measure(function() fread(plain))[["seconds"]]
)
compare("All plots / a tenth of them, time", whole[["seconds"]], part[["seconds"]])
compare("All plots / a tenth of them, memory", whole[["peak"]], part[["peak"]], "MB")

census <- read(plain)
compare(
  "census_intervals() / census_read()", measure(function() census_intervals(census))[["seconds"]],
  whole[["seconds"]]
)
