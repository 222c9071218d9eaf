/* One chain's gradient in u, summed by a whole block. Rows are staged in shared memory
 * and broadcast to the lanes, so each is loaded once for 32 samples and no sum crosses lanes. Every
 * thread of the block must make each call. */
#pragma once

#include "cuda/products.cuh"

/* The rows of one kick, in the order of their sum: the heavy ones, then the draws. */
struct kick_rows_of {
  const tile_launch &a;
  const tile_plan &plan;
  tile_chain chain;
  uint64_t tile;
  uint32_t step;
};

struct row_list {
  uint32_t row[TILE_THREADS];
  scalar copies[TILE_THREADS];
};

/* Lists up to TILE_THREADS rows from `first`. With `prior`, they are the prior's own. */
SHARED void list_rows(const kick_rows_of &k, uint32_t first, uint32_t end, bool prior,
                      row_list &list) {
  const uint32_t i = first + threadIdx.x;
  uint32_t row = prior ? k.a.system.rows + i : i;
  scalar copies = 1;
  if (!prior && i >= k.chain.all && i < end) {
    const uint32_t draw = k.chain.first + (i - k.chain.all);
    uint32_t w[4];
    random_words(k.plan.seed, draw / 4, k.step, (uint32_t)k.tile,
                 stream_word(k.plan.tag, STREAM_ROWS, k.tile), w);
    const uint2 stored = __ldg(reinterpret_cast<const uint2 *>(k.a.strata) + draw % k.plan.strata);
    row = row_in_stratum({stored.x, stored.y},
                         draw & 2 ? (draw & 1 ? w[3] : w[2]) : (draw & 1 ? w[1] : w[0]));
    copies = K(k.chain.draw_weight) * (scalar)stored.y;
  }
  __syncthreads();
  list.row[threadIdx.x] = row;
  list.copies[threadIdx.x] = copies;
  __syncthreads();
}

SHARED const scalar *record_of(const tile_launch &a, uint32_t row) {
  return IN_PRECISION(a.system.records) + (size_t)row * a.system.stride;
}

/* `own` is read only if the family has numbers of its own. */
SHARED row_pull pull_of(const tile_launch &a, family_kind family, bool prior, const quad &scalars,
                        const quad *own, const leading_point &at, scalar t) {
  static_assert(MAX_RECORD_TAIL == 2 * sizeof(quad) / sizeof(scalar), "one quad is loaded");
  if (prior)
    return {prior_row_residual(a.system.student_rows, scalars.x, t), {}};
  return pull_of_row(family, scalars.x, (family_row_numbers(family) ? *own : quad{}).x, &at, t);
}

/* Begins the sum with c + M u; or with zero, in all but one of a step's slices. */
SHARED void begin_sum(const tile_system &system, bool with_prior, const scalar *u, scalar *sum) {
#pragma unroll 1
  for (uint32_t at = threadIdx.x; at < system.dim * TILE; at += TILE_THREADS)
    sum[at] = with_prior ? linear_pull(&system, at / TILE, u[at]) : 0;
}

/* ---- Narrow tables: a thread keeps u and its sum in registers ---- */

