/* Advances warped chains, and leaves the points that are to be observed. This file is compiled once
 * for each precision. */
#include "cuda/tile_rows.cuh"

namespace {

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

  /* Carries that copy to u. A shadow needs it only where it is observed. */
  __device__ __forceinline__ void carry_forward(bool observed) {
    if (!is_shadow(task.number) || (observed && task.number == WHOLE_SHADOW))
      transport_forward(&a.system.map, rows.u + lane(), tape());
    else if (observed && task.number == WARPED_SHADOW)
      warps_alone(&a.system.map, rows.u + lane(), tape());
  }

  __device__ __forceinline__ scalar *partial(uint32_t slice) const {
    return array_at(own, a.layout.partials) + (size_t)slice * a.system.dim * TILE;
  }

  __device__ __forceinline__ void add_partials(uint32_t first) {
    for (uint32_t at = threadIdx.x; at < a.system.dim * TILE; at += TILE_THREADS) {
      scalar total = 0;
      for (uint32_t slice = first; slice < first + task.slices; slice++)
        total += partial(slice)[at];
      rows.sum[at] = total;
    }
    __syncthreads();
  }

  /* Keeps the mean of a turn's gradients, of which `later` are still to come. The sum may have
   * taken the place of u, which is then put back. */
  __device__ __forceinline__ void keep_gradient(size_t snapshot, uint32_t count, uint32_t later) {
    scalar *kept = array_at(own, a.layout.gradients) + snapshot;
    for (uint32_t at = threadIdx.x; at < a.system.dim * TILE; at += TILE_THREADS) {
      kept[at] = later + 1 == count ? rows.sum[at] : K(0.5) * (kept[at] + rows.sum[at]);
      if (later)
        rows.u[at] = array_at(own, a.layout.snapshots)[snapshot + at];
    }
    __syncthreads();
  }

  __device__ __forceinline__ void keep_own_gradient(size_t snapshot) {
    scalar *kept = array_at(own, a.layout.gradients) + snapshot;
    copy_across(kept, rows.s, a.system.dim);
    __syncthreads();
    transport_own_gradient(&a.system.map, kept + lane(), tape());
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
    if (!rows_type::IN_ARENA && task.end_turn < run_turns(&plan, task.run)) {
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
    const uint32_t from = slicing ? task.slice % task.slices * a.slice_rows : 0;
    const uint32_t to = slicing ? min(from + a.slice_rows, count) : count;
    size_t snapshot = 0;
    if (rows_type::IN_ARENA && slicing)
      rows.sum = partial(task.slice);
    if (!task.fresh)
      restore();
      /* The start counts as a turn before the first, so that the code of `move` is here only once.
       */
#pragma unroll 1
    for (uint32_t next = task.first_turn + !task.fresh; next <= task.end_turn; next++) {
      const uint32_t turn = next - 1, left = steps - next;
      const bool observed = next && !slicing && observes(&plan, task.run, turn);
      const uint32_t gradients =
          next && !shadow ? gradients_in_turn(&plan, &chain, task.run, turn) : 0;
      if (observed) {
        copy_across(array_at(own, a.layout.snapshots) + snapshot, rows.u, a.system.dim);
        __syncthreads();
      }
#pragma unroll 1
      for (uint32_t later = slicing ? task.slice / task.slices + 1 : gradients; later-- > 0;) {
        if (task.slices && !slicing)
          add_partials(later * task.slices);
        else
          rows.sum_rows({a, plan, chain, task.tile, kick_rows(&chain, left) - later}, from, to,
                        to == count);
        if (slicing) {
          if (!rows_type::IN_ARENA)
            copy_across(partial(task.slice), rows.sum, a.system.dim);
          return;
        }
        if (observed && plan.forces)
          keep_gradient(snapshot, gradients, later);
      }
      if (observed && plan.forces && task.number == WHOLE_SHADOW)
        keep_own_gradient(snapshot);
      snapshot += observed ? a.system.dim * TILE : 0;
      if (next > steps)
        return;
      move(!next, left, gradients ? K(kick_length(&plan, &chain, turn)) : 0);
      carry_forward(observes(&plan, task.run, next));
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
