#' The population growth rate
#'
#' @inheritParams usher_rates
#' @return A named numeric vector: lambda per year for each species.
#' @examples
#' usher_lambda(usher_model(c(10, 20, 30), growth = 0.5, mortality = 0.02, recruitment = 0.03))
#' @export
usher_lambda <- function(x, stand = NULL, covariates = NULL) {
  check_model(x)
  vapply(model_transitions(x, stand, covariates), function(rates) {
    usher_root_cpp(rates$stasis, rates$upgrowth, rates$recruitment)
  }, numeric(1))^(1 / x$step)
}
