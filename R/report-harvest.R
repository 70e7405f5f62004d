#' Write a marking guide
#'
#' Renders a page to take into the woods: the stand now, which trees to mark at the first cut, the
#' volumes and value of every cut, and the stand afterwards with its prediction band. It sets the
#' schedule beside doing nothing and a simple rule. The page is in the units that the schedule
#' prints in. It needs the rmarkdown package and pandoc, which RStudio includes.
#'
#' @inheritParams census_report
#' @param schedule A result of [harvest_optimise()] or [harvest_evaluate()].
#' @param area A positive number: the stand's hectares, or acres in US units. It adds totals for the
#'   whole stand, and narrows the bands, which are otherwise for one hectare.
#' @param rule A [rule][harvest-rules] or a list of rules to compare with. By default, every tree
#'   over 40 cm or 16 inches is cut in the schedule's years.
#' @param level A number between 0 and 1: the coverage of the bands.
#' @param replicates A whole number of simulations for the bands.
#' @return The full path of the report, invisibly.
#' @examplesIf rlang::is_installed("rmarkdown") && rmarkdown::pandoc_available("2.0")
#' \donttest{
#' # Real trees and volumes, with invented prices
#' fit <- usher_forest(rhode_island, step = 5)
#' timber <- harvest_timber(rhode_island, prices = c(sawlog = 150, pulpwood = 10), units = "us")
#' rule <- harvest_thinning(basal_area = 80, from = "evenly", cycle = 15, units = "us")
#' plan <- harvest_evaluate(fit, NULL, timber, 0.03, rule, horizon = 30)
#' file <- harvest_report(plan, tempfile(fileext = ".html"), area = 25, replicates = 50, seed = 1)
#' if (interactive()) browseURL(file)
#' }
#' @export
harvest_report <- function(schedule, file, title = "Marking guide", area = NULL, rule = NULL,
                           level = 0.9, replicates = 200, seed = NULL, threads = NULL) {
  call <- environment()
  check_class(schedule, "harvest_schedule", "a result of harvest_optimise() or harvest_evaluate()")
  check_format(schedule, "harvest_schedule")
  format <- report_file_format(file)
  check_string(title)
  check_number(area, 0, open = TRUE, null = TRUE)
  check_level(level)
  check_count(replicates, 2)
  if (!is.null(rule) && is.null(as_harvest_rules(rule))) {
    abort_argument(rule, "a cutting rule", "rule", call)
  }
  schedule <- in_metric(schedule)
  units <- units_of(schedule)$shown
  case <- schedule[["case"]]
  if (!is.null(rule) && !is.null(case)) rule_cutter(as_harvest_rules(rule), case$model, 0, call)
  check_rule_units(rule, units)
  bands <- list(
    area = if (is.null(area)) 1 else to_metric(area, "area", units), level = level,
    replicates = replicates, seed = resolve_seed(seed), threads = resolve_threads(threads)
  )
  params <- list(
    title = title, schedule = schedule, area = area, rule = rule %||% usual_rule(schedule, units),
    bands = bands
  )
  render_report("harvest-report", params, file, format)
}

usual_rule <- function(schedule, units) {
  largest <- floor(from_metric(max(schedule$classes$lower), "diameter", units))
  years <- if (nrow(schedule$cuts) > 0) schedule$cuts$year else 0
  harvest_diameter_limit(min(if (units == "us") 16 else 40, largest), years, units = units)
}

# The schedule, doing nothing and the rule, all to the same year. A schedule that gives the stand
# left no value would lose by that alone, so there all three get its standing value.
report_options <- function(schedule, rule) {
  case <- schedule$case
  case$steps <- model_steps(case$model, schedule$horizon)
  if (case$terminal == "none" && !is.na(schedule$npv)) {
    case$terminal <- "standing"
    schedule <- evaluate_case(case, schedule$removals, NULL)
  }
  list(
    "This plan" = schedule, "Do nothing" = evaluate_case(case, NULL, NULL),
    "Simple rule" = evaluate_case(case, rule, NULL)
  )
}

