/* Checks that the options make sense together, and assembles a problem. */
#include "problem/problem.h"

#include "base/scope.h"
#include "data/selection.h"
#include "problem/diagnostics.h"
#include "run/backends.h"

/* Each prediction keeps its own moments at every level. */
enum { MAX_PREDICTIONS = 200000 };

static masga_status settle_quantities(masga_options *o, bool predicts, bool custom,
                                      masga_error *error) {
  if (!o->quantities.count)
    o->quantities = (int_list){2, {QUANTITY_MEAN, QUANTITY_SD}};
  bool listed = false;
  for (size_t i = 0; i < o->quantities.count; i++) {
    listed |= o->quantities.items[i] == QUANTITY_PREDICT;
    if (custom && o->quantities.items[i] > QUANTITY_SD)
      return FAIL(error, MASGA_ERROR_USAGE,
                  "a diffusion has only the quantities mean and sd; let its f compute the rest");
  }
  if (listed && !predicts)
    return FAIL(error, MASGA_ERROR_USAGE, "--quantity predict needs --predict FILE");
  if (predicts && !listed)
    o->quantities.items[o->quantities.count++] = QUANTITY_PREDICT;
  return MASGA_OK;
}

static masga_status settle_options(masga_options *o, bool predicts, bool custom,
                                   masga_error *error) {
  const bool regression = has_target(o) && !custom,
             binary = o->model == MODEL_LOGISTIC || o->model == MODEL_PROBIT;
  if (o->chain == CHAIN_AUTO)
    o->chain = regression ? CHAIN_FITTED : CHAIN_PLAIN;
  const struct {
    bool wrong;
    const char *why;
  } rules[] = {
      {o->eps && o->rel_eps, "give --eps or --rel-eps, not both"},
      {!regression && o->chain != CHAIN_PLAIN,
       "--chain fitted and cv are for the regressions; this model has only --chain plain"},
      {!regression && (o->target || o->categorical || predicts),
       "this model has no target, so --target, --categorical and --predict do not apply"},
      {!binary && o->positive, "--positive applies only to --model logistic and probit"},
      {o->model == MODEL_OU && o->prior.kind != PRIOR_AUTO, "--model ou has no prior"},
      {o->noise_sd && o->model != MODEL_LINEAR && o->model != MODEL_MIXTURE,
       "--noise-sd applies only to --model linear and mixture"},
      {option_given(o, "rate") && o->model != MODEL_OU, "--rate applies only to --model ou"},
      {o->sampling == SAMPLING_WITHOUT && (o->chain == CHAIN_FITTED || custom),
       "--sampling without needs uniformly drawn rows: give --chain plain or cv"},
      {custom && o->method == METHOD_ULA,
       "a diffusion has no exact gradient, so --method ula does not apply"},
      {custom && o->backend == BACKEND_CUDA,
       "a caller's diffusion runs on the CPU only, so --backend cuda does not apply"},
      {o->devices.count && o->backend != BACKEND_AUTO && o->backend != BACKEND_CUDA,
       "--device applies only to --backend cuda"}};
  for (size_t i = 0; i < sizeof rules / sizeof *rules; i++)
    if (rules[i].wrong)
      return FAIL(error, MASGA_ERROR_USAGE, "%s", rules[i].why);
  if (!o->eps && !o->rel_eps)
    o->rel_eps = 0.01;
  if (custom)
    o->backend = BACKEND_REFERENCE;
  if (o->checkpoint && !strcmp(o->checkpoint, "-"))
    return FAIL(error, MASGA_ERROR_USAGE, "--checkpoint needs a file");
  return settle_quantities(o, predicts, custom, error);
}

static masga_status finish(masga_problem *p, size_t count, char prefix, masga_error *error) {
  p->names = POOL_NEW(&p->memory, const char *, count);
  for (size_t j = 0; p->names && j < count; j++)
    p->names[j] =
        prefix ? pool_format(&p->memory, "%c%zu", prefix, j + 1) : p->data.columns[j].name;
  if (p->memory.failed)
    return out_of_memory(error);
  TRY(build_quantities(&p->memory, &p->process, p->names, &p->predict, &p->options, &p->wanted,
                       error));
  return p->device->load(p->device, &p->process.system, &p->wanted.watcher, error);
}

