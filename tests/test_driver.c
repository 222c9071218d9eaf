/* The driver of the paper's chains, and what both drivers share, on toy samplers. */
#include "estimator/stored.h"
#include "toy.h"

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
      cmocka_unit_test(a_result_outlives_a_restart_until_a_better_one_comes),
      cmocka_unit_test(says_why_an_accuracy_is_out_of_reach),
      cmocka_unit_test(a_checkpoint_round_trips_and_any_changed_byte_is_refused)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
