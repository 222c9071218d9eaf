/* masga_sample: the end points of chains at the base level. */
#include "base/scope.h"
#include "report/report.h"
#include "run/session.h"

#include <cblas.h>
#include <stdio.h>
#include <stdlib.h>

static masga_status run_chains(session *s, void *out, masga_error *error) {
  double *points = out;
  masga_problem *p = s->problem;
  const chain *c = &p->process;
  const size_t n = c->system.dim, count = p->options.samples;
  path_plan path;
  TRY(choose_base(s, error));
  const base_level *base = &s->book.base;
  if (!plan_path(p, base, (int[AXES]){0}, &path))
    return FAIL(error, MASGA_ERROR_USAGE,
                "one chain would take too many rows; give smaller --steps or --s0");
  path.shadow = false;
  char line[256];
  snprintf(line, sizeof line,
           "each chain takes %u steps of %g with batches of %u rows; the end points carry the bias "
           "of all three",
           base->steps, base->step_size, base->batch);
  notify(&p->options, line);
  TRY(pack_records(&p->memory, &p->process, path.precise, error));
  if (s->stopped == RUNNING)
    TRY(p->device->end_points(p->device, &path, 0, count, points, &s->beat, error));
  if (s->stopped != RUNNING)
    return FAIL(error, MASGA_ERROR_CANCELLED, "%s before the chains ended",
                s->stopped == CANCELLED ? "interrupted" : "--max-time ran out");
  for (double *x = points; x < points + count * n; x += n) {
    if (c->map)
      cblas_dtrmv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, (int)n, c->map, (int)n, x,
                  1);
    for (size_t j = 0; j < n; j++)
      if (!isfinite(x[j] += c->centre[j]))
        return FAIL(error, MASGA_ERROR_CANCELLED,
                    "a chain did not stay finite; give a smaller --h0");
  }
  return MASGA_OK;
}

masga_status masga_sample(masga_problem *problem, double **points, size_t *rows, size_t *columns,
                          masga_error *error) {
  if (points)
    *points = NULL;
  if (!problem || !points || !rows || !columns)
    return FAIL(error, MASGA_ERROR_USAGE, "no problem or no place for the points was given");
  *rows = problem->options.samples, *columns = problem->process.system.dim;
  if (32.0 * (double)*rows * (double)*columns > memory_allowance())
    return FAIL(error, MASGA_ERROR_USAGE,
                "--samples %zu would need more than half of this machine's memory", *rows);
  double *out = malloc(*rows * *columns * sizeof *out);
  const masga_status status =
      out ? in_session(problem, run_chains, out, error) : out_of_memory(error);
  if (status == MASGA_OK)
    *points = out;
  else
    free(out);
  return status;
}

masga_status masga_sample_to_file(masga_problem *problem, const char *path, masga_error *error) {
  double *points;
  size_t rows, columns;
  TRY(masga_check_output(path, error));
  TRY(masga_sample(problem, &points, &rows, &columns, error));
  const scope entered = scope_enter();
  text out = {0};
  if (strlen(path) > 4 && !strcmp(path + strlen(path) - 4, ".npy"))
    render_points_npy(points, rows, columns, &out);
  else
    render_points_csv(points, rows, columns, problem->process.system.custom ? NULL : problem->names,
                      &out);
  scope_leave(entered);
  free(points);
  const masga_status status =
      out.failed ? out_of_memory(error) : masga_write_file(path, out.bytes, out.size, error);
  text_free(&out);
  return status;
}
