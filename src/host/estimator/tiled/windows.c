/* The points give the distribution function less the shadow's, which is small and smooth. A quartic
 * through them is inverted, and their fourth difference measures what it and the smoothing miss. */
#include "estimator/tiled/windows.h"

#include "common/families/probit.h"
#include "estimator/tiled/cuts.h"

/* The error of smoothing and interpolating, as a share of the points' fourth difference. It is 0.02
 * for a smooth density, and 0.1 where a wall cuts one off. */
static const double SMOOTHING_SHARE = 0.05;

/* That measure's own noise, as a share of the goal's standard error. */
static const double SMOOTHING_NOISE = 0.3;

/* The shares of the tolerance that it may take: at the end, and while a restart still costs little.
 */
static const double MOST_SMOOTHING = 0.7, EARLY_SMOOTHING = 0.4;

/* Before the end, a fault counts only if it is this many standard errors. */
static const double EARLY_DOUBT = 3;

/* In spacings from the middle. Farther out, interpolating would magnify the noise. The pilot is
 * stricter, since a restart costs it little. One move goes only so far beyond the window. */
static const double WINDOW_REACH = 1.3, PILOT_WINDOW_REACH = 1, FARTHEST_MOVE = 3;

/* A restart for one window mends all that lie farther out than this, or have twice this share. */
static const double MENDED_REACH = 0.5, MENDED_SMOOTHING = 0.12;

/* As shares of the shadow's. Below the first a window is too narrow to see the density. A density
 * above the second counts as that, so that noise cannot shrink an error bar. */
static const double LEAST_DENSITY = 1.0 / 3, MOST_DENSITY = 2;

typedef struct {
  const window *w;
  double excess[WINDOW_POINTS];
} profile;

static profile profile_of(const goal *g, const total *totals) {
  profile p = {.w = g->window};
  for (int k = 0; k < WINDOW_POINTS; k++)
    p.excess[k] =
        totals[g->first_point + (uint32_t)k].mean + 0.5 - shadow_below(p.w, k - WINDOW_MIDDLE);
  return p;
}

static double fourth_difference(const double d[WINDOW_POINTS]) {
  return d[0] - 4 * d[1] + 6 * d[2] - 4 * d[3] + d[4];
}

/* Stirling's interpolation formula. */
static double below(const profile *p, double x) {
  const double *d = p->excess, third = (d[4] - d[0]) / 2 - (d[3] - d[1]);
  return shadow_below(p->w, x) + d[2] + x * (d[3] - d[1]) / 2 +
         x * x * (d[3] - 2 * d[2] + d[1]) / 2 +
         x * (x * x - 1) * (third / 6 + x * fourth_difference(d) / 24);
}

/* Beyond the window, it supposes the shadow's shape. */
static double find_place(const profile *p, const goal *g) {
  double low = -WINDOW_MIDDLE, high = WINDOW_MIDDLE;
  double at_low = below(p, low) - g->probability, at_high = below(p, high) - g->probability;
  if (!(at_low < 0 && at_high > 0)) {
    const double end = at_high > 0 ? low : high;
    const double z = normal_quantile(fmin(fmax(below(p, end), 1e-6), 1 - 1e-6));
    return end +
           fmin(fmax((g->normal_score - z) / p->w->shadow.spacing, -FARTHEST_MOVE), FARTHEST_MOVE);
  }
  for (int halving = 0; halving < 12; halving++) {
    const double middle = (low + high) / 2, there = below(p, middle) - g->probability;
    if (there < 0) {
      low = middle;
      at_low = there;
    } else {
      high = middle;
      at_high = there;
    }
  }
  return low + (high - low) * at_low / (at_low - at_high);
}

static double density_at(const profile *p, double x) {
  return below(p, x + 0.5) - below(p, x - 0.5);
}

