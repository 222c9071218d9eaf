/* Warps of one coordinate: fitting one to a density, and turning it into the kernels' table. */
#pragma once

#include "common/layers/warps.h"

/* T' is the sum of cubic B-splines with these positive coefficients, centred on the inner knots;
 * the outermost are repeated beyond them. `first` is T at the first knot. */
enum { WARP_SLOPES = WARP_PIECES - 3 };
typedef struct {
  double first, slopes[WARP_SLOPES];
} warp_shape;

/* The normal scores of the quantiles round which the variance of a parameter's sampled mean lies,
 * and that of its sampled sd. 0 is a light tail, and infinity one that has no such variance. */
typedef struct {
  double mean, sd;
} tail_scores;

/* Up to a constant. It should be about as wide as N(0, 1). */
typedef double log_density(void *context, double t);

/* Fits the T that carries N(0, 1) to a log-concave density, whose log has a second derivative of at
 * most -least_curvature. Returns false if the density is not finite. */
bool fit_warp(log_density *density, void *context, double least_curvature, warp_shape *out);

/* The same for a density whose tails may fall like a power. */
bool fit_heavy_warp(log_density *density, void *context, warp_shape *out);

/* T(s) = s. */
warp_shape straight_warp(void);

bool is_valid_warp(const warp_shape *shape);

/* The greatest T' over the least, where nearly all of the chain's time is spent. */
double warp_strength(const warp_shape *shape);

/* Writes the table of (T - mean) / sd, where those are the moments of T under N(0, 1). */
void tabulate_warp(const warp_shape *shape, double terms[WARP_NUMBERS], double *mean, double *sd);
