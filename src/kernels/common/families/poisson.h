/* Poisson regression. With z = x.beta, a row's loss is e^z - y z. The second term is linear, so
 * it is left to the row_form, and the functions here are those of e^z. */
#pragma once

#include "common/row_point.h"

enum { poisson_leading = 0, poisson_row_numbers = 0 };

SHARED real poisson_derivative(row_point p) { return real_exp(p.z); }
SHARED real poisson_loss(row_point p) { return p.derivative; }
SHARED real poisson_curvature(row_point p) { return p.derivative; }
SHARED real64 poisson_response(real64 predictor) { return real64_exp(predictor); }
