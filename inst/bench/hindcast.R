# How well usher_forest() forecasts plots that it has not seen, from first visit to last.
#   STANDMATRIX_DATA=<folder> Rscript hindcast.R [seed of the split] [quebec] [others]
# Quebec is split in half. The held-out plots that were followed for 30 years or more, and that
# nobody cut, thinned or planted, are scored. Ratios are errors as a share of that of no change.
library(standmatrix)
source(system.file("bench", "read-quebec.R", package = "standmatrix"))
arguments <- commandArgs(TRUE)
seed <- as.integer(c(grep("^[0-9]+$", arguments, value = TRUE), 1)[1])
wanted <- function(part) part %in% arguments || !any(c("quebec", "others") %in% arguments)
keep_plots <- standmatrix:::census_keep_plots
rms <- function(x) sqrt(mean(x^2))
show <- function(title, x) {
  cat("\n", title, "\n", sep = "")
  print(x, digits = 3)
}

# The census of the visits whose numbers, counted within each plot, `choose(count)` gives.
keep_visits <- function(census, choose) {
  visits <- census_visits(census)
  chosen <- function(year) seq_along(year) %in% choose(length(year))
  number <- ave(visits$year, visits$plot, FUN = chosen)
  census[paste(census$plot, census$year) %in% paste(visits$plot, visits$year)[number == 1], ]
}

# Basal area or stems at each plot's visit in `year`, as a matrix of `plots` by the groups of `fit`.
measured <- function(census, fit, plots, year, variable = "basal_area") {
  trees <- as.data.frame(census)
  trees <- trees[which(trees$status == "alive" & trees$dbh > 0 & trees$year == year[trees$plot]), ]
  group <- rep(names(fit$members), lengths(fit$members))[match(trees$species, unlist(fit$members))]
  group <- factor(replace(group, is.na(group), fit$other), names(fit$members))
  amount <- trees$weight * if (variable == "stems") 1 else pi * (trees$dbh / 200)^2
  tapply(amount, list(factor(trees$plot, plots), group), sum, default = 0)
}

# The rows of each plot's projection at its own `horizon`.
forecast <- function(fit, start, horizon, ...) {
  path <- suppressMessages(predict(fit, start, years = c(0, unique(horizon)), ...))
  path <- path[which(path$year == horizon[path$plot]), ]
  path[order(match(path$plot, names(horizon))), ]
}

largest_in_300_years <- function(fit, census) {
  path <- predict(fit, census, seq(10, 300, 10), by = "stand", calibrate = FALSE)
  c(largest = max(path$basal_area), largest_at_300 = max(path$basal_area[path$year == 300]))
}

quebec_trial <- function() {
  places <- read.csv(quebec_file("plots.csv.gz"), colClasses = c(ID_PE = "character"))
  places <- with(places, data.frame(
    ID_PE, longitude, latitude,
    elevation = replace(elevation, is.na(elevation), 300), wet = as.numeric(drainage %in% 40:99)
  ))
  census <- read_quebec(plots = places)
  set.seed(seed)
  held <- sample(places$ID_PE, nrow(places) / 2)
  visits <- census_visits(census)
  first <- c(tapply(visits$year, visits$plot, min))
  last <- c(tapply(visits$year, visits$plot, max))
  # The ministry's codes for clear cuts and plantations, and for partial cuts and thinnings.
  treated <- visits$ORIGINE %in% c("CBA", "CBT", "CPR", "CT", "ENS", "P", "PLN", "PLR") |
    visits$PERTURB %in% c("CAM", "CB", "CD", "CDL", "CE", "CJ", "CP", "DLD", "EPC")
  managed <- union(
    visits$plot[treated & visits$year > first[visits$plot]],
    census$plot[census$status == "harvested"]
  )
  live <- census$status == "alive" & census$dbh > 0
  stocked <- census$plot[which(live & census$year == first[census$plot])]
  scored <- setdiff(intersect(intersect(held, stocked), names(which(last - first >= 30))), managed)
  list(
    training = keep_plots(census, setdiff(visits$plot, held)), testing = keep_plots(census, scored),
    site = names(places)[-1], first = first[scored], last = last[scored]
  )
}

