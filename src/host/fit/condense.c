/* The rows are those of R in the QR factorisation of [X y], which unlike X'X loses no digits to a
 * large mean. Their weights add up to the table's, which is all that the noise sd depends on
 * besides. */
#include "fit/condense.h"

#include "fit/triangle.h"
#include "model/prior.h"

masga_status condense_rows(pool *memory, design *d, masga_error *error) {
  const size_t n = d->width + 1;
  if (d->rows <= n)
    return MASGA_OK;
  pool scratch = {0};
  triangle rows = start_triangle(&scratch, n);
  double *x = POOL_RAW(memory, double, n * d->width), *y = POOL_RAW(memory, double, n);
  double *weights = POOL_RAW(memory, double, n);
  const bool ready = !scratch.failed && !memory->failed;
  const double weight = total_weight(d) / (double)n;
  /* A target far from zero keeps its digits if its mean goes round the factorisation. */
  const double mean = d->intercept ? weighted_mean(d, d->y) - weighted_mean(d, d->offset) : 0;
  for (size_t i = 0; ready && i < d->rows; i++)
    add_to_triangle(&rows, sqrt(row_weight(d, i) / weight), d->x + i * d->width, d->width,
                    d->y[i] - mean - row_offset(d, i));
  const double *r = ready ? finish_triangle(&rows) : NULL;
  for (size_t i = 0; ready && i < n; i++) {
    for (size_t j = 0; j < d->width; j++)
      x[i * d->width + j] = r[j * n + i];
    y[i] = r[d->width * n + i] + mean * r[i];
    weights[i] = weight;
  }
  pool_free(&scratch);
  if (!ready)
    return out_of_memory(error);
  d->rows = n;
  d->x = x;
  d->y = y;
  d->weight = weights;
  d->offset = NULL;
  return MASGA_OK;
}
