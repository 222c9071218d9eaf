/* The launches of this checkout's CUDA back end. */
#include "trace.h"

#include "base/pool.h"
#include "cuda/orders.h"

/* The back end gives each of its two streams an eighth of the memory. */
static tile_limits limits_on(card on, const tile_system *system, const observable_set *observer) {
  return choose_limits(system, observer, (card_facts){on.multiprocessors, 99 << 10, 64, true},
                       on.bytes / 8);
}

void pose_as(backend *seam, const backend *cuda) {
  seam->least_wave = cuda->least_wave;
  seam->costs = cuda->costs;
}

uint32_t kind_of_plan(const tile_plan *plan) {
  const bool features[] = {plan->split_step, plan->split_batch, plan->correction,
                           plan->shadow_alone, has_shadow(plan)};
  uint32_t kind = plan->precision;
  for (size_t k = 0; k < sizeof features / sizeof *features; k++)
    kind = 2 * kind + features[k];
  return kind;
}

typedef struct {
  FILE *out;
  const tile_limits *limits;
  const tile_job_list *job;
} tracing;

/* Of all a task's turns. A whole shadow takes its own gradient where it is observed. */
static block_work whole_task(const tracing *on, const tile_task *t) {
  const tile_plan *plan = &on->job->plans[t->plan];
  const double observations =
      observations_in(plan, t->run, t->end_turn) - observations_in(plan, t->run, t->first_turn);
  const double steps = (double)smaller(t->end_turn, run_steps(plan, t->run)) - t->first_turn;
  return (block_work){.moves = steps + !t->first_turn,
                      .passes = t->number == WHOLE_SHADOW ? observations : 0,
                      .gradients = t->gradients,
                      .rows = (double)t->gradients * rows_of(on->limits, plan, t),
                      .observations = observations};
}

/* A beat takes a task from one gradient to the next, which is an even share of its turns. */
static block_work one_beat(const tracing *on, const tile_task *t, uint32_t beat) {
  const block_work whole = whole_task(on, t);
  if (!t->gradients)
    return whole;
  return (block_work){.moves =
                          beat ? (whole.moves - !t->first_turn) / t->gradients : !t->first_turn,
                      .gradients = beat > 0,
                      .observations = beat ? whole.observations / t->gradients : 0};
}

static void add_slices(launch_writer *w, const tracing *on, const kernel_order *order,
                       const tile_launch *a) {
  const size_t windows =
      order->kind == KERNEL_SPARSE ? divide_up(a->system.dim, SPARSE_COLUMNS) : 1;
  for (size_t block = a->first_block; block < a->first_block + order->blocks; block++) {
    const tile_task *t = &order->tasks[a->lockstep.owners[block / windows]];
    const double rows = rows_of(on->limits, &on->job->plans[t->plan], t) - a->lockstep.exact;
    add_blocks(w, 1,
               (block_work){.rows = fmax(fmin(rows / t->slices - a->rows_done, a->most_rows), 0)});
  }
}

static block_work work_of(const tracing *on, const kernel_order *order, const tile_task *t,
                          uint32_t beat) {
  switch (order->kind) {
  case KERNEL_FUSED:
  case KERNEL_SPREAD:
    return whole_task(on, t);
  case KERNEL_LOCKSTEP:
    return one_beat(on, t, beat);
  case KERNEL_SCORE:
    return (block_work){.observations = whole_task(on, t).observations};
  default:
    return (block_work){.rows = order->kind == KERNEL_ADD ? t->slices : 0};
  }
}

static masga_status take_launch(void *context, const kernel_order *order, const tile_launch *a,
                                masga_error *error) {
  static const char *const kinds[TILE_KERNELS] = {"fused", "spread", "lockstep", "exact", "prior",
                                                  "dense", "sparse", "add",      "score"};
  (void)error;
  const tracing *on = context;
  if (!on->out)
    return MASGA_OK;
  char name[32];
  const bool half = order->precision == IN_HALF && order->kind != KERNEL_SCORE;
  snprintf(name, sizeof name, "%s%d", kinds[order->kind],
           order->precision == IN_DOUBLE ? 64 : 32 >> half);
  const size_t records = sizeof(float) * a->system.rows * a->system.stride;
  const size_t lockstep = on->job->bytes - on->job->chain_bytes;
  launch_writer w = begin_launch(
      on->out, name,
      order->kind == KERNEL_SCORE ? on->job->bytes
                                  : records + lockstep * order->task_count / on->job->chain_count);
  const bool sliced = order->kind == KERNEL_DENSE || order->kind == KERNEL_SPARSE;
  if (sliced)
    add_slices(&w, on, order, a);
  for (size_t k = 0; !sliced && k < order->task_count; k++)
    add_blocks(&w, order->blocks / order->task_count,
               work_of(on, order, &order->tasks[k], a->beat));
  end_launch(&w);
  return MASGA_OK;
}

static masga_status take_product(void *context, const product_order *o, masga_error *error) {
  (void)error;
  const tracing *on = context;
  if (on->out)
    fprintf(on->out, "product %d %d %zu %zu %zu\n", o->precise ? 64 : 32, TILE, o->to_rows,
            o->from_rows, o->count);
  return MASGA_OK;
}

static void trace_job(tracing on, tile_job_list *job, const tile_launch *common) {
  tile_round round;
  do {
    round = plan_round(on.limits, job);
    give_orders(on.limits, job, &round, common, &(order_taker){take_launch, take_product, &on},
                NULL);
    if (on.out)
      fprintf(on.out, "copy %zu\n%s", round.starts[ROUTES] * sizeof(tile_task),
              round.last ? "" : "wait\n");
  } while (!round.last);
  if (on.out)
    trace_moments(on.out, TILE_THREADS, job->tile_count * on.limits->observer->count,
                  (double)job->chain_count / (double)job->tile_count);
}

bool trace_wave(FILE *out, card on, const tile_system *system, const observable_set *observer,
                const tile_request *requests, size_t count) {
  const tile_limits limits = limits_on(on, system, observer);
  pool memory = {0};
  char *shared = POOL_RAW(&memory, char, limits.shared_offsets[SHARED_BLOCKS]);
  tile_place *places = POOL_RAW(&memory, tile_place, limits.max_tiles);
  char *arena = POOL_RAW(&memory, char, limits.arena_bytes); /* which is never touched */
  const bool allocated = !memory.failed;
  for (tile_deck deck = {requests, count, 0, SIZE_MAX}; allocated;) {
    tile_job_list job = job_in(&limits, shared, places);
    if (!deal_tiles(&limits, &deck, &job))
      break;
    trace_job(
        (tracing){out, &limits, &job}, &job,
        &(tile_launch){
            .system = *system, .tasks = job.tasks, .arena = arena, .lockstep.owners = job.owners});
  }
  pool_free(&memory);
  return allocated;
}