score_points <- function(fit, trial) {
  plots <- names(trial$first)
  end <- forecast(fit, trial$start, trial$last - trial$first, by = "species")
  scores <- lapply(c(basal_area = "basal_area", stems = "stems"), function(variable) {
    before <- measured(trial$testing, fit, plots, trial$first, variable)
    after <- measured(trial$testing, fit, plots, trial$last, variable)
    model <- matrix(end[[variable]], length(plots), byrow = TRUE)
    c(
      error = rms(rowSums(model - after)), no_change = rms(rowSums(before - after)),
      ratio = rms(rowSums(model - after)) / rms(rowSums(before - after)),
      group_ratio = rms(model - after) / rms(before - after), bias = mean(rowSums(model - after)),
      invaded = sum(model[before == 0]) / length(plots),
      invaded_observed = sum(after[before == 0]) / length(plots)
    )
  })
  do.call(rbind, scores)
}

score_bands <- function(fit, trial) {
  plots <- names(trial$first)
  band <- forecast(
    fit, trial$start, trial$last - trial$first,
    by = "stand", interval = "prediction", level = 0.9, seed = 1
  )
  total <- function(year) rowSums(measured(trial$testing, fit, plots, year))
  inside <- total(trial$last) >= band$basal_area_lower & total(trial$last) <= band$basal_area_upper
  third <- cut(rank(total(trial$first)), 3, c("open", "middling", "dense"))
  c(
    all = mean(inside), tapply(inside, third, mean),
    width = mean(band$basal_area_upper - band$basal_area_lower)
  )
}

# The last visit forecast from the one before, with and without the plot's earlier history.
score_calibration <- function(fit, trial) {
  past <- keep_visits(trial$testing, function(count) if (count >= 3) seq_len(count - 1))
  visits <- census_visits(past)
  from <- c(tapply(visits$year, visits$plot, max))
  after <- rowSums(measured(trial$testing, fit, names(from), trial$last))
  vapply(c(uncalibrated = FALSE, calibrated = TRUE), function(calibrate) {
    end <- forecast(fit, past, trial$last[names(from)] - from, by = "stand", calibrate = calibrate)
    rms(end$basal_area - after)
  }, numeric(1))
}

peak_gigabytes <- function() {
  status <- if (file.exists("/proc/self/status")) readLines("/proc/self/status")
  as.numeric(gsub("[^0-9]", "", grep("VmHWM", status, value = TRUE)))[1] / 2^20
}

if (wanted("quebec")) {
  trial <- quebec_trial()
  trial$start <- keep_visits(trial$testing, function(count) 1)
  groups <- quebec_groups(trial$training)
  plain <- system.time(suppressWarnings(usher_fit(trial$training, groups)))
  time <- system.time(fit <- usher_forest(trial$training, groups, site = trial$site))
  show("Fitting half of Quebec (memory is the peak of this process, reading included)", c(
    cpu_seconds = sum(time[1:2]), elapsed = time[[3]],
    times_usher_fit = sum(time[1:2]) / sum(plain[1:2]),
    gigabytes = peak_gigabytes(), lean_megabytes = length(serialize(usher_lean(fit), NULL)) / 1e6
  ))
  show(paste(length(trial$first), "plots, with site"), score_points(fit, trial))
  show("Without site", score_points(update(fit, site = NULL), trial))
  show("90% prediction bands", score_bands(fit, trial))
  show("Error at the last visit, from the one before", score_calibration(fit, trial))
  show("Basal area within 300 years", largest_in_300_years(fit, trial$training))
}

# The smaller inventories are cross-validated, in five folds of plots.
cross_validate <- function(title, census, ...) {
  fit <- usher_forest(census, ...)
  check <- usher_validate(fit, horizon = "longest", seed = seed)
  errors <- tidy(check)
  errors$ratio <- errors$rmse / rep(errors$rmse[c(2, 4)], each = 2)
  show(paste0(title, ", ", round(median(check$forecasts$years)), " years ahead"), errors)
  print(largest_in_300_years(fit, census), digits = 3)
}

if (wanted("others")) {
  cross_validate("Rhode Island", rhode_island)
  site <- c("longitude", "latitude", "elevation")
  cross_validate("Rhode Island with site", rhode_island, site = site)
  tables <- file.path(Sys.getenv("STANDMATRIX_DATA"), "fia-rhode-island")
  cross_validate("Rhode Island from 2.54 cm", census_read_fia(tables, quiet = TRUE))
  folder <- file.path(Sys.getenv("STANDMATRIX_DATA"), "ifn-madrid")
  files <- file.path(folder, paste0("PCMayores", 2:3, ".csv.gz"))
  cross_validate("Madrid", census_read(files, year = c(1990, 2000), quiet = TRUE))
}
