#include "estimator/goal.h"

reading read_mean(const goal *g, const total *totals) {
  const total *t = &totals[g->observable];
  return (reading){.value = g->reference + t->mean,
                   .form = {g->observable, g->reference, 1, 0, false},
                   .draw_variance = t->variance};
}

/* An sd does not telescope, but the first two moments do: this is the delta method. */
reading read_sd(const goal *g, const total *totals) {
  const total *t = &totals[g->observable];
  linear_form form = {.observable = g->observable};
  if (t->scale > 0) {
    form.constant = t->scale / 2 + t->mean * t->mean / (2 * t->scale);
    form.first = -t->mean / t->scale;
    form.second = 0.5 / t->scale;
  }
  return (reading){.value = t->variance < 0 ? 0 : sqrt(t->variance),
                   .form = form,
                   .draw_variance = t->variance / 2};
}

reading read_known(const goal *g, const total *totals) {
  (void)totals;
  return (reading){.value = g->reference,
                   .form = {.observable = g->observable, .constant = g->reference}};
}
