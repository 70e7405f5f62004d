#' Check a mosaic model against visits that it has not seen
#'
#' Refits the model, with the same states and settings, to part of the data and forecasts the rest,
#' beside a forecast that nothing changes. The two splits are those of Liénard et al. (2015).
#'
#' * `"time"` fits the visits up to `cutoff`, and forecasts every later visit from its plot's last
#'   state up to then.
#' * `"plots"` divides the plots into random halves. Each half forecasts the pairs of successive
#'   visits in the other, and the equilibria of the two halves are compared.
#'
#' `r_squared` compares the forecast and observed shares of the states, as one minus the ratio of
#' the squared errors to the observed variation. It can be high for any forecast, because a
#' landscape changes slowly. `log_score` judges each plot: it is the mean log probability given to
#' the state that was then observed, and higher is better.
#'
#' `bias` is the mean forecast of a numeric variable less the mean observed, both valued by state. A
#' model can judge plots well and still drift, if growth or cutting has changed since the years that
#' it was fitted to. Printing the result says when the bias is too large to be chance. The remedy is
#' to fit recent years, with `period` or `half_life` in [mosaic_fit()].
#'
#' Each stratum is forecast by its own model, with activities at their recorded chances. The default
#' prior of a refit allows every state that the full fit saw.
#'
#' Taken literally, "nothing changes" would score minus infinity at the first change. For its log
#' score, it gives the same state the chance with which the fitted pairs kept theirs, and shares the
#' rest equally among the others. A fit by `"em"` does score minus infinity when it rules out a move
#' that then happens.
#'
#' @param fit A fit from [mosaic_fit()].
#' @param split A character vector: `"time"`, `"plots"` or both. By default both, or `"plots"` alone
#'   where no year can divide the visits, as with two inventories.
#' @param cutoff A number: the last year that the time split fits. By default, the median year in
#'   which pairs of visits end, or the nearest year that leaves visits to forecast.
#' @param seed A whole number that fixes the halves and the refits, or `NULL` to draw one from your
#'   random stream.
#' @inheritParams shared-arguments
#' @return A data frame of class `mosaic_validation`, with a row for each `split` and `forecast`
#'   (`"model"` or `"no_change"`): the held-out `pairs`, `r_squared`, `log_score`, and for the model
#'   on halves of the plots `equilibrium_r_squared`, the squared correlation of their equilibria. An
#'   R-squared is `NA` when the shares do not vary. Then come the `observed` and `predicted` means
#'   of the first numeric variable, their difference `bias`, and its standard error `bias_se` over
#'   the held-out plots. With several variables it starts with `variable`. The attribute `"bias"`
#'   has those columns for the model in each stratum and numeric variable. The attribute
#'   `"shares"` holds the observed and predicted shares, which
#'   [plot()][mosaic-plots] draws.
#' @examples
#' stands <- stand_summary(rhode_island)
#' fit <- mosaic_fit(stands, "basal_area", breaks = c(0, 15, 30, 45), step = 5, seed = 1)
#' mosaic_validate(fit, split = "time", seed = 1)
#' @export
mosaic_validate <- function(fit, split = c("time", "plots"), cutoff = NULL, seed = NULL,
                            threads = NULL) {
  call <- rlang::current_env()
  free <- missing(split) && is.null(cutoff)
  split <- unique(check_choice(split, multiple = TRUE))
  if (length(split) == 0) abort_argument(split, "\"time\", \"plots\" or both", "split", call)
  check_number(cutoff, null = TRUE)
  resolve_threads(threads)
  seed <- resolve_seed(seed)
  validate <- function(fit) {
    fit <- as_mosaic(fit, "fit", call)
    visits <- fit$visits[in_period(fit$visits, fit$settings), ]
    if (!is.null(fit$lending)) {
      abort("Validate the whole fit, as one stratum borrows from the others.", call = call)
    }
    if (free && length(usable_cutoffs(visits)) == 0) {
      cli::cli_inform(
        "Split by plots only: no visits follow those needed to fit {.field {fit$variable}}.",
        class = "standmatrix_left_out"
      )
      split <- "plots"
    }
    folds <- lapply(split, function(split) {
      if (split == "time") time_folds(visits, cutoff, call) else plot_folds(visits, seed, call)
    })
    results <- Map(
      \(folds, split) score_folds(fit, visits, folds, split, seed, threads), folds, split
    )
    lapply(parts, \(part) stack_tables(lapply(results, `[[`, part)))
  }
  parts <- c(scores = "scores", shares = "shares", bias = "bias")
  if (inherits(fit, "mosaic_fits")) {
    each <- lapply(fit, validate)
    result <- lapply(parts[1:2], \(part) stack_variables(lapply(each, `[[`, part)))
    result$bias <- stack_tables(lapply(each, `[[`, "bias"))
  } else {
    result <- c(validate(fit), variable = fit$variable)
  }
  new_mosaic_table(
    result$scores, "mosaic_validation",
    shares = result$shares, variable = result$variable, bias = result$bias
  )
}

# The years by which some pair of visits has ended, and which another pair spans.
usable_cutoffs <- function(visits) {
  first <- pair_starts(visits)
  years <- sort(unique(visits$year))
  ended <- findInterval(years, sort(visits$year[first + 1]))
  years[ended > 0 & findInterval(years, sort(visits$year[first])) > ended]
}

