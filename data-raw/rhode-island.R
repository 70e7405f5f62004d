# Builds data/rhode_island.rda and inst/extdata/rhode-island.csv.gz from the FIA tables in rFIA's
# source package. Run from the package root, with standmatrix installed:
#   Rscript data-raw/rhode-island.R [path to an rFIA tarball]
library(standmatrix)

folder <- tempfile()
dir.create(folder)
tarball <- commandArgs(trailingOnly = TRUE)[1]
if (is.na(tarball)) tarball <- download.packages("rFIA", folder, type = "source")[1, 2]
untar(tarball, c("rFIA/data/fiaRI.rda", "rFIA/R/sysdata.rda"), exdir = folder)
rfia <- new.env()
load(file.path(folder, "rFIA/data/fiaRI.rda"), rfia)
load(file.path(folder, "rFIA/R/sysdata.rda"), rfia)

tables <- c(rfia$fiaRI[c("TREE", "PLOT")], list(REF_SPECIES = rfia$intData$REF_SPECIES_DEC_2024))
trees <- census_read_fia(tables, min_dbh = 12.7, species = "common")

# One flat table, as a user might keep it. It cannot hold the few visits that found no tree.
visits <- census_visits(trees)
at <- match(paste(trees$plot, trees$year), paste(visits$plot, visits$year))
flat <- data.frame(
  as.data.frame(trees)[c("plot", "tree", "species", "year")],
  date = as.Date(round((trees$time - 1970) * 365.25), origin = "1970-01-01"),
  dbh = round(trees$dbh, 2), status = trees$status, height = round(trees$height, 1),
  plot_area = round(visits$area[at], 5), visits[at, c("latitude", "longitude", "elevation")]
)
file <- "inst/extdata/rhode-island.csv.gz"
write.csv(flat, gzfile(file, compression = 9), row.names = FALSE, na = "", quote = FALSE)

rhode_island <- census_read(file)
save(rhode_island, file = "data/rhode_island.rda", compress = "xz", version = 2)
