/* Packs the rows of the warped chain into the records that the kernels read. */
#include "chain/warped.h"

#include <cblas.h>

typedef struct {
  const warped *c;
  const uint32_t *places; /* of each row of the table */
  row_carrier carrier;
  bool precise;
  void *records;
} packing;

static void put_number(const packing *p, size_t at, double value) {
  if (p->precise)
    ((double *)p->records)[at] = value;
  else /* subnormal numbers would be slow */
    ((float *)p->records)[at] = fabs(value) < 1e-30 ? 0 : (float)value;
}

/* `w` goes to the coordinates from `first`. */
static void put_record(const packing *p, size_t place, size_t first, double factor, const double *w,
                       const double scalars[RECORD_SCALARS]) {
  const size_t stride = p->c->system.stride, dim = p->c->system.dim - first;
  if (p->precise) {
    for (size_t j = 0; j < dim; j++)
      ((double *)p->records)[place * stride + first + j] = factor * w[j];
  } else {
    float *record = (float *)p->records + place * stride + first;
#pragma omp simd
    for (size_t j = 0; j < dim; j++)
      record[j] = (float)(factor * w[j]) + 0x1p-70F - 0x1p-70F; /* which flushes the subnormal */
  }
  for (size_t k = 0; k < RECORD_SCALARS; k++)
    put_number(p, (place + 1) * stride - RECORD_SCALARS + k, scalars[k]);
}

static void pack_group(void *context, size_t stretch, size_t first, loaded_rows *r) {
  (void)stretch;
  const packing *p = context;
  const warped *c = p->c;
  const size_t stride = c->system.stride, leading = c->map.leading;
  const uint32_t numbers = family_row_numbers(c->system.family);
  double moves[MAX_LEADING][ROW_GROUP];
  const double *w = carry_group(&p->carrier, &r->group, moves);
  for (size_t i = 0; i < r->group.count; i++, w += c->table.width) {
    const size_t place = p->places[first + i];
    for (size_t k = 0; k < leading; k++)
      put_number(p, place * stride + k, r->factor[i] * moves[k][i]);
    put_record(p, place, leading, r->factor[i], w,
               (double[]){r->z[i], r->weight[i], r->value[i], r->slope[i]});
    double own[MAX_RECORD_TAIL] = {[ROW_OUTCOME] = r->outcome[i]};
    if (c->leading)
      c->leading->fill_record(c, first + i, r->z[i], own);
    for (size_t k = 0; k < numbers; k++)
      put_number(p, (place + 1) * stride - record_tail(numbers) + k, own[k]);
  }
}

/* The mixture prior's second term is minus the loss of a logistic row. */
static void pack_mixture(const packing *p) {
  const warped *c = p->c;
  const double *direction = c->model.prior.direction;
  const int n = (int)c->system.dim;
  double w[MAX_DIM];
  carry_row(&c->map, direction, w);
  const double z = cblas_ddot(n, direction, 1, c->common.centre, 1) - n / 2.0;
  put_record(p, c->system.rows, 0, 1, w, (double[]){z, -1, sigmoid(z), 0});
}

/* Student's t is a row of weight DF + 1, whose loss is log(1 + z^2) / 2. Its line is the stand-in.
 */
static void pack_students(const packing *p) {
  const warped *c = p->c;
  const prior_density *prior = &c->model.prior;
  for (size_t j = 0, place = c->system.rows; j < prior->dim; j++) {
    const prior_option law = prior->laws[j];
    if (law.kind != PRIOR_STUDENT)
      continue;
    const double unit = law.sd * sqrt(law.freedom), z = (c->common.centre[j] - law.mean) / unit;
    const double slope = prior->precision[j] * unit * unit / (law.freedom + 1);
    put_record(p, place++, 0, 1 / unit, carried_coefficient(&c->map, j),
               (double[]){z, law.freedom + 1, slope * z, slope});
  }
}

masga_status pack_tile_records(warped *c, bool precise, masga_error *error) {
  tile_system *system = &c->system;
  if (precise ? system->records.precise != NULL : system->records.single != NULL)
    return MASGA_OK;
  pool scratch = {0};
  uint32_t *places = POOL_RAW(&scratch, uint32_t, system->rows);
  const size_t numbers =
      (size_t)(system->rows + system->prior_rows) * system->stride + RECORD_SLACK;
  packing p = {
      c, places, open_carrier(&scratch, &c->map), precise,
      pool_allocate(&c->common.memory, numbers, precise ? sizeof(double) : sizeof(float), true)};
  for (uint32_t place = 0; places && place < system->rows; place++)
    places[c->order[place]] = place;
  sweep all_rows = sweep_of_all(&c->fit, c->common.centre);
  all_rows.chosen.count = system->rows;
  const masga_status status = !scratch.failed && p.records
                                  ? visit_rows(&all_rows, 64, pack_group, &p, error)
                                  : out_of_memory(error);
  pool_free(&scratch);
  TRY(status);
  if (c->model.prior.mixture)
    pack_mixture(&p);
  pack_students(&p);
  system->records.count = numbers;
  if (precise)
    system->records.precise = p.records;
  else
    system->records.single = p.records;
  return MASGA_OK;
}
