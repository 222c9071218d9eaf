/* The adaptive driver: Algorithm 1 of the paper, with bias^2 + variance <= tolerance^2. */
#pragma once

#include "estimator/verdict.h"

struct study_kind {
  /* Each plans the first samples: of a base that is yet to be judged, or of one that needs no
   * pilot. */
  masga_status (*open_pilot)(const study *s, ledger *book, masga_error *error);
  masga_status (*open_main)(const study *s, ledger *book, masga_error *error);
  /* Free `out->memory` afterwards, even after a failure. */
  masga_status (*assess)(const study *s, const ledger *book, assessment *out, masga_error *error);
  /* Plans more samples, or sets the verdict. All the samples so far are finite. */
  masga_status (*proceed)(const study *s, ledger *book, assessment *a, verdict *v,
                          masga_error *error);
  double (*least_samples)(const level *l); /* that a level starts with */
  bool has_corrections;                    /* so checkpoints say of each level what kind it is */
};

static inline masga_status open_pilot(const study *s, ledger *book, masga_error *error) {
  return s->kind->open_pilot(s, book, error);
}

static inline masga_status open_main(const study *s, ledger *book, masga_error *error) {
  return s->kind->open_main(s, book, error);
}

static inline masga_status assess(const study *s, const ledger *book, assessment *out,
                                  masga_error *error) {
  return s->kind->assess(s, book, out, error);
}

/* Call after open_pilot or open_main, whenever every planned sample is in. Plans more, or ends the
 * run. */
masga_status decide(const study *s, ledger *book, verdict *out, masga_error *error);

/* Drops every sample, and opens a pilot on this base. */
masga_status restart(const study *s, ledger *book, base_level base, masga_error *error);

/* Remembers each goal's result, in case a restart leaves it with a worse one. */
masga_status keep_results(const study *s, ledger *book, const assessment *a, masga_error *error);
