/* The transport for all the samples of a tile. */
#pragma once

#include "cpu/products.h"

static void carry_forward(const transport *t, const across *s, across *u, across *tape) {
  memcpy(u, s, t->dim * sizeof *s);
  for (size_t v = 0; v < TILE_VECTORS; v++)
    transport_forward(t, u->part + v, tape->part + v);
}

static void carry_through_warps(const transport *t, const across *s, across *u, across *tape) {
  memcpy(u, s, t->dim * sizeof *s);
  for (size_t v = 0; v < TILE_VECTORS; v++)
    warps_alone(t, u->part + v, tape->part + v);
}

static void carry_backward(const transport *t, across *gradient, across *tape) {
  for (size_t v = 0; v < TILE_VECTORS; v++)
    transport_backward(t, gradient->part + v, tape->part + v);
}

static void find_own_gradient(const transport *t, const across *s, across *gradient, across *tape) {
  memcpy(gradient, s, t->dim * sizeof *s);
  for (size_t v = 0; v < TILE_VECTORS; v++)
    transport_own_gradient(t, gradient->part + v, tape->part + v);
}

/* Of the first `count` parameters. `scores` has room for ROW_BLOCK more. */
static void find_scores(const transport *t, const across *u, size_t count, across *scores) {
  project_matrix(IN_PRECISION(t->matrix), count, t->dim, u, scores);
}

/* The backward pass of find_scores: adds a gradient in those scores to one in u. */
static void add_score_gradient(const transport *t, const across *in_scores, size_t count,
                               across *in_u) {
  enum { ROWS = 48 }; /* with their gradients they fit the first-level cache */
  for (size_t first = 0; first < count; first += ROWS) {
    const scalar *rows[ROWS];
    const size_t size = smaller(ROWS, count - first);
    for (size_t i = 0; i < size; i++)
      rows[i] = IN_PRECISION(t->matrix) + (first + i) * row_pitch(t->dim);
    accumulate(rows, rows, size, in_scores + first, t->dim, in_u);
  }
}
