/* Probit regression. With z = -y x.beta for y = -1 or 1, a row's loss is -log Phi(-z). */
#pragma once

#include "common/row_point.h"

enum { probit_leading = 0, probit_row_numbers = 0 };

/* Mills' ratio Phi(-x) / phi(x) for x >= 0. The table is the Chebyshev series of (1 + x) times the
 * ratio in t = (x - 5) / (x + 5), cut where the terms fall below the working precision. */
SHARED real mills_ratio(real x) {
  const double series[] = {
      1.1579976221305188,      -0.1633449388451398,     -0.013683136055781576,
      0.03082200019810004,     -0.016220073012046806,   0.005616691016460094,
      -0.0014133933783549216,  0.0002502625460725661,   -2.468907239728387e-05,
      -1.0107964061837592e-06, 7.495419179740573e-07,   -7.600274268728337e-08,
      -1.1574771441328644e-08, 3.333386472599843e-09,   7.538039628171347e-11,
      -1.1104247263727494e-10, 3.509243776551059e-12,   3.6894953861750955e-12,
      -2.3376697776383095e-13, -1.3271797523541405e-13, 9.921706995888276e-15,
      5.276004995455379e-15,   -3.373097694187922e-16,  -2.2804338776379946e-16};
  const real t = real_divide(x - K(5), x + K(5));
  real last = splat(0), before = splat(0);
  UNROLL
  for (int k = BY_PRECISION(10, 23); k > 0; k--) {
    const real next = K(2) * t * last - before + K(series[k]);
    before = last;
    last = next;
  }
  return real_divide(t * last - before + K(series[0]), K(1) + x);
}

SHARED real normal_density(real z) { return K(0.39894228040143268) * real_exp(K(-0.5) * z * z); }

/* Phi(-x) for x >= 0. The C library has no erfc for vectors. */
SHARED real normal_tail(real x) {
#ifdef VECTOR_BYTES
  return normal_density(x) * mills_ratio(x);
#else
  return K(erfc(x / sqrt(2.0)) / 2);
#endif
}

SHARED real probit_derivative(row_point p) {
  const real ratio = mills_ratio(real_abs(p.z));
  const real density = normal_density(p.z);
  return real_divide(where_negative(p.z, density, splat(1)),
                     where_negative(p.z, K(1) - density * ratio, ratio));
}

/* Far out the tail underflows, and is phi(z) / derivative. */
SHARED real probit_loss(row_point p) {
  return where_negative(p.z, -real_log1p(-normal_tail(real_abs(p.z))),
                        p.z * p.z / K(2) + real_log(K(sqrt(2 * PI)) * p.derivative));
}
SHARED real probit_curvature(row_point p) {
  return where_negative(K(1e4) - p.z, splat(1), p.derivative * (p.derivative - p.z));
}

SHARED real64 probit_response(real64 predictor) {
#ifdef VECTOR_RESPONSES
  const real tail = normal_tail(real_abs(predictor));
  return where_negative(predictor, tail, 1 - tail);
#else
  return erfc(-predictor / sqrt(2.0)) / 2;
#endif
}
