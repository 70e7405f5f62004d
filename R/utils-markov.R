# Where a Markov chain goes.

# The long-run average `shares` of the chain `p`, whose rows are "from", and its number of
# `closed_classes`. With more than one, the shares depend on `initial`.
markov_limit <- function(p, initial = rep(1 / nrow(p), nrow(p))) markov_limit_cpp(p, initial)
