# A census given to as_census() again. Each argument either gives what it would have given at the
# first reading, or draws a warning because that reading used up some of what it needs.

# Whether an argument only says again how the census was read, or names the census's own column.
repeats_reading <- function(value, name, x) {
  record <- attr(x, "settings")[["read_with"]]
  # Censuses of format 1 have no record.
  usual <- list(unit = "cm", size = "diameter", by = "stem")
  own <- c(as.list(stats::setNames(nm = census_columns)), date = "time")
  same <- identical(value, (record %||% usual)[[name]])
  if (name %in% source_arguments) {
    return(same || identical(value, own[[name]]) || (isFALSE(value) && is.null(record[[name]])))
  }
  gone <- is.character(value) && !all(value %in% c(names(x), names(attr(x, "visits"))))
  identical(value, own[[name]]) || (same && (gone || name == "nest_dbh"))
}

warn_read_again <- function(what) {
  warn(c(
    "{.arg {what}} can be applied only to what this census still holds, not to all that was read.",
    x = if ("by" %in% what) "It no longer knows which stems make one tree.",
    x = if ("plot" %in% what) {
      "Visits without trees are lost, and trees keep their weights unless you give
       {.arg plot_area}."
    },
    i = "Read the file or data frame again, and give {cli::qty(what)}{?it/them} there."
  ), class = "standmatrix_left_out")
}

# The `actions` and `limits` that would need cells which the first reading mended.
spent_choices <- function(x, args) {
  settings <- attr(x, "settings")
  found <- unique(census_problems(x)$problem)
  was <- settings$actions
  spent <- c(
    duplicate = "conflicting duplicate" %in% found, species = "species changed" %in% found,
    resurrected = any(governed_problems$resurrected %in% found),
    outlier = "diameter outlier" %in% found, missed = was$missed == "recruit",
    vanished = is.character(settings[["read_with"]][["interval"]]),
    audit = identical(was[["audit"]], "ignore")
  )
  # Whatever was listed can be stopped at.
  changed <- names(Filter(isTRUE, Map(function(action, name) {
    !identical(action, was[[name]]) && (action != "error" || name %in% c("missed", "audit"))
  }, args$actions, names(args$actions))))
  limits <- args[["limits"]]
  raised <- names(limits)[which(limits > settings$limits[names(limits)])]
  erased <- c(dbh = "impossible diameter", growth = "diameter outlier")
  c(
    paste0("actions$", intersect(changed, names(which(spent))), recycle0 = TRUE),
    if (any(erased[raised] %in% found)) "limits"
  )
}

# `args` without those that change nothing.
arguments_again <- function(x, args) {
  args <- Filter(length, args)
  args <- args[!vapply(names(args), function(name) repeats_reading(args[[name]], name, x), TRUE)]
  # Statuses that were written into the census have yet to be read.
  coded <- !is.null(args[["status_codes"]]) && !all(x$status %in% census_statuses)
  spent <- setdiff(intersect(names(args), source_arguments), if (coded) "status_codes")
  # Who counts as a recruit was settled by the weights of the first reading.
  design <- census_design(x)
  spent <- c(spent, intersect(names(args), c(
    if (design$kind != "fixed") c("weight", "plot_area", "baf"),
    if (design$recruits == "estimated") "nest_dbh"
  )), spent_choices(x, args))
  if (length(spent) > 0) warn_read_again(spent)
  args
}

check_census_again <- function(x, args, call) {
  check_census(x, call = call)
  args <- arguments_again(x, args)
  census <- rebuild_census(list(x), args, call)
  was <- attr(x, "settings")
  now <- attr(census, "settings")
  # A newcomer that is now too large for a recruit may have been seen under the threshold before.
  stricter <- c(
    if (now$nest_dbh < was$nest_dbh) c("weight", "baf", "nest_dbh"),
    if (now$recruit_growth < was$recruit_growth && "recruit" %in% names(args[["limits"]])) "limits"
  )
  # On a wider circle of the IFN, recruits are told by their distances, which a census lacks.
  if (identical(was[["read_with"]]$format, "IFN") && now$nest_dbh > was$nest_dbh) {
    warn_read_again(intersect(c("min_dbh", "nest_dbh"), names(args)))
  }
  if (isTRUE(was[["read_with"]]$trimmed) && any(stricter %in% names(args))) {
    warn_read_again(intersect(stricter, names(args)))
  }
  stop_at_problems(attr(census, "problems"), args$actions, call)
  if (identical(args$actions$audit, "error")) {
    raise_findings(census, stored_findings(census), rlang::env(args = args, call = call))
  }
  census
}
