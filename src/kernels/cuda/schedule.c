#include "cuda/schedule.h"

#include <stdlib.h>

/* A step's normals and transport count as this many rows. */
static const double STEP_ROWS = 256;

/* A chain with more rows in a gradient goes in lockstep, where more blocks share them. */
enum { MOST_FUSED_ROWS = 8192 };

/* A slice has at most this many rows, and a chain has one for every so many steps of its path: a
 * longer path has fewer tiles beside it. */
enum { SLICE_ROWS = 1024, SLICE_STEPS = 64 };

tile_job_list job_in(const tile_limits *limits, char *shared, tile_place *places) {
  const size_t *at = limits->shared_offsets;
  return (tile_job_list){.plans = (void *)(shared + at[SHARED_PLANS]),
                         .chains = (void *)(shared + at[SHARED_CHAINS]),
                         .ranges = (void *)(shared + at[SHARED_RANGES]),
                         .places = places,
                         .tasks = (void *)(shared + at[SHARED_TASKS]),
                         .owners = (void *)(shared + at[SHARED_OWNERS])};
}

static tile_chain chain_of(const tile_limits *limits, const tile_plan *plan, const tile_task *t) {
  return chain_of_tile(plan, limits->system->rows, t->run, t->number);
}

uint32_t rows_of(const tile_limits *limits, const tile_plan *plan, const tile_task *chain) {
  if (is_shadow(chain->number))
    return 0;
  const tile_chain c = chain_of(limits, plan, chain);
  return c.all + (c.end - c.first);
}

double numbers_of(const tile_limits *limits, tile_precision precision, double rows) {
  const size_t penalty = precision == IN_DOUBLE ? limits->card.float64_penalty : 1;
  return rows * (double)(round_up(limits->system->dim, 16) * penalty);
}

static tile_route route_of(const tile_limits *limits, const tile_plan *plan, const tile_task *t) {
  if (t->precision == IN_DOUBLE)
    return plan->correction ? LOCKSTEP_CORRECTION : LOCKSTEP_DOUBLE;
  if (t->precision == IN_HALF)
    return FUSED_HALF;
  return limits->fuses_single && rows_of(limits, plan, t) <= MOST_FUSED_ROWS ? FUSED_SINGLE
                                                                             : LOCKSTEP_SINGLE;
}

static uint32_t count_slices(const tile_limits *limits, const tile_plan *plan, const tile_task *t,
                             uint32_t exact) {
  if (is_shadow(t->number))
    return 0;
  const bool precise = t->precision == IN_DOUBLE;
  const size_t rows = rows_of(limits, plan, t) - exact;
  const size_t stages = divide_up(rows, precise ? DOUBLE_STAGE : SINGLE_STAGE);
  const size_t wanted = precise && plan->correction
                            ? stages
                            : larger(divide_up(rows, SLICE_ROWS), run_steps(plan, 0) / SLICE_STEPS);
  return (uint32_t)smaller(smaller(wanted, stages), most_slices(limits->system));
}

/* What a job's chains take. */
typedef struct {
  size_t chain_bytes, lockstep_bytes, slices;
} room;

static void take_room(const tile_limits *limits, const tile_plan *plan, tile_task *t, room *used) {
  const bool precise = t->precision == IN_DOUBLE;
  t->memory = used->chain_bytes;
  used->chain_bytes += limits->layouts[precise].end;
  if (route_of(limits, plan, t) < LOCKSTEP_SINGLE)
    return;
  const lockstep_arrays shape = shape_lockstep(limits, plan, t->precision);
  t->slices = count_slices(limits, plan, t, shape.exact);
  used->lockstep_bytes += lockstep_bytes(limits, &shape, precise, t->slices);
  used->slices += t->slices;
}

/* Lists the chains of one tile at `out`, and adds what they take. Returns how many there are. */
static size_t list_chains(const tile_limits *limits, const tile_plan *plan, tile_task like,
                          room *used, tile_task *out) {
  const bool others = limits->observer->count > limits->system->dim;
  const uint32_t kicked = tile_chains(plan), first_shadow = WHOLE_SHADOW + !plan->whole_shadow;
  const uint32_t shadows = (plan->whole_shadow != 0) + (plan->known_shadow ? 1U + others : 0);
  size_t count = 0;
  for (uint32_t pass = 0; pass <= plan->correction; pass++) {
    for (uint32_t k = 0; k < plan->runs * kicked + shadows; k++) {
      tile_task *t = &out[count++];
      *t = like;
      t->precision = pass ? lowest_precision(plan) : plan->precision;
      t->run = k < plan->runs * kicked ? k / kicked : 0;
      t->number = k < plan->runs * kicked ? k % kicked : first_shadow + k - kicked;
      t->share = (pass ? -1.0 : 1.0) / plan->observations;
      t->weight = t->share * (t->number > WHOLE_SHADOW    ? plan->known_shadow
                              : t->number == WHOLE_SHADOW ? plan->whole_shadow
                                                          : chain_of(limits, plan, t).weight);
      take_room(limits, plan, t, used);
    }
  }
  return count;
}

