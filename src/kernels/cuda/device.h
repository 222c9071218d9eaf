/* GPUs, their streams and their memory, with errors put into words. */
#pragma once

#include "cuda/launch.h"
#include "cuda/tile_limits.h"

#include <cublas_v2.h>
#include <cuda_runtime_api.h>

masga_status check_cuda(cudaError_t code, const char *doing, masga_error *error);
#define CUDA_TRY(call, doing) TRY(check_cuda(call, doing, error))

/* Memory that only grows. `pinned` memory is the host's, for copies that do not block. */
typedef struct {
  char *bytes;
  size_t size;
  bool pinned;
} buffer;

/* The contents are lost if it has to grow. */
masga_status reserve(buffer *b, size_t size, masga_error *error);
void release(buffer *b);

/* cuBLAS takes long to load, so it is loaded when first needed. */
typedef struct {
  void *library;
  __typeof__(cublasCreate) *create;
  __typeof__(cublasDestroy) *destroy;
  __typeof__(cublasSetStream) *set_stream;
  __typeof__(cublasSgemm) *sgemm;
  __typeof__(cublasDgemm) *dgemm;
  __typeof__(cublasSgemmStridedBatched) *sgemm_batch;
  __typeof__(cublasDgemmStridedBatched) *dgemm_batch;
  __typeof__(cublasDdgmm) *ddgmm;
} blas_functions;

/* A stream of one device. Each has its own cuBLAS handle, as reproducible results require. */
typedef struct {
  int device;
  card_facts card;
  cudaStream_t stream;
  cublasHandle_t handle;
  blas_functions *blas;
} queue;

masga_status open_queue(queue *q, int device, blas_functions *blas, masga_error *error);
void close_queue(queue *q);

/* Fills `b` from the host, and returns when the copy is complete. */
masga_status upload(const queue *q, buffer *b, const void *from, size_t size, masga_error *error);
masga_status download(const queue *q, void *to, const void *from, size_t size, masga_error *error);

/* Loads a kernel on the current device. With `large`, it may then have all the shared memory that a
 * block can. */
masga_status load_kernel(const queue *q, const void *kernel, bool large, masga_error *error);

masga_status launch_blocks(const queue *q, const void *kernel, size_t blocks, size_t threads,
                           size_t shared_bytes, const void *arguments, masga_error *error);

/* Launches at least `threads` threads, in blocks of `block`. */
masga_status launch(const queue *q, const void *kernel, size_t threads, size_t block,
                    void *arguments, masga_error *error);

/* Makes the queue's cuBLAS handle, unless it is there. */
masga_status need_blas(queue *q, masga_error *error);

/* A column-major matrix on the device. */
typedef struct {
  const void *at;
  size_t lead;
  bool transposed;
} operand;

/* c = a b, or c += a b, where c is m x n and the inner dimension is k. */
masga_status multiply(queue *q, bool precise, size_t m, size_t n, size_t k, operand a, operand b,
                      bool add, void *c, size_t lead, masga_error *error);

/* So many products, whose a and c are these numbers apart. */
typedef struct {
  size_t count, a_stride, c_stride;
} batch;

/* The same for a batch, with one b for all. The lead of c is m. */
masga_status multiply_batch(queue *q, bool precise, size_t m, size_t n, size_t k, operand a,
                            operand b, bool add, void *c, batch each, masga_error *error);

/* Column i of the m x n matrix `out` is factors[i] times that of `a`. */
masga_status scale_columns(queue *q, size_t m, size_t n, const double *a, const double *factors,
                           double *out, masga_error *error);

/* Cards of one model have one `model`, whatever ECC leaves of their memory. */
typedef struct {
  char model[160], whole[224];
} card_names;

/* Checks that the kernels can run on a device, and describes it. */
masga_status inspect_device(int device, card_names *names, masga_error *error);
masga_status count_devices(int *count, masga_error *error);
