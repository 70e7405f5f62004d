# The parts of a census stacked into one list of typed columns, a row for each row of the source.

census_columns <- c("plot", "tree", "species", "year", "dbh", "status", "weight")
optional_columns <- c("time", "hom", "point", "recruit")

# A table that was once a census, and still begins as one, brings its optional columns along.
add_census_roles <- function(roles, table, given, reading) {
  if (!identical(utils::head(names(table), length(census_columns)), census_columns)) {
    return(roles)
  }
  types <- list(time = is.numeric, point = is.numeric, recruit = is.logical)
  for (name in intersect(names(types), names(table))) {
    role <- if (name == "time") "date" else name
    if (is.null(roles[[role]]) && types[[name]](table[[name]]) && is.null(given[[role]])) {
      roles[[role]] <- match(name, names(table))
      if (is.null(reading$format) && !reading$rebuilt) note_column(reading, role, name)
    }
  }
  roles
}

# The arguments that name a part's columns, or rule a role out.
given_roles <- function(part, reading) {
  given <- reading$args[intersect(names(reading$args), names(role_names))]
  if (is.character(reading$args$interval)) given$interval <- reading$args$interval[1]
  given <- utils::modifyList(given, part$given %||% list())
  columns <- names(part$table)
  if (identical(utils::head(columns, length(census_columns)), census_columns)) {
    if (is.null(given$species)) note_column(reading, "species", "species")
    given$species <- given$species %||% "species"
  }
  # An area that was given outranks a weight that would be guessed.
  area <- Filter(Negate(isFALSE), Filter(length, reading$args[c("plot_area", "baf")]))
  if (is.null(given$weight) && length(area) > 0) {
    given$weight <- FALSE
    if (length(candidate_columns("weight", columns)) > 0) {
      add_note(reading, paste0(
        "Weights are from `", names(area)[1], "`; name a column with `weight` to use that."
      ))
    }
  }
  given
}

# The roles that the part must have. Among several tables, each may be a visit in itself.
needed_roles <- function(part, reading) {
  if (part$wide || isTRUE(reading$one_visit)) {
    return("dbh")
  }
  stated <- is.numeric(reading$args$year) || !is.null(reading$args$interval)
  alone <- length(reading$origin$size) == 1
  c("dbh", "tree", if (alone && !stated) c("year", "date"), if (alone) "visit")
}

part_roles <- function(part, reading) {
  table <- part$table
  given <- given_roles(part, reading)
  needed <- needed_roles(part, reading)
  reading$all_columns <- names(table)
  roles <- find_roles(table, given, needed, reading)
  counts <- "A census needs tagged trees; counts of trees by size class go to {.fn usher_mle}."
  if (is.null(roles[["dbh"]])) {
    counted <- any(name_key(names(table)) %in% count_names) && "tree" %in% needed
    ask_column(reading, "the diameters", "dbh", c(
      "With a column for each visit, name them all in order.", if (counted) counts
    ))
  }
  if (is.null(roles$tree) && "tree" %in% needed) {
    ask_column(reading, "the trees' identifiers", "tree", counts)
  }
  roles <- add_census_roles(roles, table, c(given, reading$args["recruit"]), reading)
  usable <- vapply(table[unlist(roles)], function(x) is.atomic(x) && is.null(dim(x)), TRUE)
  if (!all(usable)) {
    abort(
      "{.field {names(usable)[!usable]}} must hold one value per row, not a list or a matrix.",
      class = "standmatrix_bad_data", call = reading$call
    )
  }
  roles
}

