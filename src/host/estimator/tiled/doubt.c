/* The samples that an error bar needs before it can be trusted, beyond those that make it small. */
#include "estimator/allocate.h"
#include "estimator/tiled/tiled.h"

double least_tiled_samples(const level *l) {
  const bool base = is_base(l->index) && !is_correction(l->kind);
  return fmax(FIRST_WORK / l->cost.work, base ? LEAST_BASE_SAMPLES : 1);
}

static bool is_in_doubt(const study *s, const assessment *a, size_t number) {
  for (size_t k = 0; k < s->goal_count; k++)
    if (is_doubtful(&a->findings[k], number) ||
        (number == 0 && !s->goals[k].bounded && has_heavy_tail(&a->findings[k])))
      return true;
  return false;
}

bool enlarge_doubtful(const study *s, ledger *book, const assessment *a) {
  bool raised = widen_horizon(book, TILED_HORIZON_SHARE);
  for (size_t i = 0; i < book->count; i++) {
    level *l = &book->levels[i];
    const double samples = (double)samples_taken(l);
    if (is_base(l->index) && !is_correction(l->kind))
      raised |= plan_samples(l, samples_for_tails(s));
    if (is_in_doubt(s, a, i) && samples * l->cost.work < MAX_DOUBT_WORK)
      raised |= plan_samples(l, 2 * samples);
  }
  return raised;
}

static bool correction_matters(const study *s, const ledger *book, const assessment *a,
                               const int index[AXES], level_kind kind) {
  const level *l = find_of_kind(book, index, kind);
  for (size_t k = 0; l && samples_taken(l) && k < s->goal_count; k++) {
    const term *t = &a->findings[k].terms[l - book->levels];
    if (fabs(t->mean) + sqrt(t->variance / t->samples) > ROUNDING_SHARE * a->findings[k].tolerance)
      return true;
  }
  return false;
}

/* Rounding moves all the chains of a sample nearly alike, so a difference has less of it than its
 * parent has. tests/test_warped.py checks that on real tables. */
static bool needs_correction(const study *s, const ledger *book, const assessment *a,
                             const int index[AXES], level_kind kind) {
  bool needed = is_base(index);
  for (int axis = 0; axis < AXES && !needed; axis++) {
    int parent[AXES] = {index[BATCH], index[STEP], index[HORIZON]};
    needed = parent[axis]-- > 0 && correction_matters(s, book, a, parent, kind);
  }
  return needed;
}

static masga_status correct(const study *s, ledger *book, const assessment *a, level_kind kind,
                            bool *grown, masga_error *error) {
  for (size_t i = 0; i < book->count; i++) {
    level *l = NULL;
    if (needs_correction(s, book, a, book->levels[i].index, kind))
      TRY(add_of_kind(book, s, book->levels[i].index, kind, &l, error));
    *grown |= l && plan_samples(l, 1);
  }
  return MASGA_OK;
}

masga_status add_corrections(const study *s, ledger *book, const assessment *a, bool *grown,
                             masga_error *error) {
  if (book->base.half)
    TRY(correct(s, book, a, LEVEL_HALF_CORRECTION, grown, error));
  return s->corrected ? correct(s, book, a, LEVEL_CORRECTION, grown, error) : MASGA_OK;
}
