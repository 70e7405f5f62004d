# FIA's species codes and their names.

fia_species_cache <- new.env(parent = emptyenv())

# A row per species: species_code, common_name and scientific_name.
fia_species_table <- function() {
  fia_species_cache$table <- fia_species_cache$table %||% utils::read.csv(
    system.file("extdata", "fia-species.csv.gz", package = "standmatrix"),
    colClasses = "character", encoding = "UTF-8"
  )
  fia_species_cache$table
}

# The three columns above for `codes`. A code without a name stands for its own.
fia_species_names <- function(codes, reference = NULL) {
  table <- fia_species_table()
  if (!is.null(reference)) {
    own <- list(
      as_text(reference$SPCD), reference$COMMON_NAME, paste(reference$GENUS, reference$SPECIES)
    )
    table <- Map(c, stats::setNames(own, names(table)), table)
  }
  found <- distinct_values(codes)
  text <- as_text(found$values)
  at <- match(text, table$species_code)
  lapply(table, function(names) ifelse(is.na(at), text, names[at])[found$code])
}

# The position of each of `species` among the `known` names, NA where there is none. Case, accents
# and spacing may differ, and FIA's code, common name and scientific name stand for each other.
# Numbers are taken for FIA's codes only if nearly all on their side are such, since other
# inventories number their species too.
resolve_species <- function(species, known) {
  plain <- function(x) sub("^0+(?=[0-9]+$)", "", fold_text(chartr("_", " ", x)), perl = TRUE)
  species <- as_text(species)
  known <- as_text(known)
  at <- match(species, known, incomparables = NA)
  open <- which(is.na(at) & !is.na(species))
  # A loose spelling that fits two of the known names is neither.
  loose <- plain(known)
  loose[loose %in% loose[duplicated(loose) & !duplicated(known)]] <- NA
  at[open] <- match(plain(species[open]), loose, incomparables = NA)
  if (!anyNA(at[open])) {
    return(at)
  }
  table <- fia_species_table()
  fia_species_cache$keys <- fia_species_cache$keys %||% lapply(table, plain)
  keys <- fia_species_cache$keys
  entry <- function(names) {
    names <- plain(names)
    numbers <- unique(names[grepl("^[0-9]+$", names)])
    if (length(numbers) > 0 && mean(numbers %in% keys$species_code) < 0.9) {
      names[names %in% numbers] <- NA
    }
    row <- (match(names, unlist(keys, use.names = FALSE)) - 1) %% nrow(table) + 1
    list(row = row, name = names)
  }
  wanted <- entry(species)
  held <- entry(known)
  held$row[is.na(loose)] <- NA
  at[is.na(at)] <- match(wanted$row, held$row, incomparables = NA)[is.na(at)]
  # Varieties of one species have codes of their own, and share a name.
  for (column in keys[-1]) {
    names <- column[held$row]
    names[names %in% names[duplicated(names)]] <- NA
    at[is.na(at)] <- match(wanted$name, names, incomparables = NA)[is.na(at)]
  }
  at
}

# A row of a user's table that names no species is likely misspelt if trees are left to its default.
# A table for a whole region has many such rows, and leaves few trees. `listed` are the table's
# names, and `species` those of the trees, each standing for `weight` stems.
warn_unused_species <- function(listed, species, arg, weight = 1,
                                default = "the row for all others") {
  listed <- as_text(listed[!is.na(listed)])
  found <- distinct_values(as.character(species))
  names <- found$values
  stems <- sum_by(rep_len(as.numeric(weight), length(species)), found$code, length(names))
  row <- resolve_species(names, listed)
  unused <- listed[!seq_along(listed) %in% row]
  rest <- which(is.na(row) & !is.na(names))
  if (length(unused) > 0 && sum(stems[rest]) > sum(stems) / 100) {
    rest <- names[rest[order(-stems[rest])]]
    warn(c(
      "No tree takes the {cli::qty(length(unused))}row{?s} of {.arg {arg}} for
       {list_some(unused)}.",
      i = "Check the spelling. These species take {default}: {list_some(rest, 10)}."
    ), "standmatrix_left_out")
  }
}
