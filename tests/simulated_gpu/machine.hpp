// The state that the runtime and cuBLAS doubles share.
#pragma once

#include "memory.hpp"

#include <cuda_runtime_api.h>
#include <deque>
#include <functional>
#include <set>

// Work is put off until the host waits for it, so a result read too early is not there.
struct CUstream_st {
  int device;
  std::deque<std::function<void()>> pending;
  bool polled = false;
};

namespace simgpu {

struct Machine {
  std::deque<Memory> memories;
  std::set<cudaStream_t> streams;
  std::map<const char *, size_t> pinned;
  std::set<int> contexts; // the devices that have been used
  size_t most_bytes = 0, most_pinned = 0;
  int blas_handles = 0;
  bool broken = false; // by an error that no call clears
  long long calls = 0;

  Memory &memory(int device) { return memories.at(static_cast<size_t>(device)); }
};

Machine &machine();

// Each host thread has its own.
int &current_device();
cudaError_t &last_error();

// Of the current device, which then has a context.
Memory &current_memory();

// Whether SIMGPU_FAIL says that this call is to fail.
bool injected(const char *function);

// Adds a line to the file that SIMGPU_COUNTS names.
void log_call(const std::string &line);

// Faults unless the stream exists and belongs to the current device.
void enqueue(cudaStream_t stream, std::function<void()> work);
void drain(cudaStream_t stream);

inline cudaError_t record(cudaError_t error) { return last_error() = error; }
inline uint64_t address_of(const void *pointer) { return reinterpret_cast<uint64_t>(pointer); }
inline int capability() { return static_cast<int>(setting("SIMGPU_CAPABILITY", 75)); }
inline size_t most_shared_memory() { return (capability() < 80 ? 64 : 99) << 10; }

} // namespace simgpu
