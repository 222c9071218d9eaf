/* The stages of the warped chain's fit, and the storing of what they produce. */
#include "chain/warped.h"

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
  /* A warp is fitted to one mode, and would make it harder to reach another. */
  if (curved && !mixture && !pulse_stopped(beat))
    TRY(find_warps(&c->fit, c->ranks, &c->warps, error));
  common->cut_short = beat->stop;
  return MASGA_OK;
}

void transfer_warped(chain *common, archive *a) {
  warped *c = (warped *)common;
  const size_t n = c->table.width, rows = c->table.count;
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
  archive_doubles(a, "fit.warps.directions", c->warps.directions, k * n);
  archive_array(a, "fit.warps.shapes", STORED_DOUBLES, c->warps.shapes,
                k * sizeof(warp_shape) / sizeof(double));
  for (size_t j = 0; j < k; j++)
    a->damaged |= !is_valid_warp(&c->warps.shapes[j]);
  for (size_t row = 0; a->reading && row < rows; row++)
    a->damaged |= !(c->fit.lines.slope[row] >= 0 &&
                    isfinite(c->fit.lines.slope[row] + c->fit.lines.intercept[row]));
}
