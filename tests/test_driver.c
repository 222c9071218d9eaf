/* The driver on toy samplers, whose answers are known. */
#include "estimator/assess.h"
#include "estimator/driver.h"
#include "estimator/stored.h"
#include "support.h"

#include <string.h>

/* At batch level a and step level b, f is mean + (1 + sd Z) bias(a, b) + sd Z, with
 * bias(a, b) = size (2^-a - 3 * 2^-b + 2 * 2^-(a + b)) if `decay` is 1/2. */
typedef struct {
  double mean, sd, size, decay;
  double rare;   /* the probability of adding 1 to f */
  double broken; /* the probability of NaN, while the base step is above `stable_step` */
  double stable_step;
  bool two_modes; /* f flips its sign with each horizon level */
  double shared;  /* the share of the variance of Z that is common to a block */
  double tail;    /* if not 0, adds a Pareto variable whose moments are finite below this order */
} toy;

static double toy_value(const toy *t, const base_level *base, int a, int b, int horizon, double z) {
  const double x = pow(t->decay, a), y = base->step_size * pow(t->decay, b);
  const double mode = t->two_modes ? (horizon % 2 ? -3 : 3) : 0;
  return t->mean + mode + t->sd * z + (1 + z) * t->size * (x - 3 * y + 2 * x * y);
}

static difference toy_sample(const toy *t, const base_level *base, const int index[AXES],
                             double common, uint64_t *seed) {
  const double z = sqrt(1 - t->shared) * next_normal(seed) + sqrt(t->shared) * common;
  const double event = next_uniform(seed) < t->rare;
  const double poison =
      next_uniform(seed) < t->broken && base->step_size > t->stable_step ? NAN : 0;
  const double pareto = t->tail > 0 ? pow(next_uniform(seed), -1 / t->tail) : 0;
  difference d = {0, 0, 0};
  for (int corner = 7; corner >= 0; corner--) {
    const int at[AXES] = {index[0] - (corner & 1), index[1] - (corner >> 1 & 1),
                          index[2] - (corner >> 2)};
    if (at[0] < 0 || at[1] < 0 || at[2] < 0)
      continue;
    const double sign = __builtin_parity((unsigned)corner) ? -1 : 1;
    d.fine = toy_value(t, base, at[0], at[1], at[2], z) + event + poison + pareto;
    d.first += sign * d.fine;
    d.second += sign * d.fine * d.fine;
  }
  return d;
}

static double base_work;

static bool toy_cost(const void *sampler, const base_level *base, const int index[AXES],
                     sample_cost *out) {
  (void)sampler;
  const double work = ldexp(base_work * base->steps, index[0] + index[1] + index[2]);
  *out = (sample_cost){work, work, work, 16};
  return work < 0x1p36;
}

typedef struct {
  verdict end;
  finding found[2]; /* the mean, and the sd */
  double work;
  base_level base;
  uint32_t slow_axes;
} outcome;

static void fill_levels(const toy *t, ledger *book, uint64_t seed) {
  for (level *l = book->levels; l < book->levels + book->count; l++) {
    while (samples_taken(l) < l->planned) {
      uint64_t stream = seed << 56 ^
                        (uint64_t)(l->index[0] << 10 | l->index[1] << 5 | l->index[2]) << 40 ^
                        (uint64_t)book->base.epoch << 34 ^ samples_taken(l);
      stream = next_bits(&stream);
      const double common = t->shared > 0 ? next_normal(&stream) : 0;
      difference block[16];
      for (size_t i = 0; i < 16; i++)
        block[i] = toy_sample(t, &book->base, l->index, common, &stream);
      const moments m = block_moments(block, 16, 1);
      merge_moments(l->sums, &m);
    }
  }
}

static const char *const NAMES[] = {"f"};

static study toy_study(const goal *goals, size_t count) {
  return (study){.kind = &INDEPENDENT_STUDY,
                 .goals = goals,
                 .goal_count = count,
                 .observables = 1,
                 .watched = 1,
                 .watched_names = NAMES,
                 .first_base = {1, 1, 1, 0, 0},
                 .summed = {true, true, false},
                 .rates = PAPER_RATES,
                 .exact_rates = PAPER_RATES,
                 .loosest_coupling = 0.1,
                 .cost = toy_cost};
}

