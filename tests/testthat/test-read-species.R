coded_island <- function() {
  census <- rhode_island
  table <- fia_species_table()
  census$species <- table$species_code[match(census$species, table$common_name)]
  census
}

test_that("leading zeros are ignored unless they tell species apart", {
  expect_equal(resolve_species(c("021", "7", "0"), c("007", "21")), c(2, 1, NA))
  expect_equal(resolve_species(c("021", "21", "0021"), c("21", "021")), c(2, 1, NA))
})

test_that("traits find species by name or by code", {
  traits <- data.frame(
    species = c("Red Maple", "Quercus rubra", NA), jenkins_group = c(7, 9, 8),
    shade_tolerance = c(1, 0.5, 0)
  )
  census <- coded_island()
  by_code <- stand_summary(census, transform(traits, species = c("316", "833", NA)))
  expect_no_warning(by_name <- stand_summary(census, traits))
  expect_equal(by_name, by_code)
  first <- subset(census, plot == plot[1] & year == year[1] & status == "alive")
  tolerance <- (first$species == "316") + 0.5 * (first$species == "833")
  expect_equal(by_name$shade_tolerance[1], stats::weighted.mean(tolerance, first$weight))
  expect_gt(by_name$shade_tolerance[1], 0)
})

test_that("a row of traits that matches nothing is reported if trees fall back on the default", {
  traits <- data.frame(species = c("red maple", "nothern red oak", NA), jenkins_group = c(7, 9, 8))
  expect_warning(stand_summary(rhode_island, traits), "nothern", class = "standmatrix_left_out")
  regional <- data.frame(species = c(unique(rhode_island$species), "teak", NA), jenkins_group = 8)
  expect_no_warning(stand_summary(rhode_island, regional))
})

test_that("conditions on species take names for codes", {
  census <- coded_island()
  maple <- census$species %in% "316"
  wanted <- c("Acer rubrum", "no such tree")
  expect_equal(subset(census, species == "red maple"), subset(census, species == "316"))
  expect_equal(subset(census, !(species %in% wanted))$tree, census$tree[!maple])
  expect_equal(nrow(subset(census, "red maple" != species)), sum(census$species != "316"))
  skip_if_not_installed("dplyr")
  expect_equal(dplyr::filter(census, .data$species %in% .env$wanted)$tree, census$tree[maple])
})
