/* masga_sample: the end points of chains at the base level. */
#include "base/limits.h"
#include "base/scope.h"
#include "report/report.h"
#include "run/backends.h"
#include "run/session.h"

#include <stdio.h>
#include <stdlib.h>

static masga_status run_chains(session *s, void *out, masga_error *error) {
  double *points = out;
  masga_problem *p = s->problem;
  const chain_engine *engine = p->chain->kind->engine;
  const base_level *base = &s->main.book.base;
  masga_error unused;
  if (masga_check_command(&p->options, s->command, &unused) != MASGA_OK)
    notify(&p->options, unused.message);
  TRY(choose_base(s, error));
  char line[256];
  snprintf(line, sizeof line,
           "each chain takes %u steps of %g with batches of %u rows; the end points carry the bias "
           "of all three",
           base->steps, base->step_size, base->batch);
  notify(&p->options, line);
  level_facts facts;
  if (engine->describe(p->chain, s->main.wanted, base, (int[AXES]){0}, &facts))
    choose_device(p, s->main.wanted, (double)p->options.samples * facts.cost.work);
  masga_error why;
  for (masga_status status;
       s->stopped == RUNNING &&
       (status = engine->end_points(p->chain, p->device, base, p->options.samples, points, &s->beat,
                                    &why)) != MASGA_OK;)
    if (!leave_gpu(p, &why))
      return FAIL(error, status, "%s", why.message);
  if (s->stopped != RUNNING)
    return FAIL(error, MASGA_ERROR_CANCELLED, "%s before the chains ended",
                s->stopped == CANCELLED ? "interrupted" : "--max-time ran out");
  for (size_t k = 0; k < p->options.samples * p->dim; k++)
    if (!isfinite(points[k]))
      return FAIL(error, MASGA_ERROR_CANCELLED, "a chain did not stay finite; give a smaller --h0");
  return MASGA_OK;
}

masga_status masga_sample(masga_problem *problem, double **points, size_t *rows, size_t *columns,
                          masga_error *error) {
  if (points)
    *points = NULL;
  if (!problem || !points || !rows || !columns)
    return FAIL(error, MASGA_ERROR_USAGE, "no problem or no place for the points was given");
  *rows = problem->options.samples;
  *columns = problem->dim;
  if (is_too_large(32.0 * (double)*rows * (double)*columns))
    return FAIL(error, MASGA_ERROR_USAGE,
                "--samples %zu would need more than half of the memory available", *rows);
  double *out = malloc(*rows * *columns * sizeof *out);
  const masga_status status =
      out ? in_session(problem, "sample", run_chains, out, error) : out_of_memory(error);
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
  if (problem) {
    const masga_file files[] = {
        {NULL, problem->path}, {NULL, problem->predict_path}, {"output", path}};
    TRY(masga_check_files(&problem->options, files, sizeof files / sizeof *files, error));
  }
  TRY(masga_sample(problem, &points, &rows, &columns, error));
  const scope entered = scope_enter();
  text out = {0};
  if (strlen(path) > 4 && !strcmp(path + strlen(path) - 4, ".npy"))
    render_points_npy(points, rows, columns, &out);
  else
    render_points_csv(points, rows, columns, problem->model.diffusion ? NULL : problem->names,
                      &out);
  scope_leave(entered);
  free(points);
  const masga_status status =
      out.failed ? out_of_memory(error) : masga_write_file(path, out.bytes, out.size, error);
  text_free(&out);
  return status;
}