static outcome run(const toy *t, study s, uint64_t seed) {
  outcome out = {0};
  ledger book;
  s.seed = seed;
  assert_ok(ledger_create(&book, s.first_base, &error));
  assert_ok(open_pilot(&s, &book, &error));
  while (out.end.kind == VERDICT_CONTINUE) {
    fill_levels(t, &book, seed);
    assert_ok(decide(&s, &book, &out.end, &error));
  }
  assessment a;
  assert_ok(assess(&s, &book, &a, &error));
  memcpy(out.found, a.findings, s.goal_count * sizeof *a.findings);
  out.work = gradients_spent(&book);
  out.base = book.base;
  out.slow_axes = book.slow_axes;
  pool_free(&a.memory);
  pool_free(&book.memory);
  return out;
}

/* The mean square error over n seeds has relative sd sqrt(2 / n) at most. */
static void assert_meets_rmse(const toy *t, study s, const double truth[2], uint64_t seeds) {
  double squares[2] = {0, 0}, covered[2] = {0, 0};
  for (uint64_t seed = 1; seed <= seeds; seed++) {
    const outcome out = run(t, s, seed);
    assert_int_equal(out.end.kind, VERDICT_CONVERGED);
    for (size_t k = 0; k < s.goal_count; k++) {
      const double rmse = hypot(out.found[k].std_error, out.found[k].bias),
                   miss = out.found[k].value - truth[k];
      assert_true(rmse <= s.goals[k].eps);
      squares[k] += miss * miss / (double)seeds;

      covered[k] += (fabs(miss) <= 2 * rmse) / (double)seeds;
    }
  }
  for (size_t k = 0; k < s.goal_count; k++) {
    assert_near(squares[k], 0, s.goals[k].eps * s.goals[k].eps * (1 + 3 * sqrt(2 / (double)seeds)));
    assert_true(covered[k] >= 0.95 - 3 * sqrt(0.95 * 0.05 / (double)seeds));
  }
}

#define GOALS(accuracy)                                                                            \
  (goal[]) {                                                                                       \
    {.read = read_mean, .eps = (accuracy), .name = "f"}, {                                         \
      .read = read_sd, .eps = (accuracy), .name = "f"                                              \
    }                                                                                              \
  }

TEST(meets_its_rmse_with_each_index_set_and_the_unbiased_estimator) {
  base_work = 2048;
  for (int variant = 0; variant < 3; variant++) {
    study s = toy_study(GOALS(0.03), 2);
    s.square = variant == 1;
    s.unbiased = variant == 2;
    assert_meets_rmse(&(toy){.mean = 2, .sd = 1, .size = 0.1, .decay = 0.5}, s, (double[]){2, 1},
                      200);
  }
}

TEST(meets_its_rmse_when_the_bias_falls_more_slowly_than_theory) {
  base_work = 2048;
  assert_meets_rmse(&(toy){.sd = 1, .size = 0.03, .decay = 0.7}, toy_study(GOALS(0.03), 1),
                    (double[]){0, 0}, 100);
}

TEST(the_unbiased_estimator_notices_rates_too_slow_for_it) {
  base_work = 64;
  study s = toy_study(GOALS(0.1), 1);
  s.unbiased = true;
  assert_int_equal(run(&(toy){.sd = 1, .size = 0.05, .decay = 0.4}, s, 1).slow_axes, 0);
  assert_int_equal(run(&(toy){.sd = 1, .size = 0.05, .decay = 0.72}, s, 1).slow_axes,
                   1 << BATCH | 1 << STEP);
}

TEST(cost_grows_as_the_inverse_square_of_eps) {
  base_work = 2048;
  const toy t = {.sd = 1, .size = 0.02, .decay = 0.5};
  const double coarse = run(&t, toy_study(GOALS(0.008), 1), 1).work,
               fine = run(&t, toy_study(GOALS(0.001), 1), 1).work;
  assert_near(log2(fine / coarse), 6, 1);
}

