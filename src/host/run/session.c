/* Time, progress and cancellation. */
#include "run/session.h"

#include "base/scope.h"
#include "run/backends.h"
#include "run/checkpoint.h"
#include "run/passes.h"
#include "run/team.h"

#include <stdio.h>

static const double POLL_SECONDS = 0.002, PROGRESS_SECONDS = 0.2, LONG_RUN_SECONDS = 30;

/* What is still allowed when the time limit has passed before a stage begins. */
static const double MOMENT_SECONDS = 0.1;

static void announce_long_run(session *s, double seconds) {
  const struct {
    double seconds;
    const char *name;
  } units[] = {
      {31557600, "years"}, {86400, "days"}, {3600, "hours"}, {60, "minutes"}, {1, "seconds"}};
  size_t k = 0;
  while (k < 4 && seconds < 2 * units[k].seconds)
    k++;
  char line[256];
  snprintf(line, sizeof line,
           "this run will be long: about %.0f %s left, at least. A larger --rel-eps or --eps "
           "shortens it, --max-time bounds it, and --checkpoint keeps it",
           seconds / units[k].seconds, units[k].name);
  notify(&s->problem->options, line);
  s->announced = seconds;
}

static void report_progress(session *s, double now) {
  const option_hooks *hooks = &s->problem->options.hooks;
  if (s->fitting) {
    if (hooks->progress)
      hooks->progress(hooks->progress_user, &(masga_progress){"fit", now - s->began, NAN, 0});
    return;
  }
  const ledger *book = s->further.pass.chain ? &s->further.pass.book : &s->main.book;
  const double left = fmax(s->planned_work - work_done(book), work_pending(book));
  /* Until a wave has ended, all that is known of the speed is how long the first is taking. */
  const double first_wave = fmax(s->wave_work, book->count ? 16 * book->levels->cost.work : 0);
  const double seconds =
      left * (s->work > 0 ? s->work_seconds / s->work : (now - s->began) / first_wave);
  if (now - s->began > 1 && seconds > fmax(LONG_RUN_SECONDS, 4 * s->announced))
    announce_long_run(s, seconds);
  const bool pilot = book->phase == PHASE_PILOT;
  const masga_progress progress = {pilot ? "pilot" : "sample", now - s->began,
                                   pilot || !s->work ? NAN : seconds, gradients_so_far(s)};
  if (hooks->progress)
    hooks->progress(hooks->progress_user, &progress);
}

static bool poll_caller(void *context) {
  session *s = context;
  const double now = clock_seconds();
  if (now - s->last_poll < POLL_SECONDS)
    return false;
  s->last_poll = now;
  if (now - s->last_progress >= PROGRESS_SECONDS) {
    s->last_progress = now;
    report_progress(s, now);
  }
  /* Ranks of a team must keep in step, so they are stopped only while sampling. */
  if (s->fitting && s->problem->options.hooks.size > 1)
    return false;
  s->stopped = caller_cancelled(&s->problem->options) ? CANCELLED
               : now >= s->deadline                   ? OUT_OF_TIME
                                                      : RUNNING;
  return s->stopped != RUNNING;
}

static masga_status begin(session *s, masga_error *error) {
  masga_problem *p = s->problem;
  TRY(choose_chain(p, s->command, NULL, error));
  const bool shared = strcmp(s->command, "sample") != 0;
  if (shared)
    TRY(open_checkpoint(s, error));
  const double limit = p->options.max_time;
  if (limit && chain_in_force(p)->abilities & CAN_STAND_IN_WITH_FIT)
    s->deadline = s->began + fmax(limit - p->read_seconds, MOMENT_SECONDS);
  TRY(prepare_chain(p, stored_fit(s), &s->beat, error));
  if (!p->chain)
    return refuse_checkpoint(s, "is damaged", error);
  if (shared)
    TRY(agree_on_fit(s, error));

  /* Reading and fitting count against the limit, but leave a moment for the first samples. */
  s->fitting = false;
  s->began = clock_seconds();
  s->deadline =
      limit ? s->began + fmax(limit - p->read_seconds - p->fit_seconds, MOMENT_SECONDS) : INFINITY;
  s->main = (stage){.chain = p->chain,
                    .wanted = &p->chain->wanted,
                    .sampled_only = strcmp(s->command, "estimate") != 0};
  TRY(describe_study(p, &s->main, error));
  s->main.book.retired_rows = p->chain->spent[0];
  s->main.book.retired_gradients = p->chain->spent[1];
  TRY(list_further_rows(s, error));
  return s->stored.reading ? restore_ledger(s, error) : MASGA_OK;
}

masga_status in_session(masga_problem *problem, const char *command, session_body *body,
                        void *context, masga_error *error) {
  session s = {.problem = problem,
               .command = command,
               .fitting = true,
               .beat = {false, poll_caller, &s, pthread_self()},
               .began = clock_seconds(),
               .deadline = INFINITY,
               .wave_work = 0x1p21};
  const scope entered = scope_enter_with_blas();
  masga_status status = begin(&s, error);
  text_free(&s.stored.bytes);
  if (status == MASGA_OK)
    status = body(&s, context, error);
  scope_leave(entered);
  if (!problem->gpu_tried) /* it was opened early for nothing, and its thread must not outlive us */
    close_gpu(problem);
  release_further_rows(&s.further);
  release_stage(&s.main);
  pool_free(&s.wave_memory);
  return status;
}

masga_status sample_as_planned(session *s, stage *t, masga_error *error) {
  while (work_pending(&t->book) > 0 && s->stopped == RUNNING)
    TRY(sample_wave(s, t, error));
  return MASGA_OK;
}

masga_status choose_base(session *s, masga_error *error) {
  const study *plan = &s->main.plan;
  if (!plan->tunable[BATCH] && !plan->tunable[STEP] && !plan->tunable[HORIZON])
    return MASGA_OK;
  verdict v = {VERDICT_CONTINUE, 0, ""};
  TRY(open_pilot(plan, &s->main.book, error));
  while (s->main.book.phase == PHASE_PILOT && v.kind == VERDICT_CONTINUE && s->stopped == RUNNING) {
    TRY(sample_as_planned(s, &s->main, error));
    if (s->stopped == RUNNING)
      TRY(decide(plan, &s->main.book, &v, error));
  }
  if (v.kind == VERDICT_FAILED)
    notify(&s->problem->options, v.reason);
  restart_ledger(&s->main.book, s->main.book.base);
  return MASGA_OK;
}
