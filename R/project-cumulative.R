# The harvest of the years that a projection does not report.

# A column such as `cumulative_harvested_stems` for each measure: all that was cut before the year
# of the row. NULL where nothing is cut, or where every step has a row of its own.
cumulative_harvest <- function(course, setup, report, threads, call) {
  steps <- seq(0, max(course$steps))
  if (ncol(report$cut_weights) == 0 || length(steps) == length(course$steps)) {
    return(NULL)
  }
  groups <- length(report$bounds) - 1
  size <- as.numeric(groups) * length(steps) * course$units
  if (size > size_limit("output_rows")) {
    cli::cli_inform(
      "There are too many steps to add up the harvest of the years that are not reported.",
      class = "standmatrix_left_out"
    )
    return(NULL)
  }
  report$slot <- steps
  report$weights <- report$weights[, 0, drop = FALSE]
  report$measures <- paste0("cumulative_harvested_", colnames(report$cut_weights))
  # A plot has no record of the steps before its last visit.
  first <- rep(if (is.null(course$regions)) course$starts$first_step %||% 0 else 0, each = groups)
  lapply(project_course(course, setup, report, threads, call, quiet = TRUE), function(cut) {
    dim(cut) <- c(groups, length(steps), course$units)
    sums <- array(0, c(groups, length(course$steps), course$units))
    so_far <- 0
    for (step in steps) {
      if (step %in% course$steps) sums[, match(step, course$steps), ] <- so_far
      so_far <- so_far + replace(c(cut[, step + 1, ]), step < first, 0)
    }
    c(sums)
  })
}
