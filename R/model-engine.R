# A model as the step function in C++ reads it (model.cpp).

# The classes of all species end to end. `dbh` is the midpoint.
model_classes <- function(model) {
  breaks <- lapply(unname(model$blocks), function(block) block$breaks)
  sizes <- lengths(breaks) - 1L
  by_state <- function(of) unlist(lapply(breaks, function(x) of(unique(x))[state_classes(x)]))
  list2DF(list(
    species = rep(names(model$blocks), sizes),
    class = sequence(sizes),
    lower = unlist(lapply(breaks, function(x) x[-length(x)])),
    upper = by_state(function(x) c(x[-c(1, length(x))], Inf)),
    dbh = by_state(class_midpoints)
  ))
}

# `covariates` is a data frame or list; each row is one set of conditions, which C++ picks with
# Model::conditions(). Where `callback` is TRUE, the engine must be run with one thread. Without
# `compile`, which does not pay for a single step, rates written in R are always called there.
# `steps` is the number that will be taken in all, if that is known.
model_engine <- function(model, covariates = NULL, call = caller_env(),
                         compile = !isFALSE(getOption("standmatrix.compile")), steps = Inf) {
  covariates <- covariate_table(model, covariates, call)
  features <- feature_store(nrow(covariates))
  blocks <- lapply(seq_along(model$blocks), function(s) {
    block <- model$blocks[[s]]
    tables <- lapply(rate_roles, function(role) {
      engine_table(
        block$tables[[role]], block_source(block, role, model$step, call), covariates, features,
        compile, steps
      )
    })
    list(
      name = enc2native(names(model$blocks)[s]), additive = block$combine == "additive",
      routed = !is.null(block$routes), tables = tables
    )
  })
  calls_back <- function(block) any(lengths(lapply(block$tables, `[[`, "callback")) > 0)
  classes <- model_classes(model)
  size <- round(classes$dbh, 8)
  band <- floor(size / size_band_width)
  list(
    blocks = blocks,
    features = features$matrix(),
    routes = engine_routes(model),
    tree_basal_area = tree_basal_area(classes$dbh),
    size_rank = match(size, sort(unique(size), decreasing = TRUE)) - 1L,
    size_group = match(band, unique(band)) - 1L,
    species_id = match(classes$species, names(model$blocks)) - 1L,
    callback = any(vapply(blocks, calls_back, logical(1)))
  )
}

# `add()` stores the columns of a matrix side by side, and numbers the first from zero. Species
# usually share their features, which are then stored once.
feature_store <- function(rows) {
  stored <- list()
  list(
    add = function(values) {
      values <- as.numeric(values)
      id <- Position(function(known) identical(known, values), stored, nomatch = length(stored) + 1)
      stored[[id]] <<- values
      as.integer(sum(lengths(stored)[seq_len(id - 1)]) / rows)
    },
    matrix = function() matrix(as.numeric(unlist(stored)), ncol = rows, byrow = TRUE)
  )
}

# One table as RateTable reads it. `source` is evaluated only if the table needs its rate.
engine_table <- function(table, source, covariates, features, compile, steps) {
  result <- c(table[c("intercept", "base", "scale", "power", "slopes", "feature_slopes")], list(
    link = match(table$link, rate_links) - 1L, capped = isTRUE(table$capped),
    terms = lapply(colnames(table$slopes), engine_term), features = integer(), callback = NULL
  ))
  if (table$callback) {
    own <- covariates[table$covariates]
    code <- if (compile) compile_rate(source$rate, table, source$context, own, steps)
    if (is.null(code)) {
      if (compile && is.finite(steps) && steps > 1e4) inform_called(source$context$role, steps)
      result$callback <- rate_callback(source$rate, source$context, colnames(table$slopes), own)
    } else {
      result$terms <- list(number_sources(code, features$add))
      result$slopes <- matrix(1, length(table$intercept))
    }
  } else if (ncol(table$feature_slopes) > 0) {
    if (nrow(covariates) > 1000) allow_interrupt()
    values <- rate_features(source$rate, covariates, source$context)
    result$features <- vapply(seq_len(ncol(values)), function(j) features$add(values[, j]), 1L)
  }
  result
}

