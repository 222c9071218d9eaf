/* A session's checkpoint file. */
#pragma once

#include "estimator/checkpoint.h"
#include "run/session.h"

/* Hashes the data and every setting that shapes a sample. */
run_identity identify_run(const session *s);

/* Checks that the team agrees on the run, and fills the ledger from the checkpoint if one exists.
 */
masga_status resume_run(session *s, const run_identity *id, masga_error *error);

masga_status save_run(const session *s, const run_identity *id, masga_error *error);
