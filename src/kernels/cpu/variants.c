/* Which compilation of the SIMD kernels this processor can run. */
#include "cpu/kernels.h"

#include <string.h>

#define BOTH(name, isa)                                                                            \
  { name##_##isa##_single, name##_##isa##_double }
#define KERNELS(isa)                                                                               \
  {                                                                                                \
    .name = #isa, BOTH(narrow, isa), BOTH(wide, isa), BOTH(tiles, isa), BOTH(forces, isa),         \
    &rows_##isa##_double                                                                           \
  }

static bool is_asked(const char *simd, const kernel_set *kernels) {
  return !strcmp(simd, "auto") || !strcmp(simd, kernels->name);
}

const kernel_set *find_kernels(const char *simd) {
#ifdef __x86_64__
  static const kernel_set avx512 = KERNELS(avx512), avx2 = KERNELS(avx2);
  if (is_asked(simd, &avx512) && __builtin_cpu_supports("avx512f") &&
      __builtin_cpu_supports("avx512dq") && __builtin_cpu_supports("avx512vl"))
    return &avx512;
  if (is_asked(simd, &avx2) && __builtin_cpu_supports("avx2") && __builtin_cpu_supports("fma"))
    return &avx2;
#endif
  static const kernel_set portable = KERNELS(portable);
  return is_asked(simd, &portable) ? &portable : NULL;
}

const row_functions *best_row_functions(void) { return find_kernels("auto")->rows; }

force_kernel *best_force_kernel(bool precise) { return find_kernels("auto")->forces[precise]; }
