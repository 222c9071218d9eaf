/* A family's parameters besides its coefficients are its leading parameters. Each has one of the
 * chain's first coordinates to itself, and acts on a row directly and not through w . u. The back
 * ends know them only through this file. A dispersion is the one kind so far. */
#pragma once

#include "common/dispersion.h"
#include "common/layer.h"

enum { MAX_LEADING = 1 };

/* How the leading coordinates give the parameters, and those parameters' priors. */
typedef struct {
  dispersion_axis dispersion;
} leading_axes;

/* What all the rows share at one position. */
typedef struct {
  axis_point dispersion;
} leading_point;

/* Part of the gradient: a multiple of a row's w, and a pull on each leading parameter. */
typedef struct {
  real along_row, on_leading[MAX_LEADING];
} row_pull;

/* Sets `at` from the position, and returns the pulls that belong to no row. */
SHARED row_pull locate_leading(family_kind kind, const leading_axes *axes, const real *u,
                               leading_point *at) {
  row_pull pull = {splat(0), {splat(0)}};
  if (family_is_dispersed(kind)) {
    at->dispersion = axis_at(kind, &axes->dispersion, AT(u, 0));
    pull.on_leading[0] = axis_pull(&axes->dispersion, &at->dispersion);
  }
  return pull;
}

/* The change in each leading parameter for a unit of its coordinate. */
SHARED scalar leading_unit(const leading_axes *axes, uint32_t number) {
  const double units[MAX_LEADING] = {axes->dispersion.unit};
  return K(units[number]);
}

/* What the control variates leave of a row's gradient at w . u = t, before the row's weight. `own`
 * is the family's numbers in the record. */
SHARED row_pull pull_of_row(family_kind kind, const real scalars[RECORD_SCALARS], const real *own,
                            const leading_point *at, real t) {
  row_pull pull = {splat(0), {splat(0)}};
  if (family_is_dispersed(kind)) {
    const residual_pair pair = dispersed_residual(kind, scalars, own, &at->dispersion, t);
    pull.along_row = pair.along_row;
    pull.on_leading[0] = pair.on_tau;
  } else {
    const real outcome = family_row_numbers(kind) ? own[ROW_OUTCOME] : splat(0);
    pull.along_row = row_residual(kind, scalars, outcome, t);
  }
  return pull;
}
