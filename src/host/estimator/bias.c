#include "estimator/bias.h"

#include <string.h>

static const level *sampled_level(const ledger *book, const int index[AXES]) {
  const level *l = find_level(book, index);
  return l && samples_taken(l) ? l : NULL;
}

static int deepest_axis(const int index[AXES]) {
  int axis = HORIZON;
  for (int other = STEP; other >= BATCH; other--)
    axis = index[other] > index[axis] ? other : axis;
  return axis;
}

int deep_axis_back(const int index[AXES]) {
  return index[deepest_axis(index)] >= 2 ? deepest_axis(index) : -1;
}

static bool trace_back(axis_chooser *axis_back, const ledger *book, assessment *a,
                       const int extent[AXES], outside_index *o) {
  int at[AXES], root[AXES];
  memcpy(at, o->index, sizeof at);
  const level *source = NULL;
  while (!source) {
    const int axis = axis_back(at);
    if (axis < 0)
      return false;
    memcpy(root, at, sizeof at);
    at[axis]--;
    source = sampled_level(book, at);
  }
  o->source = (size_t)(source - book->levels);
  for (o->root = 0; memcmp(a->outside[o->root].index, root, sizeof root) != 0;)
    o->root++;
  for (int axis = 0; axis < AXES; axis++)
    o->tail[axis] = o->index[axis] == extent[axis] && at[axis] < extent[axis];
  return true;
}

void list_outside(const study *s, const ledger *book, axis_chooser *axis_back, assessment *a) {
  int extent[AXES] = {0};
  size_t cells = 1;
  for (int axis = 0; axis < AXES; axis++) {
    for (size_t i = 0; s->summed[axis] && i < book->count; i++)
      extent[axis] = (int)larger((size_t)extent[axis], (size_t)book->levels[i].index[axis] + 1);
    if (axis == BATCH && extent[axis] > closing_level(s, &book->base))
      extent[axis] = closing_level(s, &book->base);
    cells *= (size_t)extent[axis] + 1;
  }
  a->outside = POOL_NEW(&a->memory, outside_index, cells);
  a->complete = a->outside;
  for (int cell = 0; a->outside && cell < (int)cells; cell++) {
    outside_index *o = &a->outside[a->outside_count];
    for (int axis = 0, rest = cell; axis < AXES; rest /= extent[axis] + 1, axis++)
      o->index[axis] = rest % (extent[axis] + 1);
    if (sampled_level(book, o->index))
      continue;
    const bool traced = trace_back(axis_back, book, a, extent, o);
    a->outside_count += traced;
    a->complete &= traced;
  }
}

double extrapolation(const ledger *book, const outside_index *o, const finding *f) {
  double factor = 1;
  for (int axis = 0; axis < AXES; axis++) {
    for (int k = book->levels[o->source].index[axis]; k < o->index[axis]; k++)
      factor *= f->decay[axis];
    factor /= o->tail[axis] ? 1 - f->decay[axis] : 1;
  }
  return factor;
}

trend follow_axis(const study *s, const ledger *book, int axis, const finding *f) {
  const int closing = axis == BATCH ? closing_level(s, &book->base) : NEVER_CLOSED;
  trend along = {0};
  for (const level *l; along.last < closing && (l = level_on_axis(book, axis, along.last + 1)) &&
                       samples_taken(l);) {
    const term *t = &f->terms[l - book->levels];
    const double size = along.size[++along.last] = sqrt(t->variance + t->mean * t->mean);
    if (t->variance > 0)
      along.doubt[along.last] =
          fmax(t->kurtosis - 1, 2) / (4 * t->samples) * t->variance / (size * size);
  }
  along.closed = along.last == closing;
  along.last -= along.closed && along.last > 0; /* the closing level is of another kind */
  return along;
}

double bounded_decay(const study *s, const ledger *book, int axis, double measured) {
  /* NaN gives the theory's. */
  return fmin(fmax(measured, rates_at(s, &book->base)->mean[axis]), SHRINKING[axis]);
}

bool measure_decay(const study *s, const ledger *book, int axis, const trend *along, finding *f) {
  const double *size = along->size;
  const int last = along->last;
  int peak = 1;
  for (int k = 2; k < last; k++)
    peak = size[k] > size[peak] || axis == HORIZON ? k : peak;
  const double decay = last < 2 ? NAN : pow(size[last] / size[peak], 1.0 / (last - peak));
  f->decay[axis] = bounded_decay(s, book, axis, decay);
  if (along->closed || (last == 1 && axis == BATCH && closing_level(s, &book->base) == 2))
    return true;
  if (last < 2)
    return false;
  /* The fall must exceed its own standard error. Runs of different length must also have all but
   * forgotten where they started. */
  return decay * exp(sqrt(along->doubt[last] + along->doubt[peak]) / (last - peak)) <
             SHRINKING[axis] &&
         (axis != HORIZON || size[last] <= FORGOTTEN * fmax(f->scale, f->tolerance));
}

double extrapolate(const ledger *book, const assessment *a, const finding *f, double *noise) {
  double weight[MAX_LEVELS], sum = 0, squares = 0;
  memset(weight, 0, book->count * sizeof *weight);
  for (size_t k = 0; k < a->outside_count; k++)
    weight[a->outside[k].source] += extrapolation(book, &a->outside[k], f);
  for (size_t i = 0; i < book->count; i++) {
    if (weight[i] > 0) {
      sum += weight[i] * f->terms[i].size;
      squares += weight[i] * weight[i] * f->terms[i].variance / f->terms[i].samples;
    }
  }
  *noise = sqrt(squares);
  return sum;
}
