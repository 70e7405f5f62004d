#' Make a census from a table of tree measurements
#'
#' Turns a table of repeated tree measurements into a checked census, which the rest of the package
#' works from. [census_read()] does the same for files. Arguments are needed only where the data do
#' not make them plain.
#'
#' Every decision is reported. What the data leave open is asked in one error, of class
#' `standmatrix_question`, which ends with your call and the arguments to add. Fill in each `NA`,
#' and move each `unsure` status code to its group. A doubt about a reading that may well be right,
#' such as an unused column that looks like a status, is a warning of the same class and form. The
#' condition has the fields `questions`, `answers` and `code`.
#'
#' @section Layouts:
#' * One row per tree and visit. Visits may be years, dates or numbers.
#' * One row per tree, with a diameter column per visit (`DBH_1`, `dbh2008`, `Circ_95`). Columns
#'   with the same number, such as `status_1` or `date_1`, go with that visit. A status column
#'   without a number describes the last visit. Words such as "dead" may stand in for a diameter.
#' * A list of tables, one per census. Years come from their columns, from `year`, or from the names
#'   of the list.
#'
#' Any of these may have two calliper readings (`dbh2`), trees that are renumbered (`previous`), a
#' flag for recruits (`recruit`), a fate on the last live row (`fate`), an interval per tree
#' (`interval`) or a threshold per plot (`min_dbh`).
#'
#' The usual column names and status words of English, French, Spanish, Portuguese and German are
#' known, in any case and with or without accents. Give `FALSE` for a column that should not be
#' guessed, as in `weight = FALSE`.
#'
#' @section Formats:
#' These are recognised by their columns. Any argument that you give overrules the format's.
#'
#' * **ForestGEO**: tree tables, stem tables or the ViewFullTable, in mm or cm. A stem that is gone
#'   (`G`) has died; with `by = "tree"` its tree lives on without a diameter. The site is one plot,
#'   so give its `plot_area`.
#' * **ForestPlots.net**: the export of trees. Diameters are `D4`, which is corrected for moves of
#'   the point of measurement, and `F1` tells the dead.
#' * **NEON**: `vst_apparentindividual`, from 10 cm and without lianas. An individual is its largest
#'   live stem. Give `vst_mappingandtagging` and `vst_perplotperyear` with it, for the species and
#'   areas; the whole list that neonUtilities loads will do.
#' * **Spain's IFN**: the `PCMayores` tables of two or more cycles, with their `year`s. Plots of
#'   class A1 are compared, trees weigh by their circle, and recruits are the newcomers on the
#'   smallest circle. Tables of several provinces need a column `Provincia`.
#' * **FIA**: see [census_read_fia()].
#'
#' @section Visits:
#' With dates, the measurements of a plot that lie close in time and hold each tree once are one
#' visit, labelled with the year in which it began, and each tree keeps its own interval. Two
#' consecutive years that share no tree are joined in the same way. A label has decimals if a plot
#' has two visits in one year, or if your table gives the visit one decimal year.
#'
#' @section Checks:
#' Each tree's history is checked, and [census_problems()] lists what was found and done. A tree
#' enters the census when it is first measured alive at `min_dbh` or more, and stays even if it then
#' shrinks. A plant that is listed but never measured does not enter.
#' Without `min_dbh`, the smallest trees give the threshold; if it seems to change between
#' censuses, the higher one applies, with a warning.
#'
#' The result is then [audited][census-audit] against what a forest can do. A failure is a warning
#' that names the plots, the likely cause and the argument.
#'
#' @section Checking a census again:
#' Given a census, `as_census()` applies a higher `min_dbh`, or a new `species`, `hom`, `plot_area`,
#' `weight`, `baf`, `nest_dbh`, `actions` or `limits`. `visits` and `plots` add to the visits and
#' covariates that it has; see [census_visits()]. Arguments that say what the rows mean, such as
#' `plot`, `by` and `unit`, need the source. So does a choice about cells that were already mended,
#' or one that changes which newcomers are recruits on nested plots. These are applied to what
#' the census still holds, with a warning to read the data again.
#'
#' @param x A data frame, tibble or data.table, a list of them, or a census to check again. It is
#'   never modified.
#' @param tree,plot,species Names of the columns that identify the tree within its plot, the plot
#'   and the species. Several columns are joined, as in `tree = c("tag", "stem")`. Without a plot
#'   column all trees are one plot; for one large mapped plot, give its quadrats as `plot`. Trees
#'   without a species stay in, with `NA`.
#' @param year Name of the column of years or dates. For one column or table per visit, it can be a
#'   numeric vector of their years.
#' @param dbh Name of the column of sizes, or one name per visit. Zero means missing.
#' @param status Name of the status column. Without one, a tree with a diameter is alive, and a tree
#'   that is no longer measured has died.
#' @param weight Name of the column of stems per hectare that each tree stands for.
#' @param plot_area Area in hectares: one number, a vector named by plot, or the name of a column of
#'   `x`, `plots` or `visits`. With neither `plot_area` nor `weight`, every tree weighs 1.
#' @param min_dbh The smallest diameter of the census, in cm whatever `unit` is: one number, a
#'   vector named by plot, or the name of a column. Each plot keeps its own, and a model of several
#'   plots starts at the highest.
#' @param visits A data frame, or the path of a file, with the plot and year columns. It adds the
#'   visits that found no tree. Its other columns become covariates in [census_visits()].
#' @param status_codes A list of the codes that mean `alive`, `dead`, `harvested` and `ignore`. It
#'   may also have `missed`: alive, and overlooked earlier, so not a recruit. A blank is `""`.
#' @param unit Unit of the sizes: `"cm"`, `"mm"`, `"m"` or `"in"`. If not given, a column name such
#'   as `dbh_mm` settles it, and sizes that are implausible in cm are an error.
#' @param size `"diameter"` or `"girth"`. If not given, a column name such as `girth` or `circ`
#'   settles it.
#' @param plots A data frame, or the path of a file, with a row per plot. Its other columns become
#'   covariates in [census_visits()].
#' @param date Name of a column of measurement dates, when `year` labels the visits.
#' @param hom Name of the column of heights of measurement.
#' @param interval A number of years between visits that are only numbered, or one number per gap.
#'   Or the name of a column of each tree's own years since its last visit, or one name per gap.
#' @param by `"stem"` follows each stem. `"tree"` follows each tree by its largest live stem.
#' @param nest_dbh For nested plots, the diameter in cm from which trees are measured on a larger
#'   plot. Concentric circles may give one for each. By default it is found from `weight`; `Inf`
#'   means no nesting. See [census_intervals()] for which newcomers are then recruits.
#' @param date_order `"dmy"`, `"mdy"` or `"ymd"`, for dates that could be read in several ways.
#' @param actions A named list of what to do about problems, as in `list(vanished = "died")`. See
#'   [census_problems()]. Its `audit` may be `"ignore"` or `"error"`.
#' @param limits A named numeric vector that overrides any of: `dbh`, the largest possible diameter
#'   (900 cm); `growth`, the fastest possible change (5 cm a year); and `recruit`, the fastest
#'   growth of a recruit (2 cm a year, or 1.25 times the census's 99th percentile if that is more).
#'   A newcomer is a missed tree if it exceeds `min_dbh` by over 5 cm and by over `recruit` times
#'   the years plus one.
#' @param quiet `TRUE` to hold back the report of what was guessed and found. `summary()` still has
#'   it, and warnings are still given.
#' @param baf For angle-count (prism) plots, the basal area factor: one number, in m\eqn{^2}/ha per
#'   tree counted. With `plot_area` too, trees under `nest_dbh` (or else those for which it is the
#'   larger plot) are on that fixed circle.
#' @param dbh2 Name of the column of a second calliper reading, or one name per visit. The diameter
#'   is the mean of the two.
#' @param previous Name of the column of the number that each tree had at the previous visit. Blank
#'   or 0 is a newcomer; if few rows have one, it is a tree that kept its number.
#' @param recruit Name of a column that says yes or no, for each newcomer, to whether it grew in.
#' @param fate Name of a column that tells, on a tree's last live row, whether it then died or was
#'   cut. It takes the same words and `status_codes` as `status`.
#' @return A data frame of class `census`, with a row per tree and visit: `plot`, `tree` and
#'   `species` (text), `year` (the visit's label), `dbh` (cm, `NA` if unknown or rejected), `status`
#'   (`"alive"`, `"dead"` or `"harvested"`) and `weight` (stems/ha). Where the data give them, these
#'   follow: `time` (the date in decimal years), `hom`, `point` (which changes with the stem or the
#'   place measured) and `recruit` (whether a newcomer is known to be one). Your other columns come
#'   last.
#' @seealso [census_intervals()], [census_rates()], [census-subsets], and
#'   `vignette("your-data", package = "standmatrix")`.
#' @examples
#' # Invented data, with one row per tree
#' sheet <- data.frame(
#'   Tag = 1:5,
#'   DBH_2010 = c(12.1, 25.0, 31.4, 18.2, NA),
#'   DBH_2015 = c(13.0, 26.2, NA, 192, 10.4)
#' )
#' trees <- as_census(sheet, plot_area = 0.04, min_dbh = 10)
#' census_problems(trees)
#' census_intervals(trees)
#' @export
as_census <- function(x, tree = NULL, plot = NULL, species = NULL, year = NULL, dbh = NULL,
                      status = NULL, weight = NULL, plot_area = NULL, min_dbh = NULL, visits = NULL,
                      status_codes = NULL, unit = "cm", size = c("diameter", "girth"), plots = NULL,
                      date = NULL, hom = NULL, interval = NULL, by = c("stem", "tree"),
                      nest_dbh = NULL, date_order = NULL, actions = NULL, limits = NULL,
                      quiet = FALSE, baf = NULL, dbh2 = NULL, previous = NULL, recruit = NULL,
                      fate = NULL) {
  check_required(x)
  args <- mget(setdiff(names(formals(as_census)), "x"))
  if (missing(unit)) args$unit <- NULL
  if (missing(size)) args$size <- NULL
  if (missing(by)) args$by <- NULL
  call <- rlang::current_env()
  make_census(x, check_census_arguments(args, call), call, name_call(match.call(), "as_census"))
}

