# R's arithmetic on stand indices, as terms for the step function (model/term_values.h).
#
# A *phrase* is R `code` with the `env` it was written in and the `locals` it mentions, which are
# phrases too. At the bottom are *variables*: dbh, stand indices and covariates. A phrase `uses`
# those that its value depends on. Nothing is substituted, so any phrase can still be evaluated by
# R.

variable_phrases <- function(names) {
  lapply(stats::setNames(nm = names), function(name) list(variable = name, uses = name))
}

new_phrase <- function(code, locals, env) {
  if (is.name(code) && as.character(code) %in% names(locals)) {
    return(locals[[as.character(code)]])
  }
  locals <- locals[intersect(names(locals), mentioned_names(code))]
  uses <- unique(unlist(lapply(locals, `[[`, "uses"), use.names = FALSE))
  list(code = code, locals = locals, env = env, uses = uses)
}

# As all.names(), but the `b` of `a$b` is no name.
mentioned_names <- function(code) {
  names <- all.names(code)
  if (!is.call(code) || !"$" %in% names) {
    return(names)
  }
  parts <- if (identical(code[[1]], quote(`$`))) list(code[[2]]) else as.list(code)
  unlist(lapply(parts, mentioned_names))
}

phrase_value <- function(phrase, data) {
  if (!is.null(phrase$variable)) {
    return(data[[phrase$variable]])
  }
  eval(phrase$code, lapply(phrase$locals, phrase_value, data), phrase$env)
}

# Code in stand indices, numbers and the calls of kOperations in model.cpp; NULL if there is none.
# `scope` names the `indices`, and has a function `whole` for a phrase that cannot be taken apart.
# `splits` says whether to try that with a phrase, and `by_tree` that the code sees one tree at a
# time.
term_code <- function(phrase, scope) {
  if (!is.null(phrase$variable) && phrase$variable %in% scope$indices) {
    return(as.name(phrase$variable))
  }
  scope$spend()
  code <- if (is.call(phrase$code) && scope$splits(phrase)) call_code(phrase, scope)
  code %||% scope$whole(phrase)
}

# The function that a phrase calls; NULL if that is itself computed.
called_function <- function(phrase) {
  head <- phrase$code[[1]]
  if (is.name(head)) {
    if (!as.character(head) %in% names(phrase$locals)) {
      get0(as.character(head), phrase$env, mode = "function")
    }
  } else if (is.function(head) || rlang::is_call(head, "::")) {
    eval(head, phrase$env)
  }
}

call_code <- function(phrase, scope) {
  fun <- called_function(phrase)
  arguments <- as.list(phrase$code)[-1]
  if (identical(fun, `{`)) {
    return(statements_code(arguments, phrase$locals, phrase$env, scope))
  }
  parts <- lapply(arguments, new_phrase, phrase$locals, phrase$env)
  name <- operation_name(fun)
  if (is.na(name)) {
    return(inlined_code(fun, phrase, scope))
  }
  # Given whole vectors, these would mix the classes.
  mixes <- name %in% c("min", "max") && any(phrase$uses %in% c("dbh", class_index_names))
  if (mixes && !scope$by_tree || any(nzchar(setdiff(names(parts), c("x", "q", "base"))))) {
    return(NULL)
  }
  codes <- lapply(parts, term_code, scope)
  if (all(lengths(codes) > 0)) tryCatch(do.call(term_rules[[name]], codes, TRUE), error = \(e) NULL)
}

# The body of a function that a user wrote, with its arguments as locals.
inlined_code <- function(fun, phrase, scope) {
  if (typeof(fun) != "closure" || isNamespace(environment(fun)) || inherits(fun, "opaque_term")) {
    return(NULL)
  }
  given <- as.list(match.call(fun, phrase$code))[-1]
  if (!all(names(given) %in% names(formals(fun)))) {
    return(NULL)
  }
  locals <- lapply(given, new_phrase, phrase$locals, phrase$env)
  for (name in setdiff(names(formals(fun)), c(names(given), "..."))) {
    if (!identical(formals(fun)[[name]], rlang::missing_arg())) {
      locals[[name]] <- new_phrase(formals(fun)[[name]], locals, environment(fun))
    }
  }
  statements_code(list(body(fun)), locals, environment(fun), scope)
}

# Assignments and branches that lead to a value. Each branch of an `if` is followed to the end.
statements_code <- function(statements, locals, env, scope) {
  if (length(statements) == 0) {
    return(NULL)
  }
  scope$spend()
  first <- statements[[1]]
  rest <- statements[-1]
  value <- function(code) {
    jumps <- any(c("return", "<-", "=", "<<-") %in% all.names(code))
    if (!jumps || rlang::is_call(code, "function")) new_phrase(code, locals, env)
  }
  code_of <- function(code) if (!is.null(value(code))) term_code(value(code), scope)
  go_on <- function(statements) statements_code(statements, locals, env, scope)
  if (rlang::is_call(first, "{")) {
    go_on(c(as.list(first)[-1], rest))
  } else if (rlang::is_call(first, "if")) {
    test <- code_of(first[[2]])
    yes <- function() go_on(c(list(first[[3]]), rest))
    no <- function() go_on(c(as.list(first)[-(1:3)], rest))
    branch_code(test, yes, no)
  } else if (rlang::is_call(first, c("<-", "=")) && is.name(first[[2]])) {
    if (is.null(value(first[[3]]))) {
      return(NULL)
    }
    locals[[as.character(first[[2]])]] <- value(first[[3]])
    go_on(if (length(rest) == 0) list(first[[2]]) else rest)
  } else if (rlang::is_call(first, "return", n = 1)) {
    code_of(first[[2]])
  } else if (length(rest) == 0) {
    code_of(first)
  }
}

