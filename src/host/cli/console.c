#include "console.h"

#include <math.h>
#include <signal.h>
#include <stdio.h>
#include <unistd.h>

static volatile sig_atomic_t signalled;
static bool progress_shown;

static void on_signal(int number) {
  (void)number;
  signalled = 1;
}

static int cancelled(void *user) {
  (void)user;
  return signalled;
}

void clear_progress(void) {
  if (progress_shown)
    fputs("\r\033[K", stderr);
  progress_shown = false;
}

void say(const char *kind, const char *line) {
  clear_progress();
  fprintf(stderr, "masga: %s%s\n", kind, line);
}

static void show_notice(void *user, const char *line) {
  (void)user;
  say("", line);
}

static void show_progress(void *user, const masga_progress *progress) {
  (void)user;
  fprintf(stderr, "\r\033[K%s: %.0f s, %.2e row gradients", progress->phase, progress->seconds,
          progress->row_gradients);
  if (isfinite(progress->seconds_left))
    fprintf(stderr, ", about %.0f s left", ceil(progress->seconds_left));
  progress_shown = true;
}

void attach_console(masga_options *options, bool quiet) {
  /* Without SA_RESTART, so that a wait for standard input ends too. */
  struct sigaction action = {.sa_handler = on_signal};
  sigaction(SIGINT, &action, NULL);
  sigaction(SIGTERM, &action, NULL);
  /* A closed pipe or a file-size limit is then a failed write, and is reported as one. */
  signal(SIGPIPE, SIG_IGN);
  signal(SIGXFSZ, SIG_IGN);
  masga_options_on_cancel(options, cancelled, NULL);
  if (!quiet)
    masga_options_on_notice(options, show_notice, NULL);
  if (!quiet && isatty(STDERR_FILENO))
    masga_options_on_progress(options, show_progress, NULL);
}
