/* Making the warped chain: its room, and the kernels' input from its fit. */
#include "chain/warped.h"

#include "chain/outputs.h"
#include "chain/tile_plans.h"

static masga_status allocate(chain *common, masga_error *error) {
  warped *c = (warped *)common;
  model *m = &c->model;
  *m = *common->given.model;
  pool *memory = &common->memory;
  const family *f = m->kind.family;
  c->leading = f->dispersion ? &DISPERSION : NULL;
  if (c->leading)
    TRY(c->leading->prepare(c, error));
  TRY(make_row_table(memory, m, &c->table, error));
  const size_t rows = c->table.count, n = m->data.width, dim = parameter_count(m);
  double **vectors[] = {&common->centre, &common->sd, &c->other_mode};
  for (size_t k = 0; k < sizeof vectors / sizeof *vectors; k++)
    *vectors[k] = POOL_NEW(memory, double, dim);
  m->prior.precision = pool_copy(memory, m->prior.precision, n, sizeof(double));
  c->fit = allocate_fit(memory, &c->table, &m->prior, common->given.threads);
  common->gram = c->fit.gram;
  common->table = &c->table;
  c->ranks = POOL_NEW(memory, uint8_t, rows);
  c->tails = POOL_NEW(memory, tail_scores, dim);
  c->order = POOL_RAW(memory, uint32_t, rows);
  c->warps = (warp_set){0, POOL_NEW(memory, double, n *n), POOL_NEW(memory, warp_shape, n)};
  if (c->leading)
    c->leading->allocate(c);

  /* With a known noise sd the lines leave nothing of a quadratic loss, so no row is ever read. */
  const size_t students = count_laws(&m->prior, PRIOR_STUDENT);
  c->system = (tile_system){.family = f->kind,
                            .dim = (uint32_t)dim,
                            .stride = record_stride((uint32_t)dim, family_row_numbers(f->kind)),
                            .rows = f->quadratic && !c->leading ? 0 : (uint32_t)rows,
                            .prior_rows = (uint32_t)students + m->prior.mixture,
                            .student_rows = students};
  common->dim = (uint32_t)dim;
  common->rows = (uint32_t)larger(c->system.rows, 1);
  common->gaussian_posterior = common->starts_in_posterior =
      !c->system.rows && !c->system.prior_rows;
  return memory->failed ? out_of_memory(error) : MASGA_OK;
}

/* Also writes where the odd horizon levels start, which is the other mode if there is one. */
static masga_status make_transport(warped *c, double *other_start, masga_error *error) {
  chain *common = &c->common;
  const uint32_t leading = leading_count(&c->model);
  c->map = begin_transport(&common->memory, &c->fit, leading, c->warps.count, common->centre);
  if (common->memory.failed)
    return out_of_memory(error);
  double *offset = common->several_modes ? other_start + leading : NULL;
  for (size_t j = 0; offset && j < c->table.width; j++)
    offset[j] = c->other_mode[j] - c->fit.centre[j];
  if (!common->cut_short)
    TRY(whiten(&c->map, &c->fit, c->warps.directions, c->turned, offset, error));
  if (c->leading)
    TRY(c->leading->place(c, error));
  if (!common->cut_short) {
    add_warps(&c->map, &c->fit, &c->warps, common->gaussian_posterior);
    common->warps = (uint32_t)c->warps.count;
  }
  TRY(finish_transport(&common->memory, &c->map, common->sd, error));
  return c->leading && !common->cut_short ? c->leading->finish(c, error) : MASGA_OK;
}

static masga_status assemble(chain *common, pulse *beat, masga_error *error) {
  warped *c = (warped *)common;
  const chain_inputs *given = &common->given;
  const size_t dim = common->dim;
  double *starts = POOL_NEW(&common->memory, double, 2 * dim);
  if (!starts)
    return out_of_memory(error);
  TRY(make_transport(c, starts + dim, error));
  common->rounding = c->totals.rounding;
  common->fit_rounding = c->map.rounding;
  c->system.map = c->map.kernels;
  c->system.linear = in_both_precisions(&common->memory, c->map.linear, 2 * dim);
  c->system.starts = in_both_precisions(&common->memory, starts, 2 * dim);
  order_rows(c->ranks, c->system.rows, &c->ranking, c->order);
  TRY(observe_warped(common, &given->results->quantities, given->predict, &common->memory,
                     &common->wanted, error));
  TRY(offer_sparse_rows(c, error));
  if (!c->shadow_draws)
    c->shadow_draws = choose_shadow_draws(c);
  if (c->unpolished && !common->cut_short)
    TRY(polish_chain(c, beat, error));
  common->polished = c->polish;
  set_polish(&common->memory, &c->system.map, c->polish_width, c->polish);
  return common->memory.failed ? out_of_memory(error) : MASGA_OK;
}

/* With exact rows the scheme has order two in the step. Drawn rows heat the chain in proportion to
 * step / batch, which brings back the paper's rates. */
const chain_kind WARPED_CHAIN = {
    .name = "warped",
    .engine = &TILE_ENGINE,
    .abilities = CAN_GIVE_QUANTILES | CAN_TAKE_LEADING | CAN_WEIGH_ROWS | CAN_TAKE_STUDENT |
                 CAN_STAND_IN_WITH_FIT,
    .rates = PAPER_RATES,
    .exact_rates = &(expected_rates){{0.5, 0.25, 0.1}, {0.25, 0.0625, 0.25}},
    .step_removes_batch_bias = true,
    .whitened = true,
    .allocate = allocate,
    .fit = fit_warped,
    .transfer = transfer_warped,
    .assemble = assemble};
