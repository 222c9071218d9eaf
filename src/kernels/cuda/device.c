#include "cuda/device.h"

#include <dlfcn.h>
#include <stdio.h>
#include <string.h>

masga_status check_cuda(cudaError_t code, const char *doing, masga_error *error) {
  if (code == cudaSuccess)
    return MASGA_OK;
  cudaGetLastError();
  if (code == cudaErrorUnsupportedPtxVersion)
    return FAIL(error, MASGA_ERROR_DEVICE,
                "this build has no machine code for the card, and its PTX needs a driver for CUDA "
                "%d.%d or later. Update the driver, rebuild with -DMASGA_CUDA_CARDS=all, or use "
                "--backend cpu",
                CUDART_VERSION / 1000, CUDART_VERSION % 1000 / 10);
  /* A fault in a kernel cannot be cleared, and every later call returns it. */
  const bool lasting = cudaDeviceSynchronize() == code;
  return FAIL(error, MASGA_ERROR_DEVICE,
              "CUDA failed while %s: %s (%s). %sRun 'masga selftest', or use --backend cpu", doing,
              cudaGetErrorString(code), cudaGetErrorName(code),
              lasting ? "No code in this process can use the device again until the process is "
                        "restarted. "
                      : "");
}

void release(buffer *b) {
  if (b->bytes)
    (b->pinned ? cudaFreeHost : cudaFree)(b->bytes);
  b->bytes = NULL;
  b->size = 0;
}

masga_status reserve(buffer *b, size_t size, masga_error *error) {
  if (size <= b->size)
    return MASGA_OK;
  release(b);
  void *bytes = NULL;
  const cudaError_t code = b->pinned ? cudaMallocHost(&bytes, size) : cudaMalloc(&bytes, size);
  size_t available = 0, total = 0;
  if (code == cudaErrorMemoryAllocation && !b->pinned && cudaGetLastError() &&
      cudaMemGetInfo(&available, &total) == cudaSuccess)
    return FAIL(error, MASGA_ERROR_DEVICE,
                "too little device memory: %.1f MB more are needed, and %.1f of %.1f MB are free. "
                "Use fewer columns or rows, or --backend cpu",
                1e-6 * (double)size, 1e-6 * (double)available, 1e-6 * (double)total);
  CUDA_TRY(code, "allocating memory");
  b->bytes = bytes;
  b->size = size;
  return MASGA_OK;
}

masga_status open_queue(queue *q, int device, blas_functions *blas, masga_error *error) {
  cudaStream_t stream;
  CUDA_TRY(cudaSetDevice(device), "selecting the device");
  static const enum cudaDeviceAttr asked[] = {
      cudaDevAttrMultiProcessorCount, cudaDevAttrMaxSharedMemoryPerBlockOptin,
      cudaDevAttrSingleToDoublePrecisionPerfRatio, cudaDevAttrComputeCapabilityMajor};
  int told[sizeof asked / sizeof *asked];
  for (size_t k = 0; k < sizeof asked / sizeof *asked; k++)
    CUDA_TRY(cudaDeviceGetAttribute(&told[k], asked[k], device), "reading a device's properties");
  CUDA_TRY(cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking), "creating a stream");
  *q = (queue){.device = device,
               .card = {(size_t)told[0], (size_t)told[1], (size_t)told[2], told[3] >= 8},
               .stream = stream,
               .blas = blas};
  return MASGA_OK;
}

void close_queue(queue *q) {
  if (q->handle)
    q->blas->destroy(q->handle);
  if (q->stream)
    cudaStreamDestroy(q->stream);
  *q = (queue){0};
}

/* A plain cudaMemcpy from pageable memory may return before the device has the bytes, and would not
 * be ordered with our non-blocking streams. */
static masga_status copy(const queue *q, void *to, const void *from, size_t size,
                         enum cudaMemcpyKind kind, masga_error *error) {
  CUDA_TRY(cudaMemcpyAsync(to, from, size, kind, q->stream), "copying");
  return check_cuda(cudaStreamSynchronize(q->stream), "waiting for the device", error);
}

