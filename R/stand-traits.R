# Species traits and the biomass of a tree.

#' Species traits and biomass
#'
#' Functions that report biomass, carbon or shade tolerance take a `traits` argument. Biomass is the
#' dry weight above ground, and half of it is taken to be carbon.
#'
#' `traits` is one of:
#'
#' * A data frame with a row per species. Its `species` column holds the census's names or codes;
#'   FIA's codes, common names and scientific names stand for each other. A row whose `species` is
#'   `NA` stands for every species not listed. The other columns are optional: `jenkins_group` (1 to
#'   10, see below); `b1` and `b2`, your own coefficients, which take precedence over the group; and
#'   `shade_tolerance`, from 0 (intolerant) to 1 (tolerant).
#' * One whole number: the Jenkins group of all trees.
#' * A function of the vectors `species` and `dbh` (cm) that returns each tree's biomass in kg.
#'
#' A tree's biomass in kg is `exp(b1 + b2 * log(dbh))`. The groups are those of Jenkins et al.
#' (2003), fitted to North American trees:
#'
#' | Group | Species | b1 | b2 |
#' |---|---|---|---|
#' | 1 | Cedar, larch | -2.0336 | 2.2592 |
#' | 2 | Douglas-fir | -2.2304 | 2.4435 |
#' | 3 | True fir, hemlock | -2.5384 | 2.4814 |
#' | 4 | Pine | -2.5356 | 2.4349 |
#' | 5 | Spruce | -2.0773 | 2.3323 |
#' | 6 | Aspen, alder, cottonwood, willow | -2.2094 | 2.3867 |
#' | 7 | Soft maple, birch | -1.9123 | 2.3651 |
#' | 8 | Mixed hardwood | -2.4800 | 2.4835 |
#' | 9 | Hard maple, oak, hickory, beech | -2.0127 | 2.4342 |
#' | 10 | Woodland | -0.7152 | 1.7029 |
#'
#' @references Jenkins, J. C., Chojnacky, D. C., Heath, L. S. and Birdsey, R. A. (2003).
#'   National-scale biomass estimators for United States tree species. *Forest Science* 49, 12-35.
#' @name stand-traits
NULL

jenkins_coefficients <- cbind(
  b1 = c(-2.0336, -2.2304, -2.5384, -2.5356, -2.0773, -2.2094, -1.9123, -2.4800, -2.0127, -0.7152),
  b2 = c(2.2592, 2.4435, 2.4814, 2.4349, 2.3323, 2.3867, 2.3651, 2.4835, 2.4342, 1.7029)
)

# The share of dry biomass that is carbon.
carbon_fraction <- 0.5

# `traits` as a function, or as a table with `species` and whichever of `b1`, `b2` and
# `shade_tolerance` it can supply.
as_traits <- function(traits, call = caller_env()) {
  if (is.function(traits)) {
    return(traits)
  }
  if (is.numeric(traits) && length(traits) == 1) {
    traits <- data.frame(species = NA, jenkins_group = traits)
  }
  check_class(traits, "data.frame", "a data frame, a Jenkins group or a function", call = call)
  check_columns(traits, "species", call = call)
  table <- data.frame(species = as.character(traits[["species"]]))
  repeated <- unique(table$species[duplicated(table$species)])
  if (length(repeated) > 0) {
    abort(
      "{.arg traits} must have one row per species, but repeats {list_some(repeated)}.",
      call = call
    )
  }
  group <- trait_column(traits, "jenkins_group", \(x) x %in% 1:10, "groups 1 to 10", call)
  if (!is.null(group)) table[c("b1", "b2")] <- jenkins_coefficients[group, , drop = FALSE]
  if (any(c("b1", "b2") %in% names(traits))) {
    check_columns(traits, c("b1", "b2"), call = call)
    own <- !is.na(traits[["b1"]]) | !is.na(traits[["b2"]])
    for (name in c("b1", "b2")) {
      value <- trait_column(traits, name, is.finite, "finite numbers", call)
      table[[name]] <- ifelse(own, value, table[[name]] %||% NA_real_)
    }
  }
  table$shade_tolerance <- trait_column(
    traits, "shade_tolerance", \(x) x >= 0 & x <= 1, "numbers from 0 to 1", call
  )
  if (ncol(table) == 1) {
    abort(c(
      "{.arg traits} needs a column {.field jenkins_group}, {.field b1} and {.field b2}, or
       {.field shade_tolerance}.",
      i = "Its columns are {list_some(names(traits), 20)}. See {.code help('stand-traits')}."
    ), call = call)
  }
  table
}

