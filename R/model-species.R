# Which of a model's groups and classes the user's species and trees belong to.

check_species_known <- function(species, model, arg, call) {
  unknown <- setdiff(species, names(model$blocks))
  if (length(unknown) > 0) {
    group <- if (length(model$blocks) > 1) names(model$blocks)[block_of(model, unknown[1], NULL)]
    abort(c(
      "{.arg {arg}} has species that the model lacks: {.val {utils::head(unknown, 5)}}.",
      i = if (isTRUE(!is.na(group))) "{.val {unknown[1]}} is part of the group {.val {group}}.",
      i = "The model has {list_some(names(model$blocks), 10)}."
    ), call = call)
  }
}

# The block that each species code belongs to. For a stranger: the model's `other` block, or NA.
block_of <- function(model, species, other = model[["other"]]) {
  members <- lapply(model$blocks, `[[`, "members")
  if (length(members) == 1 && is.null(members[[1]])) {
    return(rep(1L, length(species)))
  }
  codes <- c(unlist(members, use.names = FALSE), names(members))
  block <- c(
    rep(seq_along(members), lengths(members)), seq_along(members)
  )[data.table::chmatch(as.character(species), codes)]
  if (!is.null(other)) block[is.na(block)] <- match(other, names(members))
  block
}

# The species that make up the model's groups.
model_members <- function(model) {
  members <- unlist(lapply(model$blocks, `[[`, "members"), use.names = FALSE)
  members[!is.na(members)]
}

# Names and FIA codes as the model spells them, where it has them.
model_spelling <- function(model, species) {
  known <- unique(c(model_members(model), names(model$blocks)))
  given <- unique(species)
  found <- known[resolve_species(given, known)][match(species, given)]
  ifelse(is.na(found), species, found)
}

# A misspelt species must not pass for one of the rest without a word. `area` is each row's.
note_strangers <- function(model, species, area) {
  strange <- is.na(block_of(model, species, NULL))
  if (is.null(model[["other"]]) || !any(strange)) {
    return(invisible())
  }
  text <- "The model has no {.val {unique(species[strange])}}: counted as {.val {model$other}}."
  if (sum(area[strange]) > sum(area) / 5) {
    hint <- "Check the spelling: the model has {list_some(model_members(model), 10)}."
    warn(c(text, i = paste("That is over a fifth of the stand.", hint)))
  } else {
    cli::cli_inform(text, class = "standmatrix_other")
  }
}

table_species <- function(model, table) {
  species <- table[["species"]] %||% rep(names(model$blocks)[1], nrow(table))
  model_spelling(model, as.character(species))
}

# The place of each tree among all classes, or NA for another species or a tree below the first.
class_position <- function(model, species, dbh) {
  block_position(model, block_of(model, species), as.numeric(dbh))
}

one_species <- function(model, species, call = caller_env()) {
  check_string(species, null = length(model$blocks) == 1, call = call)
  if (!is.null(species)) species <- model_spelling(model, species)
  check_species_known(species, model, "species", call)
  species %||% names(model$blocks)
}
