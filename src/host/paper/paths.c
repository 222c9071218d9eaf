/* Sampling a Langevin chain. */
#include "paper/langevin.h"

#include <cblas.h>

static masga_status first_base(const chain *common, base_level *out, masga_error *error) {
  const langevin *c = (const langevin *)common;
  const method_settings *method = common->given.method;
  const double h = method->h0 ? method->h0 : c->step_size;
  const double steps = method->steps ? (double)method->steps : ceil(c->horizon / h * (1 - 1e-9));
  if (!(steps <= MAX_STEPS))
    return FAIL(error, MASGA_ERROR_USAGE,
                "reaching the posterior would take %.2g steps of %.2g, and the limit is %u. Give a "
                "larger --h0, fix the time with --steps, or use --chain fitted",
                steps, h, MAX_STEPS);
  uint32_t batch = common->gaussian_posterior ? 1 : 16;
  if (method->s0)
    batch = (uint32_t)method->s0;
  if (method->estimator == METHOD_ULA)
    batch = common->rows;
  *out = (base_level){.step_size = h, .batch = batch, .steps = (uint32_t)steps};
  return MASGA_OK;
}

static masga_status load(chain *c, const quantities *wanted, backend *device, masga_error *error) {
  TRY(pack_records((langevin *)c, paths_in_float64(c), error));
  return device->load(device, &((langevin *)c)->system, &wanted->observer, error);
}

static masga_status sample(chain *common, const quantities *wanted, backend *device,
                           const base_level *base, const sample_request *requests, size_t count,
                           pulse *beat, masga_error *error) {
  langevin *c = (langevin *)common;
  pool scratch = {0};
  path_request *planned = POOL_NEW(&scratch, path_request, count);
  masga_status status = planned ? MASGA_OK : out_of_memory(error);
  for (size_t i = 0; i < count && status == MASGA_OK; i++) {
    planned[i] = (path_request){
        .first = requests[i].first, .count = requests[i].count, .out = requests[i].out};
    plan_path(c, base, requests[i].index, &planned[i].path);
    status = pack_records(c, planned[i].path.precise, error);
  }
  if (status == MASGA_OK)
    status = device->sample(device, planned, count, beat, error);
  /* The shadow starts at the centre, so it has only this share of the fitted Gaussian's variance.
   */
  const double share =
      -common->given.method->temperature * expm1(-2 * base->step_size * base->steps);
  for (size_t i = 0; i < count && status == MASGA_OK; i++)
    if (planned[i].path.shadow)
      add_shadow_expectation(wanted, NULL, share, planned[i].out, request_blocks(&planned[i]));
  pool_free(&scratch);
  return status;
}

static masga_status end_points(chain *common, backend *device, const base_level *base, size_t count,
                               double *points, pulse *beat, masga_error *error) {
  langevin *c = (langevin *)common;
  const int n = (int)common->dim;
  path_plan path;
  if (!plan_path(c, base, (int[AXES]){0}, &path))
    return FAIL(error, MASGA_ERROR_USAGE,
                "one chain would take too many rows; give smaller --steps or --s0");
  path.shadow = false;
  TRY(pack_records(c, path.precise, error));
  TRY(device->end_points(device, &path, 0, count, points, beat, error));
  for (double *x = points; !beat->stop && x < points + count * common->dim; x += n) {
    if (c->map)
      cblas_dtrmv(CblasRowMajor, CblasUpper, CblasNoTrans, CblasNonUnit, n, c->map, n, x, 1);
    for (int j = 0; j < n; j++)
      x[j] += common->centre[j];
  }
  return MASGA_OK;
}

const chain_engine LANGEVIN_ENGINE = {.size = sizeof(langevin),
                                      .study = &INDEPENDENT_STUDY,
                                      .rate = 4e9,
                                      .first_base = first_base,
                                      .describe = describe_path,
                                      .rounding_bias = path_rounding_bias,
                                      .load = load,
                                      .check = check_paths,
                                      .sample = sample,
                                      .end_points = end_points};
