/* Every number that decides how a run of the warped chain is planned and when it has converged,
 * with its reason. The paper's chains use these too, and those of independent/thresholds.h besides.
 * Work is counted in row gradients. docs/method.md shows how the first part makes the error bar. */
#pragma once

#include "estimator/sampler.h"

/* ======== Numbers that certify an error bar ======== */

/* ---- The variance ---- */

/* A variance is raised by this many of its own standard errors. Without it, value +- 2 RMSE
 * covered as little as 88% on skewed problems. */
static const double VARIANCE_CAUTION = 2;
/* Below this many samples a level's own variance is not trusted to be as small as it looks. */
static const double THIN_SAMPLES = 512;
/* A level is credited with at least this share of what its parent and the rates predict. */
static const double FLOOR_SHARE = 0.5;
/* The samples of a tile share their rows, which multiplies the variance of their mean by the tile
 * effect. Its average over the parameters is taken to be at least the first of these, and weighs as
 * much as so many tiles. */
static const double LEAST_TILE_EFFECT = 1.1, TILE_EFFECT_WEIGHT = 16;
/* A path holds about five independent draws, so an event that n paths all missed may still have a
 * probability of 0.6 / n. This over n, as one more variance of the base, puts that within 2 RMSE.
 */
static const double UNSEEN_VARIANCE = 0.1;

/* ---- The bias ---- */

/* The share of the tolerance that the bias may take, as in the paper's Algorithm 1. */
static const double BIAS_SHARE = 0.5;
/* Differences shrink if they fall by at least this from level to level. Slower, and the tail that
 * is left out would be ten times the last level. The horizon's should fall faster and faster. */
static const double SHRINKING[AXES] = {0.9, 0.9, 0.8};
/* A difference is slight below the tolerance and this share of the sd. It then follows the trend of
 * all the goals. */
static const double SLIGHT_SCALE = 0.02;
/* Runs of different length have forgotten their starts once they end within this many sds. */
static const double FORGOTTEN = 0.5;
/* A bound on float32's rounding below this share of the tolerance is added to the bias. Above it
 * the rounding is measured, or the run is in float64, or it has been warned. */
static const double ROUNDING_SHARE = 0.1;

/* ---- Rare events ---- */

/* A level starts with the samples that this work buys, and the base with at least so many. */
static const double FIRST_WORK = 0x1p18, LEAST_BASE_SAMPLES = 256;
/* Each level along the horizon gets at least this share of the base's work: runs of different
 * length mostly end together, so it takes many to see those that do not. */
static const double TILED_HORIZON_SHARE = 0.125;
/* With a kurtosis of n / k, about k samples hold all the variance. Fewer than this are too few,
 * unless the kurtosis is as low as an exponential distribution's. */
static const double FEW_SAMPLES = 20, ORDINARY_KURTOSIS = 6;
/* Such a level is enlarged if it takes this share of the squared tolerance. */
static const double DOUBTFUL_SHARE = 0.15;
/* The base has a heavy tail if few samples hold this share of the posterior's variance. */
static const double HEAVY_TAIL_SHARE = 0.25;
/* The variance of exp lies round one quantile of its argument. The base must expect so many samples
 * beyond that; and if that takes more than these, as it does for a normal with an sd above 1.9, the
 * result is out of reach. */
static const double TAIL_SAMPLES = 30, MAX_TAIL_SAMPLES = 0x1p19;

/* ---- Tolerances ---- */

/* No tolerance is below float64's resolution of the value, nor so small that its square is 0. */
static const double LEAST_RELATIVE_TOLERANCE = 1e-14, LEAST_TOLERANCE = 1e-150;
/* Every coefficient's mean and sd are held to this share of its sd, whatever is asked: the means
 * show whether the chains mix, and the sds whether the scale of --rel-eps can be trusted. */
static const double HIDDEN_REL_EPS = 0.15;
/* A predicted probability is wanted to no better than --rel-eps times the first of these, and a
 * tail probability times the second. */
static const double LEAST_PROBABILITY_SCALE = 1e-4, LEAST_INDICATOR_SD = 0.1;

/* ======== Numbers that only save time ======== */

/* A level grows by no more than this in one round, since its variance is known only so well. */
static const double MAX_GROWTH = 6;
/* An allocation aims at this share of the variance allowed, so that one round usually suffices. */
static const double ALLOCATION_AIM = 0.97;
/* All indices that are this share as good as the best for their cost are added in one round. */
static const double NEARLY_BEST = 0.5;
/* The forecast is rough, so another base must promise to take at most this share of the work. */
static const double WORTH_RESTARTING = 0.9;
/* A longer path must leave the base so many tiles, which keeps every thread busy. */
static const double AMPLE_TILES = 128;
/* A pass of predictions pursues these shares of its rows, the easiest. The first is cheap to
 * repeat. A later one runs the chains for long, and leaves only the few rows that would hold up all
 * the others. */
static const double FIRST_PURSUED_SHARE = 0.75, LATER_PURSUED_SHARE = 0.95;
/* It also takes those whose RMSE is within this share of the tolerance. The margin is for a
 * variance that looks small by chance, which is just what this rule would pick. */
static const double PLAINLY_MET = 0.9;

/* ======== Numbers that say when to give up ======== */

/* The fit's own rounding is added to the bias. Above this share it leaves the levels too little. */
static const double FIT_ROUNDING_SHARE = 0.35;
/* New indices must be able to remove this share of the bias, or the limits have been reached. */
static const double REACHABLE_SHARE = 0.25;
/* An axis that is not shrinking is followed to this level, and on until a sample takes this much.
 */
enum { LEAST_STALLED_LEVEL = 3 };
static const double MAX_STALLED_WORK = 0x1p27;
/* Doubt stops enlarging a level at this work, which takes about a minute. */
static const double MAX_DOUBT_WORK = 0x1p32;
/* Months on a workstation's CPU. */
static const double HOPELESS_WORK = 1e16;
/* Beyond this work for one sample, pilots would take minutes. The levels must then do the rest. */
static const double MAX_BASE_WORK = 0x1p23;
/* Refinements leave the rest of the epochs, and of the counters' range, for the levels. */
enum { MAX_REFINEMENTS = 100, MAX_BASE_SIZE = 1 << 26 };
/* Each restart for a sample that is not finite quarters the step, so these go 4,096 times finer. */
enum { MAX_BLOWUPS = 6 };