masga_status upload(const queue *q, buffer *b, const void *from, size_t size, masga_error *error) {
  TRY(reserve(b, size, error));
  return copy(q, b->bytes, from, size, cudaMemcpyHostToDevice, error);
}

masga_status download(const queue *q, void *to, const void *from, size_t size, masga_error *error) {
  return copy(q, to, from, size, cudaMemcpyDeviceToHost, error);
}

masga_status load_kernel(const queue *q, const void *kernel, bool large, masga_error *error) {
  struct cudaFuncAttributes attributes;
  CUDA_TRY(cudaFuncGetAttributes(&attributes, kernel), "loading the kernels for this card");
  if (large)
    CUDA_TRY(cudaFuncSetAttribute(kernel, cudaFuncAttributeMaxDynamicSharedMemorySize,
                                  (int)(q->card.shared_bytes - attributes.sharedSizeBytes)),
             "giving a kernel its shared memory");
  return MASGA_OK;
}

masga_status launch_blocks(const queue *q, const void *kernel, size_t blocks, size_t threads,
                           size_t shared_bytes, const void *arguments, masga_error *error) {
  const dim3 grid = {(unsigned)blocks, 1, 1}, shape = {(unsigned)threads, 1, 1};
  void *only = (void *)arguments;
  return check_cuda(cudaLaunchKernel(kernel, grid, shape, &only, shared_bytes, q->stream),
                    "launching a kernel", error);
}

masga_status launch(const queue *q, const void *kernel, size_t threads, size_t block,
                    void *arguments, masga_error *error) {
  return launch_blocks(q, kernel, divide_up(threads, block), block, 0, arguments, error);
}

/* The header renames most functions by macro, so a name is expanded before it is quoted. */
#define QUOTE(name) #name
#define EXPANDED(name) QUOTE(name)

static bool find(void *library, const char *name, void *function) {
  void *address = dlsym(library, name);
  memcpy(function, &address, sizeof address);
  return address;
}

static masga_status check_blas(cublasStatus_t code, masga_error *error) {
  if (code == CUBLAS_STATUS_SUCCESS)
    return MASGA_OK;
  return FAIL(error, MASGA_ERROR_DEVICE,
              "cuBLAS failed with status %d%s. Run 'masga selftest', or use --backend cpu",
              (int)code,
              code == CUBLAS_STATUS_ALLOC_FAILED ? ", for too little device memory" : "");
}

