// clang-format off
/* Negative binomial regression. With z = x.beta, mean m = e^z and the shape r as the dispersion, a
 * row's loss is
 *
 *   r log(1 + m / r) + y log(1 + r / m)  -  log [Gamma(y + r) / (Gamma(r) Gamma(y + 1))]
 *
 * Its derivative in log r is a small difference of large terms when r is large. So it is written
 * in d = (y - m) / (r + m) and R(x) = digamma(x) - log x + 1 / (2 x), which lose no digits:
 *
 *   r [d - log(1 + d)]  -  y / (2 (y + r))  -  r [R(y + r) - R(r)] */
// clang-format on
#pragma once

#include "common/row_point.h"
#include "common/sigmoid.h"

enum { negbin_leading = 1, negbin_row_numbers = DISPERSED_ROW_NUMBERS };

/* Beyond this predictor, r / m is below the resolution of either precision. */
#define NEGBIN_LARGEST 60

/* R, by its asymptotic series. A small x is first raised by the digamma function's recurrence. */
SHARED real negbin_dispersion_term(real x) {
  enum { RAISE = BY_PRECISION(4, 10), TERMS = BY_PRECISION(4, 7) };
  const double series[] = {-1.0 / 12,  1.0 / 120,     -1.0 / 252, 1.0 / 240,
                           -1.0 / 132, 691.0 / 32760, -1.0 / 12};
  const real small = real_clamp(x, 0, RAISE);
  const real inverse = real_divide(splat(1), where_negative(x - K(RAISE), x + K(RAISE), x));
  real sum = splat(0), above = splat(K(0.5)), below = small;
  UNROLL
  for (int k = TERMS - 1; k >= 0; k--)
    sum = (sum + K(series[k])) * inverse * inverse;
  UNROLL
  for (int k = 1; k < RAISE; k++) { /* above / below = 1 / (2 x) + the sum of 1 / (x + k) */
    above = above * (small + K(k)) + below;
    below = below * (small + K(k));
  }
  const real steps = -real_log(small * inverse) - K(0.5) * inverse - real_divide(above, below);
  return where_negative(x - K(RAISE), sum + steps, sum);
}

SHARED real negbin_mean(row_point p) {
  return real_exp(real_clamp(p.z, -K(INFINITY), NEGBIN_LARGEST));
}

SHARED real negbin_derivative(row_point p) {
  const real r = p.dispersion.value, mean = negbin_mean(p);
  return r * real_divide(mean - p.outcome, r + mean);
}

SHARED real negbin_dispersion_pull(row_point p) {
  const real r = p.dispersion.value, y = p.outcome, mean = negbin_mean(p);
  const real d = real_divide(y - mean, r + mean);
  const real far = d - real_log(real_divide(r + y, r + mean)) +
                   real_clamp(p.z - K(NEGBIN_LARGEST), 0, K(INFINITY));

  /* Near zero, log(1 + d) = 2 atanh s. */
  const real s = real_divide(d, K(2) + d);
  real sum = splat(0);
  UNROLL
  for (int k = BY_PRECISION(4, 9); k > 0; k--)
    sum = (sum + K(2.0 / (2 * k + 1))) * s * s;
  const real gap = where_negative(real_abs(d) - K(0.25), s * (d - sum), far);
  return r * (gap - (negbin_dispersion_term(y + r) - p.dispersion.term)) -
         K(0.5) * real_divide(y, y + r);
}

/* Without the gamma functions, which the host adds. */
SHARED real negbin_loss(row_point p) {
  const real r = p.dispersion.value;
  const real odds = p.z - real_log(r);
  return r * softplus(odds) + p.outcome * softplus(-odds);
}

SHARED real negbin_curvature(row_point p) {
  const real r = p.dispersion.value, mean = negbin_mean(p);
  return (p.outcome + r) * (r / (r + mean)) * (mean / (r + mean));
}

SHARED real64 negbin_response(real64 predictor) { return real64_exp(predictor); }
