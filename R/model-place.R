# Where trees belong among the classes of a model.

# The place of each tree among all classes, given the number of its `block`. NA without a block, or
# below the block's first class.
block_position <- function(model, block, dbh) {
  lower <- lapply(seq_along(model$blocks), function(s) {
    breaks <- model$blocks[[s]]$breaks
    if (has_histories(breaks) && s %in% block) abort_two_states()
    breaks[-length(breaks)]
  })
  class_position_cpp(block, dbh, lower)
}

# The `row` of each live tree at one of `visits`, and the number of that `visit`.
live_rows <- function(census, visits) {
  live_rows_cpp(census$plot, census$year, census$status, visits$plot, visits$year)
}
