/* masga_levels: a fixed number of samples at chosen indices, one index at a time. */
#include "run/summary.h"

static masga_status add_listed(session *s, masga_error *error) {
  const index_list *listed = &s->problem->options.indices;
  for (size_t i = 0; i < listed->count; i++) {
    const int *index = listed->items[i];
    level *l;
    TRY(add_level(&s->main.book, &s->main.plan, index, &l, error));
    if (!l && index[BATCH] > closing_level(&s->main.plan, &s->main.book.base))
      return FAIL(error, MASGA_ERROR_USAGE,
                  "--index %d,%d: the batch axis ends at level %d, where the gradient of all %u "
                  "rows is exact",
                  index[BATCH], index[STEP], closing_level(&s->main.plan, &s->main.book.base),
                  s->main.plan.rows);
    if (!l)
      return FAIL(error, MASGA_ERROR_USAGE,
                  "--index %d,%d,%d is past the limits on steps and rows in one sample",
                  index[BATCH], index[STEP], index[HORIZON]);
  }
  return MASGA_OK;
}

/* The square of batch and step levels, and the horizon axis, as far as the method refines them. */
static masga_status add_all(session *s, masga_error *error) {
  int top[AXES];
  for (int axis = 0; axis < AXES; axis++)
    top[axis] = s->main.plan.summed[axis] ? (int)s->problem->options.max_level : 0;
  top[BATCH] =
      (int)smaller((size_t)top[BATCH], (size_t)closing_level(&s->main.plan, &s->main.book.base));
  const int square = (top[BATCH] + 1) * (top[STEP] + 1);
  for (int k = 0; k < square + top[HORIZON]; k++) {
    const int index[AXES] = {k < square ? k % (top[BATCH] + 1) : 0,
                             k < square ? k / (top[BATCH] + 1) : 0,
                             k < square ? 0 : k - square + 1};
    level *l;
    TRY(add_level(&s->main.book, &s->main.plan, index, &l, error));
    if (!l)
      return FAIL(error, MASGA_ERROR_USAGE,
                  "index %d,%d,%d is past the limits on steps and rows in one sample; give a "
                  "smaller --max-level or --steps",
                  index[BATCH], index[STEP], index[HORIZON]);
  }
  return MASGA_OK;
}

static masga_status tabulate(session *s, void *result, masga_error *error) {
  const masga_options *o = &s->problem->options;
  if (o->samples < 2)
    return FAIL(error, MASGA_ERROR_USAGE, "a variance needs --samples 2 or more");
  if (o->indices.count && option_given(o, "max-level"))
    return FAIL(error, MASGA_ERROR_USAGE, "give --index or --max-level, not both");
  TRY(choose_base(s, error));
  TRY(o->indices.count ? add_listed(s, error) : add_all(s, error));
  level *shadow;
  if (s->main.plan.shadow_cost.block && find_level(&s->main.book, (int[AXES]){0}))
    TRY(add_of_kind(&s->main.book, &s->main.plan, (int[AXES]){0}, LEVEL_SHADOW, &shadow, error));
  s->main.book.phase = PHASE_MAIN;
  for (size_t i = 0; i < s->main.book.count; i++)
    s->fixed_work += (double)o->samples * s->main.book.levels[i].cost.work;
  s->planned_work = s->fixed_work;
  for (level *l = s->main.book.levels; l < s->main.book.levels + s->main.book.count; l++) {
    l->planned = round_up(o->samples, larger(s->main.plan.tile, 1));
    TRY(sample_as_planned(s, &s->main, error));
  }
  return summarise_levels(s, result, error);
}

masga_status masga_levels(masga_problem *problem, masga_result **result, masga_error *error) {
  if (result)
    *result = NULL;
  if (!problem || !result)
    return FAIL(error, MASGA_ERROR_USAGE, "no problem or no place for the result was given");
  return in_session(problem, "levels", tabulate, result, error);
}
