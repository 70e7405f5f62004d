// The link between long-running work and whoever waits for it: progress out, cancellation in.
#ifndef STANDMATRIX_BASE_MONITOR_H_
#define STANDMATRIX_BASE_MONITOR_H_

#include <atomic>
#include <cstdint>
#include <exception>
#include <functional>
#include <utility>

namespace standmatrix {

struct Cancelled : std::exception {
  const char* what() const noexcept override { return "The work was cancelled."; }
};

class Monitor {
 public:
  Monitor() = default;
  // `poll` runs at every tick, on the thread that ticks.
  explicit Monitor(std::function<void(Monitor&)> poll) : poll_(std::move(poll)) {}

  // Records finished units of work, and throws if the work should stop.
  void tick(std::uint64_t units = 1) {
    done_.fetch_add(units, std::memory_order_relaxed);
    if (poll_) poll_(*this);
    if (cancelled_.load(std::memory_order_relaxed)) throw Cancelled();
  }

  // Lets Ctrl-C through now and then in a loop, the sooner the more `cells` each `step` works on.
  void look_up(std::int64_t step, std::int64_t cells) {
    constexpr std::int64_t kCellsPerLook = 32768;
    if (step * cells / kCellsPerLook != (step + 1) * cells / kCellsPerLook) tick(0);
  }

  void cancel() { cancelled_.store(true); }
  std::uint64_t done() const { return done_.load(std::memory_order_relaxed); }

 private:
  std::function<void(Monitor&)> poll_;
  std::atomic<std::uint64_t> done_{0};
  std::atomic<bool> cancelled_{false};
};

}  // namespace standmatrix

#endif  // STANDMATRIX_BASE_MONITOR_H_
