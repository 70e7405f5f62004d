skip_without_pandoc <- function() {
  skip_if_not_installed("rmarkdown")
  skip_if_not_installed("xml2")
  skip_if_not(rmarkdown::pandoc_available("2.0"), "pandoc is absent")
}

report_page <- function(census, ...) {
  file <- withr::local_tempfile(fileext = ".html")
  census_report(census, file, replicates = 40, seed = 1, ...)
  xml2::read_html(file, encoding = "UTF-8", options = c("RECOVER", "NOERROR", "HUGE"))
}

page_text <- function(page, path) {
  trimws(gsub("\\s+", " ", xml2::xml_text(xml2::xml_find_all(page, path))))
}

lambda_species <- "//div[@id='lambda']/table/tbody/tr/td[1]"

test_that("the report gives the package's own results, quietly, and writes one file", {
  skip_without_pandoc()
  withr::local_dir(withr::local_tempdir())
  withr::local_seed(1)
  before <- .Random.seed
  expect_silent(path <- census_report(
    rhode_island, "my report.html",
    species = "Red Maple", replicates = 40, seed = 1, growth = ~dbh
  ))
  expect_identical(.Random.seed, before)
  expect_equal(list.files(all.files = TRUE, no.. = TRUE), "my report.html")
  page <- xml2::read_html(path, options = c("RECOVER", "NOERROR", "HUGE"))
  expect_equal(page_text(page, "//h2"), c("Data", "Rates", "Lambda", "Class width", "Projection"))
  expect_false(any(grepl("could not be completed", page_text(page, "//blockquote"))))
  fit <- usher_fit(rhode_island, "red maple", growth = ~dbh)
  lambda <- usher_confint(fit, replicates = 40, seed = 1)
  expect_equal(
    page_text(page, "//div[@id='lambda']/table/tbody/tr[2]/td")[1:4],
    c("red maple", sprintf("%.4f", c(lambda$estimate, lambda$lower, lambda$upper)))
  )
  expect_match(page_text(page, "//div[@id='lambda']/ul/li"), "^red maple: ", all = FALSE)
  expect_match(page_text(page, "//div[@id='early-and-late']/p"), "Lambda changed by", all = FALSE)
  expect_equal(
    page_text(page, "//div[@id='what-lambda-rests-on']//tbody/tr[2]/td")[3],
    sprintf("%.4f", sum(usher_elasticity(fit, "rates")$mortality))
  )
  expect_match(page_text(page, "//div[@id='projection']/p"), "usher_forest", all = FALSE)
  expect_equal(sum(startsWith(page_text(page, "//img/@src"), "data:image/png")), 6)
})

test_that("names stay text, whatever they hold", {
  skip_on_cran()
  skip_without_pandoc()
  withr::local_seed(2)
  names <- c(
    "<b>oak</b> & <script>x</script>", "*Acer* _sp._ [1](x) $a$ @b", "`r 1 + 1` ```{r}",
    "{1 + 1} {.val x} a|b \\n", "\u00e9rable \u00e0 sucre \u677e", "# \"it's\" -- &amp; <!-- 5%s"
  )
  rows <- simulate_census(900, table = TRUE)
  rows$species <- names[rows$tree %% length(names) + 1]
  rows$plot <- paste(names[1], names[4], rows$plot)
  page <- report_page(table_census(rbind(rows, rows[1, ])), title = paste(names, collapse = " "))
  expect_setequal(page_text(page, "//div[@id='rates']//tbody/tr/td[1]"), c("All trees", names))
  expect_setequal(page_text(page, lambda_species), c("All trees", names))
  expect_true(rows$plot[1] %in% page_text(page, "//div[@id='checks']//td"))
  expect_equal(page_text(page, "//h1"), paste(names, collapse = " "))
  expect_length(xml2::xml_find_all(page, "//td/* | //h1/* | //blockquote/p/*"), 0)
})

test_that("a census too small for a model still gets a report that says why", {
  skip_on_cran()
  skip_without_pandoc()
  page <- report_page(paired_census(c(20, 30), c(NA, NA), 5))
  expect_match(page_text(page, "//blockquote"), "no interval from which to estimate", all = FALSE)
  expect_match(page_text(page, "//div[@id='projection']/p"), "no model", all = FALSE)
})

test_that("one species gets one row, and Word is an option", {
  skip_on_cran()
  skip_without_pandoc()
  withr::local_seed(3)
  census <- simulate_census(400, plots = 2)
  page <- report_page(census)
  expect_equal(page_text(page, lambda_species), "All trees")
  notes <- page_text(page, "//div[@id='projection']/blockquote")
  expect_match(notes[1], "^A simpler projection is shown")
  expect_match(page_text(page, "//div[@id='early-and-late']/ul/li"), "only 2 plots")
  file <- census_report(census, withr::local_tempfile(fileext = ".docx"), replicates = 20)
  expect_true("word/document.xml" %in% utils::unzip(file, list = TRUE)$Name)
})

test_that("the template knits as it is drafted", {
  skip_on_cran()
  skip_without_pandoc()
  withr::local_dir(withr::local_tempdir())
  rmarkdown::draft("draft.Rmd", "census-report", "standmatrix", edit = FALSE)
  file <- rmarkdown::render(
    "draft.Rmd",
    params = list(replicates = 20), envir = new.env(parent = globalenv()), quiet = TRUE
  )
  text <- readLines(file, warn = FALSE)
  expect_true(any(grepl("red maple", text, fixed = TRUE)))
  expect_false(any(grepl("could not", text, fixed = TRUE) & grepl("This part", text, fixed = TRUE)))
})

test_that("bad arguments are refused before any work", {
  file <- tempfile(fileext = ".html")
  expect_error(census_report(rhode_island), "`file`")
  expect_error(census_report(rhode_island, "trees.csv"), ".html or .docx")
  expect_error(census_report(rhode_island, file.path(tempfile(), "a.html")), "does not exist")
  expect_error(census_report(rhode_island, file, species = "teak"), "teak")
  expect_error(census_report(data.frame(), file), "a census")
  expect_error(census_report(rhode_island, file, grwoth = ~dbh), "grwoth")
  expect_false(file.exists(file))
})
