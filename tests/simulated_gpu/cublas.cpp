// The part of cuBLAS that the back end uses, holding it to the documented rules: column-major
// matrices in the memory of the handle's device, leading dimensions no less than the rows, scalars
// on the host, and work in the order of the handle's stream.
#include "machine.hpp"

#include <cublas_v2.h>

struct cublasContext {
  int device;
  cudaStream_t stream;
};

namespace {

using namespace simgpu;

template <class T> struct Matrix {
  const T *start;
  int rows, columns, lead;

  uint64_t column(int j) const {
    return address_of(start) + sizeof(T) * static_cast<size_t>(j) * static_cast<size_t>(lead);
  }
  size_t column_bytes() const { return sizeof(T) * static_cast<size_t>(rows); }
  bool valid() const {
    return rows > 0 && columns > 0 && lead >= rows && address_of(start) % sizeof(T) == 0;
  }

  std::vector<const T *> read(Memory &memory) const {
    std::vector<const T *> all;
    all.reserve(static_cast<size_t>(columns));
    for (int j = 0; j < columns; j++)
      all.push_back(reinterpret_cast<const T *>(memory.read(column(j), column_bytes(), "cuBLAS")));
    return all;
  }

  T *write(Memory &memory, int j) const {
    return reinterpret_cast<T *>(memory.write(column(j), column_bytes(), "cuBLAS"));
  }
};

Memory &memory_of(cublasHandle_t handle) {
  if (handle->device != current_device())
    fault("cuBLAS handle used while another device is current");
  return machine().memory(handle->device);
}

template <class T>
void multiply(Memory &memory, Matrix<T> a, bool flip_a, Matrix<T> b, bool flip_b, T alpha, T beta,
              Matrix<T> c) {
  const auto left = a.read(memory), right = b.read(memory);
  const auto inner = static_cast<size_t>(flip_a ? a.rows : a.columns),
             rows = static_cast<size_t>(c.rows);
  if (beta != 0)
    c.read(memory);
  for (int j = 0; j < c.columns; j++) {
    T *out = c.write(memory, j);
    for (size_t i = 0; i < rows; i++)
      out[i] = beta != 0 ? beta * out[i] : 0;
    for (size_t k = 0; k < inner; k++) {
      const T factor = alpha * (flip_b ? right[k][j] : right[static_cast<size_t>(j)][k]);
      for (size_t i = 0; factor != 0 && i < rows; i++)
        out[i] += factor * (flip_a ? left[i][k] : left[k][i]);
    }
  }
}

template <class T>
cublasStatus_t gemm(cublasHandle_t handle, bool flip_a, bool flip_b, int m, int n, int k,
                    const T *alpha, const T *A, int lda, const T *B, int ldb, const T *beta, T *C,
                    int ldc) {
  const Matrix<T> a{A, flip_a ? k : m, flip_a ? m : k, lda},
      b{B, flip_b ? n : k, flip_b ? k : n, ldb}, c{C, m, n, ldc};
  if (!a.valid() || !b.valid() || !c.valid() || C == A || C == B)
    return CUBLAS_STATUS_INVALID_VALUE;
  if (injected("cublasGemm"))
    return CUBLAS_STATUS_EXECUTION_FAILED;
  enqueue(handle->stream, [=, &memory = memory_of(handle), scale = *alpha, kept = *beta] {
    multiply(memory, a, flip_a, b, flip_b, scale, kept, c);
  });
  return CUBLAS_STATUS_SUCCESS;
}

// A stride of 0 gives every product the same operand. The results must not overlap.
template <class T>
cublasStatus_t batched(cublasHandle_t handle, cublasOperation_t transa, cublasOperation_t transb,
                       int m, int n, int k, const T *alpha, const T *A, int lda, long long strideA,
                       const T *B, int ldb, long long strideB, const T *beta, T *C, int ldc,
                       long long strideC, int count) {
  if (count < 1 || strideC < static_cast<long long>(ldc) * n)
    return CUBLAS_STATUS_INVALID_VALUE;
  cublasStatus_t status = CUBLAS_STATUS_SUCCESS;
  for (int i = 0; i < count && status == CUBLAS_STATUS_SUCCESS; i++)
    status = gemm(handle, transa != CUBLAS_OP_N, transb != CUBLAS_OP_N, m, n, k, alpha,
                  A + i * strideA, lda, B + i * strideB, ldb, beta, C + i * strideC, ldc);
  return status;
}

} // namespace

