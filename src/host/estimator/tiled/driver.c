#include "estimator/allocate.h"
#include "estimator/growth.h"
#include "estimator/refinement.h"
#include "estimator/tiled/cuts.h"
#include "estimator/tiled/tiled.h"
#include "estimator/tiled/triage.h"
#include "estimator/tiled/windows.h"

static masga_status add_shadow_level(const study *s, ledger *book, masga_error *error) {
  level *l = NULL;
  if (s->shadow_cost.block)
    TRY(add_of_kind(book, s, (int[AXES]){0}, LEVEL_SHADOW, &l, error));
  if (l)
    plan_samples(l, least_tiled_samples(l));
  return MASGA_OK;
}

static masga_status open_tiled_pilot(const study *s, ledger *book, masga_error *error) {
  TRY(add_pilot_levels(s, book, error));
  for (level *l = book->levels; l < book->levels + book->count; l++)
    plan_samples(l, least_tiled_samples(l));
  return add_shadow_level(s, book, error);
}

static masga_status open_levels(const study *s, ledger *book, masga_error *error) {
  leave_pilot(s, book);
  TRY(open_axes(s, book, error));
  level *correction = NULL; /* FP16 has no bound to stand in for it, so no error bar goes without */
  if (book->base.half)
    TRY(add_of_kind(book, s, (int[AXES]){0}, LEVEL_HALF_CORRECTION, &correction, error));
  if (correction)
    plan_samples(correction, 1);
  return add_shadow_level(s, book, error);
}

/* A window has moved, so the samples are taken afresh. */
static masga_status follow_window(const study *s, ledger *book, const goal *moved, verdict *v,
                                  masga_error *error) {
  TRY(restart(s, book, book->base, error));
  if (book->base.epoch < MAX_REFINEMENTS)
    return MASGA_OK;
  return GIVE_UP(
      v, "the distribution of '%.100s' is too rough for its quantiles. Try --quantity mean,sd",
      moved->name);
}

static masga_status continue_main(const study *s, ledger *book, assessment *a, verdict *v,
                                  masga_error *error) {
  if (cannot_bound_bias(s, a, v))
    return MASGA_OK;
  /* The assessment covers the levels that there are now, so none is added before these. */
  bool grown = allocate_samples(s, book, a, &v->planned_work);
  if (!(v->planned_work < HOPELESS_WORK) && !s->time_limited)
    return give_up_hopeless(v->planned_work, v);
  if (!grown)
    grown = enlarge_doubtful(s, book, a);
  TRY(reduce_bias(s, book, a, (growth_rule){root_of_cost, NULL, 1}, &grown, v, error));
  if (v->kind == VERDICT_CONTINUE)
    TRY(probe_stalled(s, book, a, &grown, v, error));
  if (v->kind == VERDICT_CONTINUE)
    TRY(add_corrections(s, book, a, &grown, error));
  if (grown || v->kind != VERDICT_CONTINUE)
    return MASGA_OK;
  for (size_t k = 0; k < s->goal_count; k++)
    if (is_too_heavy(&s->goals[k], &a->findings[k], v) ||
        falls_short(&s->goals[k], &a->findings[k], v))
      return MASGA_OK;
  const goal *moved = move_windows(s, book, a, true);
  if (moved)
    return follow_window(s, book, moved, v, error);
  v->kind = VERDICT_CONVERGED;
  return MASGA_OK;
}

static masga_status plan_round(study pursued, ledger *book, assessment *a, verdict *v,
                               masga_error *error) {
  const study *s = &pursued;
  TRY(s->optional.rows ? set_hardest_aside(&pursued, book, a, error)
                       : keep_results(s, book, a, error));
  base_level finer;
  if (find_cheaper_base(s, book, a, &finer))
    return restart(s, book, finer, error);
  const goal *moved = move_windows(s, book, a, false);
  if (moved)
    return follow_window(s, book, moved, v, error);
  return book->phase == PHASE_MAIN ? continue_main(s, book, a, v, error)
                                   : open_levels(s, book, error);
}

static masga_status proceed(const study *s, ledger *book, assessment *a, verdict *v,
                            masga_error *error) {
  double *steps = POOL_RAW(&a->memory, double, s->goal_count);
  if (!steps)
    return out_of_memory(error);
  for (size_t k = 0; k < s->goal_count; k++)
    steps[k] = s->goals[k].cut ? a->findings[k].view.place : 0;
  TRY(plan_round(*s, book, a, v, error));
  for (size_t k = 0; v->kind == VERDICT_CONTINUE && k < s->goal_count; k++)
    if (steps[k] != 0)
      move_cut(book, &s->goals[k], steps[k]);
  return MASGA_OK;
}

const study_kind TILED_STUDY = {.open_pilot = open_tiled_pilot,
                                .open_main = open_levels,
                                .assess = assess_tiled,
                                .proceed = proceed,
                                .least_samples = least_tiled_samples,
                                .has_corrections = true};