trait_column <- function(traits, name, valid, expected, call) {
  value <- traits[[name]]
  if (is.null(value)) {
    return(NULL)
  }
  bad <- !is.na(value)
  if (is.numeric(value)) bad <- bad & !valid(value)
  if (any(bad)) {
    abort(c(
      "The column {.field {name}} of {.arg traits} must hold {expected}.",
      x = "Found {list_some(paste(value[bad], 'for', traits[['species']][bad]))}."
    ), call = call)
  }
  as.numeric(value)
}

# Each tree's row of a traits table: its species' own, else the row for all others, else NA.
trait_rows <- function(species, table) {
  found <- distinct_values(species)
  rows <- resolve_species(found$values, table$species)
  replace(rows, is.na(rows), match(NA, table$species))[found$code]
}

# For `traits` from as_traits(). Rows may also name a model's `groups` of species.
warn_unused_traits <- function(traits, species, weight = 1, groups = NULL) {
  if (is.data.frame(traits) && anyNA(traits$species) && nrow(traits) > 1) {
    listed <- traits$species[!traits$species %in% setdiff(groups, species)]
    warn_unused_species(listed, species, "traits", weight)
  }
}

# Dry biomass above ground in kg. A tree of unknown diameter gets NA. A species without traits is an
# error, or NA when `strict` is FALSE.
tree_biomass <- function(species, dbh, traits, strict = TRUE, call = caller_env()) {
  traits <- as_traits(traits, call)
  species <- rep_len(as.character(species), length(dbh))
  if (is.function(traits)) {
    biomass <- own_biomass(species, dbh, traits, call)
  } else {
    if (is.null(traits$b1)) {
      abort(
        "For biomass, {.arg traits} needs {.field jenkins_group}, or {.field b1} and {.field b2}.",
        call = call
      )
    }
    rows <- trait_rows(species, traits)
    biomass <- exp(traits$b1[rows] + traits$b2[rows] * log(dbh))
  }
  unknown <- unique(species[is.na(biomass) & !is.na(dbh)])
  if (strict && length(unknown) > 0) {
    abort(c(
      "{.arg traits} gives no biomass for {list_some(unknown)}.",
      i = "Add {cli::qty(length(unknown))}{?it/them}, or a row with {.code species = NA} for all
           species not listed. See {.code help('stand-traits')}."
    ), "standmatrix_bad_data", call = call)
  }
  biomass
}

own_biomass <- function(species, dbh, allometry, call) {
  biomass <- rep(NA_real_, length(dbh))
  known <- !is.na(dbh)
  if (!any(known)) {
    return(biomass)
  }
  value <- withCallingHandlers(allometry(species[known], dbh[known]), error = function(error) {
    abort(
      "The allometry failed when called with {.arg species} and {.arg dbh}.",
      parent = error, call = call
    )
  })
  numbers <- is.numeric(value) || all(is.na(value))
  if (!numbers || length(value) != sum(known) || any(value < 0 | value == Inf, na.rm = TRUE)) {
    abort(c(
      "The allometry must return one biomass in kg for each tree, finite and not negative.",
      x = "For {count_of(sum(known), 'tree')} it returned {describe_value(value)}."
    ), call = call)
  }
  biomass[known] <- value
  biomass
}
