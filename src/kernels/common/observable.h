/* From end points to the functions f whose expectations are wanted. All of it is float64. */
#pragma once

#include "common/coupling.h"
#include "common/cut.h"
#include "common/moments.h"
#include "common/window.h"

typedef enum {
  OBSERVE_FEATURE,
  OBSERVE_EXP,
  OBSERVE_RESPONSE,
  OBSERVE_NORM2,
  OBSERVE_NORM,
  OBSERVE_LOGNORM,
  /* Only the warped chain has these, and not through `observe`. */
  OBSERVE_CUT,   /* its `first` is the probability less 1/2, and its `second` the density */
  OBSERVE_WINDOW /* one point of one */
} observable_kind;

typedef struct {
  observable_kind kind;
  uint32_t feature;
  double reference; /* subtracted from f, so that its square loses no digits */
  bool shadowed;    /* the shadow chain's expectation of f is known */
} observable;

/* The features of a point are the coefficients, the logarithms of any leading parameters, and then
 * the linear predictor of each row to be predicted. For a caller's diffusion they are the outputs
 * of its f. A feature is its origin + its shift. */
typedef struct {
  family_kind family; /* for OBSERVE_RESPONSE */
  uint32_t dim, features, count;
  uint32_t coefficients;  /* the features that a norm covers */
  uint32_t cuts, windows; /* either may be the last observables */
  const double *origin;
  const double *sd; /* under the fitted Gaussian; for a chain without one, a rough size */
  const observable *observables;

  /* On the warped chain a shift is the feature's sd * its score. The transport gives the
   * parameters' scores, and these rows times u give the others. They are row_pitch apart. */
  dual_array new_rows;
  dual_array cut_directions; /* in u; also row_pitch apart */
  const cut_shape *cut_shapes;

  /* On the paper's chains the shifts are map u. */
  const double *map; /* features x dim, row by row; NULL for the identity */
  mixture_fold fold; /* if it is on, u gives two points and their weights */
} observable_set;

SHARED bool is_norm(const observable *f) {
  return f->kind >= OBSERVE_NORM2 && f->kind <= OBSERVE_LOGNORM;
}

/* The observables before this one are plain functions of the features. */
SHARED uint32_t first_indicator(const observable_set *o) {
  return o->count - o->cuts - WINDOW_POINTS * o->windows;
}

SHARED uint32_t window_feature(const observable_set *o, size_t number) {
  return o->observables[first_indicator(o) + WINDOW_POINTS * number].feature;
}

SHARED double observe_feature(const observable_set *o, const observable *f, double shift) {
  const double origin = o->origin[f->feature];
  if (f->kind == OBSERVE_FEATURE)
    return (origin - f->reference) + shift;
  if (f->kind == OBSERVE_EXP)
    return exp(origin + shift) - f->reference;
  return family_response(o->family, origin + shift) - f->reference;
}

SHARED double observe_norm(const observable *f, double norm2) {
  if (f->kind == OBSERVE_NORM2)
    return norm2 - f->reference;
  return (f->kind == OBSERVE_NORM ? sqrt(norm2) : log(norm2) / 2) - f->reference;
}

/* f less its reference. Feature j's shift is shift[j * stride]. */
SHARED double observe(const observable_set *o, const observable *f, const double *shift,
                      size_t stride) {
  if (!is_norm(f))
    return observe_feature(o, f, shift[f->feature * stride]);
  double norm2 = 0;
  for (uint32_t j = 0; j < o->coefficients; j++)
    norm2 += (o->origin[j] + shift[j * stride]) * (o->origin[j] + shift[j * stride]);
  return observe_norm(f, norm2);
}

typedef struct {
  uint32_t count;
  bool shadow;
  double weight[2 * MAX_CHAINS];
} end_weights;

SHARED end_weights weigh_ends(const path_plan *path) {
  end_weights ends = {end_count(path), path->shadow, {0}};
  for (uint32_t end = 0; end < ends.count; end++)
    ends.weight[end] = end_weight(path, end);
  return ends;
}

#ifndef VECTOR_BYTES
/* The weighted sums of f and f^2 over the two orders of the components. */
SHARED difference observe_folded(const observable_set *o, const observable *f, const double u[2]) {
  const double gap = fold_gap(&o->fold, u[1]), swapped = fold_prior(&o->fold, u[0], gap).swapped;
  const double middle = o->fold.middle + o->fold.middle_unit * u[0];
  difference sum = {0, 0, 0};
  for (int sign = -1; sign <= 1; sign += 2) {
    const double x1 = middle - sign * gap / 2, x2 = sign * gap;
    const double value =
        is_norm(f) ? observe_norm(f, x1 * x1 + x2 * x2)
                   : observe_feature(o, f, (f->feature ? x2 : x1) - o->origin[f->feature]);
    const double weight = sign < 0 ? swapped : 1 - swapped;
    sum.first += weight * value;
    sum.second += weight * value * value;
  }
  sum.fine = sum.first;
  return sum;
}

SHARED difference observe_end(const observable_set *o, const observable *f, const double *shift) {
  if (o->fold.on)
    return observe_folded(o, f, shift);
  const double value = observe(o, f, shift, 1);
  const difference one = {value, value * value, value};
  return one;
}

/* `shifts` holds map u for each end point of one sample. */
SHARED difference observe_sample(const observable_set *o, const observable *f,
                                 const end_weights *ends, const double *shifts) {
  difference sum = observe_end(o, f, shifts);
  const uint32_t count = ends->count - (ends->shadow && !f->shadowed);
  for (uint32_t end = 1; end < count; end++) {
    const difference one = observe_end(o, f, shifts + (size_t)end * o->features);
    sum.first += ends->weight[end] * one.first;
    sum.second += ends->weight[end] * one.second;
  }
  return sum;
}
#endif
