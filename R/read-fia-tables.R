# FIA's tables from folders, zip archives, SQLite files or data frames. Columns are as in the FIADB
# user guide.

fia_columns <- list(
  TREE = list(
    key = c("CN", "PLT_CN"),
    needed = c(
      "CN", "PLT_CN", "PREV_TRE_CN", "SUBP", "TREE", "SPCD", "STATUSCD", "DIA", "TPA_UNADJ"
    ),
    optional = c(
      "CONDID", "PREVCOND", "AGENTCD", "RECONCILECD", "DIACHECK", "DIAHTCD", "HT", "VOLCFNET",
      "VOLCSNET", "VOLBFNET"
    )
  ),
  PLOT = list(
    key = "CN",
    needed = c("CN", "STATECD", "COUNTYCD", "PLOT", "MEASYEAR", "PLOT_STATUS_CD"),
    optional = c(
      "PREV_PLT_CN", "UNITCD", "MEASMON", "MEASDAY", "KINDCD", "SUBCYCLE", "QA_STATUS", "LAT",
      "LON", "ELEV"
    )
  ),
  COND = list(
    key = c("PLT_CN", "CONDID"),
    needed = c("PLT_CN", "CONDID", "COND_STATUS_CD"),
    optional = c("CONDPROP_UNADJ", "STDAGE", "SITECLCD", "FORTYPCD", "TRTCD1", "DSTRBCD1")
  ),
  REF_SPECIES = list(key = "SPCD", needed = c("SPCD", "COMMON_NAME", "GENUS", "SPECIES"))
)

fia_column_names <- function(name) c(fia_columns[[name]]$needed, fia_columns[[name]]$optional)

is_sqlite <- function(path) starts_with_bytes(read_bytes(path, 16), charToRaw("SQLite format 3"))

# Which table each file holds by its name, as in RI_TREE.csv; NA for the others.
fia_file_kinds <- function(files) {
  stem <- sub(table_extensions, "", basename(files), ignore.case = TRUE)
  kind <- toupper(sub("^([a-z]{2}|entire)_", "", stem, ignore.case = TRUE))
  replace(kind, stem == basename(files) | !kind %in% names(fia_columns), NA)
}

is_fia_download <- function(path) {
  if (!file.exists(path) || dir.exists(path) || file.access(path, 4) != 0) {
    return(FALSE)
  }
  members <- as.character(archive_members(path))
  all(c("TREE", "PLOT", "COND") %in% fia_file_kinds(members)) ||
    any(grepl("FIADB", members, fixed = TRUE)) || (is_sqlite(path) && grepl("FIADB", path))
}

fia_from_sqlite <- function(path, call) {
  check_installed(c("DBI", "RSQLite"), "to read an SQLite file.", call = call)
  damaged <- function(e) abort_file(path, "is truncated or damaged.", "Download it again.", call)
  database <- DBI::dbConnect(
    RSQLite::SQLite(), path,
    flags = RSQLite::SQLITE_RO, synchronous = NULL, bigint = "character"
  )
  on.exit(DBI::dbDisconnect(database))
  present <- tryCatch(DBI::dbListTables(database), error = damaged)
  present <- present[toupper(present) %in% names(fia_columns)]
  quoted <- function(x) toString(DBI::dbQuoteIdentifier(database, x))
  tables <- lapply(present, function(name) {
    fields <- DBI::dbListFields(database, name)
    used <- union(fields[toupper(fields) %in% fia_column_names(toupper(name))], fields[1])
    tryCatch(
      DBI::dbGetQuery(database, paste("SELECT", quoted(used), "FROM", quoted(name))),
      error = damaged
    )
  })
  stats::setNames(tables, toupper(present))
}

