/* Checks that the options make sense together, and assembles a problem. */
#include "run/problem.h"

#include "base/limits.h"
#include "base/scope.h"
#include "run/backends.h"

/* The paper's chains keep every prediction's moments at every level. */
enum { MAX_PREDICTIONS = 200000 };

static bool only_means_and_sds(const int_list *list) {
  for (size_t i = 0; i < list->count; i++)
    if (list->items[i] != QUANTITY_MEAN && list->items[i] != QUANTITY_SD)
      return false;
  return true;
}

static bool wants_prediction_limits(const result_settings *r) {
  return r->predict_interval || is_in_list(&r->quantities, QUANTITY_PREDICT_LOW) ||
         is_in_list(&r->quantities, QUANTITY_PREDICT_HIGH);
}

static masga_status check_options(const masga_options *o, const model_kind *m, bool custom,
                                  bool predicts, masga_error *error) {
  const int choice = o->method.chain;
  const design_settings *d = &o->design;
  const bool uniform_rows = choice == CHAIN_PLAIN || choice == CHAIN_CV || !m->family;
  const struct {
    bool wrong;
    const char *why;
  } rules[] = {
      {o->results.eps && o->results.rel_eps, "give --eps or --rel-eps, not both"},
      {!m->family && (o->design.target || o->design.categorical || predicts),
       "this model has no target, so --target, --categorical and --predict do not apply"},
      {!m->family && (d->formula || d->offset || d->exposure || d->weights || d->references.count ||
                      o->model.priors_for.count || o->model.prior.kind == PRIOR_FLAT),
       "this model is no regression, so --formula, --offset, --exposure, --weights, --reference, "
       "--prior-for and --prior flat do not apply"},
      {d->formula && d->columns, "give --formula or --columns, not both"},
      {d->trials && !(m->family && m->family->target.classes),
       "--trials applies only to a target of two classes, as for --model logistic and probit"},
      {d->trials && d->positive,
       "with --trials the target counts the events, so --positive does not apply"},
      {o->model.prior.kind == PRIOR_MIXTURE &&
           (o->model.priors_for.count || (m->family && m->family->dispersion)),
       "--prior mixture does not go with --prior-for, nor with a model that has sigma or shape"},
      {o->design.positive && !(m->family && m->family->target.classes),
       "--positive applies only to a target of two classes, as for --model logistic and probit"},
      {!m->has_prior && o->model.prior.kind != PRIOR_AUTO, "this model has no prior"},
      {o->model.noise_sd && !m->noise_sd, "--noise-sd applies only to --model linear and mixture"},
      {option_given(o, "rate") && !m->has_rate, "--rate applies only to --model ou"},
      {o->method.sampling == SAMPLING_WITHOUT && (!uniform_rows || custom),
       "--sampling without needs uniformly drawn rows: give --chain plain or cv"},
      {custom && o->method.estimator == METHOD_ULA,
       "a diffusion has no exact gradient, so --method ula does not apply"},
      {custom && o->backend == BACKEND_CUDA,
       "a caller's diffusion runs on the CPU only, so --backend cuda does not apply"},
      {custom && !only_means_and_sds(&o->results.quantities),
       "a diffusion has only the quantities mean and sd; let its f compute the rest"},
      {is_in_list(&o->results.quantities, QUANTITY_PREDICT) && !predicts,
       "--quantity predict needs --predict FILE"},
      {wants_prediction_limits(&o->results) && !predicts,
       "an interval for predictions needs --predict FILE"},
      {o->devices.count && o->backend != BACKEND_AUTO && o->backend != BACKEND_CUDA,
       "--device applies only to --backend cuda"},
      {o->checkpoint && !strcmp(o->checkpoint, "-"), "--checkpoint needs a file"}};
  for (size_t i = 0; i < sizeof rules / sizeof *rules; i++)
    if (rules[i].wrong)
      return FAIL(error, MASGA_ERROR_USAGE, "%s", rules[i].why);
  return MASGA_OK;
}

static masga_status settle_options(masga_problem *p, bool custom, bool predicts,
                                   masga_error *error) {
  masga_options *o = &p->options;
  const model_kind named = find_model(o->model.kind);
  model_kind checked = named; /* a diffusion ignores what the named model would accept */
  if (custom)
    checked.family = NULL;
  TRY(check_options(o, &checked, custom, predicts, error));
  p->model = (model){.kind = custom ? DIFFUSION_MODEL : named,
                     .settings = o->model,
                     .noise_sd = o->model.noise_sd ? o->model.noise_sd : named.noise_sd};
  if (dispersion_of(&p->model))
    set_dispersion(&p->model, 1);
  p->chain_asked = o->method.chain;
  p->quantities_asked = o->results.quantities;
  if (!o->results.eps && !o->results.rel_eps)
    o->results.rel_eps = 0.01;
  if (custom)
    o->backend = BACKEND_REFERENCE;
  return choose_chain(p, "estimate", NULL, error);
}

