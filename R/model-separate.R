# The terms of a regression as code. One that reads two stand indices, or an index and a covariate,
# cannot be tabulated as it stands. But it is linear in a few functions of each of its inputs, so it
# is exactly a sum of products whose factors can be.

# `inputs` is the code of each input, in `locals`, and `evaluate` gives the term from their values.
# `basis(name)` gives the `columns` (code) in which the term is linear in that input, and for each
# the value, among `points`, at which it is 1 and the others 0. It is NULL if there are none.
separated_code <- function(inputs, evaluate, basis, locals, env, fixed = list()) {
  free <- inputs[setdiff(names(inputs), names(fixed))]
  uses <- lapply(free, function(code) new_phrase(code, locals, env)$uses)
  reads_stand <- vapply(uses, function(names) any(names %in% stand_index_names), logical(1))
  if (length(free) > 1 && length(setdiff(unlist(uses), "dbh")) > 1) {
    for (name in names(free)[reads_stand]) {
      own <- basis(name)
      if (is.null(own)) next
      return(sum_code(Map(function(column, point) {
        fixed[[name]] <- point
        call("*", column, separated_code(inputs, evaluate, basis, locals, env, fixed))
      }, own$columns, own$points)))
    }
  }
  smooth <- isTRUE(attr(evaluate, "smooth")) && all(vapply(free, is.name, logical(1)))
  inputs_call(free, locals, env, smooth = smooth, function(values, size) {
    evaluate(c(values, lapply(fixed, repeat_rows, size))[names(inputs)], size)
  })
}

repeat_rows <- function(x, size) {
  if (is.matrix(x)) x[rep(1, size), , drop = FALSE] else rep(x, size)
}

# A call of `evaluate` on the values of `inputs`, and their number of rows.
inputs_call <- function(inputs, locals, env, evaluate, smooth = FALSE) {
  force(evaluate)
  opaque_call(function(data) {
    size <- max(1L, lengths(data))
    evaluate(lapply(inputs, eval, lapply(data, rep, length.out = size), env), size)
  }, intersect(names(locals), all.vars(as.expression(inputs))), smooth)
}

# The basis of a variable of a formula, of which `example` is one row.
variable_basis <- function(code, example, levels, locals, env) {
  column <- function(of) inputs_call(list(code), locals, env, function(x, size) of(x[[1]]))
  if (is.logical(example)) levels <- c(FALSE, TRUE)
  if (!is.null(levels)) {
    columns <- lapply(levels, function(level) column(function(x) as.numeric(x == level)))
    return(list(columns = columns, points = as.list(levels)))
  }
  if (!is.matrix(example)) {
    return(list(columns = list(code), points = list(1)))
  }
  each <- seq_len(ncol(example))
  list(
    columns = lapply(each, function(k) column(function(x) x[, k])),
    points = lapply(each, function(k) matrix(as.numeric(each == k), 1))
  )
}

# The basis of one margin of a gam's tensor product, with points among the values `seen` in its fit.
margin_basis <- function(margin, code, seen, locals, env) {
  columns_at <- function(x) mgcv::Predict.matrix(margin, stats::setNames(list(x), margin$term))
  seen <- stats::quantile(unique(as.numeric(seen)), seq(0, 1, length.out = 400), names = FALSE)
  design <- columns_at(seen)
  each <- seq_len(ncol(design))
  pivots <- qr(t(design), LAPACK = TRUE)$pivot[each]
  inverse <- solve(design[pivots, , drop = FALSE])
  list(
    columns = lapply(each, function(k) {
      column <- function(x, size) columns_at(x[[1]]) %*% inverse[, k]
      inputs_call(list(code), locals, env, column, smooth = is.name(code))
    }),
    points = as.list(seen[pivots])
  )
}

