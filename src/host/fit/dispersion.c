/* The marginal of the dispersion's logarithm is Laplace's approximation to the integral over the
 * coefficients, which for normal noise is exact. In a tall table the coefficients hardly depend on
 * the dispersion, so they are held still. */
#include "fit/dispersion.h"

#include "fit/modes.h"

/* Multiply-adds of one sweep, up to which the coefficients are refitted for each value. */
static const double REFIT_WORK = 0x1p21;

/* A narrower marginal is normal for all purposes. */
static const double LEAST_WARPED_SD = 0.03;

/* The tail is judged up to this far above the mode, in logs, at points this far apart. */
static const double FAR_TAIL = 20, TAIL_GAP = 0.25;

/* Lines that were fitted at another dispersion will do if its logarithm is within this. */
static const double LINES_HOLD = 1e-3;

static const double SCAN_GAP = 0.5;
enum {
  SAMPLE_ROWS = 1 << 17,
  MAX_SCAN = 128,
  MAX_STEPS_DOWN = 100,
  STRETCHES = 32,
  SMALL_OUTCOMES = 1024
};

typedef struct {
  const line_fit *f;
  model *m;
  bool refits;
  row_choice chosen;           /* if it does not */
  double quadratic[2];         /* and then, once it is known, the likelihood's part in 1 - e^-tau */
  double best, start[MAX_DIM]; /* the least energy so far, and the coefficients there */
  double centre, sd;           /* of the logarithm */
  masga_status status;         /* of the first failure that is not the value's own */
  masga_error *error;
} marginal;

/* What the kernels' loss leaves out. Counts repeat, so the small ones are summed first. */
static double outcome_loss(const row_table *t, row_choice chosen, double value) {
  const dispersion_rule *rule = dispersion_of(t->model);
  double weights[SMALL_OUTCOMES] = {0}, loss = 0;
  for (size_t k = 0; k < chosen.count; k++) {
    const size_t i = chosen.rows ? chosen.rows[k] : k;
    const double y = t->model->data.y[t->source[i]];
    if (y >= 0 && y < SMALL_OUTCOMES && y == (int)y)
      weights[(int)y] += t->weight[i];
    else
      loss += t->weight[i] * rule->loss(y, value);
  }
  for (int y = 0; y < SMALL_OUTCOMES; y++)
    loss += weights[y] > 0 ? weights[y] * rule->loss(y, value) : 0;
  return loss;
}

/* The rows' expected loss under the Gaussian, to second order. */
static void add_losses(void *context, size_t stretch, size_t first, loaded_rows *r) {
  (void)first;
  double loss = best_row_functions()->tangents(&r->batch);
  for (size_t i = 0; i < r->group.count; i++)
    loss += r->weight[i] * r->slope[i] * r->sd[i] * r->sd[i] / 2;
  ((double *)context)[stretch] += loss;
}

static double prior_part(const marginal *p, double logarithm) {
  return law_energy(p->f->prior->dispersion, exp(logarithm)) - logarithm;
}

/* Minus the log of the marginal density; infinite where the coefficients cannot be fitted. */
static double energy_at(marginal *p, double logarithm) {
  const line_fit *f = p->f;
  const double value = exp(logarithm);
  set_dispersion(p->m, value);
  memcpy(f->centre, p->start, f->table->width * sizeof *p->start);
  if (p->status != MASGA_OK || pulse_stopped(f->beat))
    return INFINITY;
  mode_facts mode = {0};
  double losses[STRETCHES] = {0};
  sweep some = sweep_of_all(f, f->centre);
  some.chosen = p->chosen;
  const masga_status status = p->refits
                                  ? fit_mode(f, 1e-6, &mode, p->error)
                                  : visit_rows(&some, STRETCHES, add_losses, losses, p->error);
  p->status = status == MASGA_ERROR_INPUT ? MASGA_OK : status;
  double loss = mode.energy + outcome_loss(f->table, p->chosen, value);
  for (size_t k = 0; k < STRETCHES; k++)
    loss += losses[k];
  const double energy = p->chosen.copies * loss + prior_part(p, logarithm);
  if (status != MASGA_OK || isnan(energy))
    return INFINITY;
  if (energy < p->best) {
    p->best = energy;
    memcpy(p->start, f->centre, f->table->width * sizeof *p->start);
  }
  return energy;
}

