#include "estimator/assess.h"

#include "estimator/unbiased.h"

/* Below this many samples a level's own variance is not trusted to be as small as it looks. */
enum { THIN = 512 };

term level_term(const moments *m, bool sd, double mean, double scale) {
  const double n = m->count;
  const double a = !sd ? 1 : scale > 0 ? -mean / scale : 0, b = sd && scale > 0 ? 0.5 / scale : 0;
  const double squares =
      sd ? a * a * m->first.m2 + 2 * a * b * m->cross + b * b * m->second.m2 : m->first.m2;
  const central_moments *shape = sd ? &m->second : &m->first;
  term t = {.samples = n,
            .mean = sd ? a * m->first.mean + b * m->second.mean : m->first.mean,
            .variance = n < 2 || squares < 0 ? 0 : squares / (n - 1),
            .kurtosis = shape->m2 > 0 ? n * (shape->m4 / shape->m2) / shape->m2 : 0};
  if (n > 0) {
    t.cautious_variance = t.variance * (1 + 2 * sqrt(fmax(t.kurtosis - 1, 0) / n));
    t.size = sqrt(fmax(t.mean * t.mean - t.variance / n, 0));
  }
  return t;
}

/* A level is expected to have a quarter of the variance and half the mean of the one before it. It
 * is credited with no less than half of that. The horizon's fall faster, but come from rare
 * excursions, which few samples miss; so their variance has the same floor. */
static void floor_terms(const ledger *book, const size_t (*parents)[AXES], term *terms) {
  for (size_t i = book->count; i-- > 0;) { /* parents come first, so they are still unfloored */
    for (int axis = 0; axis < AXES; axis++) {
      if (parents[i][axis] == SIZE_MAX)
        continue;
      const term *parent = &terms[parents[i][axis]];
      if (terms[i].samples < THIN)
        terms[i].cautious_variance = fmax(terms[i].cautious_variance, parent->variance / 8);
      if (axis != HORIZON)
        terms[i].size = fmax(terms[i].size, parent->size / 4);
    }
  }
}

static void find_parents(const ledger *book, size_t (*parents)[AXES]) {
  for (size_t i = 0; i < book->count; i++) {
    for (int axis = 0; axis < AXES; axis++) {
      const int *at = book->levels[i].index;
      const int before[AXES] = {at[BATCH] - (axis == BATCH), at[STEP] - (axis == STEP),
                                at[HORIZON] - (axis == HORIZON)};
      const level *parent = before[axis] >= 1 ? find_level_at(book, before) : NULL;
      parents[i][axis] = parent ? (size_t)(parent - book->levels) : SIZE_MAX;
    }
  }
}

/* An sd does not telescope, but the first two moments do. A variance that is still within its own
 * error of zero is taken to be of that error's size. */
static void sum_moments(const ledger *book, uint32_t observable, double *mean, double *variance,
                        double *scale) {
  double second = 0, noise = 0;
  *mean = 0;
  for (const level *l = book->levels; l < book->levels + book->count; l++) {
    *mean += level_weight(book, l) * l->sums[observable].first.mean;
    second += level_weight(book, l) * l->sums[observable].second.mean;
  }
  for (const level *l = book->levels; l < book->levels + book->count; l++)
    if (samples_taken(l))
      noise += level_term(&l->sums[observable], true, *mean, 0.5).variance / l->sums[0].count;
  *variance = second - *mean * *mean;
  *scale = sqrt(fmax(*variance, sqrt(noise)));
}

static void assess_goal(const study *s, const ledger *book, const assessment *a,
                        const size_t (*parents)[AXES], const goal *g, finding *f) {
  double mean, variance, scale;
  sum_moments(book, g->observable, &mean, &variance, &scale);
  f->value = !g->sd ? g->reference + mean : variance < 0 ? 0 : sqrt(variance);
  f->scale = fmax(scale, g->least_scale);
  f->tolerance =
      g->eps > 0 ? g->eps : fmax(g->rel_eps * f->scale, 1e-14 * fabs(g->reference + mean) + 1e-150);
  for (size_t i = 0; i < book->count; i++)
    f->terms[i] = level_term(&book->levels[i].sums[g->observable], g->sd, mean, scale);
  floor_terms(book, parents, f->terms);

  f->stalled = -1, f->bias = INFINITY;
  if (a->complete || book->phase == PHASE_RANDOMISED)
    bound_bias(s, book, a, f);
  double noise = 0;
  if (book->phase == PHASE_RANDOMISED) {
    noise = selection_variance(book, a, f) / (double)book->replicates;
    f->bias = work_pending(book) > 0 ? INFINITY : 0;
  }
  for (size_t i = 0; i < book->count; i++) {
    const double weight = level_weight(book, &book->levels[i]);
    if (f->terms[i].samples > 0)
      noise += weight * weight * f->terms[i].cautious_variance / f->terms[i].samples;
  }
  f->bias += fmin(s->rounding * f->scale, f->tolerance / 10);
  const level *base = level_on_axis(book, BATCH, 0);
  const bool started = base && samples_taken(base);
  f->std_error = started ? sqrt(noise) : INFINITY;
  if (!started)
    f->value = NAN;
}

masga_status assess(const study *s, const ledger *book, assessment *out, masga_error *error) {
  *out = (assessment){0};
  out->findings = POOL_NEW(&out->memory, finding, s->goal_count);
  term *terms = POOL_RAW(&out->memory, term, s->goal_count * book->count);
  size_t(*parents)[AXES] = pool_allocate(&out->memory, book->count, sizeof *parents, false);
  if (book->phase != PHASE_PILOT)
    list_outside(s, book, out);
  if (out->memory.failed)
    return out_of_memory(error);
  find_parents(book, parents);
  for (size_t k = 0; k < s->goal_count; k++) {
    out->findings[k].terms = terms + k * book->count;
    assess_goal(s, book, out, (const size_t(*)[AXES])parents, &s->goals[k], &out->findings[k]);
  }
  return MASGA_OK;
}
