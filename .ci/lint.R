# Lints all R code that is written by hand. Run from the top of the checkout.

folders <- c("R", "tests", "tools", "data-raw", "inst", "vignettes", ".ci")
files <- setdiff(
  list.files(folders, "[.](R|Rmd)$", recursive = TRUE, full.names = TRUE), "R/RcppExports.R"
)
cores <- if (.Platform$OS.type == "unix") parallel::detectCores() else 1
invisible(loadNamespace("lintr"))
found <- parallel::mclapply(files, mc.cores = cores, function(file) {
  vapply(lintr::lint(file), function(lint) {
    sprintf("%s:%d: [%s] %s", file, lint$line_number, lint$linter, lint$message)
  }, "")
})
problems <- unlist(found, use.names = FALSE)
writeLines(c(problems, paste(length(problems), "lints in", length(files), "files")))
if (length(problems) > 0 || any(vapply(found, is.null, TRUE))) quit(status = 1)
