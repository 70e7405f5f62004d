test_that("the limit of a chain averages its cycles, and counts its closed classes", {
  expect_equal(markov_limit(1 - diag(2), c(1, 0)), list(shares = c(0.5, 0.5), closed_classes = 1))
  forked <- markov_limit(rbind(c(0.5, 0.4, 0.1), c(0, 1, 0), c(0, 0, 1)))
  expect_equal(forked, list(shares = c(0, 1.8, 1.2) / 3, closed_classes = 2))
})
