# How rates vary with the site: a line that may bend for each numeric covariate, a level for each
# value of any other, and a smooth surface over the coordinates.

# Bumps in the surface at each scale. A scale is used where there are four places to a bump.
surface_bumps <- c(broad = 8, medium = 35, fine = 150)

most_site_levels <- 100

check_site <- function(site, census, call) {
  if (is.null(site)) {
    return(invisible())
  }
  if (!is.character(site) || anyNA(site) || anyDuplicated(site) > 0) {
    abort_argument(site, "the names of covariates, each once", "site", call)
  }
  known <- setdiff(names(census_visits(census)), c("plot", "year", "dbh", stand_index_names))
  absent <- setdiff(site, known)
  if (length(absent) > 0) {
    abort(c(
      "{.arg site} names {.val {absent}}, which {?is not a covariate/are not covariates} of the
       census's plots.",
      i = "It may name {list_some(known, 20)}. Add others with {.arg plots} in {.fn census_read}."
    ), call = call)
  }
}

# `frame` has a row for each distinct site. The result has `covariates` (see describe_covariate()),
# the `surface` or NULL, the `centre` of each term, and the covariates that are `unused`.
new_site <- function(frame, call) {
  covariates <- Map(describe_covariate, frame, names(frame), list(call))
  site <- list(covariates = Filter(Negate(is.null), covariates))
  site$unused <- setdiff(names(frame), names(site$covariates))
  site$surface <- new_surface(frame[names(Filter(function(x) is.null(x$levels), site$covariates))])
  site$centre <- 0
  site$centre <- colMeans(site_matrix(site, frame, call), na.rm = TRUE)
  site
}

# The `levels` of a factor, or the `limits`, `unit` and `bends` of a number. NULL if it is constant.
describe_covariate <- function(values, name, call) {
  values <- values[!is_gap(values)]
  distinct <- length(unique(values))
  if (distinct < 2) {
    return(NULL)
  }
  if (is.numeric(values)) {
    bends <- if (distinct >= 20) unique(signif(stats::quantile(values, 1:3 / 4, names = FALSE), 4))
    return(list(
      limits = range(values), unit = stats::sd(values), typical = stats::median(values),
      bends = bends[bends > min(values) & bends < max(values)]
    ))
  }
  if (distinct > most_site_levels) {
    abort(c(
      "The covariate {.val {name}} has {distinct} different values, and is not numeric.",
      i = "Make it a number, or merge its values into at most {most_site_levels} kinds."
    ), class = "standmatrix_bad_data", call = call)
  }
  values <- as.character(values)
  levels <- sort(unique(values), method = "radix")
  list(levels = levels, typical = levels[which.max(tabulate(match(values, levels)))])
}

# The `label` and the `block` of each term.
site_terms <- function(site) {
  terms <- do.call(rbind, unname(Map(covariate_terms, site$covariates, names(site$covariates))))
  bumps <- site$surface$bumps %||% integer()
  list(
    label = c(terms$label, paste0("surface_", seq_len(sum(bumps)), recycle0 = TRUE)),
    block = c(terms$block, rep(names(bumps), bumps))
  )
}

covariate_terms <- function(covariate, name) {
  if (!is.null(covariate$levels)) {
    return(data.frame(label = paste0(name, covariate$levels), block = "site"))
  }
  bends <- paste0("pmax(", name, ", ", covariate$bends, ")", recycle0 = TRUE)
  data.frame(label = c(name, bends), block = c("site", rep("site_bend", length(bends))))
}

