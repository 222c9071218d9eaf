/* One pass over some rows of a table, each of which has a line that stands in for its g. */
#pragma once

#include "backend.h"
#include "fit/row_group.h"

/* By row: g(z) is about intercept + slope * z. They only shape the chain, so float32 will do. */
typedef struct {
  float *intercept, *slope;
  float *sd; /* of z, at the row's latest sweep that had a covariance */
} row_lines;

/* Rows of a table: all if `rows` is NULL. Each counts `copies` times. */
typedef struct {
  const uint32_t *rows;
  size_t count;
  double copies;
} row_choice;

/* One row at random from each run of `thinning`, so that no period in the table can matter. */
row_choice thin_rows(const row_table *t, size_t thinning, uint32_t *list);

typedef enum {
  KEEP_LINES,
  TAKE_TANGENTS,
  REFIT_LINES /* moves each line `share` of the way to its best fit under the Gaussian */
} line_update;

typedef struct {
  const row_table *table;
  row_lines lines;
  row_choice chosen;
  line_update update;
  double share;
  const double *centre;
  const double *covariance; /* or NULL, unless the lines are refitted */
  int threads;
  bool by_root; /* `covariance` is a root A of it, which is slower but loses half as many digits */
} sweep;

/* The rows' loss, and the gradient at the centre and the Hessian of their lines. The loss is there
 * only for tangents. */
typedef struct {
  double loss;
  double *gradient, *gram;
} quadratic;

/* Sums in an order that the rows alone fix. */
masga_status run_sweep(const sweep *s, quadratic *out, masga_error *error);

/* A group of rows as the vector code takes them, with their lines at the centre. */
typedef struct {
  row_group group;
  row_batch batch;
  double factor[ROW_GROUP];
  double z[ROW_GROUP], sd[ROW_GROUP], outcome[ROW_GROUP], linear[ROW_GROUP], weight[ROW_GROUP];
  double value[ROW_GROUP], slope[ROW_GROUP];
} loaded_rows;

/* Calls `visit` on each group of the chosen rows, from several threads. `stretch` numbers runs of
 * consecutive groups, each of which one thread takes in order; there are at most `stretches`. */
typedef void group_visitor(void *context, size_t stretch, size_t first, loaded_rows *rows);
masga_status visit_rows(const sweep *s, size_t stretches, group_visitor *visit, void *context,
                        masga_error *error);
