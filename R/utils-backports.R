# What R 4.1 lacks.

# From R 4.2, an empty argument gives an empty result instead of an error.
if (getRversion() < "4.2") {
  Map <- function(f, ...) { # nolint: object_name_linter.
    if (any(lengths(list(...)) == 0)) list() else base::Map(f, ...)
  }
}
