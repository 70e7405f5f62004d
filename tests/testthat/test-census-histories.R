test_that("a tree that returns from death was alive throughout", {
  rows <- tree_rows("x", c(20, NA, 21), c("alive", "dead", "alive"))
  census <- census_beside_steady(rows)
  x <- intervals_of_tree(census, "x")
  expect_equal(x$fate, c("survived", "survived"))
  expect_equal(x$dbh, c(20, 20.5))
  expect_false(any(x$growth_ok))
  expect_equal(
    as.list(census_problems(census)[1, c("tree", "year", "problem", "row", "original")]),
    list(tree = "x", year = 2005, problem = "alive after death", row = 2L, original = "dead")
  )

  acting <- function(action) {
    census_beside_steady(rows, args = list(actions = list(resurrected = action)))
  }
  expect_equal(intervals_of_tree(acting("dead"), "x")$fate, "died")
  expect_setequal(acting("new")$tree, c("steady", "x", "x#2"))
  expect_error(acting("error"), "row\\s2")
  expect_error(acting("revive"), "must be one of")
})

test_that("a small tree under a dead tree's tag is a recruit", {
  census <- census_beside_steady(tree_rows("x", c(48, NA, 10.4), c("alive", "harvested", "alive")))
  expect_equal(intervals_of_tree(census, "x")$fate, "harvested")
  expect_equal(intervals_of_tree(census, "x#2")$fate, "recruited")
})

test_that("a recruit that is then missed is recruited once and never dies", {
  census <- census_beside_steady(
    tree_rows("x", c(NA, 10.5, NA, 12.5), c(NA, "alive", NA, "alive")),
    years = 4
  )
  x <- intervals_of_tree(census, "x")
  expect_equal(x$fate, c("recruited", "survived", "survived"))
  expect_equal(x$dbh, c(NA, 10.5, 11.5))
  expect_equal(x$dbh_next, c(10.5, NA, 12.5))
  expect_equal(census_problems(census)$problem, "missed visit")
})

test_that("a tree dies once, and not at all if first seen dead", {
  census <- census_beside_steady(
    tree_rows("x", c(20, 20.4, 20.1), c("alive", "dead", "dead")),
    tree_rows("y", c(NA, 11, 11), c(NA, "dead", "dead")),
    tree_rows("z", c(20, NA, NA), c("alive", "dead", "harvested"))
  )
  intervals <- census_intervals(census)
  expect_equal(intervals$tree[intervals$fate != "survived"], c("x", "z"))
  expect_equal(intervals$fate[intervals$tree != "steady"], c("died", "died"))
})

test_that("survivors, deaths and cuts are all accounted for", {
  rows <- data.frame(
    tree = 1:10, year = rep(c(2000, 2005), each = 10), dbh = c(11:20, 12:18, NA, NA, NA),
    status = c(rep("alive", 17), "dead", "dead", "cut")
  )
  fates <- census_intervals(as_census(rows, quiet = TRUE))$fate
  expect_equal(c(table(fates)), c(died = 2, harvested = 1, survived = 7))
})

test_that("a tree that vanishes is lost with a status column, and dead without", {
  rows <- rbind(tree_rows("x", 20), tree_rows("y", c(12, 13)))
  fate <- function(rows, ...) intervals_of_tree(as_census(rows, quiet = TRUE, ...), "x")$fate
  expect_equal(fate(rows), "lost")
  expect_equal(fate(rows[-6]), "died")
  expect_equal(fate(rows, actions = list(vanished = "harvested")), "harvested")
  expect_message(as_census(rows), "counted\\sas\\slost")
  expect_message(as_census(rows[-6]), "counted\\sas\\sdied")
})

test_that("wrong diameters are flagged, kept out of growth and out of the top class", {
  census <- census_beside_steady(
    tree_rows("a", c(15.2, 158, NA), c("alive", "alive", "dead")), tree_rows("b", c(21, 5005, 22)),
    tree_rows("c", c(21, -999, 22)), tree_rows("d", c(158, 16, 17)), tree_rows("e", c(30, 3, 32))
  )
  intervals <- census_intervals(census)
  expect_lt(max(census$dbh, intervals$dbh, intervals$dbh_next, na.rm = TRUE), 33)
  expect_equal(intervals$dbh[intervals$fate == "died"], 15.2)
  expect_equal(intervals$tree[intervals$growth_ok], c("d", "steady", "steady"))
  problems <- census_problems(census)
  expect_equal(
    problems$original[grepl("outlier|impossible", problems$problem)],
    c("158", "5005", "-999", "158", "3")
  )

  kept <- census_beside_steady(
    tree_rows("a", c(15.2, 158, 159)),
    args = list(actions = list(outlier = "keep"))
  )
  expect_true(all(census_intervals(kept)$growth_ok))
})