reading read_window_quantile(const goal *g, const total *totals) {
  const profile p = profile_of(g, totals);
  const window_frame frame = p.w->chain;
  const double place = find_place(&p, g), within = fmin(fmax(place, -1.5), 1.5);
  const double score = frame.centre + place * frame.spacing, value = g->value(g, score);
  const double unit =
      50 * (g->value(g, score + frame.spacing / 100) - g->value(g, score - frame.spacing / 100));

  /* The errors are the nearest point's, whose variance is about in proportion to its density. */
  const int nearest = (int)round(within);
  const double usual = normal_density(g->normal_score) * p.w->shadow.spacing;
  const double density = sqrt(fmax(density_at(&p, within), 0) *
                              fmax(density_at(&p, fmin(fmax(nearest, -1.5), 1.5)), 0)) /
                         usual;
  const double factor = unit / (usual * fmin(fmax(density, LEAST_DENSITY), MOST_DENSITY));
  const uint32_t point = g->first_point + (uint32_t)(nearest + WINDOW_MIDDLE);
  const double draws = sqrt(g->probability * (1 - g->probability));
  return (reading){value,
                   {point, value + factor * totals[point].mean, -factor, 0, false},
                   factor * draws * factor * draws,
                   {totals[g->observable].scale * draws / normal_density(g->normal_score),
                    SMOOTHING_SHARE * factor * fabs(fourth_difference(p.excess)), place, density,
                    unit}};
}

reading read_window_above(const goal *g, const total *totals) {
  const profile p = profile_of(g, totals);
  const uint32_t point = g->first_point + WINDOW_MIDDLE;
  const double value = fmin(fmax(0.5 - totals[point].mean, 0), 1), variance = value * (1 - value);
  return (reading){value,
                   {point, 0.5, -1, 0, false},
                   variance,
                   {fmax(sqrt(variance), LEAST_INDICATOR_SD),
                    SMOOTHING_SHARE * fabs(fourth_difference(p.excess)), 0, 1, 0}};
}

void allow_for_smoothing(finding *f) {
  const double share = fmin(f->view.smoothing / f->whole_tolerance, MOST_SMOOTHING);
  f->tolerance *= sqrt(1 - share * share);
}

/* `doubt` is how many of its own standard errors a fault must exceed its limit by. */
typedef struct {
  bool astray, narrow, coarse;
} window_faults;

static window_faults find_faults(const finding *f, double doubt, double reach, double share) {
  const indicator_view *v = &f->view;
  const double noise = v->unit > 0 ? doubt * f->std_error / v->unit : 0;
  return (window_faults){v->unit > 0 && fabs(v->place) - noise > reach,
                         v->unit > 0 && v->density * (1 + noise) + noise / 2 < LEAST_DENSITY,
                         v->smoothing - doubt * SMOOTHING_NOISE * f->std_error >
                             share * f->whole_tolerance};
}

bool window_holds(const goal *g, const finding *f) {
  const window_faults faults = find_faults(f, 0, WINDOW_REACH, 0);
  return !g->window || !(faults.astray || faults.narrow);
}

static bool has_fault(window_faults faults) {
  return faults.astray || faults.narrow || faults.coarse;
}

/* The smoothing's error falls with the fourth power of the spacing. */
static void mend_window(const finding *f, window *w) {
  const window_faults faults = find_faults(f, 1, MENDED_REACH, 2 * MENDED_SMOOTHING);
  if (has_fault(faults))
    w->chain.centre += f->view.place * w->chain.spacing;
  const bool outside = fabs(f->view.place) > WINDOW_REACH; /* so that only the place is known */
  if (outside ? faults.astray && fabs(f->view.place) > FARTHEST_MOVE : faults.narrow) {
    w->chain.spacing *= 2;
  } else if (faults.coarse && !outside) {
    const double zoom =
        fmax(pow(MENDED_SMOOTHING * f->whole_tolerance / f->view.smoothing, 0.25), 0.25);
    w->chain.spacing *= zoom;
    w->shadow.spacing *= zoom;
  }
}

bool window_is_wrong(const ledger *book, const finding *f, bool ending) {
  const double reach = book->phase == PHASE_PILOT ? PILOT_WINDOW_REACH : WINDOW_REACH;
  return has_fault(
      find_faults(f, ending ? 0 : EARLY_DOUBT, reach, ending ? MOST_SMOOTHING : EARLY_SMOOTHING));
}

const goal *move_windows(const study *s, const ledger *book, const assessment *a, bool ending) {
  const goal *wrong = NULL;
  for (size_t k = 0; k < s->goal_count; k++)
    if (s->goals[k].window && window_is_wrong(book, &a->findings[k], ending))
      wrong = &s->goals[k];
  for (size_t k = 0; wrong && k < s->goal_count; k++)
    if (s->goals[k].window)
      mend_window(&a->findings[k], s->goals[k].window);
  return wrong;
}
