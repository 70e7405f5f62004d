# A function of one number, such as a stand index, as polynomial pieces, which CurvePoint in
# model/operations.h reads.

curve_degree <- 5

# `at(x)` gives the value in each class for each of `x`, classes first. A piece is halved until a
# polynomial fits it, so kinks and jumps are found too. NULL if that takes too many pieces. Unless
# `x` is a stand `index`, its range is a guess, and neither end of it is taken lightly. Unless the
# function is known to be `smooth`, the pieces must also pass through a close row of witnesses.
tabulate_curve <- function(at, range, index = TRUE, smooth = FALSE) {
  witnesses <- if (!smooth) (seq_len(800) - 0.382) * range[["usual"]] / 640
  witnessed <- if (!smooth) at(witnesses)
  # More points than coefficients, so that the misfit shows.
  fractions <- (1 - cospi(seq(0, 1, length.out = curve_degree + 3))) / 2
  basis <- outer(fractions, 0:curve_degree, "^")
  solver <- qr.solve(basis, diag(length(fractions)))
  knots <- range[["usual"]] * c(0, 1e-14, 16^(-11:-2), 1.5^(-12:2), 4^(1:12))
  knots <- c(knots[knots < range[["most"]]], range[["most"]])
  lower <- knots[-length(knots)]
  upper <- knots[-1]
  done <- list()
  spent <- 0
  while (length(lower) > 0) {
    spent <- spent + length(lower)
    if (spent > 6000 || length(lower) > 600) {
      return(NULL)
    }
    # A piece stops just short of its upper knot, where the next one begins.
    x <- outer(fractions, upper * (1 - 2^-53) - lower) + rep(lower, each = length(fractions))
    y <- at(c(x))
    classes <- length(y) / length(x)
    y <- matrix(aperm(array(y, c(classes, dim(x))), c(2, 1, 3)), length(fractions))
    if (length(done) == 0) {
      usual <- y[, rep(lower >= range[["usual"]] / 100 & lower < range[["usual"]], each = classes)]
      typical <- stats::median(abs(usual[is.finite(usual) & usual != 0]))
    }
    # No forest is found far beyond the usual range, where splines also lose their own precision.
    tolerance <- rep(ifelse(index & lower > 5 * range[["usual"]], 1e-4, 3e-9), each = classes)
    pieces <- solver %*% y
    misfit <- colSums(abs(basis %*% pieces - y))
    allowed <- tolerance * (colMeans(abs(y)) + max(typical / 10, 0, na.rm = TRUE))
    fits <- misfit <= allowed
    middle <- (lower + upper) / 2
    narrowest <- rep(index & lower == 0 | middle <= lower | middle >= upper, each = classes)
    constant <- colSums(y != rep(y[1, ], each = nrow(y))) %in% 0
    level <- narrowest | constant | colSums(is.finite(y)) == 0
    pieces[, level] <- rbind(y[1, level], matrix(0, curve_degree, sum(level)))
    # Further out still, a spline may be mere rounding error, which no halving would fit.
    fits <- fits | rep(index & lower > 200 * range[["usual"]] & upper < 1.5 * lower, each = classes)
    kept <- colSums(matrix(level | fits %in% TRUE & is.finite(misfit), classes)) == classes
    if (!smooth) {
      kept[missed_pieces(witnesses, witnessed, lower, upper, kept, pieces, 10 * allowed)] <- FALSE
    }
    done <- c(done, list(list(lower = lower[kept], pieces = pieces[, rep(kept, each = classes)])))
    upper <- c(middle[!kept], upper[!kept])
    lower <- c(lower[!kept], middle[!kept])
  }
  lower <- unlist(lapply(done, `[[`, "lower"))
  pieces <- matrix(unlist(lapply(done, `[[`, "pieces")), ncol = length(lower))
  list(
    knots = c(sort(lower), range[["most"]]),
    pieces = matrix(pieces[, order(lower)], curve_degree + 1)
  )
}

# Which of the `kept` pieces are further than `allowed` from the `values` at some of `x`.
missed_pieces <- function(x, values, lower, upper, kept, pieces, allowed) {
  classes <- length(values) / length(x)
  piece <- c(NA, order(lower))[findInterval(x, sort(lower)) + 1]
  inside <- which(kept[piece] & x < upper[piece])
  piece <- piece[inside]
  fraction <- rep((x[inside] - lower[piece]) / (upper - lower)[piece], each = classes)
  columns <- rep((piece - 1) * classes, each = classes) + seq_len(classes)
  found <- 0
  for (power in curve_degree:0) found <- found * fraction + pieces[power + 1, columns]
  values <- c(matrix(values, classes)[, inside])
  agree <- abs(found - values) <= allowed[columns] | !is.finite(found) & !is.finite(values)
  unique(rep(piece, each = classes)[!agree %in% TRUE])
}

# The curve at `x`, which has a value for each class.
curve_values <- function(x, knots, pieces) {
  classes <- ncol(pieces) / (length(knots) - 1)
  piece <- findInterval(x, knots, all.inside = TRUE)
  fraction <- (x - knots[piece]) / diff(knots)[piece]
  own <- pieces[, (piece - 1) * classes + rep_len(seq_len(classes), length(x)), drop = FALSE]
  colSums(own * t(outer(fraction, 0:curve_degree, "^")))
}
