# Small pieces of linear algebra.

# The pseudo-inverse of an information matrix, its rank, and which parameters have a part in a
# direction along which it is flat or negative.
invert_information <- function(information, tolerance = 1e-9, most = Inf) {
  if (nrow(information) == 0) {
    return(list(inverse = information, rank = 0L, flat = logical()))
  }
  scale <- sqrt(abs(diag(information)))
  scale[scale == 0] <- 1
  parts <- eigen(information / tcrossprod(scale), symmetric = TRUE)
  kept <- parts$values > tolerance & seq_along(scale) <= most
  root <- parts$vectors[, kept, drop = FALSE] / outer(scale, sqrt(parts$values[kept]))
  list(
    inverse = tcrossprod(root), rank = sum(kept),
    flat = rowSums(parts$vectors[, !kept, drop = FALSE]^2) > 1e-4
  )
}

# A matrix `root` with `tcrossprod(root)` equal to a covariance matrix, which may be singular. The
# symmetric root is unique. The other is found on the scale of correlations, which keeps parameters
# of very different sizes accurate.
covariance_root <- function(covariance, symmetric = FALSE) {
  scale <- if (symmetric) rep(1, nrow(covariance)) else sqrt(diag(covariance))
  parts <- dense_eigen(covariance / tcrossprod(scale + (scale == 0)), TRUE, symmetric = TRUE)
  root <- scale * parts$vectors * rep(sqrt(pmax(parts$values, 0)), each = length(scale))
  if (symmetric) dense_product(root, t(parts$vectors)) else root
}
