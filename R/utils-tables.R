# Sums and joins by group.

# Sums of `x` for groups 1 to `size`; with `column`, a matrix of groups by columns. A value whose
# group is NA is passed over.
sum_by <- function(x, group, size, column = NULL, columns = 1) {
  along <- function(index) if (length(index) == length(x)) index else rep_len(index, length(x))
  across <- if (is.null(column)) integer() else along(column)
  sums <- tally_cpp(x, along(group), across, size, columns)
  if (is.null(column)) dim(sums) <- NULL
  sums
}

# The row of `table` that matches each row of `x` on the columns `by`.
match_rows <- function(x, table, by) {
  local_table_threads()
  keys <- function(frame) data.table::setDT(as.list(frame)[by])
  keys(table)[keys(x), on = by, which = TRUE, mult = "first"]
}

# The first place in `plots` and `years` that has each `plot` and `year`. NA matches nothing.
match_plot_years <- function(plot, year, plots, years) {
  match_plot_years_cpp(as.character(plot), as.numeric(year), as.character(plots), as.numeric(years))
}

# A number from 1 for each distinct row of a list of columns, in sorted order.
group_ids <- function(columns) {
  local_table_threads()
  data.table::frankv(as.list(columns), ties.method = "dense", na.last = TRUE)
}
