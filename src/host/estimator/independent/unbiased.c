#include "estimator/independent/unbiased.h"

#include "common/random.h"
#include "estimator/independent/thresholds.h"

static double probability(const int index[AXES]) {
  return exp2(-TAIL_RATE * (index[BATCH] + index[STEP] + index[HORIZON]));
}

double level_weight(const ledger *book, const level *l) {
  if (book->phase != PHASE_RANDOMISED)
    return 1;
  return (double)l->planned / (REPLICATE_BLOCK * (double)book->replicates * probability(l->index));
}

static double replicate_covariance(const ledger *book, const term *terms) {
  double sum = 0;
  for (size_t i = 0; i < book->count; i++) {
    for (size_t k = 0; k < book->count; k++) {
      int shared[AXES];
      for (int axis = 0; axis < AXES; axis++)
        shared[axis] =
            (int)smaller((size_t)book->levels[i].index[axis], (size_t)book->levels[k].index[axis]);
      sum += terms[i].mean * terms[k].mean * (1 / probability(shared) - 1);
    }
  }
  return fmax(sum, 0);
}

/* What an index that has not been sampled is expected to add to a replicate's variance. Its mean is
 * correlated with its neighbours', which triples its square along each axis. */
static double unseen_variance(const ledger *book, const outside_index *o, const finding *f) {
  const term *t = &f->terms[o->source];
  double factor = 1 / probability(o->index), correlated = 1;
  for (int axis = 0; axis < AXES; axis++) {
    const double decay = f->decay[axis] * f->decay[axis];
    factor *= pow(decay, o->index[axis] - book->levels[o->source].index[axis]);
    factor /= o->tail[axis] ? 1 - fmin(decay * exp2(TAIL_RATE), SLOWEST_TAIL) : 1;
    correlated *= o->index[axis] ? 3 : 1;
  }
  return factor * (t->variance / REPLICATE_BLOCK + correlated * t->size * t->size);
}

double selection_variance(const ledger *book, const assessment *a, const finding *f) {
  double variance = replicate_covariance(book, f->terms);
  for (size_t k = 0; k < a->outside_count; k++)
    variance += unseen_variance(book, &a->outside[k], f);
  return variance;
}

double replicates_needed(const study *s, ledger *book, const assessment *a) {
  double most = LEAST_REPLICATES;
  for (const finding *f = a->findings; f < a->findings + s->goal_count; f++) {
    double variance = selection_variance(book, a, f);
    for (size_t i = 0; i < book->count; i++)
      variance +=
          f->terms[i].cautious_variance / (REPLICATE_BLOCK * probability(book->levels[i].index));
    most = fmax(most, REPLICATE_MARGIN * variance / (f->tolerance * f->tolerance));
  }
  for (int axis = 0; axis < AXES; axis++) {
    double decay = 0;
    for (size_t k = 0; k < s->goal_count; k++)
      decay += a->findings[k].decay[axis] / (double)s->goal_count;
    book->slow_axes |= (uint32_t)(s->summed[axis] && decay * decay >= exp2(-TAIL_RATE)) << axis;
  }
  return most;
}

static void draw_index(const study *s, const ledger *book, uint64_t replicate, int index[AXES]) {
  uint32_t w[4]; /* stream 3 belongs to no chain */
  random_words(s->seed, 0, 0, (uint32_t)replicate,
               stream_word(index_tag((int[AXES]){0}, book->base.epoch), 3, replicate), w);
  for (int axis = 0; axis < AXES; axis++)
    index[axis] = s->summed[axis] ? (int)(-log2((w[axis] + 0.5) * 0x1p-32) / TAIL_RATE) : 0;
  index[BATCH] = (int)smaller((size_t)index[BATCH], (size_t)closing_level(s, &book->base));
}

masga_status add_replicates(const study *s, ledger *book, double replicates, bool *possible,
                            masga_error *error) {
  *possible = true;
  for (; (double)book->replicates < replicates && *possible; book->replicates++) {
    int top[AXES], at[AXES];
    draw_index(s, book, book->replicates, top);
    for (at[HORIZON] = 0; at[HORIZON] <= top[HORIZON]; at[HORIZON]++) {
      for (at[STEP] = 0; at[STEP] <= top[STEP]; at[STEP]++) {
        for (at[BATCH] = 0; at[BATCH] <= top[BATCH]; at[BATCH]++) {
          level *l;
          TRY(add_level(book, s, at, &l, error));
          if (l)
            l->planned += REPLICATE_BLOCK;
          *possible &= l != NULL;
        }
      }
    }
  }
  return MASGA_OK;
}
