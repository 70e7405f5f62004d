# Dense linear algebra that Ctrl-C can stop. LAPACK and BLAS never look for an interrupt, so a job
# that would keep them for more than about a second is done by a second R process.

# `operations` is roughly how many multiplications and additions the job needs.
interruptible <- function(operations, fun, ...) {
  if (operations < getOption("standmatrix.operations", 2e9)) {
    return(fun(...))
  }
  environment(fun) <- baseenv()
  allow_interrupt()
  callr::r(fun, list(...), system_profile = FALSE, user_profile = FALSE)
}

dense_eigen <- function(x, vectors) {
  solver <- function(x, vectors) eigen(x, symmetric = FALSE, only.values = !vectors)
  interruptible((if (vectors) 25 else 10) * nrow(x)^3, solver, x, vectors)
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

dense_product <- function(a, b) interruptible(2 * nrow(a)^3, function(a, b) a %*% b, a, b)
