#' Errors and warnings that a script can catch
#'
#' Every error of the package inherits from `standmatrix_error`, and every warning from
#' `standmatrix_warning`. Each also has a class for its cause, so that a script can handle one
#' cause and let the others through.
#'
#' @eval condition_table()
#' @name standmatrix-conditions
#' @examples
#' tryCatch(
#'   usher_model(c(10, 11, 12), growth = 1.5, mortality = 0.02),
#'   standmatrix_usher_condition = function(error) "The classes are too narrow."
#' )
NULL

# Each cause is the class "standmatrix_<name>". A test keeps this list and the code aligned.
condition_causes <- c(
  bad_argument = "An argument has the wrong type or value, or does not go with another.",
  bad_file = "A file is absent, damaged or cannot be parsed or written.",
  bad_data = "The data contradict themselves, or lack something that the call needs.",
  bad_dates = "Dates or years cannot be read, or are out of order.",
  question = "The data or an argument may mean two things, and you must say which.",
  audit = "A census shows something that a forest cannot do.",
  too_few = "There are too few trees, events, plots or visits.",
  left_out = "Some of the data were set aside.",
  unsupported = "The method does not apply to this kind of model.",
  limit = "The work would pass one of the [size limits][standmatrix-limits].",
  format = "An object was saved by a later version.",
  missing_package = "A suggested package is needed.",
  numerical = "The compiled core met a value that it cannot compute with.",
  new_level = "A covariate takes a value unlike those that the model was fitted to.",
  equilibrium = "The estimator forces lambda to 1.",
  caution = "A fit stands on weak evidence.",
  at_bound = "A rate was estimated at its bound.",
  extrapolated = "A result lies beyond the data or the table behind it.",
  unconverged = "Markov chains or an EM fit have not converged.",
  not_converged = "An optimiser stopped short of an optimum.",
  unsettled = "A simulated long-run state was still drifting.",
  replicates = "Resampled fits failed or were repaired.",
  mle = "A fit to counts is doubtful.",
  impossible_counts = "The model cannot produce the counts.",
  usher_condition = "Trees would cross more than one class in a step.",
  negative_growth = "A growth rate was negative.",
  clamped = "A rate left its range and was held at the edge.",
  survival = "A column of a matrix implies survival above 1.",
  reducible = "Some classes of a matrix cannot be reached from others.",
  empty_class = "A class holds no trees.",
  open_class = "Trees reached the open last class.",
  groups_at_limit = "The best number of groups is the most that was tried.",
  unbounded = "A stand or a yield grows without end.",
  floored = "Shocks took stems below zero.",
  overcut = "A cut asked for more trees than there were.",
  infeasible = "No schedule meets the constraints.",
  bare_ground = "A rate is infinite on bare ground, which a cut may leave.",
  discount = "A discount rate is zero or looks like a percentage.",
  overflow = "Stands outgrew the states of a policy."
)

message_causes <- c(
  reading = "What the reader decided and found.",
  cyclic = "A matrix cycles instead of settling.",
  ingrowth = "Lambda leaves out a model's ingrowth.",
  no_crowding = "A long projection uses rates that ignore crowding.",
  no_harvest = "An observed harvest was asked for, but no tree was cut.",
  typical_site = "Covariates that were not given take typical values.",
  other = "Species unknown to a model join its group of others.",
  units = "The unit that a column was read in.",
  mean_stand = "Several plots were averaged into one stand.",
  slow = "A rate must be called from R at each of many steps.",
  rounded = "Years were rounded to whole steps, or diameters to class midpoints."
)

condition_table <- function() {
  rows <- function(causes) {
    c("| Class | Cause |", "|---|---|", sprintf("| `standmatrix_%s` | %s |", names(causes), causes))
  }
  c("@details", rows(condition_causes), "", "Messages have classes too:", "", rows(message_causes))
}

# The one way to raise an error. `message` is a cli template, read in the caller's frame.
abort <- function(message, class = "standmatrix_bad_argument", ..., call = .envir,
                  .envir = parent.frame()) {
  cli::cli_abort(
    message, ...,
    class = c(class, "standmatrix_error"), call = call, .envir = .envir, .frame = .envir
  )
}

# The one way to warn.
warn <- function(message, class = "standmatrix_caution", ..., .envir = parent.frame()) {
  cli::cli_warn(message, ..., class = c(class, "standmatrix_warning"), .envir = .envir)
}

# Gives the package's classes to the errors of one of rlang's checks.
adopt_errors <- function(code, class = "standmatrix_bad_argument") {
  withCallingHandlers(code, rlang_error = function(error) {
    if (inherits(error, "standmatrix_error")) {
      return()
    }
    class(error) <- c(class, "standmatrix_error", class(error))
    stop(error)
  })
}

# The frame of the outermost function of this package that is running: the one the user called.
user_frame <- function() {
  for (i in seq_len(sys.nframe())) {
    if (identical(environment(sys.function(i)), topenv())) {
      return(sys.frame(i))
    }
  }
}

# An error of the compiled core, as an error of the user's call. It keeps its C++ class.
abort_core <- function(error) {
  abort(
    "{conditionMessage(error)}",
    class = c("standmatrix_numerical", class(error)[1]), call = user_frame()
  )
}

guard_core <- function(fun) {
  body(fun) <- bquote(withCallingHandlers(.(body(fun)), "C++Error" = abort_core))
  fun
}

# The functions of RcppExports.R, which is read before this file, are guarded once, at installation.
local({
  package <- topenv()
  for (name in ls(package, pattern = "_cpp$")) assign(name, guard_core(package[[name]]), package)
})

# Errors of an inner public function are reported as those of the function that the user called.
with_call <- function(code, call) {
  withCallingHandlers(code, standmatrix_error = function(error) {
    error$call <- rlang::frame_call(call)
    stop(error)
  })
}
