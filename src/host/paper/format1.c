#include "paper/format1.h"

#include "base/hash.h"
#include "estimator/stored.h"

enum { OLD_MOMENT_FIELDS = 12 };

/* Fields of the old file. Reading past its end gives 0, and is remembered. */
typedef struct {
  const char *at;
  size_t left;
  bool damaged;
} reader;

static uint64_t next_field(reader *r) {
  r->damaged |= !r->left;
  if (r->damaged)
    return 0;
  r->left--;
  r->at += ARCHIVE_FIELD;
  return stored_field(r->at - ARCHIVE_FIELD);
}

/* Moves `groups` runs of `fields` to an entry, padding each with zeros to `width`. */
static void move_groups(reader *r, archive *to, const char *name, stored_type type, size_t groups,
                        size_t fields, size_t width) {
  r->damaged |= groups > r->left;
  if (r->damaged)
    return;
  pool scratch = {0};
  uint64_t *items = POOL_NEW(&scratch, uint64_t, groups * width);
  for (size_t k = 0; items && k < groups * fields; k++)
    items[k / fields * width + k % fields] = next_field(r);
  if (items)
    archive_array(to, name, type, items, groups * width);
  to->bytes.failed |= !items;
  pool_free(&scratch);
}

static void move(reader *r, archive *to, const char *name, stored_type type, size_t count) {
  move_groups(r, to, name, type, count, 1, 1);
}

void migrate_format_1(archive *a) {
  static const char *const counts[] = {
      "base.batch",    "base.steps",   "base.epoch",      "phase",      "blowups",
      "hardest.batch", "hardest.step", "hardest.horizon", "replicates", "slow_axes"};
  static const char *const numbers[] = {"eps", "rel-eps", "base.step_size", "retired.rows",
                                        "retired.gradients"};
  reader r = {a->bytes.bytes + 2 * (size_t)ARCHIVE_FIELD, a->bytes.size / ARCHIVE_FIELD - 3,
              a->bytes.size % ARCHIVE_FIELD};
  archive to = {0};
  archive_begin(&to);
  move(&r, &to, "data", STORED_COUNTS, 1);
  move(&r, &to, "format1.settings", STORED_COUNTS, 1);
  const size_t dim = next_field(&r);
  const size_t observables = next_field(&r);
  const size_t levels = archive_count(&to, "levels", next_field(&r), UINT64_MAX);
  for (size_t k = 0; k < sizeof counts / sizeof *counts; k++)
    move(&r, &to, counts[k], STORED_COUNTS, 1);
  for (size_t k = 0; k < sizeof numbers / sizeof *numbers; k++)
    move(&r, &to, numbers[k], STORED_DOUBLES, 1);
  move(&r, &to, "format1.centre", STORED_DOUBLES, dim);
  move(&r, &to, "format1.sd", STORED_DOUBLES, dim);
  for (size_t number = 0; number < levels && !r.damaged; number++) {
    char key[LEVEL_KEY_SIZE];
    move(&r, &to, level_key(number, "index", key), STORED_COUNTS, AXES);
    move(&r, &to, level_key(number, "planned", key), STORED_COUNTS, 1);
    move(&r, &to, level_key(number, "seconds", key), STORED_DOUBLES, 1);
    move_groups(&r, &to, level_key(number, "moments", key), STORED_DOUBLES, observables,
                OLD_MOMENT_FIELDS, MOMENT_FIELDS);
  }
  archive_end(&to);
  to.damaged = r.damaged || r.left;
  text_free(&a->bytes);
  *a = to;
}

/* The place of the option's word among those that it had then, or NaN. */
static double old_number(const char *option, int choice, const char *words) {
  char token[WORD_SIZE];
  option_word(option, choice, token);
  const int place = find_word(words, token, strlen(token));
  return place < 0 ? NAN : (double)place;
}

uint64_t format_1_settings(const masga_options *o, const model *m, const double *start,
                           size_t dim) {
  const method_settings *method = &o->method;
  const bool at_mode = method->start && !strcmp(method->start, "mode");
  const double settings[] = {
      old_number("model", o->model.kind, "logistic|probit|poisson|linear|mixture|ou"),
      o->model.prior.kind,
      o->model.prior.mean,
      o->model.prior.sd,
      m->noise_sd ? m->noise_sd : 1,
      o->model.rate,
      old_number("chain", method->chain, "auto|fitted|plain|cv"),
      method->estimator,
      method->index_set,
      method->sampling,
      method->h0,
      method->temperature,
      (double)method->s0,
      (double)method->steps,
      method->precision,
      (double)(method->seed >> 32),
      (double)(uint32_t)method->seed,
      o->design.standardize,
      o->design.no_intercept,
      method->start ? 2 - at_mode : 0};
  uint64_t hash = hash_numbers(0, settings, sizeof settings / sizeof *settings);
  for (size_t i = 0; i < o->results.quantities.count; i++)
    hash = hash_numbers(hash, &(double){o->results.quantities.items[i]}, 1);
  return hash_numbers(hash, start, dim);
}

bool has_format_1_fit(archive *a, const chain *c) {
  const size_t n = c->given.model->diffusion ? 0 : c->dim;
  double centre[MAX_DIM], sd[MAX_DIM];
  archive_doubles(a, "format1.centre", centre, n);
  archive_doubles(a, "format1.sd", sd, n);
  for (size_t j = 0; j < n && !a->damaged; j++)
    if (!(fabs(centre[j] - c->centre[j]) <= 1e-5 * c->sd[j] &&
          fabs(sd[j] - c->sd[j]) <= 1e-5 * c->sd[j]))
      return false;
  return true;
}
