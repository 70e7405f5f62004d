# Matrices and models that the tests of the analyses share.

by_rows <- function(...) matrix(c(...), sqrt(length(c(...))), byrow = TRUE)

# Celtis zenkeri of Picard and Liang (2014). Their lambda needs half the mortality of their
# pathways.
celtis_at <- function(width, share = 0.5, ...) {
  usher_model(
    seq(10, 150, width),
    growth = 0.263, recruitment = 0.01028, at = "lower",
    mortality = function(dbh) share * stats::plogis(-5.348 + 0.026 * dbh), ...
  )
}

# `tiny` is the chance that an upgrowth or a recruitment is nearly nothing, `none` that it is zero.
random_usher <- function(n, tiny = 0, none = 0) {
  thin <- function(x) {
    x * ifelse(stats::runif(n) < tiny, 10^-stats::runif(n, 4, 14), 1) * (stats::runif(n) >= none)
  }
  survival <- stats::runif(n, 0.3, 1)
  upgrowth <- survival * thin(stats::runif(n))
  result <- diag(survival - upgrowth, n)
  result[cbind(seq_len(n)[-1], seq_len(n - 1))] <- upgrowth[-n]
  result[1, ] <- result[1, ] + thin(stats::rexp(n, 5))
  result
}

popbio_matrices <- function() {
  testthat::skip_if_not_installed("popbio")
  flowers <- popbio::monkeyflower
  c(
    list(teasel = popbio::teasel, whale = popbio::whale),
    popbio::tortoise, popbio::hudsonia, popbio::calathea,
    lapply(seq_len(nrow(flowers)), function(i) by_rows(unlist(flowers[i, 4:19])))
  )
}

# A small model whose rates all differ by class.
uneven_model <- function(growth = c(0.5, 0.7, 0.4, 0.3), mortality = c(0.08, 0.03, 0.05, 0.12),
                         recruitment = c(0.01, 0.04, 0.1, 0.3), step = 2, ...) {
  usher_model(
    c(10, 15, 25, 32, 40),
    growth = growth, mortality = mortality, recruitment = recruitment, step = step, ...
  )
}

expect_draws <- function(chart) {
  testthat::expect_s3_class(chart, "ggplot")
  withr::local_pdf(NULL)
  testthat::expect_silent(ggplot2::ggplotGrob(chart))
}