test_that("a lasting collapse costs one interval, and honest shrinkage none", {
  census <- census_beside_steady(tree_rows("a", c(40, 15, 16)), tree_rows("b", c(30, 28, 21)))
  expect_equal(intervals_of_tree(census, "a")$growth_ok, c(FALSE, TRUE))
  expect_equal(intervals_of_tree(census, "b")$growth_ok, c(TRUE, TRUE))
  expect_equal(census_problems(census)$problem, c("growth outlier", "shrinkage"))
})

test_that("trees enter at the threshold and stay when they dip below it", {
  census <- census_beside_steady(
    tree_rows("dips", c(10.1, 9.9, 10.3)), tree_rows("grows", c(8, 9.5, 10.5)),
    tree_rows("small", c(8, 9, NA), c("alive", "alive", "dead")), tree_rows("fast", c(9, 25, 35))
  )
  expect_equal(intervals_of_tree(census, "dips")$dbh_next, c(9.9, 10.3))
  expect_equal(intervals_of_tree(census, "grows")$fate, "recruited")
  expect_equal(intervals_of_tree(census, "fast")$fate, c("recruited", "survived"))
  expect_false("small" %in% census$tree)
})

test_that("a large newcomer is a missed tree, with no time at risk before it was found", {
  rows <- tree_rows("x", c(NA, 45, 46), c(NA, "alive", "alive"))
  census <- census_beside_steady(rows)
  expect_equal(intervals_of_tree(census, "x")$year, 2005)
  expect_equal(census_problems(census)$problem, "missed tree")
  census <- census_beside_steady(rows, args = list(actions = list(missed = "recruit")))
  expect_equal(intervals_of_tree(census, "x")$fate, c("recruited", "survived"))

  coded <- census_beside_steady(
    tree_rows("x", c(NA, 11, 12), c(NA, "30", "alive")),
    args = list(status_codes = list(missed = 30))
  )
  expect_equal(intervals_of_tree(coded, "x")$fate, "survived")
})

test_that("a change of threshold is found, and true recruits are not taken for one", {
  withr::local_seed(1)
  old <- data.frame(tree = 1:60, year = 2000, dbh = c(10, stats::runif(59, 10, 40)))
  grown <- transform(old, year = 2005, dbh = dbh + 1)
  new <- data.frame(tree = 61:92, year = 2005, dbh = c(10.2, 10.6, stats::runif(30, 5, 9.9)))
  expect_warning(census <- as_census(rbind(old, grown, new), quiet = TRUE), "not\\srecruits")
  expect_equal(census_min_dbh(census), 10)
  expect_equal(sum(census_intervals(census)$fate == "recruited"), 2)

  saplings <- transform(new[-(1:2), ], year = 2000)
  expect_warning(census <- as_census(rbind(old, saplings, grown, new[1:2, ]), quiet = TRUE), "rise")
  expect_false("died" %in% census_intervals(census)$fate)

  mature <- transform(rbind(old, grown), dbh = dbh + 10)
  recruits <- data.frame(tree = 61:64, year = 2005, dbh = c(10.1, 10.3, 10.6, 11))
  expect_silent(census <- as_census(rbind(mature, recruits), quiet = TRUE))
  expect_equal(sum(census_intervals(census)$fate == "recruited"), 4)
})

test_that("duplicates are merged whatever their order", {
  rows <- tree_rows("x", c(20, 21, 22))
  same <- census_beside_steady(rows, rows[2, ])
  expect_equal(nrow(same), 6)
  expect_equal(census_problems(same)$problem, "duplicate row")

  other <- transform(rows[2, ], dbh = 23)
  expect_warning(a <- census_beside_steady(rows, other), "tree\\sx")
  expect_warning(b <- census_beside_steady(other, rows), "tree\\sx")
  expect_identical(census_intervals(a), census_intervals(b))
  expect_equal(subset(census_problems(a), problem == "conflicting duplicate")$row, c(2, 4))
  averaged <- census_beside_steady(rows, other, args = list(actions = list(duplicate = "mean")))
  expect_equal(intervals_of_tree(averaged, "x")$dbh, c(20, 22))
  expect_error(as_census(tidy_census_rows(), plot = FALSE), "subplot")
})

