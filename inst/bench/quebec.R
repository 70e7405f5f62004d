# Rscript quebec.R [copies] [forest]
# The main job on a national inventory: from the files to an interval for every species with 300 or
# more tree intervals, against one thread of fread() on the plain file. With `copies`, the inventory
# is repeated under new plot names, and read from a plain file. With "forest", usher_forest()
# follows. STANDMATRIX_DATA names the folder that holds quebec/.
library(standmatrix)

source(system.file("bench", "read-quebec.R", package = "standmatrix"))
arguments <- commandArgs(trailingOnly = TRUE)
copies <- as.integer(c(setdiff(arguments, "forest"), 1)[1])
tables <- c("trees.csv.gz", "visits.csv.gz", "plots.csv.gz")
plain <- stats::setNames(tempfile(tables, fileext = ".csv"), tables)

# In a process of its own, which leaves this one's memory as a user would find it.
write_copies <- function(from, to, copies) {
  for (i in seq_along(from)) {
    lines <- readLines(from[i])
    stopifnot(startsWith(lines[1], "ID_PE,"))
    out <- file(to[i], "w")
    writeLines(lines[1], out)
    for (copy in seq_len(copies)) writeLines(paste0(if (copy > 1) 1000 * copy, lines[-1]), out)
    close(out)
  }
}
invisible(callr::r(write_copies, list(quebec_file(tables), plain, copies)))
# Like the job itself, fread() starts in a new R process. Once the heap has grown it is faster.
time_fread <- function(path) {
  read <- function() data.table::fread(path, nThread = 1, integer64 = "character")
  stats::median(replicate(3, system.time(read())[["elapsed"]]))
}
reading <- callr::r(time_fread, list(plain[[1]]))
if (copies > 1) quebec_file <- function(name) plain[[name]]

timed <- function(label, expression) {
  times <- system.time(expression, gcFirst = FALSE)
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
  peak <- as.numeric(gsub("\\D", "", grep("VmHWM", status, value = TRUE)))[1] / 2^20
  cat(sprintf(
    "%-16s %6.1f s, %6.1f s of CPU, %5.1f times fread(); peak memory so far %.1f GB\n", label,
    times[["elapsed"]], times[["user.self"]] + times[["sys.self"]], times[["elapsed"]] / reading,
    peak
  ))
}

cat(sprintf("%-16s %6.2f s\n", "fread()", reading))
timed("All three", {
  timed("census_read()", trees <- read_quebec())
  timed("usher_fit()", fit <- usher_fit(trees, by_species = TRUE, min_intervals = 300 * copies))
  timed("usher_confint()", intervals <- usher_confint(fit, seed = 1))
})
cat(nrow(intervals), "species,", sum(glance(fit)$intervals), "tree intervals\n")
if (copies == 1) {
  saved <- function(x) length(serialize(x, NULL, xdr = FALSE))
  cat(sprintf("Saved, the fit is %.2f times the size of its census\n", saved(fit) / saved(trees)))
}
if ("forest" %in% arguments) {
  rm(fit, trees)
  trees <- read_quebec(plots = quebec_file("plots.csv.gz"))
  site <- c("latitude", "longitude", "elevation")
  timed("usher_forest()", usher_forest(trees, quebec_groups(trees), site))
}
