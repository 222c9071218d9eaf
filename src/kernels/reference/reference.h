#pragma once

#include "backend.h"

/* The mean gradient at u over the share of `rows`, one step's batch, that `batch_role` uses. */
void reference_batch_gradient(const chain_system *system, const path_plan *path,
                              const uint32_t *rows, uint32_t batch_role, const double *u,
                              double *gradient);