/* Newton's method on differences, from `centre`. Returns the energy at the end. */
static double descend(marginal *p, double lowest) {
  double energy = energy_at(p, p->centre), gap = fmin(p->sd, 0.25), longest = 1;
  for (int count = 0; count < MAX_STEPS_DOWN && isfinite(energy) && p->centre > lowest; count++) {
    const double below = energy_at(p, p->centre - gap), above = energy_at(p, p->centre + gap);
    const double curvature = (below + above - 2 * energy) / (gap * gap);
    const bool convex = curvature > 0 && isfinite(curvature);
    const double newton = convex ? (below - above) / (2 * gap * curvature) : below < above ? -1 : 1;
    const double step = fmin(fmax(newton, -longest), longest);
    p->sd = convex ? fmin(1 / sqrt(curvature), 2) : p->sd;
    if (fabs(step) < 0.05 * p->sd && gap <= p->sd)
      break;
    const double next = energy_at(p, p->centre + step);
    if (next < energy) {
      energy = next;
      p->centre += step;
    } else {
      longest = fabs(step) / 2;
    }
    gap = fmin(p->sd / 2, 0.25);
  }
  return energy;
}

/* A prior at odds with the data can make two modes: one that explains the data by the coefficients,
 * and one that calls them noise. So every dip in the whole range is followed. */
static masga_status scan(marginal *p, const double limits[2]) {
  const double top = log(limits[1]), hopeless = 40 * total_weight(&p->m->data) + 100;
  double energies[MAX_SCAN], least = INFINITY, centre = top, sd = 1;
  size_t count = 0;
  for (; count < MAX_SCAN && top - SCAN_GAP * (double)count > log(limits[0]) - 1; count++) {
    energies[count] = energy_at(p, top - SCAN_GAP * (double)count);
    if (energies[count] == p->best && isfinite(p->best)) /* in case the fit is stopped */
      centre = top - SCAN_GAP * (double)count;
    if (count && energies[count - 1] > p->best + hopeless && energies[count] > energies[count - 1])
      break;
  }
  for (size_t k = 0; k < count; k++) {
    if ((k && energies[k - 1] <= energies[k]) || (k + 1 < count && energies[k + 1] < energies[k]))
      continue;
    p->centre = top - SCAN_GAP * (double)k;
    p->sd = 1;
    energies[k] = descend(p, log(limits[0]));
    if (energies[k] < least) {
      least = energies[k];
      centre = p->centre;
      sd = p->sd;
    }
  }
  p->centre = centre;
  p->sd = sd;
  if (has_parted_modes(energies, count) && !p->f->beat->stop)
    return FAIL(p->error, MASGA_ERROR_INPUT,
                "the prior and the data disagree, and the posterior of '%s' has two modes that the "
                "chains cannot weigh. Widen the prior, or give --prior auto",
                dispersion_of(p->m)->name);
  return MASGA_OK;
}

static void open_marginal(const line_fit *f, model *m, const dispersion_fit *fit,
                          masga_error *error, marginal *p) {
  const double n = (double)f->table->width, work = (double)f->table->count * (n * n + 200);
  *p = (marginal){.f = f,
                  .m = m,
                  .refits = work <= REFIT_WORK || m->kind.family->quadratic,
                  .chosen = {NULL, f->table->count, 1},
                  .best = INFINITY,
                  .centre = log(fit->value),
                  .sd = fit->sd,
                  .error = error};
  memcpy(p->start, f->centre, f->table->width * sizeof *p->start);
}

/* A tall table's sample of rows gets near enough for now. */
static masga_status descend_on_sample(marginal *p, double lowest) {
  const line_fit *f = p->f;
  const size_t thinning = larger(f->table->count / SAMPLE_ROWS, 1);
  if (thinning == 1)
    TRY(fit_mode(f, 1, &(mode_facts){0}, p->error));
  memcpy(p->start, f->centre, f->table->width * sizeof *p->start);
  pool scratch = {0};
  uint32_t *list = POOL_RAW(&scratch, uint32_t, f->table->count / thinning);
  if (!list)
    return out_of_memory(p->error);
  p->chosen = thin_rows(f->table, thinning, list);
  descend(p, lowest);
  pool_free(&scratch);
  return MASGA_OK;
}

static masga_status close_marginal(marginal *p, dispersion_fit *out) {
  out->value = exp(p->centre);
  out->sd = p->sd;
  set_dispersion(p->m, out->value);
  memcpy(p->f->centre, p->start, p->f->table->width * sizeof *p->start);
  return p->status;
}

masga_status locate_dispersion(const line_fit *f, model *m, dispersion_fit *out,
                               masga_error *error) {
  const dispersion_rule *rule = dispersion_of(m);
  double limits[2];
  rule->range(&m->data, limits);
  marginal p;
  open_marginal(f, m, out, error, &p);
  TRY(p.refits ? scan(&p, limits) : descend_on_sample(&p, log(limits[0])));
  TRY(close_marginal(&p, out));
  if (!(out->value > limits[0]))
    return FAIL(error, MASGA_ERROR_INPUT,
                "the columns fit the target exactly, so the posterior of '%s' collapses on zero",
                rule->name);
  return MASGA_OK;
}