masga_status need_blas(queue *q, masga_error *error) {
  blas_functions *f = q->blas;
  if (!f->library) {
    void *library =
        dlopen("libcublas.so." EXPANDED(CUBLAS_VER_MAJOR), RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
    if (!library || !find(library, EXPANDED(cublasCreate), &f->create) ||
        !find(library, EXPANDED(cublasDestroy), &f->destroy) ||
        !find(library, EXPANDED(cublasSetStream), &f->set_stream) ||
        !find(library, EXPANDED(cublasSgemm), &f->sgemm) ||
        !find(library, EXPANDED(cublasDgemm), &f->dgemm) ||
        !find(library, EXPANDED(cublasSgemmStridedBatched), &f->sgemm_batch) ||
        !find(library, EXPANDED(cublasDgemmStridedBatched), &f->dgemm_batch) ||
        !find(library, EXPANDED(cublasDdgmm), &f->ddgmm))
      return FAIL(error, MASGA_ERROR_DEVICE,
                  "cuBLAS cannot be loaded: %s. Install it, or use --backend cpu", dlerror());
    f->library = library;
  }
  if (q->handle)
    return MASGA_OK;
  cublasHandle_t handle;
  TRY(check_blas(f->create(&handle), error));
  q->handle = handle;
  return check_blas(f->set_stream(handle, q->stream), error);
}

static cublasOperation_t operation_on(operand a) {
  return a.transposed ? CUBLAS_OP_T : CUBLAS_OP_N;
}

masga_status multiply(queue *q, bool precise, size_t m, size_t n, size_t k, operand a, operand b,
                      bool add, void *c, size_t lead, masga_error *error) {
  TRY(need_blas(q, error));
  const cublasOperation_t op_a = operation_on(a), op_b = operation_on(b);
  if (precise)
    return check_blas(q->blas->dgemm(q->handle, op_a, op_b, (int)m, (int)n, (int)k, &(double){1},
                                     a.at, (int)a.lead, b.at, (int)b.lead, &(double){add}, c,
                                     (int)lead),
                      error);
  return check_blas(q->blas->sgemm(q->handle, op_a, op_b, (int)m, (int)n, (int)k, &(float){1}, a.at,
                                   (int)a.lead, b.at, (int)b.lead, &(float){add}, c, (int)lead),
                    error);
}

masga_status multiply_batch(queue *q, bool precise, size_t m, size_t n, size_t k, operand a,
                            operand b, bool add, void *c, batch each, masga_error *error) {
  TRY(need_blas(q, error));
#define BATCH(function, number)                                                                    \
  q->blas->function(q->handle, operation_on(a), operation_on(b), (int)m, (int)n, (int)k,           \
                    &(number){1}, a.at, (int)a.lead, (long long)each.a_stride, b.at, (int)b.lead,  \
                    0, &(number){add}, c, (int)m, (long long)each.c_stride, (int)each.count)
  return check_blas(precise ? BATCH(dgemm_batch, double) : BATCH(sgemm_batch, float), error);
}

masga_status scale_columns(queue *q, size_t m, size_t n, const double *a, const double *factors,
                           double *out, masga_error *error) {
  TRY(need_blas(q, error));
  return check_blas(q->blas->ddgmm(q->handle, CUBLAS_SIDE_RIGHT, (int)m, (int)n, a, (int)m, factors,
                                   1, out, (int)m),
                    error);
}

masga_status count_devices(int *count, masga_error *error) {
  int driver = 0;
  *count = 0; /* a failed call leaves it unwritten */
  const cudaError_t code = cudaGetDeviceCount(count);
  cudaGetLastError();
  cudaDriverGetVersion(&driver);
  if (code == cudaErrorStubLibrary || (code == cudaErrorInsufficientDriver && !driver))
    return FAIL(error, MASGA_ERROR_DEVICE, "no NVIDIA driver is installed");
  if (code == cudaErrorInsufficientDriver)
    return FAIL(error, MASGA_ERROR_DEVICE,
                "the NVIDIA driver is too old: it supports CUDA %d.%d, and this build needs %d.0",
                driver / 1000, driver % 1000 / 10, CUDART_VERSION / 1000);
  if (code == cudaErrorNoDevice || (code == cudaSuccess && !*count))
    return FAIL(error, MASGA_ERROR_DEVICE, "no CUDA device was found");
  return check_cuda(code, "counting devices", error);
}

masga_status inspect_device(int device, card_names *names, masga_error *error) {
  struct cudaDeviceProp card;
  int driver = 0;
  CUDA_TRY(cudaGetDeviceProperties(&card, device), "reading a device's properties");
  CUDA_TRY(cudaDriverGetVersion(&driver), "reading the driver's version");
  if (10 * card.major + card.minor < 75)
    return FAIL(
        error, MASGA_ERROR_DEVICE,
        "device %d, %s, is not supported: it has compute capability %d.%d, and 7.5 is the least",
        device, card.name, card.major, card.minor);
  snprintf(names->model, sizeof names->model, "%.100s, sm_%d%d, %d SMs", card.name, card.major,
           card.minor, card.multiProcessorCount);
  snprintf(names->whole, sizeof names->whole, "%s, %.1f GB, driver for CUDA %d.%d", names->model,
           1e-9 * (double)card.totalGlobalMem, driver / 1000, driver % 1000 / 10);
  return MASGA_OK;
}
