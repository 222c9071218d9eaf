/* Each rule of the default chain's driver, fired by a toy sampler. test_certificate.py checks the
 * formulas of the error bar, and test_quantiles.py the rules of cuts. */
#include "toy.h"

static study tiled_study(const goal *goals, size_t count) {
  base_work = 2048;
  study s = toy_study(goals, count);
  s.kind = &TILED_STUDY;
  s.tile = 16;
  s.first_base = (base_level){.step_size = 1, .batch = 1, .steps = 1};
  s.summed[BATCH] = false;
  s.summed[HORIZON] = true;
  return s;
}

/* With `decay` 1/2, the toy's bias at batch level 0 tends to `size` as the step falls. */
static toy stepped(double size) {
  return (toy){.mean = -size, .sd = 1, .size = size, .decay = 0.5};
}

static level level_of(const outcome *out, int step, int horizon, level_kind kind) {
  for (const level *l = out->levels; l < out->levels + out->count; l++)
    if (l->index[STEP] == step && l->index[HORIZON] == horizon && l->kind == kind)
      return *l;
  return (level){0};
}

static double work_of(level l) { return (double)l.planned * l.cost.work; }

static outcome converged(toy t, study s) {
  const outcome out = run(&t, s, 1);
  if (out.end.kind != VERDICT_CONVERGED)
    fail_msg("%s", out.end.reason);
  return out;
}

/* Sharing multiplies the variance of a block's mean by 1 + 15 * shared. */
TEST(meets_its_rmse_when_the_samples_of_a_tile_depend_on_each_other) {
  const double settings[][2] = {{0.03, 0.06}, {0.3, 0.02}}; /* few tiles; then many, and worse */
  for (size_t k = 0; k < COUNT(settings); k++) {
    const study s = tiled_study(GOALS(settings[k][1]), 1);
    const toy t = {
        .mean = 5 - 0.003, .sd = 1, .size = 0.003, .decay = 0.5, .shared = settings[k][0]};
    assert_meets_rmse(&t, s, (double[]){5, 1}, 400);
  }
}

TEST(levels_are_added_until_the_bias_is_within_its_share) {
  toy t = stepped(0.3);
  t.start = 1;
  const study s = tiled_study(GOALS(0.02), 1);
  assert_meets_rmse(&t, s, (double[]){0, 0}, 100);
  const outcome out = converged(t, s);
  assert_true(out.found[0].bias <= BIAS_SHARE * 0.02);
  assert_true(level_of(&out, 4, 0, LEVEL_DIFFERENCE).planned > 0);
  assert_true(level_of(&out, 0, 3, LEVEL_DIFFERENCE).planned > 0);
}

TEST(each_level_has_its_least_samples) {
  study s = tiled_study(GOALS(1), 1);
  outcome out = converged(stepped(0.01), s);
  assert_int_equal(out.levels->planned, 256);
  assert_true(work_of(level_of(&out, 1, 0, LEVEL_DIFFERENCE)) == FIRST_WORK);
  s.goals = (goal[]){{.read = read_mean, .eps = 1, .least_samples = 1e4, .name = "f"}};
  s.shadow_cost = (sample_cost){0, 0, 1e6, 16};
  out = converged(stepped(0.01), s);
  assert_int_equal(out.levels->planned, 10000);
  assert_int_equal(level_of(&out, 0, 0, LEVEL_SHADOW).planned, 10000);
}

TEST(the_horizon_gets_its_share_though_it_shows_no_variance) {
  const outcome out = converged(stepped(0.001), tiled_study(GOALS(0.005), 1));
  assert_true(work_of(level_of(&out, 0, 2, LEVEL_DIFFERENCE)) >= work_of(*out.levels) / 8);
}

/* The first 4,096 samples hold about four events, which would meet the tolerance. */
TEST(a_level_is_enlarged_while_few_samples_hold_its_variance) {
  const goal bounded = {.read = read_mean, .eps = 9e-4, .bounded = true, .name = "f"};
  const study s = tiled_study(&bounded, 1);
  base_work = 64;
  assert_true(converged((toy){.rare = 0.001, .decay = 0.5}, s).levels->planned >= 8192);
}

TEST(a_mean_that_a_few_samples_dominate_is_refused) {
  study s = tiled_study((goal[]){{.read = read_mean, .rel_eps = 0.1, .name = "f"}}, 1);
  assert_fails(run(&(toy){.tail = 0.8, .decay = 0.5}, s, 1), "too heavy");
}

TEST(differences_must_shrink_unless_they_are_slight) {
  study s = tiled_study(GOALS(0.1), 1);
  assert_fails(run(&(toy){.sd = 1, .size = 0.1, .decay = 1.2}, s, 1), "not begun to shrink");
  converged((toy){.sd = 1, .size = 1e-6, .decay = 1.2}, s);
  s.several_modes = true;
  assert_fails(run(&(toy){.sd = 1, .decay = 0.5, .two_modes = true}, s, 1), "several modes");
}

/* At level 3 the bias is already small enough, but the runs end 0.8 tolerances apart. */
TEST(runs_of_different_length_must_forget_their_start) {
  const goal loose = {.read = read_mean, .eps = 1e3, .known_scale = 1, .name = "f"};
  const toy t = {.sd = 1, .decay = 0.5, .start = 1e4};
  const outcome out = converged(t, tiled_study(&loose, 1));
  assert_true(level_of(&out, 0, 4, LEVEL_DIFFERENCE).planned > 0);
}

