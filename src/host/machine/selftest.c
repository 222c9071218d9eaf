/* masga_selftest: every kernel variant of a back end against the reference. */
#include "base/scope.h"
#include "machine/compare.h"
#include "run/backends.h"

#include <stdio.h>
#include <sys/utsname.h>

/* A trial with the first of these has rows for cuBLAS and for several slices. One with the second
 * is mostly zeros. */
enum { SLICED_ROWS = 330, SPARSE_ROWS = 200 };

/* Between them: every model, chain and prior, both ways of sampling, and each way in which the
 * kernels spread a sample over lanes and blocks. */
static const trial TRIALS[] = {
    {40, 2, "model=mixture"},
    {40, 3, "model=mixture chain=folded prior=mixture quantity=sd,norm"},
    {40, 1, "model=ou sampling=without"},
    {40, 4, "model=poisson quantity=mean,exp,norm2"},
    {300, 11, "model=probit chain=cv prior=mixture"},
    {40, 24, "model=linear chain=plain noise-sd=2 quantity=norm,lognorm"},
    {300, 53, "model=logistic"},
    {40, 64, "model=logistic chain=plain sampling=without"},
    {40, 200, "model=probit prior=normal:0,0.1"},
    {24, 300, "model=logistic prior=mixture chain=plain start=zero steps=2"},
    {300, 1, "chain=warped model=poisson quantity=mean,exp,norm"},
    {300, 54, "chain=warped model=logistic"},
    {90, 11, "chain=warped model=probit prior=mixture"},
    {40, 20, "chain=warped model=linear noise-sd=2 quantity=sd,norm2"},
    {40, 70, "chain=warped model=logistic quantity=mean"},
    {SLICED_ROWS, 130, "chain=warped model=probit prior-for=x1=student:7,0,1 quantity=mean"},
    {SPARSE_ROWS, 130, "chain=warped model=logistic quantity=mean"},
    {40, 3, "chain=warped model=gaussian prior-for=x1=student:7,0,1 quantity=sd,positive"},
    {40, 5, "chain=warped model=negbin"},
    {40, 32, "chain=warped model=negbin prior-for=shape=student:7,0,5 quantity=mean"},
};

/* The four shapes of a sample, a horizon difference, and then the closing level. */
static const int INDICES[][AXES] = {{0, 0, 0}, {1, 0, 0}, {0, 1, 0},
                                    {1, 1, 0}, {0, 0, 1}, {0, 1, 0}};
enum { INDEX_COUNT = sizeof INDICES / sizeof *INDICES };

static masga_status worst_path(masga_problem *p, bool precise, double *worst, masga_error *error) {
  const uint32_t rows = langevin_of(p)->system.source.rows;
  *worst = 0;
  for (size_t k = 0; k < INDEX_COUNT; k++) {
    const bool closing = k + 1 == INDEX_COUNT;
    /* A batch large enough to be shared among lanes, where the data allow one. */
    const uint32_t batch = closing ? rows / 2 + 1 : k <= 1 && rows > 256 ? 130 : 3;
    const base_level base = {langevin_of(p)->step_size / 64, batch, closing ? 1 : 2, 0, 0, false};
    path_plan path;
    plan_path(langevin_of(p), &base,
              (int[AXES]){INDICES[k][BATCH] + closing, INDICES[k][STEP], INDICES[k][HORIZON]},
              &path);
    path.precise = precise;
    path.block = 16;
    double gap;
    TRY(compare_with_reference(p, &path, 3ULL << 32, p->dim > 64 || batch > 3 ? 3 : 19, &gap,
                               error));
    *worst = worse(*worst, gap);
  }
  return MASGA_OK;
}

static masga_status worsen_tiles(masga_problem *p, const tile_trial *t, double *worst,
                                 masga_error *error) {
  double gap = NAN;
  TRY(compare_tiles(p, t, &gap, error));
  *worst = worse(*worst, gap);
  return MASGA_OK;
}

/* All the shapes go in one call, so they share launches. The second call has the closing level,
 * with its chains spread; and the third a correction. */
