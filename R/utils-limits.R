# Sizes beyond which work is refused at once, before it can exhaust memory.

size_limits <- c(classes = 1e5, dense_classes = 5000, states = 2000, output_rows = 1e8)

#' Size limits
#'
#' Work beyond these sizes is refused at once, with a message that says what to reduce. They lie
#' well above real use. With the memory to spare, raise one by name, as in
#' `options(standmatrix.limits = c(output_rows = 5e8))`.
#'
#' | Name | Limit | What it counts |
#' |---|---|---|
#' | `classes` | 100,000 | Diameter classes of one species |
#' | `dense_classes` | 5,000 | Rows of a full square matrix |
#' | `states` | 2,000 | States of a mosaic model, all variables together |
#' | `output_rows` | 100,000,000 | Rows or values of one result |
#'
#' @name standmatrix-limits
NULL

size_limit <- function(name) c(getOption("standmatrix.limits"), size_limits)[[name]]

check_limit <- function(size, limit, remedy, call = caller_env()) {
  most <- size_limit(limit)
  if (size > most) {
    abort(c(
      "This needs {format_count(size)} {gsub('_', ' ', limit)}; the limit is {format_count(most)}.",
      i = "{remedy}",
      i = "See {.code help(\"standmatrix-limits\")}."
    ), class = "standmatrix_limit", call = call)
  }
  invisible(size)
}

# R enlarges its heap a fifth at a time, each time after a full collection, and among millions of
# strings those are slow. Asking at the outset for the room that a job will need takes just one.
reserve_heap <- function(bytes) {
  if (bytes > 1e8) tryCatch(untouched_bytes_cpp(min(bytes, 4e9)), error = function(error) NULL)
  invisible()
}
