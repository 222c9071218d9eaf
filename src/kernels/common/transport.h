// clang-format off
/* The transport carries the chain's position s, which is nearly standard normal, to the parameters.
 * A poor one raises the cost, and never moves the limit.
 *
 *   s  ->  the layers  ->  u  ->  a matrix  ->  scores
 *
 * A parameter is its centre + its sd * its score. The layers have one source, for which see
 * layer.h. The matrix is a product, which each back end's own transport header tunes. Dense rows
 * have been multiplied by it beforehand and so read u, while sparse rows read the scores. */
// clang-format on
#pragma once

#include "layer_list.h"

#define LAYER_NUMBER(name) LAYER_##name,
typedef enum { EACH_LAYER(LAYER_NUMBER) LAYER_COUNT } layer_kind;

typedef struct {
  uint32_t dim;
  layer layers[LAYER_COUNT];
  dual_array matrix; /* dim rows, row_pitch apart */
} transport;

/* Rows that multiply u are padded with zeros to whole quads. */
SHARED size_t row_pitch(uint32_t dim) { return round_up(dim, 4); }

/* Where a layer's part of the tape starts. That of LAYER_COUNT is the tape's length. */
SHARED uint32_t tape_start(const transport *t, layer_kind kind) {
  uint32_t start = 0;
#define ADD_TAPE(name) start += LAYER_##name < kind ? name##_tape(&t->layers[LAYER_##name]) : 0;
  EACH_LAYER(ADD_TAPE)
  return start;
}

SHARED uint32_t tape_length(const transport *t) { return tape_start(t, LAYER_COUNT); }

#define TAPE_OF(name) (&AT(tape, tape_start(t, LAYER_##name)))
#define PASS_THROUGH(name, pass, x)                                                                \
  name##_##pass(&t->layers[LAYER_##name], x, TAPE_OF(name));                                       \
  wait_for_others();

/* Replaces s by u. */
SHARED void transport_forward(const transport *t, real *x, real *tape) {
#define FORWARD(name) PASS_THROUGH(name, forward, x)
  EACH_LAYER(FORWARD)
}

/* After a forward pass, replaces the gradient of an energy in u by the gradient in s of that energy
 * less the log determinant. That is the energy of s. */
SHARED void transport_backward(const transport *t, real *g, real *tape) {
#define BACKWARD(name) PASS_THROUGH(name, backward, g)
  EACH_LAYER_REVERSED(BACKWARD)
}

/* After a forward pass from s, replaces a copy of s by the gradient that the energy of u would have
 * if s were exactly standard normal. */
SHARED void transport_own_gradient(const transport *t, real *g, real *tape) {
#define UNDO_BACKWARD(name) PASS_THROUGH(name, undo_backward, g)
  EACH_LAYER(UNDO_BACKWARD)
}

/* After a forward pass. It leaves out the matrix's, which is constant. */
SHARED real transport_log_determinant(const transport *t, const real *tape) {
  real sum = splat(0);
#define LOG_DETERMINANT(name)                                                                      \
  sum += name##_log_determinant(&t->layers[LAYER_##name], TAPE_OF(name));
  EACH_LAYER(LOG_DETERMINANT)
  return sum;
}

/* The forward pass through the warps alone. They leave each coordinate of a standard normal with
 * mean 0 and variance 1, so the parameters' means and variances are then known. */
SHARED void warps_alone(const transport *t, real *x, real *tape) { FORWARD(warps) }

#ifndef __CUDACC__
/* The matrix in plain float64, for the reference and the host. */
SHARED double row_times(const double *row, const double *u, uint32_t dim) {
  double sum = 0;
  for (uint32_t j = 0; j < dim; j++)
    sum += row[j] * u[j];
  return sum;
}

SHARED double parameter_score(const transport *t, uint32_t parameter, const double *u) {
  return row_times(t->matrix.precise + parameter * row_pitch(t->dim), u, t->dim);
}
#endif
