# Harvest and planting as users give them, and as Schedule in model/scenario.h reads them.

# `arg` is "harvest" or "planting". Column 1 holds what is done at every step, and each later column
# adds to it what is done in one year.
new_schedule <- function(model, x, steps, arg, call) {
  size <- nrow(model_classes(model))
  if (is.null(x) || (is.data.frame(x) && nrow(x) == 0) || identical(x, 0)) {
    return(list(stems = matrix(0, size, 0), shares = matrix(0, size, 0), event = -1L))
  }
  cells <- schedule_cells(model, schedule_table(model, x, arg, call), arg, call)
  dates <- sort(unique(cells$step))
  check_limit(size * (length(dates) + 1), "output_rows", "Use fewer years or classes.", call)
  column <- 1 + match(cells$step, dates, nomatch = 0)
  by_event <- function(amount) {
    sums <- sum_by(amount, cells$position, size, column, length(dates) + 1)
    sums[, -1] <- sums[, -1] + sums[, 1]
    sums
  }
  shares <- by_event(cells$share)
  over <- which(rowSums(shares > 1 + 1e-9) > 0)
  if (length(over) > 0) {
    abort(
      "The shares in {.arg {arg}} add up to more than 1 for {list_some(model_labels(model)[over])}
       cm.",
      call = call
    )
  }
  # Nothing follows the last year, so only a cut dated then is made.
  event <- c(rep(if (anyNA(cells$step)) 0L else -1L, steps), -1L)
  event[dates[dates <= steps] + 1] <- which(dates <= steps)
  schedule <- list(
    stems = by_event(cells$stems), shares = pmin(shares, 1), event = event, dates = dates
  )
  if (arg == "harvest" && any(cells$damage > 0)) schedule$damage <- pmin(by_event(cells$damage), 1)
  schedule
}

# Any form as a data frame.
schedule_table <- function(model, x, arg, call) {
  if (is.data.frame(x)) {
    return(as.data.frame(x))
  }
  classes <- model_classes(model)[c("species", "class")]
  if (is.numeric(x) && length(x) == 1 && nrow(classes) > 1) {
    if (arg == "planting") {
      return(data.frame(stems = x))
    }
    abort(c(
      "{.arg harvest} needs stems/ha for each of the model's {nrow(classes)} classes, not one
       number.",
      i = "To cut a tenth of the trees at every step, use {.code data.frame(share = 0.1)}."
    ), call = call)
  }
  if (is.matrix(x) && ncol(x) == nrow(classes)) {
    return(data.frame(
      classes[c(col(x)), ],
      year = (c(row(x)) - 1) * model$step, stems = c(x), row.names = NULL
    ))
  }
  cbind(classes, stems = stand_stems(model, x, arg, call))
}

check_schedule <- function(model, x, arg, call) {
  has <- function(columns) any(columns %in% names(x))
  amounts <- c("stems", if (arg == "harvest") "share")
  refuse <- function(wrong, problem) {
    if (wrong) abort(paste("{.arg {arg}}", problem), call = call)
  }
  refuse(!has(amounts), "needs its amounts in a column {.or {.field {amounts}}}.")
  refuse(
    length(unique(x[["plot"]])) > 1,
    "applies to every plot alike, so it cannot have several in a {.field plot} column."
  )
  refuse(
    !has("year") && any(tolower(names(x)) %in% c("year", "years", "age", "time")),
    "must give its dates in a column {.field year}, counted from the start."
  )
  refuse(
    has("stems") && !has("species") && length(model$blocks) > 1,
    "needs a {.field species} column to say whose stems it means."
  )
  refuse(
    has("stems") && !has(c("class", "dbh")) && arg == "harvest",
    "needs a {.field class} or {.field dbh} column to say which stems it means."
  )
  for (name in intersect(c("year", "class", "dbh", "min_dbh", "damage", amounts), names(x))) {
    most <- if (name %in% c("share", "damage")) 1 else Inf
    check_numbers(x[[name]], 0, most, arg = paste0(arg, "$", name), call = call)
  }
}

# A row for each class that a row of `x` reaches. `step` is NA for every step.
schedule_cells <- function(model, x, arg, call) {
  check_schedule(model, x, arg, call)
  x$species <- model_groups(model, x[["species"]], arg, call)
  classes <- model_classes(model)
  if (!is.null(x[["stems"]])) x$share <- NULL
  if (arg == "planting" && is.null(x[["dbh"]]) && is.null(x[["class"]])) x$class <- 1
  reached <- lapply(names(model$blocks), function(name) {
    rows <- which(rep_len(x[["species"]] %||% name, nrow(x)) == name)
    own <- which(classes$species == name)
    class <- x[["class"]]
    if (!is.null(x[["dbh"]])) class <- class_of(x$dbh, model$blocks[[name]]$breaks)
    if (is.null(class)) {
      return(cbind(rep(rows, each = length(own)), rep(own, length(rows))))
    }
    cbind(rows, own[match(class[rows], seq_along(own))])
  })
  reached <- do.call(rbind, reached)
  reached <- reached[!is.na(reached[, 2]), , drop = FALSE]
  astray <- setdiff(seq_len(nrow(x)), reached[, 1])
  if (length(astray) > 0) {
    abort(c(
      "Row {list_some(astray)} of {.arg {arg}} is in none of the model's classes.",
      i = "See the classes with {.fn usher_rates}."
    ), call = call)
  }
  if (!is.null(x[["year"]])) x$year <- model_steps(model, x$year, paste0(arg, "$year"), call)
  column <- function(name, default) rep_len(x[[name]] %||% default, nrow(x))[reached[, 1]]
  large <- classes$dbh[reached[, 2]] >= column("min_dbh", 0)
  list(
    position = reached[, 2], step = column("year", NA_real_),
    stems = column("stems", 0) * large, share = column("share", 0) * large,
    damage = column("damage", 0) * large
  )
}
