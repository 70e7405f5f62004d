# What cutting rules take from a stand. `stems` is classes by stands.

rule_steps <- function(rule, model, steps, call) {
  first <- model_steps(model, rule$years, "years", call)
  if (is.null(rule$cycle)) {
    return(first)
  }
  cycle <- model_steps(model, rule$cycle, "cycle", call)
  unique(unlist(lapply(first, function(from) seq(from, max(from, steps), by = cycle))))
}

# A function of the step and the stand before its cut, which gives the stems to remove. Its
# attribute `steps` lists those at which it may cut.
rule_cutter <- function(rules, model, steps, call) {
  classes <- model_classes(model)
  # The last class is open, but is as wide as its midpoint implies.
  classes$upper <- 2 * classes$dbh - classes$lower
  rules <- lapply(rules, function(rule) {
    check_format(rule, "harvest_rule", "harvest", call)
    rule <- in_metric(rule)
    rule$species <- model_groups(model, rule$species, "harvest", call)
    rule$steps <- rule_steps(rule, model, steps, call)
    rule$seen <- classes$species %in% (rule$species %||% classes$species)
    check_rule_reach(rule, classes[rule$seen, ], call)
    rule
  })
  cutter <- function(step, stems) {
    stems <- as.matrix(stems)
    removed <- 0 * stems
    for (rule in Filter(function(rule) step %in% rule$steps, rules)) {
      left <- (stems - removed)[rule$seen, , drop = FALSE]
      shares <- rule_shares(rule, classes[rule$seen, ], left)
      removed[rule$seen, ] <- removed[rule$seen, ] + shares * left
    }
    removed
  }
  structure(cutter, steps = sort(unique(unlist(lapply(rules, `[[`, "steps")))))
}

check_rule_reach <- function(rule, classes, call) {
  size <- function(dbh) quantity(dbh, "diameter", units_of(rule)$shown)
  if (rule$kind == "limit" && rule$dbh >= max(classes$upper)) {
    abort(c(
      "The diameter limit of {size(rule$dbh)} is beyond the model's classes, and cuts nothing.",
      i = "The last class starts at {size(max(classes$lower))}. Lower the limit or add classes."
    ), call = call)
  }
  if (rule$kind == "bdq" && rule$max_dbh <= min(classes$lower)) {
    abort(
      "{.arg max_dbh} must be above the model's smallest diameter, {size(min(classes$lower))}.",
      call = call
    )
  }
}

rule_shares <- function(rule, classes, stems) {
  switch(rule$kind,
    limit = rule$share * share_above(rule$dbh, classes$lower, classes$upper),
    bdq = bdq_shares(rule, classes, stems),
    thinning = thinning_shares(rule, classes, stems)
  )
}

share_above <- function(dbh, lower, upper) pmin(pmax((upper - dbh) / (upper - lower), 0), 1)

thinning_shares <- function(rule, classes, stems) {
  if (identical(rule[["share"]], 1)) {
    return(1)
  }
  size <- round(classes$dbh, 8)
  rank <- match(size, sort(unique(size), decreasing = rule$from == "above"))
  if (rule$from == "evenly") rank[] <- 1L
  stock <- rowsum(if (is.null(rule[["stems"]])) stems * tree_basal_area(size) else stems, rank)
  total <- colSums(stock)
  wanted <- if (is.null(rule[["share"]])) {
    total - (rule[["stems"]] %||% rule$basal_area)
  } else {
    total * rule$share
  }
  earlier <- lower.tri(diag(nrow(stock))) %*% stock
  shares <- pmin(pmax((rep(wanted, each = nrow(stock)) - earlier) / stock, 0), 1)
  ifelse(
    stock > 0, shares, as.numeric(rule$from == "evenly") * (rule[["share"]] %||% 0)
  )[rank, , drop = FALSE]
}

# Species may have different classes, so they are pooled in the cells that all their limits make.
bdq_shares <- function(rule, classes, stems) {
  limits <- sort(unique(round(c(classes$lower, classes$upper), 8)))
  middle <- class_midpoints(limits)
  spread <- outer(classes$lower, middle, `<`) * outer(classes$upper, middle, `>`) *
    outer(classes$upper - classes$lower, diff(limits), function(class, cell) cell / class)
  kept <- 1 - share_above(rule$max_dbh, limits[-length(limits)], limits[-1])
  target <- kept * diff(limits) * rule$q^(-(middle - middle[1]) / rule$width)
  target <- target * rule$basal_area / sum(target * tree_basal_area(middle))
  stock <- crossprod(spread, stems)
  surplus <- ifelse(stock > 0, pmax(1 - target / stock, 1 - kept), 0)
  pmin(spread %*% surplus, 1)
}