# A list of tables named by their kind. A kind recurs when there are several states.
fia_from_path <- function(path, call) {
  if (!file.exists(path)) {
    abort_file(path, "does not exist.", "The working directory is {.file {getwd()}}.", call)
  }
  databases <- "[.](db|sqlite3?)$"
  each <- function(files) do.call(c, lapply(files, fia_from_path, call))
  if (dir.exists(path)) {
    files <- sort(list.files(path, full.names = TRUE), method = "radix")
    files <- files[!dir.exists(files)]
    plain <- files[!is.na(fia_file_kinds(files))]
    packed <- grepl(paste0("[.]zip$|", databases), files, ignore.case = TRUE)
    unpacked <- all(c("TREE", "PLOT") %in% fia_file_kinds(plain))
    return(each(c(plain, if (!unpacked) files[packed])))
  }
  members <- archive_members(path)
  if (!is.null(members)) {
    wanted <- !is.na(fia_file_kinds(members)) | grepl(databases, members, ignore.case = TRUE)
    files <- unpack_members(path, members[wanted], call, rlang::current_env())
    return(each(files))
  }
  if (is_sqlite(path)) {
    return(fia_from_sqlite(path, call))
  }
  kind <- fia_file_kinds(path)
  if (is.na(kind) && is_zip(path)) {
    abort_file(path, "is truncated or damaged.", "Download it again.", call)
  }
  if (!is.na(kind)) {
    columns <- fia_column_names(kind)
    ids <- columns[endsWith(columns, "CN")]
    stats::setNames(read_census_file(path, columns, ids, call = call, only = TRUE)[1], kind)
  }
}

# Record numbers as text. A spreadsheet may have formatted them as numbers.
fia_record_numbers <- function(x, column, call) {
  if (inherits(x, "integer64") || is.integer(x)) {
    return(as_text(x))
  }
  if (is.character(x) && !any(grepl("[^0-9]", x, perl = TRUE))) {
    return(replace(x, !nzchar(x), NA))
  }
  gsub("\\.0$|[ ,.]", "", as.character(as_ids(x, column, call)))
}

# The tables of one kind as one, with just the columns that are used, and each record once.
fia_stack <- function(tables, name, call) {
  columns <- fia_column_names(name)
  typed <- lapply(tables, function(table) {
    known <- match(name_key(names(table)), name_key(columns))
    names(table)[!is.na(known)] <- columns[known[!is.na(known)]]
    check_columns(table, fia_columns[[name]]$needed, name, call)
    lapply(stats::setNames(nm = columns), function(column) {
      x <- table[[column]] %||% rep(NA_integer_, nrow(table))
      if (endsWith(column, "CN")) {
        fia_record_numbers(x, column, call)
      } else if (column %in% c("COMMON_NAME", "GENUS", "SPECIES")) {
        as_text(x)
      } else {
        as_strict_numbers(x, column, call)
      }
    })
  })
  table <- data.table::rbindlist(typed)
  if (nrow(table) == 0) {
    abort("The {name} table has no rows.", class = "standmatrix_bad_data", call = call)
  }
  key <- fia_columns[[name]]$key
  again <- data.table::rowidv(table, key) > 1 & !is.na(table[[key[1]]])
  table <- data.table::setDF(table)
  if (any(again)) table <- table[!again, ]
  lines <- if (length(tables) == 1 && !any(again)) attr(tables[[1]], "header_line")
  structure(table, header_line = lines, repeated = sum(again))
}

# list(TREE, PLOT, COND, REF_SPECIES); the last two may be absent.
fia_tables <- function(source, call) {
  if (is.character(source) && length(source) > 0 && !anyNA(source)) {
    source <- as.list(do.call(c, lapply(unname(source), fia_from_path, call)))
  } else if (!is.list(source) || is.data.frame(source)) {
    abort_argument(source, "the path of FIA's files, or a list of its tables", "dir", call)
  }
  kinds <- toupper(rlang::names2(source))
  for (name in setdiff(c("TREE", "PLOT"), kinds)) {
    abort(c(
      "{.arg dir} has no {name} table.",
      i = "FIA's DataMart names its files as in {.file RI_TREE.csv}, {.file RI_PLOT.csv} and
           {.file RI_COND.csv}. Give their folder, or the state's zip or SQLite file."
    ), class = "standmatrix_bad_file", call = call)
  }
  lapply(stats::setNames(nm = intersect(names(fia_columns), kinds)), function(name) {
    fia_stack(unclass(source)[kinds == name], name, call)
  })
}
