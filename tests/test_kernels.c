/* Every kernel variant against the reference, sample by sample.
 *
 *   test_kernels SETTINGS [TEST]   SETTINGS picks the back end, as "backend=cpu simd=avx2". */
#include "base/scope.h"
#include "machine/compare.h"
#include "support.h"

#include <stdio.h>

static const char *backend_settings;

typedef struct {
  int index[AXES];
  uint32_t batch, steps;
  size_t samples;
} shape;

static masga_problem *problem_with(size_t rows, size_t dim, const char *settings) {
  char all[256];
  snprintf(all, sizeof all, "%s %s", backend_settings, settings);
  masga_problem *p = NULL;
  assert_ok(make_trial(&(trial){rows, dim, all}, NULL, &p, &error));
  return p;
}

static void assert_agrees(masga_problem *p, shape s) {
  for (int precise = 0; precise < 2; precise++) {
    path_plan path;
    assert_true(
        plan_path(langevin_of(p),
                  &(base_level){langevin_of(p)->step_size / 32, s.batch, s.steps, 3, 0, false},
                  s.index, &path));
    path.precise = precise;
    path.block = 16;
    double gap = NAN;
    assert_ok(compare_with_reference(p, &path, (1ULL << 32) - 16, s.samples, &gap, &error));
    if (!(gap <= agreement_tolerance(precise ? IN_DOUBLE : IN_SINGLE)))
      fail_msg("d %u, index (%d,%d,%d), batch %u, precise %d: differs by %g", p->chain->dim,
               s.index[0], s.index[1], s.index[2], s.batch, precise, gap);
  }
}

/* The records are the same shape whether or not they are whitened, and the largest are spared the
 * fit. */
TEST(every_dimension) {
  const size_t dims[] = {1,  2,  5,  8,  9,  12,  13,  16,  33,     54,
                         55, 64, 65, 80, 96, 112, 124, 300, MAX_DIM};
  for (size_t k = 0; k < COUNT(dims); k++) {
    masga_problem *p = problem_with(
        12, dims[k],
        dims[k] > 124 ? "no-intercept=true chain=plain start=zero h0=1 steps=1 quantity=norm2"
                      : "no-intercept=true");
    langevin_of(p)->step_size = 0.5;
    for (int split = 0; split < 4; split++)
      assert_agrees(
          p, (shape){{split & 1, split >> 1, 0}, 5, 2 - (uint32_t)split / 2, dims[k] > 12 ? 2 : 3});
    assert_agrees(p, (shape){{1, 1, 0}, 6, 1, 1});
    masga_problem_free(p);
  }
}

TEST(every_size_of_batch) {
  const uint32_t batches[] = {1, 2, 3, 4, 7, 16, 32, 33, 64, 65, 128, 200, 1100};
  for (size_t dim = 3; dim < 50; dim += 17) {
    masga_problem *p = problem_with(2500, dim, dim == 20 ? "chain=plain sampling=without" : "");
    for (size_t k = 0; k < COUNT(batches); k++)
      for (int split = 0; split < 2; split++)
        assert_agrees(p, (shape){{split, 0, 0}, batches[k], 2, batches[k] > 32 ? 2 : 17});
    masga_problem_free(p);
  }
}

TEST(every_model_chain_and_axis) {
  const char *settings[] = {"model=logistic prior=mixture",
                            "model=probit chain=cv",
                            "model=poisson method=mimc quantity=exp,norm",
                            "model=linear chain=plain temperature=0.5",
                            "model=ou start=zero sampling=without",
                            "model=mixture",
                            "model=mixture chain=folded prior=normal:1,2"};
  const shape shapes[] = {{{0, 0, 0}, 2, 3, 37}, {{1, 1, 1}, 2, 1, 2},  {{0, 0, 2}, 2, 1, 2},
                          {{0, 0, 0}, 70, 3, 3}, {{0, 1, 1}, 70, 1, 2}, {{1, 0, 0}, 40, 2, 2}};
  for (size_t k = 0; k < 2 * COUNT(settings); k++) {
    masga_problem *p = problem_with(70, k % 2 ? 14 : 3, settings[k / 2]);
    for (size_t s = 0; s < COUNT(shapes); s++)
      assert_agrees(p, shapes[s]);
    masga_problem_free(p);
  }
}

