#include "chain/outputs.h"

#include "chain/exact.h"
#include "chain/indicators.h"
#include "chain/tails.h"

/* Over a predictor with a smaller sd, a response hardly bends. A shadow is kept if it removes more
 * than half of the variance, since what it leaves has a heavier tail. */
static const double NEARLY_LINEAR = 0.2, HELPFUL = 0.5;

static double value_at(const quantities *q, const observable *f, double score) {
  const double shift = q->observer.sd[f->feature] * score;
  return f->reference + observe(&q->observer, f, &shift, 0);
}

static void trace_marginals(pool *memory, const fitted_transport *t, quantities *q) {
  /* The leading parameters' own observables follow those of their logarithms. */
  const size_t count = 2 * q->parameters - q->observer.coefficients;
  q->marginals = POOL_RAW(memory, marginal, count);
  for (uint32_t j = 0; q->marginals && j < count; j++)
    for (int i = 0; i < MARGINAL_POINTS; i++)
      q->marginals[j].quantiles[i] = value_at(
          q, &q->list[j], shadow_quantile(t, &q->observer, q->list[j].feature, marginal_score(i)));
}

/* Whether the response less its shadow varies less than the response alone. */
static bool shadow_helps(const fitted_transport *t, const quantities *q, const observable *f) {
  const double sd = q->observer.sd[f->feature];
  double sums[2] = {0, 0}, squares[2] = {0, 0};
  for (int z = -5; z <= 5; z++) {
    const double weight = exp(-z * z / 2.0) / sqrt(2 * PI);
    const double own = observe(&q->observer, f,
                               &(double){sd * shadow_quantile(t, &q->observer, f->feature, z)}, 0);
    const double values[2] = {own, own - observe(&q->observer, f, &(double){sd * z}, 0)};
    for (int k = 0; k < 2; k++) {
      sums[k] += weight * values[k];
      squares[k] += weight * values[k] * values[k];
    }
  }
  return squares[1] - sums[1] * sums[1] < HELPFUL * (squares[0] - sums[0] * sums[0]);
}

static double warped_tail(const void *t, const quantities *q, uint32_t feature) {
  double best = 0, most = -INFINITY;
  for (int quarter = 0; quarter <= 4 * FARTHEST_SCORE; quarter++) {
    const double z = quarter / 4.0;
    const double weight =
        2 * q->observer.sd[feature] * shadow_quantile(t, &q->observer, feature, z) - z * z / 2;
    best = weight > most ? z : best;
    most = fmax(most, weight);
  }
  return best;
}

/* A prediction's shadow is not warped, so it runs through a wall at which the posterior stops. This
 * drops those that would add more noise than they remove, and judges the tails by the warps. */
static void weigh_responses(const fitted_transport *t, quantities *q) {
  judge_tails(warped_tail, t, q);
  for (observable *f = q->list; f < q->list + q->observer.count; f++)
    if (f->kind == OBSERVE_RESPONSE && f->shadowed && q->observer.sd[f->feature] > NEARLY_LINEAR)
      f->shadowed = shadow_helps(t, q, f);
}

masga_status observe_warped(const chain *common, const int_list *asked, const new_rows *predict,
                            pool *memory, quantities *out, masga_error *error) {
  const warped *c = (const warped *)common;
  const fitted_transport *t = &c->map;
  feature_sizes sizes;
  const dual_array rows =
      carry_features(memory, t, predict, is_in_list(asked, QUANTITY_NORM2), &sizes);
  TRY(build_quantities(memory, &c->model, &sizes, common->given.names, predict, asked,
                       c->first_edition, out, error));
  out->observer.new_rows = rows;
  weigh_responses(t, out);
  judge_moments(memory, c->tails, out);
  (c->first_edition ? place_windows : place_cuts)(memory, t, out);
  trace_marginals(memory, t, out);
  if (memory->failed)
    return out_of_memory(error);
  if (c->mixture.count)
    TRY(integrate_results(&c->mixture, predict, out, error));
  return tabulate_expectations(memory, out, error);
}

double value_of_score(const goal *g, double score) {
  const quantities *q = g->context;
  return value_at(q, &q->observer.observables[g->observable], score);
}
