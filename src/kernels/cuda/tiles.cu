/* The warped chain: one kernel advances chains, and another maps the points that they passed to
 * scores and sums those. This file is compiled once for each precision. */
#include "cuda/tile_rows.cuh"
#include "cuda/transport.cuh"

namespace {

SHARED scalar *array_at(char *own, size_t offset) {
  return reinterpret_cast<scalar *>(own + offset);
}

SHARED void copy_across(scalar *to, const scalar *from, uint32_t dim) {
  for (uint32_t at = threadIdx.x; at < dim * TILE; at += TILE_THREADS)
    to[at] = from[at];
}

/* One block's task. Each thread moves its own sample in every fourth pair of coordinates. */
template <class rows_type> struct walker {
  const tile_launch &a;
  const tile_task task;
  const tile_plan &plan;
  char *own;
  rows_type rows;

  __device__ __forceinline__ scalar *tape() const { return array_at(own, a.layout.tape) + lane(); }

  __device__ __forceinline__ void draw(uint32_t stream, uint32_t step, uint32_t pair,
                                       scalar z[4]) const {
    const uint64_t sample = task.tile * TILE + lane();
    uint32_t w[4];
    random_words(plan.seed, pair, step, (uint32_t)sample, stream_word(plan.tag, stream, sample), w);
    normals_from_words(w, z);
  }

  /* With `starting`, draws the start. Otherwise kicks by `length`, if that is not 0, and follows
   * the flow. Either way it leaves a copy of the new s in u. */
  __device__ __forceinline__ void move(bool starting, uint32_t left, scalar length) {
    const flow_terms flow = flow_of(&plan);
    const bool shadow = is_shadow(task.number);
    const scalar *start =
        IN_PRECISION(a.system.starts) + start_of_run(&plan, task.run, a.system.dim);
    if (length > 0)
      transport_backward(&a.system.map, rows.sum + lane(), tape());
#pragma unroll 1
    for (uint32_t pair = cuda_warp(); 2 * pair < a.system.dim; pair += CUDA_WARPS) {
      scalar z[4];
      draw(starting ? (uint32_t)STREAM_START : (uint32_t)STREAM_NOISE, left, pair, z);
#pragma unroll 1
      for (uint32_t j = 2 * pair; j < min(2 * pair + 2, a.system.dim); j++) {
        const uint32_t at = j * TILE + lane();
        const scalar z0 = j & 1 ? z[2] : z[0], z1 = j & 1 ? z[3] : z[1];
        scalar s = z0, v = z1;
        if (starting && !shadow)
          s = start[j] + K(plan.start_spread) * z0;
        if (!starting) {
          s = rows.s[at];
          v = rows.v[at];
          if (length > 0)
            v = kicked(v, length, rows.sum[at] - s);
          follow_flow(&flow, z0, z1, &s, &v);
        }
        rows.s[at] = rows.u[at] = s;
        rows.v[at] = v;
      }
    }
    __syncthreads();
  }

  /* Carries that copy to u, and copies the result to `snapshot` if that is not NULL. */
  __device__ __forceinline__ void carry_forward(scalar *snapshot) {
    if (!is_shadow(task.number))
      transport_forward(&a.system.map, rows.u + lane(), tape());
    else if (snapshot && task.number == WARPED_SHADOW)
      shadow_forward(&a.system.map, rows.u + lane(), tape());
    if (snapshot) {
      copy_across(snapshot, rows.u, a.system.dim);
      __syncthreads();
    }
  }

  __device__ __forceinline__ scalar *partial(uint32_t slice) const {
    return array_at(own, a.layout.partials) + (size_t)slice * a.system.dim * TILE;
  }

  __device__ __forceinline__ void add_partials() {
    for (uint32_t at = threadIdx.x; at < a.system.dim * TILE; at += TILE_THREADS) {
      scalar total = 0;
      for (uint32_t slice = 0; slice < task.slices; slice++)
        total += partial(slice)[at];
      rows.sum[at] = total;
    }
    __syncthreads();
  }

  __device__ __forceinline__ void restore() {
    if (!rows_type::IN_ARENA) {
      copy_across(rows.s, array_at(own, a.layout.s), a.system.dim);
      copy_across(rows.v, array_at(own, a.layout.v), a.system.dim);
      copy_across(rows.u, array_at(own, a.layout.u), a.system.dim);
      __syncthreads();
    }
  }

  __device__ __forceinline__ void save() {
    if (!rows_type::IN_ARENA && task.end_step < run_steps(&plan, task.run)) {
      copy_across(array_at(own, a.layout.s), rows.s, a.system.dim);
      copy_across(array_at(own, a.layout.v), rows.v, a.system.dim);
      copy_across(array_at(own, a.layout.u), rows.u, a.system.dim);
    }
  }

  __device__ __forceinline__ void run() {
    const uint32_t steps = run_steps(&plan, task.run);
    const bool shadow = is_shadow(task.number), slicing = task.kind == TASK_SLICE;
    const tile_chain chain =
        chain_of_tile(&plan, a.system.rows, task.run, shadow ? 0 : task.number);
    const uint32_t count = chain.all + (chain.end - chain.first);
    const uint32_t from = slicing ? task.slice * a.slice_rows : 0;
    const uint32_t to = slicing ? min(from + a.slice_rows, count) : count;
    scalar *snapshot = array_at(own, a.layout.snapshots);
    if (rows_type::IN_ARENA && slicing)
      rows.sum = partial(task.slice);
    if (!task.fresh)
      restore();
      /* The start counts as a step before the first, so that the code of `move` is here only once.
       */
#pragma unroll 1
    for (uint32_t next = task.first_step + !task.fresh; next <= task.end_step; next++) {
      const uint32_t left = steps - next;
      const scalar length = next && !shadow ? K(kick_length(&plan, &chain, next - 1)) : 0;
      if (length > 0 && task.slices && !slicing)
        add_partials();
      else if (length > 0)
        rows.sum_rows({a, plan, chain, task.tile, kick_rows(&chain, left)}, from, to, to == count);
      if (slicing) {
        if (!rows_type::IN_ARENA)
          copy_across(partial(task.slice), rows.sum, a.system.dim);
        return;
      }
      const bool observed = next && observed_after(&plan, left);
      move(!next, left, length);
      carry_forward(observed ? snapshot : nullptr);
      snapshot += observed ? a.system.dim * TILE : 0;
    }
    save();
  }
};

} // namespace

