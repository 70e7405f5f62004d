# The timber of single trees, and of the classes of a model.

# One tree of each species and diameter: its products, with cubic ones in m3, and its volume,
# revenue and cost. `group` is the name that the model gives each species.
timber_trees <- function(timber, species, dbh, call, group = species) {
  products <- names(timber$products)
  columns <- c(products, "volume", "revenue", "cost")
  trees <- matrix(0, length(dbh), length(columns), dimnames = list(NULL, columns))
  units <- units_of(timber)$shown
  solid <- solid_volumes[timber$product_units]
  solid[is.na(solid)] <- 0
  beyond <- logical(length(dbh))
  for (rows in split(seq_along(dbh), group_ids(list(species, group)))) {
    values <- function(entries, arg) {
      curve <- timber_entry(entries, species[rows[1]], arg, call, group[rows[1]])
      beyond[rows] <<- beyond[rows] | beyond_table(curve, dbh[rows], units)
      timber_curve_values(curve, dbh[rows], arg, call, units)
    }
    amounts <- do.call(cbind, Map(values, timber$products, products))
    volume <- if (is.null(timber$volume)) {
      drop(amounts %*% solid)
    } else {
      to_metric(values(timber$volume, "volume"), "tree_volume", units)
    }
    prices <- do.call(cbind, lapply(timber$prices, values, "prices")) %||% NA
    trees[rows, ] <- cbind(
      amounts * rep(ifelse(is_cubic(timber$product_units), solid, 1), each = length(rows)), volume,
      rowSums(amounts * prices),
      values(timber$variable_cost, "variable_cost") * from_metric(volume, "tree_volume", units)
    )
  }
  if (any(beyond)) {
    warn(c(
      "The volume table does not reach dbh
       {list_some(signif(from_metric(unique(dbh[beyond]), 'diameter', units), 4))}
       {unit_label('diameter', units)}.",
      i = "It was continued as a straight line. Extend the table to cover every class."
    ), class = "standmatrix_extrapolated")
  }
  trees
}

# The classes of a model with their timber, the value of one tree's `carbon`, and the `net_value` of
# cutting it. `sawlog` is in solid m3, and `products` is a matrix. What the timber does not give,
# which is everything if it is NULL, is NA. `timber$classes` holds a table made beforehand.
# `initial` is the stand, whose mix of species sets the value of a group.
timber_classes <- function(timber, model, call = caller_env(), initial = NULL) {
  classes <- model_classes(model)
  classes$basal_area <- tree_basal_area(classes$dbh)
  classes[c("sawlog", "volume", "revenue", "cost", "net_value")] <- NA_real_
  classes$carbon <- 0
  classes$products <- matrix(0, nrow(classes), 0)
  if (is.null(timber)) {
    return(classes)
  }
  timber <- current_timber(timber, call = call)
  if (!is.null(timber[["classes"]])) {
    return(timber$classes)
  }
  trees <- class_timber(timber, model, classes, initial, call)
  classes[c("volume", "revenue", "cost")] <- as.data.frame(trees)[c("volume", "revenue", "cost")]
  classes$products <- trees[, names(timber$products), drop = FALSE]
  if (all(trees[, c("volume", names(timber$products))] == 0)) {
    abort("{.arg timber} gives no volume to any class of the model.", call = call)
  }
  warn_giant_volumes(classes)
  if ("sawlog" %in% names(timber$products)) {
    unit <- timber$product_units[["sawlog"]]
    solid <- trees[, "sawlog"] * if (is_cubic(unit)) 1 else unname(solid_volumes[unit])
    classes$sawlog <- pmin(solid, classes$volume)
  }
  if (timber$carbon_price > 0) {
    warn_unused_traits(timber$traits, classes$species, groups = names(model$blocks))
    biomass <- tree_biomass(classes$species, classes$dbh, timber$traits, call = call)
    dioxide_per_carbon <- 44 / 12
    classes$carbon <- timber$carbon_price * biomass / 1000 * carbon_fraction * dioxide_per_carbon
  }
  classes$net_value <- classes$revenue - classes$cost - timber$carbon_release * classes$carbon
  classes
}

warn_giant_volumes <- function(classes) {
  # No tree holds as much wood as a cylinder of its own diameter and this many metres.
  giant <- classes$volume > 150 * classes$basal_area
  if (sum(giant) > sum(classes$volume > 0) / 2) {
    k <- which.max(classes$volume)
    warn(c(
      "The timber gives a tree of {signif(classes$dbh[k], 3)} cm a volume of
       {signif(classes$volume[k], 3)} m\u00b3, which no tree holds.",
      i = "If the volumes are in another unit, name it, as in
           {.code product_units = c(sawlog = \"board feet\")}."
    ))
  }
}

# As timber_trees() for each class: the mean over the species that make it up.
class_timber <- function(timber, model, classes, initial, call) {
  own <- if (any(timber_species(timber) != "other")) stand_mix(model, initial)
  timber <- spelt_timber(timber, union(model_species(model), own$species))
  cells <- class_species(timber, model, classes, own)
  dbh <- classes$dbh[cells$class]
  if (!is.null(timber$mix)) {
    # Sawlogs begin at a diameter that may lie inside a class, so fitted curves are read across it.
    across <- (seq_len(10) - 5.5) / 5
    cells <- cells[rep(seq_len(nrow(cells)), each = length(across)), ]
    middle <- classes$dbh[cells$class]
    dbh <- middle + across * (middle - classes$lower[cells$class])
    cells$weight <- cells$weight * (middle / dbh)^2 / length(across)
  }
  trees <- timber_trees(timber, cells$species, dbh, call, classes$species[cells$class])
  sums <- rowsum(trees * cells$weight, cells$class)
  rownames(sums) <- NULL
  sums
}

timber_species <- function(timber) {
  entries <- c(timber$products, list(timber$volume, timber$variable_cost), timber$prices)
  unique(unlist(lapply(entries, names), use.names = FALSE))
}

# What a projection reports of timber: classes by measures. `value` is revenue less cutting costs.
timber_weights <- function(timber, model, call = caller_env(), initial = NULL) {
  if (!is.null(timber)) {
    classes <- timber_classes(timber, model, call, initial)
    value <- if (!anyNA(classes$revenue)) classes$revenue - classes$cost
    cbind(volume = classes$volume, classes$products, value = value)
  }
}
