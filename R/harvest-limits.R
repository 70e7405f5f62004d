# The limits on each cut, as the user gives them and as the solvers read them.

# The limits in metric units. `case` is from harvest_case(); `guessed` if the user named no units.
cut_limits <- function(min_removal = 0, min_basal_area = 0, max_basal_area = Inf, max_removal = Inf,
                       max_intensity = 1, keep_large = NULL, min_share = NULL, case = NULL,
                       guessed = FALSE, call = caller_env()) {
  check_limit_range(min_removal, max_removal, call)
  check_limit_range(min_basal_area, max_basal_area, call)
  check_number(max_intensity, 0, 1, call = call)
  check_numbers(keep_large, 0, size = 2, null = TRUE, call = call)
  if (!is.null(keep_large) && !setequal(names(keep_large), c("dbh", "stems"))) {
    abort("{.arg keep_large} must be named, as in {.code c(dbh = 50, stems = 10)}.", call = call)
  }
  if (!is.null(min_share)) min_share <- check_min_share(min_share, case$model, call)
  units <- case$units %||% "metric"
  given <- any(
    c(min_removal, min_basal_area, keep_large) > 0, is.finite(c(max_removal, max_basal_area))
  )
  if (guessed && given && !is.null(case$cruise) && units_given(case$cruise) != units) {
    cli::cli_inform(
      "Limits are read in {unit_label('basal_area', units)} and {unit_label('volume', units)}, like
       the timber and unlike the cruise. Give {.arg units} to choose.",
      class = "standmatrix_units"
    )
  }
  list(
    min_removal = to_metric(min_removal, "volume", units),
    max_removal = to_metric(max_removal, "volume", units),
    min_basal_area = to_metric(min_basal_area, "basal_area", units),
    max_basal_area = to_metric(max_basal_area, "basal_area", units), max_intensity = max_intensity,
    large_dbh = to_metric(keep_large[["dbh"]] %||% 0, "diameter", units),
    large_stems = to_metric(keep_large[["stems"]] %||% 0, "density", units), min_share = min_share
  )
}

check_limit_range <- function(least, most, call, args = c(caller_arg(least), caller_arg(most))) {
  force(args)
  check_number(least, 0, arg = args[1], call = call)
  if (!identical(most, Inf)) check_number(most, 0, open = TRUE, arg = args[2], call = call)
  if (least > most) {
    abort(
      "The problem is infeasible: {.arg {args[1]}} ({least}) is above {.arg {args[2]}} ({most}).",
      class = "standmatrix_infeasible", call = call
    )
  }
}

check_min_share <- function(min_share, model, call) {
  check_numbers(min_share, 0, 1, call = call)
  if (!rlang::is_named(min_share) || anyDuplicated(names(min_share)) > 0 || sum(min_share) > 1) {
    abort(
      "{.arg min_share} must be named by species, each once, and sum to 1 or less.", call = call
    )
  }
  named_by_group(min_share, model, "min_share", call)
}

# The limits with what they need of each class, as HarvestProblem in harvest/problem.h has them.
class_limits <- function(limits, classes) {
  # Species may have different classes. Each has its large trees from its nearest class limit.
  size <- round(pmin(classes$dbh, limits$large_dbh), 8)
  c(limits, list(
    large_size = size, min_shares = as.numeric(limits$min_share),
    share_areas = classes$basal_area * outer(
      classes$species, as.character(names(limits$min_share)), `==`
    )
  ))
}

# A steady state keeps its large trees outright, and has no need of a `fallback`.
describe_limits <- function(limits, units, fallback) {
  limits <- limits %||% cut_limits()
  amount <- function(name, kind) quantity(limits[[name]], kind, units)
  c(
    if (limits$min_removal > 0) paste("fell at least", amount("min_removal", "volume")),
    if (is.finite(limits$max_removal)) paste("fell at most", amount("max_removal", "volume")),
    if (limits$max_intensity < 1) {
      paste0("fell at most ", 100 * limits$max_intensity, "% of the basal area")
    },
    if (limits$min_basal_area > 0) paste("leave at least", amount("min_basal_area", "basal_area")),
    if (is.finite(limits$max_basal_area)) {
      paste("leave at most", amount("max_basal_area", "basal_area"))
    },
    if (limits$large_stems > 0) {
      paste(
        "spare", sub("/", " trees/", amount("large_stems", "density")), "of",
        amount("large_dbh", "diameter"), if (fallback) "or the next largest" else "or more"
      )
    },
    paste0(
      "keep ", names(limits$min_share), " at ", 100 * limits$min_share, "% of the basal area",
      recycle0 = TRUE
    )
  )
}

limits_line <- function(limits, units, fallback = TRUE) {
  each <- describe_limits(limits, units, fallback)
  if (length(each) > 0) paste0("Limits on a cut: ", paste(each, collapse = "; "), ".")
}
