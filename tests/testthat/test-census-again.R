# Simulated rows with a fault of each kind, and a spare column for each argument that names one.
faulty_rows <- function() {
  rows <- read_rows()
  whole <- with(rows, paste(plot, tree))
  pick <- function(k) which(whole == unique(whole[rows$year == 2013 & rows$status == "alive"])[k])
  rows$hom <- 1.3
  rows$hom[pick(1)[3]] <- 2.5
  rows$dbh[pick(2)[2]] <- 10 * rows$dbh[pick(2)[2]]
  rows$status[pick(3)[2]] <- "dead"
  rows$species[pick(4)[3]] <- "Picea abies"
  rows$dbh[pick(5)[3]] <- rows$dbh[pick(5)[3]] + 45
  rows$dbh[pick(6)[2]] <- 2000
  twin <- transform(rows[pick(7)[2], ], dbh = dbh + 1)
  rows <- rbind(rows[-c(pick(8)[3], pick(9)[1], pick(10)[2], pick(11)[2:3]), ], twin)
  transform(
    rows,
    part = paste0(plot, letters[1 + tree %% 2]), alias = tree + 100, genus = substr(species, 1, 2),
    later = year + 1, second = dbh + 0.4, state = "alive", factor = 20 + nchar(species), high = 1.3,
    when = paste0(year, "-06-0", 1 + tree %% 9), yes = TRUE, room = 0.2, least = 15
  )
}

# `same` arguments give what the source gives, and `spent` ones ask for the source.
again_cases <- list(
  same = list(
    list(), list(quiet = TRUE), list(species = "genus"), list(species = FALSE),
    list(weight = "factor"), list(weight = FALSE), list(plot_area = 0.5), list(plot_area = "room"),
    list(plot_area = FALSE), list(plot_area = c(P1 = 1, P2 = 2, P3 = 3, P4 = 4)),
    list(min_dbh = 15), list(min_dbh = 25), list(min_dbh = "least"),
    list(min_dbh = c(P1 = 15, P2 = 10, P3 = 12, P4 = 10)),
    list(hom = "high"), list(hom = FALSE), list(nest_dbh = 30), list(baf = 2),
    list(visits = data.frame(plot = c("P1", "P9"), year = 2019, burnt = c(TRUE, FALSE))),
    list(plots = data.frame(plot = paste0("P", 1:4), slope = 1:4)),
    list(actions = list(vanished = "died")), list(actions = list(vanished = "harvested")),
    list(actions = list(hom = "keep")), list(actions = list(missed = "recruit")),
    list(actions = list(audit = "ignore")), list(limits = c(recruit = 20)),
    list(limits = c(recruit = 0.1)), list(limits = c(growth = 4)),
    list(by = "stem"), list(unit = "cm"), list(size = "diameter"), list(tree = "tree"),
    list(previous = FALSE)
  ),
  spent = list(
    list(tree = "alias"), list(plot = "part"), list(plot = FALSE), list(year = "later"),
    list(dbh = "second"), list(status = "state"), list(status = FALSE), list(unit = "in"),
    list(status_codes = list(alive = "alive", dead = c("dead", "harvested"))), list(size = "girth"),
    list(date = "when"), list(interval = 5), list(by = "tree"), list(date_order = "dmy"),
    list(dbh2 = "second"), list(previous = "alias"), list(recruit = "yes"), list(fate = "state"),
    list(limits = c(growth = 100)), list(limits = c(dbh = 3000)),
    list(actions = list(duplicate = "mean")), list(actions = list(resurrected = "dead")),
    list(actions = list(outlier = "keep")), list(actions = list(species = "first"))
  )
)

read_with <- function(x, ...) {
  args <- utils::modifyList(list(quiet = TRUE), c(list(), ...))
  suppressWarnings(rlang::inject(as_census(x, !!!args)))
}

expect_asks_source <- function(census, args) {
  first <- tryCatch(rlang::inject(as_census(census, !!!args, quiet = TRUE)), warning = identity)
  expect_match(conditionMessage(first), "still\\sholds", label = deparse1(args))
}

expect_same_reading <- function(again, source, label) {
  seen <- function(x) {
    problems <- census_problems(x)[c("plot", "tree", "year", "problem", "action")]
    visits <- census_visits(x)
    list(
      rows = as.data.frame(x)[census_columns], intervals = census_intervals(x),
      visits = visits[intersect(c("plot", "year", "area", "burnt", "slope"), names(visits))],
      problems = sort(do.call(paste, problems))
    )
  }
  expect_equal(seen(again), seen(source), label = label)
}

test_that("every argument gives on a census what it gives on the source, or asks for the source", {
  named <- unlist(lapply(do.call(c, unname(again_cases)), names))
  expect_setequal(named, setdiff(names(formals(as_census)), "x"))
  rows <- faulty_rows()
  first <- list(plot_area = 0.1, min_dbh = 10)
  census <- read_with(rows, first)
  for (args in again_cases$same) {
    source <- read_with(rows, first[setdiff(names(first), names(args))], args)
    expect_same_reading(read_with(census, args), source, deparse1(args))
  }
  for (args in again_cases$spent) expect_asks_source(census, args)
  expect_error(read_with(census, list(min_dbh = 5)), "[Rr]ead\\sthe\\s.*again")
  for (name in names(governed_problems)) {
    args <- list(actions = stats::setNames(list("error"), name))
    expect_error(read_with(census, args), "Found", class = "standmatrix_bad_data", label = name)
  }
})

