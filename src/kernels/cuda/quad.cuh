/* Four numbers, which a thread loads at once. */
#pragma once

#include "common/portable.h"

/* The precision is in the kernels' names, so that a file's two compilations do not clash. */
#define NAMED(name) BY_PRECISION(name##_single, name##_double)

struct alignas(16) quad {
  scalar x[4];
};

/* From memory that no kernel is writing. */
SHARED quad load_quad(const scalar *from) {
#ifdef SINGLE_PRECISION
  quad q;
  asm("ld.global.nc.v4.f32 {%0, %1, %2, %3}, [%4];"
      : "=f"(q.x[0]), "=f"(q.x[1]), "=f"(q.x[2]), "=f"(q.x[3])
      : "l"(from));
  return q;
#else
  const double2 a = __ldg(reinterpret_cast<const double2 *>(from));
  const double2 b = __ldg(reinterpret_cast<const double2 *>(from) + 1);
  return {{a.x, a.y, b.x, b.y}};
#endif
}

#ifdef SINGLE_PRECISION
/* The same, for what would only push other numbers out of the L1 cache. */
SHARED quad load_quad_once(const float *from) {
  quad q;
  asm("ld.global.nc.L1::no_allocate.v4.f32 {%0, %1, %2, %3}, [%4];"
      : "=f"(q.x[0]), "=f"(q.x[1]), "=f"(q.x[2]), "=f"(q.x[3])
      : "l"(from));
  return q;
}
#endif

SHARED quad *quads_at(scalar *numbers) { return reinterpret_cast<quad *>(numbers); }
SHARED const quad *quads_at(const scalar *numbers) {
  return reinterpret_cast<const quad *>(numbers);
}

SHARED void add_multiple(quad &sum, scalar factor, const quad of) {
  UNROLL
  for (int k = 0; k < 4; k++)
    sum.x[k] += factor * of.x[k];
}
