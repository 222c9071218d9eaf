#include "run/summary.h"

#include "chain/results.h"

#include <stdlib.h>

static int by_index(const void *a, const void *b) {
  const int *x = ((const level_summary *)a)->index, *y = ((const level_summary *)b)->index;
  return x[HORIZON] != y[HORIZON] ? x[HORIZON] - y[HORIZON]
         : x[STEP] != y[STEP]     ? x[STEP] - y[STEP]
                                  : x[BATCH] - y[BATCH];
}

/* The mean of a difference against the same combination of its corners' fine means, in units of
 * three standard errors. NaN if a corner has no samples. */
static double telescoping_check(const ledger *book, const level *l, uint32_t number) {
  const moments *own = &l->sums[number];
  double gap = own->first.mean, error = sqrt(own->first.m2) / own->count;
  const level *shadow = find_of_kind(book, l->index, LEVEL_SHADOW);
  if (shadow && samples_taken(shadow)) {
    gap += shadow->sums[number].first.mean;
    error += sqrt(shadow->sums[number].first.m2) / shadow->sums->count;
  }
  for (int corner = 0; corner < 1 << AXES; corner++) {
    const int index[AXES] = {l->index[BATCH] - (corner & 1), l->index[STEP] - (corner >> 1 & 1),
                             l->index[HORIZON] - (corner >> 2)};
    if (index[BATCH] < 0 || index[STEP] < 0 || index[HORIZON] < 0)
      continue;
    const level *other = find_level(book, index);
    if (!other || !samples_taken(other))
      return NAN;
    const moments *m = &other->sums[number];
    gap -= __builtin_parity((unsigned)corner) ? -m->fine_mean : m->fine_mean;
    error += sqrt(m->fine_m2) / m->count;
  }
  return error > 0 ? fabs(gap) / (3 * error) : 0;
}

/* Of a correction, it is the higher of the two. */
static const char *name_precision(const base_level *base, level_kind kind, bool precise) {
  if (precise || kind == LEVEL_CORRECTION)
    return "double";
  return base->half && kind == LEVEL_DIFFERENCE ? "half" : "single";
}

/* `totals` is scratch. The first goal is read as if the level's finest chain were all there is. */
static level_summary summarise_level(const session *s, const level *l, total *totals) {
  for (size_t k = 0; k < s->main.plan.observables; k++) {
    const double variance = l->sums[k].fine_m2 / fmax(l->sums[k].count - 1, 1);
    totals[k] = (total){l->sums[k].fine_mean, variance, sqrt(variance),
                        s->main.book.levels->sums[k].second.mean};
    if (s->main.book.base
            .span) { /* the variance of a path average is not the chain's, which the fit gives */
      totals[k].scale = s->problem->chain->wanted.rough_sd[k];
      totals[k].variance = totals[k].scale * totals[k].scale;
    }
  }
  const reading fine = s->main.plan.goals->read(s->main.plan.goals, totals);
  const term t = level_term(&l->sums[fine.form.observable], fine.form);
  const chain *c = s->problem->chain;
  level_facts facts;
  c->kind->engine->describe(c, s->main.wanted, &s->main.book.base, l->index, &facts);
  return (level_summary){
      .index = {l->index[BATCH], l->index[STEP], l->index[HORIZON]},
      .samples = t.samples,
      .mean = t.mean + (is_base(l->index) && l->kind == LEVEL_DIFFERENCE ? fine.form.constant : 0),
      .variance = t.variance,
      .kurtosis = t.kurtosis,
      .fine_mean = fine.value,
      .fine_variance = s->main.book.base.span
                           ? l->sums[fine.form.observable].fine_m2 / fmax(t.samples - 1, 1)
                           : fine.draw_variance,
      .check = telescoping_check(&s->main.book, l, fine.form.observable),
      .cost = l->cost.rows,
      .seconds = l->seconds,
      .precision = name_precision(&s->main.book.base, l->kind, facts.precise),
      .exact = facts.exact,
      .gradients = l->cost.gradients};
}

/* Least squares of log2 against the level along one axis, from level 1 to before the exact one. */
static axis_rates fit_rates(const masga_result *r, int axis) {
  double n = 0, sum_x = 0, sum_xx = 0, sum_y[3] = {0}, sum_xy[3] = {0};
  for (const level_summary *l = r->levels; l < r->levels + r->level_count; l++) {
    const double x = l->index[axis],
                 y[3] = {-log2(fabs(l->mean)), -log2(l->variance), log2(l->cost)};
    if (!on_axis(l, axis) || (axis == BATCH && l->exact))
      continue;
    n++;
    sum_x += x;
    sum_xx += x * x;
    for (int k = 0; k < 3; k++) {
      sum_y[k] += y[k];
      sum_xy[k] += x * y[k];
    }
  }
  double slope[3];
  for (int k = 0; k < 3; k++)
    slope[k] = n < 2 ? NAN : (n * sum_xy[k] - sum_x * sum_y[k]) / (n * sum_xx - sum_x * sum_x);
  return (axis_rates){slope[0], slope[1], slope[2]};
}

