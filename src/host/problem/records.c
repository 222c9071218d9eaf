/* Packs each row into the record that the kernels read. */
#include "problem/alias.h"
#include "problem/chain.h"

/* `x` is the row of the design, whitened if the chain is. */
static void fill_record(const chain *c, size_t row, const double *x, double *record) {
  const likelihood *l = &c->target.model;
  const chain_system *s = &c->system;
  double *scalars = record + s->stride - RECORD_SCALARS;
  scalars[RECORD_WEIGHT] =
      c->weight ? c->weight[row]
                : s->exact_weight * s->source.rows * uniform_correction(&s->source, (uint32_t)row);
  if (l->model == MODEL_MIXTURE) {
    for (size_t j = 0; j < s->width; j++)
      record[j] = x[j] - c->centre[0];
  } else if (l->model == MODEL_OU) {
    /* The linear slope less these two is -1, so the row's gradient is minus w. */
    scalars[RECORD_LEVEL] = scalars[RECORD_TILT] = 1;
    for (size_t j = 0; j < s->width; j++)
      record[j] = x[j] - l->data->columns[j].mean;
  } else {
    const row_form form = form_of_row(l, row);
    for (size_t j = 0; j < s->width; j++)
      record[j] = form.factor * x[j];
    /* With a control variate the linear model's residual does not depend on the predictor. */
    const bool cancels = l->model == MODEL_LINEAR && c->kind != CHAIN_PLAIN;
    scalars[RECORD_PREDICTOR] = cancels ? 0 : c->fit.rows.predictor[row];
    scalars[RECORD_LEVEL] = cancels                  ? 0
                            : c->kind == CHAIN_PLAIN ? form.count
                                                     : c->fit.rows.slope[row];
    scalars[RECORD_TILT] = c->kind == CHAIN_FITTED ? c->fit.lines.tilt[row] : 0;
  }
}

static void pack_tile(const chain *c, size_t first, double *tile, double *record, bool precise,
                      void *records) {
  const design *d = c->target.model.data;
  const size_t count = smaller(ROW_TILE, d->rows - first), stride = c->system.stride;
  if (c->map)
    whiten_rows(d, c->map, first, count, tile);
  const double *x = c->map ? tile : d->x + first * d->width;
  for (size_t row = first; row < first + count; row++, x += d->width) {
    fill_record(c, row, x, record);
    if (precise)
      memcpy((double *)records + row * stride, record, stride * sizeof *record);
    for (size_t j = 0; !precise && j < stride; j++) /* subnormal numbers would be slow */
      ((float *)records)[row * stride + j] = fabs(record[j]) < 1e-30 ? 0 : (float)record[j];
  }
}

masga_status pack_records(pool *memory, chain *c, bool precise, masga_error *error) {
  chain_system *s = &c->system;
  if (s->custom || (precise ? s->records_double != NULL : s->records_single != NULL))
    return MASGA_OK;
  const design *d = c->target.model.data;
  void *records = pool_allocate(memory, d->rows * s->stride + RECORD_SLACK,
                                precise ? sizeof(double) : sizeof(float), true);
  if (!records)
    return out_of_memory(error);
  bool failed = false;
#pragma omp parallel num_threads(c->target.model.threads) if (d->rows > 4096) reduction(|| : failed)
  {
    pool scratch = {0};
    double *tile = POOL_RAW(&scratch, double, ROW_TILE * d->width),
           *record = POOL_NEW(&scratch, double, s->stride);
    failed = scratch.failed;
#pragma omp for schedule(static)
    for (size_t first = 0; first < d->rows; first += ROW_TILE)
      if (!failed)
        pack_tile(c, first, tile, record, precise, records);
    pool_free(&scratch);
  }
  if (failed)
    return out_of_memory(error);
  if (precise)
    s->records_double = records;
  else
    s->records_single = records;
  return MASGA_OK;
}
