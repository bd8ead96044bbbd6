// Work shared among threads. None outlives its call, so a forked child inherits none.
#pragma once
#include <cstddef>
#include <functional>

namespace tpd {

// `threads`, or for TPD_ALL_CORES the number of cores that this process may use.
int thread_count(int threads);

// Calls job(0) to job(count − 1) on up to `threads` threads, of which the caller's is one. After an
// exception no more are started, and that of the lowest job is thrown again.
void parallel_for(size_t count, int threads, const std::function<void(size_t)>& job);

// If a thread sets this, its parallel_for calls it between jobs. It throws to cancel the rest.
extern thread_local void (*check_cancelled)();

}  // namespace tpd
