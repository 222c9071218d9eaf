#include "estimator/allocate.h"
#include "estimator/growth.h"
#include "estimator/tiled/tiled.h"
#include "estimator/tiled/triage.h"
#include "estimator/tiled/windows.h"

static masga_status open_levels(const study *s, ledger *book, masga_error *error) {
  leave_pilot(s, book);
  return open_axes(s, book, error);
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

/* Where the bias that an index is credited with may be only the noise of its source, and more
 * samples there cost less than a first look at the index, takes those instead. */
static bool may_be_noise(const study *s, const level *source, const assessment *a, size_t number,
                         sample_cost cost, double allowed) {
  for (const finding *f = a->findings; f < a->findings + s->goal_count; f++)
    if (is_too_biased(f, allowed) && is_significant(fabs(f->terms[number].mean), &f->terms[number]))
      return false;
  return (double)samples_taken(source) * source->cost.work <= cost.block * cost.work;
}

static instalment next_instalment(const study *s, const assessment *a) {
  for (const finding *f = a->findings; f < a->findings + s->goal_count; f++)
    if (f->bias > BIAS_SHARE * f->tolerance)
      return (instalment){INSTALMENT_TILES * s->tile, INSTALMENT_SHARE};
  return AT_ONCE;
}

static masga_status continue_main(const study *s, ledger *book, assessment *a, verdict *v,
                                  masga_error *error) {
  if (cannot_bound_bias(s, a, v))
    return MASGA_OK;
  /* The assessment covers the levels that there are now, so none is added before these. */
  bool grown = allocate_samples(s, book, a, next_instalment(s, a), &v->planned_work);
  if (!(v->planned_work < HOPELESS_WORK) && !s->time_limited)
    return give_up_hopeless(v->planned_work, v);
  /* Doubtful levels are enlarged once the allocation has settled. A long run enlarges them at once,
   * since rounds of their own would be too small to fill a GPU. */
  if (!grown || v->planned_work > 2 * INSTALMENT_TILES * s->tile * book->levels->cost.work)
    grown |= enlarge_doubtful(s, book, a, TILED_HORIZON_SHARE);
  const double base_pending = (double)(book->levels->planned - samples_taken(book->levels));
  const double share = base_pending >= INSTALMENT_TILES / 2 * s->tile ? FAIRLY_GOOD : NEARLY_BEST;
  TRY(reduce_bias(s, book, a, (growth_rule){root_of_cost, may_be_noise, share}, &grown, v, error));
  if (v->kind == VERDICT_CONTINUE)
    TRY(probe_stalled(s, book, a, &grown, v, error));
  if (s->corrected && v->kind == VERDICT_CONTINUE)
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

static masga_status proceed(const study *whole, ledger *book, assessment *a, verdict *v,
                            masga_error *error) {
  study pursued = *whole;
  const study *s = &pursued;
  TRY(s->optional.rows ? set_hardest_aside(&pursued, book, a, error)
                       : keep_results(s, book, a, error));
  base_level finer;
  if (find_finer_base(s, book, a, &TILED_JUDGE, &finer))
    return restart(s, book, finer, error);
  const goal *moved = move_windows(s, book, a, false);
  if (moved)
    return follow_window(s, book, moved, v, error);
  if (book->phase == PHASE_MAIN)
    return continue_main(s, book, a, v, error);
  return modes_stay_apart(s, book, &TILED_JUDGE, v) ? MASGA_OK : open_levels(s, book, error);
}

const study_kind TILED_STUDY = {.open_pilot = open_tiled_pilot,
                                .open_main = open_levels,
                                .assess = assess_tiled,
                                .proceed = proceed,
                                .has_corrections = true};
