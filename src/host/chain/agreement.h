/* How far one back end's numbers are from another's. Each function gives the greatest difference
 * over the largest value, or NaN if anything is not finite. */
#pragma once

#include "chain/quantities.h"
#include "common/layer.h"

/* The greater of two differences, or NaN. */
static inline double worse(double a, double b) { return isnan(a + b) ? NAN : fmax(a, b); }

/* The largest value is taken to be at least `least`. */
double relative_difference(const double *a, const double *b, size_t count, size_t stride,
                           double least);

/* Moments of a difference are compared on the scale of the chains, to the right power. */
double compare_moments(const moments *a, const moments *b, size_t count);

/* The samples of one tile and observable, on the scale of its chains: its sd, or more in a heavy
 * tail. The `spare` samples that differ most are left out. */
double compare_tile(const quantities *q, size_t number, const difference *a, const difference *b,
                    size_t spare);
