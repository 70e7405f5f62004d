# Real inventories are too large to ship. Tests that read them look in the folder that
# STANDMATRIX_DATA names, and are skipped without it.
inventory_path <- function(...) {
  path <- file.path(Sys.getenv("STANDMATRIX_DATA"), ...)
  testthat::skip_if_not(
    nzchar(Sys.getenv("STANDMATRIX_DATA")) && all(file.exists(path)),
    "the real inventories are absent"
  )
  path
}
