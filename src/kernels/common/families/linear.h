/* Linear regression with known noise sd. With z = (x.beta - y) / sd, a row's loss is z^2 / 2. */
#pragma once

#include "common/row_point.h"

enum { linear_leading = 0, linear_row_numbers = 0 };

SHARED real linear_derivative(row_point p) { return p.z; }
SHARED real linear_loss(row_point p) { return p.z * p.z / K(2); }
SHARED real linear_curvature(row_point p) {
  (void)p;
  return splat(1);
}
SHARED real64 linear_response(real64 predictor) { return predictor; }
