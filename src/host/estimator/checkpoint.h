/* A ledger as bytes. docs/formats.md describes the layout. */
#pragma once

#include "base/text.h"
#include "estimator/study.h"

/* What a checkpoint must share with the run that resumes it. */
typedef struct {
  uint64_t data, settings; /* hashes */
  size_t count;
  const double *centre, *sd; /* of the fit, which may differ by rounding between machines */
  double eps, rel_eps;       /* these may differ */
} run_identity;

void encode_checkpoint(const run_identity *id, const study *s, const ledger *book, text *out);

/* Fills an empty ledger. `path` is for messages. */
masga_status decode_checkpoint(const char *path, const text *bytes, const run_identity *id,
                               const study *s, ledger *book, masga_error *error);
