/* Lets long work notice a request to stop. Any thread may ask; the thread that made the pulse also
 * runs `poll`, so that the caller's callbacks stay on the caller's thread. */
#pragma once

#include <pthread.h>
#include <stdatomic.h>
#include <stdbool.h>
#include <time.h>

typedef struct {
  atomic_bool stop;
  bool (*poll)(void *context); /* true to stop; may be NULL */
  void *context;
  pthread_t owner;
} pulse;

static inline double clock_seconds(void) {
  struct timespec now;
  clock_gettime(CLOCK_MONOTONIC, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

static inline bool pulse_owned(const pulse *p) {
  return p->poll && pthread_equal(p->owner, pthread_self());
}

static inline bool pulse_stopped(pulse *p) {
  if (!p->stop && pulse_owned(p) && p->poll(p->context))
    p->stop = true;
  return p->stop;
}

/* Keeps the owner polling until the other threads have brought `unfinished` to zero. */
static inline void pulse_wait(pulse *p, const atomic_size_t *unfinished) {
  while (pulse_owned(p) && *unfinished && !pulse_stopped(p))
    nanosleep(&(struct timespec){0, 50000}, NULL);
}