# A part's columns by role, diameters in cm, and the columns that have no role.
part_rows <- function(part, reading) {
  table <- part$table
  roles <- part_roles(part, reading)
  rows <- lapply(roles, function(at) {
    if (length(at) == 1) {
      return(table[[at]])
    }
    ids <- Map(as_ids, table[at], names(table)[at], list(reading$call))
    Reduce(function(a, b) join_ids(a, b, if (identical(at, roles$species)) " " else "/"), ids)
  })
  columns <- lapply(roles, function(at) names(table)[at])
  reading$columns <- utils::modifyList(columns, reading$columns)
  size <- NROW(table[[1]])
  rows$tree <- rows$tree %||% seq_len(size)
  rows$written <- rows[["dbh"]] %||% rep(NA_real_, size)
  name <- part$size_name %||% columns[["dbh"]]
  scale <- if (is.null(name)) 1 else size_scale(name, reading)
  rows$dbh <- as_numbers(rows$written, columns[["dbh"]], reading$call)
  if (!is.null(rows$dbh2)) {
    rows$dbh <- mean_of_readings(rows$dbh, as_numbers(rows$dbh2, columns$dbh2, reading$call))
    rows$dbh2 <- NULL
    add_note(reading, "Each diameter is the mean of two readings.")
  }
  # Rounding keeps 127 mm from falling short of a threshold of 12.7 cm.
  if (scale != 1) rows$dbh <- round(rows$dbh * scale, 10)
  # Dates and the parts of a compound name are of use in their own right.
  used <- unlist(roles[lengths(roles) == 1 & !names(roles) %in% c("date", "stem")])
  used <- c(used, intersect(unlist(roles), which(names(table) %in% c(census_columns, "time"))))
  list(rows = rows, other = table[setdiff(which(nzchar(names(table))), used)])
}

# Columns of different types are joined as text.
stack_columns <- function(tables, sizes) {
  names <- unique(unlist(lapply(tables, names)))
  columns <- lapply(names, function(name) {
    pieces <- lapply(tables, `[[`, name)
    present <- !vapply(pieces, function(x) is.null(x) || (is.logical(x) && all(is.na(x))), TRUE)
    kind <- function(x) if (is.integer(x) && !is.object(x)) "numeric" else class(x)
    kinds <- unique(lapply(pieces[present], kind))
    if (length(kinds) > 1) pieces[present] <- lapply(pieces[present], map_distinct, as_text)
    pieces[!present] <- list(NULL)
    data.table::rbindlist(Map(function(x, size) {
      if (is.null(x)) list(row = seq_len(size)) else list(row = seq_len(size), value = x)
    }, pieces, sizes), fill = TRUE)$value %||% rep(NA, sum(sizes))
  })
  stats::setNames(columns, names)
}

check_same_roles <- function(pieces, reading) {
  for (role in c("plot", "year")) {
    has <- vapply(pieces, function(piece) !is.null(piece$rows[[role]]), TRUE)
    if (any(has) && !all(has)) {
      abort(c(
        "Only some of the tables have a {role} column: {list_some(reading$origin$label[!has])}
         {?does/do} not.",
        i = "Give the column the same name in all of them."
      ), class = "standmatrix_bad_data", call = reading$call)
    }
  }
}

stack_parts <- function(parts, reading) {
  pieces <- lapply(parts, part_rows, reading)
  others <- lapply(pieces, function(piece) {
    stats::setNames(piece$other, make.unique(as.character(names(piece$other)), "_"))
  })
  reading$has_status <- vapply(pieces, function(piece) !is.null(piece$rows$status), TRUE)
  if (length(pieces) == 1) {
    return(c(pieces[[1]]$rows, list(other = others[[1]])))
  }
  check_same_roles(pieces, reading)
  sizes <- reading$origin$size
  c(stack_columns(lapply(pieces, `[[`, "rows"), sizes), list(other = stack_columns(others, sizes)))
}

census_rows <- function(x, reading) {
  rows <- stack_parts(arrange_parts(x, reading), reading)
  if (!is.null(reading$format)) {
    if (!is.null(rows$other[[".entry"]])) rows$entry <- as.character(rows$other[[".entry"]])
    rows$other[[".entry"]] <- NULL
  }
  rows <- type_ids(rows, reading)
  rows <- type_statuses(rows, reading)
  rows <- screen_diameters(rows, reading)
  if (!is.null(rows$weight)) rows$weight <- type_weights(rows, reading)
  if (!is.null(rows$hom)) {
    rows$hom <- as_numbers(rows$hom, reading$columns$hom, reading$call)
    rows$hom[is.nan(rows$hom) | rows$hom <= 0] <- NA
  }
  rows
}