/* `prefix` 0 takes the model's own names. */
static masga_status name_coefficients(masga_problem *p, size_t count, char prefix,
                                      masga_error *error) {
  p->names = POOL_NEW(&p->memory, const char *, count);
  for (size_t j = 0; p->names && j < count; j++)
    p->names[j] =
        prefix ? pool_format(&p->memory, "%c%zu", prefix, j + 1) : parameter_name(&p->model, j);
  return p->memory.failed ? out_of_memory(error) : MASGA_OK;
}

static masga_status check_leading(const model *m, masga_error *error) {
  for (size_t k = m->data.width; k < m->data.width + leading_count(m); k++) {
    const char *name = parameter_name(m, k);
    if (k == MAX_DIM)
      return FAIL(error, MASGA_ERROR_INPUT, "with '%s', the limit is %u coefficients", name,
                  MAX_DIM - leading_count(m));
    for (size_t j = 0; j < m->data.width; j++)
      if (!strcmp(m->data.columns[j].name, name))
        return FAIL(error, MASGA_ERROR_INPUT,
                    "a column is named '%s', like the model's own parameter. Rename it, or write "
                    "I(%s) in a --formula",
                    name, name);
  }
  return MASGA_OK;
}

static const char *copy_of(masga_problem *p, const char *string) {
  return string ? pool_string(&p->memory, string, strlen(string)) : NULL;
}

static masga_status assemble(masga_problem *p, const masga_data *data, const masga_data *predict,
                             masga_error *error) {
  const double began = clock_seconds();
  TRY(settle_options(p, false, predict, error));
  const model_kind *kind = &p->model.kind;
  const design_request request = {&p->options.design, kind->family ? &kind->family->target : NULL,
                                  thread_count(&p->options)};
  p->label = copy_of(p, data->label);
  p->path = copy_of(p, data->path);
  add_notes(&p->warnings, &data->warnings);
  TRY(build_design(data, &request, &p->model.data, &p->warnings, error));
  if (predict) {
    p->predict_label = copy_of(p, predict->label);
    p->predict_path = copy_of(p, predict->path);
    add_notes(&p->warnings, &predict->warnings);
    if (predict->rows > MAX_PREDICTIONS)
      return FAIL(error, MASGA_ERROR_INPUT,
                  "--predict: %s has %zu rows; the limit is %d. Split the file", predict->label,
                  predict->rows, MAX_PREDICTIONS);
    TRY(apply_design(&p->model.data, predict, &request, &p->predict, &p->warnings, error));
  }
  p->read_seconds = clock_seconds() - began + data->seconds + (predict ? predict->seconds : 0);
  p->dim = parameter_count(&p->model);
  TRY(check_leading(&p->model, error));
  TRY(choose_prior(&p->memory, &p->model, error));
  TRY(choose_chain(p, "estimate", NULL, error));
  TRY(name_coefficients(p, p->dim, kind->parameters ? 'x' : 0, error));
  TRY(open_first_backend(&p->options, &p->device, error));
  return read_start(&p->memory, p->options.method.start, p->dim, &p->start, error);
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
  TRY(settle_options(p, true, false, error));
  TRY(open_first_backend(&p->options, &p->device, error));
  memcpy(&p->diffusion, given, smaller(given->size, sizeof p->diffusion));
  p->dim = given->dim;
  p->start = given->start ? pool_copy(&p->memory, given->start, p->dim, sizeof(double))
                          : POOL_NEW(&p->memory, double, p->dim);
  p->diffusion.start = p->start;
  p->model.diffusion = &p->diffusion;
  p->label = "diffusion";
  return name_coefficients(p, given->outputs, 'f', error);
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
  masga_status status = copy_options(&p->options, options, error);
  const scope entered = scope_enter_with_blas();
  int threads = thread_count(&p->options);
  if (status == MASGA_OK)
    status = secure_threads(&threads, error);
  p->options.threads = (uint64_t)threads;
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

const char *masga_problem_warning(const masga_problem *problem, size_t number) {
  if (!problem)
    return NULL;
  if (number < problem->warnings.count)
    return problem->warnings.lines[number];
  number -= problem->warnings.count;
  return problem->chain && number < problem->fit_warnings.count
             ? problem->fit_warnings.lines[number]
             : NULL;
}

void masga_problem_free(masga_problem *problem) {
  if (!problem)
    return;
  if (problem->device)
    problem->device->close(problem->device);
  if (problem->other_device)
    problem->other_device->close(problem->other_device);
  free_chain(problem->chain);
  pool_free(&problem->options.memory);
  pool_free(&problem->memory);
}
