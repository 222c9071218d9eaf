#include "chain/indicators.h"

#include "estimator/tiled/cuts.h"

/* Against a wall the fit's quantiles crowd together more than it can be trusted to know. */
static const double LEAST_SLOPE = 0.02;

static double normal_score_of(const fitted_transport *t, const quantities *q, uint32_t feature,
                              double score) {
  double low = -FARTHEST_SCORE, high = FARTHEST_SCORE;
  for (int halving = 0; halving < 30; halving++) {
    const double middle = (low + high) / 2;
    if (shadow_quantile(t, &q->observer, feature, middle) < score)
      low = middle;
    else
      high = middle;
  }
  return (low + high) / 2;
}

fitted_point find_point(const fitted_transport *t, const quantities *q, const wanted_result *r,
                        uint32_t feature) {
  const observable_set *o = &q->observer;
  const bool at_zero = r->quantity == QUANTITY_POSITIVE;
  const double zero = fmin(fmax(-o->origin[feature] / o->sd[feature], -1e6), 1e6);
  const double z = at_zero ? normal_score_of(t, q, feature, zero) : normal_quantile(r->probability);
  const double below = shadow_quantile(t, o, feature, z - 0.5),
               middle = shadow_quantile(t, o, feature, z),
               above = shadow_quantile(t, o, feature, z + 0.5);
  return (fitted_point){at_zero ? zero : middle, z, above - below,
                        4 * (above - 2 * middle + below)};
}

/* A bump's second derivative jumps at the point. These rates make that cancel the kink of D b(r)
 * where D is `pull`. Their product makes the bump about as high as the one that leaves a normal
 * with no variance at all. */
static bump_rates shape_bump(double pull, double unit) {
  const double middle = sqrt(pull * pull / 4 + 0.75 / (unit * unit));
  return (bump_rates){(middle + pull / 2) / 3, (middle - pull / 2) / 3};
}

void place_cuts(pool *memory, const fitted_transport *t, quantities *q) {
  observable_set *o = &q->observer;
  const size_t pitch = row_pitch(o->dim);
  cut_shape *shapes = POOL_NEW(memory, cut_shape, o->cuts);
  double *directions = POOL_NEW(memory, double, o->cuts *pitch);
  q->cut_points = POOL_NEW(memory, double, o->cuts);
  for (const wanted_result *r = q->results; !memory->failed && r < q->results + q->result_count;
       r++) {
    if (!r->indicator)
      continue;
    const uint32_t k = r->indicator - 1, feature = o->observables[first_indicator(o) + k].feature;
    const fitted_point at = find_point(t, q, r, feature);
    const double z = at.normal_score, unit = fmax(at.slope, LEAST_SLOPE);
    q->cut_points[k] = at.score;
    shapes[k] =
        (cut_shape){shape_bump((z + at.bend / unit) / unit, unit), shape_bump(z, 1), z, unit};
    direction_of_cut(t, o, feature, z, directions + k * pitch);
  }
  o->cut_shapes = shapes;
  o->cut_directions = in_both_precisions(memory, directions, o->cuts * pitch);
}
