/* Every number that decides how a run is planned and when it has converged, with its reason. Work
 * is counted in row gradients. Changing one changes digits, so tests/test_release.py will fail. */
#pragma once

#include "estimator/sampler.h"

/* ---- The error bar ---- */

/* A variance is raised by this many of its own standard errors. Without it, value +- 2 RMSE
 * covered as little as 88% on skewed problems. */
static const double VARIANCE_CAUTION = 2;
/* Below this many samples a level's own variance is not trusted to be as small as it looks. */
static const double THIN_SAMPLES = 512;
/* A level is credited with at least this share of what its parent and the rates predict. */
static const double FLOOR_SHARE = 0.5;
/* Rounding's bound is added to every bias, but only up to this share of the tolerance: beyond it
 * the run is in float64, or has been warned. */
static const double ROUNDING_SHARE = 0.1;
/* The fit's own rounding is added in full. Above this share it leaves the levels too little. */
static const double FIT_ROUNDING_SHARE = 0.35;
/* No tolerance is below float64's resolution of the value, nor so small that its square is 0. */
static const double LEAST_RELATIVE_TOLERANCE = 1e-14, LEAST_TOLERANCE = 1e-150;

/* Below this share of the tolerance, rounding's bound is not worth measuring. Above it the base
 * gets a correction, and above ROUNDING_SHARE every level along an axis does. A mixed level does if
 * a parent's is above this share. */
static const double UNCORRECTED_SHARE = 0.01;

/* The samples of a tile share their rows, which multiplies the variance of their mean by the tile
 * effect. Before the tiles show it, it is taken to be the first of these; the second is the least
 * that the average over observables counts as; and that average weighs as much as so many tiles. */
static const double LONE_TILE_EFFECT = 1.5, LEAST_TILE_EFFECT = 1.1, TILE_EFFECT_WEIGHT = 16;

/* ---- The bias ---- */

/* The share of the tolerance that the bias may take, as in the paper's Algorithm 1. */
static const double BIAS_SHARE = 0.5;
/* Differences shrink if they fall by at least this from level to level. Slower, and the tail that
 * is left out would be ten times the last level. The horizon's should fall faster and faster. */
static const double SHRINKING[AXES] = {0.9, 0.9, 0.8};
/* A difference below this share of the tolerance is rounding error, which has no trend. Along the
 * horizon it must be small beside the sd too, or a loose tolerance would excuse unmixed chains. */
static const double TRENDLESS_SHARE = 0.01, TRENDLESS_HORIZON_SHARE = 1e-3;
/* In a tiled study, a goal follows the trend of all the goals while its own last difference is
 * below the tolerance and this share of its sd; along the horizon, below a share of that. A
 * difference in batch or step that is below the last share of the tolerance needs no trend at all.
 */
static const double SLIGHT_SCALE = 0.02, SLIGHT_HORIZON_SHARE = 0.5, UNTRENDED_SHARE = 0.1;
/* A mixed difference that is not sampled counts as at least this share of its parent. */
static const double FIRST_DECAY = 0.25;
/* A mean within this many standard errors of zero may be noise, which more samples would remove. */
static const double SIGNIFICANT = 3;
/* Runs of different length have forgotten their starts once they end within this many sds. */
static const double FORGOTTEN = 0.5;
/* New indices must be able to remove this share of the bias, or the limits have been reached. */
static const double REACHABLE_SHARE = 0.25;
/* All indices that are this share as good as the best for their cost are added in one round. */
static const double NEARLY_BEST = 0.5;
/* A tiled round that already has an instalment of samples takes all that are this share as good. */
static const double FAIRLY_GOOD = 0.2;
/* An axis that is not shrinking is followed to this level, and on until a sample takes this much.
 */
enum { LEAST_STALLED_LEVEL = 3 };
static const double MAX_STALLED_WORK = 0x1p27;

/* ---- Samples ---- */

/* A level starts with the samples that `work` buys, within these bounds. Where samples are cheap,
 * many insure against rare events. */
typedef struct {
  double work, least, most;
} sample_floor;
static const sample_floor BASE_FLOOR = {0x1p19, 256, 0x1p17}, LEVEL_FLOOR = {0x1p16, 32, 0x1p12};
/* A level grows by no more than this in one round, since its variance is known only so well. */
static const double MAX_GROWTH = 6;
/* Bounding the bias takes many rounds, each with a few deep tiles. Meanwhile a level grows by only
 * this many tiles, or this share, so that every such round has enough work to fill a GPU. */
