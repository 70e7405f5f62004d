# What demo.R, test.R and the CI scripts share: installing what is missing, and then this checkout.
# Apart from Debian's packages, everything goes into .library/, which is safe to delete.

# Puts the checkout's library first, for this process and those that it starts.
use_library <- function(root) {
  library <- file.path(root, ".library")
  # Packages built by another R cannot be trusted to load.
  built_by <- paste(R.version$platform, getRversion()[, 1:2])
  stamp <- file.path(library, ".built-by")
  if (file.exists(stamp) && !stamp_matches(stamp, built_by)) unlink(library, recursive = TRUE)
  dir.create(library, showWarnings = FALSE)
  if (file.access(library, 2) != 0) {
    give_up("Cannot write to ", library, ". Copy the checkout to a folder of your own.")
  }
  writeLines(built_by, stamp)
  .libPaths(c(library, .libPaths()))
  Sys.setenv(R_LIBS = paste(.libPaths(), collapse = .Platform$path.sep))
  if (!nzchar(Sys.getenv("MAKEFLAGS"))) Sys.setenv(MAKEFLAGS = "-j2")
  invisible(library)
}

give_up <- function(...) stop(..., call. = FALSE)

stamp_matches <- function(file, lines) file.exists(file) && identical(readLines(file), lines)

# The packages in `fields` of DESCRIPTION, as minimum versions named by package.
declared <- function(root, fields) {
  text <- read.dcf(file.path(root, "DESCRIPTION"), fields)
  entries <- trimws(unlist(strsplit(text[!is.na(text)], ",")))
  versions <- ifelse(grepl(">=", entries), sub(".*>=\\s*([0-9.-]+).*", "\\1", entries), "0.0")
  stats::setNames(versions, sub("[[:space:](].*", "", entries))
}

# NA for a package that is absent. Nothing is loaded, so an old version can still be replaced.
installed_version <- function(package) {
  tryCatch(format(utils::packageVersion(package)), error = function(error) NA_character_)
}

unmet <- function(needs) {
  found <- numeric_version(vapply(names(needs), installed_version, ""), strict = FALSE)
  unique(names(needs)[is.na(found) | found < needs])
}

# Debian's packages ------------------------------------------------------------------------------

# The lines that a command prints; none if it fails or does not exist.
output_of <- function(command, ...) {
  if (!nzchar(Sys.which(command))) {
    return(character())
  }
  lines <- suppressWarnings(system2(command, shQuote(c(...)), stdout = TRUE, stderr = FALSE))
  if (is.null(attr(lines, "status"))) lines else character()
}

# A function that runs apt-get and says whether it succeeded, or NULL if we may not run it.
apt_runner <- function() {
  if (!nzchar(Sys.which("apt-get")) || !nzchar(Sys.which("dpkg-query"))) {
    return(NULL)
  }
  root <- identical(output_of("id", "-u"), "0")
  if (!root && !identical(output_of("sudo", "-n", "id", "-u"), "0")) {
    return(NULL)
  }
  function(...) {
    words <- c(
      if (!root) c("sudo", "-n"), "env", "DEBIAN_FRONTEND=noninteractive", "apt-get", "-qq", "-y",
      "-o", "DPkg::Lock::Timeout=120", "--no-install-recommends", "--no-remove", ...
    )
    system2(words[1], words[-1]) == 0
  }
}

# Debian's builds of `packages`, if they come from the same archive as the R that is running. An R
# from elsewhere may not see them, or may be too new for them.
debian_builds <- function(packages) {
  owner <- output_of("dpkg-query", "-S", normalizePath(R.home("bin")))
  if (!any(grepl("r-base-core", owner, fixed = TRUE))) {
    return(character())
  }
  version <- output_of("dpkg-query", "-W", "-f", "${Version}\n", "r-base-core")
  wanted <- paste0("r-cran-", tolower(packages))
  offers <- strsplit(trimws(output_of("apt-cache", "madison", "r-base-core", wanted)), " *[|] *")
  column <- function(i) vapply(offers, `[`, "", i)
  archives <- column(3)[column(1) == "r-base-core" & column(2) %in% version]
  intersect(wanted, column(1)[column(3) %in% archives])
}

# `programs` are Debian's packages, named by a program that each provides.
install_from_apt <- function(packages, programs) {
  apt <- apt_runner()
  if (is.null(apt)) {
    return(invisible())
  }
  # One broken source fails the update, yet the others are usable.
  apt("update")
  wanted <- unique(c(programs, if (length(packages) > 0) debian_builds(packages)))
  if (length(wanted) > 0) {
    message("Installing with apt: ", toString(wanted))
    apt("install", wanted)
  }
}

# CRAN -------------------------------------------------------------------------------------------

