/* Observes the points that the warped chains passed, and sums what it sees. This file is compiled
 * once for each precision. */
#include "cuda/products.cuh"

/* The coefficients' scores are summed in the working precision, in the order of the path. */
SHARED void sum_scores(const tile_launch &a, char *own, uint32_t features, uint32_t snapshots,
                       bool first_ones, panels &p) {
  const observable_set &o = a.observer;
  const uint32_t dim = o.dim;
  quad *sums = quads_at(array_at(own, a.layout.score_sums)) + own_quad();
  double *shifts = reinterpret_cast<double *>(own + a.layout.shifts) + 4 * own_quad();
#pragma unroll 1
  for (uint32_t block = 0; block < features; block += STAGE) {
    const auto row_at = [&](uint32_t i) {
      const uint32_t feature = min(block + i, features - 1);
      return feature < dim ? IN_PRECISION(a.system.map.matrix) + feature * row_pitch(dim)
                           : IN_PRECISION(o.new_rows) + (feature - dim) * row_pitch(dim);
    };
    quad first[OWN], second[OWN];
    UNROLL
    for (uint32_t i = 0; i < OWN; i++) {
      const uint32_t feature = block + own_row(i);
      const bool begun = !first_ones && feature < dim;
      first[i] = begun ? sums[feature * TILE_QUADS] : quad{};
      second[i] = begun ? sums[(dim + feature) * TILE_QUADS] : quad{};
    }
#pragma unroll 1
    for (uint32_t k = 0; k < snapshots; k++) {
      quad z[OWN];
      project(row_at, features - block, dim, array_at(own, a.layout.snapshots) + k * dim * TILE, p,
              z);
      UNROLL
      for (uint32_t i = 0; i < OWN; i++) {
        const uint32_t feature = block + own_row(i), at = (k * o.features + feature) * TILE;
        if (feature >= features)
          continue;
        UNROLL
        for (uint32_t n = 0; n < 4; n++) {
          first[i].x[n] += z[i].x[n];
          second[i].x[n] += z[i].x[n] * z[i].x[n];
        }
        if (first_indicator(&o) < o.count)
          quads_at(array_at(own, a.layout.scores) + at)[own_quad()] = z[i];
        if (first_indicator(&o) == dim)
          continue;
        UNROLL
        for (uint32_t n = 0; n < 4; n++)
          shifts[at + n] = o.sd[feature] * z[i].x[n];
      }
    }
    UNROLL
    for (uint32_t i = 0; i < OWN; i++) {
      if (const uint32_t feature = block + own_row(i); feature < dim) {
        sums[feature * TILE_QUADS] = first[i];
        sums[(dim + feature) * TILE_QUADS] = second[i];
      }
    }
  }
}

SHARED void sum_others(const tile_launch &a, char *own, uint32_t snapshots, bool first_ones) {
  const size_t others = first_indicator(&a.observer) - a.system.dim;
  double *sums = reinterpret_cast<double *>(own + a.layout.other_sums) + lane();
  const double *shifts = reinterpret_cast<const double *>(own + a.layout.shifts) + lane();
  for (size_t number = cuda_warp(); number < others; number += CUDA_WARPS) {
    const observable f = a.observer.observables[a.system.dim + number];
    double first = first_ones ? 0 : sums[number * TILE];
    double second = first_ones ? 0 : sums[(others + number) * TILE];
#pragma unroll 1
    for (size_t k = 0; k < snapshots; k++) {
      const double value = observe(&a.observer, &f, shifts + k * a.observer.features * TILE, TILE);
      first += value;
      second += value * value;
    }
    sums[number * TILE] = first;
    sums[(others + number) * TILE] = second;
  }
}

