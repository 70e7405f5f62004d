# A census as the forest's regressions read it. Trees of one plot period, group and size share a
# cell. A `stand` is one group in one plot period, whether or not the group is there.

# The trees of a cell differ in diameter by at most about this share.
cell_width <- 0.2

# `source` is from rate_data(), `visits` from census_visits(), and `group` numbers the group of each
# interval. `nested` says that a tree's weight depends on its size.
forest_data <- function(source, visits, group, groups, nested = FALSE) {
  kept <- which(!source$periods$.lost)
  periods <- take_rows(source$periods, kept)
  visits <- take_rows(visits, periods$.visit)
  # A sliver of a plot has few trees, each of which stands for many. It says less than a whole plot.
  periods$trust <- pmin(visits$area / stats::median(visits$area, na.rm = TRUE), 1, na.rm = TRUE)
  trees <- source$intervals[c("dbh", "dbh_next", "years", "weight", "fate", "growth_ok", "at_risk")]
  trees$period <- match(source$intervals$period, kept)
  trees$group <- group
  tree_weight <- stats::median(trees$weight)
  # A sapling on a small plot stands for many stems, but tells no more of growth and death than any
  # other tree. Counted by their stems, a few saplings would drown out all the large trees.
  trees$evidence <- if (nested) tree_weight / periods$trust[trees$period] else trees$weight
  new <- trees$fate == "recruited"
  sized <- !is.na(trees$period) & !new & !is.na(trees$dbh)
  recruits <- take_rows(trees, which(!is.na(trees$period) & new))
  size <- nrow(periods)
  stands <- list2DF(list(
    period = rep(seq_len(size), groups), group = rep(seq_len(groups), each = size),
    recruits = c(sum_by(recruits$weight, recruits$period, size, recruits$group, groups))
  ))
  trees_in <- function(rows) tabulate(trees$period[rows], size)
  unknown <- trees$fate == "lost" | trees$fate == "survived" & is.na(trees$dbh + trees$dbh_next)
  periods$complete <- trees_in(unknown) <= 0.1 * trees_in(!new)
  counted <- function(rows) tabulate(group[rows], groups)
  list(
    periods = periods, visits = visits, cells = forest_cells(take_rows(trees, which(sized))),
    stands = stands,
    groups = groups, min_dbh = source$min_dbh, plots = max(source$periods$plot_id),
    tree_weight = tree_weight,
    counts = data.frame(
      intervals = counted(sized & trees$fate %in% c("survived", "died")),
      increments = counted(sized & trees$growth_ok), deaths = counted(sized & trees$fate == "died"),
      cut = counted(sized & trees$fate == "harvested"),
      lost = counted(sized & trees$fate == "lost"), recruits = counted(!is.na(trees$period) & new)
    ),
    left_out = c(
      "intervals without a diameter" = sum(!is.na(trees$period) & !new & !sized),
      "plot periods in which every tree was lost" = nrow(source$periods) - size
    )
  )
}

# Growth is measured as the `gain` in squared diameter, so that basal area adds up. `growing` is the
# gain that 1 cm a year would give. `lived` is the years of the trees that did not die.
forest_cells <- function(trees) {
  trees$band <- as.integer(log1p(trees$dbh) / cell_width) + 1L
  cells <- row_cells(trees, c("group", "period", "band"))
  total <- function(x, rows = TRUE, weight = trees$weight) {
    sum_by((weight * x)[rows], cells$cell[rows], cells$size)
  }
  seen <- function(x, rows) total(x, rows, trees$evidence)
  died <- trees$fate == "died"
  stems <- total(1)
  list2DF(c(take_rows(trees, cells$first, c("group", "period", "band")), list(
    stems = stems, dbh = sqrt(total(trees$dbh^2) / stems),
    cut = total(1, trees$fate == "harvested") / stems,
    gain = seen(trees$dbh_next^2 - trees$dbh^2, trees$growth_ok),
    growing = seen(2 * trees$dbh * trees$years, trees$growth_ok),
    deaths = seen(1, died), lived = seen(trees$years * trees$at_risk, !died)
  )))
}

# The variables of the terms, for `cells` and for `stands`, whose tree is a recruit. By default they
# are those at the start of each period.
forest_state <- function(data, stems = data$cells$stems, dbh = data$cells$dbh, new_stems = 0,
                         new_dbh = data$min_dbh) {
  cells <- data$cells
  size <- nrow(data$periods)
  by_stand <- function(x) sum_by(x, cells$period, size, cells$group, data$groups)
  area <- stems * tree_basal_area(dbh)
  own_area <- by_stand(area) + new_stems * tree_basal_area(new_dbh)
  own_stems <- by_stand(stems) + new_stems
  total <- rowSums(own_area)
  bands <- max(cells$band)
  overtops <- outer(seq_len(bands), seq_len(bands), ">") + diag(0.5, bands)
  larger <- sum_by(area, cells$period, size, cells$band, bands) %*% overtops
  before <- cells$stems * tree_basal_area(cells$dbh)
  share <- function(part, whole) part / pmax(whole, 1e-12)
  of_period <- list(
    basal_area = total,
    mean_dbh = pmax(200 * sqrt(share(total, rowSums(own_stems)) / pi), data$min_dbh),
    cut = share(rowSums(by_stand(before * cells$cut)), rowSums(by_stand(before)))
  )
  of_stand <- list(
    own_basal_area = own_area, own_stems = own_stems, own_share = share(own_area, total)
  )
  variables <- function(rows, dbh, larger) {
    c(
      list(dbh = dbh, basal_area_larger = larger), lapply(of_period, `[`, rows$period),
      lapply(of_stand, `[`, rows$period + size * (rows$group - 1))
    )
  }
  stands <- data$stands
  list(
    cells = variables(cells, dbh, larger[cbind(cells$period, cells$band)]),
    stands = variables(stands, rep(data$min_dbh, nrow(stands)), total[stands$period])
  )
}

# A rate measured over ten years belongs to the stand of year five, not to that of the first visit.
# The stand half way is predicted, since the one measured at the end holds the very deaths and
# recruits that are to be explained. `rates` has annual `growth` and `hazard` for cells and stands,
# and `ingrowth`.
halfway_state <- function(data, rates) {
  cells <- data$cells
  half <- data$periods$years[cells$period] / 2
  new_half <- data$periods$years[data$stands$period] / 2
  forest_state(
    data,
    stems = cells$stems * (1 - cells$cut / 2) * exp(-rates$cells$hazard * half),
    dbh = cells$dbh + rates$cells$growth * half,
    new_stems = rates$ingrowth * surviving_years(rates$stands$hazard, new_half),
    new_dbh = data$min_dbh + rates$stands$growth * new_half / 2
  )
}

# The recruits still alive after `years` in which one arrived each year.
surviving_years <- function(hazard, years) -expm1(-hazard * years) / hazard