static masga_status assemble(masga_problem *p, const masga_data *data, const masga_data *predict,
                             masga_error *error) {
  const double began = clock_seconds();
  TRY(settle_options(&p->options, predict, false, error));
  p->label = pool_format(&p->memory, "%s", data->label);
  add_notes(&p->warnings, &data->warnings);
  TRY(build_design(data, &p->options, &p->data, &p->warnings, error));
  if (predict) {
    p->predict_label = pool_format(&p->memory, "%s", predict->label);
    add_notes(&p->warnings, &predict->warnings);
    if (predict->rows > MAX_PREDICTIONS)
      return FAIL(error, MASGA_ERROR_INPUT,
                  "--predict: %s has %zu rows; the limit is %d. Split the file", predict->label,
                  predict->rows, MAX_PREDICTIONS);
    TRY(apply_design(&p->data, predict, &p->options, &p->predict, &p->warnings, error));
  }
  const double read = clock_seconds();
  p->read_seconds = read - began + data->seconds + (predict ? predict->seconds : 0);
  TRY(open_backend(&p->options, &p->device, error));
  TRY(build_chain(&p->memory, &p->data, &p->options, p->device, &p->process, error));
  if (p->data.y)
    TRY(diagnose_columns(&p->process, &p->warnings, error));
  TRY(finish(p, p->process.system.dim, p->options.model == MODEL_MIXTURE ? 'x' : 0, error));
  p->fit_seconds = clock_seconds() - read;
  return MASGA_OK;
}

static masga_status assemble_diffusion(masga_problem *p, const masga_diffusion *given,
                                       masga_error *error) {
  if (given->size < offsetof(masga_diffusion, user) + sizeof given->user || !given->drift ||
      !given->observe || !given->dim || given->dim > MAX_DIM || !given->outputs ||
      given->outputs > MAX_COLUMNS || given->draw_width > MAX_COLUMNS ||
      !(given->noise >= 0 && isfinite(given->noise)))
    return FAIL(error, MASGA_ERROR_USAGE,
                "a diffusion needs its size, both functions, a finite noise, a dim from 1 to %d, "
                "and outputs and draw_width up to %d",
                MAX_DIM, MAX_COLUMNS);
  TRY(settle_options(&p->options, false, true, error));
  TRY(open_backend(&p->options, &p->device, error));
  memcpy(&p->diffusion, given, smaller(given->size, sizeof p->diffusion));
  double *centre = POOL_NEW(&p->memory, double, given->dim);
  const double *start =
      given->start ? pool_copy(&p->memory, given->start, given->dim, sizeof(double)) : centre;
  p->diffusion.start = start;
  p->label = "diffusion";
  p->process = (chain){.kind = CHAIN_PLAIN,
                       .system = {.dim = (uint32_t)given->dim, .custom = &p->diffusion},
                       .centre = centre,
                       .diffusion = given->noise,
                       .start = {start, start, start},
                       .given_start = start,
                       .step_size = 0.25,
                       .horizon = 4,
                       .rounding = INFINITY};
  return finish(p, given->outputs, 'f', error);
}

static masga_status create(const masga_data *data, const masga_data *predict,
                           const masga_diffusion *diffusion, const masga_options *options,
                           masga_problem **problem, masga_error *error) {
  if (problem)
    *problem = NULL;
  if (!problem || (!data && !diffusion))
    return FAIL(error, MASGA_ERROR_USAGE, "no input or no place for the problem was given");
  pool memory = {0};
  masga_problem *p = POOL_NEW(&memory, masga_problem, 1);
  if (!p)
    return out_of_memory(error);
  *p = (masga_problem){.memory = memory, .warnings.memory = &p->memory};
  const scope entered = scope_enter_with_blas();
  masga_status status = copy_options(&p->options, options, error);
  if (status == MASGA_OK)
    status = data ? assemble(p, data, predict, error) : assemble_diffusion(p, diffusion, error);
  scope_leave(entered);
  if (status == MASGA_OK)
    *problem = p;
  else
    masga_problem_free(p);
  return status;
}

masga_status masga_problem_create(const masga_data *data, const masga_data *predict,
                                  const masga_options *options, masga_problem **problem,
                                  masga_error *error) {
  return create(data, predict, NULL, options, problem, error);
}

masga_status masga_problem_create_diffusion(const masga_diffusion *diffusion,
                                            const masga_options *options, masga_problem **problem,
                                            masga_error *error) {
  return create(NULL, NULL, diffusion, options, problem, error);
}

void masga_problem_free(masga_problem *problem) {
  if (!problem)
    return;
  if (problem->device)
    problem->device->close(problem->device);
  pool_free(&problem->options.memory);
  pool_free(&problem->memory);
}
