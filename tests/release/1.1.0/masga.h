/* masga: Bayesian posterior expectations, with an error bar, from minibatches.
 *
 * The library implements the Multi-index Antithetic Stochastic Gradient Algorithm of Majka,
 * Sabate-Vidales and Szpruch (arXiv:2006.06102).
 *
 *   options + data -> problem -> masga_estimate -> result
 *
 * The library never prints or exits. A function that can fail returns a masga_status and, if
 * `error` is not NULL, describes the failure there; its output handle is then NULL. Every `_free`
 * accepts NULL. A handle may be used by one thread at a time. Structs that the library hands out
 * by pointer may gain fields at the end. All text is UTF-8. */
#ifndef MASGA_MASGA_H
#define MASGA_MASGA_H

#include <stddef.h>
#include <stdint.h>

#ifdef __cplusplus
extern "C" {
#endif

#define MASGA_API __attribute__((visibility("default")))

/* The numbers never change. */
typedef enum masga_status {
  MASGA_OK = 0,
  MASGA_ERROR_USAGE = 1,    /* a bad option or argument */
  MASGA_ERROR_INPUT = 2,    /* a data file or checkpoint that cannot be used */
  MASGA_ERROR_MEMORY = 3,   /* host memory ran out */
  MASGA_ERROR_OUTPUT = 4,   /* a write failed */
  MASGA_ERROR_DEVICE = 5,   /* the back end is missing or failed */
  MASGA_ERROR_CANCELLED = 6 /* stopped before there was any result to give */
} masga_status;

typedef struct masga_error {
  masga_status status;
  char message[1020];
} masga_error;

typedef struct masga_options masga_options;
typedef struct masga_data masga_data;
typedef struct masga_problem masga_problem;
typedef struct masga_result masga_result;

MASGA_API const char *masga_version(void);

/* Frees text or numbers that the library returned through a pointer argument. */
MASGA_API void masga_free(void *memory);

/* ---- Options ---- */

MASGA_API masga_status masga_options_create(masga_options **options, masga_error *error);
MASGA_API void masga_options_free(masga_options *options);

/* Sets an option by its command-line name, without the dashes: ("rel-eps", "0.01"). A switch
 * takes NULL, "true" or "false". A list, or an option that is repeatable, adds to its earlier
 * values. The value is copied. */
MASGA_API masga_status masga_options_set(masga_options *options, const char *name,
                                         const char *value, masga_error *error);

typedef struct masga_option_info {
  const char *name;
  const char *value; /* what it takes, for a usage line; NULL for a switch */
  const char *help;
  const char *group;
} masga_option_info;

/* Describes option 0, 1, ...; NULL past the last. */
MASGA_API const masga_option_info *masga_option_describe(size_t number);

/* Fails if an option was set that `command` ("estimate", "levels", "sample", ...) does not read.
 * The runs themselves only warn of it, since one problem may serve several commands. */
MASGA_API masga_status masga_check_command(const masga_options *options, const char *command,
                                           masga_error *error);

typedef struct masga_progress {
  const char *phase;    /* "fit", "pilot" or "sample" */
  double seconds;       /* since the fit, or sampling, began */
  double seconds_left;  /* as far as the work is planned; NaN while unknown */
  double row_gradients; /* so far */
} masga_progress;

/* Callbacks run on the thread that called the library. Progress comes a few times a second. */
typedef void masga_progress_callback(void *user, const masga_progress *progress);
/* Polled every few milliseconds. Non-zero stops the work; an estimate keeps its result so far. */
typedef int masga_cancel_callback(void *user);
/* One line that is worth showing at once, such as the choice of back end. */
typedef void masga_notice_callback(void *user, const char *line);

MASGA_API void masga_options_on_progress(masga_options *options, masga_progress_callback *callback,
                                         void *user);
MASGA_API void masga_options_on_cancel(masga_options *options, masga_cancel_callback *callback,
                                       void *user);
MASGA_API void masga_options_on_notice(masga_options *options, masga_notice_callback *callback,
                                       void *user);

/* A mailbox stands in for the three callbacks, for a caller whose own could hold up the work, as
 * Python's do. Another thread looks into it. It must outlive the calls that use it. */
typedef struct masga_mailbox masga_mailbox;
MASGA_API masga_status masga_mailbox_create(masga_mailbox **mailbox, masga_error *error);
MASGA_API void masga_mailbox_free(masga_mailbox *mailbox);
MASGA_API void masga_options_use_mailbox(masga_options *options, masga_mailbox *mailbox);
MASGA_API void masga_mailbox_cancel(masga_mailbox *mailbox);
/* Takes the notices so far, each with a newline, or gives NULL. Free them with masga_free. */
MASGA_API char *masga_mailbox_notices(masga_mailbox *mailbox);
/* The latest, or NULL before there is any. It lasts until the next call. */
MASGA_API const masga_progress *masga_mailbox_progress(masga_mailbox *mailbox);

/* Replaces `bytes` in every process by their bitwise OR over all processes, as MPI_Allreduce with
 * MPI_BOR does. Returns 0 on success. */
typedef int masga_combine_callback(void *user, void *bytes, size_t size);

/* Shares estimates and level tables among `size` processes, which must all make the same calls.
 * All get the same result; rank 0 keeps the checkpoint. `local_rank` counts the processes on this
 * machine and picks a GPU. */
MASGA_API masga_status masga_options_set_team(masga_options *options, int rank, int size,
                                              int local_rank, masga_combine_callback *combine,
                                              void *user, masga_error *error);

/* ---- Data: a table of named columns ---- */

/* Reads delimited text, LIBSVM or .npy, gzipped or not; "-" is standard input. `options` may be
 * NULL; otherwise they should have the problem's "categorical" and "formula". */
MASGA_API masga_status masga_data_read(const char *path, const masga_options *options,
                                       masga_data **data, masga_error *error);

/* Starts a table of `rows` rows and no columns. `label` names it in messages. */
MASGA_API masga_status masga_data_create(const char *label, size_t rows, masga_data **data,
                                         masga_error *error);

/* Applies the options na, decimal and thousands to the columns that are added afterwards. */
MASGA_API masga_status masga_data_use_options(masga_data *data, const masga_options *options,
                                              masga_error *error);

/* Copies a column whose row i is values[i * stride]. NaN is a missing value. Columns with a NULL
 * name are x1, x2, ..., as in a file without a header. */
MASGA_API masga_status masga_data_add_numbers(masga_data *data, const char *name,
                                              const double *values, ptrdiff_t stride,
                                              masga_error *error);

/* Copies a text column whose row i is levels[codes[i]]. A negative code is a missing value.
 * The text is read as a file's is, so "1.5" is a number. */
MASGA_API masga_status masga_data_add_text(masga_data *data, const char *name, const int32_t *codes,
                                           const char *const *levels, size_t level_count,
                                           masga_error *error);
/* The same for a column that is known to hold categories. A formula takes them in this order. */
MASGA_API masga_status masga_data_add_categories(masga_data *data, const char *name,
                                                 const int32_t *codes, const char *const *levels,
                                                 size_t level_count, masga_error *error);
MASGA_API void masga_data_free(masga_data *data);

/* One of the paper's synthetic data sets as CSV text: `kind` is "logistic", "mixture" or "ou".
 * Reads the options rows, dim, noise-sd and seed. */
MASGA_API masga_status masga_generate(const char *kind, const masga_options *options, char **text,
                                      masga_error *error);

/* ---- Problems ---- */

/* Builds the design and opens the back end; the first run fits the chain. `predict` is NULL, or the
 * rows whose predictive means are wanted. The problem copies what it needs, options and callbacks
 * included: all three arguments may be freed afterwards. */
MASGA_API masga_status masga_problem_create(const masga_data *data, const masga_data *predict,
                                            const masga_options *options, masga_problem **problem,
                                            masga_error *error);

/* The paper's general setting: dX = a(X) dt + noise dW, where b(x, U) estimates a(x). Both
 * functions are called from several threads at once, and must depend on their arguments alone. */
typedef struct masga_diffusion {
  size_t size;       /* sizeof(masga_diffusion), so that the struct can grow */
  size_t dim;        /* of x */
  size_t outputs;    /* of f */
  size_t draw_width; /* uniform numbers in one draw */
  double noise;
  const double *start; /* dim numbers, or NULL for the origin */
  /* Writes b(x, U). U is `batch` independent draws, each `draw_width` numbers in (0, 1). */
  void (*drift)(void *user, const double *x, const double *draws, size_t batch, double *b);
  void (*observe)(void *user, const double *x, double *f);
  void *user;
} masga_diffusion;

/* A problem whose estimates are the mean and sd of each output of f. It runs on the CPU. With the
 * option "steps" they describe time steps * h0, and without it the stationary law. */
MASGA_API masga_status masga_problem_create_diffusion(const masga_diffusion *diffusion,
                                                      const masga_options *options,
                                                      masga_problem **problem, masga_error *error);

/* Warning 0, 1, ... about the data and the model; NULL past the last. A result has them too, but
 * masga_sample gives none. The fit adds some, and the pointers last until the next run. */
MASGA_API const char *masga_problem_warning(const masga_problem *problem, size_t number);
MASGA_API void masga_problem_free(masga_problem *problem);

/* ---- Runs ---- */

/* Samples until every estimate has the requested accuracy. MASGA_OK means that there is a result,
 * not that it is accurate: check masga_result_outcome. */
MASGA_API masga_status masga_estimate(masga_problem *problem, masga_result **result,
                                      masga_error *error);

/* Takes "samples" samples at each "index", or at every index up to "max-level". */
MASGA_API masga_status masga_levels(masga_problem *problem, masga_result **result,
                                    masga_error *error);

/* The end points of "samples" chains at the base level, row by row. Free with masga_free. */
MASGA_API masga_status masga_sample(masga_problem *problem, double **points, size_t *rows,
                                    size_t *columns, masga_error *error);

/* The same, written to a CSV file, to .npy if `path` ends so, or to standard output for "-". */
MASGA_API masga_status masga_sample_to_file(masga_problem *problem, const char *path,
                                            masga_error *error);

/* ---- Results ---- */

typedef enum masga_outcome {
  MASGA_CONVERGED = 0,
  MASGA_NOT_CONVERGED = 1,
  MASGA_INTERRUPTED = 2
} masga_outcome;

/* An error that could not be bounded is infinite. */
typedef struct masga_expectation {
  const char *quantity; /* "mean", "sd", "q2.5", ... */
  const char *name;
  double value;
  double std_error; /* Monte Carlo error, not posterior uncertainty */
  double bias;      /* estimated size of what further levels would add */
  double rmse;
  double lower, upper; /* 95% confidence interval for the true expectation */
  int provisional;     /* the value is that of the fit, and has no error bar yet */
} masga_expectation;

MASGA_API masga_outcome masga_result_outcome(const masga_result *result);
/* Why the accuracy was not reached; "" if it was. */
MASGA_API const char *masga_result_reason(const masga_result *result);
/* Non-zero if the checkpoint could not be brought up to date; a warning gives the cause. */
MASGA_API int masga_result_checkpoint_failed(const masga_result *result);
/* Item 0, 1, ...; NULL past the last. The pointers live as long as the result. */
MASGA_API const masga_expectation *masga_result_estimate(const masga_result *result, size_t number);
MASGA_API const char *masga_result_warning(const masga_result *result, size_t number);

/* `format` is "table", "json", "csv" or "html". Free the text with masga_free. */
MASGA_API masga_status masga_result_render(const masga_result *result, const char *format,
                                           char **text, masga_error *error);
MASGA_API void masga_result_free(masga_result *result);

/* ---- Files ---- */

/* Says whether masga_write_file could create `path`, and changes nothing. */
MASGA_API masga_status masga_check_output(const char *path, masga_error *error);

typedef struct masga_file {
  const char *option; /* what messages call an output, such as "json"; NULL for an input */
  const char *path;   /* NULL is passed over */
} masga_file;

/* Fails if an output cannot be written, or would overwrite another output or an input. The files
 * that the options name count as inputs. */
MASGA_API masga_status masga_check_files(const masga_options *options, const masga_file *files,
                                         size_t count, masga_error *error);

/* Replaces a file atomically: after a failure the older file is whole. Links are followed. A file
 * that cannot be replaced, such as a mount point, is written in place. "-" and /dev/stdout add to
 * standard output. */
MASGA_API masga_status masga_write_file(const char *path, const void *bytes, size_t size,
                                        masga_error *error);

/* ---- The machine. Each returns a report in `text`, to be freed with masga_free. ---- */

MASGA_API masga_status masga_devices(char **text, masga_error *error);

/* Compares every kernel variant of the chosen back end with the reference, sample by sample. */
MASGA_API masga_status masga_selftest(const masga_options *options, int *passed, char **text,
                                      masga_error *error);

/* Times estimates at three accuracies, on the CPU and on a GPU if there is one. NULL `data` is a
 * built-in table. `json` gets the same figures, and may be NULL. */
MASGA_API masga_status masga_bench_data(const masga_data *data, const masga_options *options,
                                        char **text, char **json, masga_error *error);

/* The same on the built-in table. */
MASGA_API masga_status masga_bench(const masga_options *options, char **text, masga_error *error);

#ifdef __cplusplus
}
#endif
#endif
