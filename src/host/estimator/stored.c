#include "estimator/stored.h"

#include "estimator/driver.h"

#include <stdio.h>

_Static_assert(MOMENT_FIELDS == 15, "the format lists the moments' fields");

static void transfer_header(archive *a, const study *s, ledger *book) {
  base_level *base = &book->base;
  base->batch = (uint32_t)archive_count(a, "base.batch", base->batch, UINT32_MAX);
  base->steps = (uint32_t)archive_count(a, "base.steps", base->steps, UINT32_MAX);
  base->epoch = (uint32_t)archive_count(a, "base.epoch", base->epoch, MAX_EPOCH);
  if (s->first_base.span)
    base->span = (uint32_t)archive_count(a, "base.span", base->span, UINT32_MAX);
  if (a->reading ? archive_length(a, "base.half") : base->half)
    archive_flag(a, "base.half", &base->half);
  archive_doubles(a, "base.step_size", &base->step_size, 1);
  book->phase = (run_phase)archive_count(a, "phase", book->phase,
                                         s->unbiased ? PHASE_RANDOMISED : PHASE_MAIN);
  book->blowups = (uint32_t)archive_count(a, "blowups", book->blowups, MAX_EPOCH);
  static const char *const names[AXES] = {"hardest.batch", "hardest.step", "hardest.horizon"};
  for (int axis = 0; axis < AXES; axis++)
    book->hardest[axis] =
        (uint32_t)archive_count(a, names[axis], book->hardest[axis], s->watched - 1);
  book->replicates = archive_count(a, "replicates", book->replicates, 1ULL << 32);
  book->slow_axes = (uint32_t)archive_count(a, "slow_axes", book->slow_axes, (1 << AXES) - 1);
  archive_doubles(a, "retired.rows", &book->retired_rows, 1);
  archive_doubles(a, "retired.gradients", &book->retired_gradients, 1);
  a->damaged |= base->half && !s->may_use_half;
  a->damaged |= !base->batch || !base->steps || !(base->step_size > 0);
}

const char *level_key(size_t number, const char *field, char out[LEVEL_KEY_SIZE]) {
  snprintf(out, LEVEL_KEY_SIZE, "level.%zu.%s", number, field);
  return out;
}

/* Adds the stored level of this number to the ledger, which has those before it. */
static masga_status restore_level(archive *a, const study *s, ledger *book,
                                  const uint64_t stored[AXES], level_kind kind,
                                  masga_error *error) {
  const size_t number = book->count;
  int index[AXES];
  for (int axis = 0; axis < AXES; axis++) {
    a->damaged |= stored[axis] >= (s->summed[axis] || s->tunable[axis] ? MAX_LEVEL : 1);
    index[axis] = (int)(stored[axis] & MAX_LEVEL);
  }
  a->damaged |= kind == LEVEL_SHADOW && !(s->shadow_cost.block && is_base(index));
  a->damaged |= kind == LEVEL_HALF_CORRECTION && !book->base.half;
  level *l = NULL;
  if (!a->damaged)
    TRY(add_of_kind(book, s, index, kind, &l, error));
  a->damaged |=
      book->count != number + 1 || (is_base(index) && kind == LEVEL_DIFFERENCE) != (number == 0);
  return MASGA_OK;
}

static masga_status transfer_level(archive *a, const study *s, ledger *book, size_t number,
                                   masga_error *error) {
  char key[LEVEL_KEY_SIZE];
  level *l = &book->levels[number];
  uint64_t index[AXES];
  for (int axis = 0; axis < AXES; axis++)
    index[axis] = (uint64_t)l->index[axis];
  archive_array(a, level_key(number, "index", key), STORED_COUNTS, index, AXES);
  level_kind kind = l->kind;
  if (s->kind->has_corrections)
    kind =
        (level_kind)archive_count(a, level_key(number, "correction", key), kind, LEVEL_KINDS - 1);
  if (a->reading)
    TRY(restore_level(a, s, book, index, kind, error));
  if (a->damaged)
    return MASGA_OK;
  l->planned = archive_count(a, level_key(number, "planned", key), l->planned, MAX_SAMPLES);
  archive_doubles(a, level_key(number, "seconds", key), &l->seconds, 1);
  archive_array(a, level_key(number, "moments", key), STORED_DOUBLES, l->sums,
                s->observables * MOMENT_FIELDS);
  if (book->cut_count)
    archive_doubles(a, level_key(number, "drifts", key), &l->drifts->first, 2 * book->cut_count);
  const double taken = l->sums->count;
  a->damaged |= !(taken >= 0 && taken <= (double)l->planned && fmod(taken, l->cost.block) == 0) ||
                !l->planned || l->planned % l->cost.block;
  return MASGA_OK;
}

masga_status transfer_ledger(archive *a, const study *s, ledger *book, masga_error *error) {
  transfer_header(a, s, book);
  const size_t count = archive_count(a, "levels", book->count, MAX_LEVELS);
  a->damaged |= !count;
  for (size_t number = 0; number < count && !a->damaged; number++)
    TRY(transfer_level(a, s, book, number, error));
  if (book->cut_count)
    archive_doubles(a, "cuts", book->cut_points, book->cut_count);
  if (book->window_count)
    archive_array(a, "windows", STORED_DOUBLES, book->windows,
                  book->window_count * sizeof(window) / sizeof(double));
  for (const window *w = book->windows; w && w < book->windows + book->window_count; w++)
    a->damaged |= !(w->chain.spacing > 0 && w->shadow.spacing > 0 &&
                    isfinite(w->chain.centre + w->shadow.centre));

  /* Another accuracy may have other hidden goals, and what was kept is then let go. */
  const size_t numbers = s->goal_count * sizeof *book->kept / sizeof(double);
  if (a->reading && archive_length(a, "kept") == numbers &&
      !(book->kept = POOL_NEW(&book->memory, kept_result, s->goal_count)))
    return out_of_memory(error);
  if (book->kept)
    archive_array(a, "kept", STORED_DOUBLES, book->kept, numbers);
  return MASGA_OK;
}

masga_status replan(const study *s, ledger *book, bool stricter, masga_error *error) {
  for (level *l = book->levels; book->phase == PHASE_MAIN && l < book->levels + book->count; l++) {
    l->planned = samples_taken(l);
    plan_samples(l, s->kind->least_samples(l));
  }
  for (int axis = 0; stricter && axis < AXES; axis++)
    if (s->tunable[axis] && !s->summed[axis])
      return open_pilot(s, book, error);
  return MASGA_OK;
}
