#include "base/scope.h"

#include <cblas.h>

scope scope_enter(void) {
  const locale_t ours = newlocale(LC_ALL_MASK, "C", (locale_t)0);
  return (scope){uselocale(ours), ours, 1};
}

scope scope_enter_with_blas(void) {
  scope s = scope_enter();
  s.blas_threads = openblas_get_num_threads();
  if (s.blas_threads != 1)
    openblas_set_num_threads(1);
  return s;
}

void scope_leave(scope s) {
  if (s.blas_threads != 1)
    openblas_set_num_threads(s.blas_threads);
  uselocale(s.callers);
  if (s.ours)
    freelocale(s.ours);
}
