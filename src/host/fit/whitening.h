/* From a precision matrix to A, which is upper triangular, and whose A A' is the inverse.
 *
 * The chains take A to be exact, so nothing later could notice its rounding. That grows with the
 * inflation: the largest factor by which the other columns raise a coefficient's variance. */
#pragma once

#include "fit/row_table.h"

#include <math.h>

/* By Cholesky's method, from the likelihood's part of the precision and the prior. Also writes
 * log det A. Refuses a matrix that is too near singular, and then names the column in `singular`,
 * unless that is NULL. */
masga_status invert_precision(const design *d, const prior_density *prior, const double *gram,
                              double *a, double *log_volume, size_t *singular, masga_error *error);

/* The same by a QR factorisation of the rows, with these slopes of their lines. It is slower, and
 * loses half as many digits. */
masga_status invert_rows(const row_table *t, const float *slopes, const prior_density *prior,
                         double *a, double *log_volume, size_t *singular, masga_error *error);

/* Writes A A' gradient, and returns the gain that such a step promises. */
double newton_step(const double *map, int n, const double *gradient, double *step);

double inflation(const double *gram, const double *a, size_t n);

/* About how far the rounding of each method moves a result, in sds. */
static inline double cholesky_rounding(double inflated) { return 1e-15 * inflated; }
static inline double qr_rounding(double inflated) { return 4e-15 * sqrt(inflated); }
