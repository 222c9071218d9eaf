/* The adaptive driver: Algorithm 1 of the paper, with bias^2 + variance <= tolerance^2. */
#pragma once

#include "estimator/study.h"

typedef enum { VERDICT_CONTINUE, VERDICT_CONVERGED, VERDICT_FAILED } verdict_kind;

typedef struct {
  verdict_kind kind;
  double planned_work; /* of the whole run; 0 while unknown */
  char reason[600];
} verdict;

/* Sets the first targets of a new ledger. */
masga_status start_run(const study *s, ledger *book, masga_error *error);

/* Call when every level has reached its target. Sets further targets, or ends the run. */
masga_status decide(const study *s, ledger *book, verdict *out, masga_error *error);
