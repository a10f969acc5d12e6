// Threads as an argument of the call. Every parallel loop of the library runs through here.
#pragma once

#include <algorithm>
#include <atomic>
#include <exception>
#include <functional>
#include <thread>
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
  for (Index task = 0; task < tasks; ++task) {
    const auto start = std::chrono::steady_clock::now();
    body(task, scratch);
    seconds[task] = std::chrono::duration<double>(std::chrono::steady_clock::now() - start).count();
  }
  if (!(is_within_loop = is_nested)) task_times.push_back(std::move(seconds));
}
#endif

/// Calls body(task, scratch) for each task in [0, tasks), with one Scratch per thread.
/// The first exception stops the loop and is rethrown on the calling thread.
template <class Scratch, class Body>
void parallel_for_with(Index tasks, const Execution& execution, const Body& body) {
#ifdef SAMPLETS_TIME_TASKS
  if (thread_count(execution) > 1 && tasks > 1) return time_tasks<Scratch>(tasks, body);
#endif
  std::atomic<Index> next{0};
  std::atomic<bool> failed{false};
  std::exception_ptr failure;
  const auto work = [&](bool is_caller) noexcept {
    // Sets up the thread's exception state now: the first throw would allocate it, and abort if
    // memory has run out by then.
    [[maybe_unused]] volatile int pending = std::uncaught_exceptions();
    const Loop outer =
        std::exchange(current_loop, {&failed, is_caller ? &execution.poll : nullptr});
    try {
      Scratch scratch;
      for (Index task = next++; task < tasks; task = next++) {
        checkpoint();
        body(task, scratch);
      }
    } catch (...) {
      if (!failed.exchange(true)) failure = std::current_exception();
    }
    current_loop = outer;
  };
#ifdef _OPENMP
  if (const int threads = thread_count(execution); threads > 1 && tasks > 1) {
#pragma omp parallel num_threads(threads)
    work(omp_get_thread_num() == 0);
  } else
#endif
    work(true);
  if (failure) std::rethrow_exception(failure);
}

template <class Body>
void parallel_for(Index tasks, const Execution& execution, const Body& body) {
  struct Nothing {};
  parallel_for_with<Nothing>(tasks, execution, [&](Index task, Nothing&) { body(task); });
}

/// Calls body(stage, task, scratch) for each task in [0, tasks[stage]). A stage starts when the one
/// before is done. This is quicker than a loop for each stage, since the threads start only once.
template <class Scratch, class Body>
void parallel_stages(const std::vector<Index>& tasks, const Execution& execution,
                     const Body& body) {
#ifdef SAMPLETS_TIME_TASKS
  for (int stage = 0; stage < int(tasks.size()); ++stage)
    parallel_for_with<Scratch>(tasks[stage], execution,
                               [&](Index task, Scratch& scratch) { body(stage, task, scratch); });
#else
  std::vector<Index> starts{0};
  for (const Index count : tasks) starts.push_back(starts.back() + count);
  std::atomic<Index> done{0};
  parallel_for_with<Scratch>(starts.back(), execution, [&](Index task, Scratch& scratch) {
    const auto start = std::upper_bound(starts.begin(), starts.end(), task) - 1;
    // Tasks are handed out in order, so other threads are at work on all that this one waits for.
    while (done < *start) checkpoint(), std::this_thread::yield();
    body(int(start - starts.begin()), task - *start, scratch);
    ++done;
  });
#endif
}

/// Collects the stages of one `parallel_stages`, where each has a body of its own.
class Stages {
 public:
  /// Its body is called as body(task).
  void add(Index tasks, std::function<void(Index)> body) {
    tasks_.push_back(tasks), bodies_.push_back(std::move(body));
  }

  /// Its body is called as in `parallel_ranges`.
  template <class Body>
  void add_ranges(Index size, Index grain, Body body) {
    add(ceil_div(size, grain),
        [=](Index task) { body(task * grain, std::min(size, (task + 1) * grain)); });
  }

  void run(const Execution& execution) const {
    // Stages of one task each are not worth a thread.
    const bool is_serial = std::all_of(tasks_.begin(), tasks_.end(), [](Index n) { return n < 2; });
    parallel_stages<char>(tasks_, is_serial ? Execution{1, execution.poll} : execution,
                          [&](int stage, Index task, char&) { bodies_[stage](task); });
  }

 private:
  std::vector<Index> tasks_;
  std::vector<std::function<void(Index)>> bodies_;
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
