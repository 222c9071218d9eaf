#include "cuda/schedule.h"

/* Sizes are in numbers of rows gone through, each of which takes 64 multiply-adds. A block manages
 * some 5e8 a second in float32, so these are some tens of milliseconds: for one block, and for all
 * that share a multiprocessor. A step's normals count as a row of STEP_ROWS. */
static const double BLOCK_NUMBERS = 0x1p24, MULTIPROCESSOR_NUMBERS = 0x1p26;
static const double FLOAT64_PENALTY = 16, STEP_ROWS = 64;

/* A slice is about a millisecond's work. */
enum { SLICE_NUMBERS = 1 << 19, LEAST_SLICE_ROWS = 1024 };

/* Enough blocks that the last few to finish matter little. */
enum { CHAINS_PER_MULTIPROCESSOR = 64 };

/* Of a correction: both precisions of two runs of nine chains. */
enum { MOST_TILE_CHAINS = 2 * 2 * MAX_CHAINS };

/* A whole default path, unless its snapshots would take more than these numbers for each sample. */
enum { MAX_SNAPSHOTS = 24, SNAPSHOT_NUMBERS = 4096 };

static size_t padded_dim(const tile_limits *limits) { return round_up(limits->system->dim, 16); }

static chain_layout lay_out(const tile_limits *limits, size_t number_size) {
  const observable_set *o = limits->observer;
  const size_t dim = limits->system->dim, others = first_indicator(o) - dim;
  const size_t scores = (size_t)limits->snapshots * o->features * TILE;
  const size_t vector = dim * TILE * number_size;
  chain_layout at = {.s = 0,
                     .v = vector,
                     .u = 2 * vector,
                     .sum = 3 * vector,
                     .score_sums = 4 * vector,
                     .other_sums = 6 * vector};
  at.indicator_sums = at.other_sums + 2 * others * TILE * sizeof(double);
  at.scores = at.indicator_sums +
              (2 * (size_t)o->cuts + (size_t)o->windows * WINDOW_POINTS) * TILE * number_size;
  at.shifts = at.scores + (o->cuts || o->windows ? scores * number_size : 0);
  at.snapshots = at.shifts + (others ? scores * sizeof(double) : 0);
  at.gradients = at.snapshots + limits->snapshots * vector;
  at.tape = at.gradients + (o->cuts ? limits->snapshots * vector : 0);
  at.partials = at.tape + tape_length(&limits->system->map) * number_size * TILE;
  return at;
}

static size_t chain_bytes(const tile_limits *limits, bool precise, size_t slices) {
  return limits->layouts[precise].partials + slices * limits->layouts[precise].v;
}

tile_limits choose_limits(const tile_system *system, const observable_set *observer,
                          size_t multiprocessors, size_t spare_bytes) {
  tile_limits limits = {.system = system,
                        .observer = observer,
                        .launch_numbers = MULTIPROCESSOR_NUMBERS * (double)multiprocessors};
  limits.snapshots =
      (uint32_t)smaller(divide_up(SNAPSHOT_NUMBERS, observer->features), MAX_SNAPSHOTS);
  limits.slice_rows = (uint32_t)round_up(
      larger(SLICE_NUMBERS / larger(padded_dim(&limits), 64), LEAST_SLICE_ROWS), TILE_THREADS);
  limits.layouts[0] = lay_out(&limits, sizeof(float));
  limits.layouts[1] = lay_out(&limits, sizeof(double));

  /* No gradient has as many rows as twice the table, and a turn takes two at most. */
  const size_t most_slices =
      (observer->cuts ? 2 : 1) * (2 * (size_t)system->rows / limits.slice_rows + 1);
  const bool single = system->records.single, precise = system->records.precise;
  const size_t largest_tile = MOST_TILE_CHAINS / 2 *
                              (single * chain_bytes(&limits, false, most_slices) +
                               precise * chain_bytes(&limits, true, most_slices));
  const size_t usual_chain = chain_bytes(&limits, !single, 0);
  const size_t chains =
      smaller(CHAINS_PER_MULTIPROCESSOR * multiprocessors, spare_bytes / usual_chain);
  limits.arena_bytes = larger(chains * usual_chain, largest_tile);
  limits.max_chains = larger(chains, MOST_TILE_CHAINS);
  limits.max_tiles = larger(chains / 2, 1);
  limits.max_tasks = 2 * limits.max_chains + MOST_TILE_CHAINS * most_slices;
  return limits;
}

static double rows_of(const tile_limits *limits, const tile_plan *plan, const tile_task *chain) {
  if (is_shadow(chain->number))
    return 0;
  const tile_chain c = chain_of_tile(plan, limits->system->rows, chain->run, chain->number);
  return c.all + (c.end - c.first);
}

typedef struct {
  size_t bytes, tasks;
} room;

