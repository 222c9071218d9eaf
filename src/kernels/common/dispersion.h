// clang-format off
/* A dispersion as a leading coordinate of the warped chain. The dispersion is value * e^tau, where
 * tau = centre + unit * u_0. A row's control variates gain terms in tau:
 *
 *   g              is about  value + slope * t + cross * tau
 *   its pull on tau is about  pull + cross * t + stiffness * (1 - e^-tau)
 *
 * The last has that shape because counts with little overdispersion pull like e^-tau. */
// clang-format on
#pragma once

#include "common/record.h"

/* No posterior that is sampled reaches so far, and within it float32 cannot overflow. */
#define FARTHEST_TAU 20

typedef struct {
  double centre, unit, value;
  double stiffness; /* the sum over all rows */
  /* With x = ratio * e^tau - offset, minus the log of the dispersion's prior has the derivative
   * curvature * x / (1 + bend * x^2) + rate in x. */
  double ratio, offset, curvature, bend, rate;
} dispersion_axis;

typedef struct {
  real tau, growth, saturation; /* e^tau, and 1 - e^-tau */
  row_dispersion dispersion;
} axis_point;

SHARED axis_point axis_at(family_kind kind, const dispersion_axis *axis, real u) {
  const real tau = K(axis->centre) + K(axis->unit) * u;
  const real growth = real_exp(real_clamp(tau, -FARTHEST_TAU, FARTHEST_TAU));
  const axis_point at = {tau, growth, K(1) - real_divide(splat(1), growth),
                         family_dispersion(kind, K(axis->value) * growth)};
  return at;
}

/* What the control variates leave: the multiple of w, and the pull on tau. */
typedef struct {
  real along_row, on_tau;
} residual_pair;

SHARED residual_pair dispersed_residual(family_kind kind, const real scalars[RECORD_SCALARS],
                                        const real own[DISPERSED_ROW_NUMBERS], const axis_point *at,
                                        real t) {
  const row_point p =
      dispersed_point(kind, scalars[RECORD_PREDICTOR] + t, own[ROW_OUTCOME], at->dispersion);
  const residual_pair r = {p.derivative - scalars[RECORD_VALUE] - scalars[RECORD_SLOPE] * t -
                               own[ROW_CROSS] * at->tau,
                           family_dispersion_pull(kind, p) - own[ROW_PULL] - own[ROW_CROSS] * t -
                               own[ROW_STIFFNESS] * at->saturation};
  return r;
}

/* The pull on tau that is in neither the residuals nor c + M u. The -1 is the Jacobian's. */
SHARED real axis_pull(const dispersion_axis *axis, const axis_point *at) {
  const real scaled = K(axis->ratio) * at->growth, x = scaled - K(axis->offset);
  const real prior =
      real_divide(K(axis->curvature) * x, K(1) + K(axis->bend) * x * x) + K(axis->rate);
  return K(axis->stiffness) * at->saturation + scaled * prior - K(1);
}
