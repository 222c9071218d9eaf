/* The fused kernel on tensor cores, for sm_80 and later. With W a group of rows and U the block's
 * positions, a puller finds T = W U, turns T into the residuals R in its registers, and adds W' R
 * to the gradient. This file is compiled once for each width and size of block.
 *
 * An 8 x 8 matrix of FP16 numbers is one register: lane 4 g + t has columns 2 t and 2 t + 1 of row
 * g. The PTX manual has the layouts of the larger fragments, under mma.m16n8k16. */
#include "cuda/fused.cuh"

#include "common/half.h"

namespace {

SHARED uint32_t shared_address(const void *p) { return (uint32_t)__cvta_generic_to_shared(p); }

SHARED void begin_copy(quad *to, const float *from) {
  asm volatile("cp.async.cg.shared.global [%0], [%1], 16;" ::"r"(shared_address(to)), "l"(from)
               : "memory");
}

SHARED void commit_copies() { asm volatile("cp.async.commit_group;" ::: "memory"); }

template <int groups_left> SHARED void await_copies() {
  asm volatile("cp.async.wait_group %0;" ::"n"(groups_left) : "memory");
}

/* Four 8 x 8 matrices. Lane 8 k + i points to row i of matrix k. */
#define LOAD_MATRICES(how, m, row)                                                                 \
  asm volatile("ldmatrix.sync.aligned.m8n8.x4" how ".shared.b16 {%0, %1, %2, %3}, [%4];"           \
               : "=r"((m)[0]), "=r"((m)[1]), "=r"((m)[2]), "=r"((m)[3])                            \
               : "r"(shared_address(row))                                                          \
               : "memory")

SHARED uint32_t transposed(uint32_t matrix) {
  asm volatile("movmatrix.sync.aligned.m8n8.trans.b16 %0, %0;" : "+r"(matrix));
  return matrix;
}

/* c += a b, where a is 16 x 16 and b is 16 x 8. */
SHARED void multiply_add(float (&c)[4], const uint32_t (&a)[4], const uint32_t (&b)[2]) {
  asm volatile("mma.sync.aligned.m16n8k16.row.col.f32.f16.f16.f32 {%0, %1, %2, %3}, "
               "{%4, %5, %6, %7}, {%8, %9}, {%0, %1, %2, %3};"
               : "+f"(c[0]), "+f"(c[1]), "+f"(c[2]), "+f"(c[3])
               : "r"(a[0]), "r"(a[1]), "r"(a[2]), "r"(a[3]), "r"(b[0]), "r"(b[1]));
}

/* As round_to_half, of two numbers. */
SHARED uint32_t pack_halves(float low, float high) {
  uint32_t packed;
  asm("cvt.rn.f16x2.f32 %0, %1, %2;"
      : "=r"(packed)
      : "f"(real_clamp(high, -HALF_MOST, HALF_MOST)), "f"(real_clamp(low, -HALF_MOST, HALF_MOST)));
  return packed;
}

enum { STAGES = TENSOR_STAGES(BLOCK_SAMPLES), OCTETS = BLOCK_SAMPLES / 8 };

/* The first of the pair's rows in a stage. */
SHARED uint32_t first_staged(uint32_t stage) { return stage * CHUNK + own_group() * GROUP; }

SHARED quad *staged_row(const tile_launch &a, uint32_t i) {
  return reinterpret_cast<quad *>(shared_at(a.fused.staged)) + i * (a.fused.pitch / 4);
}

/* A puller of rows with so many fragments of 16 coordinates. Its loop has no branch. */
template <int FRAGMENTS, class formula> struct puller {
  typedef uint32_t positions[FRAGMENTS][OCTETS][2];
  typedef float gradients[FRAGMENTS][OCTETS][4];

  static __device__ __forceinline__ void load_positions(const tile_launch &a, positions &u) {
    UNROLL
    for (uint32_t at = 0; at < FRAGMENTS * OCTETS * 2; at++) {
      const uint32_t k = at / 2 / OCTETS, n = at / 2 % OCTETS;
      const uint32_t j = 16 * k + 8 * (at % 2) + 2 * (lane() % 4);
      const float *own = shared_at(8 * n + lane() / 4);
      u[k][n][at % 2] = j < a.system.dim ? pack_halves(AT(own, j), AT(own, j + 1)) : 0;
    }
  }

  static __device__ __forceinline__ void pull_group(const tile_launch &a, uint32_t first,
                                                    const positions &u, gradients &g) {
    const quad *row = staged_row(a, first + lane() % 16) + lane() / 16;
    const quad *column = staged_row(a, first + lane() % 8 + lane() / 16 * 8) + lane() / 8 % 2;
    float t[OCTETS][4] = {};
    uint32_t w[4], r[OCTETS][2];
    UNROLL
    for (uint32_t k = 0; k < FRAGMENTS; k++) {
      LOAD_MATRICES("", w, row + 2 * k);
      UNROLL
      for (uint32_t n = 0; n < OCTETS; n++)
        multiply_add(t[n], w, u[k][n]);
    }
    UNROLL
    for (uint32_t at = 0; at < 4 * OCTETS; at++) {
      const uint32_t i = first + lane() / 4 + at % 4 / 2 * 8;
      float &own = t[at / 4][at % 4];
      own = formula::pull(a, staged_row(a, i + 1), {}, shared_at(a.fused.copies)[i], own).along_row;
    }
    UNROLL
    for (uint32_t at = 0; at < 2 * OCTETS; at++)
      r[at / 2][at % 2] = transposed(pack_halves(t[at / 2][at % 2 * 2], t[at / 2][at % 2 * 2 + 1]));
    UNROLL
    for (uint32_t k = 0; k < FRAGMENTS; k++) {
      LOAD_MATRICES(".trans", w, column + 2 * k);
      UNROLL
      for (uint32_t n = 0; n < OCTETS; n++)
        multiply_add(g[k][n], w, r[n]);
    }
  }

  static __device__ __forceinline__ void pull(const tile_launch &a, const block_task &b) {
    positions u;
    gradients g = {};
    load_positions(a, u);
#pragma unroll 1
    for (uint32_t chunk = 0, stage = 0; chunk < b.rows; chunk += CHUNK) {
      meet();
      if (chunk + own_group() * GROUP < b.rows)
        pull_group(a, first_staged(stage), u, g);
      stage = stage + 1 == STAGES ? 0 : stage + 1;
    }
    meet();
    UNROLL
    for (uint32_t at = 0; at < FRAGMENTS * OCTETS * 2; at++) {
      const uint32_t k = at / 2 / OCTETS, n = at / 2 % OCTETS;
      const uint32_t j = 16 * k + 8 * (at % 2) + lane() / 4;
      float *pair = partial_sum(a, own_group()) + 8 * n + 2 * (lane() % 4);
      if (j < a.system.dim)
        *reinterpret_cast<float2 *>(&AT(pair, j)) = {g[k][n][at % 2 * 2], g[k][n][at % 2 * 2 + 1]};
    }
  }
};

struct tensor_rows {
  static constexpr int FRAGMENTS = MOST_DIM / 16;

