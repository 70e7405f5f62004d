# The table that usher_confint() returns: its warnings, and its other forms.

repair_kinds <- c("flattened", "lost_class", "capped", "lost_species")

new_confint <- function(fit, estimate, parts, plan) {
  columns <- c(
    list(species = estimate$species),
    if (!is.null(plan$statistic)) list(statistic = estimate$label),
    list(estimate = estimate$value),
    do.call(Map, c(list(c), lapply(unname(parts), `[[`, "table")))
  )
  verdict <- if (is.null(plan$statistic)) add_verdict(columns, fit, plan)
  draws <- lapply(unname(parts), function(part) {
    part$draws %||% matrix(NA_real_, plan$replicates, length(part$table$lower))
  })
  repairs <- t(vapply(parts, function(part) {
    tabulate(match(part$state, repair_kinds), length(repair_kinds))
  }, integer(length(repair_kinds))))
  dimnames(repairs) <- list(names(parts), repair_kinds)
  result <- structure(
    list2DF(verdict$columns %||% columns),
    class = c("usher_confint", "data.frame"),
    settings = c(
      plan[c("method", "level", "replicates", "type", "closed")],
      list(few_plots = all(columns$resample %in% "tree") && has_few_plots(fit[["census"]]))
    ),
    repairs = repairs, draws = if (plan$method != "delta") do.call(cbind, draws),
    cautions = verdict$cautions, trees = verdict$trees
  )
  if (is.null(verdict) || nrow(result) == 1) warn_replicates(result, plan)
  stamp_format(result, "usher_confint")
}

has_few_plots <- function(census) {
  !is.null(census) && length(unique(census$plot)) < fewest_resampled_plots
}

warn_replicates <- function(x, plan) {
  name <- function(rows) {
    list_some(unique(ifelse(is.na(x$species), "the model", population_title(x$species))[rows]))
  }
  none <- is.na(x$lower)
  if (any(none)) {
    warn(c(
      "There is no interval for {count_of(sum(none), 'value')} of {name(none)}.",
      i = "The data are too few to resample, or the statistic is not finite there."
    ), class = "standmatrix_replicates")
  }
  doubtful <- Reduce(`|`, doubtful_replicates(x, plan))
  if (any(doubtful)) {
    warn(c(
      "Replicates failed or needed repair for {name(doubtful)}, so the interval is uncertain.",
      i = "See the columns {.field failed} and {.field adjusted}.", replicate_remedies(x)
    ), class = "standmatrix_replicates")
  }
}

# Only those that bear on what went wrong.
replicate_remedies <- function(x) {
  repaired <- colSums(attr(x, "repairs")) > 0
  c(
    i = if (any(x$resample %in% "plot" & x$units < fewest_plots)) {
      "Some draws of so few plots hold hardly any trees or deaths. {.code resample = \"tree\"} gives
       an interval for these plots alone."
    },
    i = if (repaired[["flattened"]]) {
      "Deaths are too few for a curve. Fit with {.code mortality = \"constant\"}."
    },
    i = if (repaired[["capped"]] || repaired[["lost_class"]]) "Fit with a larger {.arg width}.",
    i = if (repaired[["lost_species"]] || any(x$failed > 0)) "Pool species that have few trees."
  )
}

#' @export
tidy.usher_confint <- function(x, ...) {
  check_dots_empty()
  check_columns(x, c("species", "estimate", "se", "lower", "upper"))
  verdict <- intersect(c("trend", "caution", "from", "to", "observed", "harvest"), names(x))
  list2DF(c(
    list(
      species = x$species, term = x[["statistic"]] %||% rep("lambda", nrow(x)),
      estimate = x$estimate, std.error = x$se, conf.low = x$lower, conf.high = x$upper
    ),
    as.list(x)[verdict]
  ))
}

#' @export
coef.usher_confint <- function(object, ...) {
  check_dots_empty()
  check_columns(object, c("species", "estimate"))
  stats::setNames(object$estimate, confint_labels(object))
}

confint_labels <- function(x) {
  if (!"statistic" %in% names(x)) {
    return(x$species)
  }
  if (length(unique(x$species)) > 1) paste(x$species, x$statistic) else x$statistic
}
