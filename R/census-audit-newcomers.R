# The audit's tests of newcomers: whether they can have grown in.

# How far over the threshold, in cm, a fast recruit can be at each visit.
newcomer_reach <- function(seen) {
  given <- seen$settings$limits[["recruit"]]
  growth <- pmax(seen$fast_growth, 2.5 * seen$growth, given, na.rm = TRUE)
  if (seen$settings$actions$missed == "recruit") growth[] <- Inf
  growth * pmax(seen$years, 1) + 0.5
}

# Whether `count` of `size` newcomers is far more than one in ten.
too_many <- function(count, size) stats::pbinom(count - 1, size, 0.1, lower.tail = FALSE) < 1e-4

# Whether each newcomer is beyond what nine in ten recruits reach, however growth varies.
unlikely_recruits <- function(seen, least) {
  new <- seen$new
  given <- seen$settings$limits[["recruit"]]
  known <- sum(seen$changes$believed) >= 10 && seen$settings$actions$missed != "recruit"
  growth <- pmin.int(2.5 * new$growth, pmax.int(seen$fast_growth, 1.5 * new$growth))
  if (!is.na(given)) growth <- pmax(growth, given)
  known & !new$outer & new$excess > growth * new$years & new$excess > least
}

# For each visit, how many of the newcomers `new` have a tree among `gone` that they could have
# been, and the reverse, whichever is less.
matched_losses <- function(seen, new, gone) {
  gone <- entries_where(gone, gone$visit %in% new$visit)
  if (length(gone$visit) == 0) {
    return(numeric(seen$count))
  }
  group <- encode_pairs(c(new$visit, gone$visit), c(new$species, gone$species))$code
  # Groups are laid end to end along one line, further apart than any two diameters.
  place <- group * 1e5 + c(new$dbh, gone$dbh)
  is_new <- seq_along(place) <= length(new$visit)
  within <- function(x, below, above, others) {
    others <- sort(others)
    findInterval(x + above, others) > findInterval(x - below, others)
  }
  reach <- function(visit) pmin(seen$fast_growth * seen$years[visit] + 0.5, 1e3)
  arrived <- within(place[is_new], reach(new$visit), 0.5, place[!is_new])
  left <- within(place[!is_new], 0.5, reach(gone$visit), place[is_new])
  pmin(tabulate(new$visit[arrived], seen$count), tabulate(gone$visit[left], seen$count))
}

# Palms and tree ferns are thick before they are tall enough to measure. Such a species is not the
# whole stand, most of its newcomers are `large`, and it either hardly grows or has still larger
# trees. Returns which newcomers belong to one.
enter_thick <- function(seen, kept, large) {
  new <- seen$new
  kinds <- max(0, new$species, na.rm = TRUE)
  count <- tabulate(new$species[large], kinds)
  mostly <- which(count >= pmax(8, 0.5 * tabulate(new$species, kinds)))
  mostly <- utils::head(mostly[order(-count[mostly])], 5)
  rows <- if (length(mostly) > 0) which(replace(logical(max(mostly)), mostly, TRUE)[kept$species])
  thick <- Filter(function(species) {
    dbh <- kept$dbh[rows[kept$species[rows] == species]]
    own <- which(large & new$species == species)
    slow <- isTRUE(seen$pace[species + 1L] < 0.3)
    length(dbh) < 0.7 * length(kept$dbh) &&
      (slow || mean(new$dbh[own] > stats::median(dbh, na.rm = TRUE)) < 0.3)
  }, mostly)
  if (length(thick) > 0) new$species %in% thick else FALSE
}

# list(visits, large, extra): the visits with too many large newcomers, which newcomers are large,
# and how many of those each visit cannot account for.
oversized_newcomers <- function(seen, kept) {
  old <- kept$survivors
  new <- seen$new
  count <- function(at) tabulate(new$visit[at], seen$count)
  slack <- pmax(1.25 * newcomer_reach(seen), 3)
  fixed <- seen$settings$design$kind == "fixed"
  large <- new$excess > slack[new$visit] & (!new$outer | !is.null(old))
  unlikely <- unlikely_recruits(seen, 3)
  thick <- if (fixed) enter_thick(seen, kept, unlikely) else FALSE
  large <- large & !thick
  extra <- count(large)
  arrivals <- tabulate(new$visit, seen$count)
  evident <- function(total) total(extra) >= 0.04 * total(arrivals)
  if (!fixed && !is.null(old)) {
    # Each survivor whose plot grew shows how many like it came into the sample.
    beyond <- old$dbh_next > (seen$min_dbh + slack)[old$visit]
    like <- pmax(old$weight / old$weight_next - 1, 0) * beyond
    # If all is well, survivors stand for as many as came, and each for this many.
    variance <- extra * (1 + if (any(like > 0)) sum(like^2) / sum(like) else 3)
    extra <- extra - 1.2 * sum_by(like, old$visit, seen$count)
    evident <- function(total) total(extra) > 4 * sqrt(total(variance))
  }
  visits <- suspect_visits(seen, extra, seen$before, c(5, 0.1), c(8, 0.01), evident)
  if (fixed) {
    # Where growth varies widely no one tree is too large, but too many can be on the large side.
    unlikely <- unlikely & !thick
    stretched <- count(unlikely)
    more <- suspect_visits(seen, stretched, seen$before, c(10, 0.1), c(15, 0.03), function(total) {
      total(stretched) >= 0.2 * total(arrivals) & too_many(total(stretched), total(arrivals))
    })
    more <- setdiff(more, visits)
    if (length(more) > 0) large <- ifelse(new$visit %in% more, unlikely, large)
    extra[more] <- stretched[more]
    visits <- c(visits, more)
  }
  list(visits = visits, large = large, extra = extra)
}

