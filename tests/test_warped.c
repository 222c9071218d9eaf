/* The parts of the warped chain, against closed forms. */
#include "common/random.h"
#include "machine/trial.h"
#include "support.h"

static masga_problem *warped_problem(size_t rows, size_t dim) {
  masga_problem *p = NULL;
  assert_ok(make_trial(&(trial){rows, dim, "chain=warped backend=cpu"}, NULL, &p, &error));
  return p;
}

/* exp(h A) by its series, where (s, v)' = A (s, v) = (v, -s - 2 v). */
static void exponentiate(double h, double out[2][2]) {
  for (int j = 0; j < 2; j++) {
    double s = j == 0, v = j == 1;
    out[0][j] = out[1][j] = 0;
    for (int k = 1; k < 60; k++) {
      out[0][j] += s;
      out[1][j] += v;
      const double before = s;
      s = h / k * v;
      v = h / k * (-before - 2 * v);
    }
  }
}

TEST(the_flow_is_exact_and_keeps_the_standard_normal) {
  masga_problem *p = warped_problem(20, 2);
  for (int power = -16; power <= 2; power++) {
    const double h = ldexp(1, power);
    tile_plan plan;
    assert_true(plan_tiles(warped_of(p), &p->chain->wanted, &(base_level){h, 4, 1, 0, 1, false},
                           (int[AXES]){0}, &plan));
    double f[2][2];
    exponentiate(h, f);
    for (int k = 0; k < 4; k++)
      assert_near(plan.flow[k / 2][k % 2], f[k / 2][k % 2], 1e-12);
    const double *n = plan.noise;
    assert_near(f[0][0] * f[0][0] + f[0][1] * f[0][1] + n[0] * n[0], 1, 1e-12);
    assert_near(f[0][0] * f[1][0] + f[0][1] * f[1][1] + n[0] * n[1], 0, 1e-12);
    assert_near(f[1][0] * f[1][0] + f[1][1] * f[1][1] + n[1] * n[1] + n[2] * n[2], 1, 1e-12);
    if (h < 1e-3) /* where the first of those cannot see it */
      assert_near(n[0] * n[0] / (4 * h * h * h / 3), 1, 2 * h);
  }
  masga_problem_free(p);
}

static double skew_normal(void *shape, double t) {
  return -t * t / 2 + log(erfc(-*(double *)shape * t / sqrt(2)) + 1e-300);
}

TEST(a_warp_carries_the_normal_to_a_skew_normal) {
  for (int k = -2; k <= 2; k++) {
    double shape = 3.0 * k, terms[WARP_NUMBERS], mean, sd;
    warp_shape fitted;
    assert_true(fit_warp(skew_normal, &shape, 1, &fitted));
    tabulate_warp(&fitted, terms, &mean, &sd);
    const double true_mean = shape / sqrt(1 + shape * shape) * sqrt(2 / PI);
    assert_near(mean, true_mean, 0.01);
    assert_near(sd, sqrt(1 - true_mean * true_mean), 0.01);
    assert_true((warp_strength(&fitted) > 2) == (k != 0));
  }
}

/* The limit is right for any warp, but only if its derivatives are its own. */
TEST(any_warp_has_its_own_derivatives_and_unit_variance) {
  uint64_t seed = 1;
  warp_shape shape = {.first = -3};
  for (size_t k = 0; k < WARP_SLOPES; k++)
    shape.slopes[k] = exp(next_normal(&seed));
  double terms[WARP_NUMBERS], mean, sd, sums[2] = {0, 0};
  tabulate_warp(&shape, terms, &mean, &sd);
  const double gap = 0.01, h = 1e-6;
  for (int k = -900; k <= 900; k++) { /* the knots are among these */
    const double s = gap * k, weight = gap * exp(-s * s / 2) / sqrt(2 * PI);
    const warp_point at = warp_at(terms, s), below = warp_at(terms, s - h),
                     above = warp_at(terms, s + h);
    assert_true(at.slope > 0);
    assert_near(at.slope, (above.value - below.value) / (2 * h), 1e-7);
    assert_near(at.bend, (above.slope - below.slope) / (2 * h) / at.slope, 1e-4);
    sums[0] += weight * at.value;
    sums[1] += weight * at.value * at.value;
  }
  assert_near(sums[0], 0, 1e-10);
  assert_near(sums[1], 1, 1e-10);
}

/* The energy of s, if that of u is slope . u. */
static double energy_through(const transport *t, const double *slope, const double *s,
                             double *tape) {
  double u[MAX_DIM];
  memcpy(u, s, t->dim * sizeof *u);
  transport_forward(t, u, tape);
  return row_times(slope, u, t->dim) - transport_log_determinant(t, tape);
}

enum { DIM = 7 };

