/* Gradients against finite differences of losses written here, in long double; and the coupling. */
#include "common/random.h"
#include "machine/trial.h"
#include "model/mixture.h"
#include "reference/reference.h"
#include "support.h"

static const double PREDICTORS[] = {-750, -20, -3, -0.3, 0, 0.7, 4, 20, 750};

static long double true_loss(family_kind kind, long double z) {
  if (kind == FAMILY_logistic)
    return log1pl(expl(z));
  if (kind == FAMILY_probit && z > 100) /* even long double underflows: the asymptotic series */
    return z * z / 2 + logl(z * sqrtl(2 * PI)) - log1pl(-1 / (z * z) + 3 / (z * z * z * z));
  if (kind == FAMILY_probit)
    return z < 0 ? -log1pl(-erfcl(-z / sqrtl(2)) / 2) : -logl(erfcl(z / sqrtl(2)) / 2);
  return kind == FAMILY_poisson ? expl(z) : z * z / 2;
}

TEST(derivatives_match_finite_differences) {
  for (family_kind kind = FAMILY_logistic; kind <= FAMILY_linear; kind++) {
    for (size_t k = 0; k < COUNT(PREDICTORS); k++) {
      const long double z = PREDICTORS[k], h = 0x1p-17L;
      const double derivative = family_derivative(kind, PREDICTORS[k], 0),
                   loss = (double)true_loss(kind, z);
      if (kind == FAMILY_poisson && z > 709) {
        assert_true(isinf(derivative));
        continue;
      }
      const double expected = (double)((true_loss(kind, z + h) - true_loss(kind, z - h)) / (2 * h));
      assert_near(derivative, expected, 1e-8 * fabs(expected) + 1e-300);
      assert_near(family_loss(kind, family_point(kind, PREDICTORS[k], 0)), loss,
                  1e-12 * loss + 1e-300);
      const double curvature = (family_derivative(kind, PREDICTORS[k] + 0x1p-14, 0) -
                                family_derivative(kind, PREDICTORS[k] - 0x1p-14, 0)) *
                               0x1p13;
      assert_near(family_curvature(kind, family_point(kind, PREDICTORS[k], 0)), curvature,
                  1e-6 * curvature + 1e-11);
    }
  }
}

/* For a whole count the gamma functions are a finite sum, with nothing to cancel. */
static long double true_count_loss(int y, long double z, long double r) {
  long double loss = (y + r) * log1pl(expl(z) / r) - y * z;
  for (int k = 0; k < y; k++)
    loss += logl(k + 1) - log1pl(k / r);
  return loss;
}

TEST(the_negative_binomial_matches_finite_differences) {
  const double shapes[] = {1e-3, 0.4, 3.9, 9.5, 10.5, 900, 1100, 1e6},
               predictors[] = {-20, -1, 0.7, 5, 70};
  const int counts[] = {0, 1, 2, 7, 150};
  for (size_t k = 0; k < COUNT(shapes) * 25; k++) {
    const double r = shapes[k / 25], z = predictors[k / 5 % 5];
    const int y = counts[k % 5];
    const long double h = 0x1p-17L, loss = true_count_loss(y, z, r);
    const double noise = 1e-13 * (1 + fabs((double)loss) + y * fabs(z));
    const row_point p = dispersed_point(FAMILY_negbin, z, y, family_dispersion(FAMILY_negbin, r));
    const double along =
        (double)((true_count_loss(y, z + h, r) - true_count_loss(y, z - h, r)) / (2 * h));
    const double pull =
        (double)((true_count_loss(y, z, r * expl(h)) - true_count_loss(y, z, r * expl(-h))) /
                 (2 * h));
    assert_near(p.derivative, along, 1e-8 * fabs(along) + noise);
    assert_near(family_dispersion_pull(FAMILY_negbin, p), pull, 1e-8 * fabs(pull) + noise);
    assert_near(family_loss(FAMILY_negbin, p) + negbin_family.dispersion->loss(y, r), (double)loss,
                1e-9 + 10 * noise);
  }
}

