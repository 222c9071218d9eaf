#include "cuda/tile_resident.h"

#include "common/half.h"

#include <stdlib.h>
#include <string.h>

/* The streams together take at most this share of the memory that the records leave. */
enum { MEMORY_SHARE = 4 };

/* Uploads those precisions that are there, and makes the array point to the copies. */
static masga_status move_to_device(const queue *q, dual_array *array, buffer copies[2],
                                   masga_error *error) {
  if (array->count && array->single)
    TRY(upload(q, &copies[0], array->single, array->count * sizeof(float), error));
  if (array->count && array->precise)
    TRY(upload(q, &copies[1], array->precise, array->count * sizeof(double), error));
  array->single = (const float *)copies[0].bytes;
  array->precise = (const double *)copies[1].bytes;
  return MASGA_OK;
}

static masga_status load_arrays(const queue *q, tile_resident *data, masga_error *error) {
  tile_system *s = &data->system;
  observable_set *o = &data->observer;
  dual_array *arrays[DUAL_ARRAYS] = {&s->records,    &s->linear,   &s->starts,
                                     &s->map.matrix, &o->new_rows, &o->cut_directions};
  for (size_t k = 0; k < LAYER_COUNT; k++)
    arrays[DUAL_ARRAYS - LAYER_COUNT + k] = &s->map.layers[k].numbers;
  for (size_t k = 0; k < DUAL_ARRAYS; k++)
    TRY(move_to_device(q, arrays[k], data->arrays[k], error));
  const size_t sparse = sparse_rows_pay(s);
  const struct {
    const void *from;
    size_t size;
  } held[] = {[HELD_FEATURE_SD] = {o->sd, o->features * sizeof(double)},
              [HELD_ORIGIN] = {o->origin, o->features * sizeof(double)},
              [HELD_OBSERVABLES] = {o->observables, o->count * sizeof(observable)},
              [HELD_CUT_SHAPES] = {o->cut_shapes, o->cuts * sizeof(cut_shape)},
              [HELD_EXTENTS] = {s->sparse.extents, sparse * s->rows * sizeof(row_extent)},
              [HELD_ENTRIES] = {s->sparse.entries, sparse * s->sparse.count * sizeof(row_entry)}};
  for (size_t k = 0; k < sizeof held / sizeof *held; k++)
    if (held[k].size)
      TRY(upload(q, &data->held[k], held[k].from, held[k].size, error));
  o->sd = (const void *)data->held[HELD_FEATURE_SD].bytes;
  o->origin = (const void *)data->held[HELD_ORIGIN].bytes;
  o->observables = (const void *)data->held[HELD_OBSERVABLES].bytes;
  o->cut_shapes = (const void *)data->held[HELD_CUT_SHAPES].bytes;
  s->sparse.extents = (const void *)data->held[HELD_EXTENTS].bytes;
  s->sparse.entries = (const void *)data->held[HELD_ENTRIES].bytes;
  return MASGA_OK;
}

/* The bits of the nearest FP16 number. Those of a normal one are a float's, with a shorter
 * exponent. */
static uint16_t half_bits(float x) {
  const float size = (float)round_to_half(fabsf(x));
  uint32_t bits;
  memcpy(&bits, &size, sizeof bits);
  bits = size < HALF_LEAST_NORMAL ? (uint32_t)(size * 0x1p24F) : (bits >> 13) - ((127 - 15) << 10);
  return (uint16_t)(bits | (signbit(x) ? 0x8000 : 0));
}

static masga_status load_half_records(const queue *q, const tile_system *system, buffer *out,
                                      masga_error *error) {
  const size_t size = half_stride(system->dim) * sizeof(float),
               tail = sizeof(float[RECORD_SCALARS]);
  char *records = calloc(system->rows, size);
  if (!records)
    return out_of_memory(error);
  for (size_t row = 0; row < system->rows; row++) {
    const float *from = system->records.single + row * system->stride;
    uint16_t *w = (void *)(records + row * size);
    for (size_t j = 0; j < system->dim; j++)
      w[j] = half_bits(from[j]);
    memcpy(records + (row + 1) * size - tail, from + system->stride - RECORD_SCALARS, tail);
  }
  const masga_status status = upload(q, out, records, system->rows * size, error);
  free(records);
  return status;
}

