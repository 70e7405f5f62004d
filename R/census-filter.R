# subset() and dplyr's filter() on a census: conditions also see the covariates of its visits, and
# those about plots or years alone decide which visits remain, empty ones included.

# The parts of a condition that must all hold.
conjuncts <- function(condition) {
  code <- rlang::quo_get_expr(condition)
  if (rlang::is_quosure(code)) {
    return(conjuncts(code))
  }
  if (!rlang::is_call(code, c("&", "("))) {
    return(list(condition))
  }
  do.call(c, lapply(as.list(code)[-1], function(x) conjuncts(rlang::quo_set_expr(condition, x))))
}

# The names on the other side of a comparison with any of `columns`.
compared_names <- function(code, columns) {
  if (!is.call(code)) {
    return(character())
  }
  sides <- as.list(code)[-1]
  own <- if (rlang::is_call(code, c("==", "!=", "<", "<=", ">", ">=", "%in%"))) {
    faces_column <- vapply(rev(sides), function(side) any(all.vars(side) %in% columns), TRUE)
    unlist(lapply(sides[faces_column], all.vars))
  }
  c(own, unlist(lapply(sides, compared_names, columns)))
}

# The covariates that a condition refers to. A variable of the caller's keeps its meaning where it
# plainly has one: it is compared with a column, as `area` is in `dbh > area`, or it has a value for
# each row.
wanted_covariates <- function(condition, x, visits) {
  code <- rlang::quo_squash(condition)
  names <- setdiff(intersect(all.vars(code), names(visits)), c(names(x), visit_bookkeeping))
  compared <- compared_names(code, names(x))
  Filter(function(name) {
    value <- get0(name, rlang::quo_get_env(condition))
    is.null(value) || is.function(value) || !(name %in% compared || length(value) == nrow(x))
  }, names)
}

# Whether each visit meets a condition that the rows `chosen` meet, or NULL unless the condition is
# about visits alone.
chosen_visits <- function(condition, chosen, x, index, covariates) {
  names <- c(intersect(all.vars(rlang::quo_squash(condition)), names(x)), covariates)
  # A random draw must not be made twice.
  random <- any(grepl("^(sample|runif|rbinom|rnorm)", all.names(rlang::quo_squash(condition))))
  if (random || length(names) == 0 || !all(names %in% names(index$visits))) {
    return(NULL)
  }
  # A condition such as `year > mean(year)` can mean something else among visits than among rows.
  met <- tryCatch(
    rlang::eval_tidy(condition, index$visits[names]),
    error = function(e) NULL, warning = function(e) NULL
  )
  met <- if (is.logical(met) && length(met) == nrow(index$visits)) met & !is.na(met)
  if (identical(met[index$visit], chosen)) met
}

# Whether a condition that the rows `chosen` meet picks whole species by their names.
is_about_species <- function(condition, chosen, x) {
  identical(intersect(all.vars(rlang::quo_squash(condition)), names(x)), "species") &&
    identical(x$species %in% unique(x$species[chosen]), chosen)
}

# A condition with the names that it compares `species` with in the census's own spelling, so that
# "red maple" finds FIA's code 316. `columns` are the names that the data give a meaning.
respell_species <- function(code, env, x, columns) {
  if (rlang::is_quosure(code)) {
    inner <- respell_species(rlang::quo_get_expr(code), rlang::quo_get_env(code), x, columns)
    return(rlang::quo_set_expr(code, inner))
  }
  if (rlang::is_call(code, c("&", "|", "!", "("))) {
    return(as.call(c(code[[1]], lapply(as.list(code)[-1], respell_species, env, x, columns))))
  }
  if (!rlang::is_call(code, c("==", "!=", "%in%"), n = 2)) {
    return(code)
  }
  own <- vapply(as.list(code)[-1], function(side) {
    identical(side, quote(species)) || identical(side, quote(.data$species))
  }, TRUE)
  other <- 1 + which(!own)
  if (length(other) != 1 || any(all.vars(code[[other]]) %in% c(columns, ".data"))) {
    return(code)
  }
  # A mistake in the condition is left for the test itself to report.
  names <- tryCatch(rlang::eval_tidy(code[[other]], list(), env), error = function(e) NULL)
  if (is.character(names)) {
    known <- as.character(distinct_values(x$species)$values)
    found <- known[resolve_species(names, known)]
    names <- ifelse(is.na(found), names, found)
  }
  if (!is.null(names)) code[[other]] <- names
  code
}

