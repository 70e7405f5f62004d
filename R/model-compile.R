# A rate written in R, as one term that the step function can compute without calling R. What does
# not depend on the stand is evaluated here, arithmetic on it is handed over, and the rest is
# tabulated. Nothing is trusted until it agrees with the rate itself.

# The code of the term, or NULL. `table` is the rate's callback table, and `steps` the number of
# steps that will be taken, over all stands and runs.
compile_rate <- function(rate, table, context, covariates, steps) {
  if (!worth_compiling(rate, steps)) {
    return(NULL)
  }
  # A rate that draws random numbers must be asked afresh at every step.
  # withr::local_seed() does not restore the user's stream with every version of withr and R.
  withr::local_preserve_seed()
  set.seed(1)
  before <- globalenv()$.Random.seed
  code <- checked_code(rate, table, context, covariates)
  if (identical(before, globalenv()$.Random.seed)) code
}

checked_code <- function(rate, table, context, covariates) {
  indices <- colnames(table$slopes)
  variables <- c("dbh", indices, names(covariates))
  attempt <- function(code) {
    tryCatch(suppressMessages(suppressWarnings(code)), error = function(error) NULL)
  }
  probes <- rate_probes(context$dbh, indices, covariates)
  expected <- attempt(probe_values(rate, probes, context))
  if (!is.numeric(expected) || !any(is.finite(expected))) {
    return(NULL)
  }
  at_once <- function() do.call(rate, function_arguments(rate, probes[[1]]$data))
  by_tree <- is.function(rate) && length(attempt(at_once())) != length(context$dbh)
  checked <- function(phrase) {
    code <- term_code(phrase, rate_scope(context$dbh, indices, covariates, by_tree, probes))
    found <- unlist(lapply(probes, function(probe) code_values(code, probe)))
    close <- abs(found - expected) <= 1e-7 * abs(expected) + 1e-10
    if (all(ifelse(is.finite(expected), close, !is.finite(found)) %in% TRUE)) code
  }
  locals <- variable_phrases(variables)
  whole <- function() {
    code <- opaque_call(function(data) rate_values(rate, data, context), variables)
    new_phrase(code, locals, baseenv())
  }
  attempt(checked(rate_phrase(rate, table, context, locals))) %||% attempt(checked(whole()))
}

# A function that uses any of these is meant to run at every step.
side_effects <- c(
  "<<-", "assign", "warning", "message", "cat", "print", "browser", "runif", "rnorm", "rbinom",
  "rpois", "sample"
)

worth_compiling <- function(rate, steps) {
  fits <- list(rate)
  if (is.function(rate)) {
    if (any(side_effects %in% all.names(body(rate)))) {
      return(FALSE)
    }
    named <- setdiff(all.vars(body(rate)), names(formals(rate)))
    fits <- lapply(named, function(name) {
      tryCatch(get0(name, environment(rate)), error = function(error) NULL)
    })
  }
  # A smooth such as s(dbh, basal_area) takes as long to tabulate as thousands of calls.
  smooths <- do.call(c, lapply(Filter(function(fit) inherits(fit, "gam"), fits), `[[`, "smooth"))
  surface <- function(smooth) {
    is.null(smooth[["margin"]]) && smooth$dim > 1 && (is.function(rate) || "dbh" %in% smooth$term)
  }
  steps >= 2000 || !any(vapply(smooths, surface, logical(1)))
}

# A call of `evaluate` on a list of `variables`, which is not to be taken apart. If it is `smooth`,
# nothing can hide between the points at which it is tabulated.
opaque_call <- function(evaluate, variables, smooth = FALSE) {
  fun <- structure(function(...) evaluate(list(...)), class = "opaque_term", smooth = smooth)
  as.call(c(fun, lapply(stats::setNames(nm = variables), as.name)))
}

# The values of each index that real stands reach, and the most that it is tabulated for.
index_range <- function(index) {
  switch(index,
    stems = ,
    own_stems = c(usual = 5000, most = 1e9),
    own_share = c(usual = 1, most = 1),
    size_diversity = ,
    species_diversity = c(usual = 3, most = 20),
    c(usual = 80, most = 1e5)
  )
}

