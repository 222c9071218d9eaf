/* The Gaussian mixture's own chain, which common/fold.h describes. */
#include "paper/langevin.h"

#include "paper/mixture_modes.h"

/* In u the curvature is about 1. Towards d = 0 the density is only exponential, and slow. */
static const double FIRST_STEP = 0.25, FIRST_HORIZON = 6;

static void fill_record(const langevin *c, size_t row, const double *x, double *record) {
  (void)row;
  for (size_t j = 0; j < c->system.width; j++)
    record[j] = x[j] - c->system.mixture.fold.middle;
}

static masga_status allocate(chain *common, masga_error *error) {
  langevin *c = (langevin *)common;
  const model *m = common->given.model;
  c->fill_record = fill_record;
  TRY(allocate_langevin(c, ROWS_MIXTURE, 2, error));
  c->system.mixture = (mixture_shape){.precision = 1 / (m->noise_sd * m->noise_sd),
                                      .fold = {.on = true,
                                               .two_components = m->prior.mixture,
                                               .prior_mean = m->prior.mean[0],
                                               .prior_precision = m->prior.precision[0],
                                               .weight = paper_weight(c)}};
  return MASGA_OK;
}

/* Half the distance along `direction` at which the log density has fallen by 2: a normal's sd. */
static double width_along(const model *m, const double mode[2], const double direction[2]) {
  const double limit = mixture_energy(m, true, mode) + 2;
  double low = 1e-6 * fmin(m->noise_sd, 1 / sqrt(m->prior.precision[0]));
  double high = 1e3 * fmax(m->noise_sd, 1 / sqrt(m->prior.precision[0]));
  while (high > 1.05 * low) {
    const double t = sqrt(low) * sqrt(high);
    const double x[2] = {mode[0] + t * direction[0], mode[1] + t * direction[1]};
    if (mixture_energy(m, true, x) < limit)
      low = t;
    else
      high = t;
  }
  return high / 2;
}

/* The argument at which d is `gap`, or not much below one unit. */
static double argument_for(const mixture_fold *f, double gap) {
  const double ratio = fmax(gap / f->gap_unit, 1);
  return ratio + log(-expm1(-ratio));
}

static masga_status fit(chain *common, backend *device, pulse *beat, masga_error *error) {
  (void)device;
  (void)beat;
  langevin *c = (langevin *)common;
  const model *m = common->given.model;
  mixture_fold *f = &c->system.mixture.fold;
  mixture_modes modes;
  TRY(find_mixture_modes(m, true, &modes, error));
  memcpy(common->centre, modes.best, sizeof modes.best);
  common->sd[0] = width_along(m, modes.best, (double[]){1, 0});
  common->sd[1] = width_along(m, modes.best, (double[]){-0.5, 1});
  f->middle = modes.best[0] + modes.best[1] / 2;
  f->middle_unit = common->sd[0];
  f->gap_unit = common->sd[1] / FOLD_SHARPNESS;
  f->gap_origin = argument_for(f, modes.best[1]);
  if (modes.two) {
    c->start[1][0] = (modes.other[0] + modes.other[1] / 2 - f->middle) / f->middle_unit;
    c->start[1][1] = (argument_for(f, modes.other[1]) - f->gap_origin) / FOLD_SHARPNESS;
  }
  common->several_modes = modes.two;
  common->unweighable = modes.unweighable;
  c->step_size = FIRST_STEP / paper_weight(c);
  c->horizon = FIRST_HORIZON / paper_weight(c);
  common->rounding = 0x1p-24 * (sqrt((double)(m->data.rows * m->data.width)) + f->gap_origin);
  return MASGA_OK;
}

static void transfer(chain *common, archive *a) {
  mixture_fold *f = &((langevin *)common)->system.mixture.fold;
  transfer_langevin(common, a);
  archive_doubles(a, "fit.fold.middle", &f->middle, 1);
  archive_doubles(a, "fit.fold.middle_unit", &f->middle_unit, 1);
  archive_doubles(a, "fit.fold.gap_unit", &f->gap_unit, 1);
  archive_doubles(a, "fit.fold.gap_origin", &f->gap_origin, 1);
}

static masga_status assemble(chain *common, pulse *beat, masga_error *error) {
  TRY(assemble_langevin(common, beat, error));
  common->wanted.observer.fold = ((langevin *)common)->system.mixture.fold;
  return MASGA_OK;
}

const chain_kind FOLDED_CHAIN = {.name = "folded",
                                 .model = "mixture",
                                 .engine = &LANGEVIN_ENGINE,
                                 .abilities = CAN_CHANGE_ESTIMATOR,
                                 .rates = PAPER_RATES,
                                 .loosest_coupling = INFINITY,
                                 .allocate = allocate,
                                 .fit = fit,
                                 .transfer = transfer,
                                 .assemble = assemble};
