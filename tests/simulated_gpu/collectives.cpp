// Instructions that a whole warp executes as one. tests/test_simulated_gpu.py holds the layouts of
// the fragments to a matrix product of NVIDIA's own.
#include "program.hpp"

#include <cuda_fp16.h>

namespace simgpu {
namespace {

float from_half(uint16_t bits) { return __half2float(__half_raw{bits}); }

void need_whole_warp(const Instruction &in, Mask active) {
  if (active != FULL)
    fault("part of a warp executes " + in.text);
}

// An 8 x 8 matrix of 16-bit numbers is one register. Four lanes have a row, and each two columns.
uint16_t element(const Lanes &matrix, unsigned row, unsigned column) {
  return static_cast<uint16_t>(matrix[4 * row + column / 2] >> 16 * (column % 2));
}

void move_matrix(const Instruction &in, Lanes *registers, Mask active) {
  need_whole_warp(in, active);
  registers[in.operands[0]] = transposed(registers[in.operands[1]]);
}

// D = A B + C, where A is 16 x 16 and B is 16 x 8. The products are exact. NVIDIA does not say how
// their sum is rounded, and here it is rounded once.
void multiply_matrices(const Instruction &in, Lanes *registers, Mask active) {
  need_whole_warp(in, active);
  const int *d = in.operands.data(), *a = d + 4, *b = a + 4, *c = b + 2;
  double left[16][16], right[8][16];
  for (unsigned k = 0; k < 16; k++) {
    for (unsigned row = 0; row < 16; row++)
      left[row][k] = from_half(element(registers[a[row / 8 + k / 8 * 2]], row % 8, k % 8));
    for (unsigned column = 0; column < 8; column++)
      right[column][k] = from_half(element(registers[b[k / 8]], column, k % 8));
  }
  std::array<Lanes, 4> out{};
  for (unsigned i = 0; i < 4; i++) {
    for (unsigned lane = 0; lane < WARP; lane++) {
      double sum = from_bits<float>(registers[c[i]][lane]);
      for (unsigned k = 0; k < 16; k++)
        sum += left[lane / 4 + i / 2 * 8][k] * right[lane % 4 * 2 + i % 2][k];
      out[i][lane] = to_bits(static_cast<float>(sum));
    }
  }
  for (unsigned i = 0; i < 4; i++)
    registers[d[i]] = out[i];
}

} // namespace

uint64_t to_half(float value) { return __half_raw(__float2half_rn(value)).x; }

Lanes transposed(const Lanes &matrix) {
  Lanes out;
  for (unsigned lane = 0; lane < WARP; lane++)
    out[lane] = element(matrix, lane % 4 * 2, lane / 4) |
                uint64_t{element(matrix, lane % 4 * 2 + 1, lane / 4)} << 16;
  return out;
}

Operation find_collective(const std::string &opcode, size_t arity) {
  if (opcode == "mma.sync.aligned.m16n8k16.row.col.f32.f16.f16.f32" && arity == 14)
    return multiply_matrices;
  return opcode == "movmatrix.sync.aligned.m8n8.trans.b16" && arity == 2 ? move_matrix : nullptr;
}

} // namespace simgpu