template <class rows_type>
__global__ __launch_bounds__(TILE_THREADS, 1) void NAMED(advance_tiles)(const tile_launch a) {
  __shared__ typename rows_type::storage shared;
  const tile_task task = a.tasks[blockIdx.x];
  char *own = a.arena + task.memory;
  walker<rows_type>{a, task, a.plans[task.plan], own, rows_type(shared, own, a.layout)}.run();
}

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
        if (first_window_point(&a.observer) > a.system.dim && mine + i < features)
          shifts[at] = a.observer.sd[mine + i] * z[i];
        if (a.observer.windows && mine + i < features)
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
  const size_t others = first_window_point(&a.observer) - a.system.dim;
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

SHARED void sum_windows(const tile_launch &a, char *own, uint32_t snapshots, bool first_ones,
                        bool shadow) {
  for (size_t number = cuda_warp(); number < a.observer.windows; number += CUDA_WARPS) {
    const window_ruler ruler = ruler_of(&a.windows[number], shadow);
    const scalar *scores = array_at(own, a.layout.scores) +
                           (size_t)window_feature(&a.observer, number) * TILE + lane();
    scalar *sums = array_at(own, a.layout.window_sums) + number * WINDOW_POINTS * TILE + lane();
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
  const uint32_t before = observations_in(&a.plans[task.plan], task.run, task.first_step);
  const uint32_t snapshots = observations_in(&a.plans[task.plan], task.run, task.end_step) - before;
  char *own = a.arena + task.memory;
  if (!snapshots)
    return;
  sum_scores(a, own, task.number == WARPED_SHADOW ? a.system.dim : a.observer.features, snapshots,
             !before, p);
  __syncthreads();
  if (task.number == WARPED_SHADOW)
    return;
  sum_others(a, own, snapshots, !before);
  sum_windows(a, own, snapshots, !before, task.number == NORMAL_SHADOW);
}

template <class rows_type> static const void *kernel_of() {
  return reinterpret_cast<const void *>(NAMED(advance_tiles) < rows_type >);
}

#ifdef SINGLE_PRECISION
/* Leading parameters take registers, which leaves room for fewer coordinates. */
template <family_kind family, int leading> static const void *narrow_kernel(uint32_t dim) {
  if constexpr (leading) {
    return dim <= 32 ? kernel_of<narrow_rows<family, 32>>() : kernel_of<wide_rows>();
  } else {
    if (dim <= 16)
      return kernel_of<narrow_rows<family, 16>>();
    if (dim <= 32)
      return kernel_of<narrow_rows<family, 32>>();
    return dim <= 56 ? kernel_of<narrow_rows<family, 56>>()
                     : kernel_of<narrow_rows<family, MAX_NARROW_TILE>>();
  }
}
#endif

const void *NAMED(tile_kernel)([[maybe_unused]] family_kind family, [[maybe_unused]] uint32_t dim) {
#ifdef SINGLE_PRECISION
#define NARROW(name)                                                                               \
  if (family == FAMILY_##name && dim <= MAX_NARROW_TILE)                                           \
    return narrow_kernel<FAMILY_##name, name##_leading>(dim);
  EACH_FAMILY(NARROW)
#endif
  return kernel_of<wide_rows>();
}

const void *NAMED(score_kernel)(void) { return reinterpret_cast<const void *>(NAMED(score_tiles)); }
