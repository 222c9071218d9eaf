#include "chain/results.h"

#include "estimator/tiled/cuts.h"
#include "estimator/tiled/windows.h"

typedef struct {
  quantities *q;
  observable *list;
  uint32_t first_leading, first_response; /* observables */
} listing;

static bool is_one_norm(int quantity) {
  return quantity >= QUANTITY_NORM2 && quantity <= QUANTITY_LOGNORM;
}

/* A quantity has a result for each of so many features. */
static uint32_t count_results(const observable_set *o, int quantity) {
  if (is_prediction(quantity))
    return o->features - o->dim;
  return is_one_norm(quantity) ? 1 : quantity == QUANTITY_EXP ? o->coefficients : o->dim;
}

static uint32_t add_observable(const listing *l, observable_kind kind, uint32_t feature) {
  l->list[l->q->observer.count] = (observable){.kind = kind, .feature = feature, .shadowed = true};
  return l->q->observer.count++;
}

/* Checkpoints store the observables in this order. */
static void add_own_observables(listing *l, const int_list *asked) {
  const observable_set *o = &l->q->observer;
  for (uint32_t j = 0; j < o->dim; j++)
    add_observable(l, OBSERVE_FEATURE, j);
  l->first_leading = o->count;
  for (uint32_t j = o->coefficients; j < o->dim; j++)
    add_observable(l, OBSERVE_EXP, j);
  wanted_result *r = l->q->results;
  for (const int *quantity = asked->items; quantity < asked->items + asked->count; quantity++) {
    if (*quantity == QUANTITY_PREDICT)
      l->first_response = o->count;
    for (uint32_t k = 0; k < count_results(o, *quantity); k++, r++) {
      *r = (wanted_result){.quantity = *quantity,
                           .observable =
                               k < o->coefficients ? k : l->first_leading + k - o->coefficients};
      if (*quantity == QUANTITY_PREDICT)
        r->observable = add_observable(l, OBSERVE_RESPONSE, o->dim + k);
      else if (*quantity == QUANTITY_EXP)
        r->observable = add_observable(l, OBSERVE_EXP, k);
      else if (is_one_norm(*quantity))
        r->observable =
            add_observable(l, (observable_kind)(OBSERVE_NORM2 + *quantity - QUANTITY_NORM2), 0);
    }
  }
}

static void choose_reading(const listing *l, wanted_result *r) {
  r->read = r->quantity == QUANTITY_SD ? read_sd : read_mean;
  if (!is_indicated(r->quantity))
    return;
  const uint32_t feature = l->list[r->observable].feature;
  if (r->quantity == QUANTITY_POSITIVE && feature >= l->q->observer.coefficients) {
    r->is_known = true; /* of a leading parameter */
    r->known = 1;
    return;
  }
  const int quantile = r->quantity == QUANTITY_PREDICT_LOW    ? QUANTITY_LOW
                       : r->quantity == QUANTITY_PREDICT_HIGH ? QUANTITY_HIGH
                                                              : r->quantity;
  r->probability = (double)(quantile - QUANTITY_QUANTILE) / QUANTILE_STEPS;
  if (!l->q->of_first_edition) {
    r->read = r->quantity == QUANTITY_POSITIVE ? read_above : read_quantile;
    r->indicator = ++l->q->observer.cuts;
    add_observable(l, OBSERVE_CUT, feature);
    return;
  }
  r->read = r->quantity == QUANTITY_POSITIVE ? read_window_above : read_window_quantile;
  r->indicator = ++l->q->observer.windows;
  for (int k = 0; k < WINDOW_POINTS; k++)
    add_observable(l, OBSERVE_WINDOW, feature);
}

observable *list_results(pool *memory, const char *const *names, const new_rows *predict,
                         const int_list *asked, quantities *q) {
  const observable_set *o = &q->observer;
  size_t indicators = 0;
  for (size_t i = 0; i < asked->count; i++) {
    q->result_count += count_results(o, asked->items[i]);
    indicators += is_indicated(asked->items[i]) ? count_results(o, asked->items[i]) : 0;
  }
  listing l = {.q = q,
               .list = POOL_NEW(memory, observable,
                                2 * (size_t)o->dim + q->result_count + WINDOW_POINTS * indicators)};
  q->observer.observables = l.list;
  q->results = POOL_NEW(memory, wanted_result, q->result_count);
  const char **row_names = POOL_NEW(memory, const char *, predict->used.count);
  if (memory->failed)
    return NULL;
  for (size_t i = 0; i < predict->used.count; i++)
    row_names[i] = row_name(memory, predict, i);
  add_own_observables(&l, asked);
  wanted_result *r = q->results;
  for (const int *quantity = asked->items; quantity < asked->items + asked->count; quantity++) {
    for (uint32_t k = 0; k < count_results(o, *quantity); k++, r++) {
      if (is_prediction(*quantity))
        r->observable = l.first_response + k;
      if (is_one_norm(*quantity))
        r->name = pool_format(memory, "%s", quantity_word(*quantity, (char[WORD_SIZE]){0}));
      else
        r->name = is_prediction(*quantity) ? row_names[k] : names[k];
      choose_reading(&l, r);
    }
  }
  return l.list;
}
