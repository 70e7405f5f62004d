# The forms in which users give a stand, as stems/ha in the classes of a model.

stand_stems <- function(model, stand, arg = caller_arg(stand), call = caller_env()) {
  force(arg)
  if (missing(stand)) abort_argument(expected = "a stand, in stems/ha", arg = arg, call = call)
  sizes <- vapply(model$blocks, function(block) length(block$breaks) - 1L, integer(1))
  if (inherits(stand, c("census", "stand_cruise"))) {
    return(rowMeans(initial_stands(model, stand, character(), arg, call)$stems))
  }
  if (inherits(stand, "stand_weibull") && length(sizes) == 1) {
    return(weibull_stems(stand, model$blocks[[1]]$breaks))
  }
  if (is.data.frame(stand)) {
    return(c(frame_stems(model, in_metric(stand), arg, call)))
  }
  if (is.list(stand) && !is.object(stand)) {
    if (rlang::is_named(stand)) names(stand) <- model_spelling(model, names(stand))
    if (anyDuplicated(names(stand)) > 0 && rlang::is_named(stand)) {
      twice <- names(stand)[duplicated(names(stand))]
      abort("{.arg {arg}} names {.val {twice}} twice.", call = call)
    }
    check_species_known(rlang::names2(stand), model, arg, call)
    return(unlist(lapply(names(sizes), function(name) {
      one <- new_usher_model(model$blocks[name], model$step)
      stand_stems(one, stand[[name]] %||% numeric(sizes[[name]]), paste0(arg, "$", name), call)
    })))
  }
  check_numbers(stand, 0, arg = arg, call = call)
  if (length(stand) != sum(sizes)) {
    abort(
      "{.arg {arg}} needs stems/ha for each of the model's {sum(sizes)} class{?es}, but has
       {length(stand)} value{?s}.",
      call = call
    )
  }
  as.numeric(stand)
}

# Whether a model's stems are per plot, for want of an area.
is_per_plot <- function(model) isTRUE(model[["per_plot"]])