name_call <- function(call, name) replace(call, 1, list(as.name(name)))

# `written` is the user's call, which a question repeats with its answers.
make_census <- function(x, args, call, written, notes = NULL) {
  quiet <- args[["quiet"]] %||% FALSE
  args$quiet <- NULL
  census <- if (inherits(x, "census")) {
    check_census_again(x, args, call)
  } else {
    build_census(x, args, call, written = written)
  }
  attr(census, "settings")$notes <- c(notes, attr(census, "settings")$notes)
  if (!quiet) report_reading(census)
  census
}

check_column_arguments <- function(args, call) {
  for (arg in intersect(names(args), c(names(role_names), "previous", "recruit", "fate"))) {
    value <- args[[arg]]
    names <- is.character(value) && length(value) > 0 && !anyNA(value)
    if (!(names || (isFALSE(value) && arg != "dbh") || (arg == "year" && is.numeric(value)))) {
      abort_argument(value, "the name of a column, as a string", arg, call)
    }
  }
}

check_reading_choices <- function(args, call) {
  choices <- list(
    unit = names(size_units), size = c("diameter", "girth"), by = c("stem", "tree"),
    date_order = c("dmy", "mdy", "ymd")
  )
  for (arg in intersect(names(choices), names(args))) {
    args[[arg]] <- check_choice(args[[arg]], choices[[arg]], arg = arg, call = call)
  }
  if (!is.null(args[["quiet"]])) check_flag(args[["quiet"]], "quiet", call)
  args
}

