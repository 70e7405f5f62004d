# The table of a mosaic model's parameters, and the tables of its results.
#
# The parameters have a row for each state. Their blocks of columns are a transition matrix for each
# activity and then, if there are several activities, the chance of each. The first activity is
# "none". Priors and counts of moves have the same shape, and a draw is the table in column order.

count_activities <- function(table) {
  if (ncol(table) == nrow(table)) 1 else ncol(table) / (nrow(table) + 1)
}

column_blocks <- function(table) {
  pmin((seq_len(ncol(table)) - 1) %/% nrow(table), count_activities(table)) + 1
}

table_block <- function(table, block) table[, column_blocks(table) == block, drop = FALSE]

# States by blocks.
block_sums <- function(table) {
  blocks <- column_blocks(table)
  table %*% outer(blocks, unique(blocks), `==`)
}

# For each cell, the sum of its row within its block.
row_totals <- function(table) block_sums(table)[, column_blocks(table)]

normalise_table <- function(table) table / row_totals(table)

# Cells that the prior leaves room to vary, in column order.
uncertain_cells <- function(prior) as.vector(prior > 0 & row_totals(prior > 0) > 1)

parameter_table <- function(fit) fit[["table"]] %||% fit$matrix

# A row per draw and a column per cell; NULL for a maximum-likelihood fit.
mosaic_draws <- function(fit) {
  if (!is.null(fit$draws)) matrix(fit$draws, ncol = length(fit$prior))
}

# The columns of `draws` that hold the matrix of one activity.
activity_draws <- function(draws, size, activity) {
  draws[, (activity - 1) * size^2 + seq_len(size^2), drop = FALSE]
}

# For each row of `draws`, the transition matrix with the activities at their recorded chances.
mix_activities <- function(draws, size) {
  if (ncol(draws) == size^2) {
    return(draws)
  }
  count <- ncol(draws) / (size * (size + 1))
  Reduce(`+`, lapply(seq_len(count), function(activity) {
    chances <- draws[, count * size^2 + (activity - 1) * size + seq_len(size)]
    activity_draws(draws, size, activity) * as.vector(chances)
  }))
}

mixed_matrix <- function(table) matrix(mix_activities(matrix(table, 1), nrow(table)), nrow(table))

# Equal-tailed bounds of each column, which are NA without draws.
credible_bounds <- function(draws, level) {
  if (NROW(draws) == 0) {
    return(data.frame(lower = NA_real_, upper = NA_real_))
  }
  ranks <- stats::quantile(seq_len(nrow(draws)), c(1 - level, 1 + level) / 2, type = 1)
  bounds <- unname(apply(draws, 2, \(x) sort.int(x, partial = unique(ranks))[ranks]))
  data.frame(lower = bounds[1, ], upper = bounds[2, ])
}

# An argument as a list with an entry, perhaps NULL, for each variable.
by_variable <- function(value, arg, variable, call) {
  if (arg == "states" && (!is.null(names(value)) || length(value) == length(variable))) {
    value <- as.list(value)
  }
  if (!is.list(value) || is.data.frame(value)) {
    return(rep(list(value), length(variable)))
  }
  if (is.null(names(value)) && length(value) == length(variable)) names(value) <- variable
  if (is.null(names(value)) || !all(names(value) %in% variable)) {
    abort("A list of {.arg {arg}} must be named by variable: {.val {variable}}.", call = call)
  }
  unname(value[variable])
}

new_mosaic_table <- function(table, class, ...) {
  structure(table, class = c(class, "data.frame"), ...)
}

stack_tables <- function(tables) {
  data.table::setDF(data.table::rbindlist(unname(tables), use.names = TRUE, fill = TRUE))
}

# The tables of several variables, one under another, with a `variable` column. States become text,
# as each variable has its own.
stack_variables <- function(tables) {
  stack_tables(Map(function(table, variable) {
    columns <- lapply(table, \(x) if (is.factor(x)) as.character(x) else x)
    c(list(variable = rep(variable, nrow(table))), columns)
  }, tables, names(tables)))
}

# The tables of several strata, one under another, with a first column named `by`. The user's name
# wins: a column of ours with that name gets a prefix.
stack_strata <- function(tables, by) {
  table <- stack_tables(tables)
  if (is.null(by)) {
    return(table)
  }
  names(table)[names(table) == by] <- paste0("mosaic_", by)
  strata <- rep(names(tables), vapply(tables, nrow, integer(1)))
  list2DF(c(stats::setNames(list(strata), by), table))
}

# The name of all strata together.
whole_label <- function(strata) utils::tail(make.unique(c(strata, "all")), 1)

# The fits of the strata, or the fit itself if it has none.
stratum_fits <- function(fit) fit$strata %||% list(fit)

# Every model in a fit: the strata, and then the whole.
every_fit <- function(fit) {
  c(fit$strata, stats::setNames(list(fit), whole_label(names(fit$strata))))
}

#' @export
tidy.mosaic_forecast <- function(x, ...) {
  check_dots_empty()
  keep_units(list2DF(lapply(x, identity)), x)
}

#' @export
tidy.mosaic_equilibrium <- tidy.mosaic_forecast

#' @export
tidy.mosaic_validation <- tidy.mosaic_forecast
