// clang-format off
/* The polish lets each coordinate's place and spread follow the first `width` coordinates before it,
 * which a warp of one coordinate cannot do. With r = sqrt(4 + s^2) and t = s / r, which is bounded,
 *
 *   s_j  ->  shift_j + exp(stretch_j) (s_j + lean_j r_j)
 *
 * where shift_j and stretch_j are each a constant plus a polynomial in every t_m with m < j. The map
 * is triangular, and invertible if |lean_j| < 1. A layer without numbers does nothing. */
// clang-format on
#pragma once

#include "common/layer.h"

/* Each coordinate's numbers are these three and a zero, and then for each m and each power of t_m a
 * pair: its coefficient in the shift, and in the stretch. Those with m >= j are zero. */
enum { POLISH_POWERS = 2, POLISH_PER_LEADER = 2 * POLISH_POWERS };
enum { POLISH_SHIFT, POLISH_STRETCH, POLISH_LEAN, POLISH_OWN = POLISH_PER_LEADER };

/* Those for one m, which a GPU loads at once. */
typedef struct __attribute__((aligned(16))) {
  scalar of[POLISH_PER_LEADER];
} polish_terms;

SHARED size_t polish_pitch(uint32_t width) {
  return POLISH_OWN + (size_t)width * POLISH_PER_LEADER;
}

SHARED uint32_t polished(const layer *l) { return l->numbers.count ? l->dim : 0; }

SHARED real polish_root(real s) { return real_sqrt(K(4) + s * s); }

/* The tape's parts. The first three are by coordinate, and the others by leading coordinate. */
typedef struct {
  real *slope, *bend; /* as for a warp */
  real *body;        /* the image less the shift; and then the energy's derivative in the stretch */
  real *rate, *pull; /* dt / ds; and what the later coordinates add to the gradient */
  real *powers;      /* of t */
} polish_tape_parts;

SHARED uint32_t polish_tape(const layer *l) {
  return 3 * polished(l) + (2 + POLISH_POWERS) * l->width;
}

SHARED polish_tape_parts polish_parts(const layer *l, real *tape) {
  const uint32_t dim = polished(l);
  const polish_tape_parts parts = {tape,
                                   &AT(tape, dim),
                                   &AT(tape, 2 * dim),
                                   &AT(tape, 3 * dim),
                                   &AT(tape, 3 * dim + l->width),
                                   &AT(tape, 3 * dim + 2 * l->width)};
  return parts;
}

SHARED const polish_terms *polish_terms_of(const layer *l, uint32_t j) {
  return (const polish_terms *)IN_PRECISION(l->numbers) + (point_index)j * (l->width + 1) + 1;
}

/* So many coordinates are summed together, and share the loads of the powers. */
enum { POLISH_TOGETHER = SHARERS > 16 ? 2 : 4 };

/* Leaves the shift in `slope` and the exp of the stretch in `bend`, for now: of coordinate `first`,
 * and of the next ones that are its thread's. */
SHARED void polish_sum(const layer *l, const polish_tape_parts *kept, uint32_t first) {
  const polish_terms *terms[POLISH_TOGETHER];
  real sums[POLISH_TOGETHER][2];
  uint32_t last = first;
  UNROLL
  for (uint32_t k = 0; k < POLISH_TOGETHER; k++) {
    last = first + k * SHARERS < l->dim ? first + k * SHARERS : last;
    terms[k] = polish_terms_of(l, last);
    const polish_terms own = terms[k][-1];
    sums[k][0] = splat(own.of[POLISH_SHIFT]);
    sums[k][1] = splat(own.of[POLISH_STRETCH]);
  }
  UNROLL_LOADS(POLISH_TOGETHER)
  for (point_index m = 0; m < (last < l->width ? last : l->width); m++) {
    UNROLL
    for (uint32_t k = 0; k < POLISH_TOGETHER; k++) {
      const polish_terms of_m = terms[k][m];
      UNROLL
      for (point_index i = 0; i < POLISH_PER_LEADER; i++)
        sums[k][i % 2] += of_m.of[i] * AT(kept->powers, POLISH_POWERS * m + i / 2);
    }
  }
  UNROLL
  for (uint32_t k = 0, j = first; k < POLISH_TOGETHER; k++, j += SHARERS) {
    if (j < l->dim) {
      AT(kept->slope, j) = sums[k][0];
      AT(kept->bend, j) = real_exp(sums[k][1]);
    }
  }
}

