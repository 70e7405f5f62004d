# Plots of `trees` trees each, of which `deaths` die while `recruits` appear.
counted_census <- function(trees, deaths, recruits, years = 1) {
  plots <- seq_along(trees)
  size <- trees + recruits
  number <- sequence(size)
  old <- number <= rep(trees, size)
  paired_census(
    ifelse(old, 20, NA), ifelse(old, ifelse(number <= rep(deaths, size), NA, 20.5), 10.5),
    years = rep(rep_len(years, length(plots)), size), plot = rep(plots, size)
  )
}

test_that("with one-year intervals the rates are Poisson glms", {
  set.seed(1)
  trees <- sample(10:80, 60, replace = TRUE)
  recruits <- rpois(60, 2 + 0.1 * trees)
  census <- counted_census(trees, rep(1, 60), recruits)
  area <- rep(0.1, 60)
  peers <- list(
    per_capita = recruits ~ 0 + trees, constant = recruits ~ 0 + area,
    mixed = recruits ~ 0 + trees + area
  )
  for (form in names(peers)) {
    fit <- recruitment_fit(census, form)
    peer <- glm(peers[[form]], poisson("identity"), control = list(epsilon = 1e-14))
    expect_equal(unname(coef(fit)), unname(coef(peer)), tolerance = 1e-6)
    expect_equal(unname(vcov(fit)), unname(vcov(peer)), tolerance = 1e-5)
    expect_equal(AIC(fit), AIC(peer), tolerance = 1e-8)
  }
  stems <- 10 * trees
  fit <- recruitment_fit(census, ~ stems | 0)
  peer <- glm(recruits ~ stems + offset(log(area)), poisson, control = list(epsilon = 1e-14))
  expect_equal(summary(fit)$coefficients, summary(peer)$coefficients, tolerance = 1e-5)
  expect_equal(AIC(fit), AIC(peer), tolerance = 1e-8)
})

test_that("recruitment compounds, and counts plots that lacked the species", {
  census <- counted_census(c(1000, 500, 0), c(263, 70, 0), c(200, 60, 9), years = c(10, 5, 5))
  rate <- coef(recruitment_fit(census))[[1]]
  living <- plogis(-coef(mortality_fit(census, "constant"))[[1]])
  expect_equal(sum(c(1000, 500) * ((living + rate)^c(10, 5) - living^c(10, 5))), 269)
  expect_equal(coef(recruitment_fit(census, "ratio"))[[1]], 269 / 12500)
  ingrowth <- coef(recruitment_fit(census, "constant"))[[1]]
  expect_equal(ingrowth * 0.1 * sum(living^c(0:9, 0:4, 0:4)), 269)
})

test_that("the paper's ratio understates lambda over long intervals", {
  census <- counted_census(10000, 2626, 2626, years = 10)
  expect_equal(unname(usher_lambda(usher_fit(census))), 1, tolerance = 1e-9)
  ratio <- usher_fit(census, recruitment = "ratio")
  expect_equal(unname(usher_lambda(ratio)), 0.9963, tolerance = 1e-4)
})

test_that("excess zeros are fitted as pscl fits them, and reach the model", {
  skip_if_not_installed("pscl")
  set.seed(2)
  trees <- sample(5:40, 400, replace = TRUE)
  stems <- 10 * trees
  recruits <- rpois(400, exp(2 - 0.003 * stems)) * (runif(400) > plogis(-2 + 0.006 * stems))
  fit <- recruitment_fit(counted_census(trees, rep(1, 400), recruits), ~stems)
  peer <- pscl::zeroinfl(recruits ~ trees, control = pscl::zeroinfl.control(reltol = 1e-14))
  expect_equal(
    unname(coef(fit)), unname(coef(peer)) * c(1, 0.1, 1, 0.1) + c(log(10), 0, 0, 0),
    tolerance = 1e-5
  )
  expect_equal(as.numeric(logLik(fit)), as.numeric(logLik(peer)), tolerance = 1e-9)
  # Expected against observed information.
  expect_equal(
    unname(sqrt(diag(vcov(fit))) / sqrt(diag(vcov(peer)))), c(1, 0.1, 1, 0.1),
    tolerance = 0.1
  )
  model <- usher_model(c(10, 20, 30), growth = 0.3, mortality = 0.02, recruitment = fit)
  expected <- 10 * predict(peer, data.frame(trees = 25))[[1]]
  expect_equal(usher_rates(model, c(150, 100))$ingrowth, c(expected, 0), tolerance = 1e-5)
  expect_equal(predict(fit, data.frame(stems = 250), "response"), expected, tolerance = 1e-5)
})

test_that("a lack of recruits is reported", {
  census <- counted_census(c(30, 40), c(2, 3), c(0, 0))
  for (form in c("per_capita", "constant", "mixed")) {
    expect_warning(fit <- recruitment_fit(census, form), "no recruits")
    expect_true(all(coef(fit) == 0))
    expect_false(anyNA(tidy(fit)))
  }
  expect_error(recruitment_fit(census, ~stems), "no recruits")
})
