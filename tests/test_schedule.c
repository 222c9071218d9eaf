/* The CUDA back end's scheduler, on tables too large to interpret. No kernel runs. */
#include "base/pool.h"
#include "cuda/orders.h"
#include "support.h"

static const card_facts CARD = {128, 99 << 10, 64, true};

typedef struct {
  const tile_limits *limits;
  const tile_job_list *job;
  size_t fewest_blocks; /* of a launch that sums rows */
  size_t blocks_in_float64;
  double rows, longest; /* summed in all; and the numbers that one multiprocessor has of a launch */
} tally;

static masga_status count_launch(void *context, const kernel_order *order, const tile_launch *a,
                                 masga_error *error) {
  (void)error;
  tally *t = context;
  const bool fused = order->kind <= KERNEL_SPREAD;
  if (!fused && order->kind != KERNEL_DENSE)
    return MASGA_OK;
  double rows = 0, most = 0;
  for (size_t k = 0; k < (fused ? order->task_count : order->blocks); k++) {
    const tile_task *task = &order->tasks[fused ? k : a->lockstep.owners[a->first_block + k]];
    const double all = rows_of(t->limits, &t->job->plans[task->plan], task) - a->lockstep.exact;
    const double own = fused ? all * task->gradients
                             : fmax(fmin(all / task->slices - a->rows_done, a->most_rows), 0);
    rows += own;
    most = fmax(most, own);
  }
  t->rows += rows;
  t->longest = fmax(t->longest, numbers_of(t->limits, order->precision,
                                           fmax(most, rows / (double)CARD.multiprocessors)));
  t->fewest_blocks = smaller(t->fewest_blocks, order->blocks);
  if (order->precision == IN_DOUBLE)
    t->blocks_in_float64 = order->blocks;
  return MASGA_OK;
}

static masga_status count_product(void *context, const product_order *order, masga_error *error) {
  (void)error;
  ((tally *)context)->rows += order->back ? 0 : (double)(order->to_rows * order->count);
  return MASGA_OK;
}

/* Of a plan with one chain, or two for a correction, that uses every row at each of its steps. */
static tally schedule(uint32_t dim, uint32_t rows, uint32_t steps, size_t tiles,
                      tile_precision precision, bool correction) {
  const tile_system system = {.dim = dim,
                              .stride = record_stride(dim, 0),
                              .rows = rows,
                              .records = {0, &(float){0}, &(double){0}},
                              .fits_half = true};
  const observable_set observer = {.dim = dim, .features = dim, .count = dim};
  const tile_limits limits = choose_limits(&system, &observer, CARD, 1UL << 30);
  const tile_request request = {.plan = {.gap = steps,
                                         .observations = 1,
                                         .runs = 1,
                                         .heavy = rows,
                                         .rounds = 1,
                                         .correction = correction,
                                         .precision = precision},
                                .count = tiles};
  pool memory = {0};
  tile_job_list job = job_in(&limits, POOL_RAW(&memory, char, limits.shared_offsets[SHARED_ARRAYS]),
                             POOL_RAW(&memory, tile_place, limits.max_tiles));
  const tile_launch common = {.system = system,
                              .tasks = job.tasks,
                              .arena = POOL_RAW(&memory, char, limits.arena_bytes),
                              .lockstep.owners = job.owners};
  assert_false(memory.failed);
  tally t = {&limits, &job, SIZE_MAX, 0, 0, 0};
  tile_deck deck = {&request, 1, 0, SIZE_MAX};
  while (deal_tiles(&limits, &deck, &job)) {
    for (tile_round round = {0}; !round.last;) {
      round = plan_round(&limits, &job);
      assert_ok(give_orders(&limits, &job, &round, &common,
                            &(order_taker){count_launch, count_product, &t}, &error));
    }
  }
  pool_free(&memory);
  assert_near(t.rows / ((double)rows * steps * (double)tiles), 1 + correction, 1e-9);
  t.limits = NULL;
  t.job = NULL;
  return t;
}

TEST(no_launch_lasts_long) {
  const double allowed = 1.1 * MULTIPROCESSOR_NUMBERS;
  assert_true(schedule(MAX_DIM, 10000000, 2, 3, IN_DOUBLE, false).longest < allowed);
  assert_true(schedule(55, 10000000, 2, 200, IN_SINGLE, false).longest < allowed);
  assert_true(schedule(55, 4096, 100000, 2000, IN_HALF, false).longest < allowed);
}

TEST(a_lone_chain_is_spread) {
  assert_int_equal(schedule(55, 512, 600, 1, IN_HALF, false).fewest_blocks, 4);
  assert_true(schedule(300, 8192, 2000, 1, IN_SINGLE, false).fewest_blocks >= 16);
  assert_int_equal(schedule(55, 1024, 10, 1, IN_DOUBLE, true).blocks_in_float64, 32);
}

int main(void) {
  const struct CMUnitTest tests[] = {cmocka_unit_test(no_launch_lasts_long),
                                     cmocka_unit_test(a_lone_chain_is_spread)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
