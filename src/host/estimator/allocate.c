#include "estimator/allocate.h"

/* A level grows by no more than this in one round, since its variance is known only so well. */
enum { MAX_GROWTH = 6 };

/* Each level along the horizon gets at least this share of the base's work. */
static const double HORIZON_SHARE = 0.25;

double least_samples(const level *l) {
  if (is_base(l->index))
    return fmin(fmax(0x1p19 / l->cost.work, 256), 0x1p17);
  return fmin(fmax(0x1p16 / l->cost.work, 32), 0x1p12);
}

/* The bias may take half the tolerance, and the variance gets what it leaves of the square. */
static double variance_budget(const finding *f) {
  const double bias = fmin(f->bias, f->tolerance / 2);
  return f->tolerance * f->tolerance - bias * bias;
}

/* The largest share of its budget that a goal uses, with these sample counts. */
static double worst_share(const study *s, const ledger *book, const assessment *a,
                          const double *samples) {
  double worst = 0;
  for (const finding *f = a->findings; f < a->findings + s->goal_count; f++) {
    double variance = 0;
    for (size_t i = 0; i < book->count; i++)
      variance += f->terms[i].cautious_variance / samples[i];
    worst = fmax(worst, variance / variance_budget(f));
  }
  return worst;
}

static double scaled_share(const study *s, const ledger *book, const assessment *a,
                           const double *shape, double factor, double *samples) {
  for (size_t i = 0; i < book->count; i++)
    samples[i] = fmax(factor * shape[i], (double)book->levels[i].target);
  return worst_share(s, book, a, samples);
}

bool allocate_samples(const study *s, ledger *book, const assessment *a, double *planned_work) {
  /* N is proportional to sqrt(V / C), with V the worst over the goals. The factor is then the least
   * that meets them all, counting the samples that there already are. */
  double shape[MAX_LEVELS], samples[MAX_LEVELS], high = 0;
  for (size_t i = 0; i < book->count; i++) {
    double variance = 0;
    for (const finding *f = a->findings; f < a->findings + s->goal_count; f++)
      variance = fmax(variance, f->terms[i].cautious_variance / variance_budget(f));
    shape[i] = sqrt(variance / book->levels[i].cost.work);
    high += 1.1 * shape[i] * book->levels[i].cost.work;
  }
  *planned_work = work_done(book);
  if (scaled_share(s, book, a, shape, 0, samples) <= 1)
    return false;
  double low = 0;
  for (int halving = 0; halving < 12; halving++) {
    const double middle = (low + high) / 2;
    *(scaled_share(s, book, a, shape, middle, samples) <= 0.97 ? &high : &low) = middle;
  }
  bool raised = false;
  *planned_work = 0;
  for (size_t i = 0; i < book->count; i++) {
    level *l = &book->levels[i];
    *planned_work += fmax(high * shape[i], (double)l->target) * l->cost.work;
    raised |= raise_target(l, fmin(high * shape[i], MAX_GROWTH * (double)l->target));
  }
  return raised;
}

/* With a kurtosis of n / k, about k samples hold all the variance. */
static bool rests_on_few(const term *t) { return t->kurtosis > fmax(t->samples / 20, 6); }

bool has_heavy_tail(const finding *f) {
  return rests_on_few(f->terms) && f->terms->variance > 0.25 * f->scale * f->scale;
}

bool enlarge_doubtful(const study *s, ledger *book, const assessment *a) {
  bool raised = false;
  const double spent = work_done(book);
  for (size_t i = 0; i < book->count; i++) {
    level *l = &book->levels[i];
    bool heavy = false, blank = false;
    for (size_t k = 0; k < s->goal_count; k++) {
      const finding *f = &a->findings[k];
      const term *t = &f->terms[i];
      heavy |= rests_on_few(t) && t->variance / t->samples > 0.15 * f->tolerance * f->tolerance;
      heavy |= i == 0 && !s->goals[k].bounded && has_heavy_tail(f);
      blank |=
          i == 0 && l->sums[s->goals[k].observable].fine_m2 == 0 && s->goals[k].least_scale == 0;
    }
    /* Runs of different length mostly end together, so it takes many to see those that do not. */
    if (l->index[HORIZON] && !l->index[BATCH] && !l->index[STEP])
      raised |= raise_target(l, HORIZON_SHARE * book->levels->sums->count *
                                    book->levels->cost.work / l->cost.work);
    const double samples = (double)l->target,
                 allowance = i == 0 ? 0x1p32 : fmax(0x1p20, spent / 16);
    if (((heavy && samples < 0x1p22) || (blank && samples < 0x1p19)) &&
        samples * l->cost.work < allowance)
      raised |= raise_target(l, 2 * samples);
  }
  return raised;
}
