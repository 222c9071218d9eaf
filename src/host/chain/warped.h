/* The warped chain: kinetic, in tiles that share rows, and in coordinates that straighten walls. */
#pragma once

#include "chain/chain.h"
#include "chain/strata.h"
#include "chain/transport.h"
#include "fit/dispersion.h"
#include "fit/noise.h"

typedef struct leading_kind leading_kind;

typedef struct {
  chain common;
  model model; /* with the fit's leading parameters and stand-ins, and perhaps fewer rows */
  row_table table;
  const leading_kind *leading; /* NULL if the family has no leading parameter */

  /* The chain of a checkpoint of release 1.1.0. It has windows in place of cuts, its base subtracts
   * the known shadow, and its transport has only warps. */
  bool first_edition;

  /* What the fit produces. Any values give the right limit. */
  line_fit fit;
  uint8_t *ranks;
  row_totals totals;
  warp_set warps;
  size_t turned;      /* directions in `warps`, of which the last may have no warp */
  tail_scores *tails; /* by parameter */
  double *polish;     /* the layer's numbers, or NULL */
  uint32_t polish_width;
  uint32_t shadow_draws; /* in a sample of the shadow's level; 0 until they are chosen */
  bool unpolished;       /* the polish has yet to be tried */
  void *leading_fit;     /* its kind's own */
  double leading_sd;     /* the greatest of a leading parameter's logarithm */
  double *other_mode;    /* coefficients, if there are several modes */

  fitted_transport map;
  noise_mixture mixture; /* if the posterior is exactly one */
  tile_system system;
  bool half_judged;    /* the system's fits_half has been set */
  double sparse_share; /* the time of a sparse row, over that of a dense one */
  ranking ranking;
  uint32_t *order; /* the row of the table that each record holds */
} warped;

/* One kind of leading parameter, as the host sees it. The kernels' side is common/leading.h. The
 * stages are in the order in which the chain calls them. */
struct leading_kind {
  /* Before the row table is made. */
  masga_status (*prepare)(warped *c, masga_error *error);
  /* Sets `leading_fit`. A failure is left in the chain's pool. */
  void (*allocate)(warped *c);
  /* Moves the model to the parameters' mode, and the fit's centre near its own. */
  masga_status (*locate)(warped *c, masga_error *error);
  /* Fits their marginals, and the rows' lines. */
  masga_status (*shape)(warped *c, masga_error *error);
  /* Once the warps are known, may turn further axes. */
  masga_status (*turn)(warped *c, masga_error *error);
  /* What float32 may shift them by, in sds. */
  double (*rounding)(const warped *c);
  void (*transfer)(warped *c, archive *a);
  /* Adds them to the whitened transport, and sets the system's `leading`. */
  masga_status (*place)(warped *c, masga_error *error);
  /* Adds what needs the finished transport. */
  masga_status (*finish)(warped *c, masga_error *error);
  /* Writes the family's numbers, after the outcome, for a row whose predictor is z. */
  void (*fill_record)(const warped *c, size_t row, double z, double *own);
};

extern const leading_kind DISPERSION;
extern const chain_engine TILE_ENGINE;
extern const chain_kind WARPED_CHAIN;

/* The first stage of making the chain, and its storing. */
masga_status fit_warped(chain *common, backend *device, pulse *beat, masga_error *error);
void transfer_warped(chain *common, archive *a);

/* Fits a polish with a share of the work that the run is expected to take, and keeps it if it pays.
 */
masga_status polish_chain(warped *c, pulse *beat, masga_error *error);

/* Gives the system its sparse rows, if they would be quicker, and adds their rounding to the
 * chain's. */
masga_status offer_sparse_rows(warped *c, masga_error *error);

/* The time of a batch on the CPU, in dense row gradients. */
double batch_work(const warped *c, uint32_t batch);

/* Makes the records of one precision, unless they are there already. */
masga_status pack_tile_records(warped *c, bool precise, masga_error *error);
