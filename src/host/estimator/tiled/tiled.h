/* The parts of TILED_STUDY, in which a sample is an average along a path, and the samples of a tile
 * share their rows. A tile is dear, so the study samples no mixed difference that its parents
 * already bound. */
#pragma once

#include "estimator/driver.h"
#include "estimator/refinement.h"

masga_status assess_tiled(const study *s, const ledger *book, assessment *out, masga_error *error);

extern const base_judge TILED_JUDGE;
masga_status open_tiled_pilot(const study *s, ledger *book, masga_error *error);

/* Adds those that the study's rule calls for. */
masga_status add_corrections(const study *s, ledger *book, const assessment *a, bool *grown,
                             masga_error *error);
