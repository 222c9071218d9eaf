/* The modes of the posteriors that can have more than one. */
#pragma once

#include "fit/propagation.h"

/* A mode whose density is below the best by more than this, in logs, holds no mass that matters. */
static const double NEGLIGIBLE_MODE = 25;

/* A chain crosses a valley this deep about once in fifty tries. */
static const double DEEP_VALLEY = 4;

/* From minus the log density along a line: whether two modes that matter have a valley between them
 * that chains would seldom cross. */
bool has_parted_modes(const double *energies, size_t count);

/* Under the mixture prior: whether two points are different modes, and both hold some mass. */
bool both_modes_matter(const prior_density *prior, const double *one, const double *other,
                       double log_mass_ratio);

/* Each component of the mixture prior may have a mode. Moves the fit's centre to the better, and
 * writes the other if there are `two`. */
masga_status find_both_modes(const line_fit *f, double *other, bool *two, masga_error *error);
