/* Synthetic problems, for the self-test, the benchmark and the tests. */
#pragma once

#include "chain/tile_plans.h"
#include "paper/langevin.h"
#include "run/problem.h"

typedef struct {
  size_t rows, dim;     /* dim is the mixture's cells in a row */
  const char *settings; /* "name=value name=value ...", over the caller's options */
} trial;

/* The problem comes with its chain, which is the one that masga levels would take. `edit` may
 * change the table's cells first. */
masga_status make_edited_trial(const trial *t, const masga_options *options,
                               void (*edit)(masga_data *), masga_problem **out, masga_error *error);

/* An edit: the first two columns stay, and the others become mostly zero. */
void make_mostly_zero(masga_data *table);

static inline masga_status make_trial(const trial *t, const masga_options *options,
                                      masga_problem **out, masga_error *error) {
  return make_edited_trial(t, options, NULL, out, error);
}

static inline warped *warped_of(const masga_problem *p) { return (warped *)p->chain; }
static inline langevin *langevin_of(const masga_problem *p) { return (langevin *)p->chain; }

/* The table alone. `walls` makes some predictors rare indicators. Free it even after a failure. */
masga_status make_trial_table(const trial *t, bool target, bool walls, masga_data **table,
                              masga_error *error);

/* Whether the problem's back end can sample its warped chain in half precision. */
masga_status takes_half(masga_problem *p, bool *out, masga_error *error);

/* Gives a warped chain a polish that no fit would choose, for the kernels to be compared on. */
masga_status polish_at_random(masga_problem *p, masga_error *error);
