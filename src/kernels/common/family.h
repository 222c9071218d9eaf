/* The regression families behind one set of functions. The build writes family_list.h from
 * cmake/families.cmake. Where `kind` is a constant, the compiler keeps only that family's code. */
#pragma once

#include "family_list.h"

#define EACH_FAMILY(X) EACH_PLAIN_FAMILY(X) EACH_DISPERSED_FAMILY(X)

#define FAMILY_NUMBER(name) FAMILY_##name,
typedef enum { EACH_FAMILY(FAMILY_NUMBER) FAMILY_COUNT } family_kind;

#define DISPATCH(name, function, argument)                                                         \
  if (kind == FAMILY_##name)                                                                       \
    return name##_##function(argument);
#define LEADING(name) count += (kind == FAMILY_##name) * (uint32_t)name##_leading;
#define ROW_NUMBERS(name) count += (kind == FAMILY_##name) * (uint32_t)name##_row_numbers;
#define IS_KIND(name) || kind == FAMILY_##name
#define DISPERSION_TERM(name)                                                                      \
  if (kind == FAMILY_##name)                                                                       \
    d.term = name##_dispersion_term(value);
#define DISPERSION_PULL(name) DISPATCH(name, dispersion_pull, p)
#define DERIVATIVE(name) DISPATCH(name, derivative, p)
#define LOSS(name) DISPATCH(name, loss, p)
#define CURVATURE(name) DISPATCH(name, curvature, p)
#define RESPONSE(name) DISPATCH(name, response, predictor)

SHARED uint32_t family_leading(family_kind kind) {
  uint32_t count = 0;
  EACH_FAMILY(LEADING)
  return count;
}

SHARED uint32_t family_row_numbers(family_kind kind) {
  uint32_t count = 0;
  EACH_FAMILY(ROW_NUMBERS)
  return count;
}

SHARED bool family_is_dispersed(family_kind kind) { return false EACH_DISPERSED_FAMILY(IS_KIND); }

SHARED row_dispersion family_dispersion(family_kind kind, real value) {
  row_dispersion d = {value, splat(0)};
  EACH_DISPERSED_FAMILY(DISPERSION_TERM)
  return d;
}

/* g, the derivative of a row's loss, for a family without a dispersion. */
SHARED real family_derivative(family_kind kind, real z, real outcome) {
  const row_point p = {z, outcome, splat(0), {splat(1), splat(0)}};
  EACH_PLAIN_FAMILY(DERIVATIVE)
  return splat(K(NAN));
}

SHARED row_point family_point(family_kind kind, real z, real outcome) {
  const row_point p = {z, outcome, family_derivative(kind, z, outcome), {splat(1), splat(0)}};
  return p;
}

/* The same for a family with one. */
SHARED real dispersed_derivative(family_kind kind, row_point p) {
  EACH_DISPERSED_FAMILY(DERIVATIVE)
  return splat(K(NAN));
}

SHARED row_point dispersed_point(family_kind kind, real z, real outcome, row_dispersion d) {
  row_point p = {z, outcome, splat(0), d};
  p.derivative = dispersed_derivative(kind, p);
  return p;
}

SHARED real family_dispersion_pull(family_kind kind, row_point p) {
  EACH_DISPERSED_FAMILY(DISPERSION_PULL)
  return splat(K(NAN));
}

SHARED real family_loss(family_kind kind, row_point p) {
  EACH_FAMILY(LOSS)
  return splat(K(NAN));
}

SHARED real family_curvature(family_kind kind, row_point p) {
  EACH_FAMILY(CURVATURE)
  return splat(K(NAN));
}

/* The mean of the target at x . beta = predictor. */
SHARED real64 family_response(family_kind kind, real64 predictor) {
  EACH_FAMILY(RESPONSE)
  return predictor * (double)NAN;
}
