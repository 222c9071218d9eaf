/* The fit's two large products, on one device. The design stays there between calls. */
#pragma once

#include "cuda/device.h"

typedef struct {
  const double *source; /* the host matrix that `design` holds */
  buffer design, tile, square, by_row;
} fit_buffers;

masga_status device_gram(queue *q, fit_buffers *f, const double *x, size_t rows, size_t dim,
                         const double *weights, double *gram, masga_error *error);
masga_status device_spread(queue *q, fit_buffers *f, const double *x, size_t rows, size_t dim,
                           const double *map, double *spread, masga_error *error);
void release_fit(fit_buffers *f);
