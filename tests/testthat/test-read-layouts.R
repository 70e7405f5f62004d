rows <- read_rows(5)
truth <- outcome(rows)
living <- rows[rows$status == "alive", -6]
key <- function(x, shift = 0) paste(x$plot, x$tree, x$year + shift)
spread <- function(x, names) {
  wide <- stats::reshape(x, idvar = names(x)[1:3], timevar = "year", direction = "wide")
  stats::setNames(wide, c(names(x)[1:3], names))
}

test_that("two calliper readings are averaged, and versions of one are asked about", {
  half <- withr::with_seed(1, sample(-4:4, nrow(rows), replace = TRUE)) / 10
  x <- cbind(rows[-5], d1 = rows$dbh + half, d2 = rows$dbh - half)
  expect_equal(outcome(x), truth)
  expect_equal(outcome(split(x[-4], x$year)), truth)
  names(x)[6:7] <- c("DBH_NS", "DBH_EW")
  expect_equal(outcome(x), truth)
  x$DBH_EW[half == 0] <- NA
  expect_equal(outcome(x, dbh = "DBH_NS", dbh2 = "DBH_EW"), truth)
  versions <- cbind(rows[-5], D0 = rows$dbh + 1, D1 = rows$dbh + 2, D4 = rows$dbh)
  expect_named(question_of(as_census(versions))$answers, "dbh")
  expect_equal(outcome(versions, dbh = "D4"), truth)
})

test_that("trees are linked by their previous numbers", {
  x <- rows
  x$tree <- withr::with_seed(2, stats::ave(x$tree, x$plot, x$year, FUN = \(x) sample(length(x))))
  x$prev_tree <- x$tree[match(key(rows, -6), key(rows))]
  expect_equal(outcome(x), truth)
  names(x)[7] <- "before"
  x$tree[x$status != "alive"] <- NA
  x$before[is.na(x$before)] <- 0
  expect_equal(outcome(x, previous = "before"), truth)

  retagged <- rows$tree %% 7 == 0 & rows$tree <= 30 & rows$year > 2001
  x <- transform(rows, tree = tree + 100 * retagged, old_tag = ifelse(retagged, tree, NA))
  expect_equal(outcome(x), truth)
  # Tags of a survey before the first say nothing of these visits.
  expect_equal(outcome(transform(rows, old_tag = tree %% 36 + 1)), truth)
})

test_that("a flag tells recruits from trees that were missed", {
  first <- !duplicated(rows[1:2]) & rows$year > 2001
  x <- cbind(rows, ingrowth = as.integer(first & rows$tree != 31))
  expect_equal(sum(outcome(x)$fate == "recruited"), 20)
  x <- cbind(rows, mark = ifelse(first & rows$tree > 33, "R", ""))
  expect_equal(sum(outcome(x, recruit = "mark")$fate == "recruited"), 12)
  expect_equal(outcome(cbind(rows, recruit = 0)), truth)
  expect_error(outcome(cbind(rows, z = rows$tree), recruit = "z"), "yes\\sor\\sno")
})

test_that("a fate may stand on the last live row, or in a flag for cut trees", {
  fate <- rows$status[match(key(living, 6), key(rows))]
  fate[is.na(fate)] <- "alive"
  expect_equal(outcome(cbind(living, fate)), truth)
  expect_equal(outcome(cbind(living, then = sub("alive", "", fate)), fate = "then"), truth)
  expect_equal(expect_silent(outcome(cbind(living, cut = fate == "harvested"))), truth)
  x <- transform(rows, logged = status == "harvested", status = sub("harvested", "dead", status))
  expect_equal(outcome(x), truth)
  x <- cbind(living, status = sub("harvested", "dead", fate))
  census <- follow(question_of(as_census(x)))
  expect_equal(outcome(census)$fate, sub("harvested", "died", truth$fate))
})

test_that("each tree may have an interval of its own", {
  x <- data.frame(dbh1 = c(12, 20, 31, NA), dbh2 = c(13, 24, NA, 10.4), t = c(2, 16, 9, 4))
  intervals <- census_intervals(as_census(x, interval = "t", min_dbh = 10, quiet = TRUE))
  expect_equal(intervals$years, x$t)
  expect_equal(intervals$fate, c("survived", "survived", "died", "recruited"))
  names(x)[3] <- "interval"
  expect_equal(census_intervals(follow(question_of(as_census(x)), min_dbh = 10)), intervals)

  gap <- ifelse(rows$plot == "P1", 4, 9) + (rows$year == 2013)
  x <- cbind(rows[-4], census = (rows$year - 1995) / 6, gap = ifelse(rows$year > 2001, gap, NA))
  intervals <- census_intervals(as_census(x, interval = "gap", year = 1990, quiet = TRUE))
  expect_equal(intervals$years, with(intervals, ifelse(plot == "P1", 4, 9) + (year > 1990)))
})

