# Dense linear algebra that Ctrl-C can stop. LAPACK and BLAS never look for an interrupt, so a job
# that would keep them for more than about a second is done by a second R process.

# `operations` is roughly how many multiplications and additions the job needs.
interruptible <- function(operations, fun, ...) {
  if (operations < getOption("standmatrix.operations", 2e9)) {
    return(fun(...))
  }
  environment(fun) <- baseenv()
  allow_interrupt()
  tryCatch(
    callr::r(fun, list(...), system_profile = FALSE, user_profile = FALSE),
    callr_error = function(error) stop(error$parent %||% error)
  )
}

dense_eigen <- function(x, vectors, symmetric = FALSE) {
  solver <- function(x, vectors, symmetric) eigen(x, symmetric, only.values = !vectors)
  cost <- (if (vectors) 25 else 10) / (if (symmetric) 5 else 1)
  interruptible(cost * nrow(x)^3, solver, x, vectors, symmetric)
}

dense_solve <- function(a, b) {
  # Trees that only grow give a triangle, which needs no factoring.
  large <- nrow(a) > 200
  if (large && all(a[lower.tri(a)] == 0)) {
    return(backsolve(a, b))
  }
  if (large && all(a[upper.tri(a)] == 0)) {
    return(forwardsolve(a, b))
  }
  interruptible(nrow(a)^3, function(a, b) solve(a, b, tol = 0), a, b)
}

dense_inverse <- function(x) interruptible(3 * nrow(x)^3, function(x) solve(x), x)

# A product needs no second process: it is made a few columns at a time.
dense_product <- function(a, b) {
  width <- max(floor(getOption("standmatrix.operations", 2e9) / 8 / length(a)), 1)
  if (!isTRUE(ncol(b) > width)) {
    return(a %*% b)
  }
  blocks <- split(seq_len(ncol(b)), (seq_len(ncol(b)) - 1) %/% width)
  do.call(cbind, lapply(unname(blocks), function(columns) {
    allow_interrupt()
    a %*% b[, columns, drop = FALSE]
  }))
}

# The covariance that `x` becomes under a linear step.
carried_covariance <- function(jacobian, x) {
  if (nrow(x) > 100) allow_interrupt()
  dense_product(dense_product(jacobian, x), t(jacobian))
}
