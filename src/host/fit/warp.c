#include "fit/warp.h"

#include <string.h>

/* The density is followed out to where a normal one would be this many sds from its mode, with
 * points that are about DEPTH_GAP of those sds apart. */
static const double DEEPEST = 5.5, DEPTH_GAP = 0.6;
/* A log-concave density with mean 0 and variance 1 is at most e times its value at 0, and its tails
 * fall at least like e^-|t|. An approximate one is held to that, with a margin. */
static const double SLOWEST_FALL = 0.7;
/* No tail is followed farther, or stretched more. */
typedef struct {
  double farthest, steepest;
  bool concave;
} tail_limits;
static const tail_limits LIGHT = {32, 12, true}, HEAVY = {0x1p16, 100, false};
enum { MAX_POINTS = 64, SUBDIVISIONS = 16, MATCHING_ROUNDS = 8 };

typedef struct {
  log_density *density;
  void *context;
  tail_limits limits;
  size_t count, mode;
  double at_zero; /* the log density at the first point */
  double t[MAX_POINTS], log[MAX_POINTS];
} profile;

static void insert(profile *p, size_t at, double t) {
  memmove(p->t + at + 1, p->t + at, (p->count - at) * sizeof *p->t);
  memmove(p->log + at + 1, p->log + at, (p->count - at) * sizeof *p->log);
  p->t[at] = t;
  p->log[at] = fmax(p->density(p->context, t), -1e100); /* which takes NaN for a wall */
  if (!p->count)
    p->at_zero = p->log[at];
  if (p->limits.concave)
    p->log[at] = fmin(p->log[at], p->at_zero + 1 - SLOWEST_FALL * fmax(fabs(t) - 1, 0));
  p->count++;
  p->mode = 0;
  for (size_t k = 0; k < p->count; k++)
    p->mode = p->log[k] > p->log[p->mode] ? k : p->mode;
}

/* The signed root of the deviance, which for a normal density is a straight line. */
static double depth(const profile *p, size_t k) {
  return (k < p->mode ? -1 : 1) * sqrt(2 * fmax(p->log[p->mode] - p->log[k], 0));
}

static void explore(profile *p) {
  insert(p, 0, 0);
  insert(p, 0, -1);
  insert(p, 2, 1);
  while (-depth(p, 0) < DEEPEST && p->t[0] > -p->limits.farthest)
    insert(p, 0, 2 * p->t[0]);
  while (depth(p, p->count - 1) < DEEPEST && p->t[p->count - 1] < p->limits.farthest)
    insert(p, p->count, 2 * p->t[p->count - 1]);
  while (p->count < MAX_POINTS) {
    size_t widest = 0;
    double most = DEPTH_GAP;
    for (size_t k = 1; k < p->count; k++) {
      const double low = depth(p, k - 1), high = depth(p, k);
      /* A flat top has little depth, and much mass. */
      const double flat = low > -2 && high < 2 ? p->t[k] - p->t[k - 1] : 0;
      const double gap = low < DEEPEST && high > -DEEPEST ? fmax(high - low, flat) : 0;
      if (gap > most) {
        most = gap;
        widest = k;
      }
    }
    if (!widest)
      return;
    insert(p, widest, (p->t[widest - 1] + p->t[widest]) / 2);
  }
}

/* The density comes from a sample of the rows, whose noise may leave a tail too flat. */
static void make_concave(profile *p, double least_curvature) {
  for (int direction = -1; direction <= 1; direction += 2) {
    double fall = 0, last_gap = 0, before = p->log[p->mode];
    for (size_t k = p->mode + (size_t)direction; k < p->count; k += (size_t)direction) {
      const size_t inner = k - (size_t)direction;
      const double gap = fabs(p->t[k] - p->t[inner]), measured = (before - p->log[k]) / gap;
      fall =
          last_gap > 0 ? fmax(measured, fall + least_curvature * (gap + last_gap) / 2) : measured;
      before = p->log[k];
      p->log[k] = p->log[inner] - fall * gap;
      last_gap = gap;
    }
  }
}

/* Writes the quantile that matches the middle of each inner piece. */
static void find_quantiles(const profile *p, double quantiles[WARP_SLOPES + 1]) {
  double t[MAX_POINTS * SUBDIVISIONS], mass[MAX_POINTS * SUBDIVISIONS] = {0};
  const size_t cells = (p->count - 1) * SUBDIVISIONS;
  t[0] = p->t[0];
  for (size_t cell = 0; cell < cells; cell++) {
    const size_t k = cell / SUBDIVISIONS;
    const double width = (p->t[k + 1] - p->t[k]) / SUBDIVISIONS;
    const double share = ((double)(cell % SUBDIVISIONS) + 0.5) / SUBDIVISIONS;
    const double r = depth(p, k) + share * (depth(p, k + 1) - depth(p, k));
    t[cell + 1] = t[cell] + width;
    mass[cell + 1] = mass[cell] + width * exp(-r * r / 2);
  }
  for (size_t j = 0, cell = 0; j <= WARP_SLOPES; j++) {
    const double wanted = mass[cells] * erfc(-warp_knot((double)j + 1.5) / sqrt(2)) / 2;
    while (cell + 1 < cells && mass[cell + 1] < wanted)
      cell++;
    quantiles[j] =
        t[cell] + (t[cell + 1] - t[cell]) * (wanted - mass[cell]) / (mass[cell + 1] - mass[cell]);
  }
}

