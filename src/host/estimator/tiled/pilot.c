/* When to refine a base whose samples are path averages, in tiles. A tile is dear, so the pilot is
 * short, and these rules go on judging the base for as long as a restart would pay. */
#include "estimator/tiled/tiled.h"

/* The samples that a level would need for its worst goal, if it had all of the tolerance. */
static double demand(const evidence *e, const level *l) {
  double most = 0;
  for (const finding *f = e->a->findings; f < e->a->findings + e->s->goal_count; f++)
    most = fmax(most, f->terms[l - e->book->levels].variance / (f->tolerance * f->tolerance));
  return most;
}

/* The root of the work that the levels so far would take under the best allocation. */
static double root_of_work(const evidence *e) {
  double sum = 0;
  for (const level *l = e->book->levels; l < e->book->levels + e->book->count; l++)
    sum += sqrt(demand(e, l) * l->cost.work);
  return sum;
}

static double samples_foreseen(const evidence *e, const level *l) {
  return sqrt(demand(e, l) / l->cost.work) * root_of_work(e);
}

static bool restart_is_cheap(const evidence *e) {
  return e->book->phase == PHASE_PILOT ||
         work_done(e->book) < RESTART_SHARE * pow(root_of_work(e), 2);
}

static advice blame_batch_or_step(const evidence *e) {
  const bool batch = e->refinable[BATCH] && e->first[BATCH] &&
                     (!e->refinable[STEP] || !e->first[STEP] ||
                      demand(e, e->first[BATCH]) > BATCH_BLAME * demand(e, e->first[STEP]));
  const int axis = batch ? BATCH : STEP;
  return e->refinable[axis] ? (advice){axis, e->along[axis].observable} : NO_ADVICE;
}

static advice mend_parted_chains(const evidence *e) {
  return fmax(e->along[BATCH].variance, e->along[STEP].variance) > PARTED ? blame_batch_or_step(e)
                                                                          : NO_ADVICE;
}

/* A drawn row that stands for many can throw a chain far from its shadow. That is too rare for a
 * tile or two to see, and would take very many to average out. */
static advice mend_thrown_chains(const evidence *e) {
  if (!e->refinable[BATCH] && !e->s->light_tails) /* the tail is then the posterior's own */
    return NO_ADVICE;
  const level *base = e->book->levels;
  for (size_t k = 0; k < e->s->goal_count; k++) {
    const finding *f = &e->a->findings[k];
    const uint32_t observable = e->s->goals[k].observable;
    const bool wild =
        f->terms->kurtosis > fmax(OVERSHOOT_KURTOSIS, f->terms->samples / FEW_SAMPLES);
    const bool dominant = f->terms->variance > THROWN * f->scale * f->scale &&
                          f->terms->variance > base->sums->count * f->tolerance * f->tolerance;
    if (observable < e->s->watched && !e->s->goals[k].window && wild && dominant)
      return e->refinable[BATCH] ? (advice){BATCH, observable} : blame_batch_or_step(e);
  }
  return NO_ADVICE;
}

static bool pays(const evidence *e, int axis) {
  const level *l = e->first[axis];
  return l && restart_is_cheap(e) &&
         demand(e, l) > WORTH_REFINING_TILES * demand(e, e->book->levels) &&
         samples_foreseen(e, l) > SETTLING_TILES * e->s->tile;
}

static advice save_a_level_of_batch_or_step(const evidence *e) {
  return pays(e, BATCH) || pays(e, STEP) ? blame_batch_or_step(e) : NO_ADVICE;
}

/* Roughly what bounding the bias beyond a first level will cost, in tiles of the base. Its noise
 * counts too, since a deep level has only a tile or two. */
static double tiles_for_bias(const evidence *e, const level *l) {
  /* The worst of the goals is about this many standard errors from its mean. */
  const double worst = sqrt(2 * log((double)e->s->goal_count + 1));
  double size = 0;
  for (const finding *f = e->a->findings; f < e->a->findings + e->s->goal_count; f++) {
    const term *t = &f->terms[l - e->book->levels];
    const double noise = sqrt(t->variance / e->s->tile), own_noise = sqrt(t->variance / t->samples);
    size = fmax(size, fmax(fabs(t->mean) - own_noise, worst * noise) / f->tolerance);
  }
  return DEEP_TILES * size * fmin(size, 2);
}

/* What it costs to move to a finer base, in tiles of this one. */
static double price_of_refining(const evidence *e) {
  const level *base = e->book->levels;
  const double spent = work_done(e->book) / (e->s->tile * base->cost.work);
  return samples_foreseen(e, base) / e->s->tile + OPENING_TILES + spent;
}

/* At a modest accuracy the deep levels' single tiles cost more than all the base's. */
static advice spare_the_deep_levels(const evidence *e) {
  const double batch = e->first[BATCH] ? tiles_for_bias(e, e->first[BATCH]) : 0;
  /* It is the batch's bias that calls for mixed levels; the step's needs only its own axis. */
  const double step = e->first[STEP] ? STEP_AXIS_SHARE * tiles_for_bias(e, e->first[STEP]) : 0;
  return fmax(batch, step) > price_of_refining(e) ? blame_batch_or_step(e) : NO_ADVICE;
}

/* The same, once a few tiles have bounded the bias. A larger batch has more heavy rows, which
 * removes far more of the deep levels' noise than the doubling alone would. */
static advice spare_the_mixed_levels(const evidence *e) {
  const advice blamed = blame_batch_or_step(e);
  if (blamed.axis != BATCH || e->first[BATCH]->sums->count < SETTLING_TILES * e->s->tile)
    return NO_ADVICE;
  double bias = 0;
  for (const finding *f = e->a->findings; f < e->a->findings + e->s->goal_count; f++)
    if (isfinite(f->bias))
      bias = fmax(bias, f->bias / f->tolerance);
  return MIXED_TILES * (bias - 1) > price_of_refining(e) ? blamed : NO_ADVICE;
}

static advice lengthen_burn_in(const evidence *e) {
  const bool needed = pays(e, HORIZON) || e->along[HORIZON].variance > PARTED;
  return needed && e->refinable[HORIZON] ? (advice){HORIZON, e->along[HORIZON].observable}
                                         : NO_ADVICE;
}

static advice lengthen_span(const evidence *e) {
  const base_level *base = &e->book->base;
  const bool ample = samples_foreseen(e, e->book->levels) > 2 * AMPLE_TILES * e->s->tile;
  const bool short_span = base->span < LONGEST_SPAN * base->steps;
  return e->refinable[SPAN] && e->book->phase == PHASE_PILOT && short_span && ample
             ? (advice){SPAN, 0}
             : NO_ADVICE;
}

static refinement_rule *const RULES[] = {mend_parted_chains,
                                         mend_thrown_chains,
                                         save_a_level_of_batch_or_step,
                                         spare_the_deep_levels,
                                         spare_the_mixed_levels,
                                         lengthen_burn_in,
                                         lengthen_span,
                                         NULL};

/* A path average varies less than the chain itself, whose variance is therefore read from f^2. */
static double variance_of_chains(const moments *base) {
  return base->second.mean - base->first.mean * base->first.mean;
}

const base_judge TILED_JUDGE = {variance_of_chains, RULES};

masga_status open_tiled_pilot(const study *s, ledger *book, masga_error *error) {
  TRY(add_pilot_levels(s, book, error));
  plan_every_level(book, fmin(TILE_PILOT_WORK / book->levels->cost.work, MAX_TILE_PILOT));
  return MASGA_OK;
}
