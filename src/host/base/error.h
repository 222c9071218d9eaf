#pragma once

#include "masga/masga.h"

void describe_error(masga_error *error, masga_status status, const char *format, ...)
    __attribute__((format(printf, 3, 4)));

/* Describes a failure and yields its status. */
#define FAIL(error, status, ...)                                                                   \
  (describe_error(error, status, __VA_ARGS__), (masga_status)(status))

/* Returns a failure to the caller. Only for functions that have nothing to release. */
#define TRY(call)                                                                                  \
  do {                                                                                             \
    const masga_status tried = (call);                                                             \
    if (tried != MASGA_OK)                                                                         \
      return tried;                                                                                \
  } while (0)

static inline masga_status out_of_memory(masga_error *error) {
  return FAIL(error, MASGA_ERROR_MEMORY, "out of memory");
}
