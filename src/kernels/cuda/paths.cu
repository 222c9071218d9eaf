/* The fused kernel: it advances all the chains of a sample in registers, through many steps. No row
 * index or normal is ever stored. This file is compiled once for each precision.
 *
 * Registers cannot be indexed at run time, so the chains take turns in fixed places: along each
 * axis, place 1 holds the antithetic chain that the present rows feed, and place 2 the other. They
 * swap after each half of a batch, and after each step. */
#include "cuda/lanes.cuh"

namespace {

/* `alone` is one thread to a sample, for up to eight coefficients. */
template <bool split_batch, bool split_step, bool alone> struct walker {
  static constexpr int BATCH_ROLES = split_batch ? 3 : 1, STEP_ROLES = split_step ? 3 : 1;
  static constexpr int BATCH_FED = split_batch ? 2 : 1, STEP_FED = split_step ? 2 : 1;

  const path_launch &a;
  place at;
  uint64_t sample;
  record_reader reader;
  slice constant, diagonal;
  slice u[BATCH_ROLES][STEP_ROLES];
  slice spare; /* the shadow chain, or the noise of a coarse step */
  slice sum[BATCH_FED][STEP_FED];

  __device__ __forceinline__ uint32_t pitch() const { return LANE_NUMBERS * at.shape.lanes; }

  __device__ __forceinline__ slice vector(int which) const {
    return load_slice(at, static_cast<const scalar *>(a.vectors) + which * pitch());
  }

  /* Drawn rows feed the halves, and the whole-batch chains unless those are exact. Without halves,
   * an exact path draws none. */
  __device__ __forceinline__ bool feeds(int role, bool all_rows) const {
    if (!split_batch)
      return true;
    return role == ROLE_FINE ? all_rows == a.path.exact : !all_rows;
  }

  __device__ __forceinline__ scalar outcome(uint32_t row) const {
    return system_reads_outcome(&a.system)
               ? read_quad(reader, reader.scalars - sizeof(quad), row).x[0]
               : 0;
  }

  __device__ __forceinline__ void feed_row(uint32_t row, bool all_rows) {
    const quad scalars = read_quad(reader, reader.scalars, row);
    const scalar *record = address_in_row(reader, reader.first, row);
    const scalar weight = all_rows ? 1 : scalars.x[RECORD_WEIGHT];
    const bool mixture = a.system.rows == ROWS_MIXTURE;
    const slice w = mixture ? slice{} : load_slice(at, record);
    UNROLL
    for (int b = 0; b < BATCH_FED; b++) {
      UNROLL
      for (int s = 0; s < STEP_FED; s++) {
        if (!feeds(b, all_rows))
          continue;
        if (!mixture) {
          add_scaled(sum[b][s],
                     weight * system_residual(&a.system, scalars.x, outcome(row), dot(w, u[b][s])),
                     w);
          continue;
        }
        const mixture_point point = mixture_at(&a.system.mixture, u[b][s].x[0], u[b][s].x[1]);
#pragma unroll 1
        for (uint32_t cell = 0; cell < a.system.width; cell++)
          mixture_add_gradient(&a.system.mixture, __ldg(record + cell), weight, point,
                               &sum[b][s].x[0], &sum[b][s].x[1]);
      }
    }
  }

  /* Four rows at once: their dot products share a butterfly, and a lane evaluates one residual. */
  __device__ __forceinline__ void feed_four(const uint32_t rows[4], bool counts) {
    slice w[4];
    UNROLL
    for (int i = 0; i < 4; i++)
      w[i] = read_record(reader, rows[i]);
    const bool odd = at.lane & 1;
    const uint32_t own = at.lane & 2 ? (odd ? rows[3] : rows[2]) : (odd ? rows[1] : rows[0]);
    const quad scalars = read_quad(reader, reader.scalars, own);
    UNROLL
    for (int b = 0; b < BATCH_FED; b++) {
      UNROLL
      for (int s = 0; s < STEP_FED; s++) {
        if (!feeds(b, false))
          continue;
        const scalar partial[4] = {dot(w[0], u[b][s]), dot(w[1], u[b][s]), dot(w[2], u[b][s]),
                                   dot(w[3], u[b][s])};
        const scalar residual =
            scalars.x[RECORD_WEIGHT] *
            system_residual(&a.system, scalars.x, outcome(own), sum_four(at, partial));
        UNROLL
        for (int i = 0; i < 4; i++)
          add_scaled(sum[b][s], from_quad(counts ? residual : 0, i), w[i]);
      }
    }
  }

  __device__ __forceinline__ bool takes(uint32_t phase) const { return !a.to || phase == a.phase; }
  __device__ __forceinline__ uint32_t piece_end(uint32_t size) const {
    return a.to ? min(a.to, size) : size;
  }

  __device__ __forceinline__ void move_piece_sums(bool storing) {
    slice *own =
        static_cast<slice *>(a.piece_sums) + 4 * (size_t)(blockIdx.x * blockDim.x + threadIdx.x);
    UNROLL
    for (int k = 0; k < BATCH_FED * STEP_FED; k++) {
      if (storing)
        own[k] = sum[k / STEP_FED][k % STEP_FED];
      else
        sum[k / STEP_FED][k % STEP_FED] = own[k];
    }
  }

  /* Each lane of a team draws a quad of rows, and the team then goes through them. */
  __device__ __forceinline__ void feed_part(uint32_t step, uint32_t part) {
    const uint32_t team = min(at.shape.lanes, (uint32_t)CUDA_WARP_SIZE), size = a.path.part_size;
#pragma unroll 1
    for (uint32_t done = a.from / 4; 4 * done < piece_end(size); done += team * at.shape.replicas) {
      const uint32_t first = done + at.replica * team;
      const uint32_t own = first + (at.lane & (team - 1));
      uint32_t drawn[4] = {0, 0, 0, 0};
      if (4 * own < size)
        draw_rows(&a.system.source, &a.path, sample, step, part, own, drawn);
      /* The turns that the whole block takes, and those in which this lane's row is a real one. */
      const uint32_t turns =
          alone ? min(4U, size - min(size, 4 * first)) : min(team, (size + 3) / 4 - done);
      const int own_turns = (int)((size + 3 - (at.lane & 3)) / 4 - first);
      /* Tested against `turns`, the loop would work that out afresh at every turn. */
#pragma unroll 1
      for (uint32_t k = 0, left = turns; left; k++, left--) {
        if constexpr (alone) {
          feed_row(drawn[0], false);
          drawn[0] = drawn[1];
          drawn[1] = drawn[2];
          drawn[2] = drawn[3];
        } else {
          uint32_t rows[4];
          UNROLL
          for (int i = 0; i < 4; i++)
            rows[i] = __shfl_sync(ALL_LANES, drawn[i], k, team);
          feed_four(rows, (int)k < own_turns);
        }
      }
    }
  }

  /* The drift of the chains that were just fed; their noise comes at the end of the step. */
  __device__ __forceinline__ void descend(int b, scalar scale, bool shared_batch) {
    UNROLL
    for (int s = 0; s < STEP_FED; s++) {
      if (shared_batch)
        sum_replicas(at, sum[b][s]);
      slice gradient = constant;
      add_scaled(gradient, scale, sum[b][s]);
      if (alone && a.system.mixture.fold.on)
        fold_gradient(&a.system.mixture.fold, u[b][s].x[0], u[b][s].x[1], &gradient.x[0],
                      &gradient.x[1]);
      if (a.system.term.direction) {
        const slice direction = vector(VECTOR_DIRECTION);
        scalar t = dot(direction, u[b][s]);
        sum_across<1>(&t, 1, at.shape.lanes);
        add_scaled(gradient, prior_term_pull(&a.system.term, t), direction);
      }
      UNROLL
      for (int i = 0; i < LANE_NUMBERS; i++)
        gradient.x[i] += diagonal.x[i] * u[b][s].x[i];
      add_live(at, u[b][s], s == ROLE_FINE ? -K(a.path.gain) : -K(a.path.coarse_gain), gradient);
      sum[b][s] = {};
    }
  }

  __device__ __forceinline__ void add_noise(uint32_t step, uint32_t parity) {
    slice z = {};
    draw_normals(&a.path, sample, step, at.lane, z.x);
    if (at.quads > at.shape.lanes)
      draw_normals(&a.path, sample, step, at.lane + at.shape.lanes, z.x + 4);
    const scalar size = K(a.path.noise);
    if (split_step && !parity)
      spare = {};
    if (!split_step && !split_batch)
      add_scaled(spare, -K(a.path.gain), slice(spare));
    add_live(at, spare, split_step && !parity ? K(a.path.carry) * size : size, z);
    UNROLL
    for (int b = 0; b < BATCH_ROLES; b++) {
      add_live(at, u[b][ROLE_FINE], size, z);
      if constexpr (split_step) {
        add_scaled(u[b][ROLE_FIRST], parity, spare);
        add_scaled(u[b][ROLE_SECOND], parity, spare);
        swap_slices(u[b][ROLE_FIRST], u[b][ROLE_SECOND]);
      }
    }
  }

  /* `number` is the sample's place in the launch, or that of another if it is only padding. */
  __device__ __forceinline__ void advance(uint32_t number) {
    const uint32_t steps = a.path.steps >> a.run;
    const scalar whole_scale = K(gradient_scale(&a.path, a.system.exact_weight, ROLE_FINE));
    const scalar half_scale = split_batch ? K(gradient_scale(&a.path, 0, ROLE_FIRST)) : 0;
#pragma unroll 1
    for (uint32_t step = a.first_step; step < a.end_step; step++) {
#pragma unroll 1
      for (uint32_t part = 0; part < a.path.parts; part++) {
        if (!takes(part))
          continue;
        feed_part(steps - 1 - step, part);
        if (piece_end(a.path.part_size) < a.path.part_size)
          return;
        if constexpr (split_batch) {
          descend(ROLE_FIRST, half_scale, true);
          UNROLL
          for (int s = 0; s < STEP_ROLES; s++)
            swap_slices(u[ROLE_FIRST][s], u[ROLE_SECOND][s]);
        }
      }
      if (!takes(a.path.parts))
        return;
      if (a.path.exact && alone) {
#pragma unroll 1
        for (uint32_t row = a.from + at.replica; row < piece_end(a.system.source.rows);
             row += at.shape.replicas)
          feed_row(row, true);
        if (piece_end(a.system.source.rows) < a.system.source.rows)
          return;
      } else if (a.path.exact) {
        UNROLL
        for (int s = 0; s < STEP_FED; s++)
          sum[ROLE_FINE][s] = load_slice(at, static_cast<const scalar *>(a.exact_sums) +
                                                 (2 * (size_t)number + s) * pitch());
      }
      descend(ROLE_FINE, whole_scale, alone || !a.path.exact);
      add_noise(steps - 1 - step, step & 1);
    }
  }

  /* Chain k, or the spare slice after the last. */
  __device__ __forceinline__ slice &slot(int k) {
    return k == BATCH_ROLES * STEP_ROLES ? spare : u[k / STEP_ROLES][k % STEP_ROLES];
  }

  __device__ __forceinline__ void write_end(const slice &s, double *end) const {
    UNROLL
    for (int i = 0; i < LANE_NUMBERS; i++) {
      const uint32_t j = 4 * (at.lane + i / 4 * at.shape.lanes) + i % 4;
      if (j < a.system.dim)
        end[j] = s.x[i];
    }
  }

  __device__ __forceinline__ void run(uint32_t number) {
    constexpr int CHAINS = BATCH_ROLES * STEP_ROLES;
    const bool active = number < a.count;
    scalar *state = static_cast<scalar *>(a.state) + (size_t)number * (CHAINS + 1) * pitch();
    const slice start = vector(VECTOR_START);
    constant = vector(VECTOR_CONSTANT);
    diagonal = vector(VECTOR_DIAGONAL);
    UNROLL
    for (int k = 0; k <= CHAINS; k++)
      slot(k) = active && (a.first_step || a.phase || a.from)
                    ? restore_slice(at, state + k * pitch())
                : k < CHAINS ? start
                             : slice{};
    if (a.phase || a.from)
      move_piece_sums(false);
    advance(active ? number : 0);
    if (a.to)
      move_piece_sums(true);
    if (!active || at.replica)
      return;
    const bool ends_step =
        takes(a.path.parts) && (!a.to || !a.path.exact || !alone || a.to >= a.system.source.rows);
    double *ends = a.ends + ((size_t)number * end_count(&a.path) + a.run * CHAINS) * a.system.dim;
    UNROLL
    for (int k = 0; k <= CHAINS; k++) {
      if (a.end_step < a.path.steps >> a.run || !ends_step)
        store_slice(at, slot(k), state + k * pitch());
      else if (k < CHAINS || (CHAINS == 1 && a.path.shadow))
        write_end(slot(k), ends + k * a.system.dim);
    }
  }
};

} // namespace

