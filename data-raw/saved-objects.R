# Saves a census, a Usher fit and a mosaic fit, with the answers that they give now, so that the
# tests can show that later versions still open them. Run it from the package's root whenever a
# format version rises. It never overwrites a fixture.
library(standmatrix)

versions <- standmatrix:::format_versions
name <- paste0("saved-", paste(versions, collapse = "-"), ".rds")
path <- file.path("tests", "testthat", "fixtures", name)
if (file.exists(path)) stop(path, " exists, and must stay as it is.")

plots <- unique(rhode_island$plot)[1:30]
census <- subset(rhode_island, plot %in% plots)
objects <- list(
  census = census,
  fit = usher_fit(census, "red maple", width = 2),
  dense = usher_fit(
    census,
    width = 10, step = 5, growth = ~ log(dbh) + basal_area, mortality = ~basal_area_larger,
    recruitment = ~ basal_area | 1
  ),
  model = usher_model(
    seq(10, 50, 10),
    upgrowth = rate_logistic(-2, -0.04), mortality = 0.02, ingrowth = rate_ricker(25, 0.04)
  ),
  mosaic = mosaic_fit(
    stand_summary(rhode_island), "basal_area",
    breaks = c(0, 20, 30, 40), step = 5, seed = 1
  )
)
source(file.path("tests", "testthat", "helper-saved.R"))
dir.create(dirname(path), showWarnings = FALSE)
saveRDS(list(objects = objects, answers = saved_answers(objects)), path, compress = "xz")