/* Long enough that a GPU needs several launches, and enough samples for several jobs. */
TEST(long_paths_and_many_samples) {
  masga_problem *p = problem_with(30, 2, "");
  assert_agrees(p, (shape){{0, 0, 0}, 1, 3700, 1});
  assert_agrees(p, (shape){{0, 0, 0}, 1, 1, 700});
  masga_problem_free(p);
  p = problem_with(10, 9, "");
  assert_agrees(p, (shape){{0, 1, 0}, 10, 9, 70});
  masga_problem_free(p);
}

/* A GPU takes a step of these in several launches. */
TEST(steps_of_a_wide_mixture) {
  masga_problem *p = problem_with(70, MAX_DIM, "model=mixture");
  assert_agrees(p, (shape){{0, 0, 0}, 20, 2, 1});
  assert_agrees(p, (shape){{1, 1, 0}, 20, 1, 1});
  masga_problem_free(p);
}

/* The predictors at the centre are set far out, where a careless exp overflows. */
TEST(extreme_predictors) {
  const double predictors[] = {-750, -100, -20, 20, 100, 750};
  for (size_t k = 0; k < 4; k++) {
    masga_problem *p = problem_with(COUNT(predictors), k % 2 ? 14 : 3,
                                    k / 2 ? "model=probit chain=plain" : "chain=plain");
    memcpy(langevin_of(p)->predictor, predictors, sizeof predictors);
    langevin_of(p)->system.records_single = NULL; /* so that they are packed again */
    assert_ok(p->chain->kind->engine->load(p->chain, &p->chain->wanted, p->device, &error));
    assert_agrees(p, (shape){{1, 0, 0}, 2, 4, 5});
    masga_problem_free(p);
  }
}

static const int EVERY_SHAPE[][AXES] = {{0, 0, 0}, {0, 1, 0}, {0, 0, 1},
                                        {1, 0, 0}, {1, 1, 0}, {2, 1, 1}};

/* For the first `count` shapes. */
static void assert_tiles_agree(masga_problem *p, base_level base, size_t count, size_t tiles) {
  bool half;
  assert_ok(takes_half(p, &half, &error));
  for (tile_precision precision = half ? IN_HALF : IN_SINGLE; precision <= IN_DOUBLE; precision++) {
    const tile_trial t = {base,  EVERY_SHAPE, count, (1ULL << 27) - 1,
                          tiles, precision,   false, ANY_BLOCKS};
    double gap = NAN;
    assert_ok(compare_tiles(p, &t, &gap, &error));
    if (!(gap <= agreement_tolerance(precision)))
      fail_msg("family %d, d %u, batch %u, precision %d: differs by %g", p->model.kind.family->kind,
               p->chain->dim, base.batch, precision, gap);
  }
}

TEST(tiles_of_every_dimension) {
  const size_t dims[] = {1,  2,  3,  7,  8,  9,  12, 13,  16,  17,  24, 31,
                         33, 41, 55, 56, 57, 64, 65, 113, 128, 130, 300};
  for (size_t k = 0; k < COUNT(dims); k++) {
    masga_problem *p =
        problem_with(20, dims[k],
                     dims[k] % 4 == 1 ? "chain=warped no-intercept=true"
                                      : "chain=warped no-intercept=true quantity=mean");
    assert_true(p->chain->warps > 0 || dims[k] < 3);
    if (dims[k] % 3)
      assert_ok(polish_at_random(p, &error));
    assert_tiles_agree(p, (base_level){0.25, 4, 1, 3, 1, false},
                       dims[k] % 8 == 1 && dims[k] < 70 ? 5 : 2, 1);
    masga_problem_free(p);
  }
}

TEST(tiles_of_the_largest_dimension) {
  masga_problem *p =
      problem_with(3, MAX_DIM, "chain=warped no-intercept=true prior=normal:0,0.01 quantity=mean");
  assert_tiles_agree(p, (base_level){0.5, 2, 1, 3, 1, false}, 1, 1);
  masga_problem_free(p);
}

