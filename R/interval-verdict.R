# What an interval for lambda says, and whether to believe it.

# Whether the model's blocks were fitted by usher_fit(), and so can be refitted and judged.
is_resampled <- function(fit) {
  inherits(fit, "usher_fit") && inherits(fit$blocks[[1]]$fits$growth, "rate_fit")
}

# Such a fit without its data, which can still be judged.
is_lean_fit <- function(fit) inherits(fit, "usher_lean") && !inherits(fit, "usher_forest")

# Below, across or above 1. A limit that prints as 1.0000 decides nothing.
lambda_trend <- function(lower, upper) {
  trend <- rep("unclear", length(lower))
  trend[which(lower > 1 + 5e-5)] <- "growing"
  trend[which(upper < 1 - 5e-5)] <- "declining"
  trend
}

# The `columns` of a table of lambdas, with those of the verdict. Also returns all the `cautions`,
# and the effective number of `trees` behind each row.
add_verdict <- function(columns, fit, plan) {
  size <- length(columns$estimate)
  cautions <- rep(list(c(ingrowth = if (!plan$closed) "ingrowth is left out")), size)
  evidence <- NULL
  judged <- if (inherits(fit, "usher_matrix_fit")) judged_model(fit)
  if (is_resampled(fit) || is_lean_fit(fit)) judged <- fit
  if (!is.null(judged)) {
    evidence <- unname(fit_evidence(judged))
    cautions <- fit_cautions(judged, evidence, plan$arguments$stand, plan$arguments$covariates)
    columns <- widen_for_few_events(columns, evidence, plan)
  }
  trend <- lambda_trend(columns$lower, columns$upper)
  contrary <- logical(size)
  if (!is.null(evidence) && plan$closed) contrary <- mapply(is_contrary, evidence, trend)
  few <- columns$resample %in% c("plot", "region") & columns$units < fewest_resampled_plots
  doubtful <- doubtful_replicates(columns, plan)
  cautions <- lapply(seq_len(size), function(i) {
    rank_cautions(c(
      cautions[[i]],
      no_interval = if (is.na(columns$lower[i])) "too few trees for an interval",
      contrary = if (contrary[i]) contrary_caution(trend[i]),
      plots = if (few[i]) paste("only", count_of(columns$units[i], columns$resample[i])),
      failed = if (doubtful$failed[i]) paste(count_of(columns$failed[i], "replicate"), "failed"),
      repaired = if (doubtful$adjusted[i]) "replicates were repaired"
    ))
  })
  field <- function(name) {
    if (is.null(evidence)) rep(NA_real_, size) else vapply(evidence, `[[`, 0, name)
  }
  list(
    columns = c(
      columns,
      list(
        trend = replace(trend, contrary | !plan$closed, "unclear"),
        caution = vapply(cautions, caution_line, "")
      ),
      lapply(stats::setNames(nm = c("from", "to", "observed", "harvest")), field)
    ),
    cautions = stats::setNames(cautions, columns$species),
    trees = if (!is.null(evidence)) {
      stats::setNames(vapply(evidence, function(own) own$sizes$trees, 0), columns$species)
    }
  )
}

contrary_caution <- function(trend) {
  paste("stems really", if (trend == "growing") "fell" else "rose")
}

# Resampling cannot give a rate more events than were seen, and gives none at all a variance of
# zero. So what the exact upper limit of a Poisson count has beyond the normal one is added, as an
# independent error.
widen_for_few_events <- function(columns, evidence, plan) {
  widen <- function(limit, excess, side) pmax(widen_limit(limit, columns$estimate, excess, side), 0)
  born <- few_events_excess(evidence, "recruited", plan$level) * plan$closed
  columns$lower <- widen(columns$lower, few_events_excess(evidence, "died", plan$level), -1)
  columns$upper <- widen(columns$upper, born, 1)
  columns
}

# That error, squared, for each population's rate of `fate`.
few_events_excess <- function(evidence, fate, level) {
  tail <- (1 + level) / 2
  count <- vapply(evidence, function(own) own$fates[[fate]], 0)
  excess <- (stats::qgamma(tail, count + 1) - count)^2 - stats::qnorm(tail)^2 * count
  (count < fewest_events) * pmax(excess, 0) / vapply(evidence, `[[`, 0, "exposure")^2
}

widen_limit <- function(limit, estimate, excess, side) {
  ifelse(excess > 0, estimate + side * sqrt((limit - estimate)^2 + excess), limit)
}

# The rows of which too many replicates `failed`, and those of which too many were `adjusted`.
# One unit that a jackknife cannot do without is enough to spoil a normal approximation.
doubtful_replicates <- function(x, plan) {
  tolerated <- if (plan$method == "delta") c(0, 0) else c(0.01, 0.1) * plan$replicates
  known <- !is.na(x$lower)
  list(failed = known & x$failed > tolerated[1], adjusted = known & x$adjusted > tolerated[2])
}
