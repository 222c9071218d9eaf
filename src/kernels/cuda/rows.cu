/* The dense rows of a lockstep beat, and the sum of its slices. This file is compiled once for each
 * precision. */
#include "cuda/slice.cuh"

/* A thread for each exact row and quad of samples. cuBLAS has found their products. */
__global__ __launch_bounds__(TILE_THREADS) void NAMED(pull_exact_rows)(const tile_launch a) {
  const uint32_t blocks = (a.lockstep.exact + TEAMS - 1) / TEAMS, place = blockIdx.x / blocks;
  const uint32_t at = blockIdx.x % blocks * TILE_THREADS + threadIdx.x, row = at / TILE_QUADS;
  if (row >= a.lockstep.exact)
    return;
  quad &stored = quads_at(array_of(a.lockstep.products, a.lockstep.product_rows, place))[at];
  quad t = stored, on_leading[MAX_LEADING];
  with_plain_formula(a, [&](auto formula) {
    pull_quad<decltype(formula)>(a, nullptr, {row, 1}, t, on_leading);
  });
  stored = t;
}

/* `pick` gives a row of the range, or after its end one with no copies. */
template <class picker>
SHARED void sum_dense(const tile_launch &a, const slice_state &s, uint32_t place, row_range range,
                      bool prior, picker pick, scalar *sum) {
  __shared__ panels p;
  __shared__ quad residuals[STAGE][TILE_QUADS];
  __shared__ picked_row list[STAGE];
  const uint32_t dim = a.system.dim;
  const auto row_at = [&](uint32_t i) { return record_of(a, list[i].row); };
  quad on_leading[MAX_LEADING] = {};
#pragma unroll 1
  for (uint32_t first = range.first; first < range.end; first += STAGE) {
    const uint32_t count = min(range.end - first, STAGE);
    if (threadIdx.x < STAGE)
      list[threadIdx.x] = pick(first + threadIdx.x);
    __syncthreads();
    quad t[OWN];
    project(row_at, count, dim, array_of(a.lockstep.u, dim, place), p, t);
    UNROLL
    for (uint32_t i = 0; i < OWN; i++)
      residuals[own_row(i)][own_quad()] = t[i];
    with_formula(a, prior, [&](auto formula) {
#pragma unroll 1
      for (uint32_t i = 0; i < OWN && own_row(i) < count; i++)
        pull_quad<decltype(formula)>(a, s.leading + 4 * own_quad(), list[own_row(i)],
                                     residuals[own_row(i)][own_quad()], on_leading);
    });
    UNROLL
    for (uint32_t i = 0; i < OWN; i++)
      if (own_row(i) >= count)
        residuals[own_row(i)][own_quad()] = {};
    accumulate(row_at, count, dim, residuals, !prior && !a.rows_done && first == range.first, p,
               sum);
  }
  if (!prior)
    add_leading(a, on_leading, own_row(0) % 4 + 4 * cuda_warp(), own_quad(), residuals, sum);
}

/* A block for each slice. */
__global__ __launch_bounds__(TILE_THREADS, 2) void NAMED(sum_dense_rows)(const tile_launch a) {
  __shared__ slice_state s;
  const uint32_t slice = a.first_block + blockIdx.x, place = a.lockstep.owners[slice];
  const uint32_t step = open_slice(a, place, s);
  const row_range range = rows_of_slice(a, s.b, slice);
  sum_dense(
      a, s, place, range, false, [&](uint32_t i) { return pick_row(a, s.b, step, i, range.end); },
      array_of(a.lockstep.partials, a.system.dim, slice));
}

/* A block for each task. */
__global__ __launch_bounds__(TILE_THREADS, 2) void NAMED(sum_prior_rows)(const tile_launch a) {
  __shared__ slice_state s;
  sum_dense(
      a, s, blockIdx.x, {0, a.system.prior_rows}, true,
      [&](uint32_t i) { return pick_prior_row(a, i); },
      array_of(a.lockstep.sum, a.system.dim, blockIdx.x));
}

/* A thread for each coordinate and quad of samples. Sparse slices have the gradient in the scores,
 * which is left for cuBLAS, and after it the pulls on the leading coordinates. */
__global__ __launch_bounds__(TILE_THREADS) void NAMED(add_slices)(const tile_launch a) {
  const lockstep_arrays &l = a.lockstep;
  const uint32_t dim = a.system.dim, blocks = (dim + TEAMS - 1) / TEAMS,
                 place = blockIdx.x / blocks;
  const uint32_t at = blockIdx.x % blocks * TILE_THREADS + threadIdx.x;
  const uint32_t scores = l.sparse ? (dim - family_leading(a.system.family)) * TILE_QUADS : 0;
  if (at >= dim * TILE_QUADS)
    return;
  quad &out = at < scores ? quads_at(array_of(l.products, l.product_rows, place))[at]
                          : quads_at(array_of(l.sum, dim, place))[at - scores];
  quad total = at < scores ? quad{} : out;
  const uint32_t first = a.tasks[place].first_slice, end = first + a.tasks[place].slices;
#pragma unroll 4
  for (uint32_t slice = first; slice < end; slice++)
    add_multiple(total, 1, quads_at(array_of(l.partials, dim, slice))[at]);
  out = total;
}

const void *NAMED(row_kernel)(tile_kernel_kind kind) {
  return reinterpret_cast<const void *>(kind == KERNEL_EXACT   ? NAMED(pull_exact_rows)
                                        : kind == KERNEL_DENSE ? NAMED(sum_dense_rows)
                                        : kind == KERNEL_PRIOR ? NAMED(sum_prior_rows)
                                                               : NAMED(add_slices));
}
