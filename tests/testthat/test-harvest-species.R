# A model that pools FIA's white pine (129) and cedar (241), beside red maple (316).
pooled_model <- function() {
  one <- usher_model(seq(10, 60, 10), growth = 0.4, mortality = 0.01, step = 5)
  model <- usher_combine(maple = one, conifers = one)
  names(model$blocks) <- c("316", "129 and others")
  model$blocks[[1]]$members <- "316"
  model$blocks[[2]]$members <- c("129", "241")
  model
}

pine_timber <- function(pine = "eastern white pine") {
  harvest_timber(
    volume = thinning_volume, prices = data.frame(species = c(pine, "other"), timber = c(120, 20))
  )
}

clear <- harvest_diameter_limit(0)

test_that("a pooled species keeps its own price, in every call", {
  model <- pooled_model()
  timber <- pine_timber()
  for (species in list("129", "241", c("129", "241", "241"), c("316", "Pinus strobus", "241"))) {
    trees <- data.frame(species, dbh = c(35, 35, 45), stems = c(100, 30, 80))
    price <- ifelse(trees$species %in% c("129", "Pinus strobus"), 120, 20)
    truth <- sum(price * thinning_volume(trees$dbh) * trees$stems)
    for (stand in list(trees, stand_cruise(trees))) {
      expect_no_warning(suppressMessages({
        values <- c(
          harvest_evaluate(model, stand, timber, 0.03, clear)$npv,
          harvest_optimise(model, stand, timber, 0.03, horizon = 0)$npv,
          harvest_compare(model, stand, timber, 0.03, horizon = 0)$npv,
          predict(model, stand, 0, by = "stand", timber = timber)$value
        )
      }))
      expect_equal(values, rep(truth, 4))
    }
  }
})

test_that("trees that grow into an empty class take their price with them", {
  trees <- data.frame(species = c("241", "129"), dbh = c(15, 45), stems = 100)
  later <- harvest_diameter_limit(0, years = 10)
  expect_message(
    plan <- harvest_evaluate(pooled_model(), trees, pine_timber(), 0, later), "pools species"
  )
  cut <- plan$removals
  expect_equal(plan$npv, sum(cut$stems * thinning_volume(cut$dbh) * ifelse(cut$dbh > 40, 120, 20)))
})

test_that("the plots that are managed set the mix, and not the rest of the census", {
  model <- usher_fit(rhode_island, width = 10)
  timber <- pine_timber()
  trees <- subset(as.data.frame(rhode_island), status == "alive" & dbh >= 12.7)
  plot <- names(which.max(table(trees$plot[trees$species == "eastern white pine"])))
  trees <- trees[trees$plot == plot, ]
  trees <- trees[trees$year == max(trees$year), ]
  classes <- model_classes(model)
  volume <- thinning_volume(classes$dbh[findInterval(trees$dbh, classes$lower)])
  truth <- sum(trees$weight * volume * ifelse(trees$species == "eastern white pine", 120, 20))
  stand <- census_keep_plots(rhode_island, plot)
  expect_equal(suppressMessages(harvest_evaluate(model, stand, timber, 0.03, clear))$npv, truth)
  # Without its census, a model still knows the mix of its own plots.
  value <- function(model, stand) {
    suppressMessages(predict(model, stand, 0, by = "stand", timber = timber))$value
  }
  expect_equal(value(usher_lean(model, 2, seed = 1), NULL), value(model, NULL))
  expect_equal(value(model, NULL), mean(value(model, present_census(model))))
})

test_that("a price that cannot be matched to the stand's trees gives a warning", {
  model <- pooled_model()
  by_group <- data.frame(species = "129 and others", dbh = 35, stems = 100)
  for (stand in list(rep(10, 10), by_group)) {
    expect_warning(
      harvest_evaluate(model, stand, pine_timber(), 0.03, clear), "not known.*usher_forest"
    )
  }
  expect_silent(harvest_evaluate(model, by_group, pine_timber("red maple"), 0.03, clear))
  expect_silent(harvest_evaluate(model, by_group, pine_timber("129 and others"), 0.03, clear))
})

test_that("names and FIA codes stand for each other wherever a species is named", {
  model <- pooled_model()
  stand <- stand_cruise(data.frame(species = c("red maple", "241"), dbh = 35, stems = 100))
  run <- function(maple) {
    timber <- pine_timber(maple)
    named <- function(x) stats::setNames(x, maple)
    list(
      harvest_evaluate(
        model, stand, timber, 0.03, harvest_diameter_limit(30, species = maple, share = 0.5),
        horizon = 5, damage = named(list(0.02)), regeneration = named(list(1))
      )$cuts,
      harvest_evaluate(
        model, stand, timber, 0.03, data.frame(year = 0, species = maple, share = 1)
      )$npv,
      harvest_optimise(model, stand, timber, 0.03, horizon = 0, min_share = named(0.6))$npv,
      predict(timber, 35, "Acer rubrum")$revenue
    )
  }
  expect_no_warning(by_name <- run("red maple"))
  expect_equal(by_name, run("316"))
  expect_equal(unlist(by_name[c(2, 4)]), c(100, 1) * 120 * thinning_volume(35))
  pooled <- harvest_diameter_limit(30, species = "eastern white pine")
  expect_error(harvest_evaluate(model, stand, harvest = pooled), "129 and others")
  expect_equal(
    marking_table(harvest_evaluate(model, stand, harvest = clear), "metric")$Species,
    c("red maple", "eastern white pine and others")
  )
})

test_that("prices by code apply to volumes fitted by name", {
  value <- function(oak) {
    prices <- data.frame(species = c(oak, "other"), sawlog = c(250, 110), pulpwood = 10)
    timber <- harvest_timber(rhode_island, prices = prices, units = "us")
    c(predict(timber, 18, "833")$revenue, predict(timber, 18, "northern red oak")$revenue)
  }
  expect_equal(value("833"), rep(value("northern red oak")[2], 2))
})
