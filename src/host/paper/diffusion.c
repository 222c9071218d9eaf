/* A caller's own drift, under Euler's scheme. */
#include "paper/langevin.h"

static masga_status allocate(chain *common, masga_error *error) {
  langevin *c = (langevin *)common;
  const masga_diffusion *own = common->given.model->diffusion;
  TRY(allocate_langevin(c, ROWS_NONE, own->dim, error));
  c->system.custom = own;
  c->diffusion = own->noise;
  return MASGA_OK;
}

/* Nothing is known of the drift, so the pilot starts from a relaxation time of 1. */
static masga_status fit(chain *common, backend *device, pulse *beat, masga_error *error) {
  (void)device;
  (void)beat;
  (void)error;
  langevin *c = (langevin *)common;
  set_starts(c, common->given.start, NULL, NULL);
  c->step_size = 0.25;
  c->horizon = 4;
  common->rounding = INFINITY;
  return MASGA_OK;
}

const chain_kind DIFFUSION_CHAIN = {.name = "plain",
                                    .model = "diffusion",
                                    .engine = &LANGEVIN_ENGINE,
                                    .abilities = PAPER_ABILITIES,
                                    .rates = PAPER_RATES,
                                    .loosest_coupling = INFINITY,
                                    .allocate = allocate,
                                    .fit = fit,
                                    .transfer = transfer_langevin,
                                    .assemble = assemble_langevin};