TEST(tiles_of_every_size_of_batch) {
  const uint32_t batches[] = {1, 2, 3, 7, 31, 48, 49, 130, 800, 1300, 2500};
  masga_problem *p = problem_with(2500, 5, "chain=warped");
  for (size_t k = 0; k < COUNT(batches); k++)
    assert_tiles_agree(p, (base_level){0.25, batches[k], 1, 3, 1, false}, batches[k] < 2500 ? 4 : 2,
                       1);
  masga_problem_free(p);
}

TEST(tiles_of_every_family_shape_and_quantity) {
  const char *settings[] = {"chain=warped model=logistic prior=mixture",
                            "chain=warped model=probit quantity=exp,norm2,lognorm",
                            "chain=warped model=poisson prior=normal:0,0.3 quantity=sd,norm",
                            "chain=warped model=linear prior=mixture"};
  for (size_t k = 0; k < 2 * COUNT(settings); k++) {
    masga_problem *p = problem_with(30, k % 2 ? 66 : 4, settings[k / 2]);
    const size_t shapes = k / 2 == 3 ? 3 : k % 2 ? 4 : COUNT(EVERY_SHAPE);
    assert_tiles_agree(p, (base_level){0.0625, 9, 1, 3, k % 2 ? 1 : 8, false}, shapes, 2 - k % 2);
    masga_problem_free(p);
  }
}

/* The second of each pair takes a GPU's wider fused kernel. */
TEST(tiles_with_a_dispersion) {
  const char *settings[] = {
      "chain=warped model=gaussian prior-for=x1=student:3,0,1 quantity=mean,positive,norm2",
      "chain=warped model=negbin prior-for=shape=student:9,1,2"};
  for (size_t k = 0; k < 2 * COUNT(settings); k++) {
    masga_problem *p = problem_with(k % 2 ? 80 : 30, k % 2 ? 64 : 6, settings[k / 2]);
    assert_int_equal(warped_of(p)->system.map.layers[LAYER_spreads].width, k < 2 ? p->dim : 0);
    assert_tiles_agree(p, (base_level){0.0625, 3, 1, 3, k % 2 ? 1 : 8, false}, k % 2 ? 2 : 5, 1);
    masga_problem_free(p);
  }
  masga_problem *p = problem_with(9000, 2, "chain=warped model=negbin");
  assert_tiles_agree(p, (base_level){0.25, 9000, 1, 0, 1, false}, 1, 1);
  masga_problem_free(p);
}

/* Only a checkpoint of release 1.1.0 makes such a chain. */
TEST(tiles_with_windows) {
  for (size_t dim = 4; dim < 70; dim += 62) {
    masga_problem *p = problem_with(30, dim, "chain=warped quantity=mean,q2.5,positive");
    chain *c = p->chain;
    warped_of(p)->first_edition = true;
    assert_ok(TILE_ENGINE.observe(c, &c->given.results->quantities, c->given.predict, &c->memory,
                                  &c->wanted, &error));
    assert_int_equal(c->wanted.observer.windows, 2 * c->dim);
    assert_tiles_agree(p, (base_level){0.0625, 9, 1, 3, 8, false}, dim == 4 ? 5 : 1, 1);
    masga_problem_free(p);
  }
}

/* A GPU shares these batches among blocks, and takes these paths in several launches. */
TEST(tiles_of_huge_batches_and_long_paths) {
  for (size_t dim = 2; dim < 70; dim += 63) {
    masga_problem *p = problem_with(dim == 2 ? 9000 : 7000, dim, "chain=warped");
    assert_tiles_agree(p, (base_level){0.25, 9000, 1, 0, 1, false}, dim == 2 ? 3 : 1, 1);
    if (dim == 2)
      assert_tiles_agree(p, (base_level){0.25, 8500, 1, 0, 1, false}, 4, 1);
    assert_tiles_agree(p, (base_level){0.5, 16, 2, 0, 27, false}, 1, 1);
    masga_problem_free(p);
  }
}