static void warn_of_scope(const session *s, masga_result *r) {
  const masga_options *o = &s->problem->options;
  const base_level *base = &s->main.book.base;
  char method[WORD_SIZE];
  option_word("method", o->method.estimator, method);
  if (o->method.steps)
    add_note(
        &r->warnings,
        "--steps fixes the horizon: the results describe the chain at time %g, not the posterior",
        base->steps * base->step_size);
  if (o->method.precision == PRECISION_SINGLE && !float32_suffices(s->problem->chain))
    add_note(&r->warnings, "--precision single may not be enough for this accuracy, and the errors "
                           "shown do not cover that");
  if (o->method.temperature != 1)
    add_note(&r->warnings, "at --temperature %g the chain does not sample the posterior",
             o->method.temperature);
  for (int axis = 0; axis < AXES; axis++) {
    r->uncontrolled[axis] =
        s->main.uncontrolled[axis] && (axis != BATCH || closing_level(&s->main.plan, base) > 0);
    if (r->uncontrolled[axis])
      add_note(&r->warnings,
               "--method %s leaves the bias of the %s (%g) uncontrolled: the errors shown do not "
               "include it",
               method, axis_name(axis),
               axis == BATCH  ? base->batch
               : axis == STEP ? base->step_size
                              : base->steps * base->step_size);
    if (s->main.book.slow_axes >> axis & 1)
      add_note(&r->warnings,
               "the variance along the %s axis falls too slowly (beta <= 1.5) for the unbiased "
               "estimator to have finite variance, so its error is unreliable",
               axis_name(axis));
  }
}

/* The automatic prior follows each column's units, so rescaling changes nothing under it. */
static const char *remedy(const masga_options *o) {
  if (o->method.chain == CHAIN_FITTED)
    return "--chain warped";
  return o->model.prior.kind != PRIOR_AUTO ? "--prior auto" : "Merging its rare values, or --drop,";
}

static void warn_of_hard_columns(const session *s, masga_result *r) {
  const base_level *base = &s->main.book.base, *first = &s->main.plan.first_base;
  const double finer = first->step_size / base->step_size;
  const double longer = base->steps * base->step_size / (first->steps * first->step_size);
  const char *const *names = s->main.plan.watched_names;
  if (!s->problem->chain->kind->whitened || !s->main.plan.summed[STEP] ||
      !s->main.plan.summed[HORIZON])
    return;
  if (finer >= 16)
    add_note(&r->warnings,
             "'%s' is stiff: the step had to be %.0f times smaller than usual. %s would make the "
             "run faster",
             names[s->main.book.hardest[STEP]], finer, remedy(&s->problem->options));
  if (longer >= 8)
    add_note(&r->warnings,
             "'%s' mixes slowly: the horizon had to be %.0f times longer than usual. %s would make "
             "the run faster",
             names[s->main.book.hardest[HORIZON]], longer, remedy(&s->problem->options));
}