static const double INSTALMENT_TILES = 256, INSTALMENT_SHARE = 0.125;
/* An allocation aims at this share of the variance allowed, so that one round usually suffices. */
static const double ALLOCATION_AIM = 0.97;
/* Each level along the horizon gets at least this share of the base's work: runs of different
 * length mostly end together, so it takes many to see those that do not. A path average has many
 * chances to catch one. */
static const double HORIZON_SHARE = 0.25, TILED_HORIZON_SHARE = 0.125;
/* With a kurtosis of n / k, about k samples hold all the variance. Fewer than this are too few,
 * unless the kurtosis is as low as an exponential distribution's. */
static const double FEW_SAMPLES = 20, ORDINARY_KURTOSIS = 6;
/* Such a level is enlarged if it takes this share of the squared tolerance. */
static const double DOUBTFUL_SHARE = 0.15;
/* The base has a heavy tail if few samples hold this share of the posterior's variance. */
static const double HEAVY_TAIL_SHARE = 0.25;
/* Doubt stops enlarging a level at these samples: seconds of work on a small problem. */
static const double MAX_HEAVY_SAMPLES = 0x1p22, MAX_BLANK_SAMPLES = 0x1p19;
/* It also stops at this work: a minute for the base, and a small share of the run for another. */
static const double BASE_DOUBT_WORK = 0x1p32, LEVEL_DOUBT_WORK = 0x1p20,
                    LEVEL_DOUBT_SHARE = 1.0 / 16;
/* The variance of exp lies round one quantile of its argument. The base must expect so many samples
 * beyond that; and if that takes more than these, as it does for a normal with an sd above 1.9, the
 * result is out of reach. */
static const double TAIL_SAMPLES = 30, MAX_TAIL_SAMPLES = 0x1p19;
/* Months on a workstation's CPU. */
static const double HOPELESS_WORK = 1e16;

/* ---- The pilot ---- */

/* Enough samples to know a variance within a quarter, if they are cheap. */
static const double PILOT_SAMPLES = 128, MAX_PILOT_SAMPLES = 2048;
static const double PILOT_WORK = 0x1p24, LEAST_PILOT_SAMPLES = 64;
/* A long run deserves a pilot with this share of its samples. */
static const double PILOT_SHARE = 1.0 / 16;
/* Refining the base doubles its cost and saves a level that costs four times as much, so it pays
 * once that level has about a twentieth of the base's variance. */
static const double WORTH_REFINING = 0.06;
/* It never pays to save a level that this many samples will settle. */
static const double SETTLING_SAMPLES = 8;
/* Shares of the chains' own variance. With a difference above the first they hardly follow each
 * other; above the second, further levels seldom shrink as fast as theory says. */
static const double POORLY_COUPLED = 0.1, SMOOTHLY_COUPLED = 0.01;
/* A level that changes the variance by this share shows a base far from the posterior. */
static const double LARGE_VARIANCE_CHANGE = 0.15;
/* Independent chains differ by twice their variance. Near that, runs of different length have not
 * met; at twice that, a chain is unstable, which restarts even a run that has left the pilot. */
static const double UNMIXED = 1.5, UNSTABLE = 4;
/* A coefficient has light tails, so this kurtosis, in differences that hold this share of its
 * variance, means that some chains overshot a wall. */
static const double OVERSHOOT_KURTOSIS = 100, OVERSHOOT_SHARE = 0.25;
/* Beyond this work for one sample, pilots would take minutes. The levels must then do the rest. */
static const double MAX_BASE_WORK = 0x1p23;
/* Refinements leave the rest of the epochs, and of the counters' range, for the levels. */
enum { MAX_REFINEMENTS = 100, MAX_BASE_SIZE = 1 << 26 };
/* Each restart for a sample that is not finite quarters the step, so these go 4,096 times finer. */
enum { MAX_BLOWUPS = 6 };

/* ---- The pilot of a tiled study ---- */

/* It looks at a base with the samples that this work buys, from one tile to so many. */
static const double TILE_PILOT_WORK = 0x1p18, MAX_TILE_PILOT = 256;
/* A first level with this share of the posterior's variance shows chains that have parted. */
static const double PARTED = 0.03;
/* Refining an axis pays once its first level has this share of the base's variance. */
static const double WORTH_REFINING_TILES = 0.1;
/* It never pays to save a level that this many tiles will settle. */
static const double SETTLING_TILES = 4;
/* The step's differences hold the noise of the rows as well as the step's own error, so the batch
 * is to blame if its differences have this share of their variance. */
