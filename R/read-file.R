# A file of any supported form to data frames. Each has the attribute "header_line".

# R reads a cut-off gzip file without complaint, so its length is checked against the trailer. A
# file of several members ends with the length of the last one.
gzip_is_whole <- function(path, size) {
  connection <- file(path, "rb", raw = TRUE)
  on.exit(close(connection))
  seek(connection, max(0, file.size(path) - 4))
  stated <- sum(as.numeric(readBin(connection, "raw", 4)) * 256^(0:3))
  header <- as.raw(c(0x1f, 0x8b, 0x08))
  stated == size %% 2^32 ||
    (stated < size && length(grepRaw(header, read_bytes(path), 2, fixed = TRUE)) > 0)
}

decompress_file <- function(path, to, gzip, call) {
  from <- gzfile(path, "rb")
  on.exit(close(from))
  out <- file(to, "wb")
  on.exit(close(out), add = TRUE)
  size <- 0
  whole <- tryCatch(
    {
      while (length(bytes <- readBin(from, "raw", 2^20)) > 0) {
        writeBin(bytes, out)
        size <- size + length(bytes)
      }
      !gzip || gzip_is_whole(path, size)
    },
    warning = function(w) FALSE,
    error = function(e) FALSE
  )
  if (!whole) abort_file(path, "is truncated or damaged.", "Copy or download it again.", call)
}

# The encoding that a byte-order mark or the pattern of zero bytes shows, if it is not ASCII-like.
wide_encoding <- function(bytes) {
  zero <- bytes == 0
  odd <- seq_along(bytes) %% 2 == 1
  zeros_at <- function(at) isTRUE(mean(zero[at]) > 0.8) && !any(zero[!at])
  if (starts_with_bytes(bytes, 0xff, 0xfe, 0, 0)) {
    "UTF-32LE"
  } else if (starts_with_bytes(bytes, 0xff, 0xfe) || zeros_at(!odd)) {
    "UTF-16LE"
  } else if (starts_with_bytes(bytes, 0xfe, 0xff) || zeros_at(odd)) {
    "UTF-16BE"
  }
}

recode_file <- function(file, to, encoding, path, call) {
  text <- tryCatch(iconv(list(read_bytes(file)), encoding, "UTF-8"), error = function(e) NA)
  if (is.na(text)) {
    abort_file(
      path, paste0("is truncated, or is not text in the encoding ", encoding, "."),
      "Name its encoding, as in {.code encoding = \"CP1250\"}.", call
    )
  }
  writeBin(charToRaw(text), to)
}

read_text_file <- function(file, wanted, ids, encoding, only, path, call) {
  bytes <- read_bytes(file, 2^16)
  if (starts_with_bytes(bytes, 0xef, 0xbb, 0xbf)) encoding <- NULL
  encoding <- wide_encoding(bytes) %||% encoding
  if (!is.null(encoding)) {
    recoded <- withr::local_tempfile()
    recode_file(file, recoded, encoding, path, call)
    file <- recoded
    bytes <- read_bytes(file, 2^16)
  }
  codes <- as.integer(bytes)
  if (isTRUE(mean(codes < 32 & !codes %in% c(9:13, 26)) > 0.02)) {
    abort_file(
      path, "is a binary file, not a table.", "Save it as CSV or as an Excel workbook.", call
    )
  }
  if (any(codes == 0)) {
    abort_file(path, "has zero bytes among its text.", "Export it again as plain CSV.", call)
  }
  if (all(codes %in% c(9:13, 32, 0xef, 0xbb, 0xbf))) abort_file(path, "is empty.", call = call)
  if (!only) reserve_heap(8 * file.size(file))
  layout <- text_layout(bytes, wanted)
  chosen <- which(name_key(layout$cells) %in% name_key(as.character(wanted)))
  if (only && length(chosen) > 0) layout$select <- chosen
  table <- decode_table(read_delimited(file, layout, ids, path, call), bytes, path)
  structure(table, header_line = layout$line)
}

total_words <- "^(grand |sub|sous-)?(totals?|totaux|summe|gesamt|mean|average|moyenne)\\b"