inform_called <- function(role, steps) {
  cli::cli_inform(c(
    "{.arg {role}} cannot be compiled, so R will work it out {format_count(steps)} times.",
    i = "For a faster form, such as {.code te(x, y)} for {.code s(x, y)}, see {.help usher_model}."
  ), class = "standmatrix_slow")
}

# The routes of all species, as rows of from, to and share; NULL if all have Usher's shape.
engine_routes <- function(model) {
  if (!has_routes(model)) {
    return(NULL)
  }
  sizes <- vapply(model$blocks, function(block) length(block$breaks) - 1L, 1L)
  lapply(c(moves = "moves", recruits = "recruits"), function(kind) {
    do.call(rbind, Map(function(block, size, before) {
      shares <- block$routes[[kind]]
      if (is.null(shares)) {
        from <- seq_len(size - (kind == "moves"))
        to <- if (kind == "moves") from + 1 else rep(1, size)
        return(cbind(from + before, to + before, rep(1, length(from))))
      }
      at <- which(shares > 0, arr.ind = TRUE)
      cbind(at[, 2] + before, at[, 1] + before, shares[at])
    }, model$blocks, sizes, cumsum(sizes) - sizes))
  })
}

# The covariates that the model reads, complete, as a data frame with at least one row.
covariate_table <- function(model, covariates, call) {
  needed <- model_covariates(model)
  if (is.atomic(covariates) && !is.null(names(covariates))) covariates <- as.list(covariates)
  if (!is.null(covariates) && !is.list(covariates)) {
    abort_argument(covariates, "a data frame or a named list", "covariates", call)
  }
  absent <- setdiff(needed, names(covariates))
  if (length(absent) > 0) {
    abort(c(
      "The model's rates depend on the covariate{?s} {.val {absent}}, which {?is/are} missing.",
      i = "Give {.arg covariates}, as in {.code covariates = data.frame({absent[1]} = ...)}.",
      i = "Diameter must be called {.val dbh}; the stand indices are {.val {stand_index_names}}."
    ), call = call)
  }
  covariates <- as.list(covariates)
  rows <- max(1L, lengths(covariates))
  table <- lapply(stats::setNames(nm = needed), function(name) {
    values <- covariates[[name]]
    if (!length(values) %in% c(1, rows)) {
      abort(
        "The covariate {.val {name}} has {length(values)} value{?s}; it needs 1 or {rows}.",
        call = call
      )
    }
    gaps <- which(is.na(values) | is.infinite(values))
    if (length(gaps) > 0 && is.null(attr(values, "gaps_allowed"))) {
      abort(c(
        "The covariate {.val {name}} is missing or infinite in row {list_some(gaps)}.",
        i = "Fill in or remove those rows of {.arg covariates}."
      ), call = call)
    }
    rep(values, length.out = rows)
  })
  structure(table, class = "data.frame", row.names = c(NA, -rows))
}

rate_callback <- function(rate, context, index_names, covariates) {
  force(rate)
  force(index_names)
  covariates <- as.list(covariates)
  # The engine may travel to a worker process, and must not take the caller's frame along.
  context$call <- NULL
  function(indices, row) {
    data <- lapply(covariates, function(values) rep(values[row], nrow(indices)))
    for (j in seq_along(index_names)) data[[index_names[j]]] <- indices[, j]
    data$dbh <- context$dbh
    checked_rate_values(rate, data, context)
  }
}

# "upgrowth of fir" for each rate marked in Stepper::clamped(), a matrix of species by role.
clamped_rates <- function(model, clamped) {
  at <- which(clamped > 0, arr.ind = TRUE)
  of <- if (length(model$blocks) > 1) paste(" of", names(model$blocks)[at[, 1]]) else ""
  paste0(rate_roles[at[, 2]], of, recycle0 = TRUE)
}

warn_clamped <- function(model, clamped) {
  rates <- clamped_rates(model, clamped)
  if (length(rates) > 0) {
    warn(c(
      "A rate left its range and was held at the bound: {list_some(rates)}.",
      i = "Probabilities are kept within [0, 1] and recruitment at 0 or more. The stand may lie
           outside the range that the rates were made for."
    ), class = "standmatrix_clamped")
  }
  invisible(rates)
}