static void integrate_spline(const warp_shape *shape, double terms[WARP_NUMBERS]) {
  double value = shape->first - WARP_KNOT_GAP * shape->slopes[0];
  for (size_t piece = 0; piece < WARP_PIECES; piece++) {
    double b[4];
    for (size_t k = 0; k < 4; k++)
      b[k] = WARP_KNOT_GAP * shape->slopes[smaller(larger(piece + k, 3) - 3, WARP_SLOPES - 1)];
    const double powers[WARP_TERMS] = {value, (b[0] + 4 * b[1] + b[2]) / 6, (b[2] - b[0]) / 4,
                                       (b[0] - b[1] + (b[2] - b[1])) / 6,
                                       (b[3] - b[0] + 3 * (b[1] - b[2])) / 24};
    for (size_t power = 0; power < WARP_TERMS; power++)
      terms[power * WARP_PIECES + piece] = powers[power];
    value += powers[1] + powers[2] + powers[3] + powers[4];
  }
}

static bool match_quantiles(const profile *p, warp_shape *out) {
  double quantiles[WARP_SLOPES + 1], terms[WARP_NUMBERS], reached[WARP_SLOPES + 1];
  find_quantiles(p, quantiles);
  *out = straight_warp();
  out->first = 0;
  /* Each slope is scaled until T rises by as much as the quantiles do, which keeps it positive. */
  for (int round = 0; round <= MATCHING_ROUNDS; round++) {
    integrate_spline(out, terms);
    for (size_t j = 0; j <= WARP_SLOPES; j++)
      reached[j] = warp_at(terms, warp_knot((double)j + 1.5)).value;
    for (size_t j = 0; round < MATCHING_ROUNDS && j < WARP_SLOPES; j++)
      out->slopes[j] =
          fmin(out->slopes[j] * (quantiles[j + 1] - quantiles[j]) / (reached[j + 1] - reached[j]),
               p->limits.steepest);
  }
  /* What is left of the mismatch matters most where T is flat, at a wall. */
  double weights = 0;
  for (size_t j = 0; j <= WARP_SLOPES; j++) {
    const double s = warp_knot((double)j + 1.5),
                 weight = exp(-s * s / 2) / pow(warp_at(terms, s).slope, 2);
    out->first += weight * (quantiles[j] - reached[j]);
    weights += weight;
  }
  out->first /= weights;
  return is_valid_warp(out);
}

bool fit_warp(log_density *density, void *context, double least_curvature, warp_shape *out) {
  profile p = {.density = density, .context = context, .limits = LIGHT};
  explore(&p);
  make_concave(&p, least_curvature);
  return match_quantiles(&p, out);
}

bool fit_heavy_warp(log_density *density, void *context, warp_shape *out) {
  profile p = {.density = density, .context = context, .limits = HEAVY};
  explore(&p);
  return match_quantiles(&p, out);
}

warp_shape straight_warp(void) {
  warp_shape shape = {.first = warp_knot(1)};
  for (size_t j = 0; j < WARP_SLOPES; j++)
    shape.slopes[j] = 1;
  return shape;
}

bool is_valid_warp(const warp_shape *shape) {
  bool valid = fabs(shape->first) < 1e6;
  for (size_t j = 0; j < WARP_SLOPES; j++)
    valid &= shape->slopes[j] > 1e-12 && shape->slopes[j] < 1e6;
  return valid;
}

double warp_strength(const warp_shape *shape) {
  double least = INFINITY, most = 0;
  for (size_t j = 0; j < WARP_SLOPES; j++) {
    if (fabs(warp_knot((double)j + 2)) < 2.5) {
      least = fmin(least, shape->slopes[j]);
      most = fmax(most, shape->slopes[j]);
    }
  }
  return most / least;
}

void tabulate_warp(const warp_shape *shape, double terms[WARP_NUMBERS], double *mean, double *sd) {
  /* The five-point Gauss-Legendre rule on each half of a piece, out to 9 sd, is good to 1e-12. */
  static const double nodes[] = {-0.906179845938664, -0.5384693101056831, 0, 0.5384693101056831,
                                 0.906179845938664};
  static const double weights[] = {0.2369268850561891, 0.4786286704993665, 0.5688888888888889,
                                   0.4786286704993665, 0.2369268850561891};
  integrate_spline(shape, terms);
  const double origin = warp_at(terms, 0).value, half = WARP_KNOT_GAP / 4;
  double first = 0, second = 0;
  for (int cell = -30; cell < 30; cell++) {
    for (size_t k = 0; k < 5; k++) {
      const double s = (2 * cell + 1 + nodes[k]) * half, value = warp_at(terms, s).value - origin;
      const double weight = weights[k] * half * exp(-s * s / 2) / sqrt(2 * PI);
      first += weight * value;
      second += weight * value * value;
    }
  }
  *mean = origin + first;
  *sd = sqrt(second - first * first);
  for (size_t k = 0; k < WARP_NUMBERS; k++)
    terms[k] = (terms[k] - (k < WARP_PIECES ? *mean : 0)) / *sd;
}
