/* masga_bench: whole estimates at several accuracies, on the CPU and on a GPU, side by side. */
#include "base/scope.h"
#include "machine/trial.h"
#include "report/result.h"
#include "report/speeds.h"
#include "run/backends.h"

#include <stdio.h>
#include <string.h>

/* The size of the paper's Covertype problem. */
static const trial BUILT_IN = {116202, 54, ""};

/* For each run after the first, unless --max-time says otherwise. */
static const double RUN_SECONDS = 10;

static const double FULL_LOAD_SECONDS = 0.25;
enum { FULL_LOAD_BYTES = 1 << 28 };

typedef struct {
  masga_outcome outcome;
  double seconds, sampling_seconds, gradients;
  double sampled; /* those row gradients that were not the polish's */
} timed_run;

static masga_status set_number(masga_options *options, const char *name, double value,
                               masga_error *error) {
  char digits[NUMBER_TEXT];
  snprintf(digits, sizeof digits, "%.15g", value);
  return masga_options_set(options, name, digits, error);
}

/* The caller's options, with the back end, accuracy and time limit of one run. */
static masga_status settle_run(const masga_data *data, const masga_options *given, bool gpu,
                               size_t accuracy, masga_options *own, masga_error *error) {
  TRY(copy_options_except(
      own, given, gpu ? "eps|max-time|checkpoint" : "eps|max-time|checkpoint|device", error));
  own->hooks.notice = NULL;
  own->hooks.size = 1;
  own->hooks.rank = 0;
  TRY(masga_options_set(own, "backend", gpu ? "cuda" : "cpu", error));
  TRY(set_number(own, "rel-eps", accuracy_at(accuracy), error));
  const double limit = data->seconds + (given->max_time ? given->max_time : RUN_SECONDS);
  return accuracy ? set_number(own, "max-time", limit, error) : MASGA_OK;
}

/* Samples of the first base, in the back end's fastest precision. Their number doubles until they
 * take `seconds`, or until their moments would take too much memory. */
static masga_status time_full_load(masga_problem *p, double seconds, double *rate,
                                   masga_error *error) {
  const chain_engine *engine = p->chain->kind->engine;
  const quantities *wanted = &p->chain->wanted;
  base_level base;
  level_facts facts;
  TRY(load_chain(p, wanted, error));
  TRY(engine->first_base(p->chain, &base, error));
  base.half = p->device->costs.half_share > 0;
  *rate = NAN;
  if (!engine->describe(p->chain, wanted, &base, (int[AXES]){0}, &facts))
    return MASGA_OK;
  const size_t block_bytes = wanted->observer.count * sizeof(moments);
  double taken = 0;
  for (size_t blocks = 1;
       taken < seconds && (blocks == 1 || blocks * block_bytes <= FULL_LOAD_BYTES); blocks *= 2) {
    pool scratch = {0};
    const sample_request request = {.cut_points = wanted->cut_points,
                                    .count = blocks * facts.cost.block,
                                    .out = pool_allocate(&scratch, blocks, block_bytes, false)};
    if (!request.out)
      return out_of_memory(error);
    memset(request.out, 0, blocks * block_bytes);
    const double began = clock_seconds();
    const masga_status status =
        engine->sample(p->chain, wanted, p->device, &base, &request, 1, &(pulse){0}, error);
    taken = clock_seconds() - began;
    pool_free(&scratch);
    TRY(status);
    *rate = (double)request.count * facts.cost.gradients / taken;
  }
  return MASGA_OK;
}

static masga_status time_estimate(const masga_data *data, const masga_options *given, bool gpu,
                                  size_t accuracy, speed_report *report, timed_run *run,
                                  masga_error *error) {
  const double began = clock_seconds();
  device_speed *device = gpu ? &report->gpu : &report->cpu;
  masga_options own;
  masga_problem *p = NULL;
  masga_result *r = NULL;
  masga_status status = settle_run(data, given, gpu, accuracy, &own, error);
  if (status == MASGA_OK)
    status = masga_problem_create(data, NULL, &own, &p, error);
  if (status == MASGA_OK)
    status = masga_estimate(p, &r, error);
  if (status == MASGA_OK) {
    *run = (timed_run){r->outcome, clock_seconds() - began - p->load_seconds, r->sample_seconds,
                       r->row_gradients, r->row_gradients - p->chain->spent[1]};
    report->rows = r->rows;
    report->coefficients = r->coefficients;
    snprintf(device->description, sizeof device->description, "%s", p->device->description);
    if (r->outcome == MASGA_INTERRUPTED)
      status = FAIL(error, MASGA_ERROR_CANCELLED, "interrupted");
    else if (r->outcome != MASGA_CONVERGED && !accuracy)
      status = FAIL(error, MASGA_ERROR_INPUT, "there is nothing to time: %.800s", r->reason);
  }
  if (status == MASGA_OK && !accuracy) {
    const scope entered = scope_enter_with_blas();
    status =
        time_full_load(p, fmin(FULL_LOAD_SECONDS, given->max_time ? given->max_time : INFINITY),
                       &device->full_gradients_per_second, error);
    scope_leave(entered);
  }
  masga_result_free(r);
  masga_problem_free(p);
  pool_free(&own.memory);
  return status;
}

