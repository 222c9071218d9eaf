#include "estimator/checkpoint.h"

#include "estimator/allocate.h"

#include <string.h>
#include <zlib.h>

enum { FORMAT_VERSION = 1, FIELD = 8, MOMENT_FIELDS = 12 };
static const char MAGIC[FIELD + 1] = "MASGACKP";
_Static_assert(sizeof(moments) == MOMENT_FIELDS * sizeof(double),
               "the format lists the moments' fields");

static void put_count(text *out, uint64_t value) {
  unsigned char bytes[FIELD];
  for (int i = 0; i < FIELD; i++)
    bytes[i] = (unsigned char)(value >> 8 * i);
  text_append(out, bytes, FIELD);
}

static void put_numbers(text *out, const void *numbers, size_t count) {
  for (size_t i = 0; i < count; i++) {
    uint64_t bits;
    memcpy(&bits, (const char *)numbers + i * FIELD, FIELD);
    put_count(out, bits);
  }
}

static uint64_t checksum(const char *bytes, size_t size) {
  return crc32_z(0, (const Bytef *)bytes, size);
}

void encode_checkpoint(const run_identity *id, const study *s, const ledger *book, text *out) {
  text_add(out, MAGIC);
  const uint64_t counts[] = {FORMAT_VERSION,      id->data,
                             id->settings,        id->count,
                             s->observables,      book->count,
                             book->base.batch,    book->base.steps,
                             book->base.epoch,    book->phase,
                             book->blowups,       book->hardest[BATCH],
                             book->hardest[STEP], book->hardest[HORIZON],
                             book->replicates,    book->slow_axes};
  for (size_t i = 0; i < sizeof counts / sizeof *counts; i++)
    put_count(out, counts[i]);
  put_numbers(out,
              (double[]){id->eps, id->rel_eps, book->base.step_size, book->retired_rows,
                         book->retired_gradients},
              5);
  put_numbers(out, id->centre, id->count);
  put_numbers(out, id->sd, id->count);
  for (const level *l = book->levels; l < book->levels + book->count; l++) {
    for (int axis = 0; axis < AXES; axis++)
      put_count(out, (uint64_t)l->index[axis]);
    put_count(out, l->target);
    put_numbers(out, &l->seconds, 1);
    put_numbers(out, l->sums, s->observables * MOMENT_FIELDS);
  }
  if (!out->failed)
    put_count(out, checksum(out->bytes, out->size));
}

/* Reading past the end, or a count out of range, gives 0 and is remembered. */
typedef struct {
  const char *at, *end;
  bool damaged;
} reader;

static uint64_t get_count(reader *r, uint64_t most) {
  uint64_t value = 0;
  r->damaged |= r->end - r->at < FIELD;
  for (int i = 0; i < FIELD && !r->damaged; i++)
    value |= (uint64_t)(unsigned char)*r->at++ << 8 * i;
  r->damaged |= value > most;
  return r->damaged ? 0 : value;
}

static void get_numbers(reader *r, void *numbers, size_t count) {
  for (size_t i = 0; i < count; i++) {
    const uint64_t bits = get_count(r, UINT64_MAX);
    memcpy((char *)numbers + i * FIELD, &bits, FIELD);
  }
}

static bool same_fit(reader *r, const run_identity *id) {
  bool same = true;
  for (size_t k = 0; k < 2 * id->count; k++) {
    double stored;
    get_numbers(r, &stored, 1);
    same &= fabs(stored - (k < id->count ? id->centre : id->sd)[k % id->count]) <=
            1e-5 * id->sd[k % id->count];
  }
  return same;
}

static masga_status get_levels(reader *r, size_t count, const study *s, ledger *book,
                               masga_error *error) {
  for (size_t i = 0; i < count && !r->damaged; i++) {
    int index[AXES];
    for (int axis = 0; axis < AXES; axis++)
      index[axis] = (int)get_count(r, s->summed[axis] || s->tunable[axis] ? 30 : 0);
    level *l;
    TRY(add_level(book, s, index, &l, error));
    if (!l || book->count != i + 1 || is_base(index) != (i == 0)) {
      r->damaged = true;
      break;
    }
    l->target = get_count(r, 1ULL << 40);
    get_numbers(r, &l->seconds, 1);
    get_numbers(r, l->sums, s->observables * MOMENT_FIELDS);
    const double taken = l->sums->count;
    r->damaged |= !(taken >= 0 && taken <= (double)l->target && fmod(taken, l->cost.block) == 0) ||
                  !l->target || l->target % l->cost.block;
  }
  return MASGA_OK;
}

static masga_status refuse(const char *path, const char *why, masga_error *error) {
  return FAIL(error, MASGA_ERROR_INPUT,
              "the checkpoint %s %s. It was left untouched; name another file with --checkpoint to "
              "start afresh",
              path, why);
}

masga_status decode_checkpoint(const char *path, const text *bytes, const run_identity *id,
                               const study *s, ledger *book, masga_error *error) {
  if (bytes->size < 3 * (size_t)FIELD || memcmp(bytes->bytes, MAGIC, FIELD) != 0)
    return refuse(path, "is damaged, or is some other kind of file", error);
  const size_t size = bytes->size - FIELD;
  reader r = {bytes->bytes + FIELD, bytes->bytes + size, false},
         last = {r.end, r.end + FIELD, false};
  if (get_count(&last, UINT64_MAX) != checksum(bytes->bytes, size))
    return refuse(path, "is damaged: its checksum is wrong", error);
  if (get_count(&r, UINT64_MAX) != FORMAT_VERSION)
    return refuse(path, "was written by a later version of masga", error);
  const bool same_data = get_count(&r, UINT64_MAX) == id->data;
  if (get_count(&r, UINT64_MAX) != id->settings)
    return refuse(path, "was made with other settings", error);
  if (!same_data || get_count(&r, UINT64_MAX) != id->count ||
      get_count(&r, UINT64_MAX) != s->observables)
    return refuse(path, "was made from other data, or other columns of it", error);
  const size_t count = get_count(&r, MAX_LEVELS);
  book->base.batch = (uint32_t)get_count(&r, UINT32_MAX);
  book->base.steps = (uint32_t)get_count(&r, UINT32_MAX);
  book->base.epoch = (uint32_t)get_count(&r, 127);
  book->phase = (run_phase)get_count(&r, s->unbiased ? PHASE_RANDOMISED : PHASE_MAIN);
  book->blowups = (uint32_t)get_count(&r, 127);
  for (int axis = 0; axis < AXES; axis++)
    book->hardest[axis] = (uint32_t)get_count(&r, s->watched - 1);
  book->replicates = get_count(&r, 1ULL << 32);
  book->slow_axes = (uint32_t)get_count(&r, 7);
  double numbers[5];
  get_numbers(&r, numbers, 5);
  book->base.step_size = numbers[2], book->retired_rows = numbers[3],
  book->retired_gradients = numbers[4];
  if (!same_fit(&r, id) && !r.damaged)
    return refuse(path, "was made with another fit of the chain", error);
  r.damaged |= !count || !book->base.batch || !book->base.steps || !(book->base.step_size > 0);
  TRY(get_levels(&r, count, s, book, error));
  if (r.damaged || r.at != r.end)
    return refuse(path, "is damaged", error);

  /* For another accuracy the samples are as good, but the plans are not. */
  const bool replan =
      book->phase == PHASE_MAIN && (numbers[0] != id->eps || numbers[1] != id->rel_eps);
  for (level *l = book->levels; replan && l < book->levels + book->count; l++) {
    l->target = samples_taken(l);
    raise_target(l, least_samples(l));
  }
  return MASGA_OK;
}
