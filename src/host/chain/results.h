/* From the list of quantities that was asked for to results, observables and cuts. */
#pragma once

#include "chain/quantities.h"

/* Whether a quantity is read from a cut or a window. */
static inline bool is_indicated(int quantity) { return quantity >= QUANTITY_POSITIVE; }

static inline bool is_prediction(int quantity) {
  return quantity == QUANTITY_PREDICT || quantity == QUANTITY_PREDICT_LOW ||
         quantity == QUANTITY_PREDICT_HIGH;
}

/* What results call a row to predict. */
static inline const char *row_name(pool *memory, const new_rows *predict, size_t number) {
  return pool_format(memory, "row %zu", predict->used.rows[number] + 1);
}

/* Needs the observer's sizes. Returns its observables, which lack their references and shadows. A
 * failure is left in the pool. */
observable *list_results(pool *memory, const char *const *names, const new_rows *predict,
                         const int_list *asked, quantities *q);
