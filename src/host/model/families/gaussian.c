#include "model/prior.h"

/* A target that never varies has no unit of its own. */
static predictor_scale scale(const design *d, double noise_sd) {
  (void)noise_sd;
  double mean = 0;
  const double spread = target_spread(d, d->intercept ? &mean : NULL);
  return (predictor_scale){mean, spread > 0 ? spread : 1};
}

static double prior_mean(const design *d) { return scale(d, 0).unit; }

/* Below the first limit the residuals are the target's own rounding. */
static void range(const design *d, double limits[2]) {
  const double size = target_spread(d, NULL) > 0 ? target_spread(d, NULL) : 1;
  limits[0] = 1e-14 * size;
  limits[1] = 10 * size;
}

static double loss(double y, double sd) {
  (void)y;
  return log(sd);
}

const family gaussian_family = {
    .kind = FAMILY_gaussian,
    .dispersion = &(dispersion_rule){"sigma", true, prior_mean, range, loss, false},
    .form = residual_form,
    .scale = scale,
    .quadratic = true,
    .widest_shadow = INFINITY};