bool deal_tiles(const tile_limits *limits, tile_deck *deck, tile_job_list *job) {
  room used = {0};
  job->plan_count = job->chain_count = job->tile_count = 0;
  while (deck->count && job->tile_count < smaller(limits->max_tiles, deck->share)) {
    const tile_request *s = &deck->requests[deck->count - 1];
    if (deck->dealt == s->count) {
      deck->count--;
      deck->dealt = 0;
      continue;
    }
    const bool new_plan = !job->tile_count || job->places[job->tile_count - 1].request != s;
    const tile_task like = {.tile = s->first + deck->dealt,
                            .plan = (uint32_t)job->plan_count - !new_plan};
    tile_task chains[MOST_TILE_CHAINS];
    const size_t count = list_chains(limits, &s->plan, like, &used, chains);
    if (used.chain_bytes + used.lockstep_bytes > limits->arena_bytes ||
        used.slices > limits->max_slices || job->chain_count + count > limits->max_chains ||
        like.plan == MAX_JOB_PLANS)
      break;
    job->chain_bytes = used.chain_bytes;
    job->bytes = used.chain_bytes + used.lockstep_bytes;
    job->plans[like.plan] = s->plan;
    job->plan_count = like.plan + 1;
    job->ranges[job->tile_count] = (task_range){(uint32_t)job->chain_count, (uint32_t)count};
    job->places[job->tile_count++] = (tile_place){s, deck->dealt++};
    for (size_t k = 0; k < count; k++)
      job->chains[job->chain_count++] = chains[k];
  }
  return job->tile_count > 0;
}

/* In a chain's first `turns` turns. Each observation falls on a kick, but for the last turn's. */
static uint32_t gradients_before(const tile_limits *limits, const tile_plan *plan,
                                 const tile_task *t, uint32_t turns) {
  if (is_shadow(t->number))
    return 0;
  const tile_chain c = chain_of(limits, plan, t);
  const uint32_t steps = run_steps(plan, t->run), taken = (uint32_t)smaller(turns, steps);
  const uint32_t kicks = c.step_role == ROLE_FINE ? taken : (taken + 1) / 2;
  const uint32_t observing = gradients_to_observe(plan, &c);
  return observing
             ? kicks + (observing - 1) * observations_in(plan, t->run, turns) + (turns > steps)
             : kicks;
}

/* Moves a chain's task on to its next turns. Returns their work. */
static double take_turns(const tile_limits *limits, const tile_plan *plan, tile_task *t) {
  const double rows = rows_of(limits, plan, t);
  const double step = numbers_of(limits, t->precision, rows + STEP_ROWS);
  const size_t allowed = larger((size_t)(BLOCK_NUMBERS / step) * larger(t->slices, 1), 1);
  t->first_turn = t->end_turn;
  const size_t snapshots_full =
      (plan->burn_in >> t->run) + 1 +
      (size_t)(observations_in(plan, t->run, t->first_turn) + limits->snapshots) * plan->gap;
  t->end_turn =
      (uint32_t)smaller(smaller(t->first_turn + allowed, snapshots_full), run_turns(plan, t->run));
  t->gradients = gradients_before(limits, plan, t, t->end_turn) -
                 gradients_before(limits, plan, t, t->first_turn);
  return numbers_of(limits, t->precision,
                    rows * t->gradients + STEP_ROWS * (t->end_turn - t->first_turn));
}

static int by_gradients(const void *first, const void *second) {
  const tile_task *a = first, *b = second;
  if (a->gradients != b->gradients)
    return a->gradients > b->gradients ? -1 : 1;
  return (a->memory > b->memory) - (a->memory < b->memory);
}

/* Returns how many slices the tasks with a gradient have. */
static size_t number_slices(tile_task *tasks, size_t count, uint32_t *owners) {
  uint32_t slices = 0;
  for (uint32_t place = 0; place < count && tasks[place].gradients; place++) {
    tasks[place].first_slice = slices;
    for (uint32_t k = 0; k < tasks[place].slices; k++)
      owners[slices++] = place;
  }
  return slices;
}

/* The chains that a route has no time for wait for a later round. */
tile_round plan_round(const tile_limits *limits, tile_job_list *job) {
  tile_round round = {.last = true};
  for (tile_route route = 0; route < ROUTES; route++) {
    tile_task *tasks = job->tasks + round.starts[route];
    double numbers = MULTIPROCESSOR_NUMBERS * (double)limits->card.multiprocessors;
    size_t count = 0;
    for (tile_task *t = job->chains; t < job->chains + job->chain_count; t++) {
      const tile_plan *plan = &job->plans[t->plan];
      if (t->end_turn == run_turns(plan, t->run) || route_of(limits, plan, t) != route)
        continue;
      if (numbers > 0) {
        numbers -= take_turns(limits, plan, t);
        tasks[count++] = *t;
      }
      round.last &= t->end_turn == run_turns(plan, t->run);
    }
    qsort(tasks, count, sizeof *tasks, by_gradients);
    round.starts[route + 1] = round.starts[route] + count;
    round.slice_starts[route + 1] =
        round.slice_starts[route] +
        number_slices(tasks, count, job->owners + round.slice_starts[route]);
  }
  return round;
}
