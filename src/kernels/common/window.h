/* Release 1.1.0 read quantiles from windows, and only its checkpoints still use them. A window
 * observes a smoothed distribution function at a few evenly spaced points. */
#pragma once

#include "common/real.h"

enum { WINDOW_POINTS = 5, WINDOW_MIDDLE = WINDOW_POINTS / 2 };

/* Half the width of the smoothing, in spacings. */
#define WINDOW_SMOOTHING 1.5

/* In scores: the feature less its origin, over its sd. */
typedef struct {
  double centre, spacing;
} window_frame;

/* The shadow's score is standard normal, and has its own points at about the same probabilities. */
typedef struct {
  window_frame chain, shadow;
} window;

/* The same in the working precision: a score lies at scale * score + shift, in half-widths. */
typedef struct {
  scalar scale, shift;
} window_ruler;

SHARED window_ruler ruler_of(const window *w, bool shadow) {
  const window_frame frame = shadow ? w->shadow : w->chain;
  const double scale = 1 / (WINDOW_SMOOTHING * frame.spacing);
  const window_ruler ruler = {K(scale), K(-scale * frame.centre)};
  return ruler;
}

/* The smoothed indicator that a score is below point k, less 1/2. It integrates the kernel
 * 15/32 (3 - 10 x^2 + 7 x^4), whose second moment is zero, so its bias is of order four. */
SHARED real below_point(window_ruler ruler, real score, int k) {
  const scalar point = K((k - WINDOW_MIDDLE) / WINDOW_SMOOTHING);
  const real x = real_clamp(point - (ruler.scale * score + ruler.shift), -1, 1), square = x * x;
  return x * (K(45.0 / 32) + square * (K(-50.0 / 32) + square * K(21.0 / 32)));
}

SHARED double normal_below(double z) { return erfc(-z / sqrt(2.0)) / 2; }

/* What is added back for the shadow, at `place` spacings from the middle. It is not smoothed, so
 * the smoothing's bias cancels as far as the posterior is like the shadow. */
SHARED double shadow_below(const window *w, double place) {
  return normal_below(w->shadow.centre + place * w->shadow.spacing);
}
