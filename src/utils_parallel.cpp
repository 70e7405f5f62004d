#include "utils_parallel.h"

#include <algorithm>
#include <atomic>
#include <chrono>
#include <future>
#include <mutex>
#include <thread>
#include <vector>

namespace glue {
namespace {

using standmatrix::Index;
using standmatrix::Monitor;
constexpr std::chrono::milliseconds kPollInterval{100};

// Asking for more threads than this gains nothing.
int cores() { return std::max(1, static_cast<int>(std::thread::hardware_concurrency())); }

// Hands slots out in order, so every slot below a failing one has started and the first error is
// the same for any number of threads.
class Queue {
 public:
  Queue(Index count, const Job::Task& task, Monitor& monitor)
      : task_(task), monitor_(monitor), end_(count) {}

  void work(int worker) {
    for (Index slot = next_++; slot < end_; slot = next_++) {
      try {
        task_(slot, worker, monitor_);
        monitor_.tick();
      } catch (...) {
        const std::lock_guard<std::mutex> lock(mutex_);
        if (slot < end_) {
          end_ = slot;
          error_ = std::current_exception();
        }
      }
    }
  }

  void rethrow() const {
    if (error_) std::rethrow_exception(error_);
  }

 private:
  const Job::Task& task_;
  Monitor& monitor_;
  std::atomic<Index> next_{0};
  std::atomic<Index> end_;
  std::mutex mutex_;
  std::exception_ptr error_;
};

// A monitor that does `act` at the ticks of this thread, but no more often than is worth while.
Monitor polling(const std::function<void(Monitor&)>& act) {
  return Monitor([act, owner = std::this_thread::get_id(),
                  last = std::chrono::steady_clock::now()](Monitor& self) mutable {
    if (std::this_thread::get_id() != owner) return;
    const auto now = std::chrono::steady_clock::now();
    if (now - last < kPollInterval) return;
    last = now;
    act(self);
  });
}

}  // namespace

Monitor interruptible() {
  return polling([](const Monitor& /*monitor*/) { Rcpp::checkUserInterrupt(); });
}

Job::Job(const Rcpp::List& job)
    : first_(Rcpp::as<int>(job["first"]) - 1),
      count_(Rcpp::as<int>(job["count"])),
      threads_(std::clamp(Rcpp::as<int>(job["threads"]), 1, cores())),
      progress_(Rcpp::as<Rcpp::Function>(job["progress"])) {}

void Job::run(const Task& task, double ticks_per_item) const {
  const double total = static_cast<double>(count_) * (ticks_per_item + 1);
  const auto report = [&](const Monitor& monitor) {
    Rcpp::checkUserInterrupt();
    progress_(std::min(1.0, static_cast<double>(monitor.done()) / total));
  };

  if (threads_ == 1 || count_ <= 1) {
    Monitor monitor = polling(report);
    for (Index slot = 0; slot < count_; ++slot) {
      task(slot, 0, monitor);
      monitor.tick();
    }
    return;
  }

  // R's thread is the first worker, and the one that draws progress and notices Ctrl-C. Were it
  // only to wait, the others would often start on one core.
  std::exception_ptr interruption;
  const auto watch = [&](Monitor& monitor) {
    try {
      if (!interruption) report(monitor);
    } catch (...) {
      interruption = std::current_exception();
      monitor.cancel();
    }
  };
  Monitor monitor = polling(watch);
  Queue queue(count_, task, monitor);
  std::vector<std::future<void>> others;
  for (int worker = 1; worker < std::min<Index>(threads_, count_); ++worker) {
    others.push_back(std::async(std::launch::async, [&queue, worker] { queue.work(worker); }));
  }
  queue.work(0);
  for (const std::future<void>& other : others) {
    while (other.wait_for(kPollInterval) != std::future_status::ready) watch(monitor);
  }
  if (interruption) std::rethrow_exception(interruption);
  queue.rethrow();
}

}  // namespace glue
