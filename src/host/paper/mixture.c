/* The paper's chain for the Gaussian mixture. */
#include "paper/langevin.h"

#include "paper/mixture_modes.h"

static void fill_record(const langevin *c, size_t row, const double *x, double *record) {
  (void)row;
  for (size_t j = 0; j < c->system.width; j++)
    record[j] = x[j] - c->common.centre[0];
}

static masga_status allocate(chain *common, masga_error *error) {
  langevin *c = (langevin *)common;
  c->fill_record = fill_record;
  return allocate_langevin(c, ROWS_MIXTURE, 2, error);
}

static masga_status fit(chain *common, backend *device, pulse *beat, masga_error *error) {
  (void)device;
  (void)beat;
  langevin *c = (langevin *)common;
  const model *m = common->given.model;
  const double *start = common->given.start;
  const prior_density prior = m->prior;
  mixture_modes modes = {0};
  const bool stays_near_start = start && common->given.method->steps;
  if (!stays_near_start)
    TRY(find_mixture_modes(m, false, &modes, error));
  memcpy(common->centre, stays_near_start ? start : modes.best, sizeof modes.best);
  prior_energy(&prior, common->centre, c->constant);
  set_prior(c, &prior, paper_weight(c));
  set_starts(c, start, modes.best, modes.two ? modes.other : NULL);
  common->unweighable = modes.unweighable;

  const double precision = 1 / (m->noise_sd * m->noise_sd);
  const double cells = (double)(m->data.rows * m->data.width);
  c->step_size = 0.5 / (paper_weight(c) * (1.5 * precision * cells + prior.precision[0]));
  c->horizon = 64 * c->step_size;
  common->sd[0] = common->sd[1] = m->noise_sd / sqrt(cells);
  common->rounding = 0x1p-24 * (sqrt(cells) + fabs(common->centre[1]) / common->sd[1]);
  return MASGA_OK;
}

static masga_status assemble(chain *common, pulse *beat, masga_error *error) {
  const double sd = common->given.model->noise_sd;
  ((langevin *)common)->system.mixture =
      (mixture_shape){.separation = common->centre[1], .precision = 1 / (sd * sd)};
  return assemble_langevin(common, beat, error);
}

const chain_kind MIXTURE_CHAIN = {.name = "plain",
                                  .model = "mixture",
                                  .engine = &LANGEVIN_ENGINE,
                                  .abilities = PAPER_ABILITIES,
                                  .rates = PAPER_RATES,
                                  .loosest_coupling = INFINITY,
                                  .allocate = allocate,
                                  .fit = fit,
                                  .transfer = transfer_langevin,
                                  .assemble = assemble};