/* Lists the chains of one tile at `out`, and adds what they take. Returns how many there are. */
static size_t list_chains(const tile_limits *limits, const tile_plan *plan, tile_task like,
                          room *used, tile_task *out) {
  const bool others = limits->observer->count > limits->system->dim;
  const uint32_t kicked = tile_chains(plan), first_shadow = WHOLE_SHADOW + !plan->whole_shadow;
  const uint32_t shadows = (plan->whole_shadow != 0) + (plan->known_shadow ? 1U + others : 0);
  const size_t gradients = plan->forces && plan->split_step ? 2 : 1;
  size_t count = 0;
  for (uint32_t pass = 0; pass <= plan->correction; pass++) {
    for (uint32_t k = 0; k < plan->runs * kicked + shadows; k++) {
      tile_task *chain = &out[count++];
      *chain = like;
      chain->precise = plan->precise && !pass;
      chain->run = k < plan->runs * kicked ? k / kicked : 0;
      chain->number = k < plan->runs * kicked ? k % kicked : first_shadow + k - kicked;
      const size_t slices = divide_up((size_t)rows_of(limits, plan, chain), limits->slice_rows);
      chain->slices = slices > 1 ? (uint32_t)slices : 0;
      chain->memory = used->bytes;
      used->bytes += chain_bytes(limits, chain->precise, gradients * chain->slices);
      used->tasks += 1 + gradients * chain->slices;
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
                            .plan = (uint32_t)job->plan_count - !new_plan,
                            .fresh = true};
    tile_task chains[MOST_TILE_CHAINS];
    const size_t count = list_chains(limits, &s->plan, like, &used, chains);
    if (used.bytes > limits->arena_bytes || used.tasks > limits->max_tasks ||
        job->chain_count + count > limits->max_chains || like.plan == MAX_JOB_PLANS)
      break;
    job->plans[like.plan] = s->plan;
    job->plan_count = like.plan + 1;
    job->ranges[job->tile_count] = (task_range){(uint32_t)job->chain_count, (uint32_t)count};
    job->places[job->tile_count++] = (tile_place){s, deck->dealt++};
    for (size_t k = 0; k < count; k++)
      job->chains[job->chain_count++] = chains[k];
  }
  return job->tile_count > 0;
}

/* The share of the steps at which a chain is kicked. */
static double kick_share(const tile_plan *plan, const tile_task *chain) {
  return chain->number % tile_step_roles(plan) == ROLE_FINE ? 1 : 0.5;
}

static double step_numbers(const tile_limits *limits, const tile_plan *plan,
                           const tile_task *chain) {
  const double rows = rows_of(limits, plan, chain) * kick_share(plan, chain) + STEP_ROWS;
  return rows * (double)padded_dim(limits) * (chain->precise ? FLOAT64_PENALTY : 1);
}

/* How far a chain gets in a round that allows each block `quota` numbers. */
static uint32_t next_end(const tile_limits *limits, const tile_plan *plan, const tile_task *chain,
                         double quota) {
  const uint32_t done = chain->end_turn;
  if (chain->slices) /* its slices need a position to work on */
    return (uint32_t)smaller(done + !chain->fresh, run_turns(plan, chain->run));
  const size_t steps = larger((size_t)(quota / step_numbers(limits, plan, chain)), 1);
  const size_t snapshots_full =
      (plan->burn_in >> chain->run) + 1 +
      (size_t)(observations_in(plan, chain->run, done) + limits->snapshots) * plan->gap;
  return (uint32_t)smaller(smaller(done + steps, snapshots_full), run_turns(plan, chain->run));
}

static double choose_quota(const tile_limits *limits, const tile_job_list *job) {
  double quota = BLOCK_NUMBERS;
  for (; quota > SLICE_NUMBERS; quota /= 2) {
    double numbers = 0;
    for (const tile_task *chain = job->chains; chain < job->chains + job->chain_count; chain++) {
      const tile_plan *plan = &job->plans[chain->plan];
      if (!chain->slices)
        numbers += (next_end(limits, plan, chain, quota) - chain->end_turn) *
                   step_numbers(limits, plan, chain);
    }
    if (numbers <= limits->launch_numbers)
      break;
  }
  return quota;
}

/* Adds the slices of the gradients of a chain's next turn. */
static size_t list_slices(const tile_limits *limits, const tile_plan *plan, const tile_task *chain,
                          tile_task *out) {
  if (!chain->slices || chain->fresh || chain->end_turn == run_turns(plan, chain->run))
    return 0;
  const tile_chain c = chain_of_tile(plan, limits->system->rows, chain->run, chain->number);
  const uint32_t count = chain->slices * gradients_in_turn(plan, &c, chain->run, chain->end_turn);
  for (uint32_t slice = 0; slice < count; slice++) {
    out[slice] = *chain;
    out[slice].kind = TASK_SLICE;
    out[slice].first_turn = chain->end_turn;
    out[slice].end_turn = chain->end_turn + 1;
    out[slice].slice = slice;
  }
  return count;
}

tile_round plan_round(const tile_limits *limits, tile_job_list *job, tile_task *tasks) {
  const double quota = choose_quota(limits, job);
  tile_round round = {0};
  size_t count = 0;
  for (uint32_t list = 0; list < ROUND_LISTS; list++) {
    for (tile_task *chain = job->chains; chain < job->chains + job->chain_count; chain++) {
      const tile_plan *plan = &job->plans[chain->plan];
      if (chain->precise != list % 2 || chain->end_turn == run_turns(plan, chain->run))
        continue;
      const double gradients = TILE * rows_of(limits, plan, chain);
      if (list < 2) {
        const size_t slices = list_slices(limits, plan, chain, tasks + count);
        count += slices;
        round.gradients[list] += slices ? gradients * (double)slices / chain->slices : 0;
        continue;
      }
      chain->first_turn = chain->end_turn;
      chain->end_turn = next_end(limits, plan, chain, quota);
      tasks[count++] = *chain;
      chain->fresh = false;
      if (!chain->slices)
        round.gradients[list] +=
            gradients * kick_share(plan, chain) * (chain->end_turn - chain->first_turn);
    }
    round.starts[list + 1] = count;
  }
  return round;
}