# Newcomers that are too large for the growth seen. If trees of their size went at the same time,
# they are those trees under new numbers.
audit_newcomers <- function(seen, kept) {
  found <- oversized_newcomers(seen, kept)
  odd <- found$visits
  if (length(odd) == 0) {
    return(NULL)
  }
  count <- function(visit) tabulate(visit, seen$count)[odd]
  is_odd <- replace(logical(seen$count), odd, TRUE)
  large <- entries_where(seen$new, found$large & is_odd[seen$new$visit])
  gone <- entries_where(seen$losses, is_odd[seen$losses$visit])
  felled <- !gone$unrecorded & kept$status[gone$at + 1L] == 3L
  matched <- matched_losses(seen, large, entries_where(gone, !felled))[odd]
  by_year <- function(x) sum_by(x, seen$cohort[odd], max(seen$cohort))[seen$cohort[odd]]
  mostly <- by_year(matched) >= 0.6 * by_year(count(large$visit))
  renumbered <- matched >= 0.6 * count(large$visit) & (mostly | matched >= 5)
  # In a gap or a clearing, recruits outgrow anything that the survivors show.
  cleared <- seen$changes$pairs[odd] < pmax(5, 0.5 * seen$before[odd])
  impossible <- count(large$visit[large$large & !large$outer]) >= 0.25 * found$extra[odd]
  unexplained <- odd[!cleared | impossible | mean(cleared) < 0.2]
  rbind(
    new_finding("renumbered", odd[renumbered], count(seen$new$visit)[renumbered]),
    new_finding("newcomers", unexplained, found$extra[unexplained])
  )
}

# Where deaths are recorded, few trees just vanish. If newcomers match most that do, even small
# ones are renumbered.
audit_lost_trees <- function(seen) {
  gone <- entries_where(seen$losses, seen$losses$unrecorded)
  if (seen$settings$actions$vanished != "lost" || length(gone$visit) < 5) {
    return(NULL)
  }
  lost <- tabulate(gone$visit, seen$count)
  new <- entries_where(seen$new, (lost > 0)[seen$new$visit])
  grown <- new$excess > 0.5 * pmax(seen$growth[new$visit], 0) * new$years
  matched <- matched_losses(seen, entries_where(new, grown), gone)
  most <- function(total) total(matched) >= 0.75 * total(lost)
  odd <- suspect_visits(seen, matched, seen$before, c(5, 0.05), c(8, 0.01), most)
  new_finding("renumbered", odd, matched[odd])
}

# Where stems are numbered within trees, a new number shows as a stem that goes and a new one of its
# size on the same tree. Sprouts do that too, but only near the threshold.
audit_stem_numbers <- function(seen, census, reading) {
  columns <- c(reading$columns$tree, reading$columns$stem)
  numbered <- !is.null(reading$columns$stem) || grepl("stem", tolower(rev(columns)[1]))
  if (length(columns) < 2 || !numbered || reading$args$by != "stem") {
    return(NULL)
  }
  new <- entries_where(seen$new, unlikely_recruits(seen, 1))
  gone <- seen$losses
  # Matches are sought within each tree, as they otherwise are within each species.
  new$species <- sub("/[^/]*$", "", census$tree[new$at])
  gone$species <- sub("/[^/]*$", "", census$tree[gone$at])
  matched <- matched_losses(seen, new, gone)
  most <- function(total) total(matched) >= 0.5 * total(tabulate(new$visit, seen$count))
  odd <- suspect_visits(seen, matched, seen$before, c(8, 0.03), c(8, 0.03), most)
  new_finding("renumbered", odd, matched[odd])
}
