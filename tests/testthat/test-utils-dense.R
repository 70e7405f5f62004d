test_that("a product in blocks is the product", {
  withr::local_seed(4)
  a <- matrix(stats::rnorm(35), 5, dimnames = list(letters[1:5], NULL))
  b <- matrix(stats::rnorm(77), 7, dimnames = list(NULL, LETTERS[1:11]))
  for (operations in c(0, 900, 2e9)) {
    withr::local_options(standmatrix.operations = operations)
    expect_equal(dense_product(a, b), a %*% b)
  }
})

test_that("work gives the same in a second process", {
  skip_on_cran()
  withr::local_seed(5)
  x <- random_usher(8)
  results <- function() {
    shocks <- chance_shocks(covariance = diag(3) + 0.5)
    list(
      usher_damping(x),
      usher_moments(crowded_usher(), three_classes, 4)$mean,
      simulate(plain_usher(), 5, 1, three_classes, c(0, 2), environment = shocks)$stems,
      harvest_sustained(selection_model(), thinning_timber(), 0.01, 10)$stand
    )
  }
  here <- results()
  withr::local_options(standmatrix.operations = 0)
  expect_equal(results(), here)
})

test_that("an error in the second process is raised as itself", {
  skip_on_cran()
  withr::local_options(standmatrix.operations = 0)
  expect_error(interruptible(1, function() stop("No inverse.")), "^No inverse.$")
})
