# Sharing work items among threads and, when the user has set a future plan, among processes.

resolve_threads <- function(threads, default = 2, call = caller_env()) {
  threads <- threads %||% getOption("standmatrix.threads", default)
  check_count(threads, max = 1024, call = call)
  as.integer(threads)
}

# Holds data.table to the package's number of threads until `env` exits.
local_table_threads <- function(env = caller_env()) {
  before <- data.table::getDTthreads()
  most <- resolve_threads(NULL, call = env)
  if (before > most) {
    data.table::setDTthreads(most)
    withr::defer(data.table::setDTthreads(before), env)
  }
}

# R looks for Ctrl-C only every so many calls, which is too seldom between slow matrix products.
allow_interrupt <- function() Sys.sleep(0)

# Items `first` to `first + count - 1`, as glue::Job reads them in C++.
new_job <- function(first, count, threads, progress = ignore_progress) {
  list(
    first = as.integer(first), count = as.integer(count), threads = as.integer(threads),
    progress = progress
  )
}

ignore_progress <- function(fraction) NULL

job_items <- function(job) job$first - 1L + seq_len(job$count)

cluster_workers <- function() {
  if (!isNamespaceLoaded("future") || isTRUE(getOption("standmatrix.in_worker"))) {
    return(1)
  }
  # Batch schedulers report no limit on workers.
  min(future::nbrOfWorkers(), 100)
}

# A function of the fraction done that draws a bar until `env` exits, or a spinner for work whose
# length is not known. Nested work draws none.
local_progress <- function(label, env = caller_env(), spinner = FALSE) {
  default <- rlang::is_interactive() && !isTRUE(getOption("knitr.in.progress"))
  if (is.null(label) || !isTRUE(getOption("standmatrix.progress", default))) {
    return(ignore_progress)
  }
  withr::local_options(standmatrix.progress = FALSE, .local_envir = env)
  id <- cli::cli_progress_bar(
    label,
    total = if (spinner) NA else 1000, auto_terminate = FALSE, .envir = env,
    format = if (spinner) "{cli::pb_spin} {cli::pb_name}{cli::pb_elapsed}"
  )
  function(fraction) {
    # Ctrl-C in the middle of drawing would leave cli unable to draw again.
    suspendInterrupts(cli::cli_progress_update(id = id, set = floor(1000 * fraction), .envir = env))
  }
}

# Calls `.fun(job, ...)` on consecutive shares of items 1 to .n, and returns the list of results in
# order: one share here, or one per worker of a future plan. `.fun` should be a function of this
# package, so that only `...` travels to the workers.
run_jobs <- function(.n, .fun, ..., threads = NULL, label = NULL, call = caller_env()) {
  shares <- min(cluster_workers(), .n)
  threads <- resolve_threads(threads, default = if (shares > 1) 1 else 2, call = call)
  progress <- local_progress(label)
  if (shares <= 1) {
    return(list(.fun(new_job(1, .n, threads, progress), ...)))
  }
  ends <- round(seq(0, .n, length.out = shares + 1))
  arguments <- list(...)
  settings <- list(standmatrix.limits = getOption("standmatrix.limits"))
  # Starting a future must not advance the caller's random stream.
  withr::local_preserve_seed()
  futures <- lapply(seq_len(shares), function(i) {
    job <- new_job(ends[i] + 1, ends[i + 1] - ends[i], threads)
    future::future(
      quote(run(fun, job, arguments, settings)),
      substitute = FALSE, envir = baseenv(), packages = "standmatrix", seed = NULL,
      globals = list(
        run = run_on_worker, fun = .fun, job = job, arguments = arguments, settings = settings
      )
    )
  })
  lapply(seq_len(shares), function(i) {
    result <- future::value(futures[[i]])
    progress(i / shares)
    result
  })
}

run_on_worker <- function(fun, job, arguments, settings) {
  withr::local_options(c(settings, list(
    standmatrix.in_worker = TRUE, standmatrix.progress = FALSE, standmatrix.threads = job$threads
  )))
  do.call(fun, c(list(job), arguments), quote = TRUE)
}

# lapply() with progress, shared among the workers of a future plan.
map_items <- function(.x, .fun, ..., label = NULL, call = caller_env()) {
  shares <- run_jobs(
    length(.x), map_share,
    items = .x, each = .fun, arguments = list(...), label = label, call = call
  )
  stats::setNames(do.call(c, shares), names(.x))
}

map_share <- function(job, items, each, arguments) {
  lapply(job_items(job), function(i) {
    result <- do.call(each, c(list(items[[i]]), arguments), quote = TRUE)
    job$progress((i - job$first + 1) / job$count)
    result
  })
}
