/* What the overdamped Langevin chains share: all but the warped one. docs/method.md has the table.
 */
#pragma once

#include "chain/chain.h"
#include "paper/gaussian.h"

typedef struct langevin langevin;
struct langevin {
  chain common;
  chain_system system;
  double *map;                             /* x = centre + map u; NULL is the identity */
  double *constant, *diagonal, *direction; /* what the system points to */
  double diffusion;                        /* sigma, at temperature 1 */
  double step_size, horizon;               /* where the pilot begins */

  /* Offsets at which horizon level 0, the odd levels and the other even levels start. Where the
   * posterior has two modes the last two are those modes, so a horizon difference compares them:
   * the sum still telescopes, and it cannot look converged until the chains have crossed. */
  double *start[3];

  /* Writes a row's record, but for its weight. `x` is its row of the design, times the map. */
  void (*fill_record)(const langevin *c, size_t row, const double *x, double *record);
  /* By row, for a regression. Those that a chain does not use are NULL, and count as 0. */
  double *predictor, *value, *slope, *importance;
  const double *weight; /* 1 / probability, if rows are drawn by importance */
};

extern const chain_engine LANGEVIN_ENGINE;
extern const chain_kind FITTED_CHAIN, PLAIN_CHAIN, CV_CHAIN, MIXTURE_CHAIN, FOLDED_CHAIN, OU_CHAIN,
    DIFFUSION_CHAIN;

/* ---- Making one ---- */

/* Leaves a chain in the paper's time scale, whose rows are drawn uniformly. */
masga_status allocate_langevin(langevin *c, row_kind rows, size_t dim, masga_error *error);
void transfer_langevin(chain *common, archive *a);
masga_status assemble_langevin(chain *common, pulse *beat, masga_error *error);

/* The points are in the coefficients' own space, and NULL is the centre. `other` is a second mode.
 */
void set_starts(langevin *c, const double *start, const double *mode, const double *other);

/* Fills in the prior, scaled by `weight`. On entry `constant` holds the gradient at the centre of
 * the whole prior and of the control variates. */
void set_prior(langevin *c, const prior_density *p, double weight);

/* In the paper's time scale the drift is the gradient of the log posterior over twice the rows. */
static inline double paper_weight(const langevin *c) { return 0.5 / c->common.rows; }

/* ---- Sampling it ---- */

/* Returns false for an index past the limits, or past the exact gradient. */
bool plan_path(const langevin *c, const base_level *base, const int index[AXES], path_plan *out);

/* Makes the records of one precision, unless they are there already. */
masga_status pack_records(langevin *c, bool precise, masga_error *error);

bool paths_in_float64(const chain *c);

/* Parts of the engine. */
double path_rounding_bias(const chain *c);
bool describe_path(const chain *c, const quantities *wanted, const base_level *base,
                   const int index[AXES], level_facts *out);
masga_status check_paths(chain *c, const quantities *wanted, backend *device, backend *cpu,
                         bool half, double *excess, masga_error *error);
