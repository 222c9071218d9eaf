/* The error bar of a tiled study. docs/method.md has the formulas. */
#include "estimator/bias.h"
#include "estimator/tiled/cuts.h"
#include "estimator/tiled/tiled.h"
#include "estimator/tiled/windows.h"

/* How many times the variance of a level's mean exceeds that of independent samples, as far as the
 * watched observables together can tell. */
static double usual_tile_effect(const study *s, const level *l) {
  const double n = l->sums->count, tiles = n / s->tile;
  double shares = 0, count = 0;
  for (size_t k = 0; k < s->watched && tiles > 1; k++) {
    const moments *m = &l->sums[k];
    if (m->first.m2 > 0 && m->second.m2 > 0) {
      shares += fmax(m->between_first / m->first.m2, 0) + fmax(m->between_second / m->second.m2, 0);
      count += 2;
    }
  }
  return fmax(count > 0 ? shares / count * (n - 1) / (tiles - 1) : 0, LEAST_TILE_EFFECT);
}

/* The tile is the independent unit, but a few tiles say little of their own variance. So what they
 * say is pooled with what the samples within them and the other observables suggest. */
static void allow_for_tiles(const study *s, const moments *m, linear_form form, double usual,
                            term *t) {
  const double a = form.first, b = form.second, freedom = fmax(m->count / s->tile - 1, 0);
  double between = a * a * m->between_first;
  if (b != 0)
    between += 2 * a * b * m->between_cross + b * b * m->between_second;
  if (!(t->variance > 0))
    return;
  const double effect = fmax(
      (TILE_EFFECT_WEIGHT * usual + between / t->variance) / (TILE_EFFECT_WEIGHT + freedom), 1);
  t->tile_effect = effect;
  t->variance *= effect;
  t->cautious_variance *= effect;
  t->size = sqrt(fmax(t->mean * t->mean - t->variance / t->samples, 0));
}

/* `effects` is by level. */
static void read_tiles(const study *s, const ledger *book, const assessment *a,
                       const double *effects, const goal *g, finding *f) {
  const reading now = read_goal(book, a, g, f);
  for (size_t i = 0; i < book->count; i++)
    allow_for_tiles(s, &book->levels[i].sums[now.form.observable], now.form, effects[i],
                    &f->terms[i]);
  floor_terms(s, book, a, f->terms);
  if (!g->cut && !g->window) {
    if (f->scale > 0 && !g->known_scale)
      f->scale_doubt = error_of_variance(book, g->observable, a->totals[g->observable].mean) /
                       (f->scale * f->scale);
    return;
  }
  f->view = now.view;
  set_tolerance(g, a, now.view.scale, f);
  allow_for_smoothing(f);
  for (size_t i = 0; i < book->count; i++) {
    term *t = &f->terms[i];
    if (t->samples > 0 && g->read == read_quantile)
      t->added_variance = t->samples * pow(tangent_error(book, &book->levels[i], g, &f->view), 2);
    else if (t->samples > 0 && i == 0)
      t->added_variance = UNSEEN_VARIANCE * now.form.first * now.form.first / t->samples;
    t->cautious_variance += t->added_variance;
  }
}

/* A mixed difference is extrapolated from level 0 too: the batch's bias is in proportion to the
 * step, and both have built up for the most part by the end of the first burn-in. */
static int axis_back(const int index[AXES]) {
  if (index[HORIZON] && (index[BATCH] || index[STEP]))
    return HORIZON;
  const int deep = deep_axis_back(index);
  return deep < 0 && index[BATCH] && index[STEP] ? STEP : deep;
}

/* Over all the goals. */
static double usual_decay(const study *s, const ledger *book, const assessment *a, int axis) {
  double logs = 0, count = 0;
  for (size_t k = 0; k < s->goal_count; k++) {
    const trend along = follow_axis(s, book, axis, &a->findings[k]);
    if (along.last >= 2 && along.size[1] > 0 && along.size[along.last] > 0) {
      logs += log(along.size[along.last] / along.size[1]) / (along.last - 1);
      count++;
    }
  }
  return count > 0 ? exp(logs / count) : 0;
}

/* With a tile or two at a level, one goal's differences often rise by chance. While they are
 * slight, the trend of all the goals together stands in for its own. */
static bool is_slight(double size, const finding *f) {
  return size <= fmin(f->tolerance, SLIGHT_SCALE * f->scale);
}

static void bound_bias(const study *s, const ledger *book, const assessment *a,
                       const double usual[AXES], finding *f) {
  for (int axis = 0; axis < AXES; axis++) {
    if (!s->summed[axis])
      continue;
    const trend along = follow_axis(s, book, axis, f);
    if (along.last >= 2 && is_slight(along.size[along.last], f))
      f->decay[axis] = bounded_decay(s, book, axis, usual[axis]);
    else if (!measure_decay(s, book, axis, &along, f))
      f->stalled = axis;
  }
  double noise;
  const double sum = extrapolate(book, a, f, &noise);
  f->bias = f->stalled >= 0 ? INFINITY : hypot(sum, noise);
}

masga_status assess_tiled(const study *s, const ledger *book, assessment *out, masga_error *error) {
  TRY(open_assessment(s, book, NULL, out, error));
  double *effects = POOL_NEW(&out->memory, double, book->count), usual[AXES];
  if (book->phase != PHASE_PILOT)
    list_outside(s, book, axis_back, out);
  if (out->memory.failed)
    return out_of_memory(error);
  for (size_t i = 0; i < book->count; i++)
    effects[i] = usual_tile_effect(s, &book->levels[i]);
  for (size_t k = 0; k < s->goal_count; k++)
    read_tiles(s, book, out, effects, &s->goals[k], &out->findings[k]);
  bool whole = out->complete;
  for (level_kind kind = LEVEL_SHADOW; kind <= LEVEL_HALF_CORRECTION; kind++) {
    const level *l = find_of_kind(book, (int[AXES]){0}, kind);
    whole &= !l || samples_taken(l);
  }
  for (int axis = 0; axis < AXES; axis++)
    usual[axis] = usual_decay(s, book, out, axis);
  for (size_t k = 0; k < s->goal_count; k++) {
    finding *f = &out->findings[k];
    if (whole)
      bound_bias(s, book, out, usual, f);
    sum_errors(s, book, out, 0, f);
    f->window_error = window_holds(&s->goals[k], f) ? f->view.smoothing : INFINITY;
  }
  return MASGA_OK;
}
