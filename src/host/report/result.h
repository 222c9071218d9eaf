/* A result: plain data, which outlives the problem that it came from. */
#pragma once

#include "base/notes.h"
#include "base/text.h"
#include "common/marginal.h"

typedef struct {
  masga_expectation shown;
  double tolerance;
  double fit;            /* the value under the fit alone, or NaN */
  const marginal *shape; /* of a parameter whose mean this is, under the fit; or NULL */
  bool out_of_reach;     /* its tail is */
} estimate_summary;

/* One sample of the first estimate's difference. */
typedef struct {
  int index[3];
  double samples, mean, variance, kurtosis;
  double fine_mean, fine_variance;
  double check;     /* above 1 if the level does not telescope with its neighbours */
  double cost;      /* rows drawn for one sample */
  double gradients; /* and row gradients */
  double seconds;
  const char *precision;
  bool exact;
} level_summary;

/* Along an axis the mean falls like 2^(-alpha l), the variance like 2^(-beta l), and the cost grows
 * like 2^(gamma l). NaN with fewer than two levels. */
typedef struct {
  double alpha, beta, gamma;
} axis_rates;

typedef enum { CONFIG_TEXT, CONFIG_NUMBER, CONFIG_COUNT, CONFIG_SWITCH } config_kind;

typedef struct {
  const char *key;
  config_kind kind;
  const char *text;
  double number;
} config_entry;

typedef struct {
  const char *name, *law; /* as --prior-for takes it */
  bool centred;           /* the law is that of the predictor at the columns' means */
} prior_summary;

/* One level's part in a certificate. */
typedef struct {
  const char *kind;
  int index[3];
  double samples, mean, variance, kurtosis, tile_effect, added_variance;
} certified_level;

/* All from which one estimate's RMSE follows, as docs/method.md describes. */
typedef struct {
  const masga_expectation *estimate; /* NULL if there is no certificate */
  certified_level *levels;
  size_t level_count;
  double decay[3], mean_rate[3], variance_rate[3]; /* the decay is 0 along an axis without levels */
  double rounding;
} certificate;

struct masga_result {
  pool memory;
  const char *subcommand, *command;
  masga_outcome outcome;
  const char *reason;
  notes warnings;
  bool unsaved; /* the last write of the checkpoint failed */
  const char *label, *target, *event, *first_estimate;
  size_t rows, dropped, coefficients;
  bool posterior; /* and not the chain at a fixed time or another temperature */
  bool uncontrolled[3];
  bool exponentiated; /* the table and the page show ratios */
  estimate_summary *estimates;
  level_summary *levels, *corrections;
  certificate worst;
  level_summary shadow; /* it has no samples if there is none */
  config_entry *config;
  prior_summary *priors;
  size_t estimate_count, level_count, correction_count, config_count, prior_count;
  axis_rates rates[3], theory[3]; /* as measured, and as the chain promises */
  double rows_drawn, row_gradients;
  double read_seconds, fit_seconds, sample_seconds;
};

/* NULL if memory ran out. */
masga_result *new_result(void);

const char *axis_name(int axis);
const char *outcome_name(masga_outcome outcome);

/* A setting as text; "" if it is not in force. */
const char *config_text(const masga_result *r, const char *key, char buffer[NUMBER_TEXT]);

/* The estimates of one quantity are consecutive. These find the first, or NULL, and their number.
 */
const estimate_summary *find_quantity(const masga_result *r, const char *quantity);
size_t quantity_size(const masga_result *r, const estimate_summary *first);

static inline bool on_axis(const level_summary *l, int axis) {
  return l->index[axis] && l->index[axis] == l->index[0] + l->index[1] + l->index[2];
}
