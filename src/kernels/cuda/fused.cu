/* The fused kernel in float32. This file is compiled once for each width and size of block. */
#include "cuda/fused.cuh"

namespace {

/* Each lane of a puller has a quad of samples. In the first product it has some of the group's
 * rows, and in the second some quads of coordinates. */
enum { SAMPLE_QUADS = BLOCK_SAMPLES / 4, TEAMS = CUDA_WARP / SAMPLE_QUADS };

struct float_rows {
  /* The prior's rows begin a group of their own. */
  static __device__ __forceinline__ uint32_t first_of_prior(const block_task &b) {
    return (b.rows + GROUP - 1) / GROUP * GROUP;
  }

  static __device__ __forceinline__ quad *staged_row(const tile_launch &a, uint32_t i) {
    return reinterpret_cast<quad *>(shared_at(a.fused.staged)) +
           (own_group() * GROUP + i) * (a.fused.pitch / 4);
  }

  /* So many quads of each of a group's records, from `first`, on their way to shared memory. That
   * many lanes load a record. */
  template <uint32_t first, uint32_t count> struct held_quads {
    static constexpr uint32_t TURNS = GROUP * count / CUDA_WARP;
    quad held[TURNS];

    __device__ __forceinline__ void load(const tile_launch &a, uint32_t row) {
      const uint32_t quads = a.system.stride / 4, q = min(first + lane() % count, quads - 1);
      UNROLL
      for (uint32_t k = 0, i = lane() / count; k < TURNS; k++, i += GROUP / TURNS)
        if (first < quads)
          held[k] = load_quad_once(record_of(a, __shfl_sync(~0U, row, i)) + 4 * q);
    }

    __device__ __forceinline__ void store(const tile_launch &a) const {
      const uint32_t q = first + lane() % count;
      UNROLL
      for (uint32_t k = 0, i = lane() / count; k < TURNS; k++, i += GROUP / TURNS)
        if (q < a.system.stride / 4)
          staged_row(a, i)[q] = held[k];
    }
  };

  /* A feeder holds the next group in its registers while its puller works. */
  static __device__ __forceinline__ void feed(const tile_launch &a, const block_task &b,
                                              uint32_t step) {
    const uint32_t prior = first_of_prior(b), end = prior + a.system.prior_rows;
#pragma unroll 1
    for (uint32_t chunk = 0; chunk < end; chunk += CHUNK) {
      const uint32_t first = chunk + own_group() * GROUP, i = first + lane() % GROUP;
      const picked_row picked = first >= end     ? picked_row{0, 0}
                                : first >= prior ? pick_prior_row(a, i - prior)
                                                 : pick_row(a, b, step, i, b.rows);
      held_quads<0, MOST_DIM / 4> most;
      held_quads<MOST_DIM / 4, 4> rest; /* a tail may take a record past the greatest dimension */
      most.load(a, picked.row);
      rest.load(a, picked.row);
      meet();
      most.store(a);
      rest.store(a);
      if (lane() < GROUP)
        shared_at(a.fused.copies)[own_group() * GROUP + lane()] = picked.copies;
      meet();
    }
    meet();
  }

  static constexpr int OWN_ROWS = GROUP / TEAMS, OWN_QUADS = MOST_DIM / 4 / TEAMS;

  /* The sums of the leading pulls are kept apart by the row's number modulo 4, for every size of
   * block. */
  static constexpr int AT_ONCE = CUDA_WARP / BLOCK_SAMPLES, CLASSES = 4 / AT_ONCE;

  static __device__ __forceinline__ quad &residuals(const tile_launch &a, uint32_t i, uint32_t q) {
    return reinterpret_cast<quad *>(
        shared_at(a.fused.residuals))[(own_group() * GROUP + i) * SAMPLE_QUADS + q];
  }

  static __device__ __forceinline__ void project(const tile_launch &a) {
    const lane_pair own = pair_of_lane(SAMPLE_QUADS);
    const quad *w = staged_row(a, own.team), *u = fused_memory + own.quad;
    quad t[OWN_ROWS] = {};
#pragma unroll 1
    for (uint32_t j = 0; j < a.system.dim; j += FUSED_PADDING) {
      UNROLL
      for (uint32_t q = 0; q < FUSED_PADDING / 4; q++, w++, u += 4 * SAMPLE_QUADS) {
        UNROLL
        for (uint32_t i = 0; i < OWN_ROWS; i++) {
          const quad row = w[i * TEAMS * (a.fused.pitch / 4)];
          UNROLL
          for (uint32_t k = 0; k < 4; k++)
            add_multiple(t[i], row.x[k], u[k * SAMPLE_QUADS]);
        }
      }
    }
    UNROLL
    for (uint32_t i = 0; i < OWN_ROWS; i++)
      residuals(a, own.team + i * TEAMS, own.quad) = t[i];
  }

