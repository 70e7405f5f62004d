# Cruises and stand tables as the start of a projection, with the trees that only compete.

# The starts for the forms of `initial` that this file knows, and NULL for the others.
own_starts <- function(model, initial, indices, arg, call) {
  if (inherits(initial, "stand_cruise")) {
    return(cruise_starts(model, current_cruise(initial, arg, call), indices, arg, call))
  }
  if (!is.data.frame(initial) || inherits(initial, "census")) {
    return(NULL)
  }
  table <- in_metric(initial)
  if (!is.numeric(table[["dbh"]])) {
    return(NULL)
  }
  species <- table_species(model, table)
  small <- (is.na(class_position(model, species, table$dbh)) & table$dbh > 0) %in% TRUE &
    !is.na(block_of(model, species))
  if (all(small) || !(any(small) || units_of(initial)$held == "us")) {
    return(NULL)
  }
  # The saplings' rows stay in place as empty rows of a class, so that the table is checked whole.
  trees <- set_units(as.data.frame(table), held = "metric")
  check_numbers(trees[["stems"]], 0, arg = paste0(arg, "$stems"), call = call)
  trees$dbh[small] <- max(model_classes(model)$dbh)
  trees$stems[small] <- 0
  starts <- initial_stands(model, trees, indices, arg, call)
  stand <- if (is.null(starts$plot)) 1L else match(table$plot, starts$plot)
  others <- list(visit = stand, species = species, dbh = table$dbh, weight = table$stems)
  others <- lapply(others, function(x) rep_len(x, nrow(table))[small])
  add_competitors(model, starts, others, indices, units_of(initial)$shown)
}

cruise_starts <- function(model, cruise, indices, arg, call) {
  check_numbers(cruise$stems, 0, arg = paste0(arg, "$stems"), call = call)
  check_numbers(cruise$dbh, 0, arg = paste0(arg, "$dbh"), call = call)
  units <- units_of(cruise)$shown
  species <- cruise_species(model, cruise, arg, call)
  position <- class_position(model, species, cruise$dbh)
  classes <- model_classes(model)
  inside <- !is.na(position)
  if (!any(inside)) {
    abort(c(
      "None of the trees of {.arg {arg}} is in a class of the model.",
      i = "The model has {list_some(names(model$blocks), 10)}, from
           {quantity(min(classes$lower), 'diameter', units)}. Check the species and {.arg units}."
    ), class = "standmatrix_bad_data", call = call)
  }
  stems <- c(cruise_stems(model, species, cruise, attr(cruise, "sampling")$width))
  measured <- sum((cruise$stems * tree_basal_area(cruise$dbh))[inside])
  classed <- sum(stems * tree_basal_area(classes$dbh))
  if (abs(classed - measured) > 0.15 * measured) {
    warn(c(
      "At the midpoints of the model's classes these trees have
       {quantity(classed, 'basal_area', units, 3)}, not the
       {quantity(measured, 'basal_area', units, 3)} of the cruise.",
      i = "Use narrower classes, or {.arg breaks} that reach the largest tree, of
           {quantity(max(cruise$dbh), 'diameter', units, 3)}."
    ))
  }
  others <- list(
    visit = rep(1L, nrow(cruise)), species = species, dbh = cruise$dbh, weight = cruise$stems
  )
  add_competitors(model, new_starts(matrix(stems)), lapply(others, `[`, !inside), indices, units)
}

# The `stems` of `trees`, as classes by the `columns` that `number` puts each row in. A row with a
# `width` is a band of diameters, and is spread over the classes that it overlaps.
cruise_stems <- function(model, species, trees, width, number = rep(1L, length(species)),
                         columns = 1L) {
  position <- class_position(model, species, trees$dbh)
  rows <- which(!is.na(position) & trees$stems > 0)
  dbh <- trees$dbh[rows]
  if (width == 0) {
    return(classed_stems(model, position[rows], dbh, trees$stems[rows], number[rows], columns))
  }
  classes <- model_classes(model)
  overlap <- outer(dbh + width / 2, classes$upper, pmin) -
    outer(dbh - width / 2, classes$lower, pmax)
  own <- outer(classes$species[position[rows]], classes$species, `==`)
  overlap <- overlap * (overlap > 1e-6) * own
  stems <- trees$stems[rows] * overlap / rowSums(overlap)
  crossprod(stems, outer(number[rows], seq_len(columns), `==`))
}

# The species of a cruise as the model spells them.
cruise_species <- function(model, cruise, arg, call) {
  if (all(is.na(cruise$species))) {
    if (length(model$blocks) > 1) {
      abort(
        "{.arg {arg}} has no species, and the model has {list_some(names(model$blocks), 10)}.",
        class = "standmatrix_bad_data", call = call
      )
    }
    return(rep(names(model$blocks), nrow(cruise)))
  }
  species <- model_spelling(model, cruise$species)
  note_strangers(model, species, cruise$stems * tree_basal_area(cruise$dbh))
  species
}

add_competitors <- function(model, starts, others, indices, units) {
  if (length(others$dbh) == 0) {
    return(starts)
  }
  classes <- model_classes(model)
  area <- others$weight * tree_basal_area(others$dbh)
  small <- !is.na(block_of(model, others$species))
  stands <- ncol(starts$stems)
  first <- quantity(min(classes$lower), "diameter", units)
  amount <- function(rows) quantity(sum(area[rows]) / stands, "basal_area", units, 3)
  fate <- if (length(indices) > 0) {
    "Held as competitors that never change"
  } else {
    "Left out of the stand"
  }
  cli::cli_inform(c(
    if (any(small)) "{fate}: {amount(small)} of saplings below {first}.",
    if (!all(small)) "{fate}: {amount(!small)} of {list_some(unique(others$species[!small]))}."
  ), class = "standmatrix_left_out")
  modelled <- sum(starts$stems * tree_basal_area(classes$dbh))
  if (units == "metric" && sum(area[small]) > modelled / 2) {
    warn(c(
      "A third or more of the basal area is in trees below the model's first class, {first}.",
      i = "If the diameters are in inches, use {.code stand_cruise(units = \"us\")}."
    ))
  }
  starts$competitors <- stand_competitors(model, others, stands, indices)
  starts
}
