#include "base/threads.h"

#include <algorithm>

#include "tpd.h"

#ifndef __EMSCRIPTEN__
#include <sched.h>

#include <atomic>
#include <mutex>
#include <thread>
#include <vector>
#endif

namespace tpd {

thread_local void (*check_cancelled)() = nullptr;

namespace {

void run_in_turn(size_t count, const std::function<void(size_t)>& job) {
  for (size_t i = 0; i < count; i++) {
    if (i && check_cancelled) check_cancelled();
    job(i);
  }
}

}  // namespace

#ifdef __EMSCRIPTEN__

int thread_count(int) { return 1; }

void parallel_for(size_t count, int, const std::function<void(size_t)>& job) {
  run_in_turn(count, job);
}

#else

int thread_count(int threads) {
  if (threads != TPD_ALL_CORES) return std::max(threads, 1);
#ifdef __linux__
  cpu_set_t allowed;
  if (sched_getaffinity(0, sizeof allowed, &allowed) == 0) return CPU_COUNT(&allowed);
#endif
  return std::max(int(std::thread::hardware_concurrency()), 1);
}

void parallel_for(size_t count, int threads, const std::function<void(size_t)>& job) {
  const size_t workers = count < 2 ? 1 : std::min<size_t>(count, thread_count(threads));
  if (workers == 1) return run_in_turn(count, job);

  std::atomic<size_t> next = 0;
  std::mutex failure_lock;
  std::exception_ptr failure;
  size_t failed_job = count;
  auto work = [&] {
    for (size_t i; (i = next++) < count;) {
      try {
        if (check_cancelled) check_cancelled();
        job(i);
      } catch (...) {
        next = count;
        const std::lock_guard held(failure_lock);
        if (i < failed_job) failed_job = i, failure = std::current_exception();
      }
    }
  };
  std::vector<std::thread> others;
  try {
    while (others.size() + 1 < workers) others.emplace_back(work);
  } catch (const std::exception&) {
    // The system allows no more threads, so those that started do all the work.
  }
  work();
  for (std::thread& thread : others) thread.join();
  if (failure) std::rethrow_exception(failure);
}

#endif

}  // namespace tpd
