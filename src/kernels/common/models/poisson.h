/* Poisson regression. With z = x.beta, a row's loss is e^z - y z. The count y is part of the
 * record's level, so the slope here is that of e^z, as are the loss and the curvature. */
#pragma once

#include "common/real.h"

SHARED real poisson_slope(real z) { return real_exp(z); }
SHARED double poisson_response(double predictor) { return exp(predictor); }
