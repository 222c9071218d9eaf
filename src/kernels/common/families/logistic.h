/* Logistic regression. With z = -y x.beta for y = -1 or 1, a row's loss is log(1 + e^z). */
#pragma once

#include "common/row_point.h"
#include "common/sigmoid.h"

enum { logistic_leading = 0, logistic_row_numbers = 0 };

SHARED real logistic_derivative(row_point p) { return sigmoid(p.z); }
SHARED real logistic_loss(row_point p) { return softplus(p.z); }
SHARED real logistic_curvature(row_point p) { return p.derivative * (K(1) - p.derivative); }
SHARED real64 logistic_response(real64 predictor) { return 1 / (1 + real64_exp(-predictor)); }
