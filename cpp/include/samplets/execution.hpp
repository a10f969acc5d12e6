// Threads as an argument of the call. Every parallel loop of the library runs through here.
#pragma once

#include <algorithm>
#include <array>
#include <atomic>
#include <exception>
#include <functional>
#include <thread>
#include <type_traits>
#include <utility>
#include <vector>

#include "samplets/types.hpp"

#ifdef SAMPLETS_TIME_TASKS
#include <chrono>
#endif

#ifdef _OPENMP
#include <omp.h>
#ifndef _WIN32
#include <pthread.h>
#endif
#endif

namespace samplets {

/// How a call runs. Results have the same bits for any number of workers.
struct Execution {
  /// The number of threads; 0 takes OpenMP's default.
  int workers = 0;
  /// Called often, on the calling thread only. It may throw to cancel the call.
  std::function<void()> poll = nullptr;
};

namespace detail {

#ifdef _OPENMP
/// A child forked after OpenMP has run would wait for threads that it did not inherit. Any library
/// may have run it, so the guard is set when the program is loaded.
inline std::atomic<bool> is_forked{false};
#ifdef _WIN32
inline const bool guards_forks = true;  // there are none
#else
inline const bool guards_forks = pthread_atfork(nullptr, nullptr, [] { is_forked = true; }) == 0;
#endif

inline bool can_start_threads() { return guards_forks && !is_forked; }
#endif

/// The threads that a loop may start.
inline int thread_count([[maybe_unused]] const Execution& execution) {
#ifdef _OPENMP
  if (can_start_threads()) return execution.workers > 0 ? execution.workers : omp_get_max_threads();
#endif
  return 1;
}

/// What a thread knows of the loop that it works for.
struct Loop {
  const std::atomic<bool>* failed = nullptr;
  const std::function<void()>* poll = nullptr;
};
inline thread_local Loop current_loop;

/// Lets a long task end early, when the caller cancels or another task has failed.
inline void checkpoint() {
  struct Abandoned {};
  if (current_loop.poll && *current_loop.poll) (*current_loop.poll)();
  if (current_loop.failed && *current_loop.failed) throw Abandoned{};
}

#ifdef SAMPLETS_TIME_TASKS
/// A build for benchmarks starts no threads. For each loop that would have, it keeps the seconds of
/// each task, from which the time on any number of cores can be worked out.
inline std::vector<std::vector<double>> task_times;

template <class Scratch, class Body>
void time_tasks(Index tasks, const Body& body) {
  static bool is_within_loop = false;
  const bool is_nested = std::exchange(is_within_loop, true);
  std::vector<double> seconds(tasks);
  Scratch scratch;
  auto now = std::chrono::steady_clock::now();
  for (Index task = 0; task < tasks; ++task) {
    body(task, scratch);
    const auto start = std::exchange(now, std::chrono::steady_clock::now());
    seconds[task] = std::chrono::duration<double>(now - start).count();
  }
  if (!(is_within_loop = is_nested)) task_times.push_back(std::move(seconds));
}
#endif

/// Hands out the tasks of a stage. Each thread has a share of consecutive ones, and helps with the
/// next shares when its own is done. So from loop to loop a thread meets the same data, in its own
/// cache and on its own socket's memory, and the threads seldom touch one counter or one new page.
class Shares {
 public:
  explicit Shares(int threads) : counters_(threads) {}

  /// Calls run(task) for tasks of the stage until none is left, and returns how often it did.
  template <class Run>
  Index work_off(Index stage, Index tasks, int thread, const Run& run) {
    const Index shares = std::min<Index>(tasks, Index(counters_.size()));
    // A counter below `start` is left from an earlier stage and counts as zero, so none is reset.
    const Index start = stage << kTaskBits;
    Index done = 0;
    for (Index turn = 0; turn < shares; ++turn) {
      const Index share = (thread + turn) % shares;
      const Index first = tasks * share / shares, size = tasks * (share + 1) / shares - first;
      std::atomic<Index>& counter = counters_[share].value;
      for (Index seen = counter; seen < start + size;) {
        const Index taken = std::max(seen, start);
        if (!counter.compare_exchange_weak(seen, taken + 1)) continue;  // that has updated `seen`
        run(first + taken - start);
        ++done;
        seen = taken + 1;
      }
    }
    return done;
  }

