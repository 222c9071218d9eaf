#include "chain/windows.h"

#include "chain/tails.h"
#include "estimator/tiled/windows.h"

/* In the normal score. With the smoothing, that is as sharp as a normal kernel of 0.2 sd. */
static const double SPACING = 0.5;

/* In a long tail the same spacing is many sds, and smoothing over them would be a bias. */
static const double WIDEST = 0.55;

/* Against a wall the quantiles crowd together, far closer than they are wanted or the fit knows.
 * With a much wider window there, the smoothing takes most of the default tolerance and forces a
 * restart. */
static const double LEAST_SLOPE = 0.25;

/* No sample will ever be beyond this normal score. */
static const double FARTHEST = 8;

/* Over a predictor with a smaller sd, a response hardly bends. A shadow is kept if it removes more
 * than half of the variance, since what it leaves has a heavier tail. */
static const double NEARLY_LINEAR = 0.2, HELPFUL = 0.5;

static double normal_score_of(const fitted_transport *t, const quantities *q, uint32_t feature,
                              double score) {
  double low = -FARTHEST, high = FARTHEST;
  for (int halving = 0; halving < 30; halving++) {
    const double middle = (low + high) / 2;
    if (shadow_quantile(t, &q->observer, feature, middle) < score)
      low = middle;
    else
      high = middle;
  }
  return (low + high) / 2;
}

static void place_windows(const fitted_transport *t, quantities *q) {
  double probability = 0, z = 0;
  for (const wanted_result *r = q->results; r < q->results + q->result_count; r++) {
    if (!r->window)
      continue;
    const uint32_t feature = window_feature(&q->observer, r->window - 1);
    const bool at_zero = r->quantity == QUANTITY_POSITIVE;
    const double zero =
        fmin(fmax(-q->observer.origin[feature] / q->observer.sd[feature], -1e6), 1e6);
    if (at_zero || r->probability != probability)
      z = at_zero ? normal_score_of(t, q, feature, zero) : normal_quantile(r->probability);
    probability = r->probability;
    const double slope = shadow_quantile(t, &q->observer, feature, z + 0.5) -
                         shadow_quantile(t, &q->observer, feature, z - 0.5);
    const double spacing = fmin(SPACING, WIDEST / slope);
    const window_frame frame = {at_zero ? zero : shadow_quantile(t, &q->observer, feature, z),
                                spacing * fmax(slope, at_zero ? 1e-3 : LEAST_SLOPE)};
    q->windows[r->window - 1] = (window){frame, {z, spacing}};
  }
}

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
  for (int quarter = 0; quarter <= 4 * FARTHEST; quarter++) {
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

masga_status observe_transport(const fitted_transport *t, const char *const *names,
                               const int_list *asked, const new_rows *predict, pool *memory,
                               quantities *out, masga_error *error) {
  feature_sizes sizes;
  const dual_array rows =
      carry_features(memory, t, predict, is_in_list(asked, QUANTITY_NORM2), &sizes);
  TRY(build_quantities(memory, t->table->model, &sizes, names, predict, asked, out, error));
  out->observer.new_rows = rows;
  weigh_responses(t, out);
  place_windows(t, out);
  trace_marginals(memory, t, out);
  return tabulate_expectations(memory, out, error);
}

double value_of_score(const goal *g, double score) {
  const quantities *q = g->context;
  return value_at(q, &q->observer.observables[g->observable], score);
}
