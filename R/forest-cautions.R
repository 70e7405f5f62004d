# What should make a user doubt a forest. Each caution is a finding followed by its remedy.

# A census read without an area has a weight of 1 for every tree.
lacks_area <- function(census) {
  !isTRUE(attr(census, "settings")$weighted) && all(is.na(census_visits(census)$area)) &&
    all(census$weight == 1, na.rm = TRUE)
}

forest_unit <- function(model, measure) {
  units <- if (is_per_plot(model)) c("m\u00b2 per plot", "per plot") else c("m\u00b2/ha", "per ha")
  units[[match(measure, c("basal_area", "stems"))]]
}

# `forecasts` are those of the plots held out, or NULL.
forest_cautions <- function(model, forecasts) {
  scores <- if (!is.null(forecasts)) held_out_scores(forecasts)
  Filter(length, list(
    area = area_caution(model), lost = lost_trees_caution(model, scores),
    skill = skill_caution(model, scores) %||% bias_caution(model, scores)
  ))
}

# A row for each measure. `bias_z` and `worse_z` are the bias, and the excess of squared error over
# that of no change, as normal scores, so that one limit serves for any number of plots.
held_out_scores <- function(forecasts) {
  score <- function(x) {
    if (length(x) < 5 || stats::sd(x) == 0) {
      return(0)
    }
    t <- mean(x) / stats::sd(x) * sqrt(length(x))
    -sign(t) * stats::qnorm(stats::pt(-abs(t), length(x) - 1))
  }
  do.call(rbind, lapply(split(forecasts, forecasts$variable), function(rows) {
    error <- rows$predicted - rows$observed
    change <- rows$observed - rows$start
    data.frame(
      measure = rows$variable[1], name = sub("_", " ", rows$variable[1]), plots = nrow(rows),
      level = mean(rows$observed), change = mean(change), bias = mean(error), bias_z = score(error),
      error = sqrt(mean(error^2)), no_change = sqrt(mean(change^2)),
      worse_z = score(error^2 - change^2)
    )
  }))
}

area_caution <- function(model) {
  if (is_per_plot(model)) {
    c(
      "The census has no plot area, so the model's stems and basal area are per plot, not per
       hectare. It cannot project a stand given per hectare.",
      "Give the hectares of a plot, as in `as_census(census, plot_area = 0.1)`, and fit again."
    )
  }
}

# Trees that leave a sample are often balanced by others that join it. So a few lost trees matter
# only if forecasts do end with too many stems.
lost_trees_caution <- function(model, scores) {
  counts <- colSums(forest_table(model)[c("lost", "deaths")])
  share <- if (isTRUE(scores["stems", "bias_z"] > 2)) 1 / 10 else 1 / 3
  if (counts[["lost"]] > max(share * counts[["deaths"]], 2 * sqrt(counts[["deaths"]]), 9)) {
    c(
      paste0(
        count_of(counts[["lost"]], "tree"), " vanished without a record, beside ",
        count_of(counts[["deaths"]], "death"), ". If they died, the model's mortality is too low."
      ),
      "To count them as deaths, fit to `as_census(census, actions = list(vanished = \"died\"))`."
    )
  }
}

# In a steady forest even the true model only matches no change, so a near miss is no fault.
skill_caution <- function(model, scores) {
  ratio <- scores$error / scores$no_change
  far <- ratio > 1.2 & scores$plots >= 5 & scores$measure == "basal_area"
  worse <- which((far | ratio > 1.05 & scores$worse_z > 2) & scores$error > 0.01 * scores$level)
  if (length(worse) > 0) {
    row <- scores[worse[1], ]
    c(
      paste0(
        "On plots held out, the model forecasts ", row$name, " worse than assuming no change: its ",
        "error is ", signif(row$error, 3), " ", forest_unit(model, row$measure), " against ",
        signif(row$no_change, 3), "."
      ),
      "Do not rely on its forecasts. Mend what `census_problems()` lists, or add plots or `site`
       covariates, and check with `usher_validate()`."
    )
  }
}

# A large inventory shows even a trifling bias clearly, so it must also be a twentieth of the stand.
bias_caution <- function(model, scores) {
  if (is.null(scores)) {
    return(NULL)
  }
  biased <- which(abs(scores$bias_z) > 3 & abs(scores$bias) > 0.05 * scores$level)
  if (length(biased) > 0) {
    row <- scores[biased[1], ]
    signed <- function(x) sprintf("%+g", signif(x, 2))
    c(
      paste0(
        "On plots held out, forecasts of ", row$name, " are too ",
        if (row$bias > 0) "high" else "low", ": a mean change of ", signed(row$change + row$bias),
        " ", forest_unit(model, row$measure), ", against ", signed(row$change), " measured."
      ),
      paste(
        "Longer forecasts may stray further.",
        if (!is.null(model$settings$breaks)) "Try without `breaks`: wide classes can cause this.",
        "See `census_problems()` for trees that were missed or lost, and",
        "`usher_validate(by = \"species\")` for the groups at fault."
      )
    )
  }
}

warn_forest <- function(model) {
  stalled <- names(which(!model$account$converged))
  if (length(stalled) > 0) {
    warn(c(
      "The fit of {stalled} did not converge.", i = "Use fewer groups, or fewer covariates."
    ), class = "standmatrix_not_converged")
  }
  for (caution in model$account$cautions) {
    warn(c("{one_line(caution[1])}", i = "{one_line(caution[2])}"))
  }
}
