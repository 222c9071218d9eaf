#include "fit/sweep.h"

#include <cblas.h>

row_choice thin_rows(const row_table *t, size_t thinning, uint32_t *list) {
  for (uint32_t k = 0; k < t->count / thinning; k++)
    list[k] = (uint32_t)(k * thinning + mix_bits(k) % thinning);
  return (row_choice){list, t->count / thinning, (double)thinning};
}

static void load_group(const sweep *s, size_t first, loaded_rows *r) {
  const row_table *t = s->table;
  const size_t count = r->group.count = smaller(ROW_GROUP, s->chosen.count - first);
  for (size_t i = 0; i < count; i++)
    r->group.rows[i] = s->chosen.rows ? s->chosen.rows[first + i] : (uint32_t)(first + i);
  gather_group(&r->group);
  group_predictors(&r->group, s->centre, r->z);
  if (s->covariance && !s->by_root)
    group_variances(&r->group, s->covariance, r->sd);
  const double *whitened =
      s->covariance && s->by_root ? group_times(&r->group, s->covariance) : NULL;
  for (size_t i = 0; whitened && i < count; i++, whitened += t->width)
    r->sd[i] = cblas_ddot((int)t->width, whitened, 1, whitened, 1);
  for (size_t i = 0; i < count; i++) {
    const uint32_t row = r->group.rows[i];
    const row_form form = form_of_row(t->model, t->source[row]);
    if (s->covariance)
      s->lines.sd[row] = (float)(fabs(form.factor) * sqrt(r->sd[i] > 0 ? r->sd[i] : 0));
    r->factor[i] = form.factor;
    r->z[i] = form.factor * r->z[i] + form.shift;
    r->sd[i] = s->lines.sd ? s->lines.sd[row] : 0;
    r->outcome[i] = t->model->data.y[t->source[row]];
    r->linear[i] = form.count;
    r->weight[i] = t->weight[row];
    r->slope[i] = s->lines.slope[row];
    r->value[i] = s->lines.intercept[row] + r->slope[i] * r->z[i];
  }
  for (size_t i = count; i < round_up(count, ROW_PADDING); i++)
    r->z[i] = r->sd[i] = r->outcome[i] = r->linear[i] = r->weight[i] = r->value[i] = r->slope[i] =
        0;
  r->batch = (row_batch){t->model->kind.family->kind,
                         count,
                         r->z,
                         r->sd,
                         r->outcome,
                         r->linear,
                         r->weight,
                         r->value,
                         r->slope,
                         t->model->dispersion};
}

/* Fewer rows than this are not worth sums of their own, and fewer numbers not worth threads. */
enum { LEAST_STRETCH = 8 * ROW_GROUP, THREADED_NUMBERS = 1 << 19 };

static size_t stretch_size(const sweep *s, size_t stretches) {
  return larger(round_up(divide_up(s->chosen.count, stretches), ROW_GROUP), LEAST_STRETCH);
}

/* The sweep's centre and covariance are in the table's order here. Returns false if memory ran out.
 */
static bool visit_ordered(const sweep *s, size_t stretches, group_visitor *visit, void *context) {
  const size_t size = stretch_size(s, stretches), count = s->chosen.count;
  bool failed = false;
#pragma omp parallel for schedule(dynamic)                                                         \
    num_threads(s->threads) if (count * s->table->width > THREADED_NUMBERS) reduction(||           \
                                                                                      : failed)
  for (size_t start = 0; start < count; start += size) {
    pool scratch = {0};
    loaded_rows rows;
    rows.group.table = s->table;
    rows.group.dense = POOL_RAW(&scratch, double, s->table->width * 2 * ROW_GROUP);
    failed = failed || scratch.failed;
    for (size_t first = start; !failed && first < smaller(start + size, count);
         first += ROW_GROUP) {
      load_group(s, first, &rows);
      visit(context, start / size, first, &rows);
    }
    pool_free(&scratch);
  }
  return !failed;
}

