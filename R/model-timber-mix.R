# Which species make up each class of a model that pools them, so that each gets its own price.

# The `stems` of each `species` in each `class` of the stand `initial`, summed over its plots.
# NULL where it is given by class alone.
stand_mix <- function(model, initial) {
  if (is.null(initial)) {
    stored <- model[["basis"]]$mix
    initial <- if (is.null(stored)) present_census(model)
    if (is.null(initial)) {
      return(stored)
    }
  }
  if (inherits(initial, "census")) {
    trees <- visit_trees(model, initial, latest_visits(initial))
    return(tree_mix(model, trees$species, trees$position, trees$weight))
  }
  table <- if (is.data.frame(initial)) in_metric(initial)
  if (!is.numeric(table[["dbh"]]) || !is.numeric(table[["stems"]]) ||
        all(is.na(table[["species"]]))) {
    return(NULL)
  }
  species <- model_spelling(model, as.character(table$species))
  codes <- unique(species)
  width <- attr(initial, "sampling", exact = TRUE)$width %||% 0
  mix_cells(cruise_stems(model, species, table, width, match(species, codes), length(codes)), codes)
}

tree_mix <- function(model, species, position, stems) {
  codes <- unique(species)
  size <- nrow(model_classes(model))
  mix_cells(sum_by(as.numeric(stems), position, size, match(species, codes), length(codes)), codes)
}

# From a matrix of classes by the species in `codes`.
mix_cells <- function(stems, codes) {
  cells <- which(stems > 0)
  list(class = row(stems)[cells], species = codes[col(stems)[cells]], stems = stems[cells])
}

# The mix of the census behind the timber, or else of that behind the model.
census_mix <- function(timber, model) {
  trees <- timber$mix
  if (is.null(trees) && !is.null(model[["census"]])) {
    alive <- which(model$census$status == "alive")
    trees <- lapply(as.list(model$census)[c("species", "dbh", "weight")], `[`, alive)
    trees$stems <- trees$weight
  }
  if (is.null(trees)) {
    return(model[["basis"]]$mix)
  }
  tree_mix(model, trees$species, class_position(model, trees$species, trees$dbh), trees$stems)
}

# The `species` in each `class` that the timber tells apart, with a `weight` that sums to 1. They
# are mixed as in the stand's `own` mix, or else as in a census, or else evenly.
class_species <- function(timber, model, classes, own) {
  named <- setdiff(timber_species(timber), "other")
  usual <- if (!all(named %in% names(model$blocks))) census_mix(timber, model)
  seen <- c(own$species, usual$species, timber$mix$species)
  warn_unused_prices(timber, model, setdiff(named, seen))
  groups <- lapply(stats::setNames(nm = names(model$blocks)), function(name) {
    rows <- which(classes$species == name)
    members <- model$blocks[[name]]$members
    mix <- group_mix(own, rows, grown = TRUE)
    # Trees that are given under the name of their group could be of any of its species.
    unknown <- is.null(own) || name %in% setdiff(mix$species, members)
    source <- if (unknown) "census" else if (is.null(mix)) "absent" else "stand"
    if (source != "stand") mix <- group_mix(usual, rows, grown = FALSE)
    if (is.null(mix) && unknown) source <- "even"
    mix <- mix %||% list(species = members, stems = matrix(1, length(rows), length(members)))
    if (!any(mix$species %in% named)) mix <- list(species = name, stems = matrix(1, length(rows)))
    list(
      source = source, priced = priced_apart(timber, mix$species, name),
      cells = data.frame(
        class = rows, species = rep(mix$species, each = length(rows)),
        weight = c(mix$stems / rowSums(mix$stems))
      )
    )
  })
  note_pooled_prices(Filter(function(group) length(group$priced) > 0, groups))
  cells <- do.call(rbind, unname(lapply(groups, `[[`, "cells")))
  cells[cells$weight > 0, ]
}

# One group's part of a mix, as classes by species, or NULL. A class without trees takes after the
# whole group or, if they will have `grown` into it, after the nearest class below that has some.
group_mix <- function(mix, rows, grown) {
  cells <- which(mix$class %in% rows)
  if (length(cells) == 0) {
    return(NULL)
  }
  species <- unique(mix$species[cells])
  stems <- sum_by(
    mix$stems[cells], match(mix$class[cells], rows), length(rows),
    match(mix$species[cells], species), length(species)
  )
  stocked <- which(rowSums(stems) > 0)
  if (grown) {
    stems <- stems[stocked[pmax(findInterval(seq_along(rows), stocked), 1)], , drop = FALSE]
  } else {
    stems[-stocked, ] <- rep(colSums(stems), each = length(rows) - length(stocked))
  }
  list(species = species, stems = stems)
}

# Those of a group's `species` that have a price of their own, unless all are priced alike.
priced_apart <- function(timber, species, group) {
  unique(unlist(lapply(timber$prices, function(entries) {
    own <- intersect(species, names(entries))
    rest <- if (!all(species %in% own)) utils::head(intersect(c(group, "other"), names(entries)), 1)
    if (length(unique(entries[c(own, rest)])) > 1) own
  })))
}

note_pooled_prices <- function(groups) {
  source <- vapply(groups, `[[`, "", "source")
  pooled <- function(kinds) {
    chosen <- groups[source %in% kinds]
    each <- vapply(chosen, function(group) list_some(group$priced), "")
    list_some(paste0(each, " in \"", names(chosen), "\""))
  }
  remedy <- "To follow a species and its price, give it a group of its own with
             {.code usher_forest(species = )}."
  if (any(source %in% c("census", "even"))) {
    warn(c(
      "The model pools species that differ in price: {pooled(c('census', 'even'))}.",
      x = "Their shares in this stand are not known, and are taken to be
           {if ('even' %in% source) 'equal' else 'those of the census'}.",
      i = remedy
    ))
  }
  if ("stand" %in% source) {
    cli::cli_inform(c(
      "The model pools species that differ in price: {pooled('stand')}. Each class keeps the mix
       that it starts with, over all plots.",
      i = remedy
    ), class = "standmatrix_other")
  }
}

warn_unused_prices <- function(timber, model, listed) {
  unused <- setdiff(listed, model_species(model))
  if (length(unused) > 0 && "other" %in% timber_species(timber)) {
    warn(c(
      "The timber names species that the model lacks: {.val {unused}}.",
      i = "If they are misspelt, their trees count as {.val other}. The model has
           {list_some(model_species(model), 12)}."
    ))
  }
}