# One positive number, several named by plot, or the name of a column.
check_by_plot <- function(x, arg, open, call) {
  if (is.null(x) || rlang::is_string(x)) {
    return()
  }
  check_numbers(x, 0, open = open, arg = arg, call = call)
  if (length(x) > 1 && !rlang::is_named(x)) {
    abort("Several values of {.arg {arg}} must be named by plot.", call = call)
  }
}

check_census_arguments <- function(args, call) {
  for (arg in names(Filter(function(x) is.logical(x) && anyNA(x), args))) {
    abort("{.arg {arg}} is {.code NA}. Give it a value, or leave it out.", call = call)
  }
  args <- check_reading_choices(Filter(Negate(is.null), args), call)
  check_column_arguments(args, call)
  if (!isFALSE(args[["plot_area"]])) check_by_plot(args[["plot_area"]], "plot_area", TRUE, call)
  check_by_plot(args$min_dbh, "min_dbh", FALSE, call)
  if (!is.character(args$interval)) {
    check_numbers(args$interval, 0, open = TRUE, null = TRUE, arg = "interval", call = call)
  }
  if (!identical(args$nest_dbh, Inf)) {
    check_numbers(args$nest_dbh, 0, open = TRUE, null = TRUE, arg = "nest_dbh", call = call)
  }
  check_number(args$baf, 0, open = TRUE, null = TRUE, arg = "baf", call = call)
  limits <- unlist(args$limits)
  named <- all(rlang::names2(limits) %in% names(census_limits))
  if (!is.null(limits) && !(named && is.numeric(limits) && isTRUE(all(limits > 0)))) {
    abort(
      "{.arg limits} must hold positive numbers with names among {.val {names(census_limits)}}.",
      call = call
    )
  }
  args$limits <- limits
  args$actions <- check_actions(args$actions, call)
  args$status_codes <- check_status_codes(args$status_codes, call)
  args
}

census_limits <- c(dbh = 900, growth = 5, recruit = NA)

# The state of one reading: its arguments, and what it has to tell the user.
new_reading <- function(args, call, rebuilt) {
  args$by <- args[["by"]] %||% "stem"
  limits <- replace(census_limits, names(args$limits), args$limits)
  rlang::env(
    emptyenv(),
    args = complete_arguments(args, names(formals(as_census))), call = call, limits = limits,
    rebuilt = rebuilt, columns = list(), notes = character(), guessed = character(),
    problems = list(), questions = list(), short_years = list()
  )
}

build_census <- function(x, args, call, rebuilt = FALSE, format = NULL, written = NULL) {
  local_table_threads()
  reading <- new_reading(args, call, rebuilt)
  reading$format <- format
  reading$written <- written
  found <- with_questions(reading = reading, {
    found <- find_visits(census_rows(x, reading), reading)
    complete_visits(settle_histories(found, reading), reading)
  })
  census <- review_census(found$rows, found$visits, reading)
  attr(census, "settings")$notes <- reading_notes(reading)
  attr(census, "settings")$read_with <- reading_record(reading)
  census
}