/* The first column is huge, the second tiny, and the others are mostly zero. Row 0 is all zero. */
static void make_sparse(masga_data *table) {
  for (size_t j = 0; j + 1 < table->column_count; j++)
    for (size_t i = 0; i < table->rows; i++)
      table->columns[j].cells[i] *= !i ? 0 : j == 0 ? 1e45 : j == 1 ? 1e-30 : (i + j) % 23 < i % 4;
}

static void make_sparse_with_timestamps(masga_data *table) {
  make_sparse(table);
  for (size_t i = 0; i < table->rows; i++)
    table->columns[0].cells[i] = 1.7e9 + (double)i;
}

TEST(tiles_of_sparse_rows) {
  if (!strstr(backend_settings, "backend=cpu")) /* a GPU takes so few columns as dense */
    skip();
  const char *models[] = {"model=logistic prior-for=x4=student:9,0,1",
                          "model=poisson no-intercept=true",
                          "model=negbin prior-for=shape=normal:2,0.2"};
  for (size_t k = 0; k < 4; k++) {
    char settings[256];
    snprintf(settings, sizeof settings, "%s chain=warped %s", backend_settings, models[k % 3]);
    masga_problem *p = NULL;
    assert_ok(make_edited_trial(&(trial){1100, 52, settings}, NULL,
                                k < 3 ? make_sparse : make_sparse_with_timestamps, &p, &error));
    const sparse_rows sparse = warped_of(p)->system.sparse;
    assert_true(k < 3 ? sparse.extents && sparse.least_batch < 128 : !sparse.extents);
    assert_tiles_agree(p, (base_level){0.0625, 128, 1, 3, 1, false}, k ? 2 : 5, 1);
    assert_tiles_agree(p, (base_level){0.0625, 1000, 1, 3, 1, false}, k ? 1 : 4, 1);
    masga_problem_free(p);
  }
}

/* The second has two windows of columns on a GPU, and rows with more entries than a CUDA warp has
 * lanes. */
static void make_mostly_zero_but_for_a_row(masga_data *table) {
  make_mostly_zero(table);
  for (size_t j = 2; j < 80; j++)
    table->columns[j].cells[1] = 1;
}

TEST(tiles_of_wide_sparse_rows) {
  const char *models[] = {"model=negbin prior-for=x4=student:9,0,1 prior-for=shape=normal:2,0.2",
                          "model=logistic"};
  for (size_t k = 0; k < 2; k++) {
    char settings[256];
    snprintf(settings, sizeof settings, "%s chain=warped quantity=mean %s", backend_settings,
             models[k]);
    masga_problem *p = NULL;
    assert_ok(make_edited_trial(&(trial){600, k ? 400 : 130, settings}, NULL,
                                make_mostly_zero_but_for_a_row, &p, &error));
    const tile_system *system = &warped_of(p)->system;
    assert_true(system->sparse.extents && system->sparse.least_batch < 500);
    assert_true(system->sparse.count < system->rows * system->dim / 12);
    assert_tiles_agree(p, (base_level){0.0625, 500, 1, 0, 1, false}, 1, 1);
    masga_problem_free(p);
  }
}

static double size_of_correction(masga_problem *p, tile_precision precision, double *gap) {
  const tile_trial t = {
      {0.25, 8, 2, 0, 4, false}, EVERY_SHAPE, 5, 0, 1, precision, true, ANY_BLOCKS};
  assert_ok(compare_tiles(p, &t, gap, &error));
  const size_t count = p->chain->wanted.observer.count;
  moments *blocks = POOL_NEW(&p->memory, moments, count);
  tile_request request = {.count = 1, .out = blocks};
  assert_ok(prepare_tiles(warped_of(p), &p->chain->wanted, &t.base, EVERY_SHAPE[0],
                          precision == IN_DOUBLE ? LEVEL_CORRECTION : LEVEL_HALF_CORRECTION,
                          &p->memory, &request.plan, &error));
  assert_ok(p->device->sample_tiles(p->device, &request, 1, &(pulse){0}, &error));
  return sqrt(blocks->first.m2 / TILE) / p->chain->wanted.rough_sd[0];
}

