# The lambdas of pooled species, judged against the census as those of usher_fit() are.

# For each block of `model`: `from`, `to`, `observed`, `harvest` and `lost`, as in
# population_evidence(), and the `reasons` for caution. NULL where no tree was followed.
species_verdicts <- function(model, data) {
  populations <- split_populations(data$source, lapply(model$blocks, `[[`, "members"))
  known <- vapply(populations, function(own) {
    any(own$intervals$at_risk > 0 & !is.na(own$intervals$dbh))
  }, logical(1))
  evidence <- lapply(populations[known], function(own) {
    evidence <- population_evidence(own)
    # Few events seen do not make a rate certain.
    evidence$error <- max(evidence$error, sqrt(fewest_events) / evidence$exposure)
    evidence
  })
  model$blocks <- model$blocks[known]
  verdicts <- Map(function(own, reasons) {
    kept <- reasons[!names(reasons) %in% rarity_cautions(own)]
    c(own[c("from", "to", "observed", "harvest", "lost")], list(reasons = kept))
  }, evidence, fit_cautions(model, evidence))
  replace(lapply(populations, function(own) NULL), known, verdicts)
}

# The kinds of caution that would only say that a population is rare, which pooling allows for.
rarity_cautions <- function(evidence) {
  few <- evidence$fates[c("died", "recruited")] < fewest_events
  c("plots", if (few[["died"]]) c("deaths", "recruits"), if (all(few)) c("missed", "unstable"))
}

# The summary `table` of `x` with the columns of its verdicts. With the `trend` of each interval,
# that is judged too. Fits of the first format kept no verdicts, and have NA.
with_verdicts <- function(table, x, trend = NULL) {
  verdicts <- unname(x[["verdicts"]]) %||% vector("list", length(x$blocks))
  contrary <- logical(length(verdicts))
  for (i in which(lengths(verdicts) > 0 & !is.null(trend))) {
    contrary[i] <- is_contrary(verdicts[[i]], trend[i])
  }
  cautions <- lapply(seq_along(verdicts), function(i) {
    opposed <- if (contrary[i]) contrary_caution(trend[i])
    rank_cautions(c(verdicts[[i]]$reasons, contrary = opposed))
  })
  if (!is.null(trend)) table$trend <- replace(trend, contrary, "unclear")
  table$caution <- vapply(cautions, caution_line, "")
  for (name in c("from", "to", "observed", "harvest")) {
    table[[name]] <- vapply(verdicts, function(own) own[[name]] %||% NA_real_, 0)
  }
  structure(table, cautions = stats::setNames(cautions, names(x$blocks)))
}

# Prints `cells`, the text of some `rows` of the summary of `x`, with their verdicts.
print_judged_table <- function(cells, rows, x) {
  if (is.null(x[["verdicts"]])) {
    print_noted_table(cells)
    return(print_lines("Saved without the checks of lambda against the census; fit it again."))
  }
  cells$observed <- sprintf("%.4f", rows$observed)
  print_noted_table(cells, rows$caution)
  print_lines("observed: the real change in stems a year.", caution_legend(rows$caution))
}
