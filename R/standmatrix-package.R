#' standmatrix: matrix models of forest dynamics
#'
#' Read a census with [census_read()], fit a model with [usher_fit()], and get the population's
#' growth rate with [usher_confint()]. Units are centimetres, years, stems per hectare and square
#' metres per hectare throughout.
#'
#' @section Randomness, threads and clusters:
#' `set.seed()` or `seed =` fixes a result, and `seed =` leaves your own random stream alone. Each
#' replicate, chain or simulation has a stream of its own, so one thread, many threads and a cluster
#' give identical results.
#'
#' After `future::plan()` with more than one worker, species, replicates, chains and plots are
#' shared among the workers, each of which needs standmatrix installed. A worker uses one thread
#' unless `threads` or the option below says otherwise.
#'
#' @section Options:
#' * `standmatrix.threads`: the number of threads, 2 by default. It also limits data.table while
#'   standmatrix uses it.
#' * `standmatrix.progress`: whether long work shows a progress bar. By default it does at the
#'   console, and not in scripts or under knitr.
#'
#' @useDynLib standmatrix, .registration = TRUE
#' @importFrom Rcpp loadModule
#' @importFrom rlang .data %||% caller_arg caller_env
#' @importFrom data.table := .N .SD .I .GRP
#' @importFrom stats predict simulate coef vcov confint logLik nobs residuals fitted update
#' @importFrom stats formula AIC BIC
#' @keywords internal
"_PACKAGE"

#' @importFrom generics tidy
#' @export
generics::tidy

#' @importFrom generics glance
#' @export
generics::glance

#' Arguments shared by many functions
#'
#' @param seed A whole number that fixes the result without touching your own random stream, or
#'   `NULL` to draw one from that stream.
#' @param threads A whole number of threads, or `NULL` for `getOption("standmatrix.threads", 2)`.
#'   It never changes the result.
#' @param level A number between 0 and 1: the coverage of the interval.
#' @name shared-arguments
#' @keywords internal
NULL
