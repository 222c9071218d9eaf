/* The complementary log-log link: an event has probability 1 - exp(-e^z). */
#pragma once

#include "common/row_point.h"

enum { cloglog_leading = 0, cloglog_row_numbers = 1 };

/* 1 - exp(-rate), by its series where the subtraction would cancel. */
SHARED real cloglog_chance(real rate) {
  const real series = rate * (K(1) - rate / K(2) * (K(1) - rate / K(3) * (K(1) - rate / K(4))));
  return where_negative(rate - BY_PRECISION(0.05F, 1e-3), series, K(1) - real_exp(-rate));
}

/* Held where neither it nor its reciprocal overflows. */
SHARED real cloglog_rate(row_point p) {
  const real z = where_negative(p.z + K(50), splat(-50), p.z);
  return real_exp(where_negative(K(50) - z, splat(50), z));
}

SHARED real cloglog_derivative(row_point p) {
  const real rate = cloglog_rate(p);
  return where_negative(-p.outcome, -rate * real_exp(-rate) / cloglog_chance(rate), rate);
}

SHARED real cloglog_loss(row_point p) {
  const real rate = cloglog_rate(p);
  return where_negative(-p.outcome, -real_log(cloglog_chance(rate)), rate);
}

SHARED real cloglog_curvature(row_point p) {
  const real rate = cloglog_rate(p);
  return where_negative(-p.outcome, p.derivative * (K(1) - rate + p.derivative), rate);
}

SHARED real64 cloglog_response(real64 predictor) { return 1 - real64_exp(-real64_exp(predictor)); }
