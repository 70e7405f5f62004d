# Rscript tools/test.R [--installed] [pattern]
# Installs what is missing and runs the tests, or those whose file names match the pattern. With
# --installed it installs nothing, and tests the standmatrix that is already on the library path.
# Tests on real inventories read the folder that STANDMATRIX_DATA names, and are skipped without it.

script <- c(sub("^--file=", "", grep("^--file=", commandArgs(), value = TRUE)), "tools/test.R")[1]
root <- dirname(dirname(normalizePath(gsub("~+~", " ", script, fixed = TRUE))))
arguments <- commandArgs(trailingOnly = TRUE)
pattern <- setdiff(arguments, "--installed")

# Tests run in their own folder, where a relative path would find nothing.
inventories <- Sys.getenv("STANDMATRIX_DATA")
if (nzchar(inventories)) {
  if (!dir.exists(inventories)) stop("STANDMATRIX_DATA is not a folder: ", inventories)
  Sys.setenv(STANDMATRIX_DATA = normalizePath(inventories))
}
if (!"--installed" %in% arguments) {
  # Kept out of the global environment, which the tests can see.
  local({
    source(file.path(root, "tools", "setup.R"), local = TRUE)
    use_library(root)
    install_missing(root, "Suggests", required = "testthat")
    install_checkout(root)
  })
}

Sys.setenv(NOT_CRAN = "true")
results <- testthat::test_dir(
  file.path(root, "tests", "testthat"),
  filter = if (length(pattern) > 0) paste(pattern, collapse = "|"),
  package = "standmatrix", load_package = "installed", stop_on_failure = FALSE,
  reporter = testthat::SummaryReporter$new(show_praise = FALSE, max_reports = Inf)
)

# Each test counts once. Its expectations are read directly, as errors outside a test leave no row
# in testthat's own table.
outcomes <- vapply(results, function(test) {
  any_of <- function(...) any(vapply(test$results, inherits, TRUE, paste0("expectation_", c(...))))
  if (any_of("failure", "error")) "failed" else if (any_of("skip")) "skipped" else "passed"
}, "")
counts <- table(factor(outcomes, c("passed", "failed", "skipped")))
writeLines(paste(counts, names(counts), collapse = ", "))
if (counts[["failed"]] > 0 || counts[["passed"]] == 0) quit(status = 1)
