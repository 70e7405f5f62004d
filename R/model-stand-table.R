# A stand typed as a data frame, by diameter or by class.

# A column of stems for each stand. `number` is the stand of each row.
frame_stems <- function(model, stand, arg, call, number = rep(1L, nrow(stand))) {
  by <- if ("class" %in% names(stand) && !"dbh" %in% names(stand)) "class" else "dbh"
  check_columns(stand, c(by, "stems", if (length(model$blocks) > 1) "species"), arg, call)
  check_numbers(stand$stems, 0, arg = paste0(arg, "$stems"), call = call)
  check_numbers(stand[[by]], 0, arg = paste0(arg, "$", by), call = call)
  for (name in intersect(c("year", "plot", "sim"), names(stand))) {
    if (length(unique(stand[[name]])) > 1) {
      abort(
        "{.arg {arg}} must be one stand, but has more than one {.field {name}}. Keep one of them.",
        call = call
      )
    }
  }
  classes <- model_classes(model)
  if (by == "class") check_class_numbers(stand$class, arg, call)
  species <- table_species(model, stand)
  note_strangers(model, species, stand$stems)
  block <- block_of(model, species)
  check_species_known(species[is.na(block)], model, arg, call)
  position <- if (by == "dbh") {
    class_position(model, species, stand$dbh)
  } else {
    match(paste(names(model$blocks)[block], stand$class), paste(classes$species, classes$class))
  }
  if (anyNA(position)) {
    abort(c(
      "Row {list_some(which(is.na(position)))} of {.arg {arg}} is in none of the model's classes.",
      i = "Remove those rows, or see the classes with {.fn usher_rates}.",
      i = "For diameters in inches, or in a column {.field class}, use {.fn stand_cruise}."
    ), call = call)
  }
  stands <- max(number, 1L)
  if (by == "class") {
    return(sum_by(stand$stems, position, nrow(classes), number, stands))
  }
  stems <- classed_stems(model, position, stand$dbh, stand$stems, number, stands)
  typed <- sum(stand$stems * tree_basal_area(stand$dbh))
  note_rounded_area(sum(stems * tree_basal_area(classes$dbh)) / typed - 1, arg)
  stems
}

# Trees at their `position`, as classes by stands. A forest's trees are shared between the midpoints
# on either side of their diameter, in the proportions that keep their basal area.
classed_stems <- function(model, position, dbh, stems, number = rep(1L, length(dbh)), stands = 1L) {
  classes <- model_classes(model)
  tally <- function(x, at) sum_by(x, at, nrow(classes), number, stands)
  if (!inherits(model$blocks[[1]]$rates$growth, "forest_rate")) {
    return(tally(stems, position))
  }
  own <- classes$dbh[position]
  beside <- pmin(pmax(position + as.integer(sign(round(dbh - own, 8))), 1L), nrow(classes))
  shared <- beside != position & classes$species[beside] == classes$species[position]
  moved <- stems * ifelse(shared, (dbh^2 - own^2) / (classes$dbh[beside]^2 - own^2), 0)
  tally(stems - moved, position) + tally(moved, beside)
}

note_rounded_area <- function(excess, arg) {
  if (isTRUE(abs(excess) > 0.03)) {
    cli::cli_inform(c(
      "At the midpoints of the model's classes, {.arg {arg}} has {round(100 * abs(excess))}%
       {if (excess > 0) 'more' else 'less'} basal area than its diameters give.",
      i = "Narrower classes that reach the largest tree would come closer."
    ), class = "standmatrix_rounded")
  }
}

# The covariates of the model that a table of stems holds, with a value for each stand. A column
# that varies within a stand describes its trees, and is left alone.
table_covariates <- function(model, table, number = rep(1L, nrow(table))) {
  names <- setdiff(intersect(model_covariates(model), names(table)), c("year", "plot"))
  columns <- lapply(as.list(table)[names], function(values) {
    known <- which(!is.na(values))
    own <- values[known[match(seq_len(max(number, 1L)), number[known])]]
    if (length(known) > 0 && all(values[known] == own[number[known]])) own
  })
  if (any(lengths(columns) > 0)) Filter(length, columns)
}

# Foresters name a class by its diameter, and 6, 8, 10, 12 are then inches rather than class
# numbers.
check_class_numbers <- function(class, arg, call) {
  class <- sort(unique(class))
  if (length(class) < 2 || class[1] < 2) {
    return(invisible())
  }
  text <- c(
    "The column {.field class} of {.arg {arg}} holds {list_some(class)}, which look like diameters
     rather than the numbers of the model's classes.",
    i = "For inches use {.code stand_cruise(x, units = \"us\")}. For cm call the column
         {.field dbh}. For class numbers, add a row for class 1, with 0 stems if need be."
  )
  if (all(diff(class) %% 2 == 0) && (length(class) > 2 || class[1] >= 6)) {
    abort(text, class = "standmatrix_question", call = call)
  }
  if (length(class) > 2 && class[1] >= 4) warn(c(text, i = "They were read as class numbers."))
}
