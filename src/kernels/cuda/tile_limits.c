#include "cuda/tile_limits.h"

/* Enough blocks that the last few to finish matter little. */
enum { CHAINS_PER_MULTIPROCESSOR = 64, USUAL_SLICES = 4 };

/* A whole default path, unless its snapshots would take more than these numbers for each sample. */
enum { MAX_SNAPSHOTS = 24, SNAPSHOT_NUMBERS = 8192 };

/* Of a fused kernel's shared memory, what its own variables may take. */
enum { OWN_SHARED_BYTES = 1024 };

/* cuBLAS takes the exact rows if there are enough to pay for its launches, and no more than the
 * most. */
enum { LEAST_EXACT = 64, MOST_EXACT = 4096 };

/* An entry of a sparse row takes as long as this many coordinates of a dense one. */
enum { ENTRY_COORDINATES = 12 };

fused_layout lay_out_fused(const tile_system *system, tile_precision precision, uint32_t samples) {
  const bool half = precision == IN_HALF;
  const uint32_t point = (uint32_t)round_up(system->dim, FUSED_PADDING) * samples;
  const uint32_t rows = CHUNK * (half ? TENSOR_STAGES(samples) : 1);
  fused_layout at = {.sum = point,
                     .tape = 2 * point,
                     .pitch = half ? half_stride(system->dim) : system->stride + 4};
  at.copies = at.tape + tape_length(&system->map) * samples;
  at.residuals = at.copies + rows;
  at.staged = at.residuals + (half ? 0 : rows * samples);
  at.end = at.staged + rows * at.pitch;
  return at;
}

bool can_fuse(const tile_limits *limits, tile_precision precision, uint32_t samples) {
  const tile_system *system = limits->system;
  const bool known = precision == IN_HALF ? system->fits_half && limits->card.tensor_cores
                                          : precision == IN_SINGLE;
  return known && system->dim <= MAX_FUSED_DIM &&
         lay_out_fused(system, precision, samples).end * sizeof(float) + OWN_SHARED_BYTES <=
             limits->card.shared_bytes;
}

static bool fuses(const tile_limits *limits, tile_precision precision) {
  return can_fuse(limits, precision, USUAL_SAMPLES) || can_fuse(limits, precision, SPREAD_SAMPLES);
}

bool sparse_rows_pay(const tile_system *system) {
  const sparse_rows *sparse = &system->sparse;
  return sparse->extents && ENTRY_COORDINATES * sparse->count < (size_t)system->dim * system->rows;
}

/* A correction's few chains in float64 are spread further by slices than cuBLAS would spread them.
 */
lockstep_arrays shape_lockstep(const tile_limits *limits, const tile_plan *plan,
                               tile_precision precision) {
  const tile_system *system = limits->system;
  lockstep_arrays shape = {.tape_rows = tape_length(&system->map)};
  shape.sparse = precision == IN_SINGLE && sparse_rows_pay(system) &&
                 plan->heavy + plan->strata >= system->sparse.least_batch;
  if (!shape.sparse && plan->heavy >= LEAST_EXACT && !family_leading(system->family) &&
      !(precision == IN_DOUBLE && plan->correction))
    shape.exact = (uint32_t)smaller(plan->heavy, MOST_EXACT);
  shape.product_rows = shape.sparse ? system->dim : shape.exact;
  return shape;
}

/* Each has a sum of its own, so a wide table has fewer. */
uint32_t most_slices(const tile_system *system) {
  return (uint32_t)smaller(larger(8192 / system->dim, 8), 64);
}

size_t lockstep_bytes(const tile_limits *limits, const lockstep_arrays *shape, bool precise,
                      size_t slices) {
  const size_t rows = (2 + slices) * limits->system->dim + shape->tape_rows + shape->product_rows;
  return rows * TILE * (precise ? sizeof(double) : sizeof(float)) +
         round_up(MOST_LOCKSTEP_BLOCKS * sizeof(chain_cursor), 256);
}