test_that("growth is not used across a change in the height of measurement", {
  rows <- data.frame(tree_rows("x", c(60, 61, 55, 56)), POM = c(1.3, 1.3, 2.3, 2.3))
  census <- as_census(rows, quiet = TRUE)
  expect_equal(census_intervals(census)$growth_ok, c(TRUE, FALSE, TRUE))
  expect_equal(census_problems(census)$problem, "height of measurement changed")
  kept <- as_census(rows, actions = list(hom = "keep"), quiet = TRUE)
  expect_true(all(census_intervals(kept)$growth_ok))
})

test_that("a tree has one species, and trees without one stay", {
  census <- census_beside_steady(
    tree_rows("a", 20:22, species = c("elm", NA, "oak")), tree_rows("b", 20:22, species = " OAK"),
    tree_rows("c", 20:22, species = "")
  )
  expect_equal(census$species, rep(c("oak", "oak", NA, "oak"), each = 3))
  expect_setequal(census_problems(census)$problem, c("species changed", "species spelling"))
})

test_that("on nested plots recruits come from the smallest plot, at its weight", {
  rows <- rbind(
    tree_rows("crosses", c(12, 12.9, 14)), tree_rows("sapling", 5:7),
    tree_rows("recruit", c(NA, 3, 4), c(NA, "alive", "alive")),
    tree_rows("outer", c(NA, 13.2, 14), c(NA, "alive", "alive"))
  )
  rows$weight <- ifelse(rows$dbh < 12.7, 185, 15)
  census <- as_census(rows, min_dbh = 2.5, quiet = TRUE)
  expect_equal(intervals_of_tree(census, "crosses")$weight, c(185, 15))
  expect_equal(subset(census_intervals(census), fate == "recruited")$tree, "recruit")

  large <- census_intervals(as_census(census, min_dbh = 12.7, quiet = TRUE))
  expect_equal(large$weight[large$fate == "recruited"], c(15, 15))
})

test_that("missed visits and missing diameters leave mortality unbiased", {
  withr::local_seed(3)
  size <- 20000
  death <- 1 + stats::rgeom(size, 0.1)
  rows <- expand.grid(tree = seq_len(size), visit = 0:5)
  rows <- rows[rows$visit <= death[rows$tree], ]
  rows$status <- ifelse(rows$visit == death[rows$tree], "dead", "alive")
  rows$dbh <- ifelse(rows$status == "alive" & stats::runif(nrow(rows)) > 0.2, 20 + rows$visit, NA)
  rows$year <- 2000 + 5 * rows$visit
  intervals <- census_intervals(as_census(rows, min_dbh = 10, quiet = TRUE))
  expect_equal(mean(intervals$fate[!is.na(intervals$dbh)] == "died"), 0.1, tolerance = 0.03)
  expect_equal(unique(with(intervals, (dbh_next - dbh)[growth_ok])), 1)
})

test_that("clean histories give the intervals of a plain join, in any row order", {
  rows <- tidy_census_rows()
  pairs <- merge(
    subset(rows, status == "alive" & year < 2010), transform(rows, year = year - 5),
    by = c("plot", "tree", "year"), suffixes = c("", "_next")
  )
  census <- as_census(rows, quiet = TRUE)
  intervals <- census_intervals(census)
  both <- merge(intervals, pairs, by = c("plot", "tree", "year"))
  expect_equal(nrow(both), sum(intervals$fate != "recruited"))
  expect_equal(nrow(both), nrow(pairs))
  expect_equal(both$dbh_next.x, both$dbh_next.y)
  expect_equal(match(both$fate, interval_fates), match(both$status_next, census_statuses))

  shuffled <- withr::with_seed(1, sample(nrow(rows)))
  expect_identical(census_intervals(as_census(rows[shuffled, ], quiet = TRUE)), intervals)
  expect_identical(census_intervals(census[shuffled, ]), intervals)
})
