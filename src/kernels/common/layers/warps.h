/* A warp is an increasing map u = T(s) of one coordinate, which carries N(0, 1) to about the
 * posterior's marginal. T' is a cubic spline on even knots, and constant beyond the last, so T has
 * three continuous derivatives and straight tails.
 *
 * The layer warps the first `width` coordinates, and has WARP_NUMBERS for each. */
#pragma once

#include "common/layer.h"

/* The first and the last piece are the tails. Sixteen fit one AVX-512 register. */
enum { WARP_PIECES = 16, WARP_TERMS = 5, WARP_NUMBERS = WARP_TERMS * WARP_PIECES };
#define WARP_KNOT_GAP 0.6

/* Where piece `piece` starts: the knots run from -4.2 to 4.2. */
SHARED double warp_knot(double piece) { return (piece - WARP_PIECES / 2.0) * WARP_KNOT_GAP; }

typedef struct {
  real value; /* T */
  real slope; /* T' */
  real bend;  /* T'' / T' */
} warp_point;

/* `terms` holds, for each power of the position within a piece, its coefficient in every piece. */
SHARED warp_point warp_at(const scalar *terms, real s) {
  const real place = s * K(1 / WARP_KNOT_GAP) + K(WARP_PIECES / 2.0);
  const table_index piece = index_below(place, WARP_PIECES);
  const real x = place - real_from_index(piece);
  real a[WARP_TERMS];
  UNROLL
  for (size_t power = 0; power < WARP_TERMS; power++)
    a[power] = look_up_16(terms + power * WARP_PIECES, piece);
  const real first = a[1] + x * (K(2) * a[2] + x * (K(3) * a[3] + x * K(4) * a[4]));
  const real second = K(2) * a[2] + x * (K(6) * a[3] + x * K(12) * a[4]);
  const warp_point at = {a[0] + x * (a[1] + x * (a[2] + x * (a[3] + x * a[4]))),
                         first * K(1 / WARP_KNOT_GAP), second / first * K(1 / WARP_KNOT_GAP)};
  return at;
}

/* The tape has each warp's slope, and then each warp's bend. */
SHARED uint32_t warps_tape(const layer *l) { return 2 * l->width; }

SHARED void warps_forward(const layer *l, real *x, real *tape) {
  EACH_OWN (j, l->width) {
    const warp_point at = warp_at(IN_PRECISION(l->numbers) + (size_t)j * WARP_NUMBERS, AT(x, j));
    AT(x, j) = at.value;
    AT(tape, j) = at.slope;
    AT(tape, l->width + j) = at.bend;
  }
}

SHARED void warps_backward(const layer *l, real *g, real *tape) {
  EACH_OWN (j, l->width) {
    AT(g, j) = AT(tape, j) * AT(g, j) - AT(tape, l->width + j);
  }
}

SHARED void warps_undo_backward(const layer *l, real *g, real *tape) {
  EACH_OWN (j, l->width) {
    AT(g, j) = real_divide(AT(g, j) + AT(tape, l->width + j), AT(tape, j));
  }
}

SHARED real warps_log_determinant(const layer *l, const real *tape) {
  real sum = splat(0);
  for (uint32_t j = 0; j < l->width; j++)
    sum += real_log(AT(tape, j));
  return sum;
}
