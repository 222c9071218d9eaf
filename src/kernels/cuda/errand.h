/* Work that is done on a thread of its own.
 *
 * CUDA keeps a current device and a last error for each thread, and to select a device is to make a
 * context on it. So the back end never calls CUDA from its caller's thread: it could not put that
 * thread's device back without making a context there. */
#pragma once

#include "base/error.h"
#include "base/pulse.h"

#include <locale.h>

typedef struct {
  masga_status (*body)(void *argument, masga_error *error);
  void *argument;
  masga_status status;
  masga_error failure;
  bool running;
  pthread_t thread;
  locale_t locale; /* its own copy of the caller's */
} errand;

void start_errand(errand *e);

/* Waits for it, and meanwhile polls `beat`, which may be NULL. It may be called again. */
masga_status finish_errand(errand *e, pulse *beat, masga_error *error);
