/* One model of cost chooses the base. From the levels so far it forecasts the work of the
 * whole run, on this base and on finer ones. It decides nothing about the error bar. */
#include "estimator/refinement.h"
#include "estimator/tiled/tiled.h"

#include <string.h>

/* Of the worst goal, in units of its tolerance. */
typedef struct {
  base_level base;
  double step[MAX_LEVEL + 1]; /* the variance of the base, and of each level along the step */
  double horizon;             /* and of level 1 along the horizon */
  double bias;                /* the size of the mean of level 1 along the step */
} outlook;

/* `worst` gets the watched observable that has most to do with it, if any has. */
static double demand(const study *s, const ledger *book, const assessment *a, const level *l,
                     uint32_t *worst) {
  double most = 0;
  for (size_t k = 0; l && k < s->goal_count; k++) {
    const finding *f = &a->findings[k];
    const double own = f->terms[l - book->levels].variance / (f->tolerance * f->tolerance);
    if (own > most && s->goals[k].observable < s->watched)
      *worst = s->goals[k].observable;
    most = fmax(most, own);
  }
  return most;
}

static outlook present_outlook(const study *s, const ledger *book, const assessment *a,
                               uint32_t worst[AXES]) {
  outlook o = {.base = book->base,
               .horizon = demand(s, book, a, level_on_axis(book, HORIZON, 1), &worst[HORIZON])};
  for (int k = 0; k <= MAX_LEVEL; k++) {
    const double foreseen = k > 1 ? rates_at(s, &book->base)->variance[STEP] * o.step[k - 1] : 0;
    o.step[k] = fmax(
        demand(s, book, a, level_on_axis(book, STEP, k), k == 1 ? &worst[STEP] : &(uint32_t){0}),
        foreseen);
  }
  const level *l = level_on_axis(book, STEP, 1);
  for (const finding *f = a->findings; l && f < a->findings + s->goal_count; f++)
    o.bias = fmax(o.bias, f->terms[l - book->levels].size / f->tolerance);
  return o;
}

/* Too long a step makes coupled chains part. That adds about the variance of the step's level 1 to
 * the base and to the horizon's levels, and only a shorter step takes it out. A doubled span halves
 * a path average's variance, and quarters that of a difference in its start. */
static bool refine(const study *s, const outlook *from, int axis, outlook *out) {
  const expected_rates *rates = rates_at(s, &from->base);
  const double parted = fmin(from->step[1], from->horizon);
  *out = *from;
  if (axis == STEP) {
    out->step[0] = fmax(from->step[0] - from->step[1], rates->variance[STEP] * from->step[0]);
    memcpy(out->step + 1, from->step + 2, (MAX_LEVEL - 1) * sizeof *out->step);
    out->horizon -= parted * (1 - rates->variance[STEP]);
    out->bias *= rates->mean[STEP];
  } else {
    for (int k = 0; k <= MAX_LEVEL; k++)
      out->step[k] /= 2;
    out->horizon = parted / 2 +
                   (from->horizon - parted) * (axis == HORIZON ? rates->variance[HORIZON] : 1) / 4;
  }
  return refine_base(s, &from->base, axis, 1, &out->base);
}

typedef struct {
  double variance, work; /* of one sample */
  bool on_horizon;
} foreseen_level;

/* Two levels along each axis, and as many more along the step as its bias needs. */
static size_t list_levels(const study *s, const outlook *o, foreseen_level *out) {
  const expected_rates *rates = rates_at(s, &o->base);
  size_t count = 0;
  sample_cost cost;
  double bias = o->bias / (rates->mean[STEP] * (1 - rates->mean[STEP]));
  for (int k = 0; k <= MAX_LEVEL && (!k || (s->summed[STEP] && (k <= 2 || bias > BIAS_SHARE)));
       k++) {
    if (s->cost(s->sampler, &o->base, (int[AXES]){[STEP] = k}, &cost))
      out[count++] = (foreseen_level){o->step[k], cost.work, false};
    bias *= rates->mean[STEP];
  }
  for (int k = 1; k <= 2 && s->summed[HORIZON]; k++)
    if (s->cost(s->sampler, &o->base, (int[AXES]){[HORIZON] = k}, &cost))
      out[count++] =
          (foreseen_level){o->horizon * pow(rates->variance[HORIZON], k - 1), cost.work, true};
  return count;
}

typedef struct {
  double work, base_tiles;
} forecast;

/* Under the best allocation, with each level's least samples. */
static forecast foresee(const study *s, const outlook *o) {
  foreseen_level levels[MAX_LEVEL + 3];
  const size_t count = list_levels(s, o, levels);
  double root = 0, base_work = 0;
  for (size_t i = 0; i < count; i++)
    root += sqrt(levels[i].variance * levels[i].work) / (1 - BIAS_SHARE * BIAS_SHARE);
  forecast sum = {0, 0};
  for (size_t i = 0; i < count; i++) {
    const foreseen_level *l = &levels[i];
    const double least = fmax((i ? s->tile : LEAST_BASE_SAMPLES) * l->work,
                              l->on_horizon ? TILED_HORIZON_SHARE * base_work : 0);
    const double work = fmax(sqrt(l->variance * l->work) * root, least);
    base_work = i ? base_work : work;
    sum = (forecast){sum.work + work, base_work / (levels->work * s->tile)};
  }
  return sum;
}

/* Rows are then so cheap that a small batch is worth doubling, which saves a level along the step.
 */
static base_level on_tensor_cores(const study *s, base_level base) {
  base.half = true;
  if (!s->fixed_batch && base.batch <= s->device.free_rows && closing_level(s, &base) > 1)
    base.batch *= 2;
  return base;
}

/* Refines along whichever axis saves most, for as long as one saves enough. */
bool find_cheaper_base(const study *s, ledger *book, const assessment *a, base_level *out) {
  uint32_t worst[AXES] = {0};
  outlook best = present_outlook(s, book, a, worst);
  const double whole = foresee(s, &best).work;
  double least = whole;
  for (bool improved = true; improved;) {
    const outlook from = best;
    double to_beat = WORTH_RESTARTING * least;
    improved = false;
    for (int axis = STEP; axis <= SPAN; axis++) {
      outlook finer;
      if (!refine(s, &from, axis, &finer))
        continue;
      const forecast next = foresee(s, &finer);
      if (next.work < to_beat && (axis != SPAN || next.base_tiles >= AMPLE_TILES)) {
        least = to_beat = next.work;
        best = finer;
        improved = true;
      }
    }
  }
  if (s->device.half_share && !best.base.half && best.base.epoch < MAX_REFINEMENTS) {
    best.base = on_tensor_cores(s, best.base);
    least *= s->device.half_share;
  }
  if (!(least < WORTH_RESTARTING * (whole - work_done(book))))
    return false;
  *out = best.base;
  if (out->step_size < book->base.step_size)
    book->hardest[STEP] = worst[STEP];
  if (out->steps * out->step_size > book->base.steps * book->base.step_size)
    book->hardest[HORIZON] = worst[HORIZON];
  return true;
}
