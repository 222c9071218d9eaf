/* The modes of the Gaussian mixture. */
#pragma once

#include "model/model.h"

typedef struct {
  double best[2], other[2]; /* the best again, if no other matters */
  bool two;
  bool unweighable; /* more than two, or a valley that no chain would cross */
} mixture_modes;

/* If `folded`, a point and its swap count as one, which is given with x2 >= 0. */
masga_status find_mixture_modes(const model *m, bool folded, mixture_modes *out,
                                masga_error *error);

/* Minus the log posterior, up to a constant. If `folded`, that of the point and its swap. */
double mixture_energy(const model *m, bool folded, const double x[2]);
