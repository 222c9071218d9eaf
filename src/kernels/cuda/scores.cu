/* Observes the points that the warped chains passed, and sums what it sees. This file is compiled
 * once for each precision. */
#include "cuda/transport.cuh"

/* The coefficients' scores are summed in the working precision, in the order of the path. */
SHARED void sum_scores(const tile_launch &a, char *own, uint32_t features, uint32_t snapshots,
                       bool first_ones, panels &p) {
  scalar *sums = array_at(own, a.layout.score_sums);
  double *shifts = reinterpret_cast<double *>(own + a.layout.shifts);
#pragma unroll 1
  for (uint32_t block = 0; block < features; block += STAGE) {
    const uint32_t mine = block + cuda_warp() * OWN_ROWS;
    scalar first[OWN_ROWS], second[OWN_ROWS];
    UNROLL
    for (uint32_t i = 0; i < OWN_ROWS; i++) {
      const bool begun = !first_ones && mine + i < a.system.dim;
      first[i] = begun ? sums[(mine + i) * TILE + lane()] : 0;
      second[i] = begun ? sums[(a.system.dim + mine + i) * TILE + lane()] : 0;
    }
#pragma unroll 1
    for (uint32_t k = 0; k < snapshots; k++) {
      scalar z[OWN_ROWS];
      find_scores(a.system.map, a.observer, block, min((uint32_t)STAGE, features - block),
                  array_at(own, a.layout.snapshots) + k * a.system.dim * TILE,
                  k && a.system.dim <= PANEL, p, z);
      UNROLL
      for (uint32_t i = 0; i < OWN_ROWS; i++) {
        first[i] += z[i];
        second[i] += z[i] * z[i];
        const size_t at = ((size_t)k * a.observer.features + mine + i) * TILE + lane();
        if (first_indicator(&a.observer) > a.system.dim && mine + i < features)
          shifts[at] = a.observer.sd[mine + i] * z[i];
        if (first_indicator(&a.observer) < a.observer.count && mine + i < features)
          array_at(own, a.layout.scores)[at] = z[i];
      }
    }
    UNROLL
    for (uint32_t i = 0; i < OWN_ROWS; i++) {
      if (mine + i < a.system.dim) {
        sums[(mine + i) * TILE + lane()] = first[i];
        sums[(a.system.dim + mine + i) * TILE + lane()] = second[i];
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
  scalar *sums = array_at(own, a.layout.indicator_sums) + lane();
#pragma unroll 1
  for (uint32_t block = 0; block < o.cuts; block += STAGE) {
    const auto row_at = [&](uint32_t i) {
      return IN_PRECISION(o.cut_directions) + (block + i) * row_pitch(o.dim);
    };
#pragma unroll 1
    for (uint32_t k = 0; k < snapshots; k++) {
      scalar pulls[OWN_ROWS] = {};
      if (!normal)
        project(row_at, min((uint32_t)STAGE, o.cuts - block), o.dim,
                array_at(own, a.layout.gradients) + k * o.dim * TILE, k && o.dim <= PANEL, p,
                pulls);
      UNROLL
      for (uint32_t i = 0; i < OWN_ROWS; i++) {
        const uint32_t cut = block + cuda_warp() * OWN_ROWS + i;
        if (cut >= o.cuts)
          continue;
        const size_t feature = o.observables[first_indicator(&o) + cut].feature;
        const scalar score =
            array_at(own, a.layout.scores)[(k * o.features + feature) * TILE + lane()];
        const cut_value value =
            observe_cut(terms_of_cut(&o.cut_shapes[cut], a.cut_points[cut], normal), score,
                        normal ? score : pulls[i]);
        scalar &below = sums[cut * TILE], &density = sums[(o.cuts + cut) * TILE];
        below = value.below + (first_ones && !k ? 0 : below);
        density = value.density + (first_ones && !k ? 0 : density);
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
__global__ __launch_bounds__(TILE_THREADS, 1) void NAMED(score_tiles)(const tile_launch a) {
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
