# Invented tables: plots seen in 2010 and 2016, each with four trees that all survive.
fia_example <- function(plots = 3, offset = 0) {
  plot <- data.frame(
    CN = offset + seq_len(2 * plots), STATECD = 23, COUNTYCD = 5,
    PLOT = rep(seq_len(plots), each = 2), MEASYEAR = c(2010, 2016), PLOT_STATUS_CD = 1, KINDCD = 1:2
  )
  tree <- data.frame(
    CN = offset + seq_len(8 * plots), PLT_CN = rep(plot$CN, each = 4), SUBP = 1, TREE = 1:4,
    SPCD = c(12, 318), STATUSCD = 1, DIA = c(6:9, 6:9 + 0.6), TPA_UNADJ = 6.018046, CONDID = 1,
    PREVCOND = 1, RECONCILECD = NA, DIACHECK = 0, DIAHTCD = 1
  )
  tree$PREV_TRE_CN <- ifelse(tree$DIA %% 1 > 0, tree$CN - 4, NA)
  cond <- data.frame(PLT_CN = plot$CN, CONDID = 1, COND_STATUS_CD = 1, CONDPROP_UNADJ = 1)
  list(PLOT = plot, TREE = tree, COND = cond)
}
fia_intervals <- function(x, ...) {
  census_intervals(census_read_fia(x, min_dbh = 12.7, ..., quiet = TRUE))
}

test_that("Rhode Island's fates are FIA's own, tree by tree", {
  folder <- inventory_path("fia-rhode-island")
  read <- function(name) {
    utils::read.csv(file.path(folder, paste0(name, ".csv.gz")), colClasses = "character")
  }
  expected <- read("expected-components")
  tables <- fia_tables(folder, NULL)
  rows <- fia_rows(tables, fia_visits(tables, NULL)$visits, "code")
  rows <- rows[match(expected$TRE_CN, tables$TREE$CN), ]
  intervals <- fia_intervals(folder)
  at <- match(with(rows, paste(plot, tree, year)), with(intervals, paste(plot, tree, year_next)))
  fates <- c(SURV = "survived", INGR = "recruited", MORT = "died", CUT1 = "harvested")
  fate <- unname(fates[substr(expected$SUBP_COMPONENT_AL_FOREST, 1, 4)])
  found <- replace(intervals$fate[at], intervals$fate[at] == "lost", NA)
  counted <- !is.na(fate) | !is.na(found)
  expect_gt(mean((fate == found)[counted] %in% TRUE), 0.995)
  expect_equal(
    c(table(intervals$fate))[c("died", "harvested", "recruited")],
    c(died = 259, harvested = 33, recruited = 249)
  )

  census <- census_read_fia(folder, quiet = TRUE)
  visits <- census_visits(census)
  live <- census[census$status == "alive", ]
  area <- visits$area[match(paste(live$plot, live$year), paste(visits$plot, visits$year))]
  basal_area <- sum(live$weight * area * pi * (live$dbh / 200)^2) / sum(visits$area)
  expect_equal(round(basal_area, 1), 27.1)
})

test_that("only forest land counts, and trees on new forest are not recruits", {
  tables <- fia_example()
  tables$COND$CONDPROP_UNADJ[1:4] <- 0.5
  tables$COND <- rbind(tables$COND, data.frame(
    PLT_CN = 1:4, CONDID = 2, COND_STATUS_CD = c(2, 1, 1, 2), CONDPROP_UNADJ = 0.5
  ))
  new <- transform(
    tables$TREE[5:6, ], CN = 101:102, PREV_TRE_CN = NA, SUBP = 2, DIA = 5.5, RECONCILECD = 1,
    CONDID = 1:2, PREVCOND = 1:2
  )
  tables$TREE[13, c("CONDID", "STATUSCD")] <- c(2, 2)
  tables$TREE <- rbind(tables$TREE, new)
  intervals <- fia_intervals(tables)
  expect_equal(intervals$tree[intervals$fate == "recruited"], "2-1")
  expect_equal(c(table(intervals$fate)), c(lost = 1, recruited = 1, survived = 11))
  expect_equal(intervals$weight[c(1, 13)], c(2, 1) * 14.871, tolerance = 1e-4)
  tables$TREE$PREVCOND <- NULL
  expect_equal(fia_intervals(tables), intervals)
})

test_that("periodic, repeated and unlinked records add nothing", {
  tables <- fia_example()
  intervals <- fia_intervals(tables)
  old <- fia_example(offset = 500)
  old$PLOT <- transform(old$PLOT, KINDCD = 0, MEASYEAR = c(1972, 1985))
  expect_equal(fia_intervals(Map(rbind, old, tables)), intervals)
  expect_error(fia_intervals(old), "periodic")
  expect_equal(fia_intervals(c(tables, tables)), intervals)

  tables$TREE$PREV_TRE_CN[5:8] <- 901:904
  expect_equal(fia_intervals(tables)$fate, rep("survived", 8))
  tables$PLOT$PREV_PLT_CN <- c(NA, 900, NA, 3, NA, 5)
  tables$PLOT$COUNTYCD[4] <- 7
  census <- census_read_fia(tables, quiet = TRUE)
  expect_equal(census_intervals(census)$fate, rep("survived", 8))
  expect_equal(attr(census, "settings")$former_plots, "23-5-1")
})

