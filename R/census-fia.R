#' Read the tables of the Forest Inventory and Analysis program
#'
#' Makes a census from the TREE, PLOT and COND tables of the United States' national forest
#' inventory, and counts survivors, deaths, cuts and recruits as FIA does.
#'
#' * Inches, feet and acres become centimetres, metres and hectares.
#' * Plots are followed through `PREV_PLT_CN`, and trees through `PREV_TRE_CN`. A plot that was laid
#'   out anew, or whose previous visit is not in the tables, counts as another plot, with `#2` after
#'   its name. A record that is in two files counts once.
#' * Visits of the periodic inventories, which came before the annual one, are left out. So are
#'   visits to plots that were not sampled or were not forest.
#' * Figures per hectare are of forest land: a plot's `area` is its forested part, and its trees
#'   weigh accordingly. A mean over plots weighted by `area` is FIA's ratio estimate.
#' * Trees on land that has become forest, and trees that `RECONCILECD` marks as missed, are not
#'   recruits. Trees on land that is no longer forest, or no longer sampled, are lost. Without the
#'   COND table, whole plots count as forest.
#' * Trees under 5 inches are measured on smaller plots, and weigh more. A tree that first appears
#'   on the full subplot is therefore a recruit only if `min_dbh` is 12.7 or more.
#' * A tree with status 3, or dead with `AGENTCD` 80, was harvested.
#' * Growth is not used where `DIACHECK` says that a diameter was estimated, or that the point of
#'   measurement moved.
#' * Woodland species are measured at the root collar. Those diameters are kept as they are, and
#'   marked in a column `root_collar`.
#'
#' @param dir One or more paths: a state's zip archive or SQLite file from the FIA DataMart (SQLite
#'   needs the RSQLite package), or a folder with files such as `RI_TREE.csv`, `RI_PLOT.csv` and
#'   `RI_COND.csv`. Or a list of data frames named `TREE`, `PLOT` and `COND`, as rFIA gives.
#' @param min_dbh The smallest diameter to keep, in cm. The default is FIA's 1 inch; 12.7 leaves
#'   out the saplings.
#' @param species What the `species` column holds: `"code"`, `"common"` or `"scientific"`. Whichever
#'   it is, arguments and tables may name a species by any of the three, and results are labelled
#'   with this one. A `REF_SPECIES` table beside the others overrules the package's names.
#' @inheritParams as_census
#' @return A census (see [as_census()]). Plots are named by state, county and number, and trees by
#'   subplot and number. It also has `species_code`, `common_name` and `scientific_name` and, where
#'   the tables give them, `height` (m), the net merchantable `volume` and `sawlog_volume`
#'   (m\eqn{^3}), and `board_feet` (International 1/4-inch rule). A tree too small for a product has
#'   0 of it. [census_visits()] has `latitude`, `longitude`, `elevation` (m) and, from COND,
#'   `forest_share` and the `stand_age`, `site_class`, `forest_type`, `treatment` and `disturbance`
#'   of the largest forested part. The last two are `TRTCD1` and `DSTRBCD1` as text, with `"0"` for
#'   none. They tell what happened before the visit, so grouping by them compares the years after.
#' @examples
#' # Invented tables, cut down to the columns that are needed
#' tables <- list(
#'   PLOT = data.frame(
#'     CN = 1:2, STATECD = 44, COUNTYCD = 1, PLOT = 7, MEASYEAR = c(2010, 2015), PLOT_STATUS_CD = 1
#'   ),
#'   TREE = data.frame(
#'     CN = 11:14, PLT_CN = c(1, 1, 2, 2), PREV_TRE_CN = c(NA, NA, 11, 12), SUBP = 1, TREE = 1:2,
#'     SPCD = 316, STATUSCD = c(1, 1, 1, 3), DIA = c(6.1, 14, 6.6, NA), TPA_UNADJ = 6.018
#'   )
#' )
#' census_intervals(census_read_fia(tables))
#' @export
census_read_fia <- function(dir, min_dbh = 2.54, species = c("code", "common", "scientific"),
                            actions = NULL, limits = NULL, quiet = FALSE) {
  call <- rlang::current_env()
  check_required(dir)
  check_number(min_dbh, 2.54)
  species <- check_choice(species)
  check_flag(quiet)
  local_table_threads()
  tables <- fia_tables(dir, call)
  found <- fia_visits(tables, call)
  rows <- fia_rows(tables, found$visits, species)
  unlisted <- c("CN", "before", "time", if (is.null(tables$COND)) "forest_share")
  visits <- found$visits[setdiff(names(found$visits), unlisted)]
  args <- c(as.list(stats::setNames(nm = census_columns)), list(
    unit = "cm", min_dbh = min_dbh, nest_dbh = 12.7, by = "stem", plot_area = "area",
    actions = actions, limits = limits, visits = Filter(function(x) !all(is.na(x)), visits),
    status_codes = list(alive = 1, dead = 2, harvested = 3, ignore = 0)
  ))
  args <- check_census_arguments(args, call)
  census <- build_census(list(TREE = rows), args, call, format = "FIA")
  settings <- attr(census, "settings")
  codes <- "Species are FIA's codes. For names in results, give `species = \"common\"`."
  settings$notes <- c(
    found$notes, attr(rows, "notes"), settings$notes, if (species == "code") codes
  )
  settings$former_plots <- found$former
  # On plots of one species, its names would pass for covariates of the plots.
  of_trees <- setdiff(names(census), census_columns)
  settings$tree_columns <- of_trees
  attr(census, "visits")[intersect(of_trees, names(attr(census, "visits")))] <- NULL
  attr(census, "settings") <- settings
  if (!quiet) report_reading(census)
  census
}
