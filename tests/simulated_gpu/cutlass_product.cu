// A matrix product of NVIDIA's own, from CUTLASS, on the interpreter. Its pipeline uses cp.async,
// ldmatrix with and without transposition, and mma; so it holds the interpreter's reading of them
// to someone else's. It reads A and B as floats from standard input, and writes A B.
#include <cutlass/gemm/threadblock/default_mma.h>

#include <cstdio>
#include <vector>

constexpr int SIDE = 64, INNER = 256, STEP = 32, STAGES = 3, THREADS = 128;

using Element = cutlass::half_t;
using Rows = cutlass::layout::RowMajor;
using cutlass::gemm::GemmShape;
using Product = cutlass::gemm::threadblock::DefaultMma<
    Element, Rows, 8, Element, Rows, 8, float, Rows, cutlass::arch::OpClassTensorOp,
    cutlass::arch::Sm80, GemmShape<SIDE, SIDE, STEP>, GemmShape<32, 32, STEP>, GemmShape<16, 8, 16>,
    STAGES, cutlass::arch::OpMultiplyAdd>::ThreadblockMma;

struct Operands {
  Element *a, *b;
  float *c;
};

__global__ void multiply(const Operands o) {
  __shared__ Product::SharedStorage shared;
  const int thread = threadIdx.x, warp = thread / 32, lane = thread % 32;
  const Product::IteratorA a(Rows(INNER), o.a, {SIDE, INNER}, thread);
  const Product::IteratorB b(Rows(SIDE), o.b, {INNER, SIDE}, thread);
  Product::FragmentC sum;
  sum.clear();
  Product(shared, thread, warp, lane)(INNER / STEP, sum, a, b, sum);
  Product::Operator::IteratorC c({o.c, SIDE}, lane);
  c.add_tile_offset({warp % 2, warp / 2});
  c.store(sum);
}

int main() {
  std::vector<float> numbers(2 * SIDE * INNER), product(SIDE * SIDE);
  if (std::fread(numbers.data(), sizeof(float), numbers.size(), stdin) != numbers.size())
    return 1;
  const std::vector<Element> halves(numbers.begin(), numbers.end());
  Operands o;
  cudaStream_t stream;
  cudaStreamCreateWithFlags(&stream, cudaStreamNonBlocking);
  cudaMalloc(&o.a, halves.size() * sizeof(Element));
  cudaMalloc(&o.c, product.size() * sizeof(float));
  o.b = o.a + SIDE * INNER;
  cudaMemcpyAsync(o.a, halves.data(), halves.size() * sizeof(Element), cudaMemcpyHostToDevice,
                  stream);
  void *argument = &o;
  cudaLaunchKernel(reinterpret_cast<const void *>(multiply), 1, THREADS, &argument, 0, stream);
  cudaMemcpyAsync(product.data(), o.c, product.size() * sizeof(float), cudaMemcpyDeviceToHost,
                  stream);
  cudaStreamDestroy(stream);
  cudaFree(o.a);
  cudaFree(o.c);
  std::fwrite(product.data(), sizeof(float), product.size(), stdout);
}
