#include "cuda/errand.h"

#include <signal.h>

static const long POLL_NANOSECONDS = 2000000, SECOND = 1000000000;

static void *run(void *argument) {
  errand *e = argument;
  uselocale(e->locale);
  e->status = e->body(e->argument, &e->failure);
  return NULL;
}

/* The thread takes no signal, so that the caller's handlers run where they always do. */
void start_errand(errand *e) {
  sigset_t all, callers;
  sigfillset(&all);
  pthread_sigmask(SIG_SETMASK, &all, &callers);
  e->locale = duplocale(uselocale((locale_t)0));
  e->running = e->locale && !pthread_create(&e->thread, NULL, run, e);
  pthread_sigmask(SIG_SETMASK, &callers, NULL);
  if (e->running)
    return;
  if (e->locale)
    freelocale(e->locale);
  e->status = FAIL(&e->failure, MASGA_ERROR_DEVICE,
                   "no thread can be started for the GPU; use --backend cpu");
}

static bool joins_soon(pthread_t thread) {
  struct timespec until;
  clock_gettime(CLOCK_REALTIME, &until);
  until.tv_sec += (until.tv_nsec + POLL_NANOSECONDS) / SECOND;
  until.tv_nsec = (until.tv_nsec + POLL_NANOSECONDS) % SECOND;
  return !pthread_timedjoin_np(thread, NULL, &until);
}

masga_status finish_errand(errand *e, pulse *beat, masga_error *error) {
  if (e->running) {
    while (!joins_soon(e->thread))
      if (beat)
        pulse_stopped(beat);
    freelocale(e->locale);
    e->running = false;
  }
  return e->status == MASGA_OK ? MASGA_OK : FAIL(error, e->status, "%s", e->failure.message);
}
