#' Describe each stand at each visit
#'
#' Sums the live trees of every plot and visit into the stand characteristics of Liénard et al.
#' (2015). Each tree counts for the stems per hectare that it stands for.
#'
#' A visit that found no live tree is a stand of zero. Only its shade tolerance is `NA`, since zero
#' would mean a stand of pioneers.
#'
#' Trees that lack a diameter, a species, a trait or an age are left out of the columns that need
#' it, and are reported. A total is then too low, and a mean covers the other trees. Where no tree
#' of a stand has what a column needs, that column is `NA`.
#'
#' @param census A census.
#' @param traits A data frame of species' Jenkins groups and shade tolerances, one Jenkins group, or
#'   a function; see [stand-traits]. `NULL` leaves out the columns that need traits.
#' @param age A string: the column of the census that holds tree ages in years. By default `"age"`,
#'   if there is one.
#' @param allometry A function of `species` and `dbh` (cm) that gives each tree's biomass in kg, to
#'   use your own equations together with the shade tolerances in `traits`.
#' @return A data frame with a row per visit:
#'
#'   | Column | Meaning |
#'   |---|---|
#'   | `plot`, `year` | The visit |
#'   | `stems` | Stems per hectare |
#'   | `basal_area` | Square metres per hectare |
#'   | `biomass`, `carbon` | Tonnes per hectare above ground, dry; with an allometry |
#'   | `gini_simpson` | One minus the sum of the squared shares of stems by species |
#'   | `richness` | Number of species |
#'   | `shade_tolerance` | Mean tolerance of the stems, from 0 to 1; with tolerances |
#'   | `mean_age` | Mean age of the stems; with ages |
#'
#'   The plot and visit covariates of [census_visits()] follow. If some plots of an FIA census are
#'   no longer forest or were replaced, `former_plot` marks them, and forecasts do not start from
#'   them.
#' @seealso [stand_dimensions()] and [mosaic_fit()], which take this table.
#' @examples
#' head(stand_summary(rhode_island))
#'
#' # The last row makes every other species a mixed hardwood.
#' traits <- data.frame(
#'   species = c("red maple", "eastern white pine", NA), jenkins_group = c(7, 4, 8)
#' )
#' head(stand_summary(rhode_island, traits))
#' @export
stand_summary <- function(census, traits = NULL, age = NULL, allometry = NULL) {
  call <- rlang::current_env()
  check_census(census)
  check_string(age, null = TRUE)
  if (!is.null(allometry)) check_class(allometry, "function", "a function of species and dbh")
  if (!is.null(traits)) traits <- as_traits(traits)
  allometry <- allometry %||% if (is.function(traits) || !is.null(traits$b1)) traits
  age <- age %||% if (is.numeric(census[["age"]]) && !all(is.na(census[["age"]]))) "age"

  visits <- census_visits(census)
  alive <- which(census$status == "alive")
  trees <- lapply(as.list(census)[c("plot", "year", "species", "dbh", "weight")], `[`, alive)
  trees$visit <- match_rows(trees, visits, c("plot", "year"))
  stands <- visits[c("plot", "year")]
  stands$stems <- sum_by(trees$weight, trees$visit, nrow(stands))
  total <- function(value) stand_total(value, trees, stands$stems)
  average <- function(value) total(value) / total(ifelse(is.na(value), NA, 1))

  warn_unused_traits(traits, trees$species, trees$weight)
  inform_left_out(is.na(trees$dbh), "a diameter", "basal area and biomass")
  stands$basal_area <- total(tree_basal_area(trees$dbh))
  if (!is.null(allometry)) {
    biomass <- tree_biomass(trees$species, trees$dbh, allometry, strict = FALSE, call = call)
    warn_traitless(is.na(biomass) & !is.na(trees$dbh), trees, "biomass")
    stands$biomass <- total(biomass) / 1000
    stands$carbon <- carbon_fraction * stands$biomass
  }
  stands[c("gini_simpson", "richness")] <- stand_diversity(trees, stands$stems)
  if (is.data.frame(traits) && !is.null(traits$shade_tolerance)) {
    tolerance <- traits$shade_tolerance[trait_rows(trees$species, traits)]
    warn_traitless(is.na(tolerance), trees, "shade tolerance")
    stands$shade_tolerance <- replace(average(tolerance), stands$stems == 0, NA)
  }
  if (!is.null(age)) {
    check_columns(census, age)
    ages <- census[[age]][alive]
    check_numbers(ages[!is.na(ages)], 0, arg = age)
    inform_left_out(is.na(ages), "an age", "mean age")
    stands$mean_age <- replace(average(ages), stands$stems == 0, 0)
  }
  stands <- c(stands, visits[setdiff(names(visits), c(names(stands), "area"))])
  former <- attr(census, "settings")$former_plots
  if (any(stands$plot %in% former)) stands$former_plot <- stands$plot %in% former
  list2DF(stands)
}

# The sum per hectare over the trees that have a value, and NA for a stand where none has.
stand_total <- function(value, trees, stems) {
  known <- !is.na(value)
  visit <- trees$visit[known]
  sums <- sum_by(value[known] * trees$weight[known], visit, length(stems))
  replace(sums, stems > 0 & tabulate(visit, length(stems)) == 0, NA)
}

stand_diversity <- function(trees, stems) {
  named <- !is.na(trees$species)
  # A census without species is a census of one.
  if (!any(named)) named[] <- TRUE
  inform_left_out(!named, "a species", "diversity and richness")
  visit <- trees$visit[named]
  cell <- group_ids(list(visit, trees$species[named]))
  cell_visit <- visit[match(seq_len(max(cell, 0)), cell)]
  cell_stems <- sum_by(trees$weight[named], cell, length(cell_visit))
  share <- cell_stems / sum_by(cell_stems, cell_visit, length(stems))[cell_visit]
  richness <- tabulate(cell_visit, length(stems))
  gini_simpson <- sum_by(share * (1 - share), cell_visit, length(stems))
  lapply(list(gini_simpson, richness), replace, stems > 0 & richness == 0, NA)
}

inform_left_out <- function(lacking, what, columns) {
  if (any(lacking)) {
    cli::cli_inform(
      "Left out of {columns}: {count_of(sum(lacking), 'record')} of live trees without {what}."
    )
  }
}

warn_traitless <- function(lacking, trees, trait) {
  if (!any(lacking)) {
    return(invisible())
  }
  species <- trees$species[lacking]
  counts <- sort(table(ifelse(is.na(species), "unnamed", species)), decreasing = TRUE)
  records <- paste0(names(counts), " (", format_count(counts), ")")
  share <- signif(100 * sum(trees$weight[lacking]) / sum(trees$weight), 2)
  warn(c(
    "Species without traits are left out of {trait}: {share}% of the live stems.",
    x = "Records by species: {list_some(records, 20)}.",
    i = "Add them to {.arg traits}, or add a row with {.code species = NA} for all others."
  ), "standmatrix_left_out")
}
