/* What a converged run shows of how its worst error bar came about. */
#include "run/summary.h"

static const char *const KIND_NAMES[LEVEL_KINDS] = {"difference", "correction", "shadow",
                                                    "half correction"};

/* The result whose RMSE is the largest share of its tolerance. */
static size_t worst_result(const stage *t, const assessment *a) {
  size_t worst = 0;
  double most = 0;
  for (size_t k = 0; k < t->wanted->result_count; k++) {
    const finding *f = &a->findings[k];
    const double share = hypot(f->std_error, f->bias) / f->tolerance;
    worst = share > most ? k : worst;
    most = fmax(most, share);
  }
  return worst;
}

size_t certify_worst(const stage *t, const assessment *a, pool *memory, certificate *out) {
  const size_t worst = worst_result(t, a);
  const finding *f = &a->findings[worst];
  const expected_rates *rates = rates_at(&t->plan, &t->book.base);
  *out = (certificate){.levels = POOL_NEW(memory, certified_level, t->book.count),
                       .level_count = t->book.count,
                       .rounding = f->rounding};
  memcpy(out->decay, f->decay, sizeof out->decay);
  memcpy(out->mean_rate, rates->mean, sizeof out->mean_rate);
  memcpy(out->variance_rate, rates->variance, sizeof out->variance_rate);
  for (size_t i = 0; out->levels && i < t->book.count; i++) {
    const level *l = &t->book.levels[i];
    const term *own = &f->terms[i];
    const double effect = fmax(own->tile_effect, 1);
    out->levels[i] = (certified_level){KIND_NAMES[l->kind],
                                       {l->index[BATCH], l->index[STEP], l->index[HORIZON]},
                                       own->samples,
                                       own->mean,
                                       own->variance / effect,
                                       own->kurtosis,
                                       effect,
                                       own->added_variance};
  }
  return worst;
}
