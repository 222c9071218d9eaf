#include "estimator/allocate.h"

double least_samples(const level *l) {
  const sample_floor rule = is_base(l->index) && !l->correction ? BASE_FLOOR : LEVEL_FLOOR;
  return fmin(fmax(rule.work / l->cost.work, rule.least), rule.most);
}

/* The bias takes up to its share of the tolerance, and the variance gets what it leaves of the
 * square. */
static double variance_budget(const finding *f) {
  const double bias = fmin(f->bias, BIAS_SHARE * f->tolerance);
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
    samples[i] = fmax(factor * shape[i], (double)book->levels[i].planned);
  return worst_share(s, book, a, samples);
}

bool allocate_samples(const study *s, ledger *book, const assessment *a, instalment most,
                      double *planned_work) {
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
    if (scaled_share(s, book, a, shape, middle, samples) <= ALLOCATION_AIM)
      high = middle;
    else
      low = middle;
  }
  bool raised = false;
  *planned_work = 0;
  for (size_t i = 0; i < book->count; i++) {
    level *l = &book->levels[i];
    *planned_work += fmax(high * shape[i], (double)l->planned) * l->cost.work;
    const double planned = (double)l->planned;
    const double limit =
        fmin(MAX_GROWTH * planned, planned + fmax(most.samples, most.share * planned));
    raised |= plan_samples(l, fmin(high * shape[i], limit));
  }
  return raised;
}

static bool rests_on_few(const term *t) {
  return t->kurtosis > fmax(t->samples / FEW_SAMPLES, ORDINARY_KURTOSIS);
}

bool is_doubtful(const finding *f, size_t number) {
  const term *t = &f->terms[number];
  return rests_on_few(t) && t->variance / t->samples > DOUBTFUL_SHARE * f->tolerance * f->tolerance;
}

/* A path average dilutes its extreme values, so there they show in the average of the square. */
bool has_heavy_tail(const finding *f) {
  if (f->scale_doubt * f->scale_doubt > 1 / FEW_SAMPLES)
    return true;
  return rests_on_few(f->terms) && f->terms->variance > HEAVY_TAIL_SHARE * f->scale * f->scale;
}

double samples_for_tails(const study *s) {
  double most = 0;
  for (size_t k = 0; k < s->goal_count; k++)
    most = fmax(most, s->goals[k].least_samples);
  return most;
}

bool enlarge_doubtful(const study *s, ledger *book, const assessment *a, double horizon_share) {
  bool raised = plan_samples(book->levels, samples_for_tails(s));
  const double spent = work_done(book);
  for (size_t i = 0; i < book->count; i++) {
    level *l = &book->levels[i];
    bool heavy = false, blank = false;
    for (size_t k = 0; k < s->goal_count; k++) {
      const finding *f = &a->findings[k];
      heavy |= is_doubtful(f, i);
      heavy |= i == 0 && !s->goals[k].bounded && has_heavy_tail(f);
      blank |=
          i == 0 && l->sums[s->goals[k].observable].fine_m2 == 0 && s->goals[k].least_scale == 0;
    }
    if (l->index[HORIZON] && !l->index[BATCH] && !l->index[STEP] && !l->correction)
      raised |= plan_samples(l, horizon_share * book->levels->sums->count *
                                    book->levels->cost.work / l->cost.work);
    const double samples = (double)l->planned,
                 allowance =
                     i == 0 ? BASE_DOUBT_WORK : fmax(LEVEL_DOUBT_WORK, LEVEL_DOUBT_SHARE * spent);
    if (((heavy && samples < MAX_HEAVY_SAMPLES) || (blank && samples < MAX_BLANK_SAMPLES)) &&
        samples * l->cost.work < allowance)
      raised |= plan_samples(l, 2 * samples);
  }
  return raised;
}