branch_code <- function(test, yes, no) {
  if (is.numeric(test) && length(test) == 1 && !is.na(test)) {
    return(if (test != 0) yes() else no())
  }
  codes <- if (!is.null(test)) list(test, yes(), no())
  if (length(codes) > 0 && all(lengths(codes) > 0)) as.call(c(quote(ifelse), codes))
}

# How each function of R is written in the step's few operations.
term_rules <- local({
  as_is <- function(name) function(x) call(name, x)
  pair <- function(name) function(a, b) call(name, a, b)
  folded <- function(name) function(...) Reduce(pair(name), list(...))
  not <- function(x) call("==", x, 0)
  and <- function(a, b) not(call("pmax", not(a), not(b)))
  or <- function(a, b) not(call("pmin", not(a), not(b)))
  logarithm <- function(x, base = NULL) {
    if (is.null(base)) call("log", x) else call("/", call("log", x), call("log", base))
  }
  choose <- function(test, yes, no) call("ifelse", test, yes, no)
  same <- function(x) x
  list(
    "(" = same, I = same, as.numeric = same, as.vector = same, unname = same, identity = same,
    "+" = function(a, b) if (missing(b)) a else call("+", a, b),
    "-" = function(a, b) if (missing(b)) call("-", 0, a) else call("-", a, b),
    "*" = pair("*"), "/" = pair("/"),
    "^" = function(a, b) if (identical(b, 2)) call("*", a, a) else call("^", a, b),
    pmin = folded("pmin"), pmax = folded("pmax"), min = folded("pmin"), max = folded("pmax"),
    "<" = pair("<"), "<=" = pair("<="), "==" = pair("=="),
    ">" = function(a, b) call("<", b, a), ">=" = function(a, b) call("<=", b, a),
    "!=" = function(a, b) not(call("==", a, b)), "!" = not, "&" = and, "&&" = and, "|" = or,
    "||" = or, ifelse = choose, "if" = choose,
    abs = function(x) call("pmax", x, call("-", 0, x)),
    log = logarithm, log10 = function(x) logarithm(x, 10), log2 = function(x) logarithm(x, 2),
    exp = as_is("exp"), log1p = as_is("log1p"), expm1 = as_is("expm1"), sqrt = as_is("sqrt"),
    tanh = as_is("tanh"), plogis = function(q) call("plogis", q),
    pnorm = function(q) call("pnorm", q)
  )
})

# What has been worked out once and cannot change: R's own functions, and the terms of tables.
term_memory <- new.env(parent = emptyenv())

# A function is known by what it is, not by its name, which a user may have given to another.
operation_name <- function(fun) {
  term_memory$.functions <- term_memory$.functions %||%
    mget(names(term_rules), asNamespace("stats"), inherits = TRUE)
  names(term_rules)[Position(function(known) identical(known, fun), term_memory$.functions)]
}

# Code that would take more steps than this to read, as a recursive function does, is given up.
step_budget <- function(steps = 3000) {
  function() {
    steps <<- steps - 1
    if (steps < 0) abort("The rate is too long to compile.", class = "standmatrix_limit")
  }
}

# Arithmetic on stand indices and single numbers alone; NULL for anything else.
index_code <- function(code, env) {
  scope <- list(
    indices = stand_index_names, by_tree = FALSE, spend = step_budget(),
    splits = function(phrase) {
      length(phrase$uses) > 0 && !rlang::is_call(phrase$code, c("min", "max"))
    },
    whole = function(phrase) {
      value <- if (length(phrase$uses) == 0) phrase_value(phrase, list())
      if ((is.numeric(value) || is.logical(value)) && length(value) == 1) as.numeric(value)
    }
  )
  phrase <- new_phrase(code, variable_phrases(stand_index_names), env)
  tryCatch(term_code(phrase, scope), error = function(error) NULL)
}

# The name of a table's column for `code`, with its constants written in; NA if it is no term.
term_text <- function(code, env = asNamespace("stats")) {
  code <- index_code(code, env)
  if (is.null(code)) NA_character_ else deparse1(code, control = "digits17")
}

# The code that model.cpp reads for the column of a table named `text`.
engine_term <- function(text) {
  if (is.null(term_memory[[text]])) {
    code <- index_code(str2lang(text), asNamespace("stats"))
    if (is.null(code)) abort("{.val {text}} is not arithmetic on stand indices.", call = NULL)
    term_memory[[text]] <- number_sources(code)
  }
  term_memory[[text]]
}

# Replaces the names of indices, and the values of features, by their numbers.
number_sources <- function(code, add_features = NULL) {
  if (is.name(code)) {
    call("index", match(as.character(code), stand_index_names) - 1L)
  } else if (!is.call(code)) {
    code
  } else if (identical(code[[1]], quote(feature))) {
    call("feature", add_features(code[[2]]), ncol(code[[2]]))
  } else {
    as.call(c(code[[1]], lapply(as.list(code)[-1], number_sources, add_features)))
  }
}
