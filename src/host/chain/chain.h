/* A chain that is ready to be sampled, and the descriptor that each kind of chain has. */
#pragma once

#include "backend.h"
#include "base/archive.h"
#include "chain/quantities.h"
#include "estimator/study.h"
#include "fit/row_table.h"

/* What a chain is made from. All of it outlives the chain. */
typedef struct {
  const model *model;
  const method_settings *method;
  const result_settings *results;
  const char *const *names; /* of the parameters */
  const new_rows *predict;  /* may have no rows */
  const double *start;      /* the point that the caller named, or NULL */
  int threads;
  bool float64_only; /* the back end is */
} chain_inputs;

/* A row gradient takes 2 d multiply-adds, and about this many operations for its residual. */
enum { RESIDUAL_OPERATIONS = 25 };

typedef struct chain_kind chain_kind;

/* Each kind's own struct starts with this one. */
typedef struct {
  pool memory;
  const chain_kind *kind;
  chain_inputs given;
  uint32_t dim;
  uint32_t rows;          /* a batch this large is the exact gradient; 0 if there is none */
  uint32_t warps;         /* coordinates that are warped */
  double *centre, *sd;    /* of each parameter, roughly */
  double *gram;           /* of a regression: the likelihood's part of the precision */
  double spent[2];        /* rows drawn and row gradients, in making it */
  double rounding;        /* what float32 may shift a result by, in sds */
  double fit_rounding;    /* and the rounding in its map, in any precision */
  const row_table *table; /* its rows and the model as it was fitted, if it has its own */
  bool polished;
  bool several_modes;       /* horizon levels start in different ones */
  bool unweighable;         /* there are modes whose weights its samples could not give */
  bool gaussian_posterior;  /* the fit is exact, so neither batch nor step is biased */
  bool starts_in_posterior; /* so the horizon is not biased either */
  bool cut_short;    /* the fit was stopped: the chain gives its values, and cannot be sampled */
  quantities wanted; /* from `given` */
} chain;

typedef struct {
  sample_cost cost;
  bool precise; /* float64 */
  bool exact;   /* the finest chain uses every row */
} level_facts;

/* Consecutive blocks of samples of one level. */
typedef struct {
  int index[AXES];
  level_kind kind;
  const double *cut_points;
  const window *windows;
  uint64_t first; /* a multiple of the block */
  size_t count;
  moments *out; /* blocks x observables, zeroed. A block that a stop cuts short stays so. */
  const position_sink *sink; /* gets the parameters; or NULL. Only tiles take one. */
} sample_request;

/* How the chains of one family of kernels are sampled. `wanted` is the chain's own, or one that
 * `observe` has made. */
typedef struct {
  size_t size; /* of the struct that starts with `chain` */
  const study_kind *study;
  uint32_t tile; /* samples that share their rows; 0 if each has its own */
  double rate;   /* multiply-adds a second on one core, roughly */
  masga_status (*first_base)(const chain *c, base_level *out, masga_error *error);
  /* Returns false for an index past the limits, or past the exact gradient. */
  bool (*describe)(const chain *c, const quantities *wanted, const base_level *base,
                   const int index[AXES], level_facts *out);
  /* Of the shadow's level. NULL, or all zero, if there is none. */
  sample_cost (*shadow_cost)(const chain *c, const quantities *wanted);
  /* What rounding may add to every bias, in sds. */
  double (*rounding_bias)(const chain *c);
  /* Whether float32's rounding is to be measured. NULL never does. */
  bool (*is_corrected)(const chain *c);
  /* Whether the options and the model allow half precision. NULL never does. */
  bool (*may_use_half)(const chain *c);
  /* Hands the kernels' input to a back end. */
  masga_status (*load)(chain *c, const quantities *wanted, backend *device, masga_error *error);
  /* Compares a GPU with the CPU, both loaded, on each kernel that the chain will use: those in half
   * precision, or the others. `excess` is their difference, over what rounding may explain. */
  masga_status (*check)(chain *c, const quantities *wanted, backend *device, backend *cpu,
                        bool half, double *excess, masga_error *error);
  masga_status (*sample)(chain *c, const quantities *wanted, backend *device,
                         const base_level *base, const sample_request *requests, size_t count,
                         pulse *beat, masga_error *error);
  /* Writes `count` rows of coefficients. NULL if the chain has no end points to give. */
  masga_status (*end_points)(chain *c, backend *device, const base_level *base, size_t count,
                             double *points, pulse *beat, masga_error *error);
  /* Makes other quantities for the same chain. NULL if it observes all its predictions at once. */
  masga_status (*observe)(const chain *c, const int_list *asked, const new_rows *predict,
                          pool *memory, quantities *out, masga_error *error);
} chain_engine;

/* What a chain can do. A run that needs anything else is refused. */
typedef enum {
  CAN_CHANGE_ESTIMATOR = 1 << 0, /* --method and --index-set */
  CAN_FOLLOW_PAPER = 1 << 1,     /* --steps, --start, --temperature, and masga sample */
  CAN_GIVE_QUANTILES = 1 << 2,   /* and tail probabilities */
  CAN_TAKE_LEADING = 1 << 3,     /* a family's parameters besides the coefficients */
  CAN_WEIGH_ROWS = 1 << 4,
  CAN_TAKE_STUDENT = 1 << 5, /* priors */
  CAN_STAND_IN_WITH_FIT =
      1 << 6, /* its fit, even if cut short, is better than samples of unknown bias */
  PAPER_ABILITIES = CAN_CHANGE_ESTIMATOR | CAN_FOLLOW_PAPER
} chain_ability;

struct chain_kind {
  const char *name;  /* its word in --chain */
  const char *model; /* the one that it is for; NULL for every regression */
  const chain_engine *engine;
  unsigned abilities;
  expected_rates rates;
  const expected_rates *exact_rates; /* where the base uses every row, if they differ then */
  /* The pilot shortens the step until batch and step differences have at most this share of the
   * chains' variance, whatever the accuracy. */
  double loosest_coupling;
  /* The batch's bias vanishes with the step, so an estimate needs no levels along the batch. */
  bool step_removes_batch_bias;
  bool whitened; /* it starts from a fit, and its steps are in units of the posterior */

  /* A chain is made in three stages. `allocate` sets the sizes. Then `fit` fills in what `transfer`
   * stores, or `transfer` reads it back. `assemble` makes the kernels' input from that alone, so a
   * version with another fit still resumes the same chain. */
  masga_status (*allocate)(chain *c, masga_error *error);
  masga_status (*fit)(chain *c, backend *device, pulse *beat, masga_error *error);
  void (*transfer)(chain *c, archive *a);
  masga_status (*assemble)(chain *c, pulse *beat, masga_error *error);
};

/* Fits the chain, or takes the fit from `stored` if that is not NULL; the archive then says whether
 * it was whole. Free `*out` even after a failure. */
masga_status make_chain(const chain_kind *kind, const chain_inputs *given, archive *stored,
                        backend *device, pulse *beat, chain **out, masga_error *error);

void free_chain(chain *c);

/* A nominal time for this much work on one core, in `dim` dimensions. It is counted, so every
 * machine agrees on it. */
static inline double core_seconds(const chain_kind *kind, size_t dim, double work) {
  return work * (2.0 * (double)dim + RESIDUAL_OPERATIONS) / kind->engine->rate;
}

/* The most demanding result's tolerance, as a share of its sd. */
double relative_accuracy(const chain *c);

/* Whether float32 is good enough for the accuracy asked. */
bool float32_suffices(const chain *c);
