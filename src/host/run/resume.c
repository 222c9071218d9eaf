#include "run/resume.h"

#include "data/bytes.h"

#include <unistd.h>

static uint64_t hash_numbers(uint64_t hash, const double *numbers, size_t count) {
  for (size_t i = 0; numbers && i < count; i++) {
    const double number = numbers[i] + 0.0; /* -0 is 0 */
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    hash = (hash ^ bits ^ bits >> 32) * 0x9E3779B97F4A7C15U + 1;
    hash ^= hash >> 29;
  }
  return hash;
}

run_identity identify_run(const session *s) {
  const masga_problem *p = s->problem;
  const masga_options *o = &p->options;
  const design *d = &p->data;
  const double settings[] = {o->model,
                             o->prior.kind,
                             o->prior.mean,
                             o->prior.sd,
                             noise_sd(o),
                             o->rate,
                             o->chain,
                             o->method,
                             o->index_set,
                             o->sampling,
                             o->h0,
                             o->temperature,
                             (double)o->s0,
                             (double)o->steps,
                             o->precision,
                             (double)(o->seed >> 32),
                             (double)(uint32_t)o->seed,
                             o->standardize,
                             o->no_intercept,
                             !o->start                   ? 0
                             : !strcmp(o->start, "mode") ? 1
                                                         : 2};
  run_identity id = {.settings = hash_numbers(0, settings, sizeof settings / sizeof *settings),
                     .eps = o->eps,
                     .rel_eps = o->rel_eps};
  for (size_t i = 0; i < o->quantities.count; i++)
    id.settings = hash_numbers(id.settings, &(double){o->quantities.items[i]}, 1);
  id.settings = hash_numbers(id.settings, p->process.given_start, p->process.system.dim);
  if (p->process.system.custom) {
    id.data = hash_numbers(0, &p->diffusion.noise, 1);
    return id;
  }
  id.data = hash_numbers(hash_numbers(d->rows, d->x, d->rows * d->width), d->y, d->rows);
  id.data = hash_numbers(id.data, p->predict.x, p->predict.used.count * d->width);
  id.count = p->process.system.dim, id.centre = p->process.centre, id.sd = p->process.sd;
  return id;
}

static masga_status load(session *s, const run_identity *id, text *bytes, masga_error *error) {
  const char *path = s->problem->options.checkpoint;
  masga_status status = MASGA_OK;
  const bool reads = path && s->problem->options.hooks.rank == 0,
             exists = reads && access(path, F_OK) == 0;
  if (exists)
    status = read_bytes(path, bytes, error);
  if (reads && status == MASGA_OK)
    status = masga_check_output(path, error);
  /* The OR of a word and the OR of its complement are disjoint only if all ranks have the same. */
  const uint64_t run =
      id->data ^ id->settings ^ hash_numbers(0, (double[]){id->eps, id->rel_eps}, 2);
  struct {
    uint64_t run, complement, failed, exists, size;
  } shared = {run, ~run, status != MASGA_OK, exists, bytes->size};
  TRY(combine_over_team(s, &shared, sizeof shared, error));
  TRY(status);
  if (shared.failed || (shared.run & shared.complement))
    return FAIL(error, MASGA_ERROR_INPUT, "%s",
                shared.failed ? "rank 0 cannot use the checkpoint"
                              : "the ranks have different data or settings");
  if (!shared.exists)
    return MASGA_OK;
  if (!text_reserve(bytes, shared.size))
    return out_of_memory(error);
  memset(bytes->bytes + bytes->size, 0, shared.size - bytes->size);
  bytes->size = shared.size;
  TRY(combine_over_team(s, bytes->bytes, bytes->size, error));
  return decode_checkpoint(path ? path : "", bytes, id, &s->plan, &s->book, error);
}

masga_status resume_run(session *s, const run_identity *id, masga_error *error) {
  text bytes = {0};
  const masga_status status = load(s, id, &bytes, error);
  text_free(&bytes);
  return status;
}

masga_status save_run(const session *s, const run_identity *id, masga_error *error) {
  if (s->problem->options.hooks.rank != 0)
    return MASGA_OK;
  text bytes = {0};
  encode_checkpoint(id, &s->plan, &s->book, &bytes);
  const masga_status status = bytes.failed ? out_of_memory(error)
                                           : masga_write_file(s->problem->options.checkpoint,
                                                              bytes.bytes, bytes.size, error);
  text_free(&bytes);
  return status;
}
