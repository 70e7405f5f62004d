# What is kept of a trajectory (Report in project/report.h), and how it comes back to the user.

# `keys` labels the groups. `cut` adds the harvest to totals. `census` is the starting stand, which
# tells which species make up a group, for its biomass and its value.
new_report <- function(model, steps, by = "class", traits = NULL, cut = FALSE, census = NULL,
                       call = caller_env(), timber = NULL) {
  classes <- model_classes(model)
  size <- nrow(classes)
  weights <- cbind(stems = rep(1, size))
  if (by != "class" || !is.null(traits)) {
    weights <- cbind(weights, basal_area = tree_basal_area(classes$dbh))
  }
  if (!is.null(traits)) {
    tonnes <- class_biomass(model, traits, census, call) / 1000
    weights <- cbind(weights, biomass = tonnes, carbon = carbon_fraction * tonnes)
  }
  weights <- cbind(weights, timber_weights(timber, model, call, census))
  cut_weights <- weights[, if (cut && by != "class") colnames(weights), drop = FALSE]
  firsts <- switch(by, class = seq_len(size), species = which(classes$class == 1), stand = 1L)
  keys <- switch(by, class = c("species", "class", "dbh"), species = "species", stand = character())
  slot <- rep(-1L, max(steps) + 1)
  slot[steps + 1] <- seq_along(steps) - 1L
  list(
    slot = slot, bounds = c(firsts - 1L, size), weights = weights, cut_weights = cut_weights,
    keys = lapply(classes[keys], `[`, firsts), years = steps * model$step,
    rows = length(steps) * as.numeric(length(firsts)),
    measures = c(colnames(weights), paste0("harvested_", colnames(cut_weights), recycle0 = TRUE))
  )
}

# The biomass in kg of a tree at each class's midpoint. In a group of species it is the mean over
# the census's trees of that class, or of the whole group where the class has none.
class_biomass <- function(model, traits, census, call) {
  traits <- as_traits(traits, call)
  classes <- model_classes(model)
  if (!inherits(census, "census")) census <- model[["census"]]
  alive <- which(census$status == "alive")
  codes <- unique(census$species[alive])
  mix <- sum_by(
    as.numeric(census$weight[alive]),
    class_position(model, census$species[alive], census$dbh[alive]),
    nrow(classes), match(census$species[alive], codes), length(codes)
  )
  if (length(codes) > 0) warn_unused_traits(traits, codes, colSums(mix), names(model$blocks))
  unlist(lapply(names(model$blocks), function(name) {
    rows <- which(classes$species == name)
    present <- colSums(mix[rows, , drop = FALSE]) > 0
    species <- codes[present]
    stems <- mix[rows, present, drop = FALSE]
    named <- is.data.frame(traits) && !is.na(resolve_species(name, traits$species))
    if (named || !any(present)) {
      species <- if (named) name else model$blocks[[name]]$members %||% name
      stems <- matrix(1, length(rows), length(species))
    }
    empty <- rowSums(stems) == 0
    stems[empty, ] <- rep(colSums(stems), each = sum(empty))
    dbh <- rep(classes$dbh[rows], length(species))
    kg <- tree_biomass(rep(species, each = length(rows)), dbh, traits, call = call)
    rowSums(stems * kg) / rowSums(stems)
  }))
}

check_output_size <- function(report, runs, call = caller_env()) {
  remedy <- 'Ask for totals with `by = "stand"`, or for fewer years, as in `years = c(0, 50, 100)`.'
  check_limit(report$rows * runs, "output_rows", remedy, call)
}

# The columns of all shares of run_jobs(), end to end.
bind_shares <- function(shares) {
  columns <- lapply(shares, `[[`, "columns")
  if (length(columns) == 1) columns[[1]] else do.call(Map, c(list(c), columns))
}

# The same for runs of the package's own, which raise nothing: NA throughout if any run failed.
finished_columns <- function(shares) {
  notes <- unlist(lapply(shares, `[[`, "notes"), recursive = FALSE)
  failed <- any(nzchar(vapply(notes, `[[`, "", 3)))
  lapply(bind_shares(shares), function(x) if (failed) rep(NA_real_, length(x)) else x)
}

# `runs` is a list of columns that label each run.
report_frame <- function(report, runs, values, class) {
  rows <- length(values[[1]])
  spread <- function(x, each) {
    if (each > 1) x <- x[rep.int(seq_along(x), rep.int(each, length(x)))]
    if (length(x) == rows) x else rep(x, length.out = rows)
  }
  frame <- list2DF(c(
    lapply(Filter(Negate(is.null), runs), spread, report$rows),
    list(year = spread(report$years, length(report$bounds) - 1)),
    lapply(report$keys, spread, 1), values
  ))
  class(frame) <- c(class, "data.frame")
  frame
}

# Raises what the threads noted (Notes in model/scenario.h). `runs` is as for report_frame(), and
# `origin` is the year of step 0.
report_notes <- function(model, shares, runs = list(), call = caller_env(), origin = 0) {
  notes <- unlist(lapply(shares, `[[`, "notes"), recursive = FALSE)
  table <- as.data.frame(do.call(rbind, lapply(notes, `[[`, 1)))
  names(table) <- c(
    "overcuts", "item", "step", "class", "asked", "held", "floors", "failed_item", "failed_step"
  )
  table$failure <- vapply(notes, `[[`, "", 3)
  earliest <- function(item) table[which.min(replace(item, item == 0, NA)), ]
  place <- function(item, step) {
    labels <- vapply(Filter(Negate(is.null), runs), function(x) as.character(x[item]), "")
    year <- origin + step * model$step
    paste(c(paste("year", year), paste(names(labels), labels)), collapse = " of ")
  }
  if (any(table$failed_item > 0)) {
    first <- earliest(table$failed_item)
    abort(c(
      "The stand cannot be followed beyond {place(first$failed_item, first$failed_step)}.",
      x = "{first$failure}"
    ), class = "standmatrix_unbounded", call = call)
  }
  if (any(table$overcuts > 0)) {
    first <- earliest(table$item)
    warn(c(
      "The harvest is larger than the stock in class {model_labels(model)[first$class]} cm in
       {place(first$item, first$step)}: {signif(first$asked, 4)} stems/ha of
       {signif(first$held, 4)}.",
      i = "Only the trees that were there were cut. This happened
           {count_of(sum(table$overcuts), 'time')}."
    ), class = "standmatrix_overcut")
  }
  if (any(table$floors > 0)) {
    warn(c(
      "A shock would have left a class with negative stems {count_of(sum(table$floors), 'time')}.",
      i = "Such a class was emptied instead, which raises the mean a little each time."
    ), class = "standmatrix_floored")
  }
  warn_clamped(model, Reduce(pmax, lapply(notes, `[[`, 2)))
}