/* The stages are separate loops, so that a processor can overlap the turns of each. */
SHARED void polish_forward(const layer *l, real *x, real *tape) {
  const polish_tape_parts kept = polish_parts(l, tape);
  EACH_OWN (m, l->width) {
    const real inverse = real_divide(splat(1), polish_root(AT(x, m))), t = AT(x, m) * inverse;
    AT(kept.rate, m) = K(4) * inverse * inverse * inverse;
    real power = t;
    UNROLL
    for (uint32_t p = 0; p < POLISH_POWERS; p++, power *= t)
      AT(kept.powers, POLISH_POWERS * m + p) = power;
  }
  wait_for_others();
  for (uint32_t j = first_own(); j < polished(l); j += POLISH_TOGETHER * SHARERS)
    polish_sum(l, &kept, j);
  EACH_OWN (j, polished(l)) {
    const scalar lean = IN_PRECISION(l->numbers)[j * polish_pitch(l->width) + POLISH_LEAN];
    const real s = AT(x, j), r = polish_root(s), scale = AT(kept.bend, j);
    const real leaning = r + lean * s, inverse = real_divide(splat(1), r * r * leaning);
    AT(kept.body, j) = scale * (s + lean * r);
    AT(x, j) = AT(kept.slope, j) + AT(kept.body, j);
    AT(kept.slope, j) = scale * leaning * (r * leaning * inverse);
    AT(kept.bend, j) = K(4) * lean * inverse;
  }
}

/* What leading coordinate m's gradient gains through the later ones from `first` to before `end`.
 * `g` is the gradient at the image, and `body` already holds the derivatives in the stretches. */
SHARED real polish_pull(const layer *l, const polish_tape_parts *kept, const real *g, uint32_t m,
                        uint32_t first, uint32_t end) {
  real sums[POLISH_PER_LEADER] = {splat(0)};
  const polish_terms *next = polish_terms_of(l, first) + m;
  /* Whole runs of loads, and then shorter ones: each run waits for memory only once. */
  point_index j = first;
  UNROLL
  for (uint32_t run = LOADS_IN_FLIGHT; run > 0; run /= 2) {
    UNROLL_LOADS(LOADS_IN_FLIGHT)
    while (j + run <= end) {
      UNROLL
      for (uint32_t k = 0; k < run; k++, j++, next += l->width + 1) {
        const polish_terms terms = *next;
        UNROLL
        for (size_t i = 0; i < POLISH_PER_LEADER; i++)
          sums[i] += terms.of[i] * (i % 2 ? AT(kept->body, j) : AT(g, j));
      }
    }
  }
  real in_t = sums[0] + sums[1];
  UNROLL
  for (size_t p = 1; p < POLISH_POWERS; p++)
    in_t += K(p + 1) * (sums[2 * p] + sums[2 * p + 1]) *
            AT(kept->powers, (size_t)POLISH_POWERS * m + p - 1);
  return in_t * AT(kept->rate, m);
}

SHARED void polish_backward(const layer *l, real *g, real *tape) {
  const polish_tape_parts kept = polish_parts(l, tape);
  EACH_OWN (j, polished(l)) {
    AT(kept.body, j) = AT(kept.body, j) * AT(g, j) - K(1);
  }
  wait_for_others();
  EACH_OWN (m, l->width) {
    AT(kept.pull, m) = polish_pull(l, &kept, g, m, m + 1, l->dim);
  }
  wait_for_others();
  EACH_OWN (j, polished(l)) {
    AT(g, j) = AT(kept.slope, j) * AT(g, j) - AT(kept.bend, j);
    if (j < l->width)
      AT(g, j) += AT(kept.pull, j);
  }
}

SHARED void polish_undo_one(const polish_tape_parts *kept, real *g, uint32_t j, real pull) {
  AT(g, j) = real_divide(AT(g, j) + AT(kept->bend, j) - pull, AT(kept->slope, j));
  AT(kept->body, j) = AT(kept->body, j) * AT(g, j) - K(1);
}

/* Back substitution, in blocks of leading coordinates. Threads first gather what the later
 * coordinates give to each of a block. Then each one, once it is known, gives to those before it.
 */
SHARED void polish_undo_backward(const layer *l, real *g, real *tape) {
  enum { BLOCK = SHARERS > 1 ? 16 : 1 };
  const polish_tape_parts kept = polish_parts(l, tape);
  EACH_OWN (i, polished(l) - l->width) {
    polish_undo_one(&kept, g, l->width + i, splat(0));
  }
  for (uint32_t end = l->width; end > 0;) {
    const uint32_t first = end > BLOCK ? end - BLOCK : 0, m = first + first_own();
    real pull = splat(0);
    for (uint32_t known = l->dim; end > first; known = end--) {
      wait_for_others();
      if (m < end)
        pull += polish_pull(l, &kept, g, m, end, known);
      if (m + 1 == end)
        polish_undo_one(&kept, g, m, pull);
    }
  }
}

SHARED real polish_log_determinant(const layer *l, const real *tape) {
  real sum = splat(0);
  for (uint32_t j = 0; j < polished(l); j++)
    sum += real_log(AT(tape, j));
  return sum;
}
