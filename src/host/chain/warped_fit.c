/* The stages of the warped chain's fit, and the storing of what they produce. */
#include "chain/tile_plans.h"

#include "fit/heavy_tails.h"
#include "fit/modes.h"
#include "fit/student.h"

enum { MAX_STAND_IN_ROUNDS = 8 };

/* Finds the mode of what is not normal in the prior, and of the leading parameters. */
static masga_status locate(warped *c, masga_error *error) {
  prior_density *prior = &c->model.prior;
  widen_stand_ins(prior);
  TRY(approach_mode(&c->fit, error));
  bool settled = !count_laws(prior, PRIOR_STUDENT);
  for (int round = 0;; round++) {
    if (c->leading)
      TRY(c->leading->locate(c, error));
    if (settled || round == MAX_STAND_IN_ROUNDS)
      return MASGA_OK;
    TRY(fit_mode(&c->fit, 1e-10, &(mode_facts){0}, error));
    if (pulse_stopped(c->fit.beat))
      return MASGA_OK;
    TRY(refit_stand_ins(&c->fit, prior, &settled, error));
  }
}

masga_status fit_warped(chain *common, backend *device, pulse *beat, masga_error *error) {
  (void)device;
  warped *c = (warped *)common;
  const bool mixture = c->model.prior.mixture, curved = !c->model.kind.family->quadratic;
  c->fit.beat = beat;
  if (mixture)
    TRY(find_both_modes(&c->fit, c->other_mode, &common->several_modes, error));
  TRY(locate(c, error));
  TRY(c->leading ? c->leading->shape(c, error) : fit_lines(&c->fit, error));
  c->totals.rounding = 0x1p-22;
  if (curved && !pulse_stopped(beat))
    TRY(rank_rows(&c->fit, c->ranks, &c->totals, error));
  if (c->leading)
    c->totals.rounding += c->leading->rounding(c);
  if (!pulse_stopped(beat))
    TRY(warp_heavy_tails(&c->fit, &c->warps, c->tails, error));
  /* A warp is fitted to one mode, and would make it harder to reach another. */
  if (curved && !mixture && !pulse_stopped(beat))
    TRY(find_warps(&c->fit, c->ranks, &c->warps, error));
  c->turned = c->warps.count;
  if (c->leading && !pulse_stopped(beat))
    TRY(c->leading->turn(c, error));
  c->unpolished = true;
  common->cut_short = beat->stop;
  return MASGA_OK;
}

/* What the first edition does not have. */
static void transfer_additions(warped *c, archive *a) {
  const size_t dim = c->common.dim;
  archive_array(a, "fit.tails", STORED_DOUBLES, c->tails, 2 * dim);
  c->shadow_draws =
      (uint32_t)archive_count(a, "fit.shadow_draws", c->shadow_draws, MOST_SHADOW_DRAWS);
  c->polish_width = (uint32_t)archive_count(a, "fit.polish.width", c->polish_width, dim);
  const size_t pitch = polish_pitch(c->polish_width);
  if (a->reading && archive_length(a, "fit.polish") && !a->damaged)
    a->bytes.failed |= !(c->polish = POOL_NEW(&c->common.memory, double, dim *pitch));
  archive_doubles(a, "fit.polish", c->polish, c->polish ? dim * pitch : 0);
  for (size_t j = 0; c->polish && j < dim; j++)
    a->damaged |= !(fabs(c->polish[j * pitch + POLISH_LEAN]) < 1);
}

void transfer_warped(chain *common, archive *a) {
  warped *c = (warped *)common;
  const size_t n = c->table.width, rows = c->table.count;
  if (a->reading)
    c->first_edition = !archive_length(a, "fit.turned");
  if (!c->first_edition)
    transfer_additions(c, a);
  archive_doubles(a, "fit.centre", c->fit.centre, n);
  archive_doubles(a, "fit.rounding", &c->totals.rounding, 1);
  archive_doubles(a, "fit.noise", &c->totals.noise, 1);
  archive_flag(a, "fit.several_modes", &common->several_modes);
  archive_doubles(a, "fit.other_mode", c->other_mode, n);
  archive_array(a, "fit.rows.intercept", STORED_SINGLES, c->fit.lines.intercept, rows);
  archive_array(a, "fit.rows.slope", STORED_SINGLES, c->fit.lines.slope, rows);
  archive_array(a, "fit.rows.rank", STORED_BYTES, c->ranks, rows);
  if (count_laws(&c->model.prior, PRIOR_STUDENT))
    archive_doubles(a, "fit.stand_ins", c->model.prior.precision, n);
  if (c->leading)
    c->leading->transfer(c, a);
  const size_t k = c->warps.count =
      archive_count(a, "fit.warps", c->warps.count, c->model.prior.mixture ? 0 : n);
  c->turned = c->first_edition
                  ? k
                  : archive_count(a, "fit.turned", c->turned, c->model.prior.mixture ? 0 : n);
  a->damaged |= c->turned < k;
  archive_doubles(a, "fit.warps.directions", c->warps.directions, c->turned * n);
  archive_array(a, "fit.warps.shapes", STORED_DOUBLES, c->warps.shapes,
                k * sizeof(warp_shape) / sizeof(double));
  for (size_t j = 0; j < k; j++)
    a->damaged |= !is_valid_warp(&c->warps.shapes[j]);
  for (size_t row = 0; a->reading && row < rows; row++)
    a->damaged |= !(c->fit.lines.slope[row] >= 0 &&
                    isfinite(c->fit.lines.slope[row] + c->fit.lines.intercept[row]));
}