template <bool split_batch, bool split_step, bool alone>
__global__ __launch_bounds__(MAX_THREADS, 1) void NAMED(advance_paths)(const path_launch a) {
  const sample_shape shape = {alone ? 1 : a.shape.lanes, a.shape.replicas};
  const uint32_t thread = blockIdx.x * blockDim.x + threadIdx.x, group = thread / shape.lanes;
  const place at = {shape, thread % shape.lanes, group % shape.replicas, (a.system.dim + 3) / 4};
  walker<split_batch, split_step, alone> w = {a, at, a.first + group / shape.replicas,
                                              make_reader(at, a.records, a.system.stride)};
  w.run(group / shape.replicas);
}

__global__ void NAMED(find_residuals)(const residual_launch a) {
  const uint32_t at = blockIdx.x * blockDim.x + threadIdx.x;
  if (at >= a.rows * a.columns)
    return;
  const scalar *end =
      static_cast<const scalar *>(a.records) + (size_t)(at % a.rows + 1) * a.system.stride;
  const scalar outcome = system_reads_outcome(&a.system) ? end[-RECORD_OUTCOME] : 0;
  scalar *entry = static_cast<scalar *>(a.matrix) + at;
  *entry = system_residual(&a.system, load_quad(end - RECORD_SCALARS).x, outcome, *entry);
}

template <bool alone> static const void *pick(bool split_batch, bool split_step) {
  void (*const kernels[2][2])(path_launch) = {
      {NAMED(advance_paths) < false, false, alone >, NAMED(advance_paths) < false, true, alone > },
      {NAMED(advance_paths) < true, false, alone >, NAMED(advance_paths) < true, true, alone > }};
  return reinterpret_cast<const void *>(kernels[split_batch][split_step]);
}

const void *NAMED(path_kernel)(bool split_batch, bool split_step, bool alone) {
  return alone ? pick<true>(split_batch, split_step) : pick<false>(split_batch, split_step);
}

const void *NAMED(residual_kernel)(void) {
  return reinterpret_cast<const void *>(NAMED(find_residuals));
}
