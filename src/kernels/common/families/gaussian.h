/* Linear regression with an unknown noise sd. Both z = (x.beta - y) / unit and the dispersion
 * s = sd / unit are in a unit near that sd. A row's loss is z^2 / (2 s^2) + log s. */
#pragma once

#include "common/row_point.h"

enum { gaussian_leading = 1, gaussian_row_numbers = DISPERSED_ROW_NUMBERS };

SHARED real gaussian_dispersion_term(real s) { return K(1) / (s * s); }
SHARED real gaussian_derivative(row_point p) { return p.dispersion.term * p.z; }
SHARED real gaussian_dispersion_pull(row_point p) { return K(1) - p.derivative * p.z; }

/* Without log s, which the host adds. */
SHARED real gaussian_loss(row_point p) { return p.derivative * p.z / K(2); }
SHARED real gaussian_curvature(row_point p) { return p.dispersion.term; }
SHARED real64 gaussian_response(real64 predictor) { return predictor; }
