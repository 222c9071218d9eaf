#include "estimator/study.h"

#include <string.h>

masga_status ledger_create(ledger *book, base_level base, masga_error *error) {
  *book = (ledger){.base = base};
  book->levels = POOL_NEW(&book->memory, level, MAX_LEVELS);
  return book->levels ? MASGA_OK : out_of_memory(error);
}

level *find_of_kind(const ledger *book, const int index[AXES], level_kind kind) {
  for (level *l = book->levels; l < book->levels + book->count; l++)
    if (!memcmp(l->index, index, sizeof l->index) && l->kind == kind)
      return l;
  return NULL;
}

level *find_level(const ledger *book, const int index[AXES]) {
  return find_of_kind(book, index, LEVEL_DIFFERENCE);
}

level *level_on_axis(const ledger *book, int axis, int depth) {
  int index[AXES] = {0};
  index[axis] = depth;
  return find_level(book, index);
}

masga_status add_of_kind(ledger *book, const study *s, const int index[AXES], level_kind kind,
                         level **out, masga_error *error) {
  sample_cost cost;
  *out = find_of_kind(book, index, kind);
  if (*out || book->count == MAX_LEVELS || !s->cost(s->sampler, &book->base, index, &cost))
    return MASGA_OK;
  if (kind == LEVEL_SHADOW)
    cost = s->shadow_cost;
  if (is_correction(kind)) /* it runs twice, and the higher precision is half as fast */
    cost = (sample_cost){2 * cost.rows, 2 * cost.gradients, 3 * cost.work, cost.block};
  level *l = &book->levels[book->count];
  /* A retired level has left its arrays here. */
  moments *sums = l->sums ? l->sums : POOL_RAW(&book->memory, moments, s->observables);
  cut_drift *drifts = l->drifts ? l->drifts : POOL_RAW(&book->memory, cut_drift, book->cut_count);
  if (!sums || !drifts)
    return out_of_memory(error);
  memset(sums, 0, s->observables * sizeof *sums);
  memset(drifts, 0, book->cut_count * sizeof *drifts);
  *l = (level){.index = {index[BATCH], index[STEP], index[HORIZON]},
               .kind = kind,
               .cost = cost,
               .sums = sums,
               .drifts = drifts};
  book->count++;
  *out = l;
  return MASGA_OK;
}

masga_status add_level(ledger *book, const study *s, const int index[AXES], level **out,
                       masga_error *error) {
  return add_of_kind(book, s, index, LEVEL_DIFFERENCE, out, error);
}

bool plan_samples(level *l, double samples) {
  const uint64_t planned =
      round_up((size_t)ceil(fmin(samples, (double)MAX_SAMPLES)), l->cost.block);
  if (planned <= l->planned)
    return false;
  l->planned = planned;
  return true;
}

void retire_level(ledger *book, size_t number) {
  const level old = book->levels[number];
  book->retired_rows += old.sums[0].count * old.cost.rows;
  book->retired_gradients += old.sums[0].count * old.cost.gradients;
  memmove(&book->levels[number], &book->levels[number + 1], (--book->count - number) * sizeof old);
  book->levels[book->count] = old;
}

void restart_ledger(ledger *book, base_level base) {
  while (book->count)
    retire_level(book, book->count - 1);
  base.epoch = book->base.epoch + 1;
  book->base = base;
  book->replicates = 0;
}

int closing_level(const study *s, const base_level *base) {
  int depth = 0;
  while (depth < NEVER_CLOSED && (!s->rows || (uint64_t)base->batch << depth < s->rows))
    depth++;
  return depth;
}

static double sum_costs(const ledger *book, size_t field, bool pending) {
  double sum = 0;
  for (const level *l = book->levels; l < book->levels + book->count; l++)
    sum += *(const double *)((const char *)&l->cost + field) *
           (double)(pending ? l->planned - samples_taken(l) : samples_taken(l));
  return sum;
}

double work_done(const ledger *book) { return sum_costs(book, offsetof(sample_cost, work), false); }
double work_pending(const ledger *book) {
  return sum_costs(book, offsetof(sample_cost, work), true);
}

double gradients_spent(const ledger *book) {
  return book->retired_gradients + sum_costs(book, offsetof(sample_cost, gradients), false);
}

double rows_spent(const ledger *book) {
  return book->retired_rows + sum_costs(book, offsetof(sample_cost, rows), false);
}