static masga_result *summarise(const session *s) {
  const masga_problem *p = s->problem;
  masga_result *r = new_result();
  if (!r)
    return NULL;
  pool *memory = &r->memory;
  r->subcommand = s->command;
  r->reason = "";
  if (s->stopped != RUNNING) {
    r->outcome = s->stopped == CANCELLED ? MASGA_INTERRUPTED : MASGA_NOT_CONVERGED;
    r->reason =
        s->stopped == CANCELLED
            ? "interrupted before the work was done"
            : pool_format(memory, "the time limit, --max-time %g, ran out", p->options.max_time);
  }
  r->label = pool_format(memory, "%s", p->label);
  r->target = p->model.data.target ? pool_format(memory, "%s", p->model.data.target) : NULL;
  r->event = p->model.data.event ? pool_format(memory, "%s", p->model.data.event) : NULL;
  r->rows = p->model.data.table_rows;
  r->dropped = p->model.data.dropped;
  r->coefficients = p->dim - leading_count(&p->model);
  r->exponentiated = p->options.results.exponentiate;
  char choice_text[WORD_SIZE];
  r->first_estimate = pool_format(
      memory,
      p->chain->wanted.results->observable < p->chain->wanted.parameters ? "%s of %s" : "%s (%s)",
      quantity_word(p->chain->wanted.results->quantity, choice_text),
      p->chain->wanted.results->name);
  r->posterior = !p->options.method.steps && p->options.method.temperature == 1;
  r->rows_drawn = rows_spent(&s->main.book) + s->further.spent[0];
  r->row_gradients = gradients_spent(&s->main.book) + s->further.spent[1];
  r->read_seconds = p->read_seconds;
  r->fit_seconds = p->fit_seconds;

  r->sample_seconds = clock_seconds() - s->began;
  r->levels = POOL_NEW(memory, level_summary, s->main.book.count);
  r->corrections = POOL_NEW(memory, level_summary, s->main.book.count);
  total *totals = POOL_NEW(memory, total, s->main.plan.observables);
  for (size_t i = 0; !memory->failed && i < s->main.book.count; i++)
    if (samples_taken(&s->main.book.levels[i]) && s->main.book.levels[i].kind == LEVEL_SHADOW)
      r->shadow = summarise_level(s, &s->main.book.levels[i], totals);
    else if (samples_taken(&s->main.book.levels[i]) && is_correction(s->main.book.levels[i].kind))
      r->corrections[r->correction_count++] = summarise_level(s, &s->main.book.levels[i], totals);
    else if (samples_taken(&s->main.book.levels[i]))
      r->levels[r->level_count++] = summarise_level(s, &s->main.book.levels[i], totals);
  const expected_rates *expected = rates_at(&s->main.plan, &s->main.book.base);
  for (int axis = 0; r->levels && axis < AXES; axis++) {
    r->rates[axis] = fit_rates(r, axis);
    r->theory[axis] = (axis_rates){-log2(expected->mean[axis]), -log2(expected->variance[axis]), 1};
  }
  add_notes(&r->warnings, &p->warnings);
  add_notes(&r->warnings, &p->fit_warnings);
  masga_error unused;
  if (masga_check_command(&p->options, s->command, &unused) != MASGA_OK)
    add_note(&r->warnings, "%s, and was ignored", unused.message);
  warn_of_scope(s, r);
  warn_of_hard_columns(s, r);
  record_settings(s, r);
  return r;
}

static masga_status hand_over(masga_result *r, masga_result **out, masga_error *error) {
  if (!r || r->memory.failed) {
    masga_result_free(r);
    return out_of_memory(error);
  }
  *out = r;
  return MASGA_OK;
}

static estimate_summary *add_estimate(const session *s, const char *quantity, const char *name,
                                      answer known, masga_result *r) {
  masga_expectation e = {.quantity = quantity,
                         .name = name,
                         .value = known.value,
                         .std_error = known.std_error,
                         .bias = known.bias,
                         .rmse = hypot(known.std_error, known.bias),
                         .provisional = known.provisional != 0};
  const double reach = s->problem->options.results.interval == INTERVAL_CHEBYSHEV
                           ? e.rmse / sqrt(0.05)
                           : 1.959963984540054 * e.std_error + e.bias;
  e.lower = fmax(e.value - reach, known.probability ? 0 : NAN);
  e.upper = fmin(e.value + reach, known.probability ? 1 : NAN);
  r->estimates[r->estimate_count] = (estimate_summary){.shown = e,
                                                       .tolerance = known.tolerance,
                                                       .fit = NAN,
                                                       .out_of_reach = known.out_of_reach != 0};
  return &r->estimates[r->estimate_count++];
}

static const marginal *copy_marginal(pool *memory, const marginal *original) {
  marginal *copy = POOL_RAW(memory, marginal, 1);
  if (copy)
    *copy = *original;
  return copy;
}

/* Each quantity of the predictions is followed by that of the further rows. */
static void list_estimates(const session *s, const assessment *a, const answer *answers,
                           masga_result *r) {
  const quantities *q = &s->problem->chain->wanted;
  const bool certified =
      r->outcome == MASGA_CONVERGED && s->main.plan.kind == &TILED_STUDY && !q->of_first_edition;
  const size_t worst = certified ? certify_worst(&s->main, a, &r->memory, &r->worst) : SIZE_MAX;
  const further_rows *further = &s->further;
  const answer *next = further->answers;
  r->estimates = POOL_NEW(&r->memory, estimate_summary,
                          q->result_count + further->count * further->quantities.count);
  const double *fitted = fitted_values(&s->main, &r->memory);
  for (size_t k = 0; r->estimates && fitted && k < q->result_count; k++) {
    const int quantity = q->results[k].quantity;
    const char *label =
        pool_format(&r->memory, "%s", quantity_word(quantity, (char[WORD_SIZE]){0}));
    estimate_summary *e =
        add_estimate(s, label, pool_format(&r->memory, "%s", q->results[k].name), answers[k], r);
    e->fit = fitted[k];
    if (k == worst)
      r->worst.estimate = &e->shown;
    if (quantity == QUANTITY_MEAN && q->marginals)
      e->shape = copy_marginal(&r->memory, &q->marginals[q->results[k].observable]);
    const bool last = k + 1 == q->result_count || q->results[k + 1].quantity != quantity;
    for (size_t i = 0; last && is_prediction(quantity) && i < further->count; i++)
      add_estimate(s, label, row_name(&r->memory, &s->problem->predict, FIRST_ROWS + i), *next++,
                   r);
  }
}

