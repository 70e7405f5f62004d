# A file of any supported form to data frames. Each has the attribute "header_line".

abort_file <- function(path, fault, remedy = NULL, call) {
  cli::cli_abort(c("{.file {path}} {fault}", i = remedy), call = call)
}

starts_with_bytes <- function(bytes, ...) {
  prefix <- as.raw(c(...))
  identical(bytes[seq_along(prefix)], prefix) && length(bytes) >= length(prefix)
}

read_bytes <- function(path, size = file.size(path)) {
  connection <- file(path, "rb", raw = TRUE)
  on.exit(close(connection))
  readBin(connection, "raw", size)
}

# R reads a cut-off gzip file without complaint, so its length is checked against the trailer. A
# file of several members ends with the length of the last one.
gzip_is_whole <- function(path, size) {
  connection <- file(path, "rb", raw = TRUE)
  on.exit(close(connection))
  seek(connection, max(0, file.size(path) - 4))
  stated <- sum(as.numeric(readBin(connection, "raw", 4)) * 256^(0:3))
  header <- as.raw(c(0x1f, 0x8b, 0x08))
  stated == size %% 2^32 || (stated < size && length(grepRaw(header, read_bytes(path), 2, fixed = TRUE)) > 0)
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
  if (starts_with_bytes(bytes, 0xff, 0xfe, 0, 0)) {
    "UTF-32LE"
  } else if (starts_with_bytes(bytes, 0xff, 0xfe) || isTRUE(mean(zero[!odd]) > 0.8 && !any(zero[odd]))) {
    "UTF-16LE"
  } else if (starts_with_bytes(bytes, 0xfe, 0xff) || isTRUE(mean(zero[odd]) > 0.8 && !any(zero[!odd]))) {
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

# How much each row looks like a header: the number of its cells that name a known column.
header_scores <- function(rows, wanted) {
  cells <- as.character(unlist(rows))
  keys <- c(split_unit(name_key(cells))$key, name_key(split_visit_names(cells)$stem))
  known <- keys %in% c(unlist(role_names), name_key(as.character(wanted)))
  known <- known[seq_along(cells)] | known[-seq_along(cells)]
  tabulate(rep(seq_along(rows), lengths(rows))[known], length(rows))
}

# The header among a table's first rows, under any titles: the first to name most known columns, or
# else the first well-filled row.
find_header <- function(rows, wanted) {
  filled <- vapply(rows, function(cells) sum(!is.na(cells) & nzchar(cells)), 0)
  full <- which(filled >= max(1, 0.5 * stats::median(filled[filled > 0]), na.rm = TRUE))
  wordy <- vapply(rows[full], function(cells) sum(grepl("[[:alpha:]]{2}", cells)), 0)
  likely <- utils::head(full[order(-wordy)], 12)
  score <- replace(numeric(length(rows)), likely, header_scores(rows[likely], wanted))
  line <- if (max(score) >= 2) which.max(score) else c(which(filled >= 0.6 * max(filled)), 1)[1]
  list(line = line, score = score[line], cells = rows[[line]])
}

split_fields <- function(line, sep) {
  suppressWarnings(scan(
    text = line, what = "", sep = sub(" ", "", sep), quote = "\"", quiet = TRUE, strip.white = TRUE,
    na.strings = character(), encoding = "UTF-8"
  ))
}

# The separator under which a header is found, and the rows below it are as wide.
text_layout <- function(bytes, wanted) {
  lines <- strsplit(rawToChar(bytes), "\r\r\n|\r\n|\r|\n", useBytes = TRUE)[[1]]
  lines <- sub("^\ufeff", "", as_utf8(utils::head(lines, 60)))
  present <- Filter(function(sep) any(grepl(sep, lines, fixed = TRUE)), c(",", ";", "\t", "|", " "))
  layouts <- lapply(union(present, ","), function(sep) {
    rows <- lapply(lines, split_fields, sep)
    header <- find_header(rows, wanted)
    widths <- lengths(rows)[-seq_len(header$line)]
    steady <- mean(c(TRUE, widths[widths > 0] == length(header$cells)))
    split <- length(header$cells) > 1
    rank <- split * (1 + steady + 2 * (header$score >= 2)) * if (sep == " ") 0.3 else 1
    c(header, list(sep = sep, rank = rank))
  })
  layouts[[which.max(vapply(layouts, `[[`, 0, "rank"))]]
}

# fread() mends or skips what it does not expect. Any such liberty is returned as `complaint`.
fread_strictly <- function(file, sep, ...) {
  complaint <- NULL
  table <- tryCatch(
    withCallingHandlers(
      data.table::fread(
        file = file, sep = sep, dec = ".", header = TRUE, integer64 = "integer64",
        keepLeadingZeros = TRUE, encoding = "UTF-8", data.table = FALSE, showProgress = FALSE,
        logical01 = FALSE, na.strings = "NA", ...
      ),
      warning = function(w) {
        if (!grepl("bit64", conditionMessage(w), fixed = TRUE)) complaint <<- conditionMessage(w)
        invokeRestart("muffleWarning")
      }
    ),
    error = function(e) {
      complaint <<- conditionMessage(e)
      NULL
    }
  )
  list(table = table, complaint = complaint)
}

# Rewrites a table whose lines differ in width. Blank lines and remarks become empty rows, so that
# rows keep their line numbers.
regularise_text <- function(file, to, layout, path, call) {
  bytes <- read_bytes(file)
  if (any(bytes == 0)) abort_file(path, "is damaged: it has zero bytes among its text.", call = call)
  ended <- bytes[length(bytes)] %in% as.raw(c(10, 13, 26))
  lines <- strsplit(rawToChar(bytes[bytes != 26]), "\r\r\n|\r\n|\r|\n", useBytes = TRUE)[[1]]
  lines <- as_utf8(lines)[layout$line:length(lines)]
  sep <- layout$sep
  width <- length(layout$cells)
  connection <- textConnection(lines, encoding = "bytes")
  on.exit(close(connection))
  widths <- utils::count.fields(connection, sub(" ", "", sep), "\"", blank.lines.skip = FALSE, comment.char = "")
  widths <- widths[seq_along(lines)]
  number <- function(at) list_some(at + layout$line - 1, 3)
  if (is.na(widths[length(lines)])) {
    opened <- max(0, which(!is.na(widths))) + 1
    abort_file(path, paste0("is truncated, or has a quote that never closes, in line ", number(opened), "."), call = call)
  }
  remark <- seq_along(lines) > 1 & !is.na(widths) & c(TRUE, !is.na(widths[-length(widths)])) &
    (grepl(sprintf("^[\\s%s]*$|^\\s*(#|```)", sep), lines, perl = TRUE) | (widths == 1 & grepl("[[:alpha:]].* ", lines)))
  surplus <- which(widths > width & !remark)
  for (at in split(surplus, widths[surplus])) {
    pattern <- sprintf("([%s] *){%d}$", sep, widths[at[1]] - width)
    widths[at[grepl(pattern, lines[at])]] <- width
    lines[at] <- sub(pattern, "", lines[at])
  }
  long <- which(widths > width & !remark)
  short <- which(widths < width & !remark)
  if (length(long) > 0) {
    abort_file(
      path, paste0("has more fields than its header's ", width, " in line ", number(long), "."),
      "Look for a decimal comma, or a separator within text that is not quoted.", call
    )
  }
  if (identical(short, length(lines)) || (length(lines) %in% short && !ended)) {
    abort_file(path, paste0("seems truncated: its last line, ", number(length(lines)), ", is incomplete."), "Copy or export it again, or complete the line.", call)
  }
  if (length(short) > 0) {
    cli::cli_warn(c(
      "{.file {path}} has fewer fields than its header in line {number(short)}.",
      i = "The last columns of those lines are taken as blank."
    ))
  }
  blank <- if (sep == " ") " NA" else sep
  lines[short] <- paste0(lines[short], strrep(blank, width - widths[short]))
  lines[remark] <- paste0(if (sep == " ") "NA", strrep(blank, width - 1))
  writeLines(lines, to, useBytes = TRUE)
}

# Columns that may hold identifiers or codes, whose spelling must survive.
id_columns <- function(columns, ids) {
  roles <- c("plot", "tree", "stem", "species", "status")
  usual <- unlist(c(role_names[roles], fallback_names[roles]))
  which(name_key(columns) %in% c(usual, name_key(as.character(ids))))
}

read_delimited <- function(file, layout, ids, path, call) {
  skip <- layout$line - 1
  read <- fread_strictly(file, layout$sep, skip = skip)
  named <- nzchar(layout$cells)
  same_header <- length(read$table) == length(named) &&
    identical(name_key(names(read$table))[named], name_key(layout$cells)[named])
  if (!is.null(read$complaint) || !same_header) {
    regular <- withr::local_tempfile()
    regularise_text(file, regular, layout, path, call)
    file <- regular
    skip <- 0
    read <- fread_strictly(file, layout$sep, skip = skip)
  }
  if (!is.null(read$complaint) || length(read$table) != length(named)) {
    abort_file(path, paste("can't be read as a table.", read$complaint), call = call)
  }
  table <- read$table
  # Whole numbers are exact as they are. Anything else, such as the tag 1.10, is read again as text.
  inexact <- Filter(function(i) {
    !class(table[[i]])[1] %in% c("character", "integer", "integer64")
  }, id_columns(names(table), ids))
  if (length(inexact) > 0 && nrow(table) > 0) {
    table[inexact] <- fread_strictly(file, layout$sep, skip = skip, select = inexact, colClasses = "character")$table
  }
  names(table) <- replace(names(table), !named, "")
  table
}

# Text that is not UTF-8 is decoded cell by cell, since pasted files can mix two encodings.
decode_table <- function(table, head, path) {
  invalid <- vapply(table, function(x) {
    is.character(x) && !all(validUTF8(distinct_values(x)$values))
  }, TRUE)
  table[invalid] <- lapply(table[invalid], map_distinct, as_utf8)
  whole_characters <- head[seq_len(max(0, which(head < 128)))]
  if (any(invalid) || !validUTF8(rawToChar(whole_characters))) {
    attr(table, "note") <- paste(
      basename(path), "is not UTF-8, and was read as Windows-1252; `encoding` names another."
    )
  }
  table
}

read_text_file <- function(file, wanted, ids, encoding, path, call) {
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
  if (any(codes == 0) || mean(codes < 32 & !codes %in% c(9:13, 26)) > 0.02 && length(codes) > 0) {
    abort_file(path, "is a binary file, not a table.", "Save it as CSV or as an Excel workbook.", call)
  }
  if (all(codes %in% c(9:13, 32, 0xef, 0xbb, 0xbf))) abort_file(path, "is empty.", call = call)
  layout <- text_layout(bytes, wanted)
  table <- decode_table(read_delimited(file, layout, ids, path, call), bytes, path)
  structure(table, header_line = layout$line)
}

read_sheet <- function(sheet, read, file, wanted) {
  from <- function(first, last = NA, ...) {
    range <- readxl::cell_limits(c(first, 1), c(last, NA))
    suppressWarnings(read(file, sheet, range = range, .name_repair = "minimal", progress = FALSE, ...))
  }
  top <- as.matrix(from(1, 60, col_names = FALSE, col_types = "text"))
  if (all(is.na(top))) {
    return(NULL)
  }
  line <- find_header(asplit(unname(top), 1), wanted)$line
  cells <- from(line, col_types = "list")
  structure(list2DF(lapply(cells, sheet_column)), header_line = line)
}

# Each cell has a type of its own. A column of mixed types becomes text.
sheet_column <- function(cells) {
  kind <- vapply(cells, function(cell) if (is.na(cell)) "blank" else class(cell)[1], "")
  kinds <- setdiff(kind, "blank")
  if (length(kinds) <= 1 && !"POSIXct" %in% kinds) {
    return(unlist(cells) %||% logical())
  }
  text <- rep(NA_character_, length(cells))
  for (one in kinds) {
    values <- unlist(cells[kind == one])
    text[kind == one] <- as_text(if (one == "POSIXct") .POSIXct(values, "UTC") else values)
  }
  text
}

read_workbook <- function(file, xlsx, sheet, wanted, path, call) {
  rlang::check_installed("readxl", "to read Excel workbooks.", call = call)
  damaged <- function(e) {
    abort_file(path, "is truncated, damaged or protected, or is not an Excel workbook.", "Save it again as xlsx or CSV.", call)
  }
  # readxl lists the sheets by the file's extension, which may be wrong.
  copy <- withr::local_tempfile(fileext = if (xlsx) ".xlsx" else ".xls")
  file.copy(file, copy, copy.mode = FALSE)
  sheets <- tryCatch(readxl::excel_sheets(copy), error = damaged)
  chosen <- if (is.numeric(sheet)) sheets[sheet] else sheet %||% sheets
  if (length(chosen) == 0 || !all(chosen %in% sheets)) {
    cli::cli_abort("{.arg sheet} must be among the sheets of {.file {path}}: {.val {sheets}}.", call = call)
  }
  tables <- tryCatch(lapply(chosen, read_sheet, readxl::read_excel, copy, wanted), error = damaged)
  names(tables) <- if (length(sheets) > 1) paste0(basename(path), ", sheet ", chosen) else basename(path)
  tables <- Filter(Negate(is.null), tables)
  if (length(tables) == 0) abort_file(path, "is empty.", call = call)
  tables
}

total_words <- "^(grand |sub|sous-)?(totals?|totaux|summe|gesamt|mean|average|moyenne)\\b"

# The rows that repeat the header, and the rows of totals, which leave some cell blank.
furniture_rows <- function(columns) {
  rows_where <- function(i, test) {
    if (!is.character(columns[[i]])) {
      return(integer())
    }
    found <- distinct_values(columns[[i]])
    hit <- test(squish(found$values)) %in% TRUE
    if (any(hit)) which(hit[found$code]) else integer()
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
  by_role <- keys %in% sizes | split_unit(name_key(split_visit_names(names(columns))$stem))$key %in% sizes
  other <- setdiff(which(!by_role), id_columns(names(columns), ids))
  columns[other] <- lapply(columns[other], settle_column)
  structure(list2DF(columns, nrow(table)), header_line = line, note = note)
}

# A named list of tables. `wanted` are the columns that the user named, and `ids` those of them that
# hold identifiers or codes.
read_census_file <- function(path, wanted = NULL, ids = NULL, sheet = NULL, encoding = NULL, call) {
  if (dir.exists(path)) abort_file(path, "is a folder.", "Give the paths of its files, or use {.fn census_read_fia}.", call)
  if (!file.exists(path)) abort_file(path, "does not exist.", "The working directory is {.file {getwd()}}.", call)
  if (file.access(path, 4) != 0) abort_file(path, "can't be opened for reading.", call = call)
  file <- path
  magic <- read_bytes(file, 8)
  gzip <- starts_with_bytes(magic, 0x1f, 0x8b)
  if (gzip || starts_with_bytes(magic, 0x42, 0x5a, 0x68) || starts_with_bytes(magic, 0xfd, 0x37, 0x7a)) {
    file <- withr::local_tempfile()
    decompress_file(path, file, gzip, call)
    magic <- read_bytes(file, 8)
  }
  xlsx <- starts_with_bytes(magic, 0x50, 0x4b, 3, 4)
  tables <- if (xlsx || starts_with_bytes(magic, 0xd0, 0xcf, 0x11, 0xe0)) {
    read_workbook(file, xlsx, sheet, wanted, path, call)
  } else {
    stats::setNames(list(read_text_file(file, wanted, ids, encoding, path, call)), basename(path))
  }
  lapply(tables, tidy_file_table, wanted, ids)
}
