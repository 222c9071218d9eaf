/* The results that a mixture of normals gives by quadrature, with no sampling. */
#pragma once

#include "chain/quantities.h"
#include "fit/noise.h"

/* Makes known every mean, sd, quantile, tail probability and prediction. */
masga_status integrate_results(const noise_mixture *m, const new_rows *predict, quantities *q,
                               masga_error *error);
