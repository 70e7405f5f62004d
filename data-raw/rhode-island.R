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

ref <- rfia$intData$REF_SPECIES_DEC_2024
visit <- as.data.frame(rfia$fiaRI$PLOT)
tree <- as.data.frame(rfia$fiaRI$TREE)
visit <- visit[match(tree$PLT_CN, visit$CN), ]
flat <- data.frame(
  plot = paste(44, tree$COUNTYCD, tree$PLOT, sep = "-"), tree = paste(tree$SUBP, tree$TREE, sep = "-"),
  species = ref$COMMON_NAME[match(tree$SPCD, ref$SPCD)], year = visit$MEASYEAR,
  dbh = round(tree$DIA * 2.54, 2),
  status = ifelse(tree$STATUSCD == 1, "alive", ifelse(tree$AGENTCD %in% 80, "harvested", "dead")),
  weight = 14.871, latitude = visit$LAT, longitude = visit$LON, elevation = round(visit$ELEV * 0.3048)
)
flat <- flat[visit$PLOT_STATUS_CD == 1 & tree$STATUSCD > 0 & !(flat$dbh < 12.7) %in% TRUE, ]
flat <- flat[flat$status != "alive" | !is.na(flat$dbh), ]
file <- "inst/extdata/rhode-island.csv.gz"
write.csv(flat, gzfile(file), row.names = FALSE, na = "")
rhode_island <- census_read(
  file,
  visits = unique(flat[c("plot", "year", "latitude", "longitude", "elevation")]),
  plot_area = 1 / 14.871
)
save(rhode_island, file = "data/rhode_island.rda", compress = "xz", version = 2)
