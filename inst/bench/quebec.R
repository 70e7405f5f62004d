# The main job on a national inventory: from the files to an interval for every species with 300 or
# more tree intervals. STANDMATRIX_DATA names the folder that holds quebec/.
library(standmatrix)

source(system.file("bench", "read-quebec.R", package = "standmatrix"))
timed <- function(label, expression) {
  cat(sprintf("%-16s %6.1f s\n", label, system.time(expression)[["elapsed"]]))
}

timed("All", {
  timed("census_read()", trees <- read_quebec())
  timed("usher_fit()", fit <- usher_fit(trees, by_species = TRUE, min_intervals = 300))
  timed("usher_confint()", intervals <- usher_confint(fit, seed = 1))
})
cat(nrow(intervals), "species,", sum(glance(fit)$intervals), "tree intervals\n")
if (file.exists("/proc/self/status")) {
  peak <- grep("VmHWM", readLines("/proc/self/status"), value = TRUE)
  cat("Peak memory:", sub("VmHWM:\\s*", "", peak), "\n")
}
