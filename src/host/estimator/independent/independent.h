/* The parts of INDEPENDENT_STUDY, in which a sample is the end point of its own path. */
#pragma once

#include "estimator/driver.h"
#include "estimator/independent/thresholds.h"

masga_status assess_independent(const study *s, const ledger *book, assessment *out,
                                masga_error *error);

/* Returns whether a rule wants a finer base. Sets book->hardest. */
bool find_finer_base(const study *s, ledger *book, const assessment *a, base_level *out);

/* Gives up, and returns true, if runs that start in different modes still disagree wholly. */
bool modes_stay_apart(const study *s, const ledger *book, verdict *v);

/* Asks for more pilot samples if the run will be long enough to deserve them. */
bool enlarge_pilot(const study *s, ledger *book, const assessment *a);
masga_status open_independent_pilot(const study *s, ledger *book, masga_error *error);
