# How a forest describes itself.

# A rate with fewer events than this rests mainly on the other groups.
few_events <- 10

forest_table <- function(x) {
  counts <- t(vapply(unname(x$blocks), `[[`, numeric(6), "counts"))
  data.frame(
    species = names(x$blocks),
    classes = vapply(unname(x$blocks), function(block) length(block$breaks) - 1L, integer(1)),
    counts[, c("intervals", "deaths", "cut", "lost", "recruits"), drop = FALSE],
    members = pmax(unname(lengths(x$members)), 1L), share = x$account$share
  )
}

chosen_lines <- function(x) {
  breaks <- lapply(x$blocks, `[[`, "breaks")
  site <- forest_site(x)
  added <- x$account$added
  c(
    if (length(added) > 0) {
      added[is.na(added)] <- "trees without a species"
      paste0("Also in \"", x$other, "\": ", list_some(added, 8), ".")
    },
    if (length(x$account$absent) > 0) {
      paste0("Named but not in the census: ", list_some(x$account$absent, 8), ".")
    },
    paste0("Classes: up to ", describe_classes(breaks[[which.max(lengths(breaks))]]), "."),
    paste0(
      "Rates depend on size, crowding", if (length(x$blocks) > 1) ", the group's own abundance",
      paste0(", ", names(site$covariates), collapse = "", recycle0 = TRUE),
      if (!is.null(site$surface)) {
        paste(", and a surface of", sum(site$surface$bumps), "bumps over the map")
      }, "."
    ),
    paste0(
      "Coefficients that the data decide: ",
      paste(round(x$account$decided), "for", names(x$account$decided), collapse = ", "), "."
    ),
    if (x$account$spans > 0) {
      paste0(
        "Mortality and ingrowth are adjusted so that forecasts follow ",
        count_of(x$account$spans, "plot"), " over their longest uncut spans."
      )
    },
    paste0(
      "Assumed: stands thin themselves above ", x$account$crowded, " ",
      forest_unit(x, "basal_area"), "."
    )
  )
}

unestimated_lines <- function(x) {
  account <- x$account
  scarce <- function(count, rate) {
    few <- vapply(x$blocks, function(block) block$counts[[count]] < few_events, TRUE)
    if (any(few)) {
      paste0(
        rate, " of ", list_some(names(x$blocks)[few]), " (under ", few_events, " ", count,
        if (all(few)) "; little more than a guess)" else "; taken mainly from the other groups)"
      )
    }
  }
  unused <- forest_site(x)$unused
  unknown <- c(
    scarce("increments", "growth"), scarce("deaths", "mortality"), scarce("recruits", "ingrowth"),
    if (account$plots < 20 || account$basal_area[2] < 1.5 * account$basal_area[1]) {
      paste0(
        "the effects of crowding (", count_of(account$plots, "plot"), ", nearly all of ",
        paste(signif(account$basal_area, 2), collapse = " to "),
        " ", forest_unit(x, "basal_area"), "; typical effects fill in)"
      )
    },
    if (length(unused) > 0) paste("the effect of", list_some(unused), "(the same on all plots)")
  )
  c(
    paste0("Not well estimated: ", unknown, ".", recycle0 = TRUE),
    if (account$without_site > 0) {
      paste0("Taken as average in a covariate: ", count_of(account$without_site, "plot"), ".")
    },
    if (length(account$left_out) > 0) paste0("Left out: ", format_left_out(account$left_out), ".")
  )
}

skill_lines <- function(x) {
  skill <- x[["skill"]]
  if (is.null(skill)) {
    return("Skill is not known: every plot held out was cut, or lacked a covariate.")
  }
  errors <- skill$errors
  line <- function(row, title) {
    unit <- forest_unit(x, errors$variable[row])
    paste0(
      title, ": error ", signif(errors$rmse[row], 3), " ", unit, ", against ",
      signif(errors$rmse[row + 1], 3), " for no change; bias ",
      sprintf("%+.2g", signif(errors$bias[row], 2)), "."
    )
  }
  c(
    paste0(
      "Forecasts of ", count_of(errors$intervals[1], "uncut plot"), " held out, typically ",
      count_of(skill$years, "year"), " ahead:"
    ),
    line(1, "- Basal area"), line(3, "- Stems")
  )
}

