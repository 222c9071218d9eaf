#include "estimator/allocate.h"
#include "estimator/growth.h"
#include "estimator/independent/independent.h"
#include "estimator/independent/unbiased.h"

static double least_samples(const level *l) {
  const sample_floor rule = is_base(l->index) ? BASE_FLOOR : LEVEL_FLOOR;
  return fmin(fmax(rule.work / l->cost.work, rule.least), rule.most);
}

/* The smallest set from which the bias can be extrapolated has every mixed difference of first
 * levels. */
static masga_status open_levels(const study *s, ledger *book, masga_error *error) {
  leave_pilot(s, book);
  TRY(add_box(s, book, (int[AXES]){1, 1, 1}, &(bool){false}, error));
  return open_axes(s, book, error);
}

/* With noisy means, a step forward costs about as much again as the source has. */
static double work_of_source(const level *source, sample_cost cost) {
  (void)cost;
  return source->sums->count * source->cost.work;
}

/* A further level would be noisier for its cost, so a source that may be only noise is resampled.
 */
static bool may_be_noise(const study *s, const assessment *a, size_t number, double allowed) {
  for (const finding *f = a->findings; f < a->findings + s->goal_count; f++) {
    const term *t = &f->terms[number];
    if (is_too_biased(f, allowed) &&
        fmax(fabs(t->mean), 2 * t->size) > SIGNIFICANT * sqrt(t->variance / t->samples))
      return false;
  }
  return true;
}

/* In tolerances. Until the variance is down, the bias is held only to this. */
static double accuracy_reached(const study *s, const assessment *a) {
  double reached = 1;
  for (size_t k = 0; k < s->goal_count; k++)
    reached = fmax(reached, a->findings[k].std_error / a->findings[k].tolerance);
  return reached;
}

/* Enlarges levels whose variance is zero, rests on a few samples, or may hide in rare ones. The
 * chain enters a tail late, so its bias lies there too, and each difference gets as much work as
 * the base needs to reach it. */
static bool enlarge_doubtful(const study *s, ledger *book, const assessment *a) {
  bool raised = widen_horizon(book, HORIZON_SHARE);
  const double spent = work_done(book), for_tails = samples_for_tails(s);
  for (size_t i = 0; i < book->count; i++) {
    level *l = &book->levels[i];
    raised |= plan_samples(l, book->levels->cost.work / l->cost.work * for_tails);
    bool heavy = false, blank = false;
    for (size_t k = 0; k < s->goal_count; k++) {
      const finding *f = &a->findings[k];
      heavy |= is_doubtful(f, i);
      heavy |= i == 0 && !s->goals[k].bounded && has_heavy_tail(f);
      blank |=
          i == 0 && l->sums[s->goals[k].observable].fine_m2 == 0 && s->goals[k].least_scale == 0;
    }
    const double samples = (double)l->planned,
                 allowance =
                     i == 0 ? MAX_DOUBT_WORK : fmax(LEVEL_DOUBT_WORK, LEVEL_DOUBT_SHARE * spent);
    if (((heavy && samples < MAX_HEAVY_SAMPLES) || (blank && samples < MAX_BLANK_SAMPLES)) &&
        samples * l->cost.work < allowance)
      raised |= plan_samples(l, 2 * samples);
  }
  return raised;
}

static masga_status continue_randomised(const study *s, ledger *book, const assessment *a,
                                        verdict *v, masga_error *error) {
  double replicates = 0, each = 0;
  if (book->phase == PHASE_MAIN) {
    /* The levels so far only set the number of replicates. Fresh samples keep the sum unbiased. */
    replicates = replicates_needed(s, book, a);
    each = 8 * REPLICATE_BLOCK * book->levels->cost.work;
  } else {
    for (const finding *f = a->findings; f < a->findings + s->goal_count; f++)
      if (!(hypot(f->std_error, f->bias) <= f->tolerance))
        replicates = fmax(
            replicates, (double)book->replicates *
                            fmin(TOP_UP_MARGIN * pow(f->std_error / f->tolerance, 2), MAX_TOP_UP));
    each = work_done(book) / (double)book->replicates;
  }
  if (replicates == 0) {
    v->kind = VERDICT_CONVERGED;
    return MASGA_OK;
  }
  if (!(replicates < 0x1p32 && replicates * each < HOPELESS_WORK))
    return give_up_hopeless(replicates * each, v);
  if (book->phase == PHASE_MAIN)
    restart_ledger(book, book->base);
  book->phase = PHASE_RANDOMISED;
  bool possible;
  TRY(add_replicates(s, book, replicates, &possible, error));
  v->planned_work = work_done(book) + work_pending(book);
  return possible ? MASGA_OK
                  : GIVE_UP(v, "the random index went past the limits on steps and rows");
}

static masga_status continue_main(const study *s, ledger *book, assessment *a, verdict *v,
                                  masga_error *error) {
  if (cannot_bound_bias(s, a, v))
    return MASGA_OK;
  /* The assessment covers the levels that there are now, so none is added before these. */
  bool grown = !s->unbiased && allocate_samples(s, book, a, &v->planned_work);
  if (!(v->planned_work < HOPELESS_WORK) && !s->time_limited)
    return give_up_hopeless(v->planned_work, v);
  if (!grown)
    grown = enlarge_doubtful(s, book, a);
  const growth_rule rule = {s->noisy_means ? work_of_source : root_of_cost,
                            s->noisy_means ? may_be_noise : NULL, accuracy_reached(s, a)};
  if (!s->unbiased)
    TRY(reduce_bias(s, book, a, rule, &grown, v, error));
  if (v->kind == VERDICT_CONTINUE)
    TRY(probe_stalled(s, book, a, &grown, v, error));
  if (grown || v->kind != VERDICT_CONTINUE)
    return MASGA_OK;
  for (size_t k = 0; k < s->goal_count; k++)
    if (is_too_heavy(&s->goals[k], &a->findings[k], v) ||
        (!s->unbiased && falls_short(&s->goals[k], &a->findings[k], v)))
      return MASGA_OK;
  if (s->unbiased)
    return continue_randomised(s, book, a, v, error);
  v->kind = VERDICT_CONVERGED;
  return MASGA_OK;
}

static masga_status proceed(const study *s, ledger *book, assessment *a, verdict *v,
                            masga_error *error) {
  TRY(keep_results(s, book, a, error));
  if (book->phase == PHASE_RANDOMISED)
    return continue_randomised(s, book, a, v, error);
  base_level finer;
  if (find_finer_base(s, book, a, &finer))
    return restart(s, book, finer, error);
  if (book->phase == PHASE_MAIN)
    return continue_main(s, book, a, v, error);
  if (modes_stay_apart(s, book, v) || enlarge_pilot(s, book, a))
    return MASGA_OK;
  return open_levels(s, book, error);
}

const study_kind INDEPENDENT_STUDY = {.open_pilot = open_independent_pilot,
                                      .open_main = open_levels,
                                      .assess = assess_independent,
                                      .proceed = proceed,
                                      .least_samples = least_samples};
