/* Quantiles and tail probabilities, from the cuts of common/cut.h.
 *
 * A sample gives the tangent of the distribution function at the cut's point. The quantile is where
 * the sum of the levels' mean tangents reaches the probability. After each round the point moves
 * there, and the samples so far are carried along their tangents, so none is lost. What the
 * tangents miss is of second order in the move, and is diluted by each later sample. */
#pragma once

#include "estimator/assess.h"

/* The second is the probability of being above the point. */
statistic read_quantile, read_above;

double normal_quantile(double probability);

/* A bound on what one level's tangents miss at the goal's quantile, in the goal's units. */
double tangent_error(const ledger *book, const level *l, const goal *g, const indicator_view *view);

/* Moves a goal's point by `step` scores. */
void move_cut(const ledger *book, const goal *g, double step);
