/* Packs each row of a Langevin chain into the record that the kernels read. */
#include "paper/alias.h"
#include "paper/langevin.h"

static double sampling_weight(const langevin *c, size_t row) {
  const chain_system *s = &c->system;
  if (c->weight)
    return c->weight[row];
  return s->exact_weight * s->source.rows * uniform_correction(&s->source, (uint32_t)row);
}

static void pack_tile(const langevin *c, size_t first, double *tile, double *record, bool precise,
                      void *records) {
  const design *d = &c->common.given.model->data;
  const size_t count = smaller(ROW_TILE, d->rows - first), stride = c->system.stride;
  if (c->map)
    whiten_rows(d, c->map, first, count, tile);
  const double *x = c->map ? tile : d->x + first * d->width;
  for (size_t row = first; row < first + count; row++, x += d->width) {
    c->fill_record(c, row, x, record);
    record[stride - RECORD_SCALARS + RECORD_WEIGHT] = sampling_weight(c, row);
    if (precise)
      memcpy((double *)records + row * stride, record, stride * sizeof *record);
    for (size_t j = 0; !precise && j < stride; j++) /* subnormal numbers would be slow */
      ((float *)records)[row * stride + j] = fabs(record[j]) < 1e-30 ? 0 : (float)record[j];
  }
}

masga_status pack_records(langevin *c, bool precise, masga_error *error) {
  chain_system *s = &c->system;
  if (s->custom || (precise ? s->records_double != NULL : s->records_single != NULL))
    return MASGA_OK;
  const design *d = &c->common.given.model->data;
  void *records = pool_allocate(&c->common.memory, d->rows * s->stride + RECORD_SLACK,
                                precise ? sizeof(double) : sizeof(float), true);
  if (!records)
    return out_of_memory(error);
  bool failed = false;
#pragma omp parallel num_threads(c->common.given.threads) if (d->rows > 4096) reduction(|| : failed)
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
