#include "run/backends.h"

#include "base/scope.h"
#include "base/text.h"
#include "run/gpu_check.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

/* "auto" weighs the seconds that opening and loading a GPU take against those that it saves. The
 * CPU is taken to have so many cores, since the digits must not depend on the threads. */
static const double OPENING_SECONDS = 0.25, USUAL_CORES = 8;

/* Before the fit, a run is guessed to take this many row gradients over the square of its accuracy.
 * Real tables take from 5 to 8,000. */
static const double USUAL_WORK = 500;

/* The module lies beside the library. It is never unloaded, which the CUDA runtime cannot survive.
 */
static masga_status load_cuda(const cuda_module **module, masga_error *error) {
#ifdef CUDA_MODULE
  static const char anchor = 0;
  Dl_info library = {0};
  const char *slash =
      dladdr(&anchor, &library) && library.dli_fname ? strrchr(library.dli_fname, '/') : NULL;
  char path[PATH_MAX];
  snprintf(path, sizeof path, "%.*s" CUDA_MODULE, slash ? (int)(slash - library.dli_fname) + 1 : 0,
           slash ? library.dli_fname : "");
  void *handle = dlopen(path, RTLD_NOW | RTLD_LOCAL | RTLD_NODELETE);
  *module = handle ? dlsym(handle, "masga_cuda_module") : NULL;
  if (!*module)
    return FAIL(error, MASGA_ERROR_DEVICE, "the CUDA back end cannot be loaded: %s", dlerror());
  if (strcmp((*module)->version, masga_version()) != 0)
    return FAIL(error, MASGA_ERROR_DEVICE, "%.500s belongs to masga %s", path, (*module)->version);
  return MASGA_OK;
#else
  (void)module;
  return FAIL(error, MASGA_ERROR_DEVICE, "this build has no CUDA back end: " NO_CUDA_REASON);
#endif
}

static masga_status open_cuda(const masga_options *options, bool find_now, backend **out,
                              masga_error *error) {
  const cuda_module *module;
  TRY(load_cuda(&module, error));
  const int_list *listed = &options->devices;
  if (options->hooks.size > 1 && listed->count) /* one of them to each rank */
    return module->open(&listed->items[(size_t)options->hooks.local_rank % listed->count], 1, 0,
                        find_now, out, error);
  return module->open(listed->items, listed->count, options->hooks.local_rank, find_now, out,
                      error);
}

static bool is_automatic(const masga_options *options) {
  return options->backend == BACKEND_AUTO && !options->devices.count;
}

static void say_cpu(const masga_options *options, const masga_error *why) {
  char line[sizeof why->message + 32];
  snprintf(line, sizeof line, "using the CPU: %s", why->message);
  notify(options, line);
}

masga_status open_first_backend(const masga_options *options, backend **out, masga_error *error) {
  if (options->backend == BACKEND_REFERENCE)
    return reference_open(thread_count(options), out, error);
  if (options->backend == BACKEND_CUDA || options->devices.count)
    return open_cuda(options, true, out, error);
  char simd[WORD_SIZE];
  return cpu_open(option_word("simd", options->simd, simd), thread_count(options), out, error);
}

/* Waits for a back end that has been opened with this status, and closes it if it fails. */
static masga_status await_backend(masga_status status, backend **device, masga_error *error) {
  if (status != MASGA_OK || !(*device)->await)
    return status;
  status = (*device)->await(*device, error);
  if (status != MASGA_OK) {
    (*device)->close(*device);
    *device = NULL;
  }
  return status;
}

masga_status open_backend(const masga_options *options, backend **out, masga_error *error) {
  masga_error why;
  if (is_automatic(options) &&
      await_backend(open_cuda(options, true, out, &why), out, &why) == MASGA_OK)
    return MASGA_OK;
  if (is_automatic(options))
    say_cpu(options, &why);
  return await_backend(open_first_backend(options, out, error), out, error);
}

static void swap_devices(masga_problem *p) {
  backend *device = p->device;
  p->device = p->other_device;
  p->other_device = device;
  p->on_gpu = !p->on_gpu;
}

