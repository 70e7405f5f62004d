library(testthat)
library(standmatrix)

test_check("standmatrix")
