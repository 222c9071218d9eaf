// clang-format off
/* What a family's functions are given. Its header in families/ defines, for a row's loss:
 *
 *   NAME_derivative, NAME_loss, NAME_curvature   of a row_point
 *   NAME_response                                the mean of the target at x . beta, a real64
 *
 * It also declares two sizes, from which the parameters and the records are laid out:
 *
 *   NAME_leading       how many parameters it has besides the coefficients; see leading.h
 *   NAME_row_numbers   how many numbers of its own a row's record holds; the first is `outcome`
 *
 * A family whose leading parameter is a dispersion defines two more functions:
 *
 *   NAME_dispersion_pull    the derivative of the loss in the dispersion's logarithm
 *   NAME_dispersion_term    a function of the dispersion alone, which all the rows share */
// clang-format on
#pragma once

#include "common/real.h"

/* The row numbers of a family with a dispersion. dispersion.h describes the last three. */
enum { ROW_OUTCOME, ROW_PULL, ROW_CROSS, ROW_STIFFNESS, DISPERSED_ROW_NUMBERS };

typedef struct {
  real value, term;
} row_dispersion;

typedef struct {
  real z;          /* the predictor, as the family's row_form shifts and scales it */
  real outcome;    /* the row's target */
  real derivative; /* at z; it is there for the other functions, which often reuse it */
  row_dispersion dispersion;
} row_point;
