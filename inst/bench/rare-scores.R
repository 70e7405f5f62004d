# Scores of predicted deaths on held-out trees, for rare-species.R and for the tests.

# Each method gives, for a species, weighted values of the mortality coefficients.
mortality_methods <- function(training, seed, ...) {
  seen <- followed_intervals(training)
  deaths <- tapply(seen$died, seen$species, sum)
  exposure <- tapply(seen$years * (1 - seen$died * (seen$years > 1) / 2), seen$species, sum)
  pooled <- unname(coef(mortality_fit(training, "linear")))
  groups <- suppressMessages(usher_groups(training, seed = seed))
  hierarchical <- suppressMessages(usher_hierarchical(training, seed = seed, ...))
  draws <- unclass(posterior::as_draws_matrix(hierarchical))
  values <- function(alpha, beta = 0, weight = 1 / length(alpha)) data.frame(alpha, beta, weight)
  list(
    # A species' own rate is zero if none died, which scores minus infinity at its next death.
    # These two forms avoid that: Jeffreys' prior, and the rate of all trees for such species.
    separate = function(s) {
      values(qlogis(qbeta(ppoints(200), deaths[[s]] + 0.5, exposure[[s]] - deaths[[s]] + 0.5)))
    },
    separate_or_all = function(s) {
      own <- deaths[[s]] / (exposure[[s]] + 0.5)
      if (own > 0) values(qlogis(own)) else values(pooled[1], pooled[2])
    },
    all_as_one = function(s) values(pooled[1], pooled[2]),
    groups = function(s) values(coef(groups)$alpha, coef(groups)$beta, groups$probabilities[s, ]),
    hierarchical = function(s) {
      slope <- draws[, paste0("slope[", s, "]")]
      logit <- qlogis(draws[, paste0("mortality[", s, "]")])
      values(logit - slope * hierarchical$data$reference, slope)
    }
  )
}

followed_intervals <- function(census) {
  rows <- census_intervals(census)
  rows <- rows[rows$fate %in% c("survived", "died") & !is.na(rows$dbh) & !is.na(rows$species), ]
  rows$died <- rows$fate == "died"
  rows$id <- paste(rows$plot, rows$tree)
  rows
}

# Minus the log probability of the whole history of each tree in `rows`.
history_losses <- function(rows, values) {
  logit <- cbind(1, rows$dbh) %*% rbind(values$alpha, values$beta)
  log_chance <- rows$years * plogis(-logit, log.p = TRUE)
  log_chance[rows$died, ] <- log(-expm1(log_chance[rows$died, ]))
  -log(drop(exp(rowsum(log_chance, rows$id)) %*% values$weight))
}

# A row for each held-out tree of a species with 1 to `most` training trees, and its loss by method.
held_out_losses <- function(census, held_out, most = 20, seed = 1, ...) {
  training <- census[!held_out, ]
  methods <- mortality_methods(training, seed, ...)
  seen <- followed_intervals(training)
  counts <- table(seen$species[!duplicated(seen$id)])
  rows <- followed_intervals(census[held_out, ])
  rows <- rows[rows$species %in% names(counts)[counts <= most], ]
  do.call(rbind, lapply(split(rows, rows$species), function(own) {
    species <- own$species[1]
    losses <- lapply(methods, function(method) history_losses(own, method(species)))
    data.frame(species, died = drop(rowsum(as.numeric(own$died), own$id)), losses)
  }))
}

cross_validated_losses <- function(census, folds, seed = 1, ...) {
  id <- paste(census$plot, census$tree)
  trees <- unique(id)
  fold <- withr::with_seed(seed, sample(rep_len(seq_len(folds), length(trees))))[match(id, trees)]
  do.call(rbind, lapply(seq_len(folds), function(k) {
    held_out_losses(census, fold == k, seed = seed, ...)
  }))
}

# The mean loss per tree, and its gain over separate fits with a standard error between species.
score_table <- function(losses) {
  methods <- setdiff(names(losses), c("species", "died"))
  gains <- as.matrix(losses$separate - losses[methods])
  centred <- rowsum(sweep(gains, 2, colMeans(gains)), losses$species)
  data.frame(
    loss = colMeans(losses[methods]), gain = colMeans(gains),
    se = sqrt(colSums(centred^2)) / nrow(losses)
  )
}
