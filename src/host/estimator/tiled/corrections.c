/* Which levels get a correction for float32. */
#include "estimator/allocate.h"
#include "estimator/tiled/tiled.h"

static bool correction_matters(const study *s, const ledger *book, const assessment *a,
                               const int index[AXES]) {
  const level *l = find_correction(book, index);
  for (size_t k = 0; l && samples_taken(l) && k < s->goal_count; k++) {
    const term *t = &a->findings[k].terms[l - book->levels];
    if (fabs(t->mean) + sqrt(t->variance / t->samples) >
        UNCORRECTED_SHARE * a->findings[k].tolerance)
      return true;
  }
  return false;
}

/* Rounding may grow along an axis, with longer sums or shorter steps. A mixed difference has only
 * what its parents' corrections differ by, and one tile of it may cost more than all the base. */
static bool needs_correction(const study *s, const ledger *book, const assessment *a,
                             const int index[AXES]) {
  bool needed = !index[BATCH] + !index[STEP] + !index[HORIZON] >= AXES - 1;
  for (int axis = 0; axis < AXES && !needed; axis++) {
    int parent[AXES] = {index[BATCH], index[STEP], index[HORIZON]};
    needed = parent[axis]-- > 0 && correction_matters(s, book, a, parent);
  }
  return needed;
}

masga_status add_corrections(const study *s, ledger *book, const assessment *a, bool *grown,
                             masga_error *error) {
  for (size_t i = 0; i < (s->corrected == CORRECT_ALL ? book->count : 1); i++) {
    level *l = NULL;
    if (needs_correction(s, book, a, book->levels[i].index))
      TRY(add_correction(book, s, book->levels[i].index, &l, error));
    *grown |= l && plan_samples(l, least_samples(l));
  }
  return MASGA_OK;
}
