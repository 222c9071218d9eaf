/* Making a Langevin chain, and storing it. */
#include "paper/langevin.h"

#include "chain/affine.h"
#include "chain/tails.h"
#include "paper/ridge.h"

#include <cblas.h>

masga_status allocate_langevin(langevin *c, row_kind rows, size_t dim, masga_error *error) {
  const model *m = c->common.given.model;
  double **vectors[] = {&c->common.centre, &c->common.sd, &c->constant, &c->diagonal,
                        &c->direction,     &c->start[0],  &c->start[1], &c->start[2]};
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
    *vectors[k] = POOL_NEW(&c->common.memory, double, dim);
  c->common.dim = (uint32_t)dim;
  c->common.rows = (uint32_t)m->data.rows;
  c->diffusion = 1 / sqrt((double)m->data.rows);
  c->system = (chain_system){
      .rows = rows,
      .dim = (uint32_t)dim,
      .width = (uint32_t)m->data.width,
      .source = {.rows = c->common.rows,
                 .without_replacement = c->common.given.method->sampling == SAMPLING_WITHOUT},
      .exact_weight = paper_weight(c),
      .constant = c->constant,
      .diagonal = c->diagonal};
  if (m->kind.family)
    c->system.family = m->kind.family->kind;
  c->system.stride = record_stride(c->system.width, system_reads_outcome(&c->system));
  return c->common.memory.failed ? out_of_memory(error) : MASGA_OK;
}

void transfer_langevin(chain *common, archive *a) {
  langevin *c = (langevin *)common;
  const size_t n = common->dim, rows = common->rows;
  prior_term *tie = &c->system.term;
  const struct {
    const char *name;
    double *items;
    size_t count;
  } arrays[] = {{"fit.centre", common->centre, n},
                {"fit.map", c->map, n * n},
                {"fit.sd", common->sd, n},
                {"fit.gram", common->gram, n * n},
                {"fit.rounding", &common->rounding, 1},
                {"fit.constant", c->constant, n},
                {"fit.diagonal", c->diagonal, n},
                {"fit.direction", c->direction, n},
                {"fit.term.predictor", &tie->predictor, 1},
                {"fit.term.weight", &tie->logistic_weight, 1},
                {"fit.term.slope", &tie->slope, 1},
                {"fit.start.0", c->start[0], n},
                {"fit.start.1", c->start[1], n},
                {"fit.start.2", c->start[2], n},
                {"fit.step_size", &c->step_size, 1},
                {"fit.horizon", &c->horizon, 1},
                {"fit.rows.predictor", c->predictor, rows},
                {"fit.rows.value", c->value, rows},
                {"fit.rows.slope", c->slope, rows},
                {"fit.rows.importance", c->importance, rows}};
  for (size_t k = 0; k < sizeof arrays / sizeof *arrays; k++)
    if (arrays[k].items)
      archive_doubles(a, arrays[k].name, arrays[k].items, arrays[k].count);
  archive_flag(a, "fit.several_modes", &common->several_modes);
  if (c->system.rows == ROWS_MIXTURE)
    archive_flag(a, "fit.unweighable", &common->unweighable);
}

/* Nothing is known of a caller's outputs. */
static feature_sizes size_outputs(pool *memory, const masga_diffusion *diffusion) {
  return (feature_sizes){.parameters = (uint32_t)diffusion->outputs,
                         .origin = POOL_NEW(memory, double, diffusion->outputs),
                         .sd = POOL_NEW(memory, double, diffusion->outputs)};
}

masga_status assemble_langevin(chain *common, pulse *beat, masga_error *error) {
  langevin *c = (langevin *)common;
  const chain_inputs *given = &common->given;
  const method_settings *method = given->method;
  prior_term *tie = &c->system.term;
  tie->direction = tie->logistic_weight != 0 || tie->slope != 0 ? c->direction : NULL;
  const double time = (double)method->steps * method->h0;
  const affine_map space = {common->dim, common->centre, c->map, common->sd,
                            time > 0 ? c->diffusion * sqrt(time) : INFINITY};
  const int_list *asked = &given->results->quantities;
  feature_sizes sizes;
  const double *map = NULL;
  if (given->model->diffusion)
    sizes = size_outputs(&common->memory, given->model->diffusion);
  else
    map = map_features(&common->memory, &space, given->model, given->predict,
                       is_in_list(asked, QUANTITY_NORM2), &sizes);
  TRY(build_quantities(&common->memory, given->model, &sizes, given->names, given->predict, asked,
                       false, &common->wanted, error));
  common->wanted.observer.map = map;
  if (common->kind->whitened)
    return judge_tails_by_ridge(c, beat, error);
  judge_tails(NULL, NULL, &common->wanted);
  return MASGA_OK;
}

void set_starts(langevin *c, const double *start, const double *mode, const double *other) {
  const double *points[3] = {start, other ? other : start, other ? mode : start};
  const int n = (int)c->common.dim;
  for (int k = 0; k < 3; k++) {
    for (int j = 0; points[k] && j < n; j++)
      c->start[k][j] = points[k][j] - c->common.centre[j];
    if (c->map)
      cblas_dtrsv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, c->map, n, c->start[k],
                  1);
  }
  c->common.several_modes = other;
}

void set_prior(langevin *c, const prior_density *p, double weight) {
  const double *map = c->map;
  const int n = (int)p->dim;
  if (p->mixture) {
    const double z = cblas_ddot(n, p->direction, 1, c->common.centre, 1) - n / 2.0;
    c->system.term = (prior_term){.predictor = z, .logistic_weight = -weight};
    cblas_daxpy(n, sigmoid(z), p->direction, 1, c->constant, 1);
  } else if (p->direction && !map) {
    c->system.term = (prior_term){.slope = weight * p->tie_precision};
  }
  for (int j = 0; j < n; j++) {
    c->constant[j] *= weight;
    c->diagonal[j] = map ? 1 : weight * p->precision[j];
    c->direction[j] = p->direction ? p->direction[j] : 0;
  }
  if (map) {
    cblas_dtrmv(CblasRowMajor, CblasUpper, CblasTrans, CblasNonUnit, n, map, n, c->constant, 1);
    cblas_dtrmv(CblasRowMajor, CblasUpper, CblasTrans, CblasNonUnit, n, map, n, c->direction, 1);
  }
}