template <family_kind family, int size> struct narrow_rows {
  static constexpr int QUADS = size / 4;

  struct storage {
    scalar s[size * TILE], v[size * TILE];
    scalar u[size * TILE];         /* and, once the threads have read it, the sum */
    quad staged[STAGE][QUADS + 2]; /* w, the four scalars, and the family's own */
    row_list list;
  };

  storage &shared;
  scalar *s, *v, *u, *sum;
  leading_point leading;
  static constexpr bool IN_ARENA = false;

  __device__ __forceinline__ narrow_rows(storage &memory, char *, const chain_layout &)
      : shared(memory), s(memory.s), v(memory.v), u(memory.u), sum(memory.u) {}

  /* Sixteen threads load a record, so that its sectors are fetched together. */
  __device__ __forceinline__ void stage(const tile_launch &a, uint32_t first, uint32_t count) {
    const uint32_t quads = (a.system.dim + 3) / 4;
    UNROLL
    for (uint32_t at = 0; at < STAGE * QUADS; at += TILE_THREADS) {
      const uint32_t i = (at + threadIdx.x) / QUADS, q = (at + threadIdx.x) % QUADS;
      if (i < count)
        shared.staged[i][q] =
            q < quads ? load_quad(record_of(a, shared.list.row[first + i]) + 4 * q) : quad{};
    }
    if (threadIdx.x >= count)
      return;
    const scalar *end = record_of(a, shared.list.row[first + threadIdx.x]) + a.system.stride;
    quad scalars = load_quad(end - RECORD_SCALARS);
    scalars.x[RECORD_WEIGHT] *= shared.list.copies[first + threadIdx.x];
    shared.staged[threadIdx.x][QUADS] = scalars;
    if (family_row_numbers(family))
      shared.staged[threadIdx.x][QUADS + 1] = load_quad(end - MAX_RECORD_TAIL);
  }

  /* The inner loop. Four partial sums keep the dot product from waiting on itself. */
  template <bool prior>
  __device__ __forceinline__ void pull(const tile_launch &a, uint32_t count,
                                       const scalar (&x)[size], scalar (&g)[size]) const {
#pragma unroll 1
    for (uint32_t i = cuda_warp(); i < count; i += CUDA_WARPS) {
      quad w[QUADS];
      scalar t[4];
      UNROLL
      for (int q = 0; q < QUADS; q++) {
        w[q] = shared.staged[i][q];
        UNROLL
        for (int k = 0; k < 4; k++)
          t[k] = q ? t[k] + w[q].x[k] * x[4 * q + k] : w[q].x[k] * x[k];
      }
      const quad scalars = shared.staged[i][QUADS];
      const row_pull row = pull_of(a, family, prior, scalars, &shared.staged[i][QUADS + 1], leading,
                                   (t[0] + t[1]) + (t[2] + t[3]));
      const scalar residual = scalars.x[RECORD_WEIGHT] * row.along_row;
      UNROLL
      for (uint32_t j = 0; j < family_leading(family); j++)
        g[j] += scalars.x[RECORD_WEIGHT] * leading_unit(&a.system.leading, j) * row.on_leading[j];
      UNROLL
      for (int q = 0; q < QUADS; q++) {
        UNROLL
        for (int k = 0; k < 4; k++)
          g[4 * q + k] += residual * w[q].x[k];
      }
    }
  }

  template <bool prior>
  __device__ __forceinline__ void pull_range(const kick_rows_of &k, uint32_t from, uint32_t to,
                                             const scalar (&x)[size], scalar (&g)[size]) {
#pragma unroll 1
    for (uint32_t first = from; first < to; first += STAGE) {
      const uint32_t listed = (first - from) % TILE_THREADS,
                     count = min((uint32_t)STAGE, to - first);
      if (listed)
        __syncthreads();
      else
        list_rows(k, first, to, prior, shared.list);
      stage(k.a, listed, count);
      __syncthreads();
      pull<prior>(k.a, count, x, g);
    }
  }

  /* Sets `sum` from `u`, over rows `from` to `to`, and perhaps the prior's rows and c + M u. */
  __device__ __forceinline__ void sum_rows(const kick_rows_of &k, uint32_t from, uint32_t to,
                                           bool with_prior) {
    scalar x[size], g[size];
    UNROLL
    for (int j = 0; j < size; j++) {
      x[j] = j < k.a.system.dim ? u[j * TILE + lane()] : 0;
      g[j] = 0;
    }
    const row_pull rest = locate_leading(family, &k.a.system.leading, u + lane(), &leading);
    UNROLL
    for (uint32_t j = 0; j < family_leading(family); j++)
      g[j] = with_prior && !cuda_warp() ? leading_unit(&k.a.system.leading, j) * rest.on_leading[j]
                                        : 0;
    __syncthreads();
    begin_sum(k.a.system, with_prior, u, sum);
    pull_range<false>(k, from, to, x, g);
    pull_range<true>(k, 0, with_prior ? k.a.system.prior_rows : 0, x, g);
#pragma unroll 1
    for (uint32_t turn = 0; turn < CUDA_WARPS; turn++) {
      __syncthreads();
      if (turn != cuda_warp())
        continue;
      UNROLL
      for (int j = 0; j < size; j++)
        if (j < k.a.system.dim)
          sum[j * TILE + lane()] += g[j];
    }
    __syncthreads();
  }
};

/* ---- Any width, and float64: both products go through the coordinates a panel at a time ---- */

struct wide_rows {
  struct storage {
    panels p;
    scalar residual[STAGE][TILE];
    row_list list;
  };

  storage &shared;
  scalar *s, *v, *u, *sum;
  leading_point leading;
  scalar on_leading[MAX_LEADING]; /* from the rows of this CUDA warp */
  static constexpr bool IN_ARENA = true;

  __device__ __forceinline__ wide_rows(storage &memory, char *own, const chain_layout &at)
      : shared(memory), s(reinterpret_cast<scalar *>(own + at.s)),
        v(reinterpret_cast<scalar *>(own + at.v)), u(reinterpret_cast<scalar *>(own + at.u)),
        sum(reinterpret_cast<scalar *>(own + at.sum)) {}