void close_gpu(masga_problem *p) {
  if (p->on_gpu)
    swap_devices(p);
  if (p->other_device)
    p->other_device->close(p->other_device);
  p->other_device = NULL;
  p->gpu_loaded = false;
}

bool leave_gpu(masga_problem *p, const masga_error *why) {
  if (!p->on_gpu)
    return false;
  close_gpu(p);
  say_cpu(&p->options, why);
  return true;
}

static void load_gpu(masga_problem *p, const quantities *wanted) {
  masga_error why;
  p->gpu_loaded = load_checked(p, wanted, p->other_device, true, &why) == MASGA_OK;
  if (!p->gpu_loaded) {
    close_gpu(p);
    say_cpu(&p->options, &why);
  }
}

masga_status load_chain(masga_problem *p, const quantities *wanted, masga_error *error) {
  if (p->on_gpu)
    swap_devices(p);
  if (p->gpu_loaded)
    load_gpu(p, wanted);
  return p->device->await ? load_checked(p, wanted, p->device, false, error)
                          : p->chain->kind->engine->load(p->chain, wanted, p->device, error);
}

static bool gpu_pays(double seconds_on_a_core, double cores) {
  return seconds_on_a_core / USUAL_CORES - seconds_on_a_core / cores >= OPENING_SECONDS;
}

static size_t row_width(const masga_problem *p) { return larger(p->dim, p->model.data.width); }

void open_gpu_early(masga_problem *p, const chain_kind *kind) {
  const result_settings *asked = &p->options.results;
  const family *f = p->model.kind.family;
  const bool unlikely = asked->eps || (f && f->quadratic); /* whose results are mostly exact */
  const double work = unlikely ? 0 : USUAL_WORK / (asked->rel_eps * asked->rel_eps);
  masga_error unsaid; /* a run that needs the GPU tries again, and then says why it has none */
  if (is_automatic(&p->options) && gpu_pays(core_seconds(kind, row_width(p), work), INFINITY))
    open_cuda(&p->options, false, &p->other_device, &unsaid);
}

static void try_gpu(masga_problem *p) {
  masga_error why;
  p->gpu_tried = true;
  const masga_status opened =
      p->other_device ? MASGA_OK : open_cuda(&p->options, true, &p->other_device, &why);
  if (await_backend(opened, &p->other_device, &why) != MASGA_OK)
    say_cpu(&p->options, &why);
}

void choose_device(masga_problem *p, const quantities *wanted, double planned_work) {
  const double seconds = core_seconds(p->chain->kind, row_width(p), planned_work);
  if (is_automatic(&p->options) && !p->gpu_tried && gpu_pays(seconds, INFINITY))
    try_gpu(p);
  if (!p->gpu_tried || !p->other_device)
    return;
  const device_costs *costs = &(p->on_gpu ? p->device : p->other_device)->costs;
  const bool pays =
      gpu_pays(seconds, costs->cores[p->options.method.precision == PRECISION_DOUBLE]);
  if (pays && !p->gpu_loaded)
    load_gpu(p, wanted);
  if (p->gpu_loaded && pays != p->on_gpu)
    swap_devices(p);
}

device_costs planning_costs(const masga_problem *p) {
  return p->options.hooks.size > 1 ? (device_costs){0} : p->device->costs;
}

const backend *best_device(const masga_problem *p) {
  return p->gpu_loaded && !p->on_gpu ? p->other_device : p->device;
}

masga_status masga_devices(char **out, masga_error *error) {
  if (!out)
    return FAIL(error, MASGA_ERROR_USAGE, "no place for the text was given");
  *out = NULL;
  const masga_options defaults = default_options();
  backend *cpu;
  TRY(cpu_open("auto", thread_count(&defaults), &cpu, error));
  const scope entered = scope_enter();
  text report = {0};
  text_printf(&report, "cpu      %s\n", cpu->description);
  cpu->close(cpu);
  const cuda_module *module;
  masga_error why;
  char gpus[4096];
  if (load_cuda(&module, &why) == MASGA_OK && module->list(gpus, sizeof gpus, &why) == MASGA_OK)
    text_add(&report, gpus);
  else
    text_printf(&report, "cuda     none: %s\n", why.message);
  scope_leave(entered);
  return text_release(&report, out, error);
}
