/* Makes the warped chain's transport from its fit. This is the only place that knows its matrix:
 * the rest of the host asks it to carry rows and gradients to the chain's coordinates. */
#pragma once

#include "chain/quantities.h"
#include "common/tiles.h"
#include "fit/directions.h"

typedef struct {
  uint32_t dim, leading;
  const row_table *table;
  double *centre;   /* of the parameters; the chain's own array */
  double *linear;   /* c_j and M_j of the gradient in u, for each j */
  double rounding;  /* what that of the matrix may move a result by, in sds */
  double inflation; /* as in fit/whitening.h */
  transport kernels;

  /* Private to transport.c. */
  double *whitening; /* how the coefficients move with their own coordinates */
  double *shears;    /* and with each leading one */
  double *matrix;    /* both, and then the rows of the leading parameters */
  double *crosses;   /* the shears, in the coefficients' own coordinates and for a unit of tau */
  double *warps, *informations; /* each warp's table, and about its law's Fisher information */
  uint32_t warp_count;
} fitted_transport;

/* ---- Making it, in this order ---- */

/* Starts from the fit's own Gaussian, which is all that a fit that was cut short has. A failure is
 * left in the pool. */
fitted_transport begin_transport(pool *memory, const line_fit *f, uint32_t leading, size_t warps,
                                 double *centre);

/* Whitens the coefficients by the very lines that the records will hold, which makes M the
 * identity, and turns the first `turned` axes to these directions. `point`, unless it is NULL, is
 * an offset of the coefficients, and becomes one in the chain's coordinates. It leaves the fit with
 * those lines' Gaussian. */
masga_status whiten(fitted_transport *t, const line_fit *f, const double *directions, size_t turned,
                    double *point, masga_error *error);

/* A leading parameter's logarithm is mode + sd * T(s), for a warp T of this shape. The energy
 * holds tau * (pull + cross . (coefficients - centre)), where tau is that logarithm less its mode.
 */
typedef struct {
  double mode, sd;
  const warp_shape *shape;
  double pull;
  const double *cross;
} leading_fit;

/* tau = centre + unit * u, for the parameter's own coordinate u. */
typedef struct {
  double centre, unit;
} leading_scale;

/* Shears the coefficients so that M stays diagonal. */
leading_scale add_leading(fitted_transport *t, uint32_t number, const leading_fit *l);

/* Warps the first axes, and scales each so that the shadow has mean 0 and variance 1 along it. If
 * the posterior is `exactly_normal`, the shadow is made to be that very law. */
void add_warps(fitted_transport *t, const line_fit *f, const warp_set *warps, bool exactly_normal);

/* Sets `kernels`, and writes each parameter's sd. */
masga_status finish_transport(pool *memory, fitted_transport *t, double *sd, masga_error *error);

/* Makes the coefficients' spreads follow leading parameter 0, which is the noise sd. The axes must
 * have been turned as find_noise_axes says. */
masga_status add_spreads(pool *memory, fitted_transport *t, const line_fit *f, leading_scale scale,
                         masga_error *error);

/* `numbers` are as in common/layers/polish.h, and must outlive the transport. NULL takes it out. A
 * failure is left in the pool. */
void set_polish(pool *memory, transport *t, uint32_t width, double *numbers);

/* ---- Using it ---- */

/* Adds, for each parameter, the sum and the sum of squares of `count` vectors' parts along its
 * score. The vectors are the columns of a dim x count matrix. `work` has room for as many numbers.
 */
void sum_along_scores(const fitted_transport *t, const float *vectors, size_t count, float *work,
                      double (*sums)[2]);

/* Writes the parameters at u. */
void parameters_at(const fitted_transport *t, const double *u, double *parameters);

/* w such that x . coefficients = x . centre + w . u. */
void carry_row(const fitted_transport *t, const double *x, double *w);

/* The same for one coefficient, which belongs to the transport. */
const double *carried_coefficient(const fitted_transport *t, size_t number);

/* The same for the table's rows, a group at a time. A failure is left in the pool. */
typedef struct {
  uint32_t leading;
  const double *whitening, *shears[MAX_LEADING];
} row_carrier;
row_carrier open_carrier(pool *scratch, const fitted_transport *t);

/* Writes the leading coordinates of each w. Returns the others, as group_times does. */
const double *carry_group(const row_carrier *c, const row_group *g,
                          double leading[MAX_LEADING][ROW_GROUP]);

/* Sizes the features, and carries the rows to predict. A failure is left in the pool. */
dual_array carry_features(pool *memory, const fitted_transport *t, const new_rows *predict,
                          bool with_norm2, feature_sizes *out);

/* About the quantile, at the normal score z, of a feature's score under the shadow. */
double shadow_quantile(const fitted_transport *t, const observable_set *o, uint32_t feature,
                       double z);

/* Writes a direction in u along which that score rises at the rate 1. It keeps away from walls,
 * where the gradient is steep. */
void direction_of_cut(const fitted_transport *t, const observable_set *o, uint32_t feature,
                      double z, double *direction);

/* Copies the numbers to both precisions. A failure is left in the pool. */
dual_array in_both_precisions(pool *memory, const double *numbers, size_t count);
