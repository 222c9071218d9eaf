// clang-format off
/* Under normal noise and normal priors, the coefficients are normal given the noise sd. This layer
 * gives them that law. Coordinate 0 is the noise sd's: its logarithm, less that of the fit's value,
 * is tau = centre + unit * u_0. The data's precision is E = exp(-2 tau) times the fit's, so
 *
 *   P_j = data_j E + prior_j
 *   u_j  ->  u_j / sqrt(P_j) + shear_j tau - pull_j (E - 1) / P_j
 *
 * The axes are those along which both precisions are diagonal, and data_j + prior_j = 1. The data's
 * gradient at the centre is pull_j, and shear_j tau undoes the matrix's shear. The layer has the first `width` coordinates, or none. */
// clang-format on
#pragma once

#include "common/layer.h"

/* The numbers of each coordinate. Those of coordinate 0 are the centre and the unit. */
enum { SPREAD_DATA, SPREAD_PRIOR, SPREAD_SHEAR, SPREAD_PULL, SPREAD_NUMBERS };

/* Within this, float32 cannot overflow. Beyond it the layer stays as it is there. */
#define SPREAD_REACH 12

/* The tape has each scale; then the derivative in u_0 of each image, and of each scale's log. */
SHARED uint32_t spreads_tape(const layer *l) { return 3 * l->width; }

SHARED void spreads_forward(const layer *l, real *x, real *tape) {
  if (!l->width)
    return;
  const scalar *numbers = IN_PRECISION(l->numbers);
  const real whole = numbers[0] + numbers[1] * AT(x, 0);
  const real tau = real_clamp(whole, -SPREAD_REACH, SPREAD_REACH), e = real_exp(K(-2) * tau);
  const real unit = where_negative(real_abs(whole) - K(SPREAD_REACH), splat(numbers[1]), splat(0));
  EACH_OWN (i, l->width - 1) {
    const uint32_t j = i + 1;
    const scalar *own = numbers + (size_t)j * SPREAD_NUMBERS;
    const real variance = real_divide(splat(1), own[SPREAD_DATA] * e + own[SPREAD_PRIOR]);
    const real scale = real_sqrt(variance), growth = own[SPREAD_DATA] * e * variance;
    const real body = scale * AT(x, j);
    AT(tape, j) = scale;
    AT(tape, l->width + j) = unit * (growth * body + own[SPREAD_SHEAR] +
                                     K(2) * own[SPREAD_PULL] * e * variance * variance);
    AT(tape, 2 * l->width + j) = unit * growth;
    AT(x, j) = body + own[SPREAD_SHEAR] * tau - own[SPREAD_PULL] * (e - K(1)) * variance;
  }
}

/* What coordinate 0's gradient gains through the others, whose gradient at the image is `g`. */
SHARED real spreads_pull(const layer *l, const real *g, const real *tape) {
  real sum = splat(0);
  for (uint32_t j = 1; j < l->width; j++)
    sum += AT(tape, l->width + j) * AT(g, j) - AT(tape, 2 * l->width + j);
  return sum;
}

SHARED void spreads_backward(const layer *l, real *g, real *tape) {
  if (!l->width)
    return;
  if (!first_own())
    AT(g, 0) += spreads_pull(l, g, tape);
  wait_for_others();
  EACH_OWN (i, l->width - 1) {
    AT(g, i + 1) *= AT(tape, i + 1);
  }
}

SHARED void spreads_undo_backward(const layer *l, real *g, real *tape) {
  if (!l->width)
    return;
  EACH_OWN (i, l->width - 1) {
    AT(g, i + 1) = real_divide(AT(g, i + 1), AT(tape, i + 1));
  }
  wait_for_others();
  if (!first_own())
    AT(g, 0) -= spreads_pull(l, g, tape);
}

SHARED real spreads_log_determinant(const layer *l, const real *tape) {
  real sum = splat(0);
  for (uint32_t j = 1; j < l->width; j++)
    sum += real_log(AT(tape, j));
  return sum;
}
