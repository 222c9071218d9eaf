#include "estimator/driver.h"

#include "estimator/refinement.h"

masga_status restart(const study *s, ledger *book, base_level base, masga_error *error) {
  restart_ledger(book, base);
  return open_pilot(s, book, error);
}

/* Fourth powers of second moments overflow first, and only a chain that has blown up gets there. */
static const level *find_blowup(const study *s, const ledger *book, size_t *observable) {
  for (const level *l = book->levels; l < book->levels + book->count; l++) {
    for (*observable = 0; *observable < s->observables; ++*observable) {
      const moments *m = &l->sums[*observable];
      if (!isfinite(m->first.mean + m->first.m2 + m->second.mean + m->second.m2))
        return l;
    }
  }
  return NULL;
}

static masga_status recover(const study *s, ledger *book, const level *l, size_t observable,
                            verdict *v, masga_error *error) {
  base_level finer;
  if (observable < s->watched && book->blowups < MAX_BLOWUPS &&
      (refine_base(s, &book->base, STEP, 2, &finer) ||
       refine_base(s, &book->base, BATCH, 2, &finer))) {
    book->blowups++;
    return restart(s, book, finer, error);
  }
  const char *name = observable < s->watched ? s->watched_names[observable] : "";
  for (size_t k = 0; k < s->goal_count; k++)
    name = s->goals[k].observable == observable ? s->goals[k].name : name;
  return GIVE_UP(
      v, "a sample of '%.100s' at index (%d,%d,%d) was not finite: %s", name, l->index[BATCH],
      l->index[STEP], l->index[HORIZON],
      observable < s->watched
          ? "the chain is unstable at this step. Try a smaller --h0, or a narrower --prior"
          : "the quantity overflows or is undefined");
}

masga_status keep_results(const study *s, ledger *book, const assessment *a, masga_error *error) {
  if (!book->kept && !(book->kept = POOL_NEW(&book->memory, kept_result, s->goal_count)))
    return out_of_memory(error);
  for (size_t k = 0; k < s->goal_count; k++) {
    const finding *f = &a->findings[k];
    if (isfinite(f->std_error + whole_bias(f)) && !kept_is_better(book, k, f))
      book->kept[k] = (kept_result){f->value, f->std_error, whole_bias(f), book->base.epoch + 1};
  }
  return MASGA_OK;
}

masga_status decide(const study *s, ledger *book, verdict *out, masga_error *error) {
  *out = (verdict){VERDICT_CONTINUE, 0, ""};
  if (s->unweighable)
    return GIVE_UP(
        out,
        "the posterior has several modes, and they are too many or too far apart for the chains to "
        "weigh. Use a sampler with tempering, or a --prior that leaves one");
  size_t observable;
  const level *blown = find_blowup(s, book, &observable);
  if (blown)
    return recover(s, book, blown, observable, out, error);
  assessment a;
  masga_status status = assess(s, book, &a, error);
  if (status == MASGA_OK)
    status = s->kind->proceed(s, book, &a, out, error);
  pool_free(&a.memory);
  return status;
}
