#include "model/prior.h"

static row_form form(double y, double noise_sd) {
  (void)y;
  (void)noise_sd;
  return (row_form){1, 0, 0};
}

/* The variance is mean * (1 + mean / shape). So this prior is nearly flat over every shape that
 * adds much to it, and has a light tail where the counts are all but Poisson. */
static double prior_mean(const design *d) { return 10 * fmax(weighted_mean(d, d->y), 1); }

static void range(const design *d, double limits[2]) {
  limits[0] = 1e-8;
  limits[1] = 100 * prior_mean(d);
}

/* log Gamma(x + a) - log Gamma(x). For a large x the two cancel, and Stirling's series does not. */
static double log_rising(double x, double a) {
  int sign;
  if (x > 1000)
    return (x - 0.5) * log1p(a / x) + a * (log(x + a) - 1) - a / (12 * x * (x + a));
  return lgamma_r(x + a, &sign) - lgamma_r(x, &sign);
}

static double loss(double y, double r) {
  int sign;
  return r > y ? lgamma_r(y + 1, &sign) - log_rising(r, y)
               : lgamma_r(r, &sign) - log_rising(y + 1, r - 1);
}

const family negbin_family = {.kind = FAMILY_negbin,
                              .target.fault = count_fault,
                              .dispersion =
                                  &(dispersion_rule){"shape", false, prior_mean, range, loss, true},
                              .form = form,
                              .widest_shadow = 0.5,
                              .diagnose = warn_of_separated_counts};