TEST(is_not_fooled_by_a_large_mean) {
  base_work = 2048;
  assert_meets_rmse(&(toy){.mean = 1e4, .sd = 1, .size = 0.05, .decay = 0.5},
                    toy_study(GOALS(0.03), 2), (double[]){1e4, 1}, 100);
}

/* The first 256 samples miss the event 97 times in 100. */
TEST(is_not_fooled_by_a_rare_event) {
  base_work = 2048;
  study s = toy_study(GOALS(2e-5), 1);
  s.summed[BATCH] = s.summed[STEP] = false;
  assert_meets_rmse(&(toy){.rare = 1e-4, .decay = 0.5}, s, (double[]){1e-4, 0}, 30);
}

static void assert_fails(outcome out, const char *reason) {
  if (out.end.kind != VERDICT_FAILED || !strstr(out.end.reason, reason))
    fail_msg("expected '%s', and got verdict %d: '%s'", reason, out.end.kind, out.end.reason);
}

TEST(never_drops_a_sample_that_is_not_finite) {
  base_work = 2048;
  study s = toy_study(GOALS(0.01), 1);
  toy t = {.sd = 1, .size = 0.01, .decay = 0.5, .broken = 1e-3};
  assert_fails(run(&t, s, 1), "not finite");
  s.tunable[STEP] = true;
  t.broken = 0.01;
  assert_fails(run(&t, s, 1), "not finite");
  t.stable_step = 0.1;
  const outcome out = run(&t, s, 1);
  assert_int_equal(out.end.kind, VERDICT_CONVERGED);
  assert_true(out.base.step_size <= 0.1);
  assert_near(out.found[0].value, 0, 4 * 0.01);
}

/* A Pareto variable of order a has no mean if a is below 1, and else the mean a / (a - 1). */
TEST(refuses_a_mean_that_a_few_samples_dominate) {
  base_work = 2048;
  study s = toy_study((goal[]){{.read = read_mean, .rel_eps = 0.1, .name = "f"}}, 1);
  s.summed[BATCH] = s.summed[STEP] = false;
  for (uint64_t seed = 1; seed <= 5; seed++)
    assert_fails(run(&(toy){.tail = 0.8, .decay = 0.5}, s, seed), "too heavy");
  s.goals = GOALS(0.03);
  assert_meets_rmse(&(toy){.tail = 5, .decay = 0.5}, s, (double[]){1.25, 0}, 100);
}

/* Sharing multiplies the variance of a block's mean by 1 + 15 * shared. */
TEST(meets_its_rmse_when_the_samples_of_a_tile_depend_on_each_other) {
  base_work = 2048;
  const double settings[][2] = {{0.03, 0.06}, {0.3, 0.02}}; /* few tiles; then many, and worse */
  for (size_t k = 0; k < COUNT(settings); k++) {
    study s = toy_study(GOALS(settings[k][1]), 1);
    s.kind = &TILED_STUDY;
    s.tile = 16;
    const toy t = {.mean = 5, .sd = 1, .size = 0.003, .decay = 0.5, .shared = settings[k][0]};
    assert_meets_rmse(&t, s, (double[]){5, 1}, 400);
  }
}

TEST(a_result_outlives_a_restart_until_a_better_one_comes) {
  base_work = 2048;
  const study s = toy_study(GOALS(0.01), 1);
  const toy t = {.mean = 5, .sd = 1, .size = 0.01, .decay = 0.5};
  ledger book;
  assert_ok(ledger_create(&book, s.first_base, &error));
  assert_ok(open_pilot(&s, &book, &error));
  for (verdict v = {0}; v.kind == VERDICT_CONTINUE;) {
    fill_levels(&t, &book, 1);
    assert_ok(decide(&s, &book, &v, &error));
  }
  const kept_result before = *book.kept;
  assert_near(before.value, 5, 4 * 0.01);
  restart_ledger(&book, book.base);
  assert_ok(open_pilot(&s, &book, &error));
  fill_levels(&t, &book, 1);
  assert_ok(decide(&s, &book, &(verdict){0}, &error));
  assert_memory_equal(book.kept, &before, sizeof before);
  assert_true(kept_is_better(&book, 0, &(finding){.std_error = 0.1}));
  assert_true(kept_is_better(&book, 0, &(finding){.std_error = 0.001, .bias = INFINITY}));
  assert_false(kept_is_better(&book, 0, &(finding){.std_error = 0.001}));
  pool_free(&book.memory);
}

