# The species of rules, limits and timber, which may be spelt otherwise than in the model.

# The names of a model's groups and of their members.
model_species <- function(model) unique(c(names(model$blocks), model_members(model)))

# The model's group for each of `species`, which must be that group or its only member.
model_groups <- function(model, species, arg, call) {
  if (length(species) == 0) {
    return(species)
  }
  species <- model_spelling(model, as.character(species))
  alone <- unlist(lapply(model$blocks, function(block) {
    if (length(block$members) == 1) unname(block$members)
  }))
  member <- species %in% setdiff(alone, names(model$blocks))
  species[member] <- names(alone)[match(species[member], alone)]
  check_species_known(species, model, arg, call)
  species
}

# The same for the names of `x`, except any that is `kept`.
named_by_group <- function(x, model, arg, call, kept = NULL) {
  own <- which(!names(x) %in% kept)
  if (length(own) > 0) names(x)[own] <- model_groups(model, names(x)[own], arg, call)
  if (anyDuplicated(names(x)) > 0) {
    abort("{.arg {arg}} names {.val {names(x)[duplicated(names(x))]}} twice.", call = call)
  }
  x
}

# `species` as `known` spells them. Two that differ never become one.
spelt_as <- function(species, known) {
  given <- unique(species)
  open <- which(!given %in% c(known, "other"))
  if (length(open) == 0 || length(known) == 0) {
    return(species)
  }
  found <- known[resolve_species(given, known)[open]]
  free <- !is.na(found) & !duplicated(found) & !found %in% given
  replace(given, open[free], found[free])[match(species, given)]
}

# The timber with one spelling for each species: that in `known`, or else that of its volumes.
spelt_timber <- function(timber, known = NULL) {
  respell <- function(entries) {
    if (!is.null(names(entries))) {
      names(entries) <- spelt_as(names(entries), known)
      known <<- union(known, names(entries))
    }
    entries
  }
  if (!is.null(timber$mix)) timber$mix$species <- spelt_as(timber$mix$species, known)
  timber$products <- lapply(timber$products, respell)
  if (!is.null(timber$volume)) timber$volume <- respell(timber$volume)
  timber$variable_cost <- respell(timber$variable_cost)
  if (!is.null(timber$prices)) timber$prices <- lapply(timber$prices, respell)
  timber
}

# Common names for a model's numbered species, named by number. They come from its census, or from
# FIA's list if a cruise names species that the model knows by their codes.
common_names <- function(model, cruise) {
  codes <- grep("^[0-9]+$", model_species(model), value = TRUE)
  census <- model[["census"]]
  names <- if (is.character(census[["common_name"]])) {
    census$common_name[match(codes, census$species)]
  } else if (length(codes) > 0) {
    words <- grep("[[:alpha:]]", unique(cruise[["species"]]), value = TRUE)
    if (any(spelt_as(words, codes) %in% codes)) fia_species_names(codes)$common_name
  }
  if (length(names) > 0) stats::setNames(names, codes)[!is.na(names)]
}

# Species and groups such as "372 and others", with the `names` of common_names() for the numbers.
species_labels <- function(species, names) {
  code <- sub(" and others$", "", species)
  named <- code %in% names(names)
  replace(species, named, paste0(names[code], substring(species, nchar(code) + 1))[named])
}