#' @export
print.usher_forest <- function(x, ...) {
  check_model(x)
  print_lines(paste0(
    "Forest model of ", count_of(length(x$blocks), "species group"), " in steps of ", x$step,
    if (x$step == 1) " year" else " years", ", from ", count_of(x$account$plots, "plot"), ", ",
    paste(round(x$account$years), collapse = " to "),
    if (is.null(x[["census"]])) ", without its data"
  ))
  table <- forest_table(x)
  print(data.frame(
    group = table$species, species = table$members,
    "basal area" = paste0(round(100 * table$share), "%"),
    lapply(table[c("intervals", "deaths", "cut", "recruits")], format_count),
    check.names = FALSE
  ), row.names = FALSE)
  cautions <- lapply(x$account$cautions, function(text) paste("Caution:", text[1], text[2]))
  print_lines(chosen_lines(x), unestimated_lines(x), skill_lines(x), cautions)
  invisible(x)
}

#' Methods for a model of the whole forest
#'
#' What [usher_forest()] fitted. `summary()` adds the members of each group and their typical rates
#' to what printing shows. [usher_parts()] gives the three rates of a group, each a `forest_rate`.
#'
#' Terms are centred, so `(Intercept)` is the link of the rate of an average tree in an average
#' stand. Those of a numeric covariate are per standard deviation of it. `cut` is the share of basal
#' area cut during the interval, which projections take as zero. Penalised coefficients of terms
#' that overlap say little one by one, and so have no p-values: read the curves of `plot()` instead.
#'
#' @param object,x A `usher_forest`, or for `predict()` one of its rates. `tidy()` and `coef()` take
#'   either.
#' @param conf.int `TRUE` to add normal intervals.
#' @param conf.level A number between 0 and 1: their coverage.
#' @param type A string. `"rates"` plots each group's rates in the mean stand of the census, and in
#'   that stand at half and at one and a half times its density. For the others see
#'   [plot.usher_model()].
#' @param species A character vector of the groups to plot, or `NULL` for all.
#' @param stand,covariates The stand and site at which to plot, as in [usher_rates()]. By default
#'   the mean stand on a typical site.
#' @param newdata A data frame with the variables that the rate's terms name, other than `cut`.
#' @param ... Not used.
#' @return `tidy()` and `as.data.frame()`: a data frame with `species`, `rate`, `term`, `estimate`
#'   and `std.error`. `coef()`: a named numeric vector. `glance()`: a data frame with a row for each
#'   group. `predict()`: annual rates, in cm, as a probability or in stems/ha. `plot()`: a ggplot.
#' @examples
#' forest <- usher_forest(rhode_island, species = "red maple")
#' summary(forest)
#' head(tidy(forest))
#' plot(forest)
#' @name forest-methods
#' @export
summary.usher_forest <- function(object, ...) {
  check_dots_empty()
  check_model(object)
  structure(list(model = object), class = "summary.usher_forest")
}

#' @export
print.summary.usher_forest <- function(x, ...) {
  model <- x$model
  print(model)
  members <- vapply(model$members, function(codes) {
    list_some(replace(codes %||% "all trees", is.na(codes), "trees without a species"), 30)
  }, "")
  print_lines("", "Members:", paste0("- ", names(members), ": ", members))
  stems <- if (is_per_plot(model)) "stems per plot" else "stems/ha"
  print_lines("", paste0("Mean annual rates in the census (cm, share of trees, ", stems, "):"))
  print(data.frame(group = names(members), model$account$rates), digits = 3, row.names = FALSE)
  invisible(x)
}

#' @rdname forest-methods
#' @export
glance.usher_forest <- function(x, ...) {
  check_dots_empty()
  check_model(x)
  cbind(forest_table(x), x$account$rates)
}
