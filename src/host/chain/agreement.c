#include "chain/agreement.h"

#include "base/sort.h"

double relative_difference(const double *a, const double *b, size_t count, size_t stride,
                           double least) {
  double worst = 0, largest = least;
  for (size_t i = 0; i < count * stride; i += stride) {
    if (!isfinite(a[i] - b[i]))
      return NAN;
    worst = fmax(worst, fabs(a[i] - b[i]));
    largest = fmax(largest, fabs(b[i]));
  }
  return worst > 0 ? worst / largest : 0;
}

double compare_moments(const moments *a, const moments *b, size_t count) {
  double size = 0, worst = 0;
  for (size_t k = 0; k < count; k++)
    size = fmax(size, fabs(b[k].fine_mean) + sqrt(b[k].fine_m2));
  static const int powers[] = {0, 1, 2, 3, 4, 2, 4, 6, 8, 3, 1, 2, 2, 4, 3};
  enum { FIELDS = sizeof powers / sizeof *powers };
  for (size_t field = 0; field < FIELDS && !isnan(worst); field++) {
    const double gap = relative_difference(&a->count + field, &b->count + field, count, FIELDS,
                                           pow(2 * size, powers[field]));
    worst = worse(worst, gap);
  }
  return worst;
}

static double gap_of_all_but(const double *a, const double *b, double size, size_t spare) {
  enum { STRIDE = sizeof(difference) / sizeof(double) };
  double gaps[TILE];
  for (size_t lane = 0; lane < TILE; lane++) {
    gaps[lane] = fabs(a[lane * STRIDE] - b[lane * STRIDE]);
    size = fmax(size, fabs(b[lane * STRIDE]));
    if (!isfinite(gaps[lane]))
      return NAN;
  }
  sort_numbers(gaps, TILE);
  return gaps[TILE - 1 - spare] > 0 ? gaps[TILE - 1 - spare] / size : 0;
}

/* A cut's density jumps at its point, so rounding may put one more sample on the other side. */
double compare_tile(const quantities *q, size_t number, const difference *a, const difference *b,
                    size_t spare) {
  const bool cut = q->list[number].kind == OBSERVE_CUT;
  double size = 2 * q->rough_sd[number];
  for (size_t lane = 0; lane < TILE; lane++)
    size = fmax(size, fabs(b[lane].fine));
  return worse(worse(gap_of_all_but(&a->first, &b->first, size, spare),
                     gap_of_all_but(&a->fine, &b->fine, size, spare)),
               gap_of_all_but(&a->second, &b->second, cut ? size : size * size, spare + cut));
}
