# What was wrong with a census, and what can be done about it.

# The first choice of each is the default, except that `vanished` depends on the status column.
census_actions <- list(
  duplicate = c("unknown", "mean", "largest", "error"),
  resurrected = c("alive", "dead", "new", "error"),
  vanished = c("lost", "died", "harvested", "error"),
  outlier = c("exclude", "keep", "error"),
  missed = c("missed", "recruit", "error"),
  hom = c("exclude", "keep", "error"),
  species = c("latest", "first", "error"),
  audit = c("warn", "ignore", "error")
)

history_problems <- c(
  "duplicate row", "conflicting duplicate", "alive after death", "tag reused", "dead again",
  "diameter outlier", "growth outlier", "shrinkage", "height of measurement changed",
  "species changed", "shrank below min_dbh", "no diameter", "no weight", "missed visit", "vanished"
)

governed_problems <- list(
  duplicate = "conflicting duplicate", resurrected = c("alive after death", "tag reused"),
  vanished = "vanished", missed = "missed tree", hom = "height of measurement changed",
  outlier = c("diameter outlier", "growth outlier", "impossible diameter"),
  species = "species changed"
)

history_actions <- function(actions) {
  c(
    "one row kept",
    paste("one row kept;", switch(actions$duplicate,
      mean = "mean diameter",
      largest = "largest diameter",
      "diameter NA if they differ"
    )),
    if (actions$resurrected == "dead") "dead from its first death" else "alive throughout",
    "a new tree", "one death", "diameter set to NA", "kept out of growth", "kept",
    if (actions$hom == "keep") "kept" else "kept out of growth",
    paste(actions$species, "name used"), "kept", "alive; kept out of growth",
    "the tree's other weight used", "alive if seen alive later; kept out of growth",
    paste("counted as", actions$vanished)
  )
}

check_actions <- function(actions, call) {
  if (!all(rlang::names2(actions) %in% names(census_actions))) {
    abort(
      "{.arg actions} must be a list with names among {.val {names(census_actions)}}.",
      call = call
    )
  }
  for (name in names(actions)) {
    arg <- paste0("actions$", name)
    check_string(actions[[name]], arg = arg, call = call)
    check_choice(actions[[name]], census_actions[[name]], arg = arg, call = call)
  }
  as.list(actions)
}

# The cell that a problem is about, as it was written.
original_values <- function(found, rows) {
  cells <- list(
    named = c("species changed", "species spelling"), date = "implausible date",
    hom = "height of measurement changed", code = c("alive after death", "dead again")
  )
  source <- rep(names(cells), lengths(cells))[match(found$problem, unlist(cells))]
  source[!source %in% names(Filter(Negate(is.null), rows))] <- "written"
  source[found$problem %in% c("vanished", "missed visit", "no weight")] <- NA
  original <- rep(NA_character_, length(source))
  for (name in setdiff(source, NA)) {
    at <- which(source == name)
    original[at] <- map_distinct(rows[[name]][found$at[at]], as_text)
  }
  original
}

problem_table <- function(rows, visits, reading) {
  none <- list(at = integer(), problem = character(), action = character(), visit = integer())
  found <- as.list(data.table::rbindlist(c(list(none), reading$problems)))
  # Why a diameter is missing says more than that it is.
  plain <- found$problem == "no diameter"
  explained <- found$at[grepl("diameter|death|conflicting", found$problem, perl = TRUE) & !plain]
  found <- lapply(found, `[`, !(plain & found$at %in% explained))
  own <- is.na(found$visit) | found$visit == rows$visit[found$at]
  found$visit[own] <- rows$visit[found$at[own]]
  sorted <- order(
    unclass(rows$plot)[found$at], unclass(rows$tree)[found$at], found$visit, found$problem,
    found$at,
    method = "radix"
  )
  found <- lapply(found, `[`, sorted)
  place <- locate_rows(reading, found$at)
  dbh <- rows$read[found$at]
  list2DF(list(
    plot = as.character(rows$plot[found$at]), tree = as.character(rows$tree[found$at]),
    year = visits$year[found$visit], problem = found$problem, action = found$action,
    source = place$source, row = place$row, original = original_values(found, rows),
    dbh = replace(dbh, !own[sorted] | dbh %in% c(0, NaN), NA)
  ))
}

tree_keys <- function(x, at = TRUE) paste(x$plot[at], x$tree[at], sep = "\r")

describe_problems <- function(problems) {
  paste0(
    "tree ", problems$tree, " of plot ", problems$plot, " in ", problems$year, " (row ",
    problems$row, ifelse(is.na(problems$source), "", paste(" of", problems$source)), ")"
  )
}

some_problems <- function(problems, names) {
  list_some(describe_problems(utils::head(problems[problems$problem %in% names, ], 3)))
}

# Stops where the user asked for it.
stop_at_problems <- function(problems, actions, call) {
  for (name in names(Filter(function(x) x == "error", actions))) {
    names <- governed_problems[[name]]
    count <- sum(problems$problem %in% names)
    if (count > 0) {
      abort(c(
        "Found {count_of(count, 'case')} of {.val {names[1]}}, such as
         {some_problems(problems, names)}.",
        i = "Correct the data, or choose another action with {.code actions = list({name} = )}."
      ), class = "standmatrix_bad_data", call = call)
    }
  }
}