/* It is some units in the last place of the lower precision. */
TEST(a_correction_is_rounding_error_and_not_zero) {
  masga_problem *p = problem_with(100, 5, "chain=warped");
  bool half;
  assert_ok(takes_half(p, &half, &error));
  for (tile_precision higher = half ? IN_SINGLE : IN_DOUBLE; higher <= IN_DOUBLE; higher++) {
    double gap = NAN;
    const double units =
        size_of_correction(p, higher, &gap) / (higher == IN_DOUBLE ? 0x1p-24 : 0x1p-11);
    assert_true(units > 0.01 && units < 10);
    assert_true(gap < agreement_tolerance(higher - 1));
  }
  masga_problem_free(p);
}

/* A fused kernel's order of sums does not depend on how many samples a block has. */
TEST(spreading_a_chain_changes_no_digit) {
  const char *settings[] = {"chain=warped", "chain=warped model=negbin prior-for=x1=student:7,0,1"};
  for (size_t k = 0; k < 4; k++) {
    masga_problem *p = problem_with(200, k % 2 ? 70 : 9, settings[k / 2]);
    assert_ok(polish_at_random(p, &error));
    bool half;
    assert_ok(takes_half(p, &half, &error));
    const size_t count = p->chain->wanted.observer.count;
    for (int single = !half; single < 2; single++) {
      tile_request requests[2];
      for (size_t i = 0; i < 2; i++) {
        requests[i] = (tile_request){.count = 1, .out = POOL_NEW(&p->memory, moments, count)};
        assert_ok(prepare_tiles(warped_of(p), &p->chain->wanted,
                                &(base_level){0.25, 150, 1, 0, 1, !single}, EVERY_SHAPE[0],
                                LEVEL_DIFFERENCE, &p->memory, &requests[i].plan, &error));
        requests[i].plan.blocks = i ? SPREAD_BLOCKS : USUAL_BLOCKS;
        assert_ok(p->device->sample_tiles(p->device, &requests[i], 1, &(pulse){0}, &error));
      }
      assert_true(requests[0].out->first.m2 > 0);
      assert_memory_equal(requests[0].out, requests[1].out, count * sizeof(moments));
    }
    masga_problem_free(p);
  }
}

int main(int count, char **words) {
  backend_settings = count > 1 ? words[1] : "backend=cpu";
  masga_problem *p = NULL;
  masga_error error;
  if (strstr(backend_settings, "simd=") &&
      make_trial(&(trial){4, 1, backend_settings}, NULL, &p, &error) != MASGA_OK) {
    printf("skipped: %s\n", error.message);
    return 77;
  }
  masga_problem_free(p);
  if (count > 2)
    cmocka_set_test_filter(words[2]);
  const struct CMUnitTest tests[] = {cmocka_unit_test(every_dimension),
                                     cmocka_unit_test(every_size_of_batch),
                                     cmocka_unit_test(every_model_chain_and_axis),
                                     cmocka_unit_test(long_paths_and_many_samples),
                                     cmocka_unit_test(steps_of_a_wide_mixture),
                                     cmocka_unit_test(extreme_predictors),
                                     cmocka_unit_test(tiles_of_every_dimension),
                                     cmocka_unit_test(tiles_of_the_largest_dimension),
                                     cmocka_unit_test(tiles_of_every_size_of_batch),
                                     cmocka_unit_test(tiles_of_every_family_shape_and_quantity),
                                     cmocka_unit_test(tiles_with_a_dispersion),
                                     cmocka_unit_test(tiles_with_windows),
                                     cmocka_unit_test(tiles_of_huge_batches_and_long_paths),
                                     cmocka_unit_test(tiles_of_sparse_rows),
                                     cmocka_unit_test(tiles_of_wide_sparse_rows),
                                     cmocka_unit_test(spreading_a_chain_changes_no_digit),
                                     cmocka_unit_test(a_correction_is_rounding_error_and_not_zero)};
  const scope entered = scope_enter_with_blas();
  const int failed = cmocka_run_group_tests(tests, NULL, NULL);
  scope_leave(entered);
  return failed;
}
