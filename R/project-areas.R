# The ground on which the trees of a simulated stand are drawn.

# The `area` of each stand in hectares, and the `grain`: the trees on that area that one measured
# tree stands for, as classes by stands. It is empty unless trees of one plot differ in weight.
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
  list(area = area, grain = ground$grain %||% no_grain)
}

no_grain <- matrix(0, 0, 0)

# The ground of the first visits of `pairs`, or of those that are `kept`.
pair_ground <- function(model, pairs, kept = pairs$from) {
  trees <- pairs$trees
  trees$visit <- match(trees$visit, kept)
  measured_ground(model, trees, pairs$stands$covariates[kept, , drop = FALSE])
}

# As stand_areas(), from the weights of the `trees` of visit_trees().
measured_ground <- function(model, trees, visits) {
  used <- !is.na(trees$visit) & !is.na(trees$position) & trees$dbh > 0 & trees$weight > 0
  trees <- lapply(trees, `[`, which(used))
  by_visit <- function(x) sum_by(x, trees$visit, nrow(visits))
  # Where weights differ within a plot, this is their mean by basal area.
  size <- trees$weight * trees$dbh^2
  area <- by_visit(size) / by_visit(size * trees$weight)
  nested <- any(abs(trees$weight * area[trees$visit] - 1) > 0.01)
  if (nested && !has_routes(model)) {
    return(list(area = rep(1, nrow(visits)), grain = class_weights(model, trees, nrow(visits))))
  }
  if (nested) {
    cli::cli_inform(c(
      "A general matrix draws chance on one area for all sizes, but small trees were measured on
       less. Remeasured plots will vary more than this shows, in stems above all.",
      i = "A higher {.arg min_dbh} leaves the small trees out."
    ), class = "standmatrix_left_out")
  }
  area <- data.table::fcoalesce(replace(area, !is.finite(area), NA), as.numeric(visits$area))
  area <- data.table::fcoalesce(area, stats::median(area, na.rm = TRUE), 1)
  list(area = area, grain = no_grain)
}

# The weight of a tree, as classes by plots: the mean of the trees that are there. For an empty
# class it is that of the plot's nearest size, times the usual ratio between the two sizes.
class_weights <- function(model, trees, plots) {
  classes <- model_classes(model)
  limits <- sort(unique(classes$lower))
  size <- pmax(findInterval(trees$dbh, limits), 1)
  seen <- sort(unique(size))
  size <- match(size, seen)
  mean_by <- function(x, row, rows) {
    sum_by(x, row, rows, trees$visit, plots) / sum_by(x * 0 + 1, row, rows, trees$visit, plots)
  }
  logs <- mean_by(log(trees$weight), size, length(seen))
  usual <- size_effects(logs)
  own <- fill_columns(logs - usual)
  own[is.na(own)] <- stats::median(own, na.rm = TRUE)
  nearest <- pmax(findInterval(classes$dbh, limits[seen]), 1)
  weights <- mean_by(trees$weight, trees$position, nrow(classes))
  empty <- is.na(weights)
  replace(weights, empty, exp(usual + own)[nearest, , drop = FALSE][empty])
}

# The row effects of a table with gaps that is taken to be a row's effect plus a column's.
size_effects <- function(table) {
  effects <- numeric(nrow(table))
  for (round in 1:200) {
    left <- table - effects
    change <- rowMeans(left - rep(colMeans(left, na.rm = TRUE), each = nrow(left)), na.rm = TRUE)
    effects <- effects + change
    if (max(abs(change)) < 1e-10) break
  }
  effects
}

# Fills each gap from the row before it, or failing that from the row after.
fill_columns <- function(table) {
  rows <- seq_len(nrow(table))
  fill <- function(to, from) ifelse(is.na(table[to, ]), table[from, ], table[to, ])
  for (row in rows[-1]) table[row, ] <- fill(row, row - 1)
  for (row in rev(rows)[-1]) table[row, ] <- fill(row, row + 1)
  table
}
