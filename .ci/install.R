# Installs everything that CI needs beyond R itself. Run from the top of the checkout.

source("tools/setup.R")
use_library(getwd())
fields <- c("Suggests", "Config/Needs/check")
programs <- stats::setNames(nm = c("git", "pandoc", "qpdf", "clang-format", "clang-tidy"))
install_missing(
  getwd(), fields,
  required = names(declared(getwd(), fields)), programs = c(programs, ccache = "ccache")
)
absent <- programs[!nzchar(Sys.which(programs))]
if (length(absent) > 0) give_up("Please install ", toString(absent), ".")
