# What the fitted rates share.

fit_outcomes <- c("converged", "unbounded", "singular", "stalled")

# Besides what the glm generics read, a fitted rate keeps its `design`, the rows it was fitted to
# (`data`), and the `part` and `tally` from which C++ refits it. `cautions` become warnings.
new_rate_fit <- function(kind, source, coefficients, vcov, log_lik, ...) {
  dimnames(vcov) <- list(names(coefficients), names(coefficients))
  fit <- list(
    kind = kind, population = source$name, members = source$members, coefficients = coefficients,
    vcov = vcov, log_lik = log_lik, ...
  )
  stamp_format(structure(fit, class = c(paste0(kind, "_fit"), "rate_fit")), "rate")
}

# The last step of each public fit.
finish_rate_fit <- function(fit, call) {
  warn_cautions(fit$cautions, fit$population)
  fit$call <- call
  fit
}

warn_cautions <- function(cautions, population) {
  prefix <- if (population == "all") "" else paste0(population, ": ")
  for (caution in cautions) {
    cause <- if (grepl("at its bound", caution, fixed = TRUE)) "standmatrix_at_bound"
    warn("{prefix}{caution}", class = c(cause, "standmatrix_caution"))
  }
}

# A string among `choices`, or a formula.
check_form <- function(form, choices, arg = caller_arg(form), call = caller_env()) {
  if (!inherits(form, "formula") && !(rlang::is_string(form) && form %in% choices)) {
    options <- paste0(paste0('"', choices, '", ', collapse = "", recycle0 = TRUE))
    abort_argument(form, paste0(options, if (nzchar(options)) "or ", "a formula"), arg, call)
  }
  invisible(form)
}

format_form <- function(form) if (is.character(form)) form else deparse1(form)

# The rows where `wanted` holds and no variable is missing, and the count of the others by reason.
# `reasons` is a named list of logical vectors that rule rows out.
usable_rows <- function(frame, wanted, variables, reasons = list()) {
  for (name in variables) {
    values <- frame[[stored_columns(name, frame)]]
    if (anyNA(values)) reasons[[paste("without", name)]] <- is.na(values)
  }
  left_out <- integer()
  for (reason in names(Filter(any, reasons))) {
    out <- which(reasons[[reason]])
    left_out[reason] <- sum(wanted[out])
    wanted[out] <- FALSE
  }
  list(rows = which(wanted), left_out = left_out[left_out > 0])
}

# A population as the subject of a sentence.
population_subject <- function(name) {
  if (identical(name, "all")) "The census" else list_some(encodeString(name, quote = "\""))
}

check_enough <- function(usable, kind, data, call) {
  if (length(usable$rows) == 0) {
    abort(c(
      "{population_subject(data$name)} has no interval from which to estimate {kind}.",
      x = if (length(usable$left_out) > 0) "Left out: {format_left_out(usable$left_out)}.",
      i = "{if (data$name == 'all') 'See' else 'Pool it with other species, or see'}
           {.fn census_problems}."
    ), class = "standmatrix_too_few", call = call)
  }
}

format_left_out <- function(left_out) {
  paste(format_count(left_out), names(left_out), collapse = ", ")
}

# Rows with the same values in `columns` share a cell. `first` is a row of each cell.
row_cells <- function(frame, columns) {
  cell <- if (length(columns) == 0) rep(1L, nrow(frame)) else group_ids(frame[columns])
  list(cell = cell, first = match(seq_len(max(cell)), cell), size = max(cell))
}

# A parameter that the data do not bound has an infinite variance.
information_vcov <- function(information) {
  if (!all(is.finite(information))) {
    return(diag(Inf, nrow(information)))
  }
  inverted <- invert_information(information, 1e-14)
  diag(inverted$inverse)[inverted$flat] <- Inf
  inverted$inverse
}

# The covariance of an estimate under sampling weights. With equal weights it is glm's.
weighted_vcov <- function(gradient, information, weight) {
  bread <- information_vcov(crossprod(gradient * sqrt(information * weight)))
  if (!all(is.finite(bread)) || diff(range(weight)) < 1e-12) {
    return(bread)
  }
  bread %*% crossprod(gradient * (sqrt(information) * weight)) %*% bread
}

# The linear predictor of a fitted rate for rows of data, and its gradient by the coefficients.
rate_predictor <- function(rate, data, call) UseMethod("rate_predictor")

# The model matrix of growth or mortality for rows of data.
rate_matrix <- function(rate, data, call) {
  if (is.null(rate[["curve"]])) {
    return(design_matrix(rate$design, user_view(data), call))
  }
  check_columns(data, "dbh", "newdata", call)
  if (nrow(data) > 0) check_numbers(data$dbh, 0, arg = "dbh", call = call)
  size_basis(rate$curve, data$dbh)
}

# The table of a penalised curve.
size_curve_table <- function(rate, context, ...) {
  x <- size_basis(rate$curve, curve_dbh(rate, context$dbh, context$step))
  new_rate_table(drop(x %*% rate$coefficients), ...)
}

linear_predictor <- function(x, coefficients) {
  list(link = drop(x %*% coefficients), gradient = x)
}

check_rate_role <- function(rate, context, roles) {
  check_format(rate, "rate", context$role, context$call)
  if (!context$role %in% roles) {
    abort(
      "A fit of {rate$kind} cannot be used as {.arg {context$role}}. Give it as {.arg {roles[1]}}.",
      call = context$call
    )
  }
}

#' @export
rate_features.rate_fit <- function(rate, covariates, context) { # nolint: object_name_linter.
  design <- if (context$role == "establishment") rate$zero_design else rate$design
  design_features(design, covariates, context$call)
}
