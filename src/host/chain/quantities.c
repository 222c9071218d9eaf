#include "chain/quantities.h"

#include "chain/results.h"

#include <cblas.h>

/* The shadow helps only where its expectation is known and its tails are light. */
static bool can_shadow(const quantities *q, const observable *f) {
  const double sd = q->observer.sd[f->feature];
  if (f->kind == OBSERVE_EXP)
    return sd < 0.5;
  if (f->kind == OBSERVE_RESPONSE)
    return sd < q->family->widest_shadow;
  return f->kind != OBSERVE_NORM && f->kind != OBSERVE_LOGNORM;
}

/* `shift` is zeroed scratch. */
static void finish_observables(bool fitted, double *shift, quantities *q) {
  observable *list = q->list;
  const observable_set *o = &q->observer;
  for (size_t k = 0; k < first_indicator(o); k++) {
    const double value = observe(o, &list[k], shift, 1);
    list[k].reference = isfinite(value) ? value : 0;
    list[k].shadowed = fitted && can_shadow(q, &list[k]);
  }
  for (size_t k = 0; k < o->features; k++)
    shift[k] = copysign(q->observer.sd[k], o->origin[k]);
  for (size_t k = 0; k < o->count; k++)
    q->rough_sd[k] = k < first_indicator(o) ? fabs(observe(o, &list[k], shift, 1)) : 0.5;
}

masga_status build_quantities(pool *memory, const model *m, const feature_sizes *sizes,
                              const char *const *names, const new_rows *predict,
                              const int_list *asked, bool first_edition, quantities *out,
                              masga_error *error) {
  const uint32_t n = sizes->parameters, features = n + (uint32_t)predict->used.count;
  double *shift = POOL_NEW(memory, double, features);
  *out = (quantities){.observer = {.dim = n,
                                   .features = features,
                                   .coefficients = n - leading_count(m),
                                   .origin = sizes->origin,
                                   .sd = sizes->sd},
                      .family = m->kind.family,
                      .parameters = n,
                      .of_first_edition = first_edition,
                      .norm2_variance = {sizes->norm2_variance[0], sizes->norm2_variance[1]}};
  out->list = list_results(memory, names, predict, asked, out);
  out->rough_sd = POOL_NEW(memory, double, out->observer.count);
  if (memory->failed)
    return out_of_memory(error);
  if (m->kind.family)
    out->observer.family = m->kind.family->kind;
  if (!m->diffusion) /* whose outputs are used as they come */
    finish_observables(sizes->fitted, shift, out);
  return MASGA_OK;
}

void shadow_expectation(const quantities *q, const window *windows, uint32_t number, double share,
                        double expectation[2]) {
  const observable_set *o = &q->observer;
  observable f = o->observables[number];
  const double sd = sqrt(share) * q->observer.sd[f.feature];
  expectation[0] = expectation[1] = 0;
  if (!f.shadowed)
    return;
  if (q->expectations && share == 1 && number < first_indicator(o)) {
    memcpy(expectation, q->expectations[number], sizeof *q->expectations);
    return;
  }
  if (f.kind == OBSERVE_CUT) {
    const cut_shape *shape = &o->cut_shapes[number - first_indicator(o)];
    expectation[0] = normal_below(shape->normal_point) - 0.5;
    expectation[1] =
        exp(-shape->normal_point * shape->normal_point / 2) / sqrt(2 * PI) / shape->unit;
    return;
  }
  if (f.kind == OBSERVE_WINDOW) {
    const uint32_t point = number - first_indicator(o);
    expectation[0] = shadow_below(&windows[point / WINDOW_POINTS],
                                  (int)(point % WINDOW_POINTS) - WINDOW_MIDDLE) -
                     0.5;
    return;
  }
  if (f.kind == OBSERVE_NORM2) {
    expectation[0] = share * cblas_ddot((int)o->coefficients, q->observer.sd, 1, q->observer.sd, 1);
    expectation[1] = share * (q->norm2_variance[0] + share * q->norm2_variance[1]) +
                     expectation[0] * expectation[0];
    return;
  }
  if (f.kind == OBSERVE_FEATURE || (f.kind == OBSERVE_RESPONSE && q->family->quadratic)) {
    expectation[1] = sd * sd;
    return;
  }
  /* The trapezoid rule converges geometrically for analytic functions: this gap gives 1e-14. */
  observable_set one = *o;
  one.origin += f.feature;
  f.feature = 0;
  const double gap = 0.5 / fmax(1, sd);
  const int side = (int)fmin((9 + 2 * fmin(sd, 20)) / gap, 1e6);
  for (int k = -side; k <= side; k++) {
    const double shift = sd * gap * k, value = observe(&one, &f, &shift, 1);
    const double weight = gap * exp(-gap * k * gap * k / 2) / sqrt(2 * PI);
    expectation[0] += weight * value;
    expectation[1] += weight * value * value;
  }
}

masga_status tabulate_expectations(pool *memory, quantities *q, masga_error *error) {
  double(*table)[2] = pool_allocate(memory, first_indicator(&q->observer), sizeof *table, false);
  for (uint32_t k = 0; table && k < first_indicator(&q->observer); k++)
    shadow_expectation(q, NULL, k, 1, table[k]);
  q->expectations = table;
  return table ? MASGA_OK : out_of_memory(error);
}

void add_shadow_expectation(const quantities *q, const window *windows, double share,
                            moments *blocks, size_t count) {
  for (uint32_t k = 0; k < q->observer.count; k++) {
    double expectation[2];
    shadow_expectation(q, windows, k, share, expectation);
    for (size_t block = 0; block < count; block++) {
      moments *m = &blocks[block * q->observer.count + k];
      if (m->count > 0) {
        m->first.mean += expectation[0];
        m->second.mean += expectation[1];
      }
    }
  }
}
