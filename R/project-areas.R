# The ground on which the trees of a simulated stand are drawn.

# The `area` of each stand in hectares, and the `grain`: for each class, how many trees on that area
# one measured tree stands for. It is empty unless small trees were measured on less ground.
stand_areas <- function(area, course, sources, call) {
  starts <- course$starts
  ground <- if (is.null(area)) starts[["ground"]]
  if (is.null(area) && inherits(course$initial, "census")) {
    trees <- visit_trees(course$model, course$initial, starts$covariates)
    ground <- measured_ground(course$model, trees, starts$covariates)
  }
  area <- in_plot_order(ground$area %||% area %||% 1, starts, "area", call)
  check_areas(area, ncol(starts$stems), call)
  if (!"trees" %in% sources) area <- Inf
  list(area = area, grain = as.numeric(ground$grain))
}

# The ground of the first visits of `pairs`, or of those that are `kept`.
pair_ground <- function(model, pairs, kept = pairs$from) {
  trees <- pairs$trees
  trees$visit <- match(trees$visit, kept)
  measured_ground(model, trees, pairs$stands$covariates[kept, , drop = FALSE])
}

# As stand_areas(), from the weights of the `trees` of visit_trees().
measured_ground <- function(model, trees, visits) {
  trees <- lapply(trees, `[`, which(!is.na(trees$visit) & trees$dbh > 0 & trees$weight > 0))
  by_visit <- function(x) sum_by(x, trees$visit, nrow(visits))
  grain <- if (!has_routes(model)) class_grain(model, trees, nrow(visits))
  weight <- trees$weight / (grain$trees %||% 1)
  # What still differs within a plot is averaged by basal area.
  size <- trees$weight * trees$dbh^2
  area <- by_visit(size) / by_visit(size * weight)
  area <- replace(area, !is.finite(area), NA)
  if (is.null(grain)) area <- data.table::fcoalesce(area, as.numeric(visits$area))
  area <- data.table::fcoalesce(area, stats::median(area, na.rm = TRUE), 1)
  list(area = area, grain = grain$classes)
}

# Splits the weights into a factor for each plot and one for each size, by least squares on their
# logs. Gives the second, for the `classes` and the `trees`; NULL if sizes hardly differ in it.
class_grain <- function(model, trees, plots) {
  classes <- model_classes(model)
  limits <- sort(unique(classes$lower))
  cell <- pmax(findInterval(trees$dbh, limits), 1)
  counts <- tabulate(cell, length(limits))
  in_plot <- tabulate(trees$visit, plots)[trees$visit]
  by_size <- numeric(length(limits))
  for (round in 1:200) {
    left <- log(trees$weight) - by_size[cell]
    left <- left - sum_by(left, trees$visit, plots)[trees$visit] / in_plot
    change <- sum_by(left, cell, length(limits)) / pmax(counts, 1)
    by_size <- by_size + change
    if (max(abs(change)) < 1e-11) break
  }
  seen <- which(counts > 0)
  if (length(seen) < 2 || diff(range(by_size[seen])) < log(1.2)) {
    return(NULL)
  }
  by_size <- by_size - min(by_size[seen])
  # A class without trees is taken to be measured as the next size below it that has some.
  nearest <- seen[pmax(findInterval(classes$dbh, limits[seen]), 1)]
  list(classes = exp(by_size[nearest]), trees = exp(by_size[cell]))
}
