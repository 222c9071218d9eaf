/* From the options to the estimator's terms. */
#include "run/session.h"

#include "chain/windows.h"
#include "estimator/tiled/windows.h"

static bool count_cost(const void *sampler, const base_level *base, const int index[AXES],
                       sample_cost *out) {
  const stage *t = sampler;
  level_facts facts;
  if (!t->chain->kind->engine->describe(t->chain, t->wanted, base, index, &facts))
    return false;
  *out = facts.cost;
  return true;
}

static void choose_axes(const masga_options *o, stage *t) {
  const bool single_level = o->method.estimator == METHOD_MC || o->method.estimator == METHOD_ULA;
  const bool exact = t->chain->gaussian_posterior;
  const bool biased[AXES] = {!exact && closing_level(&t->plan, &t->plan.first_base) > 0, !exact,
                             !o->method.steps && !t->chain->starts_in_posterior};
  const bool refined[AXES] = {o->method.estimator != METHOD_AMLMC_STEP,
                              o->method.estimator != METHOD_AMLMC_BATCH, true};
  const bool open[AXES] = {!o->method.s0, !o->method.h0 && !o->method.steps, true};
  for (int axis = 0; axis < AXES; axis++) {
    t->plan.summed[axis] = biased[axis] && refined[axis] && !single_level;
    t->plan.tunable[axis] = biased[axis] && open[axis];
    t->uncontrolled[axis] = biased[axis] && !t->plan.summed[axis];
  }
}

static goal make_goal(const masga_problem *p, const quantities *q, uint32_t number, statistic *read,
                      const char *name) {
  const observable *f = &q->observer.observables[number];
  const result_settings *asked = &p->options.results;
  goal g = {.read = read,
            .observable = number,
            .reference = f->reference,
            .eps = asked->eps,
            .rel_eps = asked->rel_eps,
            .bounded = f->kind == OBSERVE_RESPONSE && q->family->target.classes,
            .name = name};
  if (g.bounded)
    g.least_scale = LEAST_PROBABILITY_SCALE;
  else if (p->options.method.temperature == 0) /* the chain has no spread of its own */
    g.least_scale = q->rough_sd[number];
  return g;
}

static void attach_window(const quantities *q, const wanted_result *r, window *windows, goal *g) {
  g->window = &windows[r->window - 1];
  g->first_point = first_window_point(&q->observer) + WINDOW_POINTS * (r->window - 1);
  g->probability = r->probability;
  g->normal_score = g->window->shadow.centre;
  g->value = value_of_score;
  g->context = q;
  g->bounded = true;
}

/* After the results come goals that the user does not see: see HIDDEN_REL_EPS. */
static size_t list_goals(const masga_problem *p, const quantities *q, window *windows,
                         goal *goals) {
  bool listed[2] = {false, false};
  size_t count = 0;
  for (const wanted_result *r = q->results; r < q->results + q->result_count; r++) {
    goal *g = &goals[count++];
    *g = make_goal(p, q, r->observable, r->read, r->name);
    g->least_samples = r->least_samples;
    g->bounded |= r->out_of_reach;
    if (r->window)
      attach_window(q, r, windows, g);
    if (r->quantity <= QUANTITY_SD && !p->options.results.eps)
      listed[r->quantity] = true;
  }
  const bool needed = !p->options.method.steps || !p->options.results.eps;
  for (int sd = 0; needed && sd < 2; sd++) {
    for (uint32_t j = 0; !listed[sd] && j < q->parameters; j++) {
      goal *g = &goals[count++];
      *g = make_goal(p, q, j, sd ? read_sd : read_mean, p->names[j]);
      g->least_scale = fmax(g->least_scale, g->eps);
      g->eps = 0;
      g->rel_eps = fmax(p->options.results.rel_eps, HIDDEN_REL_EPS);
    }
  }
  return count;
}

masga_status describe_study(const masga_problem *p, stage *t, masga_error *error) {
  const masga_options *o = &p->options;
  const chain_kind *kind = p->chain->kind;
  goal *goals = POOL_NEW(&t->memory, goal, t->wanted->result_count + 2 * t->wanted->parameters);
  const size_t window_count = t->wanted->observer.windows;
  window *windows = pool_copy(&t->memory, t->wanted->windows, window_count, sizeof *windows);
  if (t->memory.failed)
    return out_of_memory(error);
  t->plan = (study){.kind = kind->engine->study,
                    .goals = goals,
                    .goal_count = list_goals(p, t->wanted, windows, goals),
                    .observables = t->wanted->observer.count,
                    .watched = t->wanted->parameters,
                    .watched_names = p->names,
                    .rows = p->chain->rows,
                    .loosest_coupling = kind->loosest_coupling,
                    .rates = kind->rates,
                    .exact_rates = kind->exact_rates ? *kind->exact_rates : kind->rates,
                    .tile = kind->engine->tile,
                    .corrected = kind->engine->corrections ? kind->engine->corrections(p->chain)
                                                           : CORRECT_NONE,
                    .rounding = kind->engine->rounding_bias(p->chain),
                    .light_tails = !p->model.diffusion && !leading_count(&p->model) &&
                                   !count_laws(&p->model.prior, PRIOR_STUDENT),
                    .square = o->method.index_set == INDEX_SET_SQUARE,
                    .unbiased = o->method.estimator == METHOD_UNBIASED,
                    .several_modes = p->chain->several_modes,
                    .unweighable = p->chain->unweighable && !o->method.steps,
                    .noisy_means = o->method.estimator == METHOD_MIMC,
                    .fit_rounding = p->chain->fit_rounding,
                    .time_limited = o->max_time > 0,
                    .seed = o->method.seed,
                    .cost = count_cost,
                    .sampler = t};
  TRY(kind->engine->first_base(p->chain, &t->plan.first_base, error));
  choose_axes(o, t);
  TRY(ledger_create(&t->book, t->plan.first_base, error));
  t->book.windows = windows;
  t->book.window_count = window_count;
  return MASGA_OK;
}
