# The curves of mortality: those with a name, the choice among them, and the penalised one.

mortality_curves <- list(
  constant = "~ 1", linear = "~ dbh", quadratic = "~ dbh + I(dbh^2)", exponential = "~ dbh"
)
deaths_per_coefficient <- 5

# The expected information on the logit, from one tree.
mortality_information <- function(logit, years) {
  dying <- compound_mortality(logit, years)
  (years * stats::plogis(logit))^2 * (1 - dying) / pmax(dying, 1e-300)
}

compound_mortality <- function(logit, years) {
  -expm1(years * stats::plogis(logit, lower.tail = FALSE, log.p = TRUE))
}

mortality_predictor <- function(x, coefficients, exponential) {
  if (!exponential) {
    return(linear_predictor(x, coefficients))
  }
  shape <- x[, 2] * exp(coefficients[[3]] * x[, 2])
  list(
    link = coefficients[[1]] + coefficients[[2]] * shape,
    gradient = unname(cbind(1, shape, coefficients[[2]] * shape * x[, 2]))
  )
}

fit_mortality_curve <- function(rows, form, cells, arg, call) {
  named <- is.character(form)
  formula <- if (named) stats::as.formula(mortality_curves[[form]], env = baseenv()) else form
  design <- new_design(formula, user_view(rows), arg, call)
  part <- list(
    design = t(design$matrix[cells$first, , drop = FALSE]), years = rows$years[cells$first],
    exponential = identical(form, "exponential"), start = numeric()
  )
  tally <- mortality_tally(rows, cells, rows$weight * rows$at_risk)
  fit <- fit_mortality_cpp(part, tally_sums(tally))
  part$start <- fit$parameters
  names(fit$parameters) <- if (named) {
    c("alpha", "beta", "gamma")[seq_along(fit$parameters)]
  } else {
    design$names
  }
  list(
    form = form, design = design, part = part, tally = tally, coefficients = fit$parameters,
    log_lik = fit$log_likelihood, outcome = fit_outcomes[fit$outcome]
  )
}

mortality_tally <- function(rows, cells, weight) {
  new_tally(rows, cells$cell + cells$size * !rows$died, weight, 2 * cells$size)
}

# Whether one diameter divides the dead from the living.
separated_by_size <- function(rows) {
  # Fates that overlap among the first trees settle it, without a pass over the rest.
  head <- if (nrow(rows) > 1000) take_rows(rows, 1:1000, c("dbh", "died"))
  if (any(head$died) && !all(head$died) && !separated_by_size(head)) {
    return(FALSE)
  }
  dead <- rows$dbh[rows$died]
  alive <- rows$dbh[!rows$died]
  length(dead) > 0 && length(alive) > 0 && (max(dead) < min(alive) || min(dead) > max(alive))
}

select_mortality <- function(rows, call) {
  by_size <- row_cells(rows, c("dbh", "years"))
  curves <- lapply(names(mortality_curves), function(form) {
    cells <- if (form == "constant") row_cells(rows, "years") else by_size
    fit_mortality_curve(rows, form, cells, "form", call)
  })
  field <- function(name, type) vapply(curves, function(curve) curve[[name]], type)
  df <- vapply(curves, function(curve) length(curve$coefficients), integer(1))
  separated <- separated_by_size(rows)
  note <- character(length(curves))
  note[min(sum(rows$died), sum(!rows$died)) < deaths_per_coefficient * df] <- "too few deaths"
  note[field("outcome", "") != "converged"] <- "no finite estimate"
  note[separated] <- "separation"
  note[1] <- ""
  aic <- 2 * df - 2 * field("log_lik", 0)
  best <- which.min(ifelse(nzchar(note), Inf, aic))
  c(curves[[best]], list(
    selection = data.frame(
      form = names(mortality_curves), df = df, logLik = field("log_lik", 0), AIC = aic,
      delta = aic - aic[best], chosen = seq_along(curves) == best, note = note
    ),
    caution = if (separated) {
      paste(
        "Diameter completely separates the trees that died from those that lived. Under such",
        "separation no curve has a finite estimate, so mortality is taken as constant."
      )
    }
  ))
}

# A tree meets the hazards of all the sizes through which it grows. Each cell's predictors are their
# mean along that path, weighted by the hazard of a first fit, and its years are adjusted so that
# the hazard at this mean adds up to that of the path.
fit_mortality_by_size <- function(rows, min_dbh, speed) {
  curve <- new_size_curve(rows$dbh, min_dbh, "mortality")
  bin <- size_bins(curve, rows$dbh)
  weight <- size_weights(rows$weight, bin)
  lengths <- as.integer(log(rows$years / min(rows$years)) / log(1.4))
  cells <- key_cells(bin + max(bin) * lengths)
  counted <- weight * rows$at_risk
  total <- sum_by(counted, cells$cell, cells$size)
  mean_of <- function(x) sum_by(counted * x, cells$cell, cells$size) / total
  years <- mean_of(rows$years)
  # A survivor's own time counts exactly, whatever that of its cell.
  time <- rows$years / years[cells$cell]
  time[rows$died] <- 1
  tally <- mortality_tally(rows, cells, counted * time)
  sums <- tally_sums(tally)

  points <- 4
  dbh <- mean_of(rows$dbh)
  curve$speed <- stats::weighted.mean(speed(dbh), total)
  along <- size_basis(curve, path_dbh(dbh, years, speed, points))
  path_mean <- function(share) {
    unname(t(rowsum(along * c(share), rep(seq_len(cells$size), points), reorder = FALSE)))
  }
  hazard <- function(logit) -stats::plogis(-logit, log.p = TRUE)
  part <- list(
    design = path_mean(1 / points), years = years, exponential = FALSE, start = numeric(),
    precision = curve$precision
  )
  part$start <- fit_mortality_cpp(part, sums)$parameters
  hazards <- matrix(hazard(along %*% part$start), ncol = points)
  part$design <- path_mean(hazards / rowSums(hazards))
  part$years <- years * rowMeans(hazards) / hazard(drop(part$start %*% part$design))
  fit <- fit_mortality_cpp(part, sums)
  part$start <- fit$parameters

  logit <- drop(fit$parameters %*% part$design)
  annual <- hazard(logit) * part$years / years
  c(curve_spread(curve, part$design, total * mortality_information(logit, part$years)), list(
    form = "auto", curve = curve, design = size_curve_design(curve), part = part, tally = tally,
    coefficients = stats::setNames(fit$parameters, curve$names), weight = weight,
    log_lik = fit$log_likelihood + sum(curve$precision * fit$parameters^2) / 2,
    fitted = -expm1(-annual[cells$cell] * rows$years * rows$at_risk),
    outcome = fit_outcomes[fit$outcome],
    caution = if (sum(rows$died) >= 3 && separated_by_size(rows)) {
      paste(
        "Diameter completely separates the trees that died from those that lived. Under such",
        "separation only the penalty limits the steepness of the mortality curve."
      )
    }
  ))
}
