source(system.file("bench", "simulate-regions.R", package = "standmatrix"), local = TRUE)