cublasStatus_t cublasCreate(cublasHandle_t *handle) {
  if (injected("cublasCreate"))
    return CUBLAS_STATUS_ALLOC_FAILED;
  *handle = new cublasContext{current_device(), nullptr};
  machine().blas_handles++;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasDestroy(cublasHandle_t handle) {
  memory_of(handle);
  machine().blas_handles--;
  delete handle;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSetStream(cublasHandle_t handle, cudaStream_t streamId) {
  handle->stream = streamId;
  return CUBLAS_STATUS_SUCCESS;
}

cublasStatus_t cublasSgemm(cublasHandle_t handle, cublasOperation_t transa,
                           cublasOperation_t transb, int m, int n, int k, const float *alpha,
                           const float *A, int lda, const float *B, int ldb, const float *beta,
                           float *C, int ldc) {
  return gemm(handle, transa != CUBLAS_OP_N, transb != CUBLAS_OP_N, m, n, k, alpha, A, lda, B, ldb,
              beta, C, ldc);
}

cublasStatus_t cublasDgemm(cublasHandle_t handle, cublasOperation_t transa,
                           cublasOperation_t transb, int m, int n, int k, const double *alpha,
                           const double *A, int lda, const double *B, int ldb, const double *beta,
                           double *C, int ldc) {
  return gemm(handle, transa != CUBLAS_OP_N, transb != CUBLAS_OP_N, m, n, k, alpha, A, lda, B, ldb,
              beta, C, ldc);
}

cublasStatus_t cublasSgemmStridedBatched(cublasHandle_t handle, cublasOperation_t transa,
                                         cublasOperation_t transb, int m, int n, int k,
                                         const float *alpha, const float *A, int lda,
                                         long long strideA, const float *B, int ldb,
                                         long long strideB, const float *beta, float *C, int ldc,
                                         long long strideC, int batchCount) {
  return batched(handle, transa, transb, m, n, k, alpha, A, lda, strideA, B, ldb, strideB, beta, C,
                 ldc, strideC, batchCount);
}

cublasStatus_t cublasDgemmStridedBatched(cublasHandle_t handle, cublasOperation_t transa,
                                         cublasOperation_t transb, int m, int n, int k,
                                         const double *alpha, const double *A, int lda,
                                         long long strideA, const double *B, int ldb,
                                         long long strideB, const double *beta, double *C, int ldc,
                                         long long strideC, int batchCount) {
  return batched(handle, transa, transb, m, n, k, alpha, A, lda, strideA, B, ldb, strideB, beta, C,
                 ldc, strideC, batchCount);
}

// On the right, C = A diag(x).
cublasStatus_t cublasDdgmm(cublasHandle_t handle, cublasSideMode_t mode, int m, int n,
                           const double *A, int lda, const double *x, int incx, double *C,
                           int ldc) {
  const Matrix<double> a{A, m, n, lda}, factors{x, 1, mode == CUBLAS_SIDE_RIGHT ? n : m, incx},
      c{C, m, n, ldc};
  if (!a.valid() || !factors.valid() || !c.valid())
    return CUBLAS_STATUS_INVALID_VALUE;
  const double planted = 1 + static_cast<double>(setting("SIMGPU_DGMM_ERROR", 0)) * 1e-6;
  enqueue(handle->stream, [=, &memory = memory_of(handle)] {
    const auto in = a.read(memory), scale = factors.read(memory);
    for (int j = 0; j < n; j++) {
      double *out = c.write(memory, j);
      for (int i = 0; i < m; i++)
        out[i] = planted * in[static_cast<size_t>(j)][i] *
                 *scale[static_cast<size_t>(mode == CUBLAS_SIDE_RIGHT ? j : i)];
    }
  });
  return CUBLAS_STATUS_SUCCESS;
}