static size_t count_corrections(double rounding, bool corrected) {
  study s = tiled_study(GOALS(0.05), 1);
  s.corrected = corrected;
  const outcome out = converged((toy){.sd = 1, .decay = 0.5, .rounding = rounding}, s);
  size_t count = 0;
  for (size_t i = 0; i < out.count; i++)
    count += out.levels[i].kind == LEVEL_CORRECTION;
  return count;
}

TEST(a_level_is_corrected_only_if_its_parents_correction_matters) {
  assert_int_equal(count_corrections(0.01, false), 0);
  assert_int_equal(count_corrections(0.001, true), 1);
  assert_int_equal(count_corrections(0.01, true), 3);
  assert_int_equal(count_corrections(0.1, true), 5);
}

/* The toy's correction is its rounding, though its differences have none. */
TEST(a_long_run_moves_to_half_precision_and_is_corrected) {
  const toy t = {.sd = 1, .decay = 0.5, .rounding = 0.004};
  study s = tiled_study(GOALS(0.01), 1);
  assert_false(converged(t, s).base.half);
  s.device = (device_costs){.half_share = 0.45, .free_rows = 1};
  const outcome out = converged(t, s);
  assert_true(out.base.half && out.base.batch == 2);
  assert_true(level_of(&out, 1, 0, LEVEL_HALF_CORRECTION).planned > 0);
  assert_int_equal(level_of(&out, 2, 0, LEVEL_HALF_CORRECTION).planned, 0);
  s.fixed_batch = true;
  assert_int_equal(converged(t, s).base.batch, 1);
  s.goals = GOALS(0.2);
  assert_false(converged(t, s).base.half);
}

/* Returns the base that the forecast chose, which must have saved work. */
static base_level chosen_base(toy t, double eps, int axis) {
  study s = tiled_study((goal[]){{.read = read_mean, .eps = eps, .bounded = true, .name = "f"}}, 1);
  s.first_base.span = 1;
  const outcome fixed = converged(t, s);
  s.tunable[axis] = true;
  const outcome tuned = converged(t, s);
  assert_near(tuned.found[0].value, 0, 4.5 * eps);
  if (tuned.base.epoch && !(tuned.work < fixed.work))
    fail_msg("at %g, %g row gradients became %g", eps, fixed.work, tuned.work);
  return tuned.base;
}

TEST(the_forecast_refines_the_base_only_where_that_pays) {
  assert_int_equal(chosen_base(stepped(0.01), 0.05, STEP).epoch, 0);
  assert_int_equal(chosen_base(stepped(0.01), 0.05, HORIZON).epoch, 0);
  assert_true(
      chosen_base((toy){.mean = 3, .sd = 4, .size = -3, .decay = 0.5}, 0.05, STEP).step_size < 1);
  assert_true(chosen_base((toy){.sd = 1, .decay = 0.5, .start = 4}, 0.01, HORIZON).steps > 1);
  const base_level longer = chosen_base(stepped(0.001), 0.005, HORIZON);
  assert_true(longer.span > 1 && longer.steps == 1);
}

TEST(says_why_an_accuracy_is_out_of_reach) {
  const toy t = stepped(0.1);
  assert_fails(run(&t, tiled_study(GOALS(1e-12), 1), 1), "out of reach");
  study s = tiled_study(GOALS(0.01), 1);
  s.fit_rounding = 0.01;
  assert_fails(run(&t, s, 1), "rounding in the fit");
  s.fit_rounding = 0;
  base_work = 0x1p35;
  assert_fails(run(&t, s, 1), "so long");
  base_work = 0x1p33;
  assert_fails(run(&t, s, 1), "past the limits on steps");
}

TEST(a_sample_that_is_not_finite_shortens_the_step) {
  study s = tiled_study(GOALS(0.01), 1);
  const toy t = {.sd = 1, .decay = 0.5, .broken = 0.01, .stable_step = 0.1};
  assert_fails(run(&t, s, 1), "not finite");
  s.tunable[STEP] = true;
  assert_true(converged(t, s).base.step_size <= 0.1);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(meets_its_rmse_when_the_samples_of_a_tile_depend_on_each_other),
      cmocka_unit_test(levels_are_added_until_the_bias_is_within_its_share),
      cmocka_unit_test(each_level_has_its_least_samples),
      cmocka_unit_test(the_horizon_gets_its_share_though_it_shows_no_variance),
      cmocka_unit_test(a_level_is_enlarged_while_few_samples_hold_its_variance),
      cmocka_unit_test(a_mean_that_a_few_samples_dominate_is_refused),
      cmocka_unit_test(differences_must_shrink_unless_they_are_slight),
      cmocka_unit_test(runs_of_different_length_must_forget_their_start),
      cmocka_unit_test(a_long_run_moves_to_half_precision_and_is_corrected),
      cmocka_unit_test(a_level_is_corrected_only_if_its_parents_correction_matters),
      cmocka_unit_test(the_forecast_refines_the_base_only_where_that_pays),
      cmocka_unit_test(says_why_an_accuracy_is_out_of_reach),
      cmocka_unit_test(a_sample_that_is_not_finite_shortens_the_step)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