  __device__ __forceinline__ void find_residuals(const tile_launch &a, uint32_t listed,
                                                 uint32_t count, bool prior) {
#pragma unroll 1
    for (uint32_t i = cuda_warp() * OWN_ROWS; i < min((cuda_warp() + 1) * OWN_ROWS, count); i++) {
      const scalar *end = record_of(a, shared.list.row[listed + i]) + a.system.stride;
      const quad scalars = load_quad(end - RECORD_SCALARS);
      const scalar weight = shared.list.copies[listed + i] * scalars.x[RECORD_WEIGHT];
      const row_pull row = pull_of(a, a.system.family, prior, scalars,
                                   reinterpret_cast<const quad *>(end - MAX_RECORD_TAIL), leading,
                                   shared.residual[i][lane()]);
      shared.residual[i][lane()] = weight * row.along_row;
      UNROLL
      for (uint32_t j = 0; j < MAX_LEADING; j++)
        on_leading[j] += weight * row.on_leading[j];
    }
  }

  /* A CUDA warp takes OWN_QUADS consecutive quads of the panel. */
  __device__ __forceinline__ void accumulate(uint32_t count, uint32_t first, uint32_t dim) {
    constexpr int OWN_QUADS = PANEL_QUADS / CUDA_WARPS;
    const uint32_t own = first + 4 * OWN_QUADS * cuda_warp();
    scalar g[4 * OWN_QUADS] = {};
#pragma unroll 1
    for (uint32_t i = 0; i < count && own < dim; i++) {
      const scalar residual = shared.residual[i][lane()];
      UNROLL
      for (int q = 0; q < OWN_QUADS; q++) {
        const quad w = own + 4 * q < dim ? shared.p.w[i][OWN_QUADS * cuda_warp() + q] : quad{};
        UNROLL
        for (int k = 0; k < 4; k++)
          g[4 * q + k] += residual * w.x[k];
      }
    }
    UNROLL
    for (int j = 0; j < 4 * OWN_QUADS; j++)
      if (own + j < dim)
        sum[(own + j) * TILE + lane()] += g[j];
  }

  __device__ __forceinline__ void pull_range(const kick_rows_of &k, uint32_t from, uint32_t to,
                                             bool prior) {
    const uint32_t dim = k.a.system.dim;
#pragma unroll 1
    for (uint32_t first = from; first < to; first += STAGE) {
      const uint32_t listed = (first - from) % TILE_THREADS,
                     count = min((uint32_t)STAGE, to - first);
      if (!listed)
        list_rows(k, first, to, prior, shared.list);
      const auto row_at = [&](uint32_t i) { return record_of(k.a, shared.list.row[listed + i]); };
      scalar t[OWN_ROWS];
      project(row_at, count, dim, u, false, shared.p, t);
      UNROLL
      for (int i = 0; i < OWN_ROWS; i++)
        shared.residual[cuda_warp() * OWN_ROWS + i][lane()] = t[i];
      find_residuals(k.a, listed, count, prior);
#pragma unroll 1
      for (uint32_t panel = 0; panel < dim; panel += PANEL) {
        __syncthreads();
        if (dim > PANEL)
          stage_panel(row_at, count, panel, dim, shared.p);
        __syncthreads();
        accumulate(count, panel, dim);
      }
    }
  }

  __device__ __forceinline__ void sum_rows(const kick_rows_of &k, uint32_t from, uint32_t to,
                                           bool with_prior) {
    const tile_system &system = k.a.system;
    begin_sum(system, with_prior, u, sum);
    const row_pull rest = locate_leading(system.family, &system.leading, u + lane(), &leading);
    UNROLL
    for (uint32_t j = 0; j < MAX_LEADING; j++)
      on_leading[j] = with_prior && !cuda_warp() ? rest.on_leading[j] : 0;
#pragma unroll 1
    for (int prior = 0; prior <= (int)with_prior; prior++)
      pull_range(k, prior ? 0 : from, prior ? k.a.system.prior_rows : to, prior);
    __syncthreads();
#pragma unroll 1
    for (uint32_t turn = 0; family_leading(system.family) && turn < CUDA_WARPS; turn++) {
      UNROLL
      for (uint32_t j = 0; j < MAX_LEADING; j++)
        if (turn == cuda_warp() && j < family_leading(system.family))
          sum[j * TILE + lane()] += leading_unit(&system.leading, j) * on_leading[j];
      __syncthreads();
    }
  }
};