# Stands from bare to crowded, under rows of the covariates that include their extremes.
rate_probes <- function(dbh, indices, covariates) {
  ends <- lapply(covariates, function(x) order(x, method = "radix")[c(1, length(x))])
  rows <- unique(c(unlist(ends), round(seq(1, nrow(covariates), length.out = 4))))
  levels <- c(0.31, 0.003, 0.93, 0.11, 0.57, 0.027, 0.43)
  rows <- rep_len(rows, max(length(rows), length(levels)))
  lapply(seq_along(rows), function(k) {
    data <- lapply(covariates, function(values) rep(values[rows[k]], length(dbh)))
    for (j in seq_along(indices)) {
      value <- levels[(k + 2 * j) %% length(levels) + 1] * index_range(indices[j])[["usual"]]
      falling <- if (indices[j] %in% class_index_names) rev(seq_along(dbh)) / length(dbh) else 1
      data[[indices[j]]] <- rep_len(value * falling, length(dbh))
    }
    list(data = c(list(dbh = dbh), data), row = rows[k])
  })
}

# A function is asked just as the step would ask it. A model's predictions can be had in one call.
probe_values <- function(rate, probes, context) {
  data <- lapply(probes, `[[`, "data")
  if (!is.function(rate)) data <- list(do.call(Map, c(c, data)))
  as.numeric(unlist(lapply(data, function(one) rate_values(rate, one, context))))
}

code_values <- function(code, probe) {
  size <- length(probe$data$dbh)
  calls <- list(
    feature = function(values) rep_len(values[probe$row, ], size), curve = curve_values,
    ifelse = function(test, yes, no) ifelse(rep_len(test, size), yes, no)
  )
  rep_len(as.numeric(eval(code, c(calls, probe$data), asNamespace("stats"))), size)
}

# What term_code() needs to read a rate of these classes under these covariates.
rate_scope <- function(dbh, indices, covariates, by_tree, probes) {
  values <- function(phrase, ...) {
    grid_values(phrase, list(if ("dbh" %in% phrase$uses) list(dbh = dbh), ...), by_tree)
  }
  tabulated <- function(phrase) {
    index <- intersect(phrase$uses, indices)
    sites <- distinct_rows(covariates[intersect(names(covariates), phrase$uses)])
    if (length(index) == 0) {
      known_code(values(phrase, sites$values), sites, length(dbh), "dbh" %in% phrase$uses)
    } else if (length(index) == 1) {
      bare <- all(lengths(lapply(phrase$locals, `[[`, "variable")) > 0)
      smooth <- bare && is.call(phrase$code) && isTRUE(attr(phrase$code[[1]], "smooth"))
      tabulated_code(function(...) values(phrase, ...), index, sites, smooth)
    }
  }
  scope <- list(
    indices = indices, by_tree = by_tree, spend = step_budget(),
    # Taking diameter and covariates apart saves a feature for every class.
    splits = function(phrase) {
      any(phrase$uses %in% indices) || "dbh" %in% phrase$uses && length(phrase$uses) > 1
    },
    whole = function(phrase) {
      predicted <- if (any(phrase$uses %in% indices)) prediction_phrase(phrase)
      code <- if (!is.null(predicted)) term_code(predicted, scope)
      code %||% tabulated(phrase) %||% composed_code(phrase, scope, values, probes)
    }
  )
  scope
}

# The `count` distinct rows of a data frame as a list of `values`, and which of them each row is.
distinct_rows <- function(frame) {
  if (ncol(frame) == 0) {
    return(list(values = NULL, id = 1L, count = 1L))
  }
  id <- group_ids(as.list(frame))
  list(values = lapply(frame, `[`, match(seq_len(max(id)), id)), id = id, count = max(id))
}