install_from_cran <- function(packages) {
  repos <- getOption("repos")
  if (is.na(repos["CRAN"]) || repos["CRAN"] == "@CRAN@") {
    repos["CRAN"] <- utils::getCRANmirrors(local.only = TRUE)$URL[1]
  }
  old <- options(
    timeout = max(600, getOption("timeout")), install.packages.compile.from.source = "never",
    warn = 1
  )
  on.exit(options(old))
  message("Installing from CRAN: ", toString(packages))
  utils::install.packages(packages, .libPaths()[1], repos, Ncpus = 2)
}

# On Linux, CRAN's packages are built from source, and nloptr builds with cmake.
check_cmake <- function(packages) {
  if (!"nloptr" %in% packages || .Platform$pkgType != "source") {
    return(invisible())
  }
  if (!nzchar(Sys.which("cmake"))) install_from_apt(character(), "cmake")
  if (!nzchar(Sys.which("cmake"))) {
    give_up("Building nloptr needs the program cmake. Install it and try again.")
  }
}

# Installs what the package needs, and the packages in the `optional` fields of DESCRIPTION. Those
# may fail to install, unless `required` names them. `programs` is as for install_from_apt().
install_missing <- function(root, optional = character(), required = character(),
                            programs = character()) {
  needs <- declared(root, c("Depends", "Imports", "LinkingTo"))
  if (getRversion() < needs[["R"]]) give_up("standmatrix needs R ", needs[["R"]], " or later.")
  needs <- needs[names(needs) != "R"]
  required <- c(names(needs), required)
  if (length(optional) > 0) needs <- c(needs, declared(root, optional))
  programs <- c(make = "build-essential", "g++" = "build-essential", programs)
  programs <- programs[!nzchar(Sys.which(names(programs)))]

  if (length(c(unmet(needs), programs)) > 0) install_from_apt(unmet(needs), programs)
  check_cmake(unmet(needs))
  if (length(unmet(needs)) > 0) install_from_cran(unmet(needs))
  absent <- unmet(needs)
  if (any(absent %in% required)) {
    give_up(
      "Could not install a recent enough ", toString(intersect(absent, required)),
      ". The messages above say why."
    )
  }
  if (length(absent) > 0) message("Going on without ", toString(absent), ".")
  invisible(absent)
}

# The checkout -----------------------------------------------------------------------------------

package_files <- function(root) {
  folders <- c("R", "src", "inst", "man", "data")
  files <- unlist(lapply(folders, function(folder) {
    file.path(folder, list.files(file.path(root, folder), recursive = TRUE))
  }))
  c("DESCRIPTION", "NAMESPACE", grep("[.](o|so|dll)$", files, value = TRUE, invert = TRUE))
}

checksums <- function(root, files) paste(tools::md5sum(file.path(root, files)), files)

# Builds in a copy, so that objects left in src/, which devtools compiles without optimisation, are
# never linked. The copy keeps its own objects until anything that they depend on changes.
install_checkout <- function(root) {
  library <- file.path(root, ".library")
  build <- file.path(library, ".build")
  files <- package_files(root)
  native <- c(
    checksums(root, grep("^(src|inst/include)/", files, value = TRUE)), R.version.string,
    unname(vapply(names(declared(root, "LinkingTo")), installed_version, "")),
    unname(tools::md5sum(tools::makevars_user()))
  )
  everything <- c(native, checksums(root, files))
  stamps <- c(file.path(build, "src", ".sources"), file.path(library, "standmatrix", ".sources"))
  if (stamp_matches(stamps[2], everything)) {
    return(invisible())
  }

  compiled <- stamp_matches(stamps[1], native)
  unlink(file.path(build, setdiff(list.files(build), if (compiled) "src")), recursive = TRUE)
  if (compiled) files <- files[!startsWith(files, "src/")]
  for (folder in unique(dirname(file.path(build, files)))) {
    dir.create(folder, showWarnings = FALSE, recursive = TRUE)
  }
  if (!all(file.copy(file.path(root, files), file.path(build, files)))) {
    give_up("Could not copy the sources to ", build, ".")
  }

  message("Installing standmatrix", if (!compiled) "; compiling takes a few minutes", ".")
  log <- file.path(library, "install.log")
  status <- system2(
    file.path(R.home("bin"), "R"),
    c("CMD", "INSTALL", "--no-multiarch", "--no-lock", "-l", shQuote(library), shQuote(build)),
    stdout = log, stderr = log
  )
  if (status != 0) {
    message(paste(utils::tail(readLines(log), 40), collapse = "\n"))
    give_up(
      "standmatrix did not install; see ", log, ". It needs a C++17 compiler: Rtools on Windows, ",
      "`xcode-select --install` on macOS, r-base-dev on Debian and Ubuntu."
    )
  }
  writeLines(native, stamps[1])
  writeLines(everything, stamps[2])
}
