// Devices, memory and streams: the part of libcudart that the back end uses. The declarations are
// the toolkit's own, so a signature cannot drift from the real one.
#include "machine.hpp"

#include <fstream>
#include <utility>

namespace simgpu {

static void report_leaks() {
  const Machine &m = machine();
  if (current_device() != 0)
    fault("the caller's current device was changed");
  for (const int device : m.contexts)
    log_call("context " + std::to_string(device));
  log_call("most bytes " + std::to_string(m.most_bytes) + " " + std::to_string(m.most_pinned));
  size_t bytes = 0;
  for (const Memory &memory : m.memories)
    bytes += memory.used();
  if (bytes || !m.streams.empty() || !m.pinned.empty() || m.blas_handles)
    fault("leaked: " + std::to_string(bytes) + " bytes, " + std::to_string(m.streams.size()) +
          " streams, " + std::to_string(m.pinned.size()) + " pinned buffers, " +
          std::to_string(m.blas_handles) + " cuBLAS handles");
}

Machine &machine() {
  static Machine *const the_machine = [] {
    auto *m = new Machine;
    for (int device = 0; device < setting("SIMGPU_DEVICES", 1); device++)
      m->memories.emplace_back(device);
    std::atexit(report_leaks);
    return m;
  }();
  return *the_machine;
}

int &current_device() {
  thread_local int device = 0;
  return device;
}

cudaError_t &last_error() {
  thread_local cudaError_t error = cudaSuccess;
  return error;
}

Memory &current_memory() {
  machine().contexts.insert(current_device());
  return machine().memory(current_device());
}

bool injected(const char *function) {
  const char *value = std::getenv("SIMGPU_FAIL"),
             *colon = value ? std::strchr(value, ':') : nullptr;
  const bool due = colon && std::string(value, colon) == function &&
                   ++machine().calls == std::strtoll(colon + 1, nullptr, 10);
  machine().broken |= due && setting("SIMGPU_STICKY", 0);
  return due;
}

void log_call(const std::string &line) {
  if (const char *path = std::getenv("SIMGPU_COUNTS"))
    std::ofstream(path, std::ios::app) << line << '\n';
}

void enqueue(cudaStream_t stream, std::function<void()> work) {
  if (!machine().streams.count(stream) || stream->device != current_device())
    fault("a stream that does not exist, or is not the current device's");
  stream->pending.push_back(std::move(work));
}

void drain(cudaStream_t stream) {
  if (!machine().streams.count(stream))
    fault("a stream that does not exist");
  for (; !stream->pending.empty(); stream->pending.pop_front())
    stream->pending.front()();
  stream->polled = false;
}

static void drain_all() {
  for (cudaStream_t stream : machine().streams)
    drain(stream);
}

static bool is_pinned(const void *pointer, size_t size) {
  const auto *start = static_cast<const char *>(pointer);
  if (Memory::is_device_address(address_of(pointer)))
    fault("device pointer given as a host pointer");
  const auto after = machine().pinned.upper_bound(start);
  return after != machine().pinned.begin() &&
         start + size <= std::prev(after)->first + std::prev(after)->second;
}

static bool exists(int device) {
  return device >= 0 && static_cast<size_t>(device) < machine().memories.size();
}
static int multiprocessors(int device) {
  return static_cast<int>(setting("SIMGPU_MULTIPROCESSORS", 1) +
                          setting("SIMGPU_MIXED", 0) * device);
}

// Odd devices have ECC on, which takes a sixteenth.
static size_t memory_size(int device) {
  const auto whole = static_cast<size_t>(setting("SIMGPU_MEMORY", 8LL << 30));
  return device % 2 ? whole - whole / 16 : whole;
}

} // namespace simgpu

using namespace simgpu;

cudaError_t cudaDriverGetVersion(int *driverVersion) {
  *driverVersion = static_cast<int>(setting("SIMGPU_DRIVER", CUDART_VERSION));
  return cudaSuccess;
}

cudaError_t cudaGetDeviceCount(int *count) {
  if (setting("SIMGPU_DRIVER", CUDART_VERSION) / 1000 < CUDART_VERSION / 1000)
    return record(cudaErrorInsufficientDriver); // and the count stays unwritten, as it really does
  *count = static_cast<int>(machine().memories.size());
  return *count ? cudaSuccess : record(cudaErrorNoDevice);
}

cudaError_t cudaGetDeviceProperties(cudaDeviceProp *prop, int device) {
  if (!exists(device))
    return record(cudaErrorInvalidDevice);
  *prop = {};
  std::snprintf(prop->name, sizeof prop->name, "Simulated GPU (PTX interpreter)");
  prop->major = capability() / 10, prop->minor = capability() % 10;
  prop->multiProcessorCount = multiprocessors(device), prop->totalGlobalMem = memory_size(device);
  return cudaSuccess;
}

cudaError_t cudaSetDevice(int device) {
  if (!exists(device))
    return record(cudaErrorInvalidDevice);
  current_device() = device;
  machine().contexts.insert(device); // as since CUDA 12
  return cudaSuccess;
}

cudaError_t cudaGetDevice(int *device) {
  *device = current_device();
  return cudaSuccess;
}

