/* The paper's synthetic data sets. */
#include "base/scope.h"
#include "base/text.h"
#include "common/model.h"
#include "common/random.h"
#include "options/options.h"

#include <string.h>

/* The first normal and the uniform are independent. Row UINT32_MAX holds the true coefficients. */
typedef struct {
  double normal[4], uniform;
} cell_draws;

static cell_draws draw_cell(uint64_t seed, uint32_t row, uint32_t column) {
  cell_draws draws;
  uint32_t w[4];
  random_words(seed, column, row, UINT32_MAX, UINT32_MAX, w);
  normals_from_words(w, draws.normal);
  draws.uniform = uniform_from_word(w[2]);
  return draws;
}

static void write_rows(model_kind model, const masga_options *o, text *out) {
  const uint32_t rows = o->rows ? (uint32_t)o->rows : model == MODEL_MIXTURE ? 200 : 1000;
  const uint32_t dim = o->dim                    ? (uint32_t)o->dim
                       : model == MODEL_LOGISTIC ? 5
                       : model == MODEL_MIXTURE  ? 2
                                                 : 1;
  const double sd = o->noise_sd ? o->noise_sd : model == MODEL_MIXTURE ? sqrt(5) : 1;
  for (uint32_t j = 0; j < dim; j++)
    text_printf(out, "%sx%u", j ? "," : "", j + 1);
  text_add(out, model == MODEL_LOGISTIC ? ",y\n" : "\n");
  for (uint32_t i = 0; i < rows && !out->failed; i++) {
    double predictor = 0;
    for (uint32_t j = 0; j < dim; j++) {
      const cell_draws cell = draw_cell(o->seed, i, j);
      const double mean = model == MODEL_MIXTURE ? cell.uniform < 0.5 : model == MODEL_OU;
      const double value = mean + sd * cell.normal[0];
      predictor += value * draw_cell(o->seed, UINT32_MAX, j).normal[0] * 2 / sqrt(dim);
      text_printf(out, "%s%.5g", j ? "," : "", value);
    }
    if (model == MODEL_LOGISTIC)
      text_printf(out, ",%d", draw_cell(o->seed, i, dim).uniform < logistic_response(predictor));
    text_add(out, "\n");
  }
}

masga_status masga_generate(const char *kind, const masga_options *options, char **out,
                            masga_error *error) {
  if (!kind || !out)
    return FAIL(error, MASGA_ERROR_USAGE, "no kind or no place for the text was given");
  *out = NULL;
  const model_kind model = !strcmp(kind, "mixture") ? MODEL_MIXTURE
                           : !strcmp(kind, "ou")    ? MODEL_OU
                                                    : MODEL_LOGISTIC;
  if (model == MODEL_LOGISTIC && strcmp(kind, "logistic") != 0)
    return FAIL(error, MASGA_ERROR_USAGE, "generate makes logistic, mixture or ou data, not '%s'",
                kind);
  const masga_options defaults = default_options();
  options = options ? options : &defaults;
  if (12.0 * (double)options->rows * (double)options->dim > memory_allowance())
    return FAIL(error, MASGA_ERROR_USAGE,
                "--rows times --dim would need more than half of this machine's memory");
  const scope entered = scope_enter();
  text csv = {0};
  write_rows(model, options, &csv);
  scope_leave(entered);
  return text_release(&csv, out, error);
}