test_that("each plot may have a threshold of its own", {
  lowest <- function(...) {
    census <- as_census(..., quiet = TRUE)
    c(tapply(census$dbh, census$plot, min)) >= 20
  }
  expected <- c(P1 = FALSE, P2 = TRUE, P3 = FALSE, P4 = FALSE)
  expect_equal(lowest(rows, min_dbh = c(P2 = 20)), expected)
  expect_equal(lowest(cbind(rows, at = 10 + 10 * (rows$plot == "P2")), min_dbh = "at"), expected)
  expect_error(lowest(rows, min_dbh = c(P1 = 10, P9 = 20)), "P9")
  expect_true(all(lowest(rows, min_dbh = c("50%" = 20))))
  expect_error(lowest(rows, min_dbh = c(10, 20)), "named\\sby\\splot")
})

test_that("two-digit years are put in order of time", {
  expected <- outcome(living)
  wide <- spread(living, c("dbh91", "dbh97", "dbh03"))[c(1:3, 5, 6, 4)]
  expect_equal(outcome(wide), expected)
  expect_equal(outcome(wide, year = c(1991, 1997, 2003)), expected)
  expect_equal(outcome(wide, year = c(1997, 2003, 1991)), expected)
  expect_equal(outcome(transform(living, year = (year - 10) %% 100)), expected)
  ages <- spread(living, c("dbh20", "dbh45", "dbh70"))
  expect_equal(outcome(ages, interval = 6), expected)
  expect_equal(outcome(cbind(spread(living, paste0("dbh", 1:3)), Circ = 1), interval = 6), expected)
})

test_that("rows without a date go to the visit that their tree lacks", {
  x <- cbind(rows[-4], date = paste0(rows$year, "-06-15"))
  x$date[with(rows, year == 2001 + 6 * tree %% 3 & tree <= 30 & plot < "P3")] <- NA
  orphans <- !paste(x$plot, x$tree) %in% paste(x$plot, x$tree)[!is.na(x$date) & x$status == "alive"]
  x$date[orphans] <- paste0(rows$year, "-06-15")[orphans]
  expect_equal(outcome(x), truth)
})

test_that("plants that were never measured do not enter", {
  saplings <- data.frame(plot = "P1", tree = 101:120, species = NA, dbh = NA, status = "alive")
  listed <- function(...) do.call(rbind, lapply(c(...), function(year) cbind(saplings, year)))
  expect_equal(outcome(rbind(rows, listed(2007, 2013))), truth)
  expect_equal(outcome(rbind(rows, listed(2001, 2007, 2013))), truth)
})

test_that("a first visit to part of a site is left out", {
  x <- transform(rows, block = plot, tree = paste(plot, tree), plot = NULL)
  expected <- outcome(x[x$year > 2001, ])
  expect_equal(outcome(x[x$year > 2001 | x$block == "P2", ]), expected)
})

test_that("an empty plot column, doubled quotes and a zip archive are read", {
  path <- withr::local_tempfile(fileext = ".csv")
  x <- transform(rows[rows$plot == "P1", ], plot = NA, species = 'Salix "Tristis"')
  utils::write.csv(x, path, row.names = FALSE, na = "")
  census <- census_read(path, quiet = TRUE)
  expect_equal(unique(census$species), 'Salix "Tristis"')
  expect_equal(outcome(census), outcome(rows[rows$plot == "P1", ]))
  skip_if(!nzchar(Sys.which("zip")))
  archive <- withr::local_tempfile(fileext = ".zip")
  utils::zip(archive, path, "-q", zip = "zip")
  expect_equal(outcome(census_read(archive, quiet = TRUE)), outcome(census))
})

test_that("columns for each visit are found under longer names", {
  expect_equal(outcome(spread(living, paste0("Diam_corr_", c(2001, 2007, 2013)))), outcome(living))
  early <- living[living$year < 2013, ]
  for (names in list(c("DBH_initial", "DBH_final"), c("prev_dbh", "dbh"))) {
    expect_equal(outcome(spread(early, names)[c(1:3, 5, 4)], interval = 6), outcome(early))
  }
})

test_that("a list of one visit keeps a row for each row", {
  read <- function(x) read_tree_list(x, list(), NULL, unit = "in")$trees
  x <- data.frame(plot = 1:3, dbh = c(10, 20, NA), prev_dbh = 5)
  expect_equal(read(x)$dbh, x$dbh * 2.54)
  expect_equal(read(x)$status, c("alive", "alive", NA))
  expect_error(read(data.frame(dbh2010 = 1:9, dbh2020 = 2:10)), class = "standmatrix_question")
})