test_that("new plots, years or sizes of a census leave none of the old behind", {
  rows <- transform(read_rows(), part = paste0(plot, letters[1 + tree %% 2]), later = year + 1)
  census <- read_with(rows, list(plot_area = 0.1))
  changes <- list(
    list(plot = "part", plot_area = 0.05), list(year = "later", plot_area = 0.1),
    list(year = "later"), list(unit = "in", min_dbh = 26)
  )
  for (args in changes) {
    source <- read_with(rows, utils::modifyList(list(plot_area = 0.1), args))
    again <- read_with(census, args)
    expect_equal(census_visits(again)[c("plot", "year")], census_visits(source)[c("plot", "year")])
    expect_equal(census_rates(again), census_rates(source), label = deparse1(args))
    expect_equal(sum(again$weight), sum(source$weight))
  }
})

test_that("the arguments of the first reading can be repeated, and no others", {
  rows <- transform(read_rows(), dbh = 10 * dbh)
  names(rows) <- c("A", "B", "C", "D", "E", "F")
  args <- list(
    plot = "A", tree = "B", species = "C", year = "D", dbh = "E", status = "F", unit = "mm",
    by = "tree", plot_area = 0.1
  )
  census <- read_with(rows, args)
  expect_same_reading(read_with(read_with(census, args), args), census, "repeated")
  expect_same_reading(read_with(census, list(min_dbh = 10)), census, "by left out")
  expect_asks_source(census, list(unit = "cm"))
  expect_asks_source(census, list(by = "stem"))
  named <- read_with(census, list(plots = data.frame(A = paste0("P", 1:4), slope = 1:4)))
  expect_equal(census_visits(named)$slope, rep(1:4, each = 3))
})

test_that("trees that vanished can be counted anew in either direction", {
  rows <- faulty_rows()
  as <- function(x, action) read_with(x, list(actions = list(vanished = action)))
  for (action in c("lost", "harvested")) {
    expect_same_reading(as(as(rows, "died"), action), as(rows, action), action)
  }
  # Without statuses, the trees of a cleared plot died by the visit that found none.
  live <- subset(read_rows(), status == "alive" & (plot != "P1" | year == 2001), -status)
  live <- rbind(live, data.frame(plot = "P1", tree = 99, species = "x", year = 2013, dbh = 11))
  cleared <- list(visits = data.frame(plot = "P1", year = 2007))
  expect_same_reading(read_with(read_with(live), cleared), read_with(live, cleared), "cleared")
})

test_that("a design that has settled the recruits, or lost the small trees, needs the source", {
  prism <- read_with(read_rows(), list(baf = 2))
  for (args in list(list(plot_area = 0.1), list(nest_dbh = 20), list(weight = FALSE))) {
    expect_asks_source(prism, args)
  }
  trimmed <- read_with(read_rows(), list(min_dbh = 15))
  expect_asks_source(trimmed, list(nest_dbh = 16))
  expect_asks_source(trimmed, list(limits = c(recruit = 0.1)))
})

test_that("covariates are added and recoded without a change to anything else", {
  rows <- transform(read_rows(), soil = ifelse(plot == "P1", "clay", "sand"))
  listed <- data.frame(plot = c("P1", "P9"), year = 2007, fire = c("yes", NA))
  census <- read_with(rows, list(visits = listed, plot_area = c(P1 = 1, P2 = 2, P3 = 3, P4 = 4)))
  visits <- census_visits(census)
  visits$fire[is.na(visits$fire)] <- "no"
  visits$soil <- toupper(visits$soil)
  visits$late <- visits$year > 2005
  again <- read_with(census, list(visits = visits))
  expect_equal(census_visits(again), visits)
  expect_same_reading(again, census, "recoded")

  part <- read_with(subset(census, plot != "P2" & year < 2010), list(visits = visits))
  expect_equal(census_visits(part), subset(visits, plot != "P2" & year < 2010), ignore_attr = TRUE)
  one <- read_with(census, list(visits = data.frame(plot = "P2", year = 2001, wind = 3)))
  expect_equal(census_visits(one)[names(census_visits(census))], census_visits(census))

  areas <- list(plots = data.frame(plot = paste0("P", 1:4), area_m2 = 500))
  expect_equal(unique(read_with(read_with(rows), areas)$weight), 20)
  visits$area <- 0.5
  expect_message(as_census(census, visits = visits), "area was not used")
  expect_equal(unique(read_with(census, list(visits = visits, plot_area = "area"))$weight), 2)
})

test_that("a column that the visits lack comes with a remedy", {
  census <- read_with(faulty_rows())
  expect_error(check_visit_columns(census, "part"), "differs among the trees")
  expect_error(check_visit_columns(census, "soil"), "visits = ")
})

test_that("real inventories are unchanged by a second check, or ask for their files", {
  neon <- census_read(inventory_path("neon", "vst_apparentindividual.csv.gz"), quiet = TRUE)
  expect_same_reading(read_with(neon), neon, "NEON")
  files <- inventory_path("ifn-madrid", sprintf("PCMayores%d.csv.gz", 2:3))
  madrid <- census_read(files, year = c(1990, 2000), quiet = TRUE)
  expect_asks_source(madrid, list(min_dbh = 15))
})
