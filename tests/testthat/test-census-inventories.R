test_that("Quebec gives the known counts, growth and stand means", {
  skip_on_cran()
  census <- quebec_census()
  intervals <- census_intervals(census)
  known <- rbind(
    ERS = c(62917, 6665, 4176, 0.223), SAB = c(264837, 70513, 25718, 0.224),
    EPN = c(271359, 43197, 24444, 0.112), BOP = c(111592, 22098, 7330, 0.149)
  )
  for (name in rownames(known)) {
    x <- intervals[intervals$species %in% name, ]
    counts <- c(
      sum(x$fate %in% c("survived", "died")), sum(x$fate == "died"), sum(x$fate == "harvested")
    )
    expect_equal(counts / known[name, 1:3], rep(1, 3), tolerance = 5e-4)
    expect_equal(round(mean(with(x, (dbh_next - dbh) / years)[x$growth_ok]), 3), known[[name, 4]])
  }
  visits <- census_visits(census)
  expect_equal(c(nrow(visits), length(unique(visits$plot))), c(50430, 12816))
  expect_false(anyNA(visits$latitude))
  alive <- census$status == "alive"
  expect_equal(sum(census$weight[alive]) / 50430, 777.6, tolerance = 1e-4)
  area <- sum((census$weight * pi * (census$dbh / 200)^2)[alive], na.rm = TRUE)
  expect_equal(area / 50430, 17.661, tolerance = 1e-4)
})

test_that("Paracou is read with or without arguments", {
  census <- paracou_census()
  live <- subset(as.data.frame(census), plot == "1" & status == "alive")
  expect_equal(c(sum(live$year == 1984), sum(live$year == 2003)), c(978, 984))
  expect_equal(sum(census_intervals(census)$fate == "lost"), 101)
  guessed <- census_read(
    inventory_path("paracou", "plot6.csv.gz"), plot_area = 1.5625, quiet = TRUE
  )
  expect_equal(census_intervals(guessed), census_intervals(census))
})

test_that("SCBI's ForestGEO files need no arguments", {
  skip_on_cran()
  census <- census_read(inventory_path("scbi", sprintf("scbi.stem%d.csv.gz", 1:3)), quiet = TRUE)
  large <- census$status == "alive" & census$dbh >= 10
  expect_equal(c(table(census$year[large])), c("2008" = 8497, "2013" = 8060, "2018" = 7719))
  expect_equal(census_min_dbh(census), 1)
})

test_that("the table of two visits needs only their interval", {
  census <- census_read(inventory_path("two-visits", "trees.csv"), interval = 5, quiet = TRUE)
  expect_equal(c(table(census_intervals(census)$fate)), c(died = 5, recruited = 4, survived = 76))
  expect_equal(sum(census_problems(census)$problem == "never measured"), 7)
})

test_that("FIA's Rhode Island agrees with the tables' own links", {
  folder <- inventory_path("fia-rhode-island")
  intervals <- census_intervals(census_read_fia(folder, quiet = TRUE))
  trees <- utils::read.csv(file.path(folder, "RI_TREE.csv.gz"))
  before <- trees[match(trees$PREV_TRE_CN, trees$CN), ]
  dead <- before$STATUSCD %in% 1 & trees$STATUSCD == 2
  expect_equal(sum(intervals$fate == "harvested"), sum(dead & trees$AGENTCD %in% 80))
  expect_equal(sum(intervals$fate == "died"), sum(dead & !trees$AGENTCD %in% 80))
  grown <- before$STATUSCD %in% 1 & trees$STATUSCD == 1 & !is.na(trees$DIA)
  survived <- intervals[intervals$fate == "survived", ]
  expect_equal(sort(survived$dbh_next - survived$dbh), sort(2.54 * (trees$DIA - before$DIA)[grown]))
  expect_equal(sort(unique(intervals$weight)), c(14.871, 185.24), tolerance = 1e-4)
  expect_true(all(intervals$weight[intervals$fate == "recruited"] > 100))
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
