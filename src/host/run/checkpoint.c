#include "run/checkpoint.h"

#include "data/bytes.h"
#include "estimator/stored.h"
#include "paper/format1.h"
#include "run/identity.h"
#include "run/passes.h"
#include "run/team.h"

#include <stdio.h>
#include <unistd.h>

masga_status refuse_checkpoint(const session *s, const char *why, masga_error *error) {
  const char *path = s->problem->options.checkpoint;
  return FAIL(error, MASGA_ERROR_INPUT,
              "the checkpoint %s %s. It was left untouched; name another file with --checkpoint to "
              "start afresh",
              path ? path : "", why);
}

static const char *setting_key(const named_setting *item, char out[LEVEL_KEY_SIZE]) {
  snprintf(out, LEVEL_KEY_SIZE, "setting.%s", item->name);
  return out;
}

static masga_status check_settings(const session *s, masga_error *error) {
  named_setting now[MAX_NAMED_SETTINGS];
  const size_t count = name_settings(s->problem, now);
  for (const named_setting *item = now; item < now + count; item++) {
    char key[LEVEL_KEY_SIZE], why[640];
    const char *then = archive_text(&s->stored, setting_key(item, key));
    if (!strcmp(then ? then : "", item->value))
      continue;
    snprintf(why, sizeof why,
             "was made with other settings: --%s was '%.255s', and is now '%.255s'", item->name,
             then ? then : "", item->value);
    return refuse_checkpoint(s, why, error);
  }
  return MASGA_OK;
}

masga_status accept_checkpoint(session *s, masga_error *error) {
  archive *a = &s->stored;
  const masga_problem *p = s->problem;
  uint64_t format;
  const char *fault = archive_open(a, &format);
  if (fault)
    return refuse_checkpoint(s, fault, error);
  if (format == 1)
    migrate_format_1(a);
  if (a->bytes.failed)
    return out_of_memory(error);
  const uint64_t data = archive_count(a, "data", 0, UINT64_MAX);
  if (a->damaged)
    return refuse_checkpoint(s, "is damaged", error);
  TRY(choose_chain(s->problem, s->command, format == 1 ? "" : archive_text(a, "setting.chain"),
                   error));
  if (format > 1)
    TRY(check_settings(s, error));
  else if (s->problem->options.model.priors_for.count ||
           archive_count(a, "format1.settings", 0, UINT64_MAX) !=
               format_1_settings(&p->options, &p->model, p->start, p->dim))
    return refuse_checkpoint(s, "was made with other settings", error);
  if (data != s->data_hash)
    return refuse_checkpoint(s, "was made from other data, or other columns of it", error);
  return MASGA_OK;
}

masga_status open_checkpoint(session *s, masga_error *error) {
  const masga_options *o = &s->problem->options;
  const char *path = option_applies("checkpoint", s->command) ? o->checkpoint : NULL;
  if (!path && o->hooks.size == 1)
    return MASGA_OK;
  s->data_hash = hash_data(s->problem);
  text *bytes = &s->stored.bytes;
  const bool reads = path && o->hooks.rank == 0, exists = reads && access(path, F_OK) == 0;
  masga_status status = exists ? read_bytes(path, &(read_settings){0}, bytes, error) : MASGA_OK;
  if (exists && status == MASGA_OK && !bytes->size)
    status = refuse_checkpoint(s, "is empty, so it is damaged or some other file", error);
  if (reads && status == MASGA_OK)
    status = masga_check_output(path, error);
  TRY(agree_on_run(s, status, error));
  TRY(broadcast(s, bytes, error));
  return bytes->size ? accept_checkpoint(s, error) : MASGA_OK;
}

archive *stored_fit(session *s) {
  return s->stored.reading && !archive_length(&s->stored, "format1.settings") ? &s->stored : NULL;
}

masga_status restore_ledger(session *s, masga_error *error) {
  archive *a = &s->stored;
  const result_settings *asked = &s->problem->options.results;
  if (!stored_fit(s) && !has_format_1_fit(a, s->problem->chain))
    return refuse_checkpoint(s, "was made with another fit of the chain", error);
  double eps = 0, rel_eps = 0;
  archive_doubles(a, "eps", &eps, 1);
  archive_doubles(a, "rel-eps", &rel_eps, 1);
  TRY(transfer_ledger(a, &s->main.plan, &s->main.book, error));
  if (eps == asked->eps && rel_eps == asked->rel_eps)
    TRY(transfer_further_rows(&s->further, a, error));
  else if (!a->damaged)
    TRY(replan(&s->main.plan, &s->main.book,
               asked->eps < eps || asked->rel_eps < rel_eps || !asked->eps != !eps, error));
  if (a->bytes.failed)
    return out_of_memory(error);
  return a->damaged ? refuse_checkpoint(s, "is damaged", error) : MASGA_OK;
}

masga_status encode_checkpoint(session *s, archive *out, masga_error *error) {
  masga_problem *p = s->problem;
  named_setting settings[MAX_NAMED_SETTINGS];
  const size_t count = name_settings(p, settings);
  archive_begin(out);
  archive_add_text(out, "version", masga_version());
  for (size_t k = 0; k < count; k++)
    archive_add_text(out, setting_key(&settings[k], (char[LEVEL_KEY_SIZE]){0}), settings[k].value);
  archive_count(out, "data", s->data_hash, UINT64_MAX);
  archive_doubles(out, "eps", &p->options.results.eps, 1);
  archive_doubles(out, "rel-eps", &p->options.results.rel_eps, 1);
  p->chain->kind->transfer(p->chain, out);
  TRY(transfer_ledger(out, &s->main.plan, &s->main.book, error));
  TRY(transfer_further_rows(&s->further, out, error));
  archive_end(out);
  return out->bytes.failed ? out_of_memory(error) : MASGA_OK;
}

masga_status save_checkpoint(session *s, masga_error *error) {
  const masga_options *o = &s->problem->options;
  if (o->hooks.rank != 0)
    return MASGA_OK;
  archive a = {0};
  masga_status status = encode_checkpoint(s, &a, error);
  if (status == MASGA_OK)
    status = masga_write_file(o->checkpoint, a.bytes.bytes, a.bytes.size, error);
  text_free(&a.bytes);
  return status;
}
