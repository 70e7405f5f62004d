# Diameters and weights, in the package's units.

# Centimetres of diameter per unit of the column, from the arguments or else from its name.
size_scale <- function(name, reading) {
  stated <- split_unit(name_key(name))
  words <- name_words(name)[[1]]
  worded <- c(mm = "mm", cm = "cm", inch = "in", inches = "in")[words]
  unit <- reading$args$unit %||% c(stats::na.omit(c(stated$unit, worded)), NA)[[1]]
  girth <- stated$key %in% c(girth_names, "c13") ||
    (any(words %in% girth_words) && !any(words %in% c(diameter_words, "d")))
  size <- reading$args$size %||% if (girth) "girth" else "diameter"
  if (is.null(reading$args$size) && size == "girth") add_note(reading, "Sizes were read as girths.")
  if (is.na(unit)) {
    unit <- reading$usual_unit %||% "cm"
    reading$unit_assumed <- unit == "cm"
    add_note(reading, paste0("Sizes were taken to be in ", sub("^in$", "inches", unit), "."))
  } else if (is.null(reading$args$unit) && unit != "cm") {
    unit_name <- sub("^in$", "inches", unit)
    add_note(reading, paste0("Sizes were read in ", unit_name, ", as their column's name says."))
  }
  reading$sizes <- list(unit = unit, size = size)
  size_units[[unit]] / if (size == "girth") pi else 1
}

# The number of trees that were over `size` at two visits or more. A slip of the pen happens once.
lasting_giants <- function(rows, size) {
  at <- if (max(0, rows$dbh, na.rm = TRUE) > size) which(rows$dbh > size) else integer()
  at <- at[!rows$dbh[at] %in% missing_sizes]
  sum(tabulate(encode_pairs_cpp(rows$plot[at], rows$tree[at])$code) > 1)
}
missing_sizes <- c(999, 999.9, 9999, 99999)

# The unit other than cm that the sizes point to, and how firmly: "sure", "likely" or "possible".
other_unit <- function(rows, dbh) {
  whole <- mean(dbh %% 1 == 0) > 0.95
  if (stats::median(dbh) < 0.8 && max(dbh) < 4) {
    return(list(unit = "m", name = "metres", evidence = "likely"))
  }
  large <- stats::median(dbh) >= 100 || sum(dbh > 250) >= max(5, 0.05 * length(dbh))
  giants <- lasting_giants(rows, 450)
  evidence <- if (large || (giants >= 3 && (whole || lasting_giants(rows, 900) >= 3))) {
    if (whole || giants > 0) "sure" else "likely"
  } else if (whole && lasting_giants(rows, 250) >= max(3, 0.002 * length(rows$dbh))) {
    "possible"
  }
  if (!is.null(evidence)) list(unit = "mm", name = "millimetres", evidence = evidence)
}

# The factor that turns the sizes into likely centimetres, for the checks that follow.
check_unit <- function(rows, reading) {
  dbh <- rows$dbh[seq.int(1, length(rows$dbh), by = max(1, length(rows$dbh) %/% 2e4))]
  dbh <- dbh[which(dbh > 0 & !dbh %in% missing_sizes)]
  other <- if (length(dbh) > 0) other_unit(rows, dbh)
  if (is.null(other)) {
    return(1)
  }
  question <- "The diameters in {.field {reading$columns$dbh}} run from {signif(min(dbh), 4)} to
    {signif(max(dbh), 4)}. Are they {other$name}? If so, give {.code unit = \"{other$unit}\"}. If
    they are centimetres, give {.code unit = \"cm\"}; if they are girths, add
    {.code size = \"girth\"}."
  answer <- list(unit = if (other$evidence == "sure") other$unit else NA)
  if (other$evidence == "possible") {
    doubt(reading, "diameters may be in millimetres", question, answer)
    return(1)
  }
  ask(reading, question, answer)
  size_units[[other$unit]]
}

# Zero is a missing diameter. Others that no tree can have are listed.
screen_diameters <- function(rows, reading) {
  scale <- if (isTRUE(reading$unit_assumed)) check_unit(rows, reading) else 1
  if (scale != 1) rows$dbh <- rows$dbh * scale
  rows$read <- rows$dbh
  unreadable <- if (is.numeric(rows$written)) integer() else which(is.nan(rows$dbh))
  unreadable <- unreadable[rows$status[unreadable] > 0]
  if (length(unreadable) > 0) {
    shown <- paste(
      dQuote(as_text(rows$written[unreadable]), FALSE), "in", describe_rows(reading, unreadable)
    )
    message <- "{.field {reading$columns$dbh}} holds text that is not a number:
                {list_some(shown, 3)}."
    if (length(unreadable) > 0.25 * sum(rows$status > 0)) {
      abort(
        c(message, i = "Correct it, or name another column with {.arg dbh}."),
        class = "standmatrix_bad_data", call = reading$call
      )
    }
    warn(c(message, i = "Those diameters are taken as missing."), class = "standmatrix_left_out")
    add_problems(reading, unreadable, "unreadable diameter", "diameter set to NA")
  }
  largest <- reading$limits[["dbh"]]
  bad <- c(
    integer(), if (min(1, rows$dbh, na.rm = TRUE) <= 0) which(rows$dbh <= 0),
    if (max(0, rows$dbh, na.rm = TRUE) > largest) which(rows$dbh > largest)
  )
  huge <- sum(rows$dbh[bad] > largest & !rows$dbh[bad] %in% missing_sizes)
  if (huge > 1 && huge > 0.5 * sum(rows$dbh > 0, na.rm = TRUE)) {
    abort(c(
      "Most diameters in {.field {reading$columns$dbh}} come to over {largest} cm.",
      i = "Check {.arg unit}, or name another column with {.arg dbh}."
    ), class = "standmatrix_bad_data", call = reading$call)
  }
  listed <- bad[rows$dbh[bad] != 0 & (rows$status[bad] > 0 | !all(reading$has_status))]
  add_problems(reading, listed, "impossible diameter", "diameter set to NA")
  if (length(bad) + length(unreadable) > 0) rows$dbh[c(bad, unreadable)] <- NA
  rows
}

type_weights <- function(rows, reading) {
  column <- reading$columns$weight
  weight <- as_strict_numbers(rows$weight, column, reading$call)
  negative <- which(weight < 0 & rows$status == 1L)
  if (length(negative) > 0) {
    abort(
      "{.field {column}} is negative in {list_some(describe_rows(reading, negative), 3)}.",
      class = "standmatrix_bad_data", call = reading$call
    )
  }
  weight[which(weight <= 0)] <- NA
  both <- which(!is.na(weight + rows$dbh))
  if (is.null(reading$args$weight) && length(both) >= 20 && stats::sd(weight[both]) > 0) {
    if (isTRUE(suppressWarnings(stats::cor(weight[both], rows$dbh[both])) > 0.7)) {
      ask(
        reading,
        "{.field {column}} rises with diameter. Is it a mass, and not stems per hectare? Give
         {.code weight = FALSE} to leave it out, or {.code weight = {deparse(column)}} to use it.",
        list(weight = FALSE)
      )
    }
  }
  if (name_key(column) %in% c("tpa", "treesperacre") && is.null(reading$args$weight)) {
    add_note(reading, paste(column, "was converted from trees per acre."))
    weight <- weight / hectares_per_acre
  }
  weight
}
