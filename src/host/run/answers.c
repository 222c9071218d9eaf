/* The best that is known of each result: from the samples, from before a restart, or from the fit.
 */
#include "run/session.h"

#include "chain/results.h"
#include "estimator/allocate.h"

/* The observables' moments under the fit, as far as they are known. */
static total *fitted_totals(const stage *t, pool *memory) {
  total *totals = POOL_NEW(memory, total, t->plan.observables);
  for (uint32_t k = 0; totals && k < t->plan.observables; k++) {
    double moment[2];
    shadow_expectation(t->wanted, t->wanted->windows, k, 1, moment);
    totals[k] = (total){moment[0], moment[1] - moment[0] * moment[0], 0, moment[1]};
  }
  return totals;
}

/* The goal of a result, with its cut or window where the fit put it. Samples may have moved it. */
static goal as_fitted(const stage *t, size_t number) {
  goal g = t->plan.goals[number];
  if (g.cut)
    g.point = t->wanted->cut_points + (g.point - t->book.cut_points);
  if (g.window)
    g.window = t->wanted->windows + (g.window - t->book.windows);
  return g;
}

double *fitted_values(const stage *t, pool *memory) {
  const quantities *q = t->wanted;
  const total *totals = fitted_totals(t, memory);
  double *values = POOL_RAW(memory, double, q->result_count);
  for (size_t k = 0; !memory->failed && k < q->result_count; k++) {
    const goal g = as_fitted(t, k);
    const bool known = t->chain->kind->whitened && (g.window || g.cut || q->results[k].is_known ||
                                                    q->observer.observables[g.observable].shadowed);
    values[k] = known ? g.read(&g, totals).value : NAN;
  }
  return memory->failed ? NULL : values;
}

static answer best_answer(const stage *t, size_t number, const finding *f, const total *fitted) {
  const goal g = as_fitted(t, number);
  const bool close_fit = t->chain->kind->abilities & CAN_STAND_IN_WITH_FIT;
  const bool sampled = isfinite(close_fit ? f->value + f->std_error + whole_bias(f) : f->value);
  if (fitted && kept_is_better(&t->book, number, f)) {
    const kept_result *kept = &t->book.kept[number];
    return (answer){.value = kept->value, .std_error = kept->std_error, .bias = kept->bias};
  }
  if (fitted && !sampled && t->chain->kind->whitened)
    return (answer){.value = g.read(&g, fitted).value,
                    .std_error = INFINITY,
                    .bias = INFINITY,
                    .provisional = true};
  return (answer){.value = f->value, .std_error = f->std_error, .bias = whole_bias(f)};
}

answer *find_answers(const stage *t, assessment *a, bool converged) {
  const quantities *q = t->wanted;
  const total *fitted = converged ? NULL : fitted_totals(t, &a->memory);
  answer *answers = POOL_RAW(&a->memory, answer, q->result_count);
  for (size_t k = 0; !a->memory.failed && k < q->result_count; k++) {
    const goal *g = &t->plan.goals[k];
    const int quantity = q->results[k].quantity;
    answer *known = &answers[k];
    *known = best_answer(t, k, &a->findings[k], fitted);
    if (!(t->book.levels->sums->count >= g->least_samples))
      known->bias = INFINITY;
    if (q->results[k].out_of_reach)
      *known = (answer){NAN, INFINITY, INFINITY, .out_of_reach = true};
    known->tolerance = a->findings[k].whole_tolerance;
    known->rough = g->bounded && !known->out_of_reach && !g->window && !g->cut &&
                   has_heavy_tail(&a->findings[k]);
    known->probability =
        quantity == QUANTITY_POSITIVE || (is_prediction(quantity) && q->family->target.classes);
    /* A sum of differences may stray outside. The truth does not, so this only brings it closer. */
    if (known->probability && !isnan(known->value))
      known->value = fmin(fmax(known->value, 0), 1);
  }
  return a->memory.failed ? NULL : answers;
}
