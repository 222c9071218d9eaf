#include "estimator/tiled/triage.h"

#include "base/sort.h"
#include "estimator/allocate.h"
#include "estimator/tiled/windows.h"

/* The RMSE over the tolerance; but more than any such ratio if the error bar is in doubt, and most
 * if the goal would restart the study. */
static double hardness(const ledger *book, const goal *g, const finding *f) {
  const double unbounded = 1e9;
  if (g->window && window_is_wrong(book, f, false))
    return 3 * unbounded;
  bool doubtful = g->window ? window_is_wrong(book, f, true) : !g->bounded && has_heavy_tail(f);
  doubtful |= book->levels->sums->count < g->least_samples;
  for (size_t i = 0; i < book->count; i++)
    doubtful |= is_doubtful(f, i);
  return fmin(hypot(f->std_error, f->bias) / f->tolerance, unbounded) + (doubtful ? unbounded : 0);
}

bool *pursued_rows(const study *s, const ledger *book, assessment *a) {
  const size_t rows = s->optional.rows;
  double *worst = POOL_NEW(&a->memory, double, rows);
  for (size_t k = 0; worst && k < rows * s->optional.each; k++)
    worst[k % rows] = fmax(worst[k % rows], hardness(book, &s->goals[k], &a->findings[k]));
  double *sorted = worst ? pool_copy(&a->memory, worst, rows, sizeof *worst) : NULL;
  bool *pursued = POOL_RAW(&a->memory, bool, rows);
  if (a->memory.failed)
    return NULL;
  sort_numbers(sorted, rows);
  const double limit = fmax(sorted[(size_t)(s->optional.share * (double)rows)], PLAINLY_MET);
  for (size_t i = 0; i < rows; i++)
    pursued[i] = worst[i] <= limit;
  return pursued;
}

masga_status set_hardest_aside(study *s, const ledger *book, assessment *a, masga_error *error) {
  const bool *pursued = pursued_rows(s, book, a);
  goal *goals = POOL_RAW(&a->memory, goal, s->goal_count);
  if (a->memory.failed)
    return out_of_memory(error);
  size_t count = 0;
  for (size_t k = 0; k < s->goal_count; k++) {
    if (k < s->optional.rows * s->optional.each && !pursued[k % s->optional.rows])
      continue;
    goals[count] = s->goals[k];
    a->findings[count++] = a->findings[k];
  }
  s->goals = goals;
  s->goal_count = count;
  return MASGA_OK;
}