TEST(says_why_an_accuracy_is_out_of_reach) {
  base_work = 2048;
  assert_fails(run(&(toy){.sd = 1, .size = 0.1, .decay = 0.5}, toy_study(GOALS(1e-12), 1), 1),
               "out of reach");
  /* Small, but growing. */
  const outcome growing =
      run(&(toy){.sd = 1, .size = 1e-2, .decay = 1.2}, toy_study(GOALS(0.1), 1), 1);
  assert_fails(growing, "not begun to shrink");
  assert_true(isinf(growing.found[0].bias));
  study s = toy_study(GOALS(0.5), 1);
  s.summed[HORIZON] = s.several_modes = true;
  assert_fails(run(&(toy){.sd = 1, .decay = 0.5, .two_modes = true}, s, 1), "several modes");
}

TEST(a_checkpoint_round_trips_and_any_changed_byte_is_refused) {
  base_work = 2048;
  const study s = toy_study(GOALS(0.1), 1);
  ledger book;
  verdict v;
  archive first = {0}, again = {0};
  assert_ok(ledger_create(&book, s.first_base, &error));
  assert_ok(open_pilot(&s, &book, &error));
  fill_levels(&(toy){.sd = 1, .size = 0.1, .decay = 0.5}, &book, 1);
  assert_ok(decide(&s, &book, &v, &error));
  archive_begin(&first);
  assert_ok(transfer_ledger(&first, &s, &book, &error));
  archive_end(&first);
  pool_free(&book.memory);
  uint64_t format;
  for (size_t at = 0; at < first.bytes.size; at++) {
    first.bytes.bytes[at] ^= 4;
    assert_non_null(archive_open(&first, &format));
    first.bytes.bytes[at] ^= 4;
  }
  assert_null(archive_open(&first, &format));
  assert_ok(ledger_create(&book, s.first_base, &error));
  assert_ok(transfer_ledger(&first, &s, &book, &error));
  assert_false(first.damaged);
  archive_begin(&again);
  assert_ok(transfer_ledger(&again, &s, &book, &error));
  archive_end(&again);
  assert_int_equal(again.bytes.size, first.bytes.size);
  assert_memory_equal(again.bytes.bytes, first.bytes.bytes, first.bytes.size);
  text_free(&first.bytes);
  text_free(&again.bytes);
  pool_free(&book.memory);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(meets_its_rmse_with_each_index_set_and_the_unbiased_estimator),
      cmocka_unit_test(meets_its_rmse_when_the_bias_falls_more_slowly_than_theory),
      cmocka_unit_test(the_unbiased_estimator_notices_rates_too_slow_for_it),
      cmocka_unit_test(cost_grows_as_the_inverse_square_of_eps),
      cmocka_unit_test(is_not_fooled_by_a_large_mean),
      cmocka_unit_test(is_not_fooled_by_a_rare_event),
      cmocka_unit_test(never_drops_a_sample_that_is_not_finite),
      cmocka_unit_test(refuses_a_mean_that_a_few_samples_dominate),
      cmocka_unit_test(meets_its_rmse_when_the_samples_of_a_tile_depend_on_each_other),
      cmocka_unit_test(a_result_outlives_a_restart_until_a_better_one_comes),
      cmocka_unit_test(says_why_an_accuracy_is_out_of_reach),
      cmocka_unit_test(a_checkpoint_round_trips_and_any_changed_byte_is_refused)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
