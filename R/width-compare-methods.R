# How the result of usher_widths() prints and is summed up.

#' @export
print.usher_widths <- function(x, ...) {
  table <- as.data.frame(x)
  rates <- intersect(c("lambda", "lower", "upper"), names(x))
  errors <- intersect(c("bias", "se", "rmse"), names(x))
  table[rates] <- lapply(table[rates], formatC, digits = 5, format = "f")
  table[errors] <- lapply(table[errors], function(error) sprintf("%.1e", round(error, 12)))
  print(table, row.names = FALSE)
  invisible(x)
}

#' @export
tidy.usher_widths <- function(x, ...) {
  check_dots_empty()
  table <- plain_table(x)
  broom <- c(lambda = "estimate", se = "std.error", lower = "conf.low", upper = "conf.high")
  stats::setNames(table, ifelse(names(table) %in% names(broom), broom[names(table)], names(table)))
}

#' @export
summary.usher_widths <- function(object, ...) {
  check_dots_empty()
  check_columns(object, c("width", "lambda", "species"))
  table <- as.data.frame(object)[!is.na(object$lambda), ]
  stack_species(lapply(split(table, factor(table$species, unique(table$species))), function(one) {
    row <- list(change = diff(range(one$lambda)))
    if (all(c("lower", "upper", "best") %in% names(one))) {
      row$interval <- (one$upper - one$lower)[which.min(one$width)]
      row$ratio <- if (row$change > 1e-12) row$interval / row$change else Inf
      row$best <- one$width[one$best][1]
      row$verdict <- c("sampling matters more", "width matters")[1 + (row$ratio < 2)]
    }
    row
  }), "summary.usher_widths")
}

#' @export
print.summary.usher_widths <- function(x, ...) {
  NextMethod()
  if ("ratio" %in% names(x)) {
    print_lines("ratio: interval over change. The larger it is, the less the width matters.")
  }
  invisible(x)
}