# A fold has the rows of `visits` to `train` on, and the `first` and `second` rows of the pairs to
# forecast.
time_folds <- function(visits, cutoff, call) {
  ends <- visits$year[pair_starts(visits) + 1]
  usable <- usable_cutoffs(visits)
  chosen <- cutoff %||% min(stats::median(ends), max(ends[ends < max(ends)], -Inf))
  if (!max(visits$year[visits$year <= chosen], -Inf) %in% usable) {
    if (!is.null(cutoff) || length(usable) == 0) {
      abort(c(
        "The time split needs pairs of visits that end by the cutoff, and others that span it.",
        x = "Pairs end in {paste(unique(range(ends)), collapse = ' to ')}.",
        i = if (length(usable) == 0) {
          "No year divides them so. Use {.code split = \"plots\"}."
        } else {
          "Choose another {.arg cutoff}, such as {.or {as.character(utils::head(usable, 3))}}."
        }
      ), "standmatrix_too_few", call = call)
    }
    chosen <- usable[which.min(abs(usable - stats::median(ends)))]
  }
  early <- visits$year <= chosen
  latest <- rev(which(early))
  origin <- latest[match(visits$spell, visits$spell[latest])]
  later <- which(!early & !is.na(origin))
  list(list(train = early, first = origin[later], second = later))
}

plot_folds <- function(visits, seed, call) {
  starts <- pair_starts(visits)
  plots <- unique(visits$plot[starts])
  if (length(plots) < 2) {
    abort(
      "The split by plots needs at least two plots that were revisited.", "standmatrix_too_few",
      call = call
    )
  }
  shuffled <- plots[order(stream_draws(seed, length(plots), law = "uniform"))]
  half <- visits$plot %in% shuffled[seq_len(length(plots) %/% 2)]
  lapply(list(half, !half), function(train) {
    first <- starts[!train[starts]]
    list(train = train, first = first, second = first + 1)
  })
}

score_folds <- function(fit, visits, folds, split, seed, threads) {
  size <- nrow(fit$states)
  results <- lapply(seq_along(folds), function(i) {
    refit <- with_seeds(take_pairs(fit, visits[folds[[i]]$train, ]), seed + i)
    refit <- mosaic_estimate(refit, threads, sprintf("%s (split by %s)", fit$variable, split))
    c(list(matrix = refit$matrix), forecast_fold(refit, visits, folds[[i]]))
  })
  part <- function(name) lapply(results, `[[`, name)
  held <- stack_tables(part("pairs"))
  means <- stack_tables(part("means"))
  observed <- tabulate(held$to, size) / nrow(held)
  predicted <- cbind(Reduce(`+`, part("ends")), tabulate(held$from, size)) / nrow(held)
  agreement <- NA_real_
  if (split == "plots") {
    start <- start_shares(stack_tables(start_stands(fit, NULL, NULL)), size)
    limits <- vapply(part("matrix"), \(p) markov_limit(p, start)$shares, start)
    if (all(apply(limits, 2, stats::sd) > 0)) agreement <- stats::cor(limits)[1, 2]^2
  }
  forecasts <- c("model", "no_change")
  first <- means[means$variable %in% means$variable[1], ]
  list(
    scores = data.frame(
      split = split, forecast = forecasts, pairs = nrow(held),
      r_squared = apply(predicted, 2, share_r_squared, observed = observed),
      log_score = c(mean(log(held$model)), mean(log(held$no_change))),
      equilibrium_r_squared = c(agreement, NA),
      rbind(mean_bias(first, "model"), mean_bias(first, "no_change"))
    ),
    shares = data.frame(
      split = split, forecast = rep(forecasts, each = size), state = fit$states$state,
      observed = observed, predicted = as.vector(predicted)
    ),
    bias = bias_table(means, split, fit)
  )
}

# For the held-out `pairs`, the chance that each forecast gave to what happened. `ends` is the
# model's count by state, and `means` has the values of each pair and numeric variable.
forecast_fold <- function(fit, visits, fold) {
  test <- list_state_pairs(visits, fit$settings$step, fold$first, fold$second)
  test$plot <- visits$plot[fold$first]
  train <- fit$pairs
  # Laplace's rule keeps the chance of staying off 0 and 1.
  stay <- (sum(train$count[train$from == train$to]) + 1) / (sum(train$count) + 2)
  test$no_change <- ifelse(test$from == test$to, stay, (1 - stay) / (nrow(fit$states) - 1))
  strata <- if (is.null(fit$strata)) list(test) else split(test, test$stratum)[names(fit$strata)]
  each <- Map(function(model, pairs, name) {
    values <- state_values(model)
    ahead <- pair_forecasts(model$matrix, pairs, values)
    pairs$model <- ahead$probability
    means <- list2DF(list(
      stratum = rep(name, length(ahead$expected)), plot = rep(pairs$plot, ncol(values)),
      variable = rep(as.character(colnames(values)), each = nrow(pairs)), model = c(ahead$expected),
      observed = as.numeric(values[pairs$to, ]), no_change = as.numeric(values[pairs$from, ])
    ))
    list(pairs = pairs, ends = colSums(ahead$ends), means = means)
  }, stratum_fits(fit), strata, names(fit$strata) %||% "")
  part <- function(name) lapply(each, `[[`, name)
  list(
    pairs = stack_tables(part("pairs")), ends = Reduce(`+`, part("ends")),
    means = stack_tables(part("means"))
  )
}

share_r_squared <- function(observed, predicted) {
  if (all(observed == observed[1])) {
    return(NA_real_)
  }
  1 - sum((observed - predicted)^2) / sum((observed - mean(observed))^2)
}
