/* The warped chain: kinetic, in tiles that share rows, and in coordinates that straighten walls. */
#pragma once

#include "chain/chain.h"
#include "chain/strata.h"
#include "chain/transport.h"

typedef struct leading_kind leading_kind;

typedef struct {
  chain common;
  model model; /* with the fit's leading parameters and stand-ins, and perhaps fewer rows */
  row_table table;
  const leading_kind *leading; /* NULL if the family has no leading parameter */

  /* What the fit produces. Any values give the right limit. */
  line_fit fit;
  uint8_t *ranks;
  row_totals totals;
  warp_set warps;
  void *leading_fit;  /* its kind's own */
  double leading_sd;  /* the greatest of a leading parameter's logarithm */
  double *other_mode; /* coefficients, if there are several modes */

  fitted_transport map;
  tile_system system;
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
  /* What float32 may shift them by, in sds. */
  double (*rounding)(const warped *c);
  void (*transfer)(warped *c, archive *a);
  /* Adds them to the whitened transport, and sets the system's `leading`. */
  masga_status (*place)(warped *c, masga_error *error);
  /* Writes the family's numbers, after the outcome, for a row whose predictor is z. */
  void (*fill_record)(const warped *c, size_t row, double z, double *own);
};

extern const leading_kind DISPERSION;
extern const chain_engine TILE_ENGINE;
extern const chain_kind WARPED_CHAIN;

/* The first stage of making the chain, and its storing. */
masga_status fit_warped(chain *common, backend *device, pulse *beat, masga_error *error);
void transfer_warped(chain *common, archive *a);

/* Sets all but `table` and `windows`, which prepare_tiles adds. Returns false for an index past the
 * limits, or past the exact gradient. */
bool plan_tiles(const warped *c, const quantities *wanted, const base_level *base,
                const int index[AXES], tile_plan *out);

/* The whole plan, with its strata in `memory` and the windows where the fit put them. */
masga_status prepare_tiles(const warped *c, const quantities *wanted, const base_level *base,
                           const int index[AXES], bool correction, pool *memory, tile_plan *out,
                           masga_error *error);

/* Gives the system its sparse rows, if they would be quicker, and adds their rounding to the
 * chain's. */
masga_status offer_sparse_rows(warped *c, masga_error *error);

/* Makes the records of one precision, unless they are there already. */
masga_status pack_tile_records(warped *c, bool precise, masga_error *error);
