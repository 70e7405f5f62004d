# The covariates of visits, as tables of visits and plots bring them.

# For each of `count` targets, the row of `covariates` that `key` assigns to it.
spread_covariates <- function(covariates, key, count, label, arg, reading) {
  again <- which(duplicated(key, incomparables = NA))
  first <- match(key[again], key)
  for (name in names(covariates)) {
    differs <- !mapply(identical, covariates[[name]][again], covariates[[name]][first])
    if (any(differs)) {
      abort(c(
        "{.arg {arg}} has several rows for {list_some(label(unique(key[again][differs])), 3)}, which
         differ in {.field {name}}.",
        i = if (arg == "plots") "Values that change with time belong in {.arg visits}."
      ), class = "standmatrix_bad_data", call = reading$call)
    }
  }
  lapply(covariates, `[`, match(seq_len(count), key))
}

# Covariates wait in a data frame column, where their names cannot clash with the visits' own.
add_covariates <- function(visits, covariates) {
  covariates <- c(as.list(visits$covariates), covariates[nzchar(names(covariates))])
  names(covariates) <- make.unique(as.character(names(covariates)), "_")
  visits$covariates <- list2DF(covariates, nrow(visits))
  visits
}

# On a census that is checked again, a table's columns take the place of covariates of their names.
renew_covariates <- function(visits, covariates, reading) {
  if (reading$rebuilt) {
    renewed <- intersect(names(covariates), names(visits$covariates))
    changed <- Filter(function(x) !identical(covariates[[x]], visits$covariates[[x]]), renewed)
    if (length(changed) > 0) add_note(reading, paste0("Replaced: ", list_some(changed), "."))
    reading$replaced <- c(reading$replaced, changed)
    for (name in changed) visits$covariates[[name]] <- covariates[[name]]
    covariates <- covariates[!names(covariates) %in% renewed]
  }
  add_covariates(visits, covariates)
}

# A table made from census_visits() brings back its `area`, which is no covariate.
drop_listed_areas <- function(visits, reading) {
  listed <- visits$covariates[["area"]]
  if (is.numeric(listed) || all(is.na(listed))) {
    if (any(!is.na(listed) & !(listed == visits$area) %in% TRUE)) {
      add_note(reading, "The column area was not used. For that, give `plot_area = \"area\"`.")
    }
    visits$covariates[["area"]] <- NULL
  }
  visits
}