static const double BATCH_BLAME = 0.2;
/* A base with this share of the posterior's variance, and a high kurtosis, has thrown chains. */
static const double THROWN = 0.1;
/* In tiles of the base: the cost of the levels that every run opens with; and of the deeper ones
 * that a first level as large as the tolerance calls for, of which the step axis alone has a share.
 */
static const double OPENING_TILES = 30, DEEP_TILES = 100, STEP_AXIS_SHARE = 0.125;
/* The mixed levels have been seen to cost about this many for each tolerance of bias beyond one. */
static const double MIXED_TILES = 700;
/* A restart loses the work done, which must be less than this share of the work foreseen. */
static const double RESTART_SHARE = 0.3;
/* A span this many times the burn-in leaves little to save. It is doubled up to that while the base
 * still has so many tiles, which keeps every thread, or a GPU, busy. */
static const double LONGEST_SPAN = 8, AMPLE_TILES = 2048;

/* ---- Windows ---- */

/* The error of smoothing and interpolating, as a share of the points' fourth difference. It is 0.02
 * for a smooth density, and 0.1 where a wall cuts one off. */
static const double SMOOTHING_SHARE = 0.05;

/* That measure's own noise, as a share of the goal's standard error. */
static const double SMOOTHING_NOISE = 0.3;

/* The shares of the tolerance that it may take: at the end, and while a restart still costs little.
 */
static const double MOST_SMOOTHING = 0.7, EARLY_SMOOTHING = 0.4;

/* In spacings from the middle. Farther out, interpolating would magnify the noise. The pilot is
 * stricter, since a restart costs it little. One move goes only so far beyond the window. */
static const double WINDOW_REACH = 1.3, PILOT_WINDOW_REACH = 1, FARTHEST_MOVE = 3;

/* A restart for one window mends all that lie farther out than this, or have twice this share. */
static const double MENDED_REACH = 0.5, MENDED_SMOOTHING = 0.12;

/* As shares of the shadow's. Below the first a window is too narrow to see the density. A density
 * above the second counts as that, so that noise cannot shrink an error bar. */
static const double LEAST_DENSITY = 1.0 / 3, MOST_DENSITY = 2;

/* A path holds about five independent draws, so an event that n paths all missed may still have a
 * probability of 0.6 / n. This over n, as one more variance of the base, puts that within 2 RMSE.
 */
static const double UNSEEN_VARIANCE = 0.1;

/* A tail probability is wanted to no better than --rel-eps times this. */
static const double LEAST_INDICATOR_SD = 0.1;

/* ---- Many predictions ---- */

/* A pass pursues these shares of its rows, the easiest. The first is cheap to repeat. A later one
 * runs the chains for long, and leaves only the few rows that would hold up all the others. */
static const double FIRST_PURSUED_SHARE = 0.75, LATER_PURSUED_SHARE = 0.95;
/* It also takes those whose RMSE is within this share of the tolerance. The margin is for a
 * variance that looks small by chance, which is just what this rule would pick. */
static const double PLAINLY_MET = 0.9;

/* ---- The unbiased estimator ---- */

/* P(M >= level) = 2^(-TAIL_RATE level): midway between the rates of cost, 1, and of variance, 2. */
static const double TAIL_RATE = 1.5;
/* The first instalment has a margin, since a second would depend on it and bias it slightly. */
static const double LEAST_REPLICATES = 64, REPLICATE_MARGIN = 1.3;
static const double TOP_UP_MARGIN = 1.2, MAX_TOP_UP = 4;
/* The unseen levels' variance is a geometric series, whose ratio is held below this. */
static const double SLOWEST_TAIL = 0.8;

/* ---- Goals that the user did not ask for ---- */

/* Every coefficient's mean and sd are held to this share of its sd, whatever is asked: the means
 * show whether the chains mix, and the sds whether the scale of --rel-eps can be trusted. */
static const double HIDDEN_REL_EPS = 0.15;
/* A probability known to within a share of this is known well enough, however small its sd. */
static const double LEAST_PROBABILITY_SCALE = 1e-4;
