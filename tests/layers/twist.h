/* A layer that no fit would choose. It turns the first two coordinates by a fixed angle, and then
 * stretches the first by an amount that varies, so that its determinant matters. */
#pragma once

#include "common/layer.h"

#define TWIST_COSINE K(0.96)
#define TWIST_SINE K(0.28)
#define TWIST_STRETCH K(0.3)

/* One thread does it all. */
SHARED bool twist_is_mine(const layer *l) { return l->dim >= 2 && !first_own(); }

/* The tape has the first coordinate before its stretch. */
SHARED uint32_t twist_tape(const layer *l) { return l->dim >= 2; }

SHARED real twist_slope(real a) {
  return K(1) + TWIST_STRETCH / ((K(1) + a * a) * real_sqrt(K(1) + a * a));
}

SHARED real twist_bend(real a) {
  return K(-3) * a * (twist_slope(a) - K(1)) / ((K(1) + a * a) * twist_slope(a));
}

SHARED void twist_forward(const layer *l, real *x, real *tape) {
  if (!twist_is_mine(l))
    return;
  const real a = AT(tape, 0) = TWIST_COSINE * AT(x, 0) - TWIST_SINE * AT(x, 1);
  AT(x, 1) = TWIST_SINE * AT(x, 0) + TWIST_COSINE * AT(x, 1);
  AT(x, 0) = a + TWIST_STRETCH * a / real_sqrt(K(1) + a * a);
}

SHARED void twist_backward(const layer *l, real *g, real *tape) {
  if (!twist_is_mine(l))
    return;
  const real along = twist_slope(AT(tape, 0)) * AT(g, 0) - twist_bend(AT(tape, 0));
  AT(g, 0) = TWIST_COSINE * along + TWIST_SINE * AT(g, 1);
  AT(g, 1) = TWIST_COSINE * AT(g, 1) - TWIST_SINE * along;
}

SHARED void twist_undo_backward(const layer *l, real *g, real *tape) {
  if (!twist_is_mine(l))
    return;
  const real along = TWIST_COSINE * AT(g, 0) - TWIST_SINE * AT(g, 1);
  AT(g, 1) = TWIST_SINE * AT(g, 0) + TWIST_COSINE * AT(g, 1);
  AT(g, 0) = (along + twist_bend(AT(tape, 0))) / twist_slope(AT(tape, 0));
}

SHARED real twist_log_determinant(const layer *l, const real *tape) {
  return l->dim >= 2 ? real_log(twist_slope(AT(tape, 0))) : splat(0);
}
