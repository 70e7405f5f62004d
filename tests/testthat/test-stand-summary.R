mixed_trees <- data.frame(
  plot = c("a", "a", "a", "a", "a", "b"), tree = c(1, 2, 3, 1, 2, 1),
  species = c("fir", "fir", "oak", "fir", "fir", "elm"), year = c(0, 0, 0, 5, 5, 0) + 2000,
  dbh = c(20, 10, 40, 22, 10, 30), status = c("alive", "alive", "alive", "alive", "dead", "alive"),
  weight = c(10, 50, 20, 10, 50, 25), age = c(40, 20, 100, 45, 25, 60)
)
mixed_census <- function(trees = mixed_trees) {
  visits <- data.frame(plot = rep(c("a", "b"), each = 2), year = c(2000, 2005))
  as_census(trees, weight = "weight", min_dbh = 10, visits = visits, quiet = TRUE)
}
mixed_traits <- data.frame(
  species = c("fir", "oak", "elm"), jenkins_group = c(3, 9, 8), shade_tolerance = c(1, 0.5, 0)
)

test_that("a stand's characteristics are weighted sums of its live trees", {
  stands <- stand_summary(mixed_census(), mixed_traits)
  biomass <- sum(
    c(10, 50) * exp(-2.5384) * c(20, 10)^2.4814, 20 * exp(-2.0127) * 40^2.4342
  ) / 1000
  expect_equal(as.list(stands[1, 3:10]), list(
    stems = 80, basal_area = pi * (10 * 0.1^2 + 50 * 0.05^2 + 20 * 0.2^2), biomass = biomass,
    carbon = biomass / 2, gini_simpson = 1 - 0.75^2 - 0.25^2, richness = 2,
    shade_tolerance = 70 / 80, mean_age = 3400 / 80
  ))
  expect_equal(stands$stems[2], 10)
  expect_equal(unlist(stands[4, 3:10], use.names = FALSE), c(0, 0, 0, 0, 0, 0, NA, 0))
  expect_false("biomass" %in% names(stand_summary(mixed_census())))
})

test_that("species without traits are reported, and never count as zero", {
  census <- mixed_census()
  expect_warning(
    expect_warning(stands <- stand_summary(census, mixed_traits[1, ]), "out of biomass"),
    "elm \\(1\\), oak \\(1\\)"
  )
  expect_equal(stands$shade_tolerance, c(1, 1, NA, NA))
  expect_equal(is.na(stands$biomass), c(FALSE, FALSE, TRUE, FALSE))
})

test_that("trees without a diameter or a species are reported", {
  trees <- mixed_trees
  trees$dbh[4] <- NA
  trees$species[3] <- NA
  census <- mixed_census(trees)
  expect_message(expect_message(stands <- stand_summary(census), "a diameter"), "a species")
  expect_equal(stands$basal_area[2], NA_real_)
  expect_equal(stands$stems[1:2], c(80, 10))
  expect_equal(stands$richness[1], 1)
})

test_that("biomass comes from groups, coefficients or a function", {
  traits <- data.frame(species = c("x", "y", NA), jenkins_group = c(1, 1, 4), b1 = c(0, NA, NA))
  traits$b2 <- c(2, NA, NA)
  expect_equal(
    tree_biomass(c("x", "y", "z", "x"), c(10, 10, 10, NA), traits),
    c(100, exp(-2.0336) * 10^2.2592, exp(-2.5356) * 10^2.4349, NA)
  )
  expect_equal(tree_biomass("any", 10, 10), exp(-0.7152) * 10^1.7029)
  stands <- stand_summary(mixed_census(), mixed_traits, allometry = \(species, dbh) dbh)
  expect_equal(stands$biomass, c(1.5, 0.22, 0.75, 0))
  expect_equal(stands$shade_tolerance[2], 1)
})

test_that("bad traits are refused", {
  expect_error(tree_biomass("ash", 10, mixed_traits), "no biomass for ash")
  expect_error(tree_biomass("oak", 10, mixed_traits[-2]), "jenkins_group")
  expect_error(tree_biomass("oak", 10, 11), "groups 1 to 10")
  expect_error(tree_biomass("oak", 10, mixed_traits[c(1, 1), ]), "repeats fir")
  expect_error(tree_biomass("oak", 1:2, \(species, dbh) 1), "for each tree")
  expect_error(tree_biomass("oak", 10, \(dbh) dbh), "allometry failed")
  expect_error(as_traits(transform(mixed_traits, shade_tolerance = 5)), "from 0 to 1")
  expect_error(stand_summary(mixed_trees), "a census")
  expect_error(stand_summary(mixed_census(), age = "rings"), "lacks the column")
})
