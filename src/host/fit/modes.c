#include "fit/modes.h"

#include <cblas.h>

bool both_modes_matter(const prior_density *prior, const double *one, const double *other,
                       double log_mass_ratio) {
  const int n = (int)prior->dim;
  const double apart =
      cblas_ddot(n, prior->direction, 1, other, 1) - cblas_ddot(n, prior->direction, 1, one, 1);
  return fabs(apart) > 0.5 && fabs(log_mass_ratio) < NEGLIGIBLE_MODE;
}

/* Climbs from zero under one component of the prior alone, and then under both. */
static masga_status climb_from_component(const line_fit *f, double mean, double *mode,
                                         double *energy, masga_error *error) {
  const size_t n = f->prior->dim;
  double means[MAX_DIM];
  for (size_t j = 0; j < n; j++) {
    means[j] = mean;
    mode[j] = 0;
  }
  const prior_density component = {.dim = n, .mean = means, .precision = f->prior->precision};
  line_fit trial = *f;
  trial.centre = mode;
  trial.prior = &component;
  mode_facts facts;
  TRY(fit_mode(&trial, 1e-3, &facts, error));
  trial.prior = f->prior;
  TRY(fit_mode(&trial, 1e-14, &facts, error));
  *energy = facts.energy;
  return MASGA_OK;
}

masga_status find_both_modes(const line_fit *f, double *other, bool *two, masga_error *error) {
  double modes[2][MAX_DIM], energies[2];
  for (int k = 0; k < 2; k++)
    TRY(climb_from_component(f, k, modes[k], &energies[k], error));
  const int best = energies[1] < energies[0];
  *two = both_modes_matter(f->prior, modes[0], modes[1], energies[1] - energies[0]);
  memcpy(f->centre, modes[best], f->prior->dim * sizeof *other);
  if (*two)
    memcpy(other, modes[1 - best], f->prior->dim * sizeof *other);
  return MASGA_OK;
}

bool has_parted_modes(const double *energies, size_t count) {
  size_t best = 0;
  for (size_t k = 0; k < count; k++)
    best = energies[k] < energies[best] ? k : best;
  for (int direction = -1; direction <= 1; direction += 2) {
    double ridge = energies[best];
    for (size_t k = best; k < count; k += (size_t)direction) {
      ridge = fmax(ridge, energies[k]);
      if (energies[k] < fmin(ridge - DEEP_VALLEY, energies[best] + NEGLIGIBLE_MODE))
        return true;
    }
  }
  return false;
}
