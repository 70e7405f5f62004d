# Two local worker processes until the calling test ends. They load the installed package.
local_cluster <- function(env = parent.frame()) {
  testthat::skip_on_cran()
  testthat::skip_if_not_installed("future")
  installed <- file.exists(file.path(getNamespaceInfo("standmatrix", "path"), "Meta"))
  testthat::skip_if_not(installed, "workers need the installed package")
  old <- future::plan(future::multisession, workers = 2)
  withr::defer(future::plan(old), envir = env)
}
