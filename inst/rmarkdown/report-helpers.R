# What the templates of reports use to write text, tables and plots.

# Names may hold any character. As character references they mean nothing to Markdown or HTML.
plain <- function(x) {
  x <- iconv(enc2utf8(as.character(x)), "UTF-8", "UTF-8", sub = "byte")
  vapply(ifelse(is.na(x), "", x), USE.NAMES = FALSE, function(text) {
    codes <- pmax(utf8ToInt(text), 32L)
    safe <- codes %in% c(32, 48:57, 65:90, 97:122)
    paste(ifelse(safe, intToUtf8(codes, multiple = TRUE), sprintf("&#%d;", codes)), collapse = "")
  }, "")
}

say <- function(..., prefix = "") cat("\n\n", prefix, plain(paste0(...)), "\n\n", sep = "")

count <- function(x) format(x, big.mark = ",", scientific = FALSE, trim = TRUE)

# `digits` gives the decimals of each column.
show_table <- function(columns, digits = 0) {
  cells <- Map(function(x, digits) {
    if (is.numeric(x)) x <- ifelse(is.na(x), NA, formatC(x, digits, format = "f", big.mark = ","))
    plain(x)
  }, columns, digits)
  rule <- ifelse(vapply(columns, is.numeric, TRUE), "--:", ":--")
  rows <- do.call(paste, c(unname(Map(c, plain(names(columns)), rule, cells)), sep = " | "))
  cat("\n\n", paste0("| ", rows, " |\n"), "\n", sep = "")
}

show_plot <- function(chart) {
  print(chart)
  cat("\n\n")
}

# Runs one part of the report. What the package has to say, even an error, becomes a note.
part <- function(code, failure = "This part could not be completed:") {
  notes <- character()
  keep <- function(condition, label) {
    text <- gsub("\\s+", " ", cli::ansi_strip(conditionMessage(condition)))
    notes <<- c(notes, paste(label, text))
  }
  tryCatch(
    withCallingHandlers(
      code,
      warning = function(warning) {
        keep(warning, "Warning:")
        invokeRestart("muffleWarning")
      },
      message = function(message) {
        keep(message, "Note:")
        invokeRestart("muffleMessage")
      }
    ),
    error = function(error) keep(error, failure)
  )
  for (note in unique(notes)) say(note, prefix = "> ")
}
