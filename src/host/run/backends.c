#include "run/backends.h"

#include "base/scope.h"
#include "base/text.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

/* Opening a GPU takes up to a second, in which a workstation's CPU does several times this much.
 * But a plan grows round by round, so one of this size is seldom the last. */
static const double GPU_WORTH_SECONDS = 2;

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

static masga_status open_cuda(const masga_options *options, backend **out, masga_error *error) {
  const cuda_module *module;
  TRY(load_cuda(&module, error));
  const int_list *listed = &options->devices;
  if (options->hooks.size > 1 && listed->count) /* one of them to each rank */
    return module->open(&listed->items[(size_t)options->hooks.local_rank % listed->count], 1, 0,
                        out, error);
  return module->open(listed->items, listed->count, options->hooks.local_rank, out, error);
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
    return open_cuda(options, out, error);
  char simd[WORD_SIZE];
  return cpu_open(option_word("simd", options->simd, simd), thread_count(options), out, error);
}

masga_status open_backend(const masga_options *options, backend **out, masga_error *error) {
  masga_error why;
  if (is_automatic(options) && open_cuda(options, out, &why) == MASGA_OK)
    return MASGA_OK;
  if (is_automatic(options))
    say_cpu(options, &why);
  return open_first_backend(options, out, error);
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
}

bool leave_gpu(masga_problem *p, const masga_error *why) {
  if (!p->on_gpu)
    return false;
  close_gpu(p);
  say_cpu(&p->options, why);
  return true;
}

masga_status load_chain(masga_problem *p, const quantities *wanted, masga_error *error) {
  const chain_engine *engine = p->chain->kind->engine;
  masga_error why;
  if (p->on_gpu)
    swap_devices(p);
  if (p->other_device && engine->load(p->chain, wanted, p->other_device, &why) != MASGA_OK) {
    close_gpu(p);
    say_cpu(&p->options, &why);
  }
  return engine->load(p->chain, wanted, p->device, error);
}

void choose_device(masga_problem *p, const quantities *wanted, double planned_work) {
  const chain_engine *engine = p->chain->kind->engine;
  const bool worth_it = core_seconds(p->chain, planned_work) >= GPU_WORTH_SECONDS;
  masga_error why;
  if (worth_it && is_automatic(&p->options) && !p->gpu_tried) {
    p->gpu_tried = true;
    if (open_cuda(&p->options, &p->other_device, &why) != MASGA_OK ||
        engine->load(p->chain, wanted, p->other_device, &why) != MASGA_OK) {
      close_gpu(p);
      say_cpu(&p->options, &why);
    }
  }
  if (p->other_device && worth_it != p->on_gpu)
    swap_devices(p);
}

const backend *best_device(const masga_problem *p) {
  return p->other_device && !p->on_gpu ? p->other_device : p->device;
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
