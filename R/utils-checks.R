# Argument checks for the public boundary. Each returns its argument invisibly.

# A value as an error message should show it.
describe_value <- function(x) {
  if (is.atomic(x) && length(x) == 1 && !is.object(x)) {
    return(if (is.character(x)) encodeString(x, quote = '"') else format(x))
  }
  cli::format_inline("{.obj_type_friendly {x}}")
}

# "a, b, c and 4 more", for naming rows, classes or species without flooding the console.
list_some <- function(x, most = 5) {
  shown <- paste(utils::head(x, most), collapse = ", ")
  if (length(x) > most) paste(shown, "and", format_count(length(x) - most), "more") else shown
}

format_count <- function(x) {
  format(round(x), big.mark = ",", scientific = FALSE, trim = TRUE)
}

abort_argument <- function(x, expected, arg, call) {
  found <- if (missing(x)) "missing" else describe_value(x)
  abort("{.arg {arg}} must be {expected}, not {found}.", call = call)
}

describe_range <- function(min, max, open) {
  bounds <- c(
    if (min > -Inf) paste(if (open) "above" else "at least", format(min)),
    if (max < Inf) paste(if (open) "below" else "at most", format(max))
  )
  if (length(bounds) == 0) "" else paste0(", ", paste(bounds, collapse = " and "))
}

in_range <- function(x, min, max, open) {
  is.finite(x) & if (open) x > min & x < max else x >= min & x <= max
}

# One finite number. `open` excludes the bounds themselves.
check_number <- function(x, min = -Inf, max = Inf, open = FALSE, whole = FALSE, null = FALSE,
                         arg = caller_arg(x), call = caller_env()) {
  expected <- function() {
    paste0(if (whole) "one whole number" else "one number", describe_range(min, max, open))
  }
  if (missing(x)) abort_argument(expected = expected(), arg = arg, call = call)
  if (null && is.null(x)) {
    return(invisible(x))
  }
  if (!is.numeric(x) || length(x) != 1 || !in_range(x, min, max, open) || (whole && x %% 1 != 0)) {
    abort_argument(x, expected(), arg, call)
  }
  invisible(x)
}

check_count <- function(x, min = 1, max = .Machine$integer.max, null = FALSE,
                        arg = caller_arg(x), call = caller_env()) {
  check_number(x, min, max, whole = TRUE, null = null, arg = arg, call = call)
}

check_level <- function(x, arg = caller_arg(x), call = caller_env()) {
  check_number(x, 0, 1, open = TRUE, arg = arg, call = call)
}

# A non-empty vector of finite numbers. `size` lists the lengths allowed.
check_numbers <- function(x, min = -Inf, max = Inf, open = FALSE, size = NULL, null = FALSE,
                          arg = caller_arg(x), call = caller_env()) {
  if (missing(x)) abort_argument(expected = "a numeric vector", arg = arg, call = call)
  if (null && is.null(x)) {
    return(invisible(x))
  }
  if (!is.numeric(x) || length(x) == 0) abort_argument(x, "a numeric vector", arg, call)
  if (!is.null(size) && !length(x) %in% size) {
    abort(
      "{.arg {arg}} must have length {paste(unique(size), collapse = ' or ')}, not {length(x)}.",
      call = call
    )
  }
  bad <- which(!in_range(x, min, max, open))
  if (length(bad) > 0) {
    abort(c(
      "{.arg {arg}} must hold finite numbers{describe_range(min, max, open)}.",
      x = "Found {list_some(paste(signif(x[bad], 6), 'at position', bad))}."
    ), call = call)
  }
  invisible(x)
}

check_string <- function(x, null = FALSE, arg = caller_arg(x), call = caller_env()) {
  if (missing(x)) abort_argument(expected = "one string", arg = arg, call = call)
  if (!(null && is.null(x)) && !rlang::is_string(x)) abort_argument(x, "one string", arg, call)
  invisible(x)
}

check_flag <- function(x, arg = caller_arg(x), call = caller_env()) {
  if (!rlang::is_bool(x)) abort_argument(x, "TRUE or FALSE", arg, call)
  invisible(x)
}

# `expected` says where such an object comes from, as in "a census from census_read()".
check_class <- function(x, class, expected, arg = caller_arg(x), call = caller_env()) {
  if (missing(x)) abort_argument(expected = expected, arg = arg, call = call)
  if (!inherits(x, class)) abort_argument(x, expected, arg, call)
  invisible(x)
}

check_columns <- function(x, columns, arg = caller_arg(x), call = caller_env()) {
  check_class(x, "data.frame", "a data frame", arg, call)
  absent <- setdiff(columns, names(x))
  if (length(absent) > 0) {
    abort(c(
      "{.arg {arg}} lacks the {cli::qty(absent)}column{?s} {.val {absent}}.",
      i = "Its columns are {list_some(names(x), 20)}."
    ), call = call)
  }
  invisible(x)
}

# The named positions of the parameters that `parm` picks; all of them for NULL.
choose_parameters <- function(parm, names, call = caller_env()) {
  places <- stats::setNames(seq_along(names), names)
  if (!is.null(parm)) places <- if (is.atomic(parm)) places[parm] else NA
  if (anyNA(places)) {
    abort("{.arg parm} must be among the parameters {list_some(names, 20)}.", call = call)
  }
  places
}

# The one matrix validator: square, finite and not negative.
check_matrix <- function(x, arg = caller_arg(x), call = caller_env()) {
  if (!is.matrix(x) || !is.numeric(x)) abort_argument(x, "a numeric matrix", arg, call)
  if (nrow(x) != ncol(x) || nrow(x) == 0) {
    abort(
      "{.arg {arg}} must be square, with at least one row, not {nrow(x)} by {ncol(x)}.",
      call = call
    )
  }
  bad <- which(!is.finite(x) | x < 0, arr.ind = TRUE)
  if (nrow(bad) > 0) {
    abort(c(
      "{.arg {arg}} must hold finite numbers, none negative.",
      x = "Found {list_some(paste0(signif(x[bad], 6), ' at [', bad[, 1], ', ', bad[, 2], ']'))}."
    ), call = call)
  }
  invisible(x)
}

# One of `values`, which by default are those in the caller's own signature. With `multiple`, any
# number of them.
check_choice <- function(x, values = NULL, multiple = FALSE, arg = caller_arg(x),
                         call = caller_env()) {
  values <- values %||% eval(formals(sys.function(sys.parent()))[[arg]], parent.frame())
  force(x)
  if (!multiple && identical(x, values)) {
    return(values[1])
  }
  adopt_errors(rlang::arg_match(x, values, multiple = multiple, error_arg = arg, error_call = call))
}

check_required <- function(x, arg = caller_arg(x), call = caller_env()) {
  if (missing(x)) abort("{.arg {arg}} is absent but must be supplied.", call = call)
}

# A method's dots must be empty, so that a misspelt argument is not ignored.
check_dots_empty <- function(env = caller_env()) {
  if (evalq(...length(), env) > 0) adopt_errors(rlang::check_dots_empty(env, call = env))
}

check_installed <- function(package, reason = NULL, call = caller_env()) {
  adopt_errors(rlang::check_installed(package, reason, call = call), "standmatrix_missing_package")
}
