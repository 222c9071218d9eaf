/* The numbers that only the paper's chains use, with their reasons. Changing one changes their
 * digits, so tests/test_release.py will fail. */
#pragma once

#include "estimator/thresholds.h"

/* ---- The bias ---- */

/* A difference below this share of the tolerance is rounding error, which has no trend. Along the
 * horizon it must be small beside the sd too, or a loose tolerance would excuse unmixed chains. */
static const double TRENDLESS_SHARE = 0.01, TRENDLESS_HORIZON_SHARE = 1e-3;

/* A mean within this many standard errors of zero may be noise, which more samples would remove. */
static const double SIGNIFICANT = 3;

/* ---- Samples ---- */

/* A level starts with the samples that `work` buys, within these bounds. Where samples are cheap,
 * many insure against rare events. */
typedef struct {
  double work, least, most;
} sample_floor;
static const sample_floor BASE_FLOOR = {0x1p19, 256, 0x1p17}, LEVEL_FLOOR = {0x1p16, 32, 0x1p12};
/* Each level along the horizon gets at least this share of the base's work. */
static const double HORIZON_SHARE = 0.25;
/* Doubt stops enlarging a level at these samples: seconds of work on a small problem. */
static const double MAX_HEAVY_SAMPLES = 0x1p22, MAX_BLANK_SAMPLES = 0x1p19;
/* Above the base it also stops at this work, or at this share of the run's if that is more. */
static const double LEVEL_DOUBT_WORK = 0x1p20, LEVEL_DOUBT_SHARE = 1.0 / 16;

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
/* ---- The unbiased estimator ---- */

/* P(M >= level) = 2^(-TAIL_RATE level): midway between the rates of cost, 1, and of variance, 2. */
static const double TAIL_RATE = 1.5;
/* The first instalment has a margin, since a second would depend on it and bias it slightly. */
static const double LEAST_REPLICATES = 64, REPLICATE_MARGIN = 1.3;
static const double TOP_UP_MARGIN = 1.2, MAX_TOP_UP = 4;
/* The unseen levels' variance is a geometric series, whose ratio is held below this. */
static const double SLOWEST_TAIL = 0.8;
