/* From the options to the estimator's terms. */
#include "run/session.h"

#include "chain/outputs.h"
#include "estimator/tiled/cuts.h"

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
  const bool known = !t->sampled_only && all_known(t->wanted);
  const bool exact = t->chain->gaussian_posterior || known;
  /* A checkpoint of the first edition has batch levels, and masga levels shows them. */
  const bool through_step =
      t->chain->kind->step_removes_batch_bias && !t->sampled_only && !t->wanted->of_first_edition;
  const bool biased[AXES] = {!exact && !through_step &&
                                 closing_level(&t->plan, &t->plan.first_base) > 0,
                             !exact, !o->method.steps && !t->chain->starts_in_posterior && !known};
  const bool refined[AXES] = {o->method.estimator != METHOD_AMLMC_STEP,
                              o->method.estimator != METHOD_AMLMC_BATCH, true};
  const bool open[AXES] = {!o->method.s0 && !t->chain->kind->step_removes_batch_bias,
                           !o->method.h0 && !o->method.steps, true};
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

static void attach_indicator(const quantities *q, const wanted_result *r, const ledger *book,
                             goal *g) {
  const uint32_t number = r->indicator - 1;
  if (q->of_first_edition) {
    g->window = &book->windows[number];
    g->first_point = first_indicator(&q->observer) + WINDOW_POINTS * number;
    g->normal_score = g->window->shadow.centre;
  } else {
    g->cut = &q->observer.cut_shapes[number];
    g->point = &book->cut_points[number];
    g->first_point = first_indicator(&q->observer) + number;
    g->normal_score = g->cut->normal_point;
  }
  g->probability = r->probability;
  g->value = value_of_score;
  g->context = q;
  g->bounded = true;
}

static goal goal_of_result(const masga_problem *p, const stage *t, const wanted_result *r) {
  goal g = make_goal(p, t->wanted, r->observable, r->read, r->name);
  g.least_samples = r->least_samples;
  g.known_scale = r->known_scale;
  if (r->out_of_reach || (r->is_known && !(t->sampled_only && r->known_scale))) {
    g.read = read_known;
    g.reference = r->known;
    g.bounded = true;
  } else if (r->indicator) {
    attach_indicator(t->wanted, r, &t->book, &g);
  }
  return g;
}

/* After the results come goals that the user does not see: see HIDDEN_REL_EPS. */
static size_t list_goals(const masga_problem *p, const stage *t, goal *goals) {
  const quantities *q = t->wanted;
  bool listed[2] = {false, false};
  size_t count = 0;
  for (const wanted_result *r = q->results; r < q->results + q->result_count; r++) {
    goals[count++] = goal_of_result(p, t, r);
    if (r->quantity <= QUANTITY_SD && !p->options.results.eps && !r->is_known)
      listed[r->quantity] = true;
  }
  const bool needed = (!p->options.method.steps || !p->options.results.eps) && !all_known(q);
  for (int sd = 0; needed && sd < 2; sd++) {
    for (uint32_t j = 0; !listed[sd] && j < q->parameters; j++) {
      if (q->heavy_tailed && q->heavy_tailed[j])
        continue;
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
  const observable_set *observer = &t->wanted->observer;
  TRY(ledger_create(&t->book, (base_level){0}, error));
  t->book.cut_count = observer->cuts;
  t->book.cut_points = pool_copy(&t->memory, t->wanted->cut_points, observer->cuts, sizeof(double));
  t->book.window_count = observer->windows;
  t->book.windows = pool_copy(&t->memory, t->wanted->windows, observer->windows, sizeof(window));
  if (t->memory.failed)
    return out_of_memory(error);
  t->plan = (study){
      .kind = kind->engine->study,
      .goals = goals,
      .goal_count = list_goals(p, t, goals),
      .observables = t->wanted->observer.count,
      .watched = t->wanted->parameters,
      .watched_names = p->names,
      .rows = p->chain->rows,
      .loosest_coupling = kind->loosest_coupling,
      .rates = kind->rates,
      .exact_rates = kind->exact_rates ? *kind->exact_rates : kind->rates,
      .tile = kind->engine->tile,
      .shadow_cost = kind->engine->shadow_cost ? kind->engine->shadow_cost(p->chain, t->wanted)
                                               : (sample_cost){0},
      .may_use_half = kind->engine->may_use_half && kind->engine->may_use_half(p->chain),
      .corrected = kind->engine->is_corrected && kind->engine->is_corrected(p->chain),
      .rounding = kind->engine->rounding_bias(p->chain),
      .light_tails = !p->model.diffusion && !leading_count(&p->model) &&
                     !count_laws(&p->model.prior, PRIOR_STUDENT),
      .fixed_batch = o->method.s0,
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
  t->book.base = t->plan.first_base;
  return MASGA_OK;
}