static long double true_mixture_loss(long double datum, long double x1, long double x2) {
  return -logl(expl(-(datum - x1) * (datum - x1) / 10) +
               expl(-(datum - x1 - x2) * (datum - x1 - x2) / 10));
}

TEST(the_mixture_gradient_matches_finite_differences) {
  for (size_t k = 1; k + 1 < COUNT(PREDICTORS); k++) {
    const double datum = PREDICTORS[k], x1 = 0.4, x2 = -2.5, h = 0x1p-17;
    double gradient[2] = {0, 0};
    const mixture_shape shape = {.separation = -2, .precision = 0.2};
    mixture_add_gradient(&shape, datum, 1, mixture_at(&shape, x1, x2 + 2), &gradient[0],
                         &gradient[1]);
    assert_near(
        gradient[0],
        (double)((true_mixture_loss(datum, x1 + h, x2) - true_mixture_loss(datum, x1 - h, x2)) /
                 (2 * h)),
        1e-8);
    assert_near(
        gradient[1],
        (double)((true_mixture_loss(datum, x1, x2 + h) - true_mixture_loss(datum, x1, x2 - h)) /
                 (2 * h)),
        1e-8);
    assert_near(mixture_loss(0.2, datum, x1, x2), (double)true_mixture_loss(datum, x1, x2), 1e-12);
  }
}

static masga_problem *problem_with(size_t rows, size_t dim, const char *settings) {
  masga_problem *p = NULL;
  assert_ok(make_trial(&(trial){rows, dim, settings}, NULL, &p, &error));
  assert_ok(pack_records(langevin_of(p), true, &error));
  assert_ok(pack_records(langevin_of(p), false, &error));
  return p;
}

static long double true_energy(const masga_problem *p, const double *u) {
  const double *map = langevin_of(p)->map;
  const chain *c = p->chain;
  long double x[4], energy = 0, sum = 0, squares = 0;
  for (size_t j = 0; j < 4; j++) {
    x[j] = c->centre[j];
    for (size_t k = 0; k < 4; k++)
      x[j] += (long double)(map ? map[4 * j + k] : j == k) * u[k];
    sum += x[j];
    squares += x[j] * x[j];
  }
  for (size_t i = 0; i < p->model.data.rows; i++) {
    long double z = 0;
    for (size_t j = 0; j < 4; j++)
      z += p->model.data.x[4 * i + j] * x[j];
    const double y = p->model.data.y[i];
    const family_kind kind = p->model.kind.family->kind;
    energy += kind == FAMILY_poisson ? expl(z) - y * z
                                     : true_loss(kind, kind == FAMILY_linear ? (z - y) / 2
                                                       : y                   ? -z
                                                                             : z);
  }
  if (p->options.model.prior.kind == PRIOR_MIXTURE)
    return energy - logl(expl(-squares / 2) + expl(-(squares - 2 * sum + 4) / 2));
  if (p->options.model.prior.kind == PRIOR_NORMAL)
    return energy + (squares - 2 * sum) / 18;
  long double mean_row = x[0];
  for (size_t j = 1; j < 4; j++) {
    mean_row += x[j] * p->model.data.columns[j].mean;

    energy += powl(x[j] * p->model.data.columns[j].sd / 2.5, 2) / 2;
  }
  return energy + mean_row * mean_row / 200;
}

