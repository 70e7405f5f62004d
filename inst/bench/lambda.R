# usher_lambda() against eigen() on 140 classes, and its cost as the classes grow to 10,000.
library(standmatrix)

# The median CPU time of one call in microseconds, over batches that last at least 0.1 s.
microseconds <- function(fun) {
  batch <- function(calls) sum(system.time(for (i in seq_len(calls)) fun())[1:2])
  calls <- 1
  while (batch(calls) < 0.1) calls <- 2 * calls
  1e6 * stats::median(replicate(5, batch(calls))) / calls
}

celtis <- function(classes) {
  step <- min(1, 140 / classes)
  usher_model(
    seq(10, 150, length.out = classes + 1),
    growth = 0.263, recruitment = 0.01028 * step, step = step, at = "lower",
    mortality = function(dbh) step * stats::plogis(-5.348 + 0.026 * dbh) / 2
  )
}

model <- celtis(140)
plain <- as.matrix(model)
stopifnot(abs(usher_lambda(plain) - max(Re(eigen(plain)$values))) < 1e-12)
full <- microseconds(function() eigen(plain))
values_only <- microseconds(function() eigen(plain, symmetric = FALSE, only.values = TRUE))
ours <- c(
  model = microseconds(function() usher_lambda(model)),
  matrix = microseconds(function() usher_lambda(plain))
)
cat(sprintf("140 classes: eigen() %.0f us, or %.0f us for values only\n", full, values_only))
cat(sprintf(
  "usher_lambda() of the %s: %.1f us, %.0f times faster (%.0f against values only)\n",
  names(ours), ours, full / ours, values_only / ours
), sep = "")

cat("\nMicroseconds per class; linear cost keeps them level or falling\n")
scaling <- do.call(rbind, lapply(c(100, 1000, 3000, 10000), function(classes) {
  model <- celtis(classes)
  data.frame(
    classes = classes,
    lambda = microseconds(function() usher_lambda(model)) / classes,
    stable = microseconds(function() usher_stable(model)) / classes,
    reproductive = microseconds(function() usher_reproductive(model)) / classes
  )
}))
print(scaling, digits = 3, row.names = FALSE)