/* The normal shadow's gradient along its own score is that score. */
SHARED void sum_cuts(const tile_launch &a, char *own, uint32_t snapshots, bool first_ones,
                     bool normal, panels &p) {
  const observable_set &o = a.observer;
  __shared__ cut_terms terms[STAGE];
  __shared__ uint32_t features[STAGE];
  quad *sums = quads_at(array_at(own, a.layout.indicator_sums)) + own_quad();
#pragma unroll 1
  for (uint32_t block = 0; block < o.cuts; block += STAGE) {
    const auto cut_at = [&](uint32_t i) { return min(block + i, o.cuts - 1); };
    const auto row_at = [&](uint32_t i) {
      return IN_PRECISION(o.cut_directions) + cut_at(i) * row_pitch(o.dim);
    };
    __syncthreads();
    if (const uint32_t i = threadIdx.x, cut = cut_at(i); i < STAGE) {
      terms[i] = terms_of_cut(&o.cut_shapes[cut], a.cut_points[cut], normal);
      features[i] = o.observables[first_indicator(&o) + cut].feature;
    }
    __syncthreads();
    quad below[OWN], density[OWN];
    UNROLL
    for (uint32_t i = 0; i < OWN; i++) {
      below[i] = first_ones ? quad{} : sums[cut_at(own_row(i)) * TILE_QUADS];
      density[i] = first_ones ? quad{} : sums[(o.cuts + cut_at(own_row(i))) * TILE_QUADS];
    }
#pragma unroll 1
    for (uint32_t k = 0; k < snapshots; k++) {
      quad pulls[OWN] = {};
      if (!normal)
        project(row_at, o.cuts - block, o.dim, array_at(own, a.layout.gradients) + k * o.dim * TILE,
                p, pulls);
      if (block + 4 * OWN * cuda_warp() >= o.cuts)
        continue;
      const quad *scores = quads_at(array_at(own, a.layout.scores) + k * o.features * TILE);
      UNROLL
      for (uint32_t i = 0; i < OWN; i++) {
        const quad score = scores[features[own_row(i)] * TILE_QUADS + own_quad()];
        UNROLL
        for (uint32_t n = 0; n < 4; n++) {
          const cut_value value =
              observe_cut(terms[own_row(i)], score.x[n], normal ? score.x[n] : pulls[i].x[n]);
          below[i].x[n] += value.below;
          density[i].x[n] += value.density;
        }
      }
    }
    __syncthreads();
    UNROLL
    for (uint32_t i = 0; i < OWN; i++) {
      if (const uint32_t cut = block + own_row(i); cut < o.cuts) {
        sums[cut * TILE_QUADS] = below[i];
        sums[(o.cuts + cut) * TILE_QUADS] = density[i];
      }
    }
  }
}

SHARED void sum_windows(const tile_launch &a, char *own, uint32_t snapshots, bool first_ones,
                        bool shadow) {
  for (size_t number = cuda_warp(); number < a.observer.windows; number += CUDA_WARPS) {
    const window_ruler ruler = ruler_of(&a.windows[number], shadow);
    const scalar *scores = array_at(own, a.layout.scores) +
                           (size_t)window_feature(&a.observer, number) * TILE + lane();
    scalar *sums = array_at(own, a.layout.indicator_sums) + number * WINDOW_POINTS * TILE + lane();
    scalar below[WINDOW_POINTS];
    UNROLL
    for (int point = 0; point < WINDOW_POINTS; point++)
      below[point] = first_ones ? 0 : sums[point * TILE];
#pragma unroll 1
    for (size_t k = 0; k < snapshots; k++) {
      const scalar score = scores[k * a.observer.features * TILE];
      UNROLL
      for (int point = 0; point < WINDOW_POINTS; point++)
        below[point] += below_point(ruler, score, point);
    }
    UNROLL
    for (int point = 0; point < WINDOW_POINTS; point++)
      sums[point * TILE] = below[point];
  }
}

/* Takes the same tasks as the launch before it, and observes the snapshots that they left. */
__global__ __launch_bounds__(TILE_THREADS, 2) void NAMED(score_tiles)(const tile_launch a) {
  __shared__ panels p;
  const tile_task task = a.tasks[blockIdx.x];
  const uint32_t before = observations_in(&a.plans[task.plan], task.run, task.first_turn);
  const uint32_t snapshots = observations_in(&a.plans[task.plan], task.run, task.end_turn) - before;
  char *own = a.arena + task.memory;
  if (!snapshots)
    return;
  sum_scores(a, own, task.number == WARPED_SHADOW ? a.system.dim : a.observer.features, snapshots,
             !before, p);
  __syncthreads();
  if (task.number == WARPED_SHADOW)
    return;
  sum_others(a, own, snapshots, !before);
  sum_cuts(a, own, snapshots, !before, task.number == NORMAL_SHADOW, p);
  sum_windows(a, own, snapshots, !before, task.number == NORMAL_SHADOW);
}

const void *NAMED(score_kernel)(void) { return reinterpret_cast<const void *>(NAMED(score_tiles)); }
