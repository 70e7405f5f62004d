# What a census keeps of its reading, and carries over when it is joined or checked again.

# These say what the rows of the source mean, which a census no longer shows.
source_arguments <- c(
  "tree", "plot", "year", "dbh", "status", "status_codes", "unit", "size", "date", "interval", "by",
  "date_order", "dbh2", "previous", "recruit", "fate"
)

# The arguments of a reading, given or guessed, its format, and whether it left out rows as too
# small.
reading_record <- function(reading) {
  names <- c(source_arguments, "species", "weight", "hom", "plot_area", "min_dbh", "nest_dbh")
  record <- c(
    Filter(length, reading$args[names]), reading$columns, reading$sizes,
    list(format = reading$format %||% "", trimmed = isTRUE(reading$trimmed))
  )
  record[intersect(c(names, "format", "trimmed"), names(record))]
}

# What the readings of all these censuses share, brought up to date by a later `reading`.
joined_record <- function(censuses, args, reading) {
  records <- lapply(censuses, function(x) attr(x, "settings")[["read_with"]])
  if (any(lengths(records) == 0)) {
    return(NULL)
  }
  record <- records[[1]]
  for (other in records[-1]) record <- record[mapply(identical, record, other[names(record)])]
  later <- intersect(names(args), setdiff(names(reading), source_arguments))
  record[later] <- args[later]
  record$trimmed <- any(vapply(c(records, list(reading)), `[[`, TRUE, "trimmed"))
  record
}

# The census without the last rows that its reading gave to trees that vanished.
reopen_vanished <- function(x) {
  problems <- census_problems(x)
  closed <- problems[problems$problem == "vanished" & problems$action != "counted as lost", ]
  ends <- which(x$status != "alive" & is.na(x$dbh))
  status <- ifelse(closed$action == "counted as died", "dead", "harvested")
  added <- ends[
    paste(tree_keys(x, ends), x$year[ends], x$status[ends]) %in%
      paste(tree_keys(closed), closed$year, status)
  ]
  if (length(added) == 0) x else restore_census(strip_census(x)[-added, , drop = FALSE], x)
}

# Which `problems` of the census `before` came before their tree entered the census `after`. Those
# that decide a tree's size or whether it lives are listed at any threshold.
under_threshold <- function(problems, before, after) {
  entry <- function(x) x$year[match_rows(problems, x, c("plot", "tree"))]
  was <- entry(before)
  now <- entry(after)
  deciding <- problems$problem %in% c(
    governed_problems$resurrected, "duplicate row", "conflicting duplicate", "diameter outlier",
    "impossible diameter", "unreadable diameter"
  )
  !deciding & !is.na(was) & (is.na(now) | (now > was & problems$year < now))
}

# What was mended the first time can no longer be seen, so the old list is carried over, with its
# places in the source. What can be seen again is listed only if it still is, with its new action.
carried_problems <- function(censuses, census, reopened, args) {
  old <- do.call(rbind, lapply(censuses, census_problems))
  new <- attr(census, "problems")
  place <- function(x) paste(tree_keys(x), x$year, sep = "\r")
  key <- function(x) paste(place(x), x$problem, sep = "\r")
  at <- match(key(old), key(new))
  visible <- old$action == "counted as lost" | old$problem %in% c(
    "growth outlier", "shrinkage", "height of measurement changed", "shrank below min_dbh",
    "missed tree", "missed visit", if (reopened) "vanished"
  )
  old$action[visible] <- new$action[at[visible]]
  gone <- visible & is.na(at)
  if (!is.null(args[["species"]])) gone <- gone | startsWith(old$problem, "species")
  if (identical(args$actions$missed, "recruit")) {
    gone <- gone | (old$action %in% "not a recruit" & !place(old) %in% place(new))
  }
  if (!is.null(args[["min_dbh"]])) gone <- gone | under_threshold(old, censuses[[1]], census)
  old <- old[!gone, ]
  # A mended cell, or a newcomer that is known to be no recruit, would come up under a plainer name.
  explained <- function(problem, by) new$problem == problem & place(new) %in% place(old)[by]
  echo <- explained("no diameter", grepl("diameter|death|conflicting", old$problem)) |
    explained("missed tree", old$action == "not a recruit")
  problems <- unique(rbind(old, new[!echo & !key(new) %in% key(old), ]))
  rownames(problems) <- NULL
  problems
}
