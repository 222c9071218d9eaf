/* Toy samplers, whose answers are known, and a whole run of a driver on one. */
#pragma once

#include "estimator/driver.h"
#include "support.h"

#include <string.h>

/* At batch level a and step level b, f is mean + (1 + sd Z) bias(a, b) + sd Z, with
 * bias(a, b) = size (2^-a - 3 * 2^-b + 2 * 2^-(a + b)) if `decay` is 1/2. */
typedef struct {
  double mean, sd, size, decay;
  double rare;   /* the probability of adding 1 to f */
  double broken; /* the probability of NaN, while the base step is above `stable_step` */
  double stable_step;
  bool two_modes;  /* f flips its sign with each horizon level */
  double shared;   /* the share of the variance of Z that is common to a block */
  double tail;     /* if not 0, adds a Pareto variable whose moments are finite below this order */
  double start;    /* adds (1 + Z) times this, which halves with each unit of time */
  double rounding; /* of a correction at the base; each level has a tenth of its parent's */
} toy;

static inline double toy_value(const toy *t, const base_level *base, int a, int b, int horizon,
                               double z) {
  const double x = pow(t->decay, a), y = base->step_size * pow(t->decay, b);
  const double mode = t->two_modes ? (horizon % 2 ? -3 : 3) : 0;
  const double left = t->start * exp2(-ldexp(base->steps * base->step_size, horizon));
  const double averaged = base->span ? 1 / sqrt(base->span * base->step_size) : 1;
  return t->mean + mode + t->sd * z * averaged +
         (1 + z) * (t->size * (x - 3 * y + 2 * x * y) + left);
}

static inline difference toy_sample(const toy *t, const base_level *base, const int index[AXES],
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

static inline bool toy_cost(const void *sampler, const base_level *base, const int index[AXES],
                            sample_cost *out) {
  (void)sampler;
  const double work = ldexp(base_work * (base->steps + base->span), index[0] + index[1] + index[2]);
  *out = (sample_cost){work, work, work, 16};
  return work < 0x1p36;
}

typedef struct {
  verdict end;
  finding found[2]; /* the mean, and the sd */
  double work;
  base_level base;
  uint32_t slow_axes;
  size_t count;
  level levels[64]; /* without their sums; all that was planned was taken */
} outcome;

static inline void fill_levels(const toy *t, ledger *book, uint64_t seed) {
  for (level *l = book->levels; l < book->levels + book->count; l++) {
    while (samples_taken(l) < l->planned) {
      uint64_t stream = seed << 56 ^
                        (uint64_t)(l->index[0] << 10 | l->index[1] << 5 | l->index[2]) << 40 ^
                        (uint64_t)book->base.epoch << 34 ^ samples_taken(l);
      stream = next_bits(&stream);
      const double common = t->shared > 0 ? next_normal(&stream) : 0;
      difference block[16];
      for (size_t i = 0; i < 16; i++)
        block[i] =
            l->kind == LEVEL_DIFFERENCE
                ? toy_sample(t, &book->base, l->index, common, &stream)
                : (difference){t->rounding * pow(0.1, l->index[STEP] + l->index[HORIZON]), 0, 0};
      const moments m = block_moments(block, 16, 1);
      merge_moments(l->sums, &m);
    }
  }
}

static const char *const NAMES[] = {"f"};

static inline study toy_study(const goal *goals, size_t count) {
  return (study){.kind = &INDEPENDENT_STUDY,
                 .goals = goals,
                 .goal_count = count,
                 .observables = 1,
                 .watched = 1,
                 .watched_names = NAMES,
                 .first_base = {1, 1, 1, 0, 0, false},
                 .summed = {true, true, false},
                 .rates = PAPER_RATES,
                 .exact_rates = PAPER_RATES,
                 .loosest_coupling = 0.1,
                 .cost = toy_cost};
}

static inline outcome run(const toy *t, study s, uint64_t seed) {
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
  out.count = smaller(book.count, COUNT(out.levels));
  memcpy(out.levels, book.levels, out.count * sizeof *out.levels);
  pool_free(&a.memory);
  pool_free(&book.memory);
  return out;
}

/* The mean square error over n seeds has relative sd sqrt(2 / n) at most. */
static inline void assert_meets_rmse(const toy *t, study s, const double truth[2], uint64_t seeds) {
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

static inline void assert_fails(outcome out, const char *reason) {
  if (out.end.kind != VERDICT_FAILED || !strstr(out.end.reason, reason))
    fail_msg("expected '%s', and got verdict %d: '%s'", reason, out.end.kind, out.end.reason);
}
