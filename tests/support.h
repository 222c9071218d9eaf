/* What the C tests share. Every comparison is written so that NaN fails it. */
#pragma once

#include <setjmp.h>
#include <stdarg.h>
#include <stddef.h>
#include <stdint.h>

#include <cmocka.h>
#include <math.h>

#include "masga/masga.h"

#define assert_near(value, expected, tolerance)                                                    \
  check_near(value, expected, tolerance, #value, __FILE__, __LINE__)

static inline void check_near(double value, double expected, double tolerance, const char *what,
                              const char *file, int line) {
  if (fabs(value - expected) <= tolerance)
    return;
  print_error("%s is %.17g, not %.17g within %.3g\n", what, value, expected, tolerance);
  _fail(file, line);
}

/* For a call whose last argument is `&error`. */
#define assert_ok(call)                                                                            \
  do {                                                                                             \
    masga_error error = {0};                                                                       \
    if ((call) != MASGA_OK)                                                                        \
      fail_msg("%s: %s", #call, error.message);                                                    \
  } while (0)

#define COUNT(array) (sizeof(array) / sizeof *(array))
#define TEST(name) static void name(__attribute__((unused)) void **state)

/* SplitMix64: the tests' own generator, so that they do not lean on the one being tested. */
static inline uint64_t next_bits(uint64_t *seed) {
  uint64_t z = *seed += 0x9E3779B97F4A7C15U;
  z = (z ^ z >> 30) * 0xBF58476D1CE4E5B9U;
  z = (z ^ z >> 27) * 0x94D049BB133111EBU;
  return z ^ z >> 31;
}

static inline double next_uniform(uint64_t *seed) {
  return ((double)(next_bits(seed) >> 11) + 0.5) * 0x1p-53;
}

static inline double next_normal(uint64_t *seed) {
  const double radius = sqrt(-2 * log(next_uniform(seed)));
  return radius * cos(6.283185307179586 * next_uniform(seed));
}
