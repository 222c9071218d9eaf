/* One call of masga_estimate, masga_levels or masga_sample: a study, its ledger, and the clock. */
#pragma once

#include "estimator/driver.h"
#include "run/problem.h"

typedef enum { RUNNING, CANCELLED, OUT_OF_TIME } stop_cause;

/* One result. Checkpoints store it, so its flags are numbers too. */
typedef struct {
  double value, std_error, bias, tolerance;
  double provisional;  /* the value is the fit's */
  double probability;  /* it lies within 0 and 1 */
  double rough;        /* a few samples dominate it */
  double out_of_reach; /* its tail is */
} answer;

/* Some quantities of a chain, and the study of them. It stays where it was described. */
typedef struct {
  pool memory;
  chain *chain;
  const quantities *wanted;
  bool sampled_only; /* results that quadrature gives are sampled all the same */
  study plan;
  ledger book;
  bool uncontrolled[AXES]; /* the method leaves this bias in the result */
} stage;

/* The rows to predict that follow the first ones. passes.h says how they are estimated. */
typedef struct {
  pool memory;
  size_t count;
  int_list quantities;
  answer *answers; /* by quantity, and then by row */
  uint8_t *tries;  /* by row: the passes that have left it open */
  double spent[2]; /* rows drawn and row gradients, by the passes that are not open */
  archive ledger;  /* of the pass that is open, as it was last saved */
  /* While a pass is open, and so has a chain: */
  stage pass;
  size_t *numbers, rows; /* of its rows */
} further_rows;

typedef struct {
  masga_problem *problem;
  const char *command;
  archive stored; /* the checkpoint, while the run is being restored from it */
  bool fitting;
  stage main; /* of the parameters, and the first rows to predict */
  further_rows further;
  pulse beat;
  stop_cause stopped;
  double began, deadline, last_poll, last_progress;
  double wave_work;          /* how much one wave may take on */
  double work, work_seconds; /* done in this session, for its speed */
  double planned_work;
  double fixed_work;  /* of a command whose work is known from the start */
  uint64_t data_hash; /* if there is a checkpoint or a team */
  double announced;   /* the time left that the user was last told of */
  pool wave_memory;   /* kept between waves, since fresh pages take longer than merging them */
  moments *wave_buffer;
  size_t wave_room;
} session;

/* Makes the chain and the study, restores an estimate's checkpoint, and runs `body`; all with the
 * library's locale and BLAS settings. */
typedef masga_status session_body(session *s, void *context, masga_error *error);
masga_status in_session(masga_problem *problem, const char *command, session_body *body,
                        void *context, masga_error *error);

/* Turns the options into a study of the stage's quantities, and opens its ledger. */
masga_status describe_study(const masga_problem *p, stage *out, masga_error *error);

static inline void release_stage(stage *t) {
  pool_free(&t->book.memory);
  pool_free(&t->memory);
  *t = (stage){0};
}

/* By result, in the assessment's memory; NULL if that ran out. */
answer *find_answers(const stage *t, assessment *a, bool converged);

/* By result: what the fit alone says, or NaN. NULL if memory ran out. */
double *fitted_values(const stage *t, pool *memory);

/* Takes a fraction of a second's worth of the pending samples, from every level in proportion. */
masga_status sample_wave(session *s, stage *t, masga_error *error);

/* Samples until every planned sample is in, or the session is stopped. */
masga_status sample_as_planned(session *s, stage *t, masga_error *error);

/* Runs the pilot, if any part of the base level was left open, and leaves the ledger empty. */
masga_status choose_base(session *s, masga_error *error);