test_that("estimated diameters give no growth, and root collars are named", {
  tables <- fia_example(1)
  tables$TREE$DIACHECK[c(1, 6)] <- 1
  tables$TREE$DIAHTCD[c(4, 8)] <- 2
  expect_message(census <- census_read_fia(tables), "root\\scollar.*sugar\\smaple")
  expect_equal(census_intervals(census)$growth_ok, c(FALSE, FALSE, TRUE, TRUE))
  expect_equal(sum(census$root_collar), 2)
})

test_that("volumes are metric, and a species goes by any of its names", {
  tables <- fia_example(1)
  tables$TREE <- transform(tables$TREE, VOLCFNET = 10, VOLBFNET = ifelse(DIA >= 9, 40, NA))
  census <- census_read_fia(tables, quiet = TRUE)
  expect_equal(unique(census$volume), 0.2831685, tolerance = 1e-6)
  expect_equal(census$board_feet, rep(c(0, 40), c(6, 2)))
  expect_equal(unique(census$scientific_name), c("Abies balsamea", "Acer saccharum"))
  expect_equal(resolve_species(c("Sugar Maple", "Abies_balsamea", "oak"), c(12, 318)), c(2, 1, NA))
  expect_equal(resolve_species(c("318", "Acer saccharum"), c("elm", "sugar maple")), c(2, 2))
  expect_equal(resolve_species("balsam fir", 1:15), NA_integer_)
})

test_that("folders, zip archives and SQLite files give the same census", {
  tables <- fia_example()
  intervals <- fia_intervals(tables)
  folder <- withr::local_tempdir()
  files <- file.path(folder, paste0("ME_", names(tables), ".csv"))
  Map(utils::write.csv, tables, files, row.names = FALSE)
  expect_equal(fia_intervals(folder), intervals)
  expect_equal(fia_intervals(files), intervals)

  skip_if_not_installed("RSQLite")
  file <- withr::local_tempfile(fileext = ".db")
  database <- DBI::dbConnect(RSQLite::SQLite(), file)
  for (name in names(tables)) DBI::dbWriteTable(database, name, tables[[name]])
  DBI::dbDisconnect(database)
  expect_equal(fia_intervals(file), intervals)

  skip_if(!nzchar(Sys.which("zip")))
  for (content in list(files, file)) {
    archive <- withr::local_tempfile(fileext = ".zip")
    utils::zip(archive, content, "-q", zip = "zip")
    expect_equal(fia_intervals(archive), intervals)
  }
  writeBin(readBin(archive, "raw", 200), archive)
  expect_error(fia_intervals(archive), "damaged", class = "standmatrix_bad_file")
})

test_that("FIA's codes for cut, missed and unsampled are followed", {
  plots <- data.frame(
    CN = 1:4, STATECD = 44, COUNTYCD = 1, PLOT = 7, MEASYEAR = c(2000, 2005, 2010, 2015),
    MEASMON = c(1, 7, 1, 1), MEASDAY = 1, PLOT_STATUS_CD = c(1, 1, 3, 1), KINDCD = c(1, 2, 2, 1)
  )
  trees <- data.frame(
    CN = 1:10, PLT_CN = c(1, 1, 1, 2, 2, 2, 2, 2, 2, 4),
    PREV_TRE_CN = c(NA, NA, NA, 1:3, NA, NA, NA, NA),
    SUBP = 1, TREE = c(1:3, 9, 2:6, 1), SPCD = 316, STATUSCD = c(1, 1, 1, 1, 2, 0, 1, 1, 1, 1),
    DIA = c(4.8, 10, 10, 5.2, NA, NA, 1.2, 5.1, 1.5, 20), AGENTCD = c(rep(NA, 4), 80, rep(NA, 5)),
    RECONCILECD = c(rep(NA, 5), 7, 1, 1, 3, NA)
  )
  trees$TPA_UNADJ <- ifelse(trees$DIA < 5, 74.965, 6.018)
  tables <- list(TREE = trees, PLOT = plots)
  census <- census_read_fia(tables, quiet = TRUE)
  intervals <- census_intervals(census)
  expect_equal(intervals$fate, c("survived", "harvested", "lost", "recruited"))
  expect_equal(intervals$years, rep(5.5, 4), tolerance = 1e-3)
  expect_equal(census_visits(census)$plot, c("44-1-7", "44-1-7", "44-1-7#2"))
  large <- census_intervals(census_read_fia(tables, min_dbh = 12.7, quiet = TRUE))
  expect_equal(large$tree[large$fate == "recruited"], c("1-1", "1-5"))
  expect_error(census_read_fia(tables["TREE"]), "no PLOT table")
  expect_error(census_read_fia(list(TREE = trees[-3], PLOT = plots)), "PREV_TRE_CN")
  expect_error(census_read_fia(list(TREE = trees, PLOT = plots[-1, ])), "same\\sdownload")
  expect_error(as_census(trees), "census_read_fia")
})

test_that("visits have FIA's treatments and disturbances, and the report tells of names", {
  tables <- fia_example()
  expect_message(plain <- census_read_fia(tables), "species = \"common\"")
  expect_false(any(c("treatment", "disturbance") %in% names(census_visits(plain))))
  tables$COND[c("TRTCD1", "DSTRBCD1")] <- list(c(0, 10, 0, 0, 0, 0), c(0, 0, 0, 52, 0, NA))
  census <- census_read_fia(tables, species = "common", quiet = TRUE)
  expect_equal(census_visits(census)$treatment, c("0", "10", "0", "0", "0", "0"))
  expect_equal(census_visits(census)$disturbance, c("0", "0", "0", "52", "0", NA))
  expect_no_match(summary(census)$notes, "For names")
})