static masga_status worst_tile(masga_problem *p, tile_precision precision, double worst[PRECISIONS],
                               masga_error *error) {
  const uint32_t rows = p->chain->rows;
  const bool has_batch = rows > 16, wide = p->dim > 128;
  tile_trial t = {.base = {.step_size = 0.25, .batch = 8, .steps = 1, .span = 2},
                  .indices = INDICES,
                  .index_count = has_batch && !wide ? INDEX_COUNT - 1 : 1,
                  .first = 3ULL << 27,
                  .tiles = 1,
                  .precision = precision,
                  .blocks = USUAL_BLOCKS};
  TRY(worsen_tiles(p, &t, &worst[precision], error));
  t.base = (base_level){.step_size = 0.25, .batch = rows / 2 + 1, .steps = 1, .span = 1};
  t.indices = INDICES + has_batch;
  t.index_count = 1;
  t.blocks = SPREAD_BLOCKS;
  TRY(worsen_tiles(p, &t, &worst[precision], error));
  t.indices = INDICES;
  t.correction = true;
  return precision == IN_DOUBLE ? worsen_tiles(p, &t, &worst[IN_SINGLE], error) : MASGA_OK;
}

static masga_status compare_trial(masga_problem *p, double worst[PRECISIONS], double *products,
                                  masga_error *error) {
  const bool tiled = p->chain->kind->engine->tile;
  bool half = false;
  if (tiled && p->dim % 2)
    TRY(polish_at_random(p, error));
  if (tiled)
    TRY(takes_half(p, &half, error));
  for (tile_precision precision = half ? IN_HALF : IN_SINGLE; precision < PRECISIONS; precision++)
    TRY(tiled ? worst_tile(p, precision, worst, error)
              : worst_path(p, precision == IN_DOUBLE, &worst[precision], error));
  /* The reference is given the back end's own fit, so an error there would not show above. */
  return p->model.kind.family ? compare_products(p, products, error) : MASGA_OK;
}

static void run_trial(const trial *t, const char *device, const masga_options *options,
                      bool *passed, text *out) {
  masga_error error;
  masga_problem *p = NULL;
  char settings[256];
  snprintf(settings, sizeof settings, "%s backend=%s", t->settings, device);
  masga_status status =
      make_edited_trial(&(trial){t->rows, t->dim, settings}, options,
                        t->rows == SPARSE_ROWS ? make_mostly_zero : NULL, &p, &error);
  double worst[PRECISIONS] = {0}, products = 0;
  if (status == MASGA_OK)
    status = compare_trial(p, worst, &products, &error);
  bool agreed = products <= agreement_tolerance(IN_DOUBLE);
  for (tile_precision precision = 0; precision < PRECISIONS; precision++)
    agreed &= worst[precision] <= agreement_tolerance(precision);
  if (status == MASGA_OK)
    text_printf(out, "%-6s %4u %10.1e %10.1e %10.1e %10.1e  %s%s\n", agreed ? "ok" : "WRONG",
                p->chain->dim, worst[IN_HALF], worst[IN_SINGLE], worst[IN_DOUBLE], products,
                t->settings, t->rows == SPARSE_ROWS ? ", sparse" : "");
  else
    text_printf(out, "FAILED %s: %s\n", t->settings, error.message);
  *passed &= agreed && status == MASGA_OK;
  masga_problem_free(p);
}

masga_status masga_selftest(const masga_options *options, int *passed, char **out,
                            masga_error *error) {
  if (!passed || !out)
    return FAIL(error, MASGA_ERROR_USAGE, "no place for the outcome was given");
  *out = NULL;
  *passed = 0;
  const masga_options defaults = default_options();
  options = options ? options : &defaults;
  backend *device;
  TRY(open_backend(options, &device, error));
  const scope entered = scope_enter_with_blas();
  struct utsname machine = {0};
  uname(&machine);
  text report = {0};
  text_printf(&report, "masga %s selftest\nsystem:   %s %s %s, compiler %s\nback end: %s (%s)\n\n",
              masga_version(), machine.sysname, machine.release, machine.machine, __VERSION__,
              device->name, device->description);
  /* The trials must run on that one, and not wait for enough work. */
  const char *name = device->name;
  device->close(device);
  text_printf(&report,
              "Greatest relative difference from the reference, over %d shapes of sample; 0 if "
              "unused:\n%-6s "
              "%4s %10s %10s %10s %10s  problem\n",
              INDEX_COUNT, "", "d", "half", "single", "double", "fit");
  bool all = true, stopped = false;
  for (size_t k = 0; k < sizeof TRIALS / sizeof *TRIALS && !(stopped = caller_cancelled(options));
       k++)
    run_trial(&TRIALS[k], name, options, &all, &report);
  *passed = all && !stopped;
  text_printf(&report, "\nselftest %s on the %s back end\n",
              stopped ? "interrupted"
              : all   ? "passed"
                      : "FAILED",
              name);
  scope_leave(entered);
  return text_release(&report, out, error);
}
