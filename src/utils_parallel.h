// The one way to run work on threads, with progress and Ctrl-C.
#ifndef STANDMATRIX_SRC_UTILS_PARALLEL_H_
#define STANDMATRIX_SRC_UTILS_PARALLEL_H_

#include <standmatrix/base/monitor.h>

#include <cstdint>
#include <functional>

#include "utils_convert.h"

namespace glue {

// For work on R's own thread: its ticks let Ctrl-C through.
standmatrix::Monitor interruptible();

// A consecutive share of the work items, as run_jobs() in R describes it.
class Job {
 public:
  using Index = standmatrix::Index;
  // `slot` runs from 0 to count() - 1. `worker`, from 0 to threads() - 1, picks a scratch space.
  using Task = std::function<void(Index slot, int worker, standmatrix::Monitor& monitor)>;

  explicit Job(const Rcpp::List& job);

  Index count() const { return count_; }
  int threads() const { return threads_; }
  // The item's zero-based number in the whole work, which keys its random stream.
  Index item(Index slot) const { return first_ + slot; }

  // Runs every slot. A task may call monitor.tick() `ticks_per_item` times to show its progress and
  // let Ctrl-C through. The error of the lowest failing slot is raised afterwards. With one thread
  // the tasks run on R's own thread, and only then may they call R.
  void run(const Task& task, double ticks_per_item = 0) const;

 private:
  Index first_;
  Index count_;
  int threads_;
  Rcpp::Function progress_;
};

}  // namespace glue

#endif  // STANDMATRIX_SRC_UTILS_PARALLEL_H_
