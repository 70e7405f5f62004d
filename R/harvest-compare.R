#' Best schedules across discount rates and minimum removals
#'
#' Runs [harvest_optimise()] for every combination of `discount` and `min_removal`, which gives
#' Table 3 of Pyy et al. (2017). Under a `future::plan()` the combinations run in parallel.
#'
#' @inheritParams harvest_optimise
#' @param discount A numeric vector of annual discount rates, as fractions.
#' @param min_removal A numeric vector of minimum removals in m³/ha, or ft³/acre in US units.
#' @param ... Further arguments for [harvest_optimise()], such as `age`.
#' @return A data frame of class `harvest_comparison` with a row for each combination: `discount`,
#'   `min_removal`, the number of `cuts`, the `rotation` (the age at the last cut), the total
#'   `volume` and its `sawlog_share`, `npv`, `land_value`, `mai`, and `status`, which is
#'   `"converged"`, `"stopped early"` or `"infeasible"`. The list column `schedule` holds each
#'   `harvest_schedule`, or `NULL` where there is none. Printing shows every cut.
#' @inherit stand_weibull references
#' @examples
#' # Invented coefficients
#' pine <- usher_model(seq(5, 35, 5), growth = rate_linear(0.4, -0.007), mortality = 0.02, step = 5)
#' timber <- harvest_timber(
#'   sawlog = function(dbh) 0.0009 * pmax(dbh^2 - 250, 0), pulpwood = function(dbh) 0.004 * dbh,
#'   prices = c(sawlog = 58, pulpwood = 17)
#' )
#' harvest_compare(
#'   pine, stand_weibull(1000, 9, 12), timber,
#'   discount = c(0.03, 0.05), horizon = 60, min_removal = 70, age = 25
#' )
#' @export
harvest_compare <- function(model, initial, timber, discount, horizon, min_removal = 0, ...) {
  check_required(initial)
  check_numbers(discount, 0)
  check_numbers(min_removal, 0)
  for (rate in discount[discount >= 1]) check_discount(rate)
  model <- as_model(model)
  check_model(model)
  timber <- current_timber(timber)
  # Volume functions may use objects that a worker process lacks.
  timber$classes <- timber_classes(timber, model, initial = initial)
  table <- expand.grid(
    discount = unique(discount), min_removal = unique(min_removal), KEEP.OUT.ATTRS = FALSE
  )
  schedules <- unname(warn_once(key = conditionMessage, map_items(
    split(table, seq_len(nrow(table))), optimise_case,
    settings = list(model = model, initial = initial, timber = timber, horizon = horizon, ...),
    label = "Optimising"
  )))
  failed <- vapply(schedules, inherits, logical(1), "error")
  if (all(failed)) stop(schedules[[1]])
  if (any(failed)) {
    warn(
      "The problem is infeasible with a {.arg min_removal} of
       {list_some(unique(table$min_removal[failed]))}.",
      class = "standmatrix_infeasible"
    )
  }
  schedules[failed] <- list(NULL)
  each <- function(get) vapply(schedules, function(x) if (is.null(x)) NA_real_ else get(x), 1)
  first <- schedules[[which(!failed)[1]]]
  table$min_removal <- to_metric(table$min_removal, "volume", first$case$units)
  table$cuts <- each(function(x) nrow(x$cuts))
  table$rotation <- each(function(x) max(x$age, x$cuts$age))
  table$volume <- each(function(x) sum(x$cuts$volume))
  sawlog <- each(function(x) sum(x$cuts$volume * x$cuts$sawlog_share, na.rm = TRUE))
  table$sawlog_share <- known_ratio(sawlog, table$volume)
  for (name in c("npv", "land_value", "mai")) table[[name]] <- each(function(x) x[[name]])
  converged <- each(function(x) x$converged) %in% 1
  table$status <- ifelse(failed, "infeasible", ifelse(converged, "converged", "stopped early"))
  table$schedule <- I(schedules)
  table <- structure(table, class = c("harvest_comparison", "data.frame"))
  set_units(table, shown = units_of(first)$shown)
}

optimise_case <- function(case, settings) {
  arguments <- c(settings, as.list(case))
  # Passing names rather than values keeps the model out of the call that an error shows.
  call <- rlang::call2("harvest_optimise", !!!rlang::syms(stats::setNames(nm = names(arguments))))
  tryCatch(eval(call, arguments), standmatrix_infeasible = identity)
}

#' @export
print.harvest_comparison <- function(x, ...) {
  if (!all(c("discount", "min_removal", "status", "schedule") %in% names(x)) || nrow(x) == 0) {
    print(as.data.frame(x)[setdiff(names(x), "schedule")], ...)
    return(invisible(x))
  }
  units <- units_of(x)$shown
  shown <- as_shown(x)
  for (i in seq_len(nrow(x))) {
    schedule <- shown$schedule[[i]]
    if (i > 1) writeLines("")
    print_lines(paste0(
      "Discount ", format_discount(x$discount[i]), ", minimum removal ",
      signif(shown$min_removal[i], 6),
      " ", unit_label("volume", units), if (x$status[i] != "converged") paste0(": ", x$status[i])
    ))
    if (is.null(schedule)) next
    if (nrow(schedule$cuts) == 0) print_lines("Nothing is cut.") else print_cuts(schedule)
    print_lines(paste0(
      "Net present value ", format_money(schedule$npv), " per ", area_word(units),
      if (schedule$objective == "land_value") paste("; land", format_money(schedule$land_value)),
      sprintf("; mean annual increment %.2f %s", schedule$mai, unit_label("volume", units))
    ))
  }
  print_lines(caution_lines(unique(unlist(lapply(x$schedule, `[[`, "cautions")))))
  invisible(x)
}

#' @export
tidy.harvest_comparison <- function(x, ...) {
  check_dots_empty()
  set_units(as.data.frame(x)[setdiff(names(x), "schedule")], held = units_of(x)$held)
}