cudaError_t cudaDeviceGetAttribute(int *value, cudaDeviceAttr attr, int device) {
  const std::map<cudaDeviceAttr, int> known = {
      {cudaDevAttrMultiProcessorCount, multiprocessors(device)},
      {cudaDevAttrMaxSharedMemoryPerBlockOptin, most_shared_memory()},
      {cudaDevAttrSingleToDoublePrecisionPerfRatio, setting("SIMGPU_FLOAT64_RATIO", 64)},
      {cudaDevAttrComputeCapabilityMajor, capability() / 10}};
  if (!known.contains(attr))
    fault("unknown attribute");
  *value = known.at(attr);
  return exists(device) ? cudaSuccess : record(cudaErrorInvalidDevice);
}

cudaError_t cudaGetLastError() { return std::exchange(last_error(), cudaSuccess); }

const char *cudaGetErrorName(cudaError_t error) {
  return error == cudaErrorLaunchFailure      ? "cudaErrorLaunchFailure"
         : error == cudaErrorMemoryAllocation ? "cudaErrorMemoryAllocation"
                                              : "another error";
}

const char *cudaGetErrorString(cudaError_t /*error*/) { return "simulated failure"; }

cudaError_t cudaMemGetInfo(size_t *free, size_t *total) {
  *total = memory_size(current_device());
  *free = *total - current_memory().used();
  return cudaSuccess;
}

cudaError_t cudaMalloc(void **devPtr, size_t size) {
  log_call(__func__);
  Memory &memory = current_memory();
  if (injected(__func__) || memory.used() + size > memory_size(current_device()))
    return record(cudaErrorMemoryAllocation);
  *devPtr = from_bits<void *>(memory.allocate(size));
  machine().most_bytes = std::max(machine().most_bytes, memory.used());
  return cudaSuccess;
}

cudaError_t cudaFree(void *devPtr) {
  log_call(__func__);
  drain_all();
  for (Memory &memory : machine().memories)
    if (!devPtr || memory.release(address_of(devPtr)))
      return cudaSuccess;
  fault("cudaFree of something that is not an allocation");
}

cudaError_t cudaMallocHost(void **ptr, size_t size) {
  log_call(__func__);
  if (injected(__func__))
    return record(cudaErrorMemoryAllocation);
  *ptr = std::memset(new char[size], 0xFF, size);
  machine().pinned[static_cast<char *>(*ptr)] = size;
  size_t total = 0;
  for (const auto &[start, bytes] : machine().pinned)
    total += bytes;
  machine().most_pinned = std::max(machine().most_pinned, total);
  return cudaSuccess;
}

cudaError_t cudaFreeHost(void *ptr) {
  log_call(__func__);
  drain_all();
  if (!machine().pinned.erase(static_cast<char *>(ptr)))
    fault("cudaFreeHost of something that is not pinned");
  delete[] static_cast<char *>(ptr);
  return cudaSuccess;
}

// Pinned memory is read and written when the stream gets there, and pageable memory at the call.
cudaError_t cudaMemcpyAsync(void *dst, const void *src, size_t count, cudaMemcpyKind kind,
                            cudaStream_t stream) {
  if (injected(__func__))
    return record(cudaErrorLaunchFailure);
  Memory &memory = current_memory();
  if (kind == cudaMemcpyHostToDevice)
    enqueue(stream, [=, &memory] {
      std::memcpy(memory.write(address_of(dst), count, "cudaMemcpyAsync"), src, count);
    });
  else if (kind == cudaMemcpyDeviceToHost)
    enqueue(stream, [=, &memory] {
      std::memcpy(dst, memory.read(address_of(src), count, "cudaMemcpyAsync"), count);
    });
  else
    fault("unknown kind of copy");
  if (!is_pinned(kind == cudaMemcpyHostToDevice ? src : dst, count))
    drain(stream);
  return cudaSuccess;
}

cudaError_t cudaMemsetAsync(void *devPtr, int value, size_t count, cudaStream_t stream) {
  Memory &memory = current_memory();
  enqueue(stream, [=, &memory] {
    std::memset(memory.write(address_of(devPtr), count, "cudaMemsetAsync"), value, count);
  });
  return cudaSuccess;
}

cudaError_t cudaStreamCreateWithFlags(cudaStream_t *pStream, unsigned int /*flags*/) {
  if (injected(__func__))
    return record(cudaErrorMemoryAllocation);
  machine().streams.insert(*pStream = new CUstream_st{current_device(), {}});
  return cudaSuccess;
}

cudaError_t cudaStreamDestroy(cudaStream_t stream) {
  drain(stream);
  machine().streams.erase(stream);
  delete stream;
  return cudaSuccess;
}

cudaError_t cudaStreamSynchronize(cudaStream_t stream) {
  drain(stream);
  return cudaSuccess;
}

cudaError_t cudaDeviceSynchronize() {
  drain_all();
  return machine().broken ? record(cudaErrorLaunchFailure) : cudaSuccess;
}

// A busy stream is never ready at the first look.
cudaError_t cudaStreamQuery(cudaStream_t stream) {
  if (injected(__func__))
    return record(cudaErrorLaunchFailure);
  if (!stream->pending.empty() && !std::exchange(stream->polled, true))
    return cudaErrorNotReady;
  return cudaStreamSynchronize(stream);
}