# Stops where asked to, and speaks up where the problems suggest a misread table.
raise_problems <- function(problems, size, reading) {
  stop_at_problems(problems, reading$args$actions, reading$call)
  conflicts <- sum(problems$problem == "conflicting duplicate")
  if (conflicts > max(10, 0.3 * size) && is.null(reading$args$actions$duplicate)) {
    abort(c(
      "{format_count(conflicts)} rows share their plot, tree and year with a different row, such as
       {some_problems(problems, 'conflicting duplicate')}.",
      i = "If tags restart in each subplot, or trees have several stems, name all the columns that
           identify one, as in {.code tree = c(\"subplot\", \"tag\")}.",
      i = "If they are repeated measurements, give {.code actions = list(duplicate = \"mean\")}."
    ), class = "standmatrix_bad_data", call = reading$call)
  }
  if (conflicts > 0 && is.null(reading$args$actions$duplicate)) {
    warn(c(
      "Duplicate rows disagree, as for {some_problems(problems, 'conflicting duplicate')}.",
      i = "{.fn census_problems} lists them all."
    ), class = "standmatrix_bad_data")
  }
}

#' Problems found in a census
#'
#' Lists what [as_census()] found wrong, where, and what it did about it.
#'
#' Where a problem has other choices, they follow in brackets, as entries of `actions`.
#'
#' * **duplicate row**: one of the identical rows is kept.
#' * **conflicting duplicate**: one row is kept, a live one first, and diameters that differ become
#'   `NA` (`duplicate = "mean"` or `"largest"`).
#' * **alive after death**: the tree was alive throughout (`resurrected = "dead"` or `"new"`).
#' * **tag reused**: a tree that returns from death at under half its size is a new tree, with `#2`
#'   after its tag.
#' * **dead again**: the first death counts.
#' * **vanished**: a live tree has no later row. With a status column it is lost, and without one it
#'   died (`vanished = "lost"`, `"died"` or `"harvested"`).
#' * **missed visit**, **no diameter**: the tree stays in the census, and out of growth.
#' * **missed tree**: a newcomer too large to have grown in is no recruit (`missed = "recruit"`).
#' * **impossible diameter**, **unreadable diameter**: it becomes `NA`.
#' * **diameter outlier**: the tree's other measurements contradict it, and it becomes `NA`
#'   (`outlier = "keep"`).
#' * **growth outlier**: a lasting jump or collapse. Both diameters stay, and the interval is kept
#'   out of growth (`outlier = "keep"`).
#' * **shrinkage**: a loss of a fifth to a half is kept, since dropping losses biases growth.
#' * **shrank below min_dbh**: the tree stays, and is not recruited again.
#' * **height of measurement changed**: the interval is kept out of growth, as it is for a change of
#'   stem (`hom = "keep"`). A change of up to 5% does not count.
#' * **species changed**: the last name given to the live tree is used (`species = "first"`).
#' * **species spelling**: the commonest spelling is used.
#' * **implausible date**: the median date of the visit is used.
#' * **not yet measured**: a sapling that was listed without a diameter enters when it has one.
#' * **no weight**: the tree's weight at another visit is used.
#' * **no date**: the row is placed at the visit that its tree lacked.
#' * **on new forest** (FIA), **outside its circle** (IFN): the newcomer is not a recruit.
#' * **no plot**, **no tree**, **no year or date**: the row is left out.
#' * **never measured**: a plant that has no diameter at any visit is left out.
#'
#' Every entry of `actions` can also be `"error"`, to stop at such a problem. Faults of whole plots
#' or visits are the business of the [audit][census-audit].
#'
#' Growth is an outlier when the diameter changes by more than `limits["growth"]` times the years
#' plus one, when it halves, or when it grows eightfold and by more than ten years' limit.
#'
#' @param x A census.
#' @return A data frame with a row per problem: `plot`, `tree`, `year`, `problem`, `action`, then
#'   `source` (the file or table) and `row` (the line of a file, or the row of a data frame),
#'   `original` (the value at fault, as written) and `dbh` (the row's diameter as read, in cm). For
#'   a visit at which the tree has no row, `row` is that of its previous record.
#' @seealso [plot.census()] shows the histories of these trees.
#' @examples
#' problems <- census_problems(rhode_island)
#' table(problems$problem)
#' @export
census_problems <- function(x) {
  check_census(x)
  problems <- attr(x, "problems")
  if (nrow(x) != attr(x, "settings")$rows) {
    visits <- visit_index(x)$visits
    present <- tree_keys(problems) %in% tree_keys(x, x$plot %in% problems$plot)
    visited <- !is.na(match_plot_years(problems$plot, problems$year, visits$plot, visits$year))
    problems <- problems[present & visited, ]
    rownames(problems) <- NULL
  }
  problems
}