const void *tile_kernel_for(tile_kernel_kind kind, tile_precision precision, uint32_t dim) {
  static const void *(*const fused[2][2][2])(void) = {
      {{tensor_kernel_64_16, tensor_kernel_64_8}, {tensor_kernel_128_16, tensor_kernel_128_8}},
      {{fused_kernel_64_16, fused_kernel_64_8}, {fused_kernel_128_16, fused_kernel_128_8}}};
  const bool precise = precision == IN_DOUBLE;
  switch (kind) {
  case KERNEL_FUSED:
  case KERNEL_SPREAD:
    return fused[precision != IN_HALF][dim > NARROW_DIM][kind == KERNEL_SPREAD]();
  case KERNEL_LOCKSTEP:
    return precise ? lockstep_kernel_double() : lockstep_kernel_single();
  case KERNEL_SPARSE:
    return sparse_kernel();
  case KERNEL_SCORE:
    return precise ? score_kernel_double() : score_kernel_single();
  default:
    return (precise ? row_kernel_double : row_kernel_single)(kind);
  }
}

/* CUDA would load each kernel at its first launch, which is in a wave that is timed. */
static masga_status load_kernels(const queue *q, const tile_limits *limits, masga_error *error) {
  const tile_system *system = limits->system;
  const bool used[PRECISIONS] = {limits->fuses_half, system->records.single,
                                 system->records.precise};
  for (tile_precision precision = 0; precision < PRECISIONS; precision++) {
    for (tile_kernel_kind kind = 0; used[precision] && kind < TILE_KERNELS; kind++) {
      const bool fused = kind <= KERNEL_SPREAD;
      if (fused ? can_fuse(limits, precision, kind == KERNEL_FUSED ? USUAL_SAMPLES : SPREAD_SAMPLES)
                : precision != IN_HALF)
        TRY(load_kernel(q, tile_kernel_for(kind, precision, system->dim),
                        fused || kind == KERNEL_SPARSE, error));
    }
  }
  return MASGA_OK;
}

masga_status load_resident(const queue *q, const tile_system *system,
                           const observable_set *observer, size_t workers, tile_resident *data,
                           masga_error *error) {
  CUDA_TRY(cudaSetDevice(q->device), "selecting the device");
  data->system = *system;
  data->observer = *observer;
  TRY(load_arrays(q, data, error));
  if (choose_limits(system, observer, q->card, 0).fuses_half)
    TRY(load_half_records(q, system, &data->held[HELD_HALF_RECORDS], error));
  TRY(reserve(&data->held[HELD_STRATA], system->rows * sizeof(stratum), error));
  TRY(reserve(&data->held[HELD_CUT_POINTS], observer->cuts * sizeof(double), error));
  TRY(reserve(&data->held[HELD_WINDOWS], observer->windows * sizeof(window), error));
  size_t available, total;
  CUDA_TRY(cudaMemGetInfo(&available, &total), "asking for the free memory");
  data->limits = choose_limits(system, observer, q->card, available / MEMORY_SHARE / workers);
  return load_kernels(q, &data->limits, error);
}

masga_status upload_plan_tables(const queue *q, tile_resident *data, const tile_request *requests,
                                size_t count, masga_error *error) {
  const size_t windows = data->observer.windows, cuts = data->observer.cuts;
  CUDA_TRY(cudaSetDevice(q->device), "selecting the device");
  const tile_request *drawing = requests; /* the shadow's level draws no row */
  while (drawing < requests + count && !drawing->plan.strata)
    drawing++;
  if (drawing < requests + count)
    TRY(upload(q, &data->held[HELD_STRATA], drawing->plan.table,
               drawing->plan.strata * sizeof(stratum), error));
  if (count && cuts)
    TRY(upload(q, &data->held[HELD_CUT_POINTS], requests->plan.cut_points, cuts * sizeof(double),
               error));
  if (count && windows)
    TRY(upload(q, &data->held[HELD_WINDOWS], requests->plan.windows, windows * sizeof(window),
               error));
  return MASGA_OK;
}

void release_resident(tile_resident *data) {
  for (size_t k = 0; k < 2 * (size_t)DUAL_ARRAYS; k++)
    release(&data->arrays[k / 2][k % 2]);
  for (size_t k = 0; k < HELD_ARRAYS; k++)
    release(&data->held[k]);
}