/* However the records are filled, the drift over all rows must be that of the true posterior. */
TEST(every_chain_has_the_gradient_of_the_posterior) {
  const char *models[] = {"model=logistic", "model=probit prior=mixture",
                          "model=poisson prior=normal:1,3",
                          "model=linear noise-sd=2 prior=normal:1,3"};
  const char *chains[] = {"fitted", "plain", "cv"};
  for (size_t k = 0; k < 12; k++) {
    pool memory = {0};
    masga_problem *p = problem_with(
        12, 3, pool_format(&memory, "%s chain=%s backend=cpu", models[k / 3], chains[k % 3]));
    const chain_system *s = &langevin_of(p)->system;
    double u[4] = {0.5, -1, 0.25, 1}, gradient[4], t = 0;
    reference_batch_gradient(s, &(path_plan){.exact = true}, NULL, ROLE_FINE, u, gradient);
    for (size_t j = 0; s->term.direction && j < 4; j++)
      t += s->term.direction[j] * u[j];
    for (size_t j = 0; j < 4; j++) {
      const double drift =
          gradient[j] + s->constant[j] + s->diagonal[j] * u[j] +
          (s->term.direction ? prior_term_pull(&s->term, t) * s->term.direction[j] : 0);
      u[j] += 0x1p-16;
      const long double above = true_energy(p, u);
      u[j] -= 0x1p-15;
      const double expected = (double)((above - true_energy(p, u)) * 0x1p15L) * s->exact_weight;
      u[j] += 0x1p-16;
      assert_near(drift, expected, 1e-7 * (1 + fabs(expected)));
    }
    masga_problem_free(p);
    pool_free(&memory);
  }
}

TEST(the_split_of_the_batch_is_exact_to_the_bit) {
  masga_problem *p = problem_with(500, 9, "backend=reference");
  uint64_t seed = 1;
  for (uint32_t size = 1; size <= 21; size += 4) {
    const path_plan path = {.parts = 2, .part_size = size};
    uint32_t rows[42];
    double u[10], gradient[3][10];
    for (size_t i = 0; i < COUNT(rows); i++) {
      rows[i] = (uint32_t)(next_bits(&seed) % 500);
      u[i % 10] = next_normal(&seed);
    }
    for (uint32_t role = 0; role < 3; role++)
      reference_batch_gradient(&langevin_of(p)->system, &path, rows, role, u, gradient[role]);
    for (int j = 0; j < 10; j++) {
      assert_true(gradient[ROLE_FIRST][j] != gradient[ROLE_SECOND][j]);
      assert_near(gradient[ROLE_FINE][j],
                  gradient[ROLE_FIRST][j] / 2 + gradient[ROLE_SECOND][j] / 2, 0);
    }
  }
  masga_problem_free(p);
}

/* The Example of the paper's section 4. Without mean reversion, the ou drift is a mean of rows. */
TEST(a_drift_that_ignores_the_state_gives_no_difference) {
  const char *settings[] = {"model=ou rate=1e-100 backend=reference h0=0.1 steps=6",
                            "model=ou rate=1e-100 backend=cpu precision=double h0=0.1 steps=6"};
  for (size_t k = 0; k < 8; k++) {
    masga_problem *p = problem_with(100, k % 2 ? 20 : 2, settings[k / 2 % 2]);
    p->options.method.estimator = k / 4 ? METHOD_MIMC : METHOD_MASGA;
    const size_t dim = p->chain->dim;
    for (int shape = 1; shape < 4; shape++) {
      path_plan path;
      assert_true(plan_path(langevin_of(p), &(base_level){0.1, 3, 6, 0, 0, false},
                            (int[AXES]){shape & 1, shape >> 1, 0}, &path));
      double ends[9 * 20], sum = 0;
      assert_ok(p->device->end_points(p->device, &path, 0, 1, ends, &(pulse){0}, &error));
      for (uint32_t end = 0; end < end_count(&path); end++)
        sum += end_weight(&path, end) * ends[end * dim];
      assert_true(fabs(ends[0] - ends[dim]) > 1e-4);
      assert_true(path.antithetic ? fabs(sum) < 1e-14 : fabs(sum) > 1e-4);
    }
    masga_problem_free(p);
  }
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(derivatives_match_finite_differences),
      cmocka_unit_test(the_negative_binomial_matches_finite_differences),
      cmocka_unit_test(the_mixture_gradient_matches_finite_differences),
      cmocka_unit_test(every_chain_has_the_gradient_of_the_posterior),
      cmocka_unit_test(the_split_of_the_batch_is_exact_to_the_bit),
      cmocka_unit_test(a_drift_that_ignores_the_state_gives_no_difference)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