static chain_layout lay_out_chain(const tile_limits *limits, size_t number_size) {
  const observable_set *o = limits->observer;
  const size_t dim = limits->system->dim, others = first_indicator(o) - dim;
  const size_t scores = (size_t)limits->snapshots * o->features * TILE;
  const size_t vector = dim * TILE * number_size;
  chain_layout at = {.s = 0, .v = vector, .score_sums = 2 * vector, .other_sums = 4 * vector};
  at.indicator_sums = at.other_sums + 2 * others * TILE * sizeof(double);
  at.scores = at.indicator_sums +
              (2 * (size_t)o->cuts + (size_t)o->windows * WINDOW_POINTS) * TILE * number_size;
  at.shifts = at.scores + (o->cuts || o->windows ? scores * number_size : 0);
  at.snapshots = at.shifts + (others ? scores * sizeof(double) : 0);
  at.gradients = at.snapshots + limits->snapshots * vector;
  at.end = at.gradients + (o->cuts ? limits->snapshots * vector : 0);
  return at;
}

/* The most that a chain in lockstep takes of the arena. */
static size_t chain_bytes(const tile_limits *limits, bool precise, size_t slices) {
  const tile_system *system = limits->system;
  const lockstep_arrays shape = {
      .tape_rows = tape_length(&system->map),
      .product_rows = (uint32_t)larger(system->dim, smaller(system->rows, MOST_EXACT))};
  return limits->layouts[precise].end + lockstep_bytes(limits, &shape, precise, slices);
}

/* Returns what a stream then takes of the device. */
static size_t make_room(tile_limits *limits, size_t chains) {
  const tile_system *system = limits->system;
  const bool single = system->records.single, precise = system->records.precise;
  const size_t slices = most_slices(system);
  const size_t usual_chain = single && limits->fuses_single
                                 ? limits->layouts[0].end
                                 : chain_bytes(limits, !single, USUAL_SLICES);
  const size_t largest_tile =
      MOST_TILE_CHAINS / 2 *
      (single * chain_bytes(limits, false, slices) + chain_bytes(limits, precise, slices));
  limits->arena_bytes = larger(chains * usual_chain, largest_tile);
  limits->max_chains = larger(chains, MOST_TILE_CHAINS);
  limits->max_tiles = larger(chains / 2, 1);
  limits->max_slices = USUAL_SLICES * chains + MOST_TILE_CHAINS * slices;
  const size_t results = limits->max_tiles * limits->observer->count;
  limits->sample_bytes = results * TILE * sizeof(difference);
  const size_t sizes[SHARED_ARRAYS] = {[SHARED_PLANS] = MAX_JOB_PLANS * sizeof(tile_plan),
                                       [SHARED_CHAINS] = limits->max_chains * sizeof(tile_task),
                                       [SHARED_RANGES] = limits->max_tiles * sizeof(task_range),
                                       [SHARED_TASKS] = limits->max_chains * sizeof(tile_task),
                                       [SHARED_OWNERS] = limits->max_slices * sizeof(uint32_t),
                                       [SHARED_BLOCKS] = results * sizeof(moments)};
  for (int array = 0; array < SHARED_ARRAYS; array++)
    limits->shared_offsets[array + 1] = limits->shared_offsets[array] + round_up(sizes[array], 256);
  return limits->arena_bytes + limits->sample_bytes + limits->shared_offsets[SHARED_ARRAYS];
}

tile_limits choose_limits(const tile_system *system, const observable_set *observer,
                          card_facts card, size_t spare_bytes) {
  tile_limits limits = {.system = system, .observer = observer, .card = card};
  limits.snapshots =
      (uint32_t)smaller(divide_up(SNAPSHOT_NUMBERS, observer->features), MAX_SNAPSHOTS);
  limits.layouts[0] = lay_out_chain(&limits, sizeof(float));
  limits.layouts[1] = lay_out_chain(&limits, sizeof(double));
  limits.fuses_half = fuses(&limits, IN_HALF);
  limits.fuses_single = fuses(&limits, IN_SINGLE);
  size_t chains = CHAINS_PER_MULTIPROCESSOR * card.multiprocessors;
  while ((make_room(&limits, chains) > spare_bytes ||
          limits.shared_offsets[SHARED_ARRAYS] > MOST_PINNED_BYTES) &&
         chains > 1)
    chains -= divide_up(chains, 16);
  return limits;
}

/* From bench/run gpu_model. A multiprocessor is worth so many of the cores that core_seconds
 * counts. The others are as in device_costs, and the same for every card, so that all get one plan.
 */
static const double CORES = 6, HALF_SHARE = 0.45, FREE_ROWS = 600;

device_costs costs_of_card(const tile_limits *limits) {
  const double cores = CORES * (double)limits->card.multiprocessors;
  return (device_costs){{cores, cores / (double)limits->card.float64_penalty},
                        limits->fuses_half ? HALF_SHARE : 0,
                        FREE_ROWS};
}