# The rows that repeat the header, and the rows of totals, which leave some cell blank.
furniture_rows <- function(columns) {
  rows_where <- function(i, test) {
    if (!is.character(columns[[i]])) {
      return(integer())
    }
    hit <- test(squish(distinct_values(columns[[i]], FALSE)$values)) %in% TRUE
    if (any(hit)) which(hit[encode_values_cpp(columns[[i]])$code]) else integer()
  }
  first <- seq_len(min(2, length(columns)))
  headers <- lapply(first, function(i) rows_where(i, function(x) x == names(columns)[i]))
  totals <- unlist(lapply(first, rows_where, function(x) grepl(total_words, x, ignore.case = TRUE)))
  blank <- Reduce(`|`, lapply(columns, function(x) as_text(x[totals]) %in% c(NA, "")))
  # A label on many rows is a name, such as that of a plot called Average Site.
  if (length(totals) > 1 + length(columns[[1]]) / 5 || !all(blank)) totals <- integer()
  list(headers = Reduce(intersect, headers), totals = totals)
}

# Blanks the rows that are not data, and gives the columns without a role their natural types.
tidy_file_table <- function(table, wanted, ids) {
  note <- attr(table, "note")
  line <- attr(table, "header_line")
  columns <- plain_columns(table)
  furniture <- furniture_rows(columns)
  if (length(unlist(furniture)) > 0) columns <- lapply(columns, replace, unlist(furniture), NA)
  if (length(furniture$totals) > 0) {
    note <- c(note, paste0("Left out as totals: row ", list_some(furniture$totals + line), "."))
  }
  keys <- name_key(names(columns))
  sizes <- c(role_names$dbh, role_names$year, role_names$date, name_key(as.character(wanted)))
  stems <- split_unit(name_key(split_visit_names(names(columns))$stem))$key
  by_role <- keys %in% sizes | stems %in% sizes
  other <- setdiff(which(!by_role), id_columns(names(columns), ids))
  columns[other] <- lapply(columns[other], settle_column)
  structure(list2DF(columns, nrow(table)), header_line = line, note = note)
}

# A named list of tables. `wanted` are the columns that the user named, and `ids` those of them that
# hold identifiers or codes. With `only`, a text file's other columns are not read.
read_census_file <- function(path, wanted = NULL, ids = NULL, sheet = NULL, encoding = NULL, call,
                             only = FALSE) {
  local_table_threads()
  if (dir.exists(path)) {
    abort_file(
      path, "is a folder.", "Give the paths of its files, or use {.fn census_read_fia}.", call
    )
  }
  if (!file.exists(path)) {
    abort_file(path, "does not exist.", "The working directory is {.file {getwd()}}.", call)
  }
  if (file.access(path, 4) != 0) abort_file(path, "can't be opened for reading.", call = call)
  members <- archive_members(path)
  if (!is.null(members)) {
    files <- unpack_members(path, archive_tables(path, members, call), call, rlang::current_env())
    tables <- lapply(files, read_census_file, wanted, ids, sheet, encoding, call, only)
    return(unlist(tables, recursive = FALSE))
  }
  file <- path
  magic <- read_bytes(file, 8)
  gzip <- starts_with_bytes(magic, 0x1f, 0x8b)
  bzip2 <- starts_with_bytes(magic, 0x42, 0x5a, 0x68)
  if (gzip || bzip2 || starts_with_bytes(magic, 0xfd, 0x37, 0x7a)) {
    file <- withr::local_tempfile()
    decompress_file(path, file, gzip, call)
    magic <- read_bytes(file, 8)
  }
  xlsx <- starts_with_bytes(magic, 0x50, 0x4b, 3, 4)
  tables <- if (xlsx || starts_with_bytes(magic, 0xd0, 0xcf, 0x11, 0xe0)) {
    read_workbook(file, xlsx, sheet, wanted, path, call)
  } else {
    table <- read_text_file(file, wanted, ids, encoding, only, path, call)
    stats::setNames(list(table), basename(path))
  }
  lapply(tables, tidy_file_table, wanted, ids)
}
