// Registration and launch of kernels. The __cuda* functions are what nvcc's generated code calls;
// crt/host_runtime.h declares them.
#include "executor.hpp"
#include "machine.hpp"

#include <filesystem>
#include <fstream>
#include <numeric>
#include <optional>
#include <sstream>
#include <string_view>

namespace simgpu {
namespace {

struct Function {
  std::string_view fatbin;
  std::string name;
  std::optional<Kernel> kernel;
  std::map<int, size_t> most_shared; // by device: the dynamic shared memory that it has asked for
};

std::map<const void *, Function> &functions() {
  static auto *const all = new std::map<const void *, Function>;
  return *all;
}

// The newest PTX that the device can run, as a driver would choose; empty if there is none.
std::string choose_ptx(std::string_view fatbin) {
  std::string_view best;
  long best_target = 0;
  for (size_t at = 0; (at = fatbin.find("\n.target sm_", at)) != std::string_view::npos; at++) {
    const long target = std::strtol(&fatbin[at + std::strlen("\n.target sm_")], nullptr, 10);
    const size_t start = fatbin.rfind(".version", at);
    if (target <= capability() && target > best_target)
      best_target = target, best = fatbin.substr(start, fatbin.find('\0', at) - start);
  }
  return std::string(best);
}

const Kernel *find_kernel(const void *handle) {
  if (!functions().count(handle))
    fault("launch of a function that was never registered");
  Function &f = functions()[handle];
  if (f.kernel)
    return &*f.kernel;
  std::ostringstream replacement;
  if (const char *path = std::getenv("SIMGPU_PTX"))
    replacement << std::ifstream(path).rdbuf();
  const bool replaced = replacement.str().find(".entry " + f.name + "(") != std::string::npos;
  const std::string ptx = replaced ? replacement.str() : choose_ptx(f.fatbin);
  if (const char *folder = std::getenv("SIMGPU_PROFILE"))
    std::ofstream(std::filesystem::path(folder) / (f.name + ".ptx")) << ptx;
  return ptx.empty() ? nullptr : &f.kernel.emplace(parse_kernel(ptx, f.name));
}

void run(const Kernel &kernel, const Launch &launch, Memory &memory) {
  const char *folder = std::getenv("SIMGPU_PROFILE");
  Profile profile;
  const Counts counts = execute(kernel, launch, memory, folder ? &profile : nullptr);
  log_call(kernel.name + ' ' + std::to_string(counts.instructions) + ' ' +
           std::to_string(counts.shuffles) + ' ' + std::to_string(counts.sectors));
  if (!folder)
    return;
  std::ofstream out(std::filesystem::path(folder) / "profile", std::ios::app);
  out << "launch " << kernel.name << ' ' << launch.blocks << ' ' << launch.threads << ' '
      << launch.dynamic_shared << '\n';
  profile.write(out, kernel);
}

size_t static_shared(const Kernel &kernel) {
  return std::accumulate(kernel.shared_sizes.begin(), kernel.shared_sizes.end(), size_t{0});
}

} // namespace
} // namespace simgpu

using namespace simgpu;

cudaError_t cudaFuncGetAttributes(cudaFuncAttributes *attr, const void *func) {
  *attr = {};
  if (setting("SIMGPU_OLD_DRIVER", 0))
    return record(cudaErrorUnsupportedPtxVersion);
  const Kernel *kernel = find_kernel(func);
  if (!kernel || injected(__func__))
    return record(cudaErrorNoKernelImageForDevice);
  attr->sharedSizeBytes = static_shared(*kernel);
  log_call("loaded " + kernel->name);
  return cudaSuccess;
}

cudaError_t cudaFuncSetAttribute(const void *func, cudaFuncAttribute attr, int value) {
  const Kernel *kernel = find_kernel(func);
  if (attr != cudaFuncAttributeMaxDynamicSharedMemorySize)
    fault("unknown attribute of a function");
  if (!kernel || static_cast<size_t>(value) + static_shared(*kernel) > most_shared_memory())
    return record(cudaErrorInvalidValue);
  functions()[func].most_shared[current_device()] = static_cast<size_t>(value);
  return cudaSuccess;
}

cudaError_t cudaLaunchKernel(const void *func, dim3 gridDim, dim3 blockDim, void **args,
                             size_t sharedMem, cudaStream_t stream) {
  const Kernel *kernel = find_kernel(func);
  if (!kernel)
    return record(cudaErrorNoKernelImageForDevice);
  if (injected(__func__))
    return record(cudaErrorLaunchFailure);
  const size_t allowed = functions()[func].most_shared[current_device()];
  if (sharedMem > (allowed ? allowed : (48 << 10) - static_shared(*kernel)))
    return record(cudaErrorInvalidValue);
  if (!gridDim.x || gridDim.x > INT32_MAX || !blockDim.x || blockDim.x > kernel->max_threads)
    return record(cudaErrorInvalidConfiguration);
  if (gridDim.y * gridDim.z * blockDim.y * blockDim.z != 1)
    fault("only one-dimensional launches are known");
  const auto *first = static_cast<const uint8_t *>(args[0]);
  const Launch launch{gridDim.x, blockDim.x, sharedMem, {first, first + kernel->parameter_size}};
  enqueue(stream, [=, &memory = current_memory()] { run(*kernel, launch, memory); });
  return cudaSuccess;
}

// NOLINTBEGIN(bugprone-reserved-identifier): the names are NVIDIA's
extern "C" {

// The wrapper's second word points to the fat binary, whose 16-byte header ends with its size.
void **__cudaRegisterFatBinary(void *wrapper) {
  const char *header = static_cast<const char **>(wrapper)[1];
  uint64_t size = 0;
  std::memcpy(&size, header + 8, sizeof size);
  return reinterpret_cast<void **>(new std::string_view(header + 16, size));
}

void __cudaRegisterFunction(void **fatbin, const char *handle, char * /*symbol*/, const char *name,
                            int, uint3 *, uint3 *, dim3 *, dim3 *, int *) {
  functions()[handle] = {*reinterpret_cast<std::string_view *>(fatbin), name, {}, {}};
}

void __cudaUnregisterFatBinary(void **fatbin) {
  delete reinterpret_cast<std::string_view *>(fatbin);
}
void __cudaRegisterVar() {} // a kernel that used one would have an unknown operand
void __cudaRegisterFatBinaryEnd(void **) {}
char __cudaInitModule(void **) { return 1; }

// Generated code refers to these for the <<< >>> syntax, which the back end does not use.
void __cudaGetKernel() { fault("<<< >>> launches are not known"); }
void __cudaLaunchKernel() { __cudaGetKernel(); }
void __cudaPopCallConfiguration() { __cudaGetKernel(); }
}
// NOLINTEND(bugprone-reserved-identifier)
