#include "estimator/assess.h"

term level_term(const moments *m, linear_form form) {
  const double n = m->count, a = form.first, b = form.second;
  const central_moments *shape = b != 0 && !form.first_dominates ? &m->second : &m->first;
  double mean = a * m->first.mean, squares = a * a * m->first.m2;
  if (b != 0) { /* otherwise f^2 may overflow, and do no harm */
    mean += b * m->second.mean;
    squares = squares + 2 * a * b * m->cross + b * b * m->second.m2;
  }
  term t = {.samples = n,
            .mean = mean,
            .variance = n < 2 || squares < 0 ? 0 : squares / (n - 1),
            .kurtosis = shape->m2 > 0 ? n * (shape->m4 / shape->m2) / shape->m2 : 0};
  if (n > 0) {
    t.cautious_variance = t.variance * (1 + VARIANCE_CAUTION * sqrt(fmax(t.kurtosis - 1, 0) / n));
    t.size = sqrt(fmax(t.mean * t.mean - t.variance / n, 0));
  }
  return t;
}

void floor_terms(const study *s, const ledger *book, const assessment *a, term *terms) {
  for (size_t i = book->count; i-- > 0;) { /* parents come first, so they are still unfloored */
    for (int axis = 0; axis < AXES; axis++) {
      if (a->parents[i][axis] == SIZE_MAX)
        continue;
      const term *parent = &terms[a->parents[i][axis]];
      if (terms[i].samples < THIN_SAMPLES)
        terms[i].cautious_variance =
            fmax(terms[i].cautious_variance,
                 FLOOR_SHARE * rates_at(s, &book->base)->variance[axis] * parent->variance);
      if (axis != HORIZON)
        terms[i].size =
            fmax(terms[i].size, FLOOR_SHARE * rates_at(s, &book->base)->mean[axis] * parent->size);
    }
  }
}

static void find_parents(const ledger *book, size_t (*parents)[AXES]) {
  for (size_t i = 0; i < book->count; i++) {
    for (int axis = 0; axis < AXES; axis++) {
      const int *at = book->levels[i].index;
      const int before[AXES] = {at[BATCH] - (axis == BATCH), at[STEP] - (axis == STEP),
                                at[HORIZON] - (axis == HORIZON)};
      const level *parent = before[axis] >= 1 && book->levels[i].kind == LEVEL_DIFFERENCE
                                ? find_level(book, before)
                                : NULL;
      parents[i][axis] = parent ? (size_t)(parent - book->levels) : SIZE_MAX;
    }
  }
}

double error_of_variance(const ledger *book, size_t observable, double mean) {
  double noise = 0;
  for (const level *l = book->levels; l < book->levels + book->count; l++)
    if (samples_taken(l))
      noise += level_term(&l->sums[observable], variance_form(mean)).variance / l->sums[0].count;
  return sqrt(noise);
}

/* A variance that is still within its own error of zero is taken to be of that error's size. */
static total sum_levels(const ledger *book, const double *weights, size_t observable) {
  double mean = 0, second = 0;
  for (const level *l = book->levels; l < book->levels + book->count; l++) {
    mean += weights[l - book->levels] * l->sums[observable].first.mean;
    second += weights[l - book->levels] * l->sums[observable].second.mean;
  }
  const double variance = second - mean * mean;
  return (total){mean, variance, sqrt(fmax(variance, error_of_variance(book, observable, mean))),
                 second};
}

masga_status open_assessment(const study *s, const ledger *book, level_weigher *weigh,
                             assessment *out, masga_error *error) {
  *out = (assessment){0};
  out->findings = POOL_NEW(&out->memory, finding, s->goal_count);
  out->totals = POOL_RAW(&out->memory, total, s->observables);
  out->weights = POOL_RAW(&out->memory, double, book->count);
  out->parents = pool_allocate(&out->memory, book->count, sizeof *out->parents, false);
  term *terms = POOL_RAW(&out->memory, term, s->goal_count * book->count);
  if (out->memory.failed)
    return out_of_memory(error);
  find_parents(book, out->parents);
  for (size_t i = 0; i < book->count; i++)
    out->weights[i] = weigh ? weigh(book, &book->levels[i]) : 1;
  for (size_t k = 0; k < s->observables; k++)
    out->totals[k] = sum_levels(book, out->weights, k);
  for (size_t k = 0; k < s->goal_count; k++)
    out->findings[k] = (finding){.bias = INFINITY, .stalled = -1, .terms = terms + k * book->count};
  return MASGA_OK;
}

void set_tolerance(const goal *g, const assessment *a, double scale, finding *f) {
  const double resolution =
      LEAST_RELATIVE_TOLERANCE * fabs(g->reference + a->totals[g->observable].mean) +
      LEAST_TOLERANCE;
  f->scale = fmax(scale, g->least_scale);
  f->tolerance = f->whole_tolerance = g->eps > 0 ? g->eps : fmax(g->rel_eps * f->scale, resolution);
}

reading read_goal(const ledger *book, const assessment *a, const goal *g, finding *f) {
  const reading now = g->read(g, a->totals);
  f->value = now.value;
  set_tolerance(g, a, sd_of_goal(g, a->totals), f);
  for (size_t i = 0; i < book->count; i++)
    f->terms[i] = level_term(&book->levels[i].sums[now.form.observable], now.form);
  return now;
}

void sum_errors(const study *s, const ledger *book, const assessment *a, double noise, finding *f) {
  for (size_t i = 0; i < book->count; i++)
    if (f->terms[i].samples > 0)
      noise += a->weights[i] * a->weights[i] * f->terms[i].cautious_variance / f->terms[i].samples;
  f->rounding = fmin(s->rounding * f->scale, ROUNDING_SHARE * f->tolerance) +
                s->fit_rounding * f->scale + 0x1p-51 * (isfinite(f->value) ? fabs(f->value) : 0);
  f->bias += f->rounding;
  const level *base = level_on_axis(book, BATCH, 0);
  const bool started = base && samples_taken(base);
  f->std_error = started ? sqrt(noise) : INFINITY;
  if (!started)
    f->value = NAN;
}
