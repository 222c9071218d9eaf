/* The Ornstein-Uhlenbeck process of the paper's section 7: its drift is the mean row less rate * x.
 */
#include "paper/langevin.h"

static void fill_record(const langevin *c, size_t row, const double *x, double *record) {
  (void)row;
  for (size_t j = 0; j < c->system.width; j++)
    record[j] = x[j] - c->common.given.model->data.columns[j].mean;
}

static masga_status allocate(chain *common, masga_error *error) {
  langevin *c = (langevin *)common;
  c->fill_record = fill_record;
  TRY(allocate_langevin(c, ROWS_MEAN, common->given.model->data.width, error));
  c->system.exact_weight = 1.0 / common->rows;
  return MASGA_OK;
}

static masga_status fit(chain *common, backend *device, pulse *beat, masga_error *error) {
  (void)device;
  (void)beat;
  (void)error;
  langevin *c = (langevin *)common;
  const design *d = &common->given.model->data;
  const double *start = common->given.start;
  const double rate = common->given.model->settings.rate;
  for (size_t j = 0; j < d->width; j++) {
    common->centre[j] = d->columns[j].mean / rate;
    common->sd[j] = c->diffusion / sqrt(2 * rate);
    c->diagonal[j] = rate;
    const double reach = d->columns[j].sd / rate + (start ? fabs(start[j] - common->centre[j]) : 0);
    common->rounding = fmax(common->rounding, 0x1p-24 * reach / common->sd[j]);
  }
  set_starts(c, start, NULL, NULL);
  c->step_size = 0.25 / rate;
  c->horizon = 4 / rate;
  return MASGA_OK;
}

const chain_kind OU_CHAIN = {.name = "plain",
                             .model = "ou",
                             .engine = &LANGEVIN_ENGINE,
                             .abilities = PAPER_ABILITIES,
                             .rates = PAPER_RATES,
                             .loosest_coupling = INFINITY,
                             .allocate = allocate,
                             .fit = fit,
                             .transfer = transfer_langevin,
                             .assemble = assemble_langevin};
