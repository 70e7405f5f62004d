# The coefficients and curves of a forest and of its rates.

#' @rdname forest-methods
#' @export
coef.forest_rate <- function(object, ...) {
  check_dots_empty()
  check_format(object, "forest_rate")
  labels <- c(object$terms$label, site_terms(object$site)$label)
  stats::setNames(object$coefficients / coefficient_units(object), labels)
}

coefficient_units <- function(rate) c(rate$terms$unit, rep(1, length(rate$site$centre)))

#' @rdname forest-methods
#' @export
tidy.forest_rate <- function(x, conf.int = FALSE, # nolint: object_name_linter.
                             conf.level = 0.95, ...) { # nolint: object_name_linter.
  check_dots_empty()
  check_flag(conf.int)
  check_level(conf.level)
  estimate <- coef(x)
  table <- data.frame(
    species = x$population, rate = x$kind, term = names(estimate), estimate = unname(estimate),
    std.error = x$errors / coefficient_units(x)
  )
  if (conf.int) {
    margin <- stats::qnorm((1 + conf.level) / 2) * table$std.error
    table[c("conf.low", "conf.high")] <- list(table$estimate - margin, table$estimate + margin)
  }
  table
}

#' @export
as.data.frame.forest_rate <- function(x, ...) as.data.frame(tidy(x), ...)

#' @export
print.forest_rate <- function(x, ...) {
  table <- tidy(x)[c("term", "estimate", "std.error")]
  bumps <- sum(x$site$surface$bumps)
  print_lines(paste0(
    "The ", if (x$kind == "mortality") "logit" else "log", " of the annual ", x$kind, " of ",
    x$population, if (bumps > 0) paste(", besides a surface of", bumps, "bumps"), ":"
  ))
  print(utils::head(table, nrow(table) - bumps), digits = 3, row.names = FALSE)
  invisible(x)
}

#' @rdname forest-methods
#' @export
predict.forest_rate <- function(object, newdata, ...) {
  check_dots_empty()
  check_format(object, "forest_rate")
  terms <- list2DF(object$terms)
  variables <- all.vars(str2expression(c(terms$stand, terms$size)))
  covariates <- names(object$site$covariates)
  check_columns(newdata, c(variables, covariates))
  for (name in variables) check_numbers(newdata[[name]], 0, arg = paste0("newdata$", name))
  x <- term_matrix(terms, as.list(newdata)[variables])
  if (length(covariates) > 0) x <- cbind(x, site_matrix(object$site, newdata, rlang::current_env()))
  link <- drop(x %*% object$coefficients)
  if (object$kind == "mortality") stats::plogis(link) else exp(link)
}

#' @rdname forest-methods
#' @export
tidy.usher_forest <- function(x, conf.int = FALSE, # nolint: object_name_linter.
                              conf.level = 0.95, ...) { # nolint: object_name_linter.
  check_dots_empty()
  check_model(x)
  rates <- unlist(lapply(unname(x$blocks), function(block) unname(block$rates)), recursive = FALSE)
  do.call(rbind, lapply(rates, tidy, conf.int = conf.int, conf.level = conf.level))
}

#' @export
as.data.frame.usher_forest <- function(x, ...) as.data.frame(tidy(x), ...)

#' @rdname forest-methods
#' @export
coef.usher_forest <- function(object, ...) {
  check_dots_empty()
  table <- tidy(object)
  stats::setNames(table$estimate, paste(table$species, table$rate, table$term, sep = ":"))
}

#' @rdname forest-methods
#' @export
plot.usher_forest <- function(x, type = c("rates", "matrix", "structure"), species = NULL,
                              stand = NULL, covariates = NULL, ...) {
  check_dots_empty()
  check_model(x)
  type <- check_choice(type)
  call <- rlang::current_env()
  if (!is.null(species)) species <- model_spelling(x, species)
  check_species_known(species, x, "species", call)
  start <- suppressMessages(initial_stands(x, stand, character(), "stand", call))
  site <- x[["typical_site"]]
  if (!is.null(stand) && !is.null(site) && is.null(start$plot)) {
    site[names(start$covariates)] <- start$covariates
  }
  stand <- c(start$stems)
  covariates <- covariates %||% site
  if (type != "rates") {
    return(plot(new_usher_model(x$blocks, x$step), type, species, stand, covariates))
  }
  table <- do.call(rbind, lapply(c(0.5, 1, 1.5), function(density) {
    annual_rates(x, density * stand, covariates)
  }))
  table <- table[table$species %in% (species %||% names(x$blocks)), ]
  table$species <- in_order(table$species)
  ggplot2::ggplot(table, ggplot2::aes(.data$dbh, .data$value, colour = in_order(.data$stand))) +
    ggplot2::geom_line() +
    ggplot2::facet_grid(
      rate ~ species,
      scales = "free", labeller = ggplot2::label_wrap_gen(14)
    ) +
    ggplot2::scale_colour_manual(values = unname(plot_colours[c("second", "model", "alert")])) +
    ggplot2::expand_limits(y = 0) +
    ggplot2::labs(x = "Diameter (cm)", y = NULL, colour = measure_label("basal_area", x)) +
    plot_theme()
}

# Growth and mortality by class in one stand, read back from the step function.
annual_rates <- function(model, stand, covariates) {
  rates <- usher_rates(model, stand, covariates)
  per_cm <- unlist(lapply(model$blocks, function(block) {
    class_stretch(block$breaks, class_midpoints(block$breaks)) * model$step / diff(block$breaks)
  }))
  growth <- rates$upgrowth / (1 - rates$mortality) / per_cm
  table <- data.frame(
    rates[c("species", "dbh")],
    stand = signif(sum(stand * tree_basal_area(rates$dbh)), 3),
    rate = rep(c("Growth (cm a year)", "Mortality (% a year)"), each = nrow(rates)),
    value = c(growth, 100 * (1 - (1 - rates$mortality)^(1 / model$step)))
  )
  table[c(is.finite(rates$upper), rep(TRUE, nrow(rates))), ]
}