  /* Eight lanes copy a row. The rows are with the half of the lanes from `holder`. */
  static __device__ __forceinline__ void fetch(const tile_launch &a, uint32_t stage,
                                               picked_row picked, uint32_t holder) {
    UNROLL
    for (uint32_t i = lane() / 8, r = 0; r < GROUP / 4; r++, i += 4) {
      const float *record =
          a.half_records + (size_t)__shfl_sync(~0U, picked.row, holder + i) * a.fused.pitch;
      UNROLL
      for (uint32_t k = 0, q = lane() % 8; k <= FRAGMENTS / 4; k++, q += 8)
        if (q < a.fused.pitch / 4)
          begin_copy(staged_row(a, first_staged(stage) + i) + q, record + 4 * q);
    }
    if (lane() - holder < GROUP)
      shared_at(a.fused.copies)[first_staged(stage) + lane() % GROUP] = picked.copies;
  }

  /* A feeder picks the rows of two chunks at a time, while the last ones are on their way. */
  static __device__ __forceinline__ void feed(const tile_launch &a, const block_task &b,
                                              uint32_t step) {
    const uint32_t chunks = (b.rows + CHUNK - 1) / CHUNK;
    picked_row picked = {};
#pragma unroll 1
    for (uint32_t next = 0, stage = 0; next < chunks + STAGES - 1; next++) {
      if (next % 2 == 0 && next < chunks)
        picked = pick_row(a, b, step,
                          (next + lane() / GROUP) * CHUNK + own_group() * GROUP + lane() % GROUP,
                          b.rows);
      if (next >= STAGES - 1) {
        await_copies<STAGES - 2>();
        meet();
      }
      if (next < chunks)
        fetch(a, stage, picked, next % 2 * GROUP);
      commit_copies();
      stage = stage + 1 == STAGES ? 0 : stage + 1;
    }
    meet();
  }

  template <int fragments = FRAGMENTS>
  static __device__ __forceinline__ void pull(const tile_launch &a, const block_task &b) {
    if constexpr (fragments > (MOST_DIM > NARROW_DIM ? NARROW_DIM / 16 + 1 : 1))
      if (a.system.dim <= 16 * (fragments - 1))
        return pull<fragments - 1>(a, b);
    with_plain_formula(a, [&](auto formula) { puller<fragments, decltype(formula)>::pull(a, b); });
  }
};

} // namespace

__global__ __launch_bounds__(TILE_THREADS,
                             BLOCKS_AT_ONCE) void SIZED(advance_in_half)(const tile_launch a) {
  advance_fused<tensor_rows>(a);
}

const void *SIZED(tensor_kernel)(void) {
  return reinterpret_cast<const void *>(SIZED(advance_in_half));
}
