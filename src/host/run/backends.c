#include "run/backends.h"

#include "base/scope.h"
#include "base/text.h"

#include <dlfcn.h>
#include <limits.h>
#include <stdio.h>
#include <string.h>

/* The module lies beside the library. It is never unloaded: the CUDA runtime does not survive that.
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
  return FAIL(
      error, MASGA_ERROR_DEVICE,
      "this build has no CUDA back end; build again with the CUDA toolkit's nvcc on the PATH");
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

masga_status open_backend(const masga_options *options, backend **out, masga_error *error) {
  if (options->backend == BACKEND_REFERENCE)
    return reference_open(thread_count(options), out, error);
  if (options->backend == BACKEND_CUDA || options->devices.count)
    return open_cuda(options, out, error);
  if (options->backend == BACKEND_AUTO) {
    masga_error why;
    if (open_cuda(options, out, &why) == MASGA_OK)
      return MASGA_OK;
    char line[sizeof why.message + 32];
    snprintf(line, sizeof line, "using the CPU: %s", why.message);
    notify(options, line);
  }
  char simd[WORD_SIZE];
  return cpu_open(option_word("simd", options->simd, simd), thread_count(options), out, error);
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
