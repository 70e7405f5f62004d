# Reasons not to take a result at its word. They are raised once, and then printed with the result.

# What predict() would say of a `stand`, which has `year`, `stems` and `basal_area`. An `endless`
# plan counts on the rates long after its last year.
stand_cautions <- function(case, stand, endless, call) {
  model <- case$model
  stand <- as.data.frame(stand)
  if (endless) stand <- rbind(stand, replace(stand[nrow(stand), ], "year", max(stand$year) + 100))
  steps <- ceiling(stand$year / model$step - 1e-8)
  course <- list(model = model, covariates = case$covariates, steps = steps, origin = 0)
  setup <- list(conditions = c(as.list(case$covariates), as.list(case$start$covariates)))
  report <- new_report(model, steps, "stand")
  as_cautions(caution_projection(course, setup, report, as.list(stand), NULL, call))
}

# The totals of `stems`, which is classes by `years`.
stand_totals <- function(case, stems, years) {
  list(year = years, stems = colSums(stems), basal_area = drop(case$classes$basal_area %*% stems))
}

# Faustmann's formula takes the stand for what bare land grows into by its age.
age_caution <- function(case) {
  area <- sum(case$classes$basal_area * case$start$stems)
  as_cautions(if (area > 1) {
    warn(c(
      "No {.arg age} was given, so the bare land value assumes that every rotation starts with
       {quantity(area, 'basal_area', case$shown, 3)} of trees, free and at once.",
      i = "Give {.arg age}: the years that bare land takes to grow into this stand."
    ), class = "standmatrix_question")
  })
}

# The text of the warnings and messages that `code` raises, without their bullets.
as_cautions <- function(code) {
  cautions <- NULL
  keep <- function(condition) {
    text <- cli::ansi_strip(conditionMessage(condition))
    cautions <<- c(cautions, trimws(one_line(gsub("\n[xi\u2716\u2139] ", " ", text))))
  }
  withCallingHandlers(code, warning = keep, message = keep)
  cautions
}

caution_lines <- function(cautions) paste("Caution:", cautions, recycle0 = TRUE)

# Work that is done over and over would repeat itself. Conditions with the same `key` are one.
warn_once <- function(code, key = function(condition) class(condition)[1]) {
  seen <- character()
  once <- function(restart) {
    function(condition) {
      if (key(condition) %in% seen) invokeRestart(restart)
      seen <<- c(seen, key(condition))
    }
  }
  withCallingHandlers(
    code,
    standmatrix_warning = once("muffleWarning"), standmatrix_no_crowding = once("muffleMessage")
  )
}