# Each simulated stand loses the same shares of its classes as the mean stand does.
report_forecast <- function(schedule, bands) {
  case <- schedule$case
  cuts <- schedule$removals
  cuts$share <- ifelse(cuts$standing > 0, pmin(cuts$stems / cuts$standing, 1), 0)
  cuts$stems <- NULL
  predict(
    case$model, structure(case$start, class = "usher_starts"), schedule$horizon, cuts,
    case$covariates,
    by = "stand", interval = "prediction", level = bands$level, replicates = bands$replicates,
    seed = bands$seed, threads = bands$threads, area = bands$area
  )
}

# The amounts in `stems` of each class, summed by `group`, as columns headed in `units`.
report_amounts <- function(schedule, stems, group, units) {
  classes <- schedule$case$classes %||% schedule$classes
  products <- schedule$case$product_units
  total <- function(per_tree, kind) from_metric(c(rowsum(per_tree * stems, group)), kind, units)
  per <- unit_label("density", units)
  columns <- list(total(1, "density"), total(tree_basal_area(classes$dbh), "basal_area"))
  names(columns) <- c(paste0("Trees", per), unit_label("basal_area", units))
  for (name in names(products)) {
    title <- paste0(name, ", ", product_label(products[[name]], units), per)
    columns[[title]] <- total(
      classes$products[, name], if (is_cubic(products[[name]])) "volume" else "density"
    )
  }
  if (!all(is.na(classes[["revenue"]]))) {
    columns[[paste0("Value", per)]] <- total(classes$revenue - classes$cost, "density")
  }
  columns
}

# "one tree in three", for the nearest fraction that a marker can keep count of.
marking_words <- function(share) {
  marked <- c(1, 1, 1, 1, 1, 2, 1, 3, 2, 3, 4, 9)
  among <- c(10, 7, 5, 4, 3, 5, 2, 5, 3, 4, 5, 10)
  words <- c("one", "two", "three", "four", "five", "six", "seven", "eight", "nine", "ten")
  phrases <- c(
    "none", "one tree in twenty",
    paste(words[marked], ifelse(marked == 1, "tree in", "trees in"), words[among]), "every tree"
  )
  fractions <- c(0, 1 / 20, marked / among, 1)
  phrases[max.col(-abs(outer(share, fractions, `-`)), "first")]
}

# The first cut, with a row for each run of classes of a species that are marked alike.
marking_table <- function(schedule, units) {
  classes <- schedule$classes
  cut <- schedule$removals[schedule$removals$year == schedule$cuts$year[1], ]
  # A projection leaves a trace of trees in every class, far too few to find.
  rows <- which(cut$standing >= 0.01)
  words <- marking_words(cut$stems[rows] / cut$standing[rows])
  run <- data.table::rleid(classes$species[rows], words)
  first <- rows[!duplicated(run)]
  last <- rows[!duplicated(run, fromLast = TRUE)]
  largest <- !duplicated(classes$species[last], fromLast = TRUE)
  size <- function(dbh) {
    formatC(from_metric(dbh, "diameter", units), format = "f", digits = 1, drop0trailing = TRUE)
  }
  group <- replace(rep(0L, nrow(cut)), rows, run)
  amounts <- lapply(report_amounts(schedule, cut$stems, group, units), utils::tail, length(first))
  table <- c(list(
    Species = species_labels(classes$species[first], schedule[["case"]]$common_names),
    Dbh = paste(
      size(classes$lower[first]),
      ifelse(largest, "and over", paste("to", size(classes$upper[last])))
    ),
    Mark = words[!duplicated(run)]
  ), amounts)
  names(table)[2] <- paste0("Dbh, ", unit_label("diameter", units))
  lapply(table, `[`, table$Mark != "none")
}
