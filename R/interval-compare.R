#' Compare lambda between periods, treatments or regions
#'
#' Fits one population in each group, with the same classes, and gives each group's lambda, its
#' difference from the first group, and the part of that difference made by growth, by mortality
#' and by recruitment. All have bootstrap intervals.
#'
#' Each replicate draws the same plots for all groups, so periods on the same plots are compared
#' within plots. Where a group has fewer than five plots, trees are drawn instead: the differences
#' then hold for those plots, and say nothing of the treatment in general. The `caution` says so.
#' Plots that lie close together are not independent either; give their `region`.
#'
#' With `by = "year"`, a group such as `"1985-(1986 to 1987)"` holds the intervals that began in
#' 1985 and ended in different years. Default classes are widened if a group outgrows them.
#'
#' The parts are a life table response experiment. The reference's rates are exchanged for the
#' group's one at a time, and each rate is credited with its mean effect on lambda over all orders
#' of exchange. The three add up to the difference exactly.
#'
#' @inheritParams usher_confint
#' @inheritParams shared-arguments
#' @param census A census.
#' @param by A string: the name of a column of the census or of [census_visits()]. An interval
#'   belongs to the group of the visit that begins it. A column that differs between the trees of
#'   one visit must stay the same for each tree. `"year"` compares the intervals between visits.
#'   The first group is a factor's first level, or else the first in sorted order. Or a one-sided
#'   formula that makes groups from such columns, as in `~ ifelse(is.na(cut), "control", "cut")` or
#'   `~ factor(site, c("north", "east"))`. Intervals whose group is `NA` are left out.
#' @param species A character vector of the species that make up the population, or `NULL` for all
#'   trees.
#' @param ... Other arguments of [usher_fit()], such as `parents`. The rates may depend on diameter
#'   alone. For the methods, not used.
#' @param split For a numeric `by`, a numeric vector of the values at which a new group begins:
#'   `by = "year", split = 1996` compares the intervals that lie mostly before 1996 with the
#'   rest.
#' @param x A `usher_comparison`.
#' @return A data frame of class `usher_comparison` with a row for each `group`:
#'   * `estimate`, `lower` and `upper`: lambda per year.
#'   * `difference`, `difference_lower` and `difference_upper`: from the first group.
#'   * `trend`, `caution`, `from`, `to`, `observed` and `harvest`, as in [usher_confint()].
#'   * `growth`, `mortality` and `recruitment`, each with its `_lower` and `_upper`: the parts of
#'     the difference.
#'   * `difference_caution`: `NA`, or which of the two groups has a caution. Such a difference
#'     prints as `*?` where it would have `*`, and plots hollow.
#'
#'   A group that cannot be fitted has `NA`, and the reason as its `caution`. `tidy()` gives a row
#'   for each group and term, with its `caution`. `plot()` draws the lambdas or, with
#'   `type = "rates"`, the parts. `attr(x, "cautions")` lists every group's cautions in full.
#' @references Caswell, H. (2001). *Matrix Population Models*, second edition, chapter 10. Sinauer.
#' @seealso [usher_ltre()] for the contribution of each class.
#' @examples
#' periods <- usher_compare(rhode_island, "year", "red maple", split = 2010, seed = 1)
#' periods
#' plot(periods, type = "rates")
#' @export
usher_compare <- function(census, by, species = NULL, ..., split = NULL, level = 0.95,
                          replicates = 500, region = NULL, seed = NULL, threads = NULL) {
  frame <- rlang::current_env()
  check_census(census)
  if (missing(by) || !rlang::is_formula(by, lhs = FALSE)) check_string(by)
  check_numbers(split, null = TRUE)
  check_level(level)
  check_count(replicates, min = 2, max = 1e5)
  check_string(region, null = TRUE)
  resolve_threads(threads)
  plan <- list(
    level = level, replicates = replicates, region = region, seed = resolve_seed(seed),
    threads = threads
  )
  variable <- comparison_variable(census, by, frame)
  whole <- pooled_fit(census, species, list(...), frame)
  settings <- whole$settings
  settings$breaks <- whole$blocks[[1]]$breaks
  settings$width <- NULL
  data <- population_data(fit_data(census, settings, frame), whole$blocks[[1]]$members)
  groups <- comparison_groups(data, census, variable, identical(by, "year"), split, frame)
  fits <- lapply(groups, group_fit, whole, settings, frame)
  cramped <- vapply(fits, identical, logical(1), outgrown)
  if (any(cramped) && is.null(c(whole$settings$breaks, whole$settings$width))) {
    settings$breaks <- roomy_breaks(groups[cramped], whole, settings, frame)
    fits <- lapply(groups, group_fit, whole, settings, frame)
  }
  check_reference(fits, by, split, frame)
  lambdas <- lapply(fits, group_lambda, plan)
  table <- data.frame(
    group = names(fits), do.call(rbind, unname(lapply(lambdas, `[[`, "row"))),
    compare_fits(fits, whole, plan, frame)
  )
  table$difference_caution <- difference_cautions(table)
  first <- c("group", "estimate", "lower", "upper", bounded_names("difference"))
  table <- structure(
    table[union(first, names(table))],
    class = c("usher_comparison", "data.frame"), cautions = lapply(lambdas, `[[`, "cautions"),
    settings = list(
      by = variable$name, species = names(whole$blocks), level = level, replicates = replicates,
      few_plots = is.null(region) && has_few_plots(census)
    )
  )
  stamp_format(table, "usher_comparison")
}

check_reference <- function(fits, by, split, call) {
  if (!is.character(fits[[1]])) {
    return()
  }
  fitted <- names(Filter(Negate(is.character), fits))
  # The labels of periods and of splits are no values of the column.
  named <- is.character(by) && by != "year" && is.null(split) && length(fitted) > 0
  reordered <- if (named) deparse1(bquote(~ relevel(factor(.(as.name(by))), .(fitted[1]))))
  abort(c(
    "The first group, {.val {names(fits)[1]}}, cannot be fitted: {fits[[1]]}.",
    i = "Merge thin groups, with {.arg split} or a formula as {.arg by}.",
    i = if (named) "Or put another first: {.code by = {reordered}}."
  ), class = "standmatrix_too_few", call = call)
}

# A caution on either group is a caution on their difference.
difference_cautions <- function(table) {
  doubted <- which(!is.na(table$caution))
  vapply(seq_len(nrow(table)), function(g) {
    groups <- table$group[intersect(c(1, g), doubted)]
    if (g == 1 || length(groups) == 0) {
      return(NA_character_)
    }
    paste("caution on", paste(groups, collapse = " and "))
  }, "")
}

bounded_names <- function(terms) paste0(rep(terms, each = 3), c("", "_lower", "_upper"))
