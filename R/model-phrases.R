# Functions and statistical models as phrases that term_code() can take apart (see rate-terms.R).

# `locals` are the rate's variables. A rate of unknown make gives an error.
rate_phrase <- function(rate, table, context, locals) {
  if (is.function(rate)) {
    names <- lapply(stats::setNames(nm = names(locals)), as.name)
    return(new_phrase(as.call(c(rate, function_arguments(rate, names))), locals, baseenv()))
  }
  if (!is.null(table$linear)) {
    return(design_phrase(rate, table$linear, context, locals))
  }
  locals$years <- new_phrase(context$step, list(), baseenv())
  if (!takes_apart(rate)) {
    abort("This kind of model cannot be taken apart.", class = "standmatrix_unsupported")
  }
  regression_phrase(rate, locals)
}

takes_apart <- function(fit) inherits(fit, c("lm", "nls")) && !inherits(fit, "gnm")

# The predictions of `fit`, on the scale of the `response` or of the link, less the smooths that
# `exclude` names.
regression_phrase <- function(fit, locals, response = TRUE, exclude = NULL) {
  form <- stats::formula(fit)
  if (inherits(fit, "nls")) {
    return(new_phrase(form[[3]], locals, fit$m$getEnv()))
  }
  terms <- stats::delete.response(fit[["pterms"]] %||% stats::terms(fit))
  parts <- c(
    linear_parts(terms, stats::coef(fit), fit$xlevels, fit$contrasts, locals, fit),
    lapply(Filter(function(x) !x$label %in% exclude, fit[["smooth"]]), smooth_part, fit, locals),
    as.list(attr(terms, "variables"))[attr(terms, "offset") + 1],
    # mgcv leaves an offset that was given as an argument out of its predictions.
    if (!inherits(fit, "gam")) stats::getCall(fit)$offset
  )
  parts <- lapply(parts, function(part) if (rlang::is_call(part, "offset")) part[[2]] else part)
  code <- sum_code(parts)
  if (response) code <- inverse_link(code, stats::family(fit)$link, stats::family(fit)$linkinv)
  new_phrase(code, locals, environment(form))
}

# A fitted rate of this package, whose `linear` part design_table() has kept.
design_phrase <- function(rate, linear, context, locals) {
  design <- linear$design
  began <- opaque_call(function(data) curve_dbh(rate, data$dbh, context$step), "dbh")
  locals$dbh <- new_phrase(began, locals, baseenv())
  coefficients <- stats::setNames(linear$coefficients, design$names)
  parts <- linear_parts(design$terms, coefficients, design$levels, design$contrasts, locals, design)
  code <- inverse_link(sum_code(parts), linear$link %||% "identity")
  if ((linear$power %||% 1) != 1) code <- bquote(-expm1(.(linear$power) * log1p(-.(code))))
  code <- call("+", linear$base %||% 0, call("*", linear$scale %||% 1, code))
  new_phrase(code, locals, environment(design$terms))
}

sum_code <- function(parts) Reduce(function(a, b) call("+", a, b), parts, 0)

inverse_link <- function(eta, link, other) {
  switch(link,
    identity = eta,
    log = call("exp", eta),
    logit = bquote(stats::plogis(.(eta))),
    probit = bquote(stats::pnorm(.(eta))),
    cloglog = bquote(-expm1(-exp(.(eta)))),
    inverse = call("/", 1, eta),
    sqrt = call("^", eta, 2),
    as.call(list(other, eta))
  )
}

# A call of predict() on a regression and a data frame written in place, as that regression's own
# phrase. NULL for any other phrase.
prediction_phrase <- function(phrase) {
  methods <- c(stats::predict, stats::predict.lm, stats::predict.glm)
  fun <- if (is.call(phrase$code)) called_function(phrase)
  if (!any(vapply(methods, identical, logical(1), fun))) {
    return(NULL)
  }
  call <- match.call(function(object, newdata, ...) NULL, phrase$code)
  parts <- lapply(as.list(call)[-1], new_phrase, phrase$locals, phrase$env)
  frame <- parts$newdata
  parts$newdata <- NULL
  plain <- all(names(parts) %in% c("object", "type", "exclude")) &&
    length(unlist(lapply(parts, `[[`, "uses"))) == 0
  if (!plain || !rlang::is_call(frame$code, c("data.frame", "list", "tibble"))) {
    return(NULL)
  }
  given <- lapply(parts, phrase_value, list())
  type <- given$type %||% "link"
  columns <- rlang::exprs_auto_name(as.list(frame$code)[-1])
  if (takes_apart(given$object) && type %in% c("link", "response")) {
    locals <- lapply(columns, new_phrase, frame$locals, frame$env)
    regression_phrase(given$object, locals, type == "response", given$exclude)
  }
}