masga_status visit_rows(const sweep *s, size_t stretches, group_visitor *visit, void *context,
                        masga_error *error) {
  pool scratch = {0};
  sweep ordered = *s;
  ordered.centre = in_table_order(&scratch, s->table, s->centre, 1, false);
  if (s->covariance)
    ordered.covariance =
        in_table_order(&scratch, s->table, s->covariance, s->table->width, !s->by_root);
  const bool visited = !scratch.failed && visit_ordered(&ordered, stretches, visit, context);
  pool_free(&scratch);
  return visited ? MASGA_OK : out_of_memory(error);
}

/* Each stretch has its own sums: the Gram matrix, then the gradient, then the loss. */
typedef struct {
  const sweep *s;
  const row_functions *functions;
  double *sums;
  size_t size;
} summing;

static void store_lines(const sweep *s, loaded_rows *r) {
  const double share = s->update == REFIT_LINES ? s->share : 1;
  for (size_t i = 0; i < r->group.count; i++) {
    float *intercept = &s->lines.intercept[r->group.rows[i]],
          *slope = &s->lines.slope[r->group.rows[i]];
    const double old_value = *intercept + *slope * r->z[i];
    if (share < 1) {
      r->value[i] = old_value + share * (r->value[i] - old_value);
      r->slope[i] = *slope + share * (r->slope[i] - *slope);
    }
    /* A line that overflows is left as it was: any line gives the right limit. */
    if (fabs(r->value[i]) + r->slope[i] * (1 + fabs(r->z[i])) < 1e30) {
      *slope = r->slope[i] < 1e-30 ? 0 : (float)r->slope[i];
      *intercept = (float)(r->value[i] - *slope * r->z[i]);
    } else {
      r->value[i] = old_value;
      r->slope[i] = *slope;
    }
  }
}

static void sum_group(void *context, size_t stretch, size_t first, loaded_rows *r) {
  (void)first;
  const summing *work = context;
  const sweep *s = work->s;
  const size_t n = s->table->width;
  double *gram = work->sums + stretch * work->size, *gradient = gram + n * n;
  if (s->update == TAKE_TANGENTS)
    gradient[n] += work->functions->tangents(&r->batch);
  if (s->update == REFIT_LINES)
    work->functions->refit(&r->batch);
  if (s->update != KEEP_LINES)
    store_lines(s, r);
  double pull[ROW_GROUP], stiffness[ROW_GROUP];
  for (size_t i = 0; i < r->group.count; i++) {
    pull[i] = r->weight[i] * r->factor[i] * (r->value[i] - r->linear[i]);
    stiffness[i] =
        r->slope[i] < 1e-30 ? 0 : r->weight[i] * r->factor[i] * r->factor[i] * r->slope[i];
  }
  group_sums(&r->group, pull, stiffness, gradient, gram);
}

masga_status run_sweep(const sweep *s, quadratic *out, masga_error *error) {
  const size_t n = s->table->width, size = round_up(n * n + n + 1, 8);
  const size_t most = smaller(32, larger((1U << 20) / size, 4));
  const size_t stretches = larger(divide_up(s->chosen.count, stretch_size(s, most)), 1);
  pool scratch = {0};
  summing work = {s, best_row_functions(), POOL_NEW(&scratch, double, stretches *size), size};
  const masga_status status =
      work.sums ? visit_rows(s, most, sum_group, &work, error) : out_of_memory(error);
  if (status == MASGA_OK) {
    for (size_t k = 1; k < stretches; k++)
      cblas_daxpy((int)size, 1, work.sums + k * size, 1, work.sums, 1);
    for (size_t j = 0; j < n; j++) {
      const uint16_t *order = s->table->order;
      out->gradient[order[j]] = s->chosen.copies * work.sums[n * n + j];
      for (size_t k = 0; k <= j; k++)
        out->gram[order[j] * n + order[k]] = out->gram[order[k] * n + order[j]] =
            s->chosen.copies * work.sums[j * n + k];
    }
    out->loss = s->chosen.copies * work.sums[n * n + n];
  }
  pool_free(&scratch);
  return status;
}
