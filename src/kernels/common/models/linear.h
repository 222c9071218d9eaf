/* Linear regression with known noise sd. With z = (x.beta - y) / sd, a row's loss is z^2 / 2. */
#pragma once

#include "common/real.h"

SHARED real linear_slope(real z) { return z; }
SHARED double linear_loss(double z) { return z * z / 2; }