# The phrase at every combination of `axes`, which are lists of columns. The first varies fastest.
grid_values <- function(phrase, axes, by_tree) {
  axes <- Filter(length, axes)
  sizes <- vapply(axes, function(axis) length(axis[[1]]), 1L)
  total <- prod(sizes)
  data <- do.call(c, Map(function(axis, each) {
    lapply(axis, rep, each = each, length.out = total)
  }, axes, cumprod(sizes) / sizes))
  # The step shows a function all classes at once, but never several stands.
  as_in_step <- length(data) == 0 || !by_tree && identical(names(data), "dbh")
  value <- if (as_in_step) {
    phrase_value(phrase, data)
  } else if (!mixes_rows(phrase)) {
    tryCatch(phrase_value(phrase, data), error = function(error) NULL)
  }
  if (!as_in_step && length(value) != total) {
    value <- vapply(seq_len(total), function(i) phrase_value(phrase, lapply(data, `[`, i)), 0)
  }
  if (is.numeric(value) || is.logical(value)) as.numeric(value)
}

# Whether the code, or a user's function that it calls, may take a summary of its vectors.
mixes_rows <- function(phrase) {
  names <- all.names(phrase$code)
  called <- lapply(setdiff(names, names(phrase$locals)), get0, phrase$env, "function")
  if (is.call(phrase$code)) called <- c(called, phrase$code[[1]])
  own <- Filter(function(f) typeof(f) == "closure" && !isNamespace(environment(f)), called)
  names <- c(names, unlist(lapply(own, function(fun) all.names(body(fun)))))
  any(c("min", "max", "sum", "mean", "range", "any", "all", "&&", "||") %in% names) ||
    any(vapply(phrase$locals, mixes_rows, logical(1)))
}

# Numbers, or features if they differ between the rows of the covariates.
# One number for all classes, `by_class`, may be a max() that was written for one tree.
known_code <- function(values, sites, classes, by_class) {
  if (!(length(values) / sites$count) %in% c(if (!by_class) 1, classes)) {
    return(NULL)
  }
  if (sites$count == 1) {
    return(values)
  }
  call("feature", t(matrix(values, ncol = sites$count))[sites$id, , drop = FALSE])
}

# A curve in one index. Where covariates take a few values, there is a curve for each.
tabulated_code <- function(evaluate, index, sites, smooth) {
  if (sites$count > 12) {
    return(NULL)
  }
  code <- NULL
  for (k in seq_len(sites$count)) {
    site <- lapply(sites$values, `[`, k)
    at <- function(x) evaluate(stats::setNames(list(x), index), site)
    curve <- tabulate_curve(at, index_range(index), smooth = smooth)
    if (is.null(curve)) {
      return(NULL)
    }
    own <- call("curve", as.name(index), curve$knots, curve$pieces)
    here <- call("feature", matrix(as.numeric(sites$id == k)))
    code <- if (is.null(code)) own else call("ifelse", here, own, code)
  }
  code
}

# A call with one argument that varies between stands, as a curve in that argument, or two curves if
# it is negative on some. `values` is that of rate_scope().
composed_code <- function(phrase, scope, values, probes) {
  parts <- lapply(as.list(phrase$code)[-1], new_phrase, phrase$locals, phrase$env)
  varying <- which(vapply(parts, function(part) any(part$uses != "dbh"), logical(1)))
  # R's arithmetic and a function of a bare index have been tried already.
  untried <- length(varying) == 1 && is.null(parts[[varying]]$variable) &&
    is.na(operation_name(called_function(phrase)))
  inner <- if (untried) term_code(parts[[varying]], scope)
  if (is.null(inner)) {
    return(NULL)
  }
  code <- replace(phrase$code, varying + 1, list(quote(.argument)))
  outer <- new_phrase(code, c(phrase$locals, variable_phrases(".argument")), phrase$env)
  seen <- abs(unlist(lapply(probes, function(probe) code_values(inner, probe))))
  usual <- stats::quantile(seen[is.finite(seen) & seen > 0], 0.9, names = FALSE)
  if (is.na(usual) || !all(outer$uses %in% c("dbh", ".argument"))) {
    return(NULL)
  }
  sides <- lapply(c(1, -1), function(sign) {
    # Zero belongs to the positive side.
    at <- function(x) values(outer, list(.argument = sign * pmax(x, (sign < 0) * 1e-300)))
    curve <- tabulate_curve(at, c(usual = usual, most = 1e15 * usual), index = FALSE)
    if (!is.null(curve)) call("curve", call("*", sign, inner), curve$knots, curve$pieces)
  })
  if (all(lengths(sides) > 0)) call("ifelse", call("<", inner, 0), sides[[2]], sides[[1]])
}