static void assert_passes_agree(const transport *t) {
  assert_true(t->dim == DIM && tape_length(t) <= MAX_DIM);
  uint64_t seed = 1;
  for (int turn = 0; turn < 20; turn++) {
    double s[DIM], slope[DIM], gradient[DIM], tape[MAX_DIM], h = 1e-5;
    for (size_t j = 0; j < DIM; j++) {
      s[j] = 2 * next_normal(&seed);
      gradient[j] = slope[j] = next_normal(&seed);
    }
    energy_through(t, slope, s, tape);
    transport_backward(t, gradient, tape);
    for (size_t j = 0; j < DIM; j++) {
      s[j] += h;
      const double above = energy_through(t, slope, s, tape);
      s[j] -= 2 * h;
      assert_near(gradient[j], (above - energy_through(t, slope, s, tape)) / (2 * h),
                  1e-6 * (1 + fabs(gradient[j])));
      s[j] += h;
    }
    energy_through(t, slope, s, tape);
    transport_own_gradient(t, gradient, tape);
    for (size_t j = 0; j < DIM; j++)
      assert_near(gradient[j], slope[j], 1e-9);
  }
}

/* The first problem has warps, and the second a noise sd that the spreads follow. */
TEST(the_backward_pass_is_the_gradient_of_the_forward_pass_and_its_log_determinant) {
  for (size_t noise = 0; noise < 2; noise++) {
    masga_problem *p = NULL;
    const trial table = {noise ? 20 : 300, DIM - 1 - noise,
                         noise ? "chain=warped model=gaussian prior=normal:1,0.5" : "chain=warped"};
    assert_ok(make_trial(&table, NULL, &p, &error));
    assert_ok(polish_at_random(p, &error));
    const transport *t = &warped_of(p)->system.map;
    assert_true(t->layers[noise ? LAYER_spreads : LAYER_warps].width > 1);
    assert_passes_agree(t);
    masga_problem_free(p);
  }
}

static void add_position(void *sums, uint64_t sample, uint32_t observation, const double *x) {
  (void)sample;
  (void)observation;
  for (size_t j = 0; j < 4; j++)
    ((double *)sums)[j] += j < 3 ? x[j] : 1;
}

TEST(a_sink_gets_the_parameters_that_the_finest_chain_averages) {
  masga_problem *p = NULL;
  assert_ok(
      make_trial(&(trial){50, 1, "chain=warped backend=cpu threads=1 model=gaussian quantity=mean"},
                 NULL, &p, &error));
  const quantities *q = &p->chain->wanted;
  double sums[4] = {0};
  moments blocks[4] = {0};
  const sample_request request = {.index = {0, 1, 1},
                                  .count = TILE,
                                  .out = blocks,
                                  .sink = &(position_sink){add_position, sums}};
  assert_int_equal(q->observer.count, COUNT(blocks));
  const base_level base = {0.5, 64, 2, 0, 24, false};
  tile_plan plan;
  assert_true(plan_tiles(warped_of(p), q, &base, request.index, &plan) && plan.observations > 1);
  assert_ok(TILE_ENGINE.sample(p->chain, q, p->device, &base, &request, 1, &(pulse){0}, &error));
  assert_near(sums[3], plan.observations * TILE, 0);
  for (size_t j = 0; j < 3; j++) {
    const uint32_t k = q->results[j].observable;
    assert_near(sums[j] / sums[3], q->list[k].reference + blocks[k].fine_mean, 1e-6);
  }
  masga_problem_free(p);
}

/* So that a batch is an unbiased estimate of the sum over rows, and the mean of its halves. */
TEST(each_chain_gives_every_row_a_weight_of_one) {
  masga_problem *p = warped_problem(3000, 6);
  const warped *c = warped_of(p);
  for (uint32_t batch = 1; batch < 3000; batch = 3 * batch + 1) {
    pool memory = {0};
    tile_plan plan;
    assert_ok(prepare_tiles(c, &p->chain->wanted, &(base_level){0.5, batch, 1, 0, 1, false},
                            (int[AXES]){1, 0, 0}, LEVEL_DIFFERENCE, &memory, &plan, &error));
    uint32_t next = plan.heavy;
    for (const stratum *s = plan.table; s < plan.table + plan.strata; s++) {
      assert_int_equal(row_in_stratum(*s, 0), next);
      next = row_in_stratum(*s, UINT32_MAX) + 1;
      assert_int_equal(next - s->first, s->count);
    }
    assert_int_equal(next, c->system.rows);
    tile_chain chains[3];
    for (uint32_t role = 0; role < 3; role++) {
      const tile_chain *one = &chains[role];
      chains[role] = chain_of_tile(&plan, c->system.rows, 0, role);
      if (one->all < c->system.rows)
        assert_near(one->draw_weight * (one->end - one->first), plan.strata, 0);
    }
    assert_int_equal(chains[ROLE_FIRST].end, chains[ROLE_SECOND].first);
    assert_true(plan.exact || chains[ROLE_SECOND].end == chains[ROLE_FINE].end);
    pool_free(&memory);
  }
  masga_problem_free(p);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(the_flow_is_exact_and_keeps_the_standard_normal),
      cmocka_unit_test(a_warp_carries_the_normal_to_a_skew_normal),
      cmocka_unit_test(any_warp_has_its_own_derivatives_and_unit_variance),
      cmocka_unit_test(
          the_backward_pass_is_the_gradient_of_the_forward_pass_and_its_log_determinant),
      cmocka_unit_test(a_sink_gets_the_parameters_that_the_finest_chain_averages),
      cmocka_unit_test(each_chain_gives_every_row_a_weight_of_one)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