  /* Here a lane has its own sample. */
  static __device__ __forceinline__ void find_residuals(const tile_launch &a, bool prior,
                                                        const leading_point &at,
                                                        float (&on_leading)[MAX_LEADING][CLASSES]) {
    constexpr uint32_t TOGETHER = 4;
    with_formula(a, prior, [&](auto formula) {
#pragma unroll 1
      for (uint32_t i = lane() / BLOCK_SAMPLES; i < GROUP; i += TOGETHER * AT_ONCE) {
        float *stored = residuals(a, i, 0).x + own_sample();
        row_pull pulls[TOGETHER];
        UNROLL
        for (uint32_t k = 0, row = i; k < TOGETHER; k++, row += AT_ONCE)
          pulls[k] = formula.pull(a, staged_row(a, row) + a.system.stride / 4, at,
                                  shared_at(a.fused.copies)[own_group() * GROUP + row],
                                  stored[k * CUDA_WARP]);
        UNROLL
        for (uint32_t k = 0; k < TOGETHER; k++) {
          stored[k * CUDA_WARP] = pulls[k].along_row;
          UNROLL
          for (uint32_t j = 0; j < MAX_LEADING; j++)
            if (formula.has_leading())
              on_leading[j][k % CLASSES] += pulls[k].on_leading[j];
        }
      }
    });
  }

  static __device__ __forceinline__ void accumulate(const tile_launch &a, quad (&g)[OWN_QUADS][4]) {
    const lane_pair own = pair_of_lane(SAMPLE_QUADS);
    UNROLL
    for (uint32_t h = 0; h < OWN_QUADS; h += 2) {
      if (4 * h * TEAMS >= a.system.dim)
        break;
#pragma unroll 2
      for (uint32_t i = 0; i < GROUP; i++) {
        const quad r = residuals(a, i, own.quad);
        UNROLL
        for (uint32_t n = h; n < h + 2 && n < OWN_QUADS; n++) {
          const quad row = staged_row(a, i)[min(own.team + n * TEAMS, a.system.stride / 4 - 1)];
          UNROLL
          for (uint32_t k = 0; k < 4; k++)
            add_multiple(g[n][k], row.x[k], r);
        }
      }
    }
  }

  static __device__ __forceinline__ void
  leave_sum(const tile_launch &a, const quad (&g)[OWN_QUADS][4],
            const float (&on_leading)[MAX_LEADING][CLASSES]) {
    const lane_pair own = pair_of_lane(SAMPLE_QUADS);
    float *partial = partial_sum(a, own_group());
    UNROLL
    for (uint32_t n = 0; n < OWN_QUADS; n++) {
      UNROLL
      for (uint32_t k = 0, j = 4 * (own.team + n * TEAMS); k < 4; k++, j++)
        if (j < a.system.dim)
          reinterpret_cast<quad *>(partial)[j * SAMPLE_QUADS + own.quad] = g[n][k];
    }
    __syncwarp();
    UNROLL
    for (uint32_t j = 0; j < MAX_LEADING; j++) {
      float total = on_leading[j][0] + (CLASSES > 1 ? on_leading[j][CLASSES - 1] : 0);
      UNROLL
      for (uint32_t apart = CUDA_WARP / 2; apart >= BLOCK_SAMPLES; apart /= 2)
        total += __shfl_xor_sync(~0U, total, apart);
      if (j < family_leading(a.system.family) && lane() < BLOCK_SAMPLES)
        AT(partial + lane(), j) += leading_unit(&a.system.leading, j) * total;
    }
  }

  static __device__ __forceinline__ void pull(const tile_launch &a, const block_task &b) {
    const uint32_t prior = first_of_prior(b), end = prior + a.system.prior_rows;
    quad g[OWN_QUADS][4] = {};
    float on_leading[MAX_LEADING][CLASSES] = {};
    leading_point at = {};
    locate_leading(a.system.family, &a.system.leading, shared_at(0) + own_sample(), &at);
#pragma unroll 1
    for (uint32_t chunk = 0; chunk < end; chunk += CHUNK) {
      const uint32_t first = chunk + own_group() * GROUP;
      meet();
      meet();
      if (first >= end)
        continue;
      project(a);
      __syncwarp();
      find_residuals(a, first >= prior, at, on_leading);
      __syncwarp();
      accumulate(a, g);
    }
    meet();
    leave_sum(a, g, on_leading);
  }
};

} // namespace

__global__ __launch_bounds__(TILE_THREADS,
                             BLOCKS_AT_ONCE) void SIZED(advance_in_float32)(const tile_launch a) {
  advance_fused<float_rows>(a);
}

const void *SIZED(fused_kernel)(void) {
  return reinterpret_cast<const void *>(SIZED(advance_in_float32));
}