static void refuse_heavy_tails(masga_result *r) {
  name_list names = {0};
  const char *remedy_text = "Use the quantiles, or give a prior with a lighter tail";
  for (const estimate_summary *e = r->estimates; e && e < r->estimates + r->estimate_count; e++) {
    if (!e->out_of_reach)
      continue;
    add_name(&names, "%s of '%.100s'", e->shown.quantity, e->shown.name);
    if (!strcmp(e->shown.quantity, "exp"))
      remedy_text = "Use the median, which --exponentiate or --quantity q50 gives, or change the "
                    "column's units";
    else if (!strcmp(e->shown.quantity, "predict"))
      remedy_text = "Use the limits of --predict-interval, or a narrower prior";
  }
  if (!names.count)
    return;
  char *reason = pool_format(
      &r->memory,
      "no estimate is possible for %s: it depends on a tail that no sample would reach. %s",
      finish_names(&names), remedy_text);
  if (!reason)
    return;
  make_printable(reason);
  if (r->outcome == MASGA_CONVERGED) {
    r->outcome = MASGA_NOT_CONVERGED;
    r->reason = reason;
  } else {
    add_note(&r->warnings, "%s", reason);
  }
}

static void warn_of_thin_evidence(const session *s, const answer *answers, masga_result *r) {
  const quantities *q = &s->problem->chain->wanted;
  size_t rough = 0, blank = 0;
  for (size_t k = 0; k < q->result_count; k++) {
    const moments *base = &s->main.book.levels->sums[q->results[k].observable];
    blank += base->count > 0 && base->fine_m2 == 0 && !q->results[k].is_known &&
             s->main.plan.goals[k].least_scale == 0;
    rough += answers[k].rough != 0;
  }
  for (size_t k = 0; k < s->further.count * s->further.quantities.count; k++)
    rough += s->further.answers[k].rough != 0;
  if (blank)
    add_note(
        &r->warnings,
        "%zu results did not vary at all in %.0f samples; an event rarer than that would be missed",
        blank, s->main.book.levels->sums->count);
  if (rough)
    add_note(&r->warnings,
             "%zu predictions are so near 0 or 1 that a few samples dominate them; their errors "
             "are rough",
             rough);
}

masga_status summarise_estimate(const session *s, const verdict *v, const char *unsaved,
                                masga_result **out, masga_error *error) {
  masga_result *r = summarise(s);
  if (!r || r->memory.failed)
    return hand_over(r, out, error);
  qsort(r->levels, r->level_count, sizeof *r->levels, by_index);
  if (v->kind == VERDICT_FAILED) {
    char *reason = pool_format(&r->memory, "%s", v->reason);
    if (reason)
      make_printable(reason);
    r->outcome = MASGA_NOT_CONVERGED;
    r->reason = reason;
  }
  r->unsaved = unsaved;
  if (unsaved)
    add_note(&r->warnings, "the checkpoint is out of date: %s", unsaved);
  assessment a;
  const answer *answers = assess(&s->main.plan, &s->main.book, &a, NULL) == MASGA_OK
                              ? find_answers(&s->main, &a, r->outcome == MASGA_CONVERGED)
                              : NULL;
  r->memory.failed |= !answers;
  if (answers) {
    list_estimates(s, &a, answers, r);
    warn_of_thin_evidence(s, answers, r);
    refuse_heavy_tails(r);
  }
  pool_free(&a.memory);
  return hand_over(r, out, error);
}

masga_status summarise_levels(const session *s, masga_result **out, masga_error *error) {
  masga_result *r = summarise(s);
  for (size_t i = 0; r && i < r->level_count; i++) {
    const level_summary *l = &r->levels[i];
    if (l->check > 1)
      add_note(&r->warnings, "index (%d,%d,%d) fails the telescoping check", l->index[BATCH],
               l->index[STEP], l->index[HORIZON]);
    if (l->kurtosis > 100)
      add_note(&r->warnings, "index (%d,%d,%d) has kurtosis %.0f, so its variance is poorly known",
               l->index[BATCH], l->index[STEP], l->index[HORIZON], l->kurtosis);
    if (!isfinite(l->mean + l->variance) && r->outcome == MASGA_CONVERGED) {
      r->outcome = MASGA_NOT_CONVERGED;
      r->reason = "a sample was not finite; try a smaller --h0";
    }
  }
  return hand_over(r, out, error);
}
