/* Makes a problem's chain. */
#include "run/backends.h"

#include "base/limits.h"
#include "fit/proper.h"
#include "fit/unshrunk.h"

static masga_status diagnose(masga_problem *p, pulse *beat, masga_error *error) {
  chain *c = p->chain;
  /* A chain that is given its start may never have looked for the mode. */
  const bool located = !p->start && !c->cut_short;
  const fit_evidence evidence = {&p->model.data, located ? c->centre : NULL, c->gram,
                                 p->model.settings.noise_sd};
  p->fit_warnings = (notes){.memory = &c->memory};
  const family *f = p->model.kind.family;
  if (f && f->diagnose)
    f->diagnose(&evidence, &p->fit_warnings);
  if (f)
    warn_of_undetermined(&evidence, &p->fit_warnings);
  if (f && located && !p->model.prior.mixture &&
      prior_may_matter(&p->model.prior, c->centre, c->sd))
    TRY(compare_with_likelihood(&p->model, c->table, c->centre, c->given.threads, beat,
                                &p->fit_warnings, error));
  return c->memory.failed ? out_of_memory(error) : MASGA_OK;
}

masga_status prepare_chain(masga_problem *p, archive *stored, pulse *beat, masga_error *error) {
  const masga_options *o = &p->options;
  const chain_kind *kind = chain_in_force(p);
  if (p->chain && p->chain->kind == kind && !p->chain->cut_short && !stored)
    return load_chain(p, &p->chain->wanted, error);
  const double began = clock_seconds();
  p->first_rows = p->predict;
  if (kind->engine->observe)
    p->first_rows.used.count = smaller(p->predict.used.count, FIRST_ROWS);
  const int threads = (int)smaller((size_t)thread_count(o), (size_t)blas_capacity());
  const chain_inputs given = {
      &p->model,      &o->method, &o->results, p->names,
      &p->first_rows, p->start,   threads,     o->backend == BACKEND_REFERENCE};
  close_gpu(p);
  p->gpu_tried = false;
  open_gpu_early(p, kind);
  TRY(check_proper(&p->model, given.threads, beat, error));
  free_chain(p->chain);
  masga_status status = make_chain(kind, &given, stored, p->device, beat, &p->chain, error);
  const bool whole = !stored || !stored->damaged;
  if (status == MASGA_OK && whole)
    status = diagnose(p, beat, error);
  const double fitted = clock_seconds();
  if (status == MASGA_OK && whole)
    status = load_chain(p, &p->chain->wanted, error);
  p->load_seconds = clock_seconds() - fitted;
  if (status != MASGA_OK || !whole) {
    free_chain(p->chain);
    p->chain = NULL;
  }
  p->fit_seconds = clock_seconds() - began;
  return status;
}
