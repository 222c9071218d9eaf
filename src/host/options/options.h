/* Every setting, parsed. A number that is 0 or a text that is NULL was not given. */
#pragma once

#include "base/error.h"
#include "base/pool.h"
#include "common/system.h"

/* Each enum is in the order of the words in its option's usage text; the first is the default. */
enum { FORMAT_AUTO, FORMAT_CSV, FORMAT_LIBSVM, FORMAT_NPY };
enum {
  DELIMITER_AUTO,
  DELIMITER_COMMA,
  DELIMITER_SEMICOLON,
  DELIMITER_TAB,
  DELIMITER_PIPE,
  DELIMITER_SPACE
};
enum { DECIMAL_AUTO, DECIMAL_POINT, DECIMAL_COMMA };
enum { THOUSANDS_NONE, THOUSANDS_COMMA, THOUSANDS_POINT, THOUSANDS_SPACE, THOUSANDS_APOSTROPHE };
enum { HEADER_AUTO, HEADER_YES, HEADER_NO };
enum { STANDARDIZE_NONE, STANDARDIZE_CONTINUOUS, STANDARDIZE_ALL };
enum { MISSING_ERROR, MISSING_DROP };
enum { PRIOR_AUTO, PRIOR_NORMAL, PRIOR_MIXTURE };
enum { CHAIN_AUTO, CHAIN_FITTED, CHAIN_PLAIN, CHAIN_CV };
enum {
  METHOD_MASGA,
  METHOD_AMLMC_BATCH,
  METHOD_AMLMC_STEP,
  METHOD_MIMC,
  METHOD_MC,
  METHOD_ULA,
  METHOD_UNBIASED
};
enum { INDEX_SET_ADAPTIVE, INDEX_SET_SQUARE };
enum { INTERVAL_NORMAL, INTERVAL_CHEBYSHEV };
enum { SAMPLING_WITH, SAMPLING_WITHOUT };
enum { BACKEND_AUTO, BACKEND_CUDA, BACKEND_CPU, BACKEND_REFERENCE };
enum { PRECISION_AUTO, PRECISION_SINGLE, PRECISION_DOUBLE };
typedef enum {
  QUANTITY_MEAN,
  QUANTITY_SD,
  QUANTITY_NORM2,
  QUANTITY_NORM,
  QUANTITY_LOGNORM,
  QUANTITY_EXP,
  QUANTITY_PREDICT,
  QUANTITY_KINDS
} quantity_kind;

enum { MAX_INDICES = 256, MAX_LISTED_DEVICES = 16, WORD_SIZE = 32 };
#define MAX_STEPS (1U << 30)
#define MAX_BATCH (1U << 27)

typedef struct {
  int kind;
  double mean, sd;
} prior_option;

typedef struct {
  size_t count;
  int items[MAX_LISTED_DEVICES];
} int_list;

typedef struct {
  size_t count;
  int items[MAX_INDICES][3];
} index_list;

typedef struct {
  const char *name, *value;
} setting;

typedef struct {
  masga_progress_callback *progress;
  masga_cancel_callback *cancel;
  masga_notice_callback *notice;
  masga_combine_callback *combine;
  void *progress_user, *cancel_user, *notice_user, *combine_user;
  int rank, size, local_rank;
} option_hooks;

struct masga_options {
  int format, delimiter, decimal, thousands, header;
  uint64_t skip;
  const char *encoding;

  const char *target, *positive, *columns, *drop, *categorical;
  int standardize, missing;
  bool no_intercept;

  int model;
  prior_option prior;
  double noise_sd, rate;

  int_list quantities;
  double rel_eps, eps;
  int interval;

  int chain, method, index_set, sampling;
  double h0, temperature;
  uint64_t s0, steps;
  const char *start;

  int backend, simd, precision;
  int_list devices;
  uint64_t threads, seed;
  double max_time;
  const char *checkpoint;

  uint64_t samples, max_level, rows, dim;
  index_list indices;

  option_hooks hooks;
  setting *settings; /* as they were given, in order */
  size_t setting_count;
  pool memory;
};

/* The options of a caller who set none. */
masga_options default_options(void);

/* `from` may be NULL. Release the copy with pool_free(&to->memory), even after a failure. */
masga_status copy_options(masga_options *to, const masga_options *from, masga_error *error);

/* The word for value `choice` of the named option. */
const char *option_word(const char *name, int choice, char out[WORD_SIZE]);

bool option_given(const masga_options *options, const char *name);
int thread_count(const masga_options *options);

static inline bool caller_cancelled(const masga_options *options) {
  return options->hooks.cancel && options->hooks.cancel(options->hooks.cancel_user);
}

static inline void notify(const masga_options *options, const char *line) {
  if (options->hooks.notice)
    options->hooks.notice(options->hooks.notice_user, line);
}
