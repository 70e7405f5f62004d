# Which trees breed, and how their recruits fare before anyone sees them.

# Diameters that stand for a recruit's time between reaching the threshold and being counted. Every
# recruit spends time at the youngest age, and only the earliest reach the oldest.
recruit_dbh <- function(data, growth) {
  trees <- data$intervals
  new <- which(trees$fate == "recruited")
  years <- if (length(new) > 0) {
    stats::weighted.mean(trees$years[new], trees$weight[new])
  } else {
    mean(trees$years)
  }
  ages <- 0.5 + max(years - 2, 0) * (1 - sqrt(1 - (1:4 - 0.5) / 4))
  grown_dbh(rep(data$min_dbh, 4), ages, mean_growth(growth))
}

# Recruits' predictors in a mortality fit, as columns, and their annual survival. A named curve is
# read halfway between the threshold and the diameter at which recruits are first seen, at the mean
# of everything else. NULL where recruits die as all trees do.
recruit_mortality <- function(mortality, data, call, growth = NULL, parents = NULL) {
  by_size <- "dbh" %in% mortality$design$variables
  if (!by_size && is.null(parents)) {
    return(NULL)
  }
  if (!is.null(mortality[["curve"]])) {
    design <- size_basis(mortality$curve, recruit_dbh(data, growth))
  } else {
    rows <- mortality$data
    if (all(mortality$design$variables == "dbh")) rows <- rows[1, ]
    if (by_size) {
      first_seen <- data$intervals$dbh_next[data$intervals$fate == "recruited"]
      smallest <- min(mortality$data$dbh)
      dbh <- mean(c(min(data$min_dbh, smallest), mean(first_seen, na.rm = TRUE)), na.rm = TRUE)
      rows$dbh <- curve_dbh(mortality, max(dbh, smallest), 1)
    }
    design <- t(colMeans(rate_matrix(mortality, rows, call)))
  }
  logit <- mortality_predictor(design, mortality$coefficients, mortality$part$exponential)$link
  list(design = t(design), survival = exp(mean(stats::plogis(-logit, log.p = TRUE))))
}

# `parents` as it is kept: a number, or a function that carries only the objects that it names.
check_parents <- function(parents, call = caller_env()) {
  if (is.null(parents) || is.numeric(parents)) {
    return(check_number(parents, 0, null = TRUE, call = call))
  }
  check_class(parents, "function", "the least dbh that breeds, or a function of dbh", call = call)
  home <- environment(parents)
  if (is.null(home) || isNamespace(home)) {
    return(parents)
  }
  named <- all.names(as.call(c(quote(list), as.list(parents))))
  kept <- new.env(parent = baseenv())
  for (name in setdiff(named, names(formals(parents)))) {
    value <- get0(name, home)
    if (!identical(value, get0(name, baseenv()))) assign(name, value, kept)
  }
  environment(parents) <- kept
  parents
}

# The relative fertility of trees of `dbh`.
fertility <- function(rule, dbh, call) {
  if (is.numeric(rule)) {
    return(as.numeric(dbh + 1e-9 >= rule))
  }
  value <- tryCatch(rule(dbh), error = function(error) NULL)
  # A function written for one tree, with max() or if, is called once for each size.
  if (length(value) != length(dbh)) {
    sizes <- unique(round(dbh, 2))
    value <- tryCatch(lapply(sizes, rule), error = function(error) {
      abort("{.arg parents} cannot be evaluated.", parent = error, call = call)
    })
    value <- unlist(value[match(round(dbh, 2), sizes)])
  }
  if (is.logical(value)) value <- as.numeric(value)
  if (!is.numeric(value) || length(value) != length(dbh) || !all(is.finite(value) & value >= 0)) {
    abort("{.arg parents} must give one finite number, 0 or more, for every diameter.", call = call)
  }
  as.numeric(value)
}

# The mean fertility of each tree over its interval (`shares`) and of `recruits`, relative to the
# most fertile tree's, which is `scale`. A tree of unknown size takes the mean of the others.
parent_shares <- function(rule, data, growth, breaks, call) {
  if (is.null(rule)) {
    return(NULL)
  }
  trees <- data$intervals
  sized <- which(!is.na(trees$dbh))
  cells <- row_cells(take_rows(trees, sized, c("dbh", "years")), c("dbh", "years"))
  first <- sized[cells$first]
  path <- path_dbh(trees$dbh[first], trees$years[first], mean_growth(growth), 8)
  means <- rowMeans(matrix(fertility(rule, c(path), call), ncol = 8))[cells$cell]
  scale <- if (is.numeric(rule)) 1 else max(means)
  if (max(means) == 0) {
    abort(c(
      "{population_subject(data$name)} has no tree that is a parent; the largest is
       {signif(max(path), 3)} cm.",
      i = "Let smaller trees breed with {.arg parents}."
    ), class = "standmatrix_too_few", call = call)
  }
  if (is.numeric(rule) && rule >= max(breaks)) {
    abort(
      "{.arg breaks} end at {max(breaks)} cm, so no class holds {.arg parents} of {rule} cm.",
      call = call
    )
  }
  shares <- replace(rep(mean(means), nrow(trees)), sized, means)
  list(
    rule = rule, scale = scale, breaks = breaks, shares = shares / scale,
    recruits = mean(fertility(rule, recruit_dbh(data, growth), call)) / scale
  )
}

# Fertility where a rate is evaluated: the mean over each class if these are the classes of the fit.
class_fertility <- function(parents, context) {
  dbh <- context$dbh
  if (is.null(parents)) {
    return(rep(1, length(dbh)))
  }
  breaks <- parents$breaks
  lower <- utils::head(breaks, -1)
  if (length(dbh) != length(lower) || any(dbh < lower | dbh >= breaks[-1])) {
    return(fertility(parents$rule, dbh, context$call) / parents$scale)
  }
  within <- lower + outer(diff(breaks), (1:20 - 0.5) / 20)
  rowMeans(matrix(fertility(parents$rule, c(within), context$call), ncol = 20)) / parents$scale
}
