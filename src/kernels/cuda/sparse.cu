/* The sparse rows of a lockstep beat, in float32. They read the scores, which cuBLAS has found, and
 * give the gradient in the scores. A block has one slice, and at most SPARSE_COLUMNS columns. */
#define SINGLE_PRECISION
#include "cuda/slice.cuh"

namespace {

/* The gradient: for each quad of samples, `pitch` columns. */
extern __shared__ quad column_sums[];

struct listed_row {
  picked_row picked;
  row_extent extent;
};

/* Eight lanes have a row, and each a quad of samples. Its entries come in pairs. */
SHARED quad project_sparse(const tile_launch &a, row_extent extent, const quad *scores) {
  const uint4 *pairs = reinterpret_cast<const uint4 *>(a.system.sparse.entries);
  quad t = {};
#pragma unroll 4
  for (uint32_t at = extent.first / 2; at < extent.end / 2; at++) {
    const uint4 pair = __ldg(pairs + at);
    add_multiple(t, __uint_as_float(pair.y), scores[pair.x * TILE_QUADS]);
    add_multiple(t, __uint_as_float(pair.w), scores[pair.z * TILE_QUADS]);
  }
  return t;
}

/* Here a CUDA warp has a quad of samples, and a lane has an entry. A row's columns all differ, but
 * for the zero that may pad it. */
SHARED void accumulate_sparse(const tile_launch &a, const listed_row *rows, uint32_t count,
                              const quad (&residuals)[TEAMS][TILE_QUADS], row_range columns,
                              quad *sums) {
  const auto entry_at = [&](uint32_t at, row_extent extent) {
    const uint2 *entries = reinterpret_cast<const uint2 *>(a.system.sparse.entries);
    return at + lane() < extent.end ? __ldg(entries + at + lane()) : uint2{0, 0};
  };
  const auto add = [&](uint2 entry, const quad &residual) {
    if (__uint_as_float(entry.y) != 0 && entry.x - columns.first < columns.end - columns.first) {
      quad sum = sums[entry.x - columns.first];
      add_multiple(sum, __uint_as_float(entry.y), residual);
      sums[entry.x - columns.first] = sum;
    }
  };
  row_extent extent = rows[0].extent;
  uint2 entry = entry_at(extent.first, extent);
#pragma unroll 1
  for (uint32_t i = 0; i < count; i++) {
    const row_extent next = rows[min(i + 1, count - 1)].extent;
    const uint2 ahead = entry_at(next.first, next);
    const quad residual = residuals[i][cuda_warp()];
    add(entry, residual);
#pragma unroll 1
    for (uint32_t at = extent.first + CUDA_WARP; at < extent.end; at += CUDA_WARP)
      add(entry_at(at, extent), residual);
    __syncwarp();
    extent = next;
    entry = ahead;
  }
}

} // namespace

__global__ __launch_bounds__(TILE_THREADS, 2) void sum_sparse_rows(const tile_launch a) {
  static_assert((int)CUDA_WARPS == (int)TILE_QUADS, "a CUDA warp sums a quad of samples");
  __shared__ slice_state s;
  __shared__ listed_row list[TILE_THREADS];
  __shared__ quad residuals[TEAMS][TILE_QUADS];
  const lockstep_arrays &l = a.lockstep;
  const uint32_t dim = a.system.dim, windows = (dim + SPARSE_COLUMNS - 1) / SPARSE_COLUMNS;
  const uint32_t block = a.first_block + blockIdx.x, slice = block / windows;
  const uint32_t first_column = block % windows * SPARSE_COLUMNS, pitch = sparse_pitch(dim);
  const row_range columns = {first_column, min(first_column + SPARSE_COLUMNS, dim)};
  const uint32_t place = l.owners[slice], team = threadIdx.x / TILE_QUADS;
  const uint32_t q = threadIdx.x % TILE_QUADS, step = open_slice(a, place, s);
  const row_range range = rows_of_slice(a, s.b, slice);
  const quad *scores = quads_at(array_of(l.products, l.product_rows, place)) + q;
  for (uint32_t at = threadIdx.x; at < TILE_QUADS * pitch; at += TILE_THREADS)
    column_sums[at] = {};
  quad on_leading[MAX_LEADING] = {};
#pragma unroll 1
  for (uint32_t first = range.first; first < range.end; first += TEAMS) {
    const uint32_t listed = (first - range.first) % TILE_THREADS;
    if (!listed) {
      const picked_row picked = pick_row(a, s.b, step, first + threadIdx.x, range.end);
      list[threadIdx.x] = {picked, a.system.sparse.extents[picked.row]};
      __syncthreads();
    }
    const listed_row own = list[listed + team];
    quad t = project_sparse(a, own.extent, scores);
    with_formula(a, false, [&](auto formula) {
      pull_quad<decltype(formula)>(a, s.leading + 4 * q, own.picked, t, on_leading);
    });
    residuals[team][q] = t;
    __syncthreads();
    accumulate_sparse(a, list + listed, min(range.end - first, TEAMS), residuals, columns,
                      column_sums + cuda_warp() * pitch);
    __syncthreads();
  }
  float *partial = array_of(l.partials, dim, slice);
  for (uint32_t j = columns.first + team; j < columns.end; j += TEAMS) {
    quad sum = column_sums[q * pitch + j - columns.first];
    if (a.rows_done)
      add_multiple(sum, 1, quads_at(partial)[j * TILE_QUADS + q]);
    quads_at(partial)[j * TILE_QUADS + q] = sum;
  }
  if (columns.end == dim)
    add_leading(a, on_leading, team, q, residuals,
                partial + (dim - family_leading(a.system.family)) * TILE);
}

const void *sparse_kernel(void) { return reinterpret_cast<const void *>(sum_sparse_rows); }
