/* From a finished session to a result. */
#pragma once

#include "report/result.h"
#include "run/session.h"

/* `unsaved` is NULL, or why the checkpoint could not be written. */
masga_status summarise_estimate(const session *s, const verdict *v, const char *unsaved,
                                masga_result **out, masga_error *error);
masga_status summarise_levels(const session *s, masga_result **out, masga_error *error);

/* Lists every setting in force, and the command that repeats the run. */
void record_settings(const session *s, masga_result *r);

/* Fills in all but the estimate, and returns the number of its result. A failure is left in the
 * pool. */
size_t certify_worst(const stage *t, const assessment *a, pool *memory, certificate *out);
