/* What the estimator is asked, and the state of a run. It knows no model and no device.
 *
 * A run alternates between two things: the estimator plans a number of samples for each
 * level, and somebody else takes them. Each decision is a pure function of the ledger, so a run
 * resumed from a saved ledger makes the same ones. */
#pragma once

#include "base/error.h"
#include "base/pool.h"
#include "common/costs.h"
#include "estimator/goal.h"
#include "estimator/sampler.h"

/* The first goals of a study may be so many for each of some rows, of which the hardest are left
 * for another study. Goal k belongs to row k modulo `rows`. */
typedef struct {
  size_t rows, each;
  double share; /* of the rows: the least that the study pursues */
} optional_goals;

/* There are two kinds of study, each with its own folder and its own rules. driver.h says what a
 * kind must supply. In the first a sample is the end point of its own path, as in the paper. In the
 * second it is an average along a path, and the samples of a tile share their rows. */
typedef struct study_kind study_kind;
extern const study_kind INDEPENDENT_STUDY, TILED_STUDY;

typedef struct {
  const study_kind *kind;
  const goal *goals;
  size_t goal_count;
  optional_goals optional;
  size_t observables;
  size_t watched; /* the pilot judges a base by this many observables, the first */
  const char *const *watched_names;
  base_level first_base;
  expected_rates rates, exact_rates; /* the second where the base uses every row */
  uint32_t tile;                     /* of a tiled study: the samples that share their rows */
  sample_cost shadow_cost;           /* of the shadow's level; all zero if there is none */
  bool may_use_half;                 /* some back end could, so a checkpoint may have */
  bool corrected;                    /* for float32 */
  device_costs device;               /* of the back end that takes the next round */
  bool summed[AXES];                 /* the estimator refines this axis, and controls its bias */
  bool tunable[AXES];                /* the pilot may refine the base along it */
  uint32_t rows; /* a batch this large is the exact gradient; 0 if there is none */
  /* The pilot shortens the step until batch and step differences have at most this share of the
   * chains' variance, whatever the accuracy. */
  double loosest_coupling;
  double rounding;     /* what arithmetic may add to every bias, in sds */
  double fit_rounding; /* what that of the fit does add */
  bool light_tails;    /* the watched observables have them, unless the chain is unstable */
  bool fixed_batch;    /* the user has named it */
  bool square, unbiased;
  bool several_modes; /* horizon levels start in different ones */
  bool unweighable;   /* there are modes whose weights the samples could not give */
  bool noisy_means;   /* the differences are not antithetic, so their means are hard to see */
  bool time_limited;  /* so a hopeless accuracy is still worth working towards */
  uint64_t seed;
  /* Returns false for an index past the sampler's limits. */
  bool (*cost)(const void *sampler, const base_level *base, const int index[AXES],
               sample_cost *out);
  const void *sampler;
} study;

/* Sums over a level's samples of where a cut's point was, less where it is now; and of the square.
 */
typedef struct {
  double first, second;
} cut_drift;

typedef struct {
  int index[AXES];
  level_kind kind;
  sample_cost cost;
  uint64_t planned;  /* samples */
  moments *sums;     /* one for each observable */
  cut_drift *drifts; /* one for each cut */
  double seconds;
} level;

/* A goal's last result with an error bar. It outlives a restart, until a better one comes. */
typedef struct {
  double value, std_error, bias;
  double epochs; /* one more than its epoch; 0 if there is no result */
} kept_result;

enum { MAX_LEVELS = 4096 };
typedef enum { PHASE_PILOT, PHASE_MAIN, PHASE_RANDOMISED } run_phase;

typedef struct {
  pool memory;
  base_level base;
  run_phase phase;
  level *levels;
  size_t count;
  double retired_rows, retired_gradients; /* spent on levels that are no longer in the sum */
  uint32_t blowups;                       /* restarts for a sample that was not finite */
  uint32_t hardest[AXES]; /* the watched observable that last made the pilot refine */
  uint64_t replicates;    /* of the unbiased estimator's random index */
  uint32_t slow_axes;     /* a bit for each axis too slow for its variance to be finite */
  double *cut_points;     /* the goals'; each round may move them */
  size_t cut_count;
  window *windows; /* the goals'; a restart may move them */
  size_t window_count;
  kept_result *kept; /* by goal, or NULL before there is any */
} ledger;

static inline uint64_t samples_taken(const level *l) { return (uint64_t)l->sums[0].count; }

masga_status ledger_create(ledger *book, base_level base, masga_error *error);
/* These two find only differences. */
level *find_level(const ledger *book, const int index[AXES]);
level *level_on_axis(const ledger *book, int axis, int depth);
level *find_of_kind(const ledger *book, const int index[AXES], level_kind kind);

/* Adds the index with no samples planned, unless it is there. `*out` is NULL if it is past the
 * limits. */
masga_status add_level(ledger *book, const study *s, const int index[AXES], level **out,
                       masga_error *error);

/* The same for any kind. */
masga_status add_of_kind(ledger *book, const study *s, const int index[AXES], level_kind kind,
                         level **out, masga_error *error);

/* Raises the plan to whole blocks that hold `samples`. Returns whether it rose. */
bool plan_samples(level *l, double samples);

/* Takes a level out of the sum, and keeps its cost on the books. */
void retire_level(ledger *book, size_t number);

/* Retires every level, and moves to a new base and epoch. */
void restart_ledger(ledger *book, base_level base);

/* The batch level at which the exact gradient closes the axis; NEVER_CLOSED if it does not. */
enum { NEVER_CLOSED = MAX_LEVEL + 1 };
int closing_level(const study *s, const base_level *base);

static inline const expected_rates *rates_at(const study *s, const base_level *base) {
  return closing_level(s, base) ? &s->rates : &s->exact_rates;
}

double work_done(const ledger *book);
double work_pending(const ledger *book);
double gradients_spent(const ledger *book);
double rows_spent(const ledger *book);