 private:
  static constexpr int kTaskBits = 36;

  /// The stage in the high bits, and the tasks that were taken of it in the low ones.
  struct alignas(128) Counter {
    std::atomic<Index> value{0};
  };
  std::vector<Counter> counters_;
};

/// Calls body(stage, task, scratch) for each task in [0, tasks[stage]), with one Scratch per
/// thread. A stage starts when the one before is done. This is quicker than a loop for each stage,
/// since the threads start only once. The first exception stops all, and is rethrown on the calling
/// thread.
template <class Scratch, class Counts = std::vector<Index>, class Body>
void parallel_stages(const Counts& tasks, const Execution& execution, const Body& body) {
  const bool has_several = std::any_of(tasks.begin(), tasks.end(), [](Index n) { return n > 1; });
  const int threads = has_several ? thread_count(execution) : 1, stages = int(tasks.size());
#ifdef SAMPLETS_TIME_TASKS
  if (threads > 1) {
    for (int stage = 0; stage < stages; ++stage)
      time_tasks<Scratch>(tasks[stage],
                          [&](Index task, Scratch& scratch) { body(stage, task, scratch); });
    return;
  }
#endif
  Shares shares(threads);
  std::atomic<Index> done{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  const auto work = [&](int thread) noexcept {
    // Sets up the thread's exception state now: the first throw would allocate it, and abort if
    // memory has run out by then.
    [[maybe_unused]] volatile int pending = std::uncaught_exceptions();
    const Loop outer =
        std::exchange(current_loop, {&failed, thread == 0 ? &execution.poll : nullptr});
    try {
      Scratch scratch;
      Index earlier = 0;
      for (int stage = 0; stage < stages; earlier += tasks[stage++]) {
        while (done < earlier) checkpoint(), std::this_thread::yield();
        done += shares.work_off(stage, tasks[stage], thread,
                                [&](Index task) { checkpoint(), body(stage, task, scratch); });
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
    current_loop = outer;
  };
#ifdef _OPENMP
  if (threads > 1) {
#pragma omp parallel num_threads(threads)
    work(omp_get_thread_num());
  } else
#endif
    work(0);
  if (failure) std::rethrow_exception(failure);
}

/// One such stage, which calls body(task, scratch).
template <class Scratch, class Body>
void parallel_for_with(Index tasks, const Execution& execution, const Body& body) {
  parallel_stages<Scratch>(std::array{tasks}, execution,
                           [&](int, Index task, Scratch& scratch) { body(task, scratch); });
}

struct NoScratch {};

template <class Body>
void parallel_for(Index tasks, const Execution& execution, const Body& body) {
  parallel_for_with<NoScratch>(tasks, execution, [&](Index task, NoScratch&) { body(task); });
}

/// Collects the stages of one `parallel_stages`, where each has a body of its own.
template <class Scratch = NoScratch>
class Stages {
 public:
  /// The body is called as body(task), or as body(task, scratch).
  template <class Body>
  void add(Index tasks, Body body) {
    tasks_.push_back(tasks);
    if constexpr (std::is_invocable_v<Body, Index>)
      bodies_.emplace_back([body](Index task, Scratch&) { body(task); });
    else
      bodies_.emplace_back(body);
  }

  /// The body is called as in `parallel_ranges`.
  template <class Body>
  void add_ranges(Index size, Index grain, Body body) {
    add(ceil_div(size, grain),
        [=](Index task) { body(task * grain, std::min(size, (task + 1) * grain)); });
  }

  void run(const Execution& execution) const {
    parallel_stages<Scratch>(tasks_, execution, [&](int stage, Index task, Scratch& scratch) {
      bodies_[stage](task, scratch);
    });
  }

 private:
  std::vector<Index> tasks_;
  std::vector<std::function<void(Index, Scratch&)>> bodies_;
};

/// The grain of a pass that does a few operations on each row.
inline constexpr Index kRowsPerTask = 16384;

/// Calls body(begin, end) on consecutive ranges of `grain` items that cover [0, size).
template <class Body>
void parallel_ranges(Index size, Index grain, const Execution& execution, const Body& body) {
  parallel_for(ceil_div(size, grain), execution,
               [&](Index task) { body(task * grain, std::min(size, (task + 1) * grain)); });
}

}  // namespace detail
}  // namespace samplets
