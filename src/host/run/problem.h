#pragma once

#include "chain/chain.h"
#include "options/options.h"

/* A chain that can take passes observes only so many rows to predict along with its parameters.
 */
enum { FIRST_ROWS = 128 };

struct masga_problem {
  pool memory;
  masga_options options; /* its chain and quantities are those of the latest run */
  int chain_asked;
  int_list quantities_asked;
  const char *label, *predict_label;
  const char *path, *predict_path; /* NULL if it did not come from a file */
  model model;
  new_rows predict, first_rows; /* the second are those that the chain observes */
  masga_diffusion diffusion;
  size_t dim;          /* of a chain's position */
  const double *start; /* the point that the caller named, or NULL */
  const char **names;  /* of the parameters */
  backend *device;     /* the one in use */
  /* --backend auto starts on the CPU, which waits here while the GPU is in use, and the other way
   * round. The GPU is tried once. */
  backend *other_device;
  bool on_gpu, gpu_tried, gpu_loaded;
  bool unchecked; /* the self-test compares its GPU more closely, and reports every difference */
  notes warnings;
  double read_seconds;

  /* Made by the first run, and kept for the next. */
  chain *chain;
  notes fit_warnings;
  double fit_seconds;
  double load_seconds; /* of those, in waiting for the back end and handing it the chain */
};

/* Puts a chain in force, and the quantities that go with it. `name` NULL leaves the choice to the
 * options and the command, and "" to the rule of the first release. */
masga_status choose_chain(masga_problem *p, const char *command, const char *name,
                          masga_error *error);

/* NULL only before choose_chain has accepted the options. */
const chain_kind *chain_in_force(const masga_problem *p);

/* Makes the chain in force, from the fit in `stored` if that is not NULL. */
masga_status prepare_chain(masga_problem *p, archive *stored, pulse *beat, masga_error *error);

/* The point that --start names, or NULL for the mode. */
masga_status read_start(pool *memory, const char *given, size_t dim, const double **start,
                        masga_error *error);
