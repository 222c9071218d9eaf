/* Logistic regression. With z = -y x.beta for y = -1 or 1, a row's loss is log(1 + e^z). */
#pragma once

#include "common/real.h"

SHARED real logistic_slope(real z) {
  const real small = real_exp(-real_abs(z));
  return where_negative(z, small, splat(1)) / (K(1) + small);
}

SHARED double logistic_loss(double z) { return (z > 0 ? z : 0) + log1p(exp(-fabs(z))); }
SHARED double logistic_curvature(double slope) { return slope * (1 - slope); }
SHARED double logistic_response(double predictor) { return 1 / (1 + exp(-predictor)); }