# The rows of `x` that meet all `conditions`. `test(condition, covariates)` says which meet one.
filter_census <- function(x, conditions, test, slice, call = caller_env()) {
  index <- visit_index(x, call)
  of_visits <- rep(TRUE, nrow(index$visits))
  of_rows <- of_species <- rep(TRUE, nrow(x))
  for (condition in do.call(c, lapply(unname(conditions), conjuncts))) {
    covariates <- wanted_covariates(condition, x, index$visits)
    condition <- respell_species(condition, NULL, x, c(names(x), covariates))
    chosen <- test(condition, lapply(index$visits[covariates], `[`, index$visit))
    met <- chosen_visits(condition, chosen, x, index, covariates)
    if (!is.null(met)) {
      of_visits <- of_visits & met
    } else if (is_about_species(condition, chosen, x)) {
      of_species <- of_species & chosen
    } else {
      of_rows <- of_rows & chosen
    }
  }
  if (!all(of_visits) || !all(of_species)) {
    rows <- which(of_visits[index$visit] & of_species)
    visits <- attr(x, "visits", exact = TRUE)
    at <- match_plot_years(visits$plot, visits$year, index$visits$plot, index$visits$year)
    # Visits that came with edited rows are not yet among the stored ones.
    if (sum(!is.na(at)) < nrow(index$visits)) {
      visits <- index$visits
      at <- seq_len(nrow(visits))
    }
    visits$.kept <- of_visits[at] %in% TRUE & (length(rows) > 0 | all(of_species))
    counts <- tabulate(index$visit[rows], nrow(index$visits))
    visits$.rows[visits$.kept] <- counts[at[visits$.kept]]
    x <- restore_census(slice(strip_census(x), rows), x)
    attr(x, "visits") <- visits
    of_rows <- of_rows[rows]
  }
  if (all(of_rows)) x else restore_subset(slice(strip_census(x), which(of_rows)), x)
}

#' @rdname census-subsets
#' @export
subset.census <- function(x, subset, select, drop = FALSE, ...) {
  check_dots_empty()
  call <- rlang::current_env()
  if (!missing(subset)) {
    test <- function(condition, covariates) {
      chosen <- rlang::eval_tidy(condition, c(as.list(strip_census(x)), covariates))
      if (!is.logical(chosen)) abort_argument(chosen, "a logical condition", "subset", call)
      rep_len(chosen & !is.na(chosen), nrow(x))
    }
    condition <- rlang::new_quosure(substitute(subset), parent.frame())
    x <- filter_census(x, list(condition), test, function(x, rows) x[rows, , drop = FALSE])
  }
  if (missing(select)) {
    return(x)
  }
  places <- as.list(stats::setNames(seq_along(x), names(x)))
  x[, eval(substitute(select), places, parent.frame()), drop = drop]
}

#' @exportS3Method dplyr::filter
filter.census <- function(.data, ..., .preserve = FALSE) { # nolint: object_name_linter. A method.
  given <- rlang::enquos(..., .ignore_empty = "all")
  # Named ones are dplyr's own arguments, or mistakes for it to report.
  named <- nzchar(rlang::names2(given))
  test <- function(condition, covariates) {
    data <- strip_census(.data)
    data[names(covariates)] <- covariates
    # This class has dplyr hand back the rows that it would keep.
    class(data) <- c("census_rows", class(data))
    kept <- rlang::inject(dplyr::filter(data, !!condition, !!!given[named]))
    replace(logical(nrow(data)), kept, TRUE)
  }
  if (all(named)) {
    return(restore_census(dplyr::filter(strip_census(.data), ...), .data))
  }
  slice <- function(x, rows) dplyr::dplyr_row_slice(x, rows, preserve = .preserve)
  filter_census(.data, given[!named], test, slice)
}

#' @exportS3Method dplyr::dplyr_row_slice
dplyr_row_slice.census_rows <- function(data, i, ...) i # nolint: object_name_linter. A method.
