# Reasons not to take a fit's lambda at its word. Each is a few words, for a cell of a table.

# The kinds of reason, from the gravest.
caution_kinds <- c(
  "pinned", "no_interval", "contrary", "failed", "audit", "assumed", "ingrowth", "lost", "deaths",
  "recruits", "periods", "unstable", "missed", "warned", "plots", "repaired"
)

# `reasons` are named by kind. A table shows only the first few, so the gravest must lead.
rank_cautions <- function(reasons) {
  as.character(unique(reasons[order(match(names(reasons), caution_kinds))]))
}

# For each population, its reasons from the gravest, named by kind.
fit_cautions <- function(fit, evidence = fit_evidence(fit), stand = NULL, covariates = NULL) {
  transitions <- suppressWarnings(model_transitions(fit, stand, covariates))
  Map(function(block, own, one) {
    root <- population_root(one)
    observed <- class_shares(own$sizes, block$breaks)
    unstable <- is_unstable(exp(root$log_stable), observed, own$sizes$trees)
    reasons <- c(
      pinned = pinned_caution(own, one, root$lambda, observed, fit$step),
      stats::setNames(own$doubts, rep("audit", length(own$doubts))),
      assumed = if (identical(fit$settings$estimator, "equilibrium")) "lambda is 1 by assumption",
      ingrowth = if (one$ingrowth > 0) "ingrowth is left out",
      lost = lost_caution(own), deaths = deaths_caution(own, root, block$breaks),
      recruits = if (own$fates[["recruited"]] == 0) "no recruits",
      periods = if (!is.null(own$eras)) {
        change <- sprintf("%+.1f%%", round(100 * (own$eras - 1), 1) + 0)
        paste0("periods disagree (stems ", change[1], ", then ", change[2], " a year)")
      },
      unstable = if (unstable) "far from its stable structure",
      missed = if (!unstable && !is.null(block$fixed)) missed_caution(own, one, observed, fit$step)
    )
    if (length(reasons) == 0 && length(block$cautions) > 0) {
      reasons <- c(warned = "see the fit's warnings")
    }
    c(reasons, plots = plots_caution(own))
  }, fit$blocks, evidence, transitions)
}

# The annual factor by which the rates change a stand with the `observed` shares of stems by class.
present_change <- function(one, observed, step) {
  sum(observed * (1 - one$mortality + one$recruitment))^(1 / step)
}

# Lambda cannot fall below the stasis of any class. So where large trees hardly die, it stays at
# their survival however fast the rest are lost, and its interval is only that of their survival.
# That is so if lambda is clearly above the present change, and recruits add little to that floor.
pinned_caution <- function(evidence, one, lambda, observed, step) {
  least <- max(one$stasis[cumsum(observed) > 0.9])^(1 / step)
  lambda <- lambda^(1 / step)
  gap <- lambda - present_change(one, observed, step)
  if (one$ingrowth == 0 && isTRUE(gap > max(0.002, 2 * evidence$error, 4 * (lambda - least)))) {
    "lambda is just the largest trees' survival"
  }
}

plots_caution <- function(evidence) {
  plots <- length(evidence$parent_plots %||% evidence$plot_ids)
  if (plots < fewest_resampled_plots) {
    paste("only", count_of(plots, "plot"))
  } else if (isTRUE(evidence$effective_plots < 3)) {
    "most trees are in one or two plots"
  }
}

# Lost trees matter if, had they all died, lambda would be lower by more than its standard error.
lost_caution <- function(evidence) {
  if (evidence$lost > max(0.002, evidence$error)) {
    paste(count_of(evidence$fates[["lost"]], "tree"), "lost")
  }
}

# Below this many deaths or recruits, resampling them says little about their rate.
fewest_events <- 5

# The product of stable structure and reproductive value is each class's part in lambda. Too much
# lies above nearly all deaths if it is a third of the whole, and twice the share of deaths there.
deaths_caution <- function(evidence, root, breaks) {
  deaths <- evidence$fates[["died"]]
  if (deaths < fewest_events) {
    return(if (deaths == 0) "no deaths" else paste("only", count_of(deaths, "death")))
  }
  part <- root$log_stable + root$log_value
  if (!is.finite(max(part))) part <- root$log_stable
  part <- exp(part - max(part))
  above <- sum(part[utils::head(breaks, -1) > evidence$largest_deaths]) / sum(part)
  if (isTRUE(above > max(1 / 3, 6 / deaths))) {
    paste("few deaths above", signif(evidence$largest_deaths, 2), "cm")
  }
}

class_shares <- function(sizes, breaks) {
  inner <- breaks[-c(1, length(breaks))]
  diff(c(0, stats::approx(sizes$dbh, sizes$below, inner, rule = 2, ties = "ordered")$y, 1))
}

# Whether a fifth of the stems would have to move past some diameter to make the structure stable,
# beyond the Kolmogorov distance that chance gives a sample of `trees`.
is_unstable <- function(stable, observed, trees) {
  isTRUE(max(abs(cumsum(stable / sum(stable) - observed))) > 0.2 + 1.36 / sqrt(trees))
}

# The observed change, had no tree been cut or lost.
natural_change <- function(evidence) {
  evidence$observed / (1 - evidence$harvest) * exp(evidence$lost)
}

# That correction is rough, since the dates of cuts are unknown and recruits may escape them.
removal_slack <- function(evidence) (evidence$harvest + evidence$lost) / 4

# Whether the stems really went the other way than a `trend` says.
is_contrary <- function(evidence, trend) {
  side <- c(growing = 1, declining = -1, unclear = 0)[[trend]]
  isTRUE(side * (1 - natural_change(evidence)) > removal_slack(evidence))
}

# Whether the rates, applied to the trees that were there, fail to give the change that was seen.
missed_caution <- function(evidence, one, observed, step) {
  miss <- abs(present_change(one, observed, step) - natural_change(evidence))
  margin <- 0.005 + 2 * evidence$error + 0.2 * abs(evidence$observed - 1) + removal_slack(evidence)
  if (one$ingrowth == 0 && isTRUE(miss > margin)) "rates miss the observed change"
}

# As many reasons as fit in one short line, with a count of the others; or NA.
caution_line <- function(reasons) {
  if (length(reasons) == 0) {
    return(NA_character_)
  }
  left <- length(reasons) - seq_along(reasons)
  more <- ifelse(left > 0, paste0(" (+", left, " more)"), "")
  shown <- max(which(cumsum(nchar(reasons) + 2) - 2 + nchar(more) <= 76), 1)
  paste0(paste(reasons[seq_len(shown)], collapse = "; "), more[shown])
}