/* A tall table's log likelihood is all but quadratic in 1 / dispersion, so two more values give it.
 * `energy` is that at the centre. */
static void fit_quadratic(marginal *p, double energy) {
  double places[2], slopes[2];
  for (int k = 0; k < 2; k++) {
    const double tau = k ? p->sd : -p->sd, there = p->centre + tau;
    places[k] = -expm1(-tau);
    slopes[k] = (energy_at(p, there) - prior_part(p, there) - (energy - prior_part(p, p->centre))) /
                places[k];
  }
  p->quadratic[1] = (slopes[1] - slopes[0]) / (places[1] - places[0]);
  p->quadratic[0] = slopes[0] - p->quadratic[1] * places[0];
}

static double log_marginal(void *context, double t) {
  marginal *p = context;
  const double there = p->centre + t * p->sd, x = -expm1(-t * p->sd);
  return p->refits ? -energy_at(p, there)
                   : -(p->quadratic[0] + fmax(p->quadratic[1], 0) * x) * x - prior_part(p, there);
}

/* Where the marginal density, times the dispersion's square and its fourth power, is highest. */
static tail_scores find_tails(marginal *p, double energy) {
  double peaks[2] = {0, 0}, scores[2] = {0, 0};
  for (int k = 1; k <= FAR_TAIL / TAIL_GAP; k++) {
    const double tau = k * TAIL_GAP, rise = -log_marginal(p, tau / p->sd) - energy;
    for (int moment = 0; moment < 2; moment++) {
      const double height = (2 << moment) * tau - rise;
      scores[moment] = height > peaks[moment] ? sqrt(2 * fmax(rise, 0)) : scores[moment];
      peaks[moment] = fmax(peaks[moment], height);
    }
    if (!(rise < 4 * FAR_TAIL))
      break;
  }
  return (tail_scores){scores[0], scores[1]};
}

typedef struct {
  dispersion_fit *out;
  double step;
} row_terms_job;

static void store_terms(void *context, size_t stretch, size_t first, loaded_rows *r) {
  (void)stretch;
  const row_terms_job *job = context;
  double pull[ROW_GROUP], cross[ROW_GROUP], stiffness[ROW_GROUP];
  best_row_functions()->dispersion_terms(&r->batch, job->step, pull, cross, stiffness);
  for (size_t i = 0; i < r->group.count; i++) {
    const bool sound =
        fabs(pull[i]) + fabs(cross[i]) * (1 + fabs(r->z[i])) + fabs(stiffness[i]) < 1e30;
    job->out->cross[first + i] = sound ? (float)cross[i] : 0;
    job->out->pull[first + i] = sound ? (float)(pull[i] - job->out->cross[first + i] * r->z[i]) : 0;
    job->out->stiffness[first + i] = sound ? (float)stiffness[i] : 0;
  }
}

masga_status shape_dispersion(const line_fit *f, model *m, dispersion_fit *out,
                              masga_error *error) {
  marginal p;
  TRY(fit_lines(f, error));
  open_marginal(f, m, out, error, &p);
  const double before = p.centre, energy = descend(&p, -INFINITY);

  /* The error bar of its sd needs a fourth moment. */
  if (energy_at(&p, p.centre + FAR_TAIL) < energy + 4 * FAR_TAIL + 2)
    return FAIL(
        error, MASGA_ERROR_INPUT,
        "the data hardly bound '%s' from above, and under its prior the posterior is "
        "improper, or has too heavy a tail for a mean and an sd. Give it an exponential or a "
        "normal prior",
        dispersion_of(m)->name);
  if (p.sd >= LEAST_WARPED_SD && !p.refits)
    fit_quadratic(&p, energy);
  if (p.sd < LEAST_WARPED_SD || !fit_warp(log_marginal, &p, 0, &out->shape))
    out->shape = straight_warp();
  if (p.sd >= LEAST_WARPED_SD)
    out->tails = find_tails(&p, -log_marginal(&p, 0));
  TRY(close_marginal(&p, out));
  if (p.refits || fabs(p.centre - before) > LINES_HOLD)
    TRY(fit_lines(f, error));
  const sweep all_rows = sweep_of_all(f, f->centre);
  return visit_rows(&all_rows, STRETCHES, store_terms, &(row_terms_job){out, fmin(p.sd, 0.5)},
                    error);
}
