# The visits of FIA's plots that count, in unbroken series.

# Four subplots of 24 feet in radius.
fia_plot_hectares <- function() 4 * pi * 24^2 / 43560 * hectares_per_acre

or_else <- function(x, default) ifelse(is.na(x), default, x)

fia_plot_names <- function(plots) {
  name <- paste(as_text(plots$STATECD), as_text(plots$COUNTYCD), as_text(plots$PLOT), sep = "-")
  # In a few states, plot numbers restart in each survey unit.
  by_unit <- name[!duplicated(paste(name, plots$UNITCD))]
  shared <- name %in% by_unit[duplicated(by_unit)]
  ifelse(shared, paste(name, plots$UNITCD, sep = "-"), name)
}

# The forested share of each visit, and the stand on its largest forested part.
fia_forest <- function(plots, conditions) {
  if (is.null(conditions)) {
    return(data.frame(forest_share = rep(1, nrow(plots))))
  }
  forest <- conditions[conditions$COND_STATUS_CD %in% 1, ]
  forest <- forest[order(-forest$CONDPROP_UNADJ), ]
  share <- sum_by(forest$CONDPROP_UNADJ, match(forest$PLT_CN, plots$CN), nrow(plots))
  share[!plots$CN %in% conditions$PLT_CN | is.na(share)] <- 1
  main <- match(plots$CN, forest$PLT_CN)
  age <- forest$STDAGE[main]
  data.frame(
    forest_share = pmin(share, 1), stand_age = replace(age, age %in% c(998, 999, 9999), NA),
    site_class = forest$SITECLCD[main], forest_type = as_text(forest$FORTYPCD[main]),
    treatment = as_text(forest$TRTCD1[main]), disturbance = as_text(forest$DSTRBCD1[main])
  )
}

# The row of each visit's forerunner, NA if it is not in the tables. `plots` is in order of time.
# Without PREV_PLT_CN the trees' own links tell, and without those the plot's number.
fia_forerunners <- function(plots, trees) {
  by_name <- order(plots$name, method = "radix")
  before <- c(NA, by_name[-length(by_name)])[order(by_name)]
  before[plots$name[before] != plots$name] <- NA
  linked <- which(!is.na(trees$PREV_TRE_CN))
  origin <- match(trees$PLT_CN[match(trees$PREV_TRE_CN[linked], trees$CN)], plots$CN)
  linked <- linked[order(origin, decreasing = TRUE)]
  origin <- sort(origin, decreasing = TRUE, na.last = TRUE)
  link <- match(plots$CN, trees$PLT_CN[linked])
  before[!is.na(link)] <- origin[link[!is.na(link)]]
  stated <- !is.na(plots$PREV_PLT_CN)
  before[stated] <- match(plots$PREV_PLT_CN[stated], plots$CN)
  replace(before, which(before >= seq_along(before)), NA)
}

# Why each visit does not count; NA if it does.
fia_exclusions <- function(plots) {
  reason <- rep(NA_character_, nrow(plots))
  reason[plots$PLOT_STATUS_CD %in% 2 | plots$forest_share == 0] <- "to land that was not forest"
  reason[!plots$PLOT_STATUS_CD %in% 1:2 | is.na(plots$time)] <- "not sampled"
  reason[plots$QA_STATUS %in% 2:6] <- "made to check a crew"
  periodic <- plots$KINDCD %in% c(0, 4) | (is.na(plots$KINDCD) & plots$SUBCYCLE %in% 0)
  replace(reason, periodic, "of the older, periodic inventories")
}

# The name of each visit's series. A plot that was laid out anew begins another.
fia_series <- function(name, before) {
  start <- seq_along(before)
  while (any(!is.na(before[start]))) start <- or_else(before[start], start)
  first <- which(is.na(before))
  turn <- data.table::rowid(name[first])
  ifelse(turn == 1, name[first], paste0(name[first], "#", turn))[match(start, first)]
}

check_fia_plots <- function(tables, call) {
  trees <- tables$TREE
  unmatched <- !trees$PLT_CN %in% c(tables$PLOT$CN, NA)
  if (any(unmatched)) {
    abort(c(
      "The PLOT table lacks the plots of {count_of(sum(unmatched), 'tree record')}, such as
       {.field PLT_CN} {list_some(unique(trees$PLT_CN[unmatched]), 3)}.",
      i = "Take both tables from the same download."
    ), class = "standmatrix_bad_data", call = call)
  }
}

# list(visits, former, notes). `former` names the series whose land has since been cleared, or is
# now represented by a later series.
fia_visits <- function(tables, call) {
  check_fia_plots(tables, call)
  plots <- tables$PLOT[!is.na(tables$PLOT$CN), ]
  plots$name <- fia_plot_names(plots)
  day <- make_day(plots$MEASYEAR, or_else(plots$MEASMON, 7), or_else(plots$MEASDAY, 15))
  plots$time <- or_else(day_to_time(day), plots$MEASYEAR + 0.5)
  plots <- plots[order(plots$time, plots$name, method = "radix"), ]
  forest <- fia_forest(plots, tables$COND)
  plots$forest_share <- forest$forest_share
  reason <- fia_exclusions(plots)
  kept <- which(is.na(reason))
  counts <- table(reason)
  left_out <- paste(count_of(c(counts), "visit"), names(counts), collapse = "; ")
  if (length(kept) == 0) {
    abort(
      "The PLOT table has no visits to forest in the annual inventory: it has {left_out}.",
      class = "standmatrix_bad_data", call = call
    )
  }
  before <- match(fia_forerunners(plots, tables$TREE)[kept], kept)
  before[!plots$KINDCD[kept] %in% c(2, NA)] <- NA
  before[duplicated(before)] <- NA
  seen <- which(reason %in% c(NA, "to land that was not forest"))
  latest <- seen[!duplicated(plots$name[seen], fromLast = TRUE)]
  current <- kept %in% latest
  plots <- plots[kept, ]
  plot <- fia_series(plots$name, before)
  twice <- plot %in% plot[duplicated(paste(plot, plots$MEASYEAR))]
  visits <- data.frame(
    CN = plots$CN, before = plots$CN[before], time = plots$time, plot = plot,
    year = ifelse(twice, round(plots$time, 3), plots$MEASYEAR),
    area = fia_plot_hectares() * plots$forest_share, latitude = plots$LAT, longitude = plots$LON,
    elevation = round(plots$ELEV * 0.3048, 1), forest[kept, , drop = FALSE]
  )
  list(
    visits = visits, former = setdiff(plot, plot[current]),
    notes = if (length(counts) > 0) paste0("Left out: ", left_out, ".")
  )
}
