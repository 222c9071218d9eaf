#pragma once

#include "problem/chain.h"

/* Warns of constant, separated and collinear columns of a regression, by name. */
masga_status diagnose_columns(const chain *c, notes *warnings, masga_error *error);
