/* The regression models behind one set of functions. */
#pragma once

#include "common/models/linear.h"
#include "common/models/logistic.h"
#include "common/models/mixture.h"
#include "common/models/poisson.h"
#include "common/models/probit.h"
#include "common/system.h"

/* g: the derivative of a row's loss. */
SHARED real model_slope(model_kind model, real z) {
  if (model == MODEL_LOGISTIC)
    return logistic_slope(z);
  if (model == MODEL_PROBIT)
    return probit_slope(z);
  return model == MODEL_POISSON ? poisson_slope(z) : linear_slope(z);
}

/* What is left of g at w . u = t after the row's linear control variate. */
SHARED real row_residual(model_kind model, const real scalars[RECORD_SCALARS], real t) {
  return model_slope(model, scalars[RECORD_PREDICTOR] + t) - scalars[RECORD_TILT] * t -
         scalars[RECORD_LEVEL];
}

SHARED real prior_term_slope(const prior_term *term, real t) {
  return K(term->logistic_weight) * logistic_slope(K(term->predictor) + t) + K(term->slope) * t;
}

/* The loss and its second derivative, given the slope at z. */
SHARED double model_loss(model_kind model, double z, double slope) {
  if (model == MODEL_LOGISTIC)
    return logistic_loss(z);
  if (model == MODEL_PROBIT)
    return probit_loss(z, slope);
  return model == MODEL_POISSON ? slope : linear_loss(z);
}

SHARED double model_curvature(model_kind model, double z, double slope) {
  if (model == MODEL_LOGISTIC)
    return logistic_curvature(slope);
  if (model == MODEL_PROBIT)
    return probit_curvature(z, slope);
  return model == MODEL_POISSON ? slope : 1;
}

/* The mean of the target at x . beta = predictor. */
SHARED double model_response(model_kind model, double predictor) {
  if (model == MODEL_LOGISTIC)
    return logistic_response(predictor);
  if (model == MODEL_PROBIT)
    return probit_response(predictor);
  return model == MODEL_POISSON ? poisson_response(predictor) : predictor;
}
