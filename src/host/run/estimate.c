/* masga_estimate: the driver decides, waves sample, and the checkpoint follows. */
#include "run/backends.h"
#include "run/checkpoint.h"
#include "run/passes.h"
#include "run/summary.h"

#include <stdio.h>

/* The fit of millions of rows takes long to write, and is then saved less often. */
static const double CHECKPOINT_SECONDS = 2, SAVING_SHARE = 0.1;

typedef struct {
  double due;          /* when the next save is */
  masga_error failure; /* of the latest save */
} saver;

/* A disk that fills during a run does not end it: the samples are worth more than their copy. */
static void save(session *s, saver *file) {
  const bool worked = file->failure.status == MASGA_OK;
  const double began = clock_seconds();
  file->failure.status = save_checkpoint(s, &file->failure);
  if (worked && file->failure.status != MASGA_OK)
    notify(&s->problem->options, file->failure.message);
  file->due = clock_seconds() + fmax(CHECKPOINT_SECONDS, (clock_seconds() - began) / SAVING_SHARE);
}

static masga_status drive(session *s, stage *t, saver *file, verdict *v, masga_error *error) {
  *v = (verdict){VERDICT_CONTINUE, 0, ""};
  while (v->kind == VERDICT_CONTINUE && s->stopped == RUNNING) {
    if (work_pending(&t->book) == 0) {
      t->plan.device = planning_costs(s->problem);
      TRY(decide(&t->plan, &t->book, v, error));
      s->planned_work = v->planned_work;
      continue;
    }
    TRY(sample_wave(s, t, error));
    if (s->problem->options.checkpoint && clock_seconds() >= file->due)
      save(s, file);
  }
  return MASGA_OK;
}

static masga_status estimate(session *s, void *result, masga_error *error) {
  const masga_options *o = &s->problem->options;
  saver file = {.due = -INFINITY};
  if (s->main.book.count) {
    char line[512];
    snprintf(line, sizeof line, "resuming from the checkpoint, which holds %.3g row gradients",
             gradients_so_far(s));
    notify(o, line);
  } else {
    TRY(open_pilot(&s->main.plan, &s->main.book, error));
  }
  verdict v;
  TRY(drive(s, &s->main, &file, &v, error));
  while (v.kind == VERDICT_CONVERGED) {
    pass_state state;
    TRY(open_pass(s, &state, error));
    if (state == PASS_DAMAGED)
      return refuse_checkpoint(s, "is damaged", error);
    if (state == PASSES_DONE)
      break;
    TRY(drive(s, &s->further.pass, &file, &v, error));
    TRY(close_pass(s, &v, error));
  }
  if (o->checkpoint && !s->problem->chain->cut_short)
    save(s, &file);
  TRY(answer_the_rest(s, error));
  return summarise_estimate(s, &v, file.failure.status == MASGA_OK ? NULL : file.failure.message,
                            result, error);
}

masga_status masga_estimate(masga_problem *problem, masga_result **result, masga_error *error) {
  if (result)
    *result = NULL;
  if (!problem || !result)
    return FAIL(error, MASGA_ERROR_USAGE, "no problem or no place for the result was given");
  return in_session(problem, "estimate", estimate, result, error);
}
