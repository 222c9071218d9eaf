// clang-format off
/* A cut observes the probability that a feature's score is below a point, and the density there. An
 * indicator would spoil the rates, and smoothing it would be a bias. So the cut adds a term whose
 * expectation is zero by Stein's identity, and whose jump cancels the indicator's.
 *
 * Let r be the score less the point. Let D be the derivative of the energy along any fixed direction
 * in which r rises at the rate 1. Then E[b'(r) - D b(r)] = 0 for any continuous bump b, and
 *
 *   f = 1{r < 0} - b'(r) + D b(r)
 *
 * is continuous if b' falls by 1 at zero. The bump is height * y^4, where y falls in a straight line
 * from 1 at r = 0 to 0 on either side. f is linear in D, so a minibatch's gradient serves. */
// clang-format on
#pragma once

#include "common/real.h"

/* How fast y falls below the point, and above it. */
typedef struct {
  double below, above;
} bump_rates;

typedef struct {
  bump_rates rates;
  /* The normal shadow's score is standard normal. It has its own point at about the same
   * probability, and its density is divided by `unit`, the change in score for one of its own. */
  bump_rates normal_rates;
  double normal_point, unit;
} cut_shape;

/* One of the two, in the working precision. */
typedef struct {
  scalar point, below, above, height, density_height;
} cut_terms;

SHARED cut_terms terms_of_cut(const cut_shape *shape, double point, bool normal) {
  const bump_rates rates = normal ? shape->normal_rates : shape->rates;
  const scalar below = K(rates.below), above = K(rates.above), height = K(0.25) / (below + above);
  const cut_terms terms = {K(normal ? shape->normal_point : point), below, above, height,
                           4 * height / K(normal ? shape->unit : 1)};
  return terms;
}

/* f less 1/2, and its derivative in the point. */
typedef struct {
  real below, density;
} cut_value;

SHARED cut_value observe_cut(cut_terms c, real score, real d) {
  const real r = score - c.point, rate = where_negative(r, splat(c.below), splat(-c.above));
  const real y = real_clamp(K(1) + rate * r, 0, 1), square = y * y, pull = d * y;
  const cut_value value = {where_negative(r, splat(K(0.5)), splat(K(-0.5))) +
                               c.height * square * y * (pull - K(4) * rate),
                           c.density_height * rate * square * (K(3) * rate - pull)};
  return value;
}
