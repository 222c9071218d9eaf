/* The tails of a regression's posterior, for a chain that knows only a Gaussian fit to it. */
#pragma once

#include "paper/langevin.h"

/* As judge_tails, for a whitened chain. It reads every row a few times for each wide feature. */
masga_status judge_tails_by_ridge(langevin *fitted, pulse *beat, masga_error *error);
