/* The parts of INDEPENDENT_STUDY, in which a sample is the end point of its own path. */
#pragma once

#include "estimator/driver.h"
#include "estimator/refinement.h"

masga_status assess_independent(const study *s, const ledger *book, assessment *out,
                                masga_error *error);

extern const base_judge INDEPENDENT_JUDGE;

/* Asks for more pilot samples if the run will be long enough to deserve them. */
bool enlarge_pilot(const study *s, ledger *book, const assessment *a);
masga_status open_independent_pilot(const study *s, ledger *book, masga_error *error);
