/* No card has run these kernels, so a run holds each one that it will use to the CPU's, on two
 * steps of its own chain. */
#include "chain/agreement.h"
#include "paper/langevin.h"

/* On the scale of the end points and of the moments; and for so many times the fit's bound on
 * float32's rounding. The step is shortened, so that an unstable chain cannot magnify either. */
static const double LEAST_TOLERANCE = 1e-3, ROUNDINGS = 10, STEP_SHARE = 1.0 / 32;
enum { SAMPLES = 2 };

static masga_status compare_path(pool *scratch, const chain *c, const quantities *wanted,
                                 backend *const both[2], const path_plan *path, double *worst,
                                 masga_error *error) {
  const size_t numbers = (size_t)SAMPLES * end_count(path) * c->dim, count = wanted->observer.count;
  double *ends[2] = {POOL_NEW(scratch, double, numbers), POOL_NEW(scratch, double, numbers)};
  moments *blocks[2] = {POOL_NEW(scratch, moments, count), POOL_NEW(scratch, moments, count)};
  if (scratch->failed)
    return out_of_memory(error);
  for (int k = 0; k < 2; k++) {
    TRY(both[k]->end_points(both[k], path, 0, SAMPLES, ends[k], &(pulse){0}, error));
    TRY(both[k]->sample(both[k], &(path_request){*path, 0, SAMPLES, blocks[k]}, 1, &(pulse){0},
                        error));
  }
  if (!isnan(
          compare_moments(blocks[1], blocks[1], count))) /* or the driver will find it unstable */
    *worst = worse(*worst, worse(relative_difference(ends[0], ends[1], numbers, 1, 0),
                                 compare_moments(blocks[0], blocks[1], count)));
  return MASGA_OK;
}

/* There is a kernel for each of the four shapes of a sample, in each precision. */
masga_status check_paths(chain *common, const quantities *wanted, backend *device, backend *cpu,
                         bool half, double *excess, masga_error *error) {
  (void)half;
  const langevin *c = (const langevin *)common;
  const double asked = common->given.method->h0;
  const base_level base = {STEP_SHARE * (asked ? asked : c->step_size), 2, 1, 0, 0, false};
  pool scratch = {0};
  double worst = 0;
  masga_status status = MASGA_OK;
  for (int k = 0; k < 8 && status == MASGA_OK; k++) {
    path_plan path;
    const bool precise = k / 4;
    if (!plan_path(c, &base, (int[AXES]){k % 2, k / 2 % 2}, &path) ||
        (precise ? !c->system.records_double : !c->system.records_single))
      continue;
    path.precise = precise;
    status =
        compare_path(&scratch, common, wanted, (backend *[]){device, cpu}, &path, &worst, error);
  }
  pool_free(&scratch);
  *excess = worst / (LEAST_TOLERANCE + ROUNDINGS * common->rounding);
  return status;
}