/* Runs one accuracy after another until one is cut off. The rest are extrapolated: the work of the
 * last that finished grows as 1 / eps^2, and is done at the speed of the largest run. */
static masga_status time_device(const masga_data *data, const masga_options *options, bool gpu,
                                speed_report *report, masga_error *error) {
  device_speed *device = gpu ? &report->gpu : &report->cpu;
  timed_run run = {MASGA_CONVERGED, 0, 0, 0, 0}, finished = run, largest = run;
  size_t last = 0;
  for (size_t k = 0; k < ACCURACIES; k++) {
    if (run.outcome == MASGA_CONVERGED)
      TRY(time_estimate(data, options, gpu, k, report, &run, error));
    if (run.sampled >= largest.sampled)
      largest = run;
    if (run.outcome == MASGA_CONVERGED) {
      finished = run;
      last = k;
    }
    const double growth = pow(accuracy_at(last) / accuracy_at(k), 2);
    const double gradients = fmax(growth * finished.gradients, largest.gradients);
    /* A linear model reads no rows, so there is no speed to go by. */
    const double sampling = largest.sampled > 0
                                ? largest.sampling_seconds * gradients / largest.sampled
                                : growth * finished.sampling_seconds;
    const double extrapolated = finished.seconds - finished.sampling_seconds + sampling;
    device->times[k] = k == last ? (time_to_accuracy){finished.seconds, finished.gradients, false}
                                 : (time_to_accuracy){extrapolated, gradients, true};
  }
  device->gradients_per_second = largest.sampled / largest.sampling_seconds;
  device->measured = true;
  return MASGA_OK;
}

static masga_status time_both(const masga_data *data, const masga_options *options,
                              speed_report *report, masga_error *error) {
  masga_options probe = *options;
  probe.backend = BACKEND_CUDA;
  backend *device = NULL;
  masga_error why = {.message = "not asked for"};
  if (options->backend <= BACKEND_CUDA && open_backend(&probe, &device, &why) == MASGA_OK)
    device->close(device);
  else if (options->backend == BACKEND_CUDA || options->devices.count)
    return FAIL(error, MASGA_ERROR_DEVICE, "%s", why.message);
  TRY(time_device(data, options, false, report, error));
  if (device)
    return time_device(data, options, true, report, error);
  snprintf(report->gpu.description, sizeof report->gpu.description, "%s", why.message);
  return MASGA_OK;
}

static masga_status render(void (*form)(const speed_report *, text *), const speed_report *report,
                           char **out, masga_error *error) {
  if (!out)
    return MASGA_OK;
  text rendered = {0};
  form(report, &rendered);
  return text_release(&rendered, out, error);
}

masga_status masga_bench_data(const masga_data *data, const masga_options *options, char **table,
                              char **json, masga_error *error) {
  if (!table)
    return FAIL(error, MASGA_ERROR_USAGE, "no place for the text was given");
  *table = NULL;
  if (json)
    *json = NULL;
  const masga_options defaults = default_options();
  const scope entered = scope_enter();
  masga_data *built_in = NULL;
  masga_status status = data ? MASGA_OK : make_trial_table(&BUILT_IN, true, true, &built_in, error);
  data = data ? data : built_in;
  speed_report report = {.label = data ? data->label : NULL};
  if (status == MASGA_OK)
    status = time_both(data, options ? options : &defaults, &report, error);
  if (status == MASGA_OK)
    status = render(render_speeds_table, &report, table, error);
  if (status == MASGA_OK)
    status = render(render_speeds_json, &report, json, error);
  if (status != MASGA_OK) {
    masga_free(*table);
    *table = NULL;
  }
  masga_data_free(built_in);
  scope_leave(entered);
  return status;
}

masga_status masga_bench(const masga_options *options, char **out, masga_error *error) {
  return masga_bench_data(NULL, options, out, NULL, error);
}
