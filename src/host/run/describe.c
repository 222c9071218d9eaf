/* From the options to the estimator's terms. */
#include "run/session.h"

#include "estimator/study.h"

/* A probability known to within a share of this is known well enough, however small its sd. */
static const double LEAST_PROBABILITY_SCALE = 1e-4;

/* A step too long for a wall in the posterior makes the chain chaotic: any two runs then end some
 * way apart, and differences in batch and horizon never shrink. That sets in near this coupling. */
static const double WALL_COUPLING = 0.002;

static masga_status choose_first_base(const masga_problem *p, base_level *base,
                                      masga_error *error) {
  const masga_options *o = &p->options;
  const chain *c = &p->process;
  const double h = o->h0 ? o->h0 : c->step_size,
               steps = o->steps ? (double)o->steps : ceil(c->horizon / h * (1 - 1e-9));
  if (!(steps <= MAX_STEPS))
    return FAIL(error, MASGA_ERROR_USAGE,
                "reaching the posterior would take %.2g steps of %.2g, and the limit is %u. Give a "
                "larger --h0, fix the time with --steps, or use --chain fitted",
                steps, h, MAX_STEPS);
  const uint32_t batch = o->s0 ? (uint32_t)o->s0 : c->gaussian_posterior ? 1 : 16;
  *base =
      (base_level){h, o->method == METHOD_ULA ? c->system.source.rows : batch, (uint32_t)steps, 0};
  return MASGA_OK;
}

static void choose_axes(session *s) {
  const masga_options *o = &s->problem->options;
  const bool single_level = o->method == METHOD_MC || o->method == METHOD_ULA;
  const bool exact = s->problem->process.gaussian_posterior;
  const bool biased[AXES] = {!exact && closing_level(&s->plan, &s->plan.first_base) > 0, !exact,
                             !o->steps};
  const bool refined[AXES] = {o->method != METHOD_AMLMC_STEP, o->method != METHOD_AMLMC_BATCH,
                              true};
  const bool open[AXES] = {!o->s0, !o->h0 && !o->steps, true};
  for (int axis = 0; axis < AXES; axis++) {
    s->plan.summed[axis] = biased[axis] && refined[axis] && !single_level;
    s->plan.tunable[axis] = biased[axis] && open[axis];
    s->uncontrolled[axis] = biased[axis] && !s->plan.summed[axis];
  }
}

static goal make_goal(const masga_problem *p, uint32_t number, bool sd, const char *name) {
  const observable *f = &p->wanted.watcher.observables[number];
  const bool probability = f->kind == OBSERVE_RESPONSE &&
                           (p->options.model == MODEL_LOGISTIC || p->options.model == MODEL_PROBIT);
  /* Without noise the chain has no spread of its own, and the posterior's stands in. */
  const double least = probability                   ? LEAST_PROBABILITY_SCALE
                       : p->options.temperature == 0 ? p->wanted.rough_sd[number]
                                                     : 0;
  return (goal){number, sd,          f->reference, p->options.eps, p->options.rel_eps,
                least,  probability, name};
}

/* After the results come goals that the user does not see. The coefficients' means show whether the
 * chains mix, and their sds whether the scale of --rel-eps can be trusted, whatever was asked for.
 */
static size_t list_goals(const masga_problem *p, goal *goals) {
  const quantities *q = &p->wanted;
  bool listed[2] = {false, false};
  size_t count = 0;
  for (const wanted_result *r = q->results; r < q->results + q->result_count; r++) {
    goals[count++] = make_goal(p, r->observable, r->quantity == QUANTITY_SD, r->name);
    if (r->quantity <= QUANTITY_SD && !p->options.eps)
      listed[r->quantity] = true;
  }
  const bool needed = !p->options.steps || !p->options.eps;
  for (int sd = 0; needed && sd < 2; sd++) {
    for (uint32_t j = 0; !listed[sd] && j < q->coefficients; j++) {
      goal *g = &goals[count++];
      *g = make_goal(p, j, sd, p->names[j]);
      g->least_scale = fmax(g->least_scale, g->eps);
      g->eps = 0, g->rel_eps = fmax(p->options.rel_eps, 0.15);
    }
  }
  return count;
}

masga_status describe_study(session *s, masga_error *error) {
  const masga_problem *p = s->problem;
  const masga_options *o = &p->options;
  goal *goals = POOL_NEW(&s->memory, goal, p->wanted.result_count + 2 * p->wanted.coefficients);
  if (!goals)
    return out_of_memory(error);
  s->plan = (study){.goals = goals,
                    .goal_count = list_goals(p, goals),
                    .observables = p->wanted.watcher.count,
                    .watched = p->wanted.coefficients,
                    .watched_names = p->names,
                    .rows = p->process.system.source.rows,
                    .loosest_coupling = p->process.kind == CHAIN_FITTED ? WALL_COUPLING : INFINITY,
                    .rounding = rounding_bias(p),
                    .light_tails = !p->process.system.custom,
                    .square = o->index_set == INDEX_SET_SQUARE,
                    .unbiased = o->method == METHOD_UNBIASED,
                    .several_modes = p->process.several_modes,
                    .time_limited = o->max_time > 0,
                    .seed = o->seed,
                    .cost = count_cost,
                    .sampler = p};
  TRY(choose_first_base(p, &s->plan.first_base, error));
  choose_axes(s);
  return MASGA_OK;
}
