/* Takes every sample of a checkpoint again, from its fit and its seed, and saves it with the new
 * moments. The driver makes no decision, so a checkpoint of any release must come out as it was.
 *
 *   retake DATA [NAME VALUE]...     the options of the run, with `checkpoint` among them */
#include "run/checkpoint.h"
#include "run/passes.h"

#include <stdio.h>

static masga_status retake_levels(session *s, stage *t, masga_error *error) {
  ledger *book = &t->book;
  uint64_t planned[MAX_LEVELS];
  for (level *l = book->levels; l < book->levels + book->count; l++) {
    planned[l - book->levels] = l->planned;
    l->planned = samples_taken(l);
    memset(l->sums, 0, t->plan.observables * sizeof *l->sums);
  }
  TRY(sample_as_planned(s, t, error));
  for (size_t i = 0; i < book->count; i++)
    book->levels[i].planned = planned[i];
  return MASGA_OK;
}

static masga_status retake(session *s, void *unused, masga_error *error) {
  (void)unused;
  TRY(retake_levels(s, &s->main, error));
  pass_state state = PASSES_DONE;
  if (s->further.ledger.bytes.size)
    TRY(open_pass(s, &state, error));
  if (state == PASS_OPEN)
    TRY(retake_levels(s, &s->further.pass, error));
  return save_checkpoint(s, error);
}

static masga_status run(char **words, masga_options *options, masga_data *tables[2],
                        masga_problem **problem, masga_error *error) {
  const char *predict = NULL;
  for (char **pair = words + 1; pair[0] && pair[1]; pair += 2) {
    if (!strcmp(pair[0], "predict"))
      predict = pair[1];
    else
      TRY(masga_options_set(options, pair[0], pair[1], error));
  }
  TRY(masga_data_read(words[0], options, &tables[0], error));
  if (predict)
    TRY(masga_data_read(predict, options, &tables[1], error));
  TRY(masga_problem_create(tables[0], tables[1], options, problem, error));
  return in_session(*problem, "estimate", retake, NULL, error);
}

int main(int count, char **words) {
  masga_error error = {.message = "usage: retake DATA [NAME VALUE]..."};
  masga_options *options = NULL;
  masga_data *tables[2] = {NULL, NULL};
  masga_problem *problem = NULL;
  const bool done = count > 1 && masga_options_create(&options, &error) == MASGA_OK &&
                    run(words + 1, options, tables, &problem, &error) == MASGA_OK;
  if (!done)
    fprintf(stderr, "%s\n", error.message);
  masga_problem_free(problem);
  masga_data_free(tables[0]);
  masga_data_free(tables[1]);
  masga_options_free(options);
  return !done;
}