# Code for the intercept and each term of a formula. A product of plain numbers is written out. A
# term with a factor or a basis is left to the model matrix, in which `fit` says where it lies.
linear_parts <- function(terms, coefficients, levels, contrasts, locals, fit) {
  coefficients[is.na(coefficients)] <- 0
  if (length(attr(terms, "term.labels")) == 0) {
    return(list(sum(coefficients[seq_len(attr(terms, "intercept"))])))
  }
  frame <- fit[["template"]] %||% stats::model.frame(fit)
  labels <- rownames(attr(terms, "factors"))
  # The frame of a gam knows how its bases were made, even where its parametric terms do not.
  known <- attr(frame, "terms") %||% terms
  expressions <- as.list(attr(known, "predvars") %||% attr(known, "variables"))[-1]
  names(expressions) <- vapply(as.list(attr(known, "variables"))[-1], deparse1, "", backtick = TRUE)
  template <- frame[1, match(labels, names(expressions)), drop = FALSE]
  columns <- function(values) {
    for (name in intersect(names(levels), names(values))) {
      values[[name]] <- factor(values[[name]], levels[[name]])
    }
    attr(values, "terms") <- terms
    stats::model.matrix(terms, values, contrasts.arg = contrasts)
  }
  assign <- attr(columns(template), "assign")
  env <- environment(terms)
  parts <- lapply(seq_along(attr(terms, "term.labels")), function(term) {
    used <- which(attr(terms, "factors")[, term] > 0)
    own <- stats::setNames(expressions[labels[used]], names(template)[used])
    slopes <- unname(coefficients[which(assign == term)])
    if (all(vapply(template[used], function(x) is.numeric(x) && !is.matrix(x), logical(1)))) {
      return(Reduce(function(a, b) call("*", a, b), own, slopes))
    }
    evaluate <- function(inputs, size) {
      values <- template[rep(1, size), , drop = FALSE]
      for (name in names(inputs)) values[[name]] <- inputs[[name]]
      drop(columns(values)[, assign == term, drop = FALSE] %*% slopes)
    }
    basis <- function(name) {
      variable_basis(own[[name]], template[[name]], levels[[name]], locals, env)
    }
    separated_code(own, evaluate, basis, locals, env)
  })
  c(list(sum(coefficients[which(assign == 0)])), parts)
}

# One smooth of the gam `fit`. Its variables may themselves be code, as in s(log(dbh)).
smooth_part <- function(smooth, fit, locals) {
  env <- environment(stats::formula(fit))
  inputs <- lapply(stats::setNames(nm = smooth$term), str2lang)
  slopes <- stats::coef(fit)[smooth$first.para:smooth$last.para]
  multiplier <- 1
  if (smooth$by != "NA") {
    multiplier <- str2lang(smooth$by)
    if (!is.null(smooth$by.level)) {
      by <- variable_basis(multiplier, NULL, smooth$by.level, locals, env)
      multiplier <- by$columns[[1]]
    }
    smooth$by <- "NA"
  }
  own <- rlang::hash(list(smooth, slopes))
  evaluate <- structure(smooth = TRUE, function(values, size) {
    # mgcv does not look for Ctrl-C.
    blocks <- split(seq_len(size), seq_len(size) %/% 4000)
    remembered(list(own, values), unlist(use.names = FALSE, lapply(blocks, function(rows) {
      allow_interrupt()
      mgcv::PredictMat(smooth, list2DF(lapply(values, `[`, rows))) %*% slopes
    })))
  })
  basis <- function(name) {
    margin <- Find(function(margin) identical(margin$term, name), smooth[["margin"]])
    if (!is.null(margin)) margin_basis(margin, inputs[[name]], fit$model[[name]], locals, env)
  }
  call("*", multiplier, separated_code(inputs, evaluate, basis, locals, env))
}

# Smooths are slow to work out, and each projection tabulates them at the same points. So values are
# kept by their `inputs`, up to about 40 MB.
remembered <- local({
  kept <- new.env(parent = emptyenv())
  size <- 0
  function(inputs, value) {
    key <- rlang::hash(inputs)
    if (is.null(kept[[key]])) {
      if (size > 5e6) {
        kept <<- new.env(parent = emptyenv())
        size <<- 0
      }
      kept[[key]] <- value
      size <<- size + length(value) + 100
    }
    kept[[key]]
  }
})