# Gaussian bumps at `knots` that follow the plots, so that the surface has detail where they do.
new_surface <- function(frame) {
  found <- lapply(coordinate_names, function(patterns) {
    vapply(patterns, function(pattern) grep(pattern, names(frame), TRUE, value = TRUE)[1], "")
  })
  kind <- Position(Negate(anyNA), found)
  if (is.na(kind)) {
    return(NULL)
  }
  points <- unique(as.matrix(frame[found[[kind]]]))
  points <- points[is.finite(rowSums(points)), , drop = FALSE]
  bumps <- surface_bumps[4 * surface_bumps <= nrow(points)]
  if (length(bumps) == 0) {
    return(NULL)
  }
  # A degree of longitude shortens towards the poles.
  stretch <- c(if (names(found)[kind] == "degrees") cospi(mean(points[, 2]) / 180) else 1, 1)
  knots <- lapply(bumps, spread_knots, unname(points) * rep(stretch, each = nrow(points)))
  reach <- vapply(knots, function(at) {
    stats::median(apply(as.matrix(stats::dist(at)) + diag(Inf, nrow(at)), 1, min))
  }, numeric(1))
  list(
    names = unname(found[[kind]]), stretch = stretch, knots = do.call(rbind, unname(knots)),
    reach = 0.75 * unname(reach), bumps = bumps
  )
}

# The centres of k-means, started from points that lie far apart, so that no seed is needed.
spread_knots <- function(count, points) {
  points <- points[order(points[, 1], points[, 2]), ]
  chosen <- integer()
  away <- rep(Inf, nrow(points))
  for (k in seq_len(count)) {
    chosen[k] <- which.max(away)
    away <- pmin(away, colSums((t(points) - points[chosen[k], ])^2))
  }
  # Knots need only be well spread, so it is no fault if they are still moving.
  unname(suppressWarnings(stats::kmeans(points, points[chosen, ], 20, algorithm = "Lloyd"))$centers)
}

# The centred terms of the sites in `frame`, which are NA where a covariate is.
site_matrix <- function(site, frame, call) {
  values <- Map(site_values, site$covariates, frame[names(site$covariates)], names(site$covariates),
    MoreArgs = list(call = call)
  )
  columns <- Map(function(covariate, x) {
    if (!is.null(covariate$levels)) {
      return(outer(x, covariate$levels, "=="))
    }
    outer(x, c(-Inf, covariate$bends), pmax) / covariate$unit
  }, site$covariates, values)
  surface <- site$surface
  if (!is.null(surface)) {
    away <- function(k) {
      outer(values[[surface$names[k]]] * surface$stretch[k], surface$knots[, k], "-")
    }
    reach <- rep(surface$reach, surface$bumps * nrow(frame))
    columns <- c(columns, list(exp(-(away(1)^2 + away(2)^2) / (2 * reach^2))))
  }
  matrix(as.numeric(unlist(columns, use.names = FALSE)), nrow(frame)) -
    rep(site$centre, each = nrow(frame))
}

# Terms are centred, so a plot that lacks a covariate is average in it where they are zero.
gaps_as_average <- function(terms) replace(terms, is.na(terms), 0)

# A covariate as its terms read it: text, or numbers held within the range of the plots.
site_values <- function(covariate, x, name, call) {
  x[is_gap(x)] <- NA
  unlike <- if (is.null(covariate$levels)) {
    if (!is.numeric(x)) x[!is.na(x)]
  } else {
    setdiff(as.character(x), c(covariate$levels, NA))
  }
  if (length(unlike) > 0) {
    abort(c(
      "The covariate {.val {name}} has values unlike those that the model was fitted to:
       {list_some(unique(unlike))}.",
      i = "It takes {list_some(covariate$levels %||% 'numbers', 20)}."
    ), class = "standmatrix_new_level", call = call)
  }
  if (!is.null(covariate$levels)) {
    return(as.character(x))
  }
  pmin(pmax(x, covariate$limits[1]), covariate$limits[2])
}

# Every rate of every group and of every draw asks for the terms of the same sites in turn.
last_sites <- new.env(parent = emptyenv())

shared_site_matrix <- function(site, frame, call) {
  key <- list(site, frame[names(site$covariates)])
  if (!identical(last_sites$key, key)) {
    last_sites$value <- gaps_as_average(site_matrix(site, frame, call))
    last_sites$key <- key
  }
  last_sites$value
}
