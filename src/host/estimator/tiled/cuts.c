#include "estimator/tiled/cuts.h"

#include "common/families/probit.h"

/* The function is concave above zero, so Newton's method from there never overshoots. */
double normal_quantile(double probability) {
  double z = 0;
  for (int count = 0; count < 40; count++)
    z -= (normal_below(z) - probability) / normal_density(z);
  return z;
}

static double fitted_density(const cut_shape *shape) {
  return normal_density(shape->normal_point) / shape->unit;
}

reading read_quantile(const goal *g, const total *totals) {
  const total *cut = &totals[g->first_point];
  const double unit = g->cut->unit, draws = sqrt(g->probability * (1 - g->probability));
  /* A density that noise has made negative gives a huge error, and so more samples. */
  const double density = fmax(cut->second, 1e-3 * fitted_density(g->cut));
  const double step = fmin(fmax((g->probability - 0.5 - cut->mean) / density, -unit), unit);
  const double score = *g->point + step, value = g->value(g, score), h = 1e-3 * unit;
  const double slope = (g->value(g, score + h) - g->value(g, score - h)) / (2 * h);
  const double factor = slope / density;
  return (reading){
      value,
      {g->first_point, value + factor * (cut->mean + step * cut->second), -factor, -factor * step,
       true},
      factor * draws * factor * draws,
      {sd_of_goal(g, totals) * draws / normal_density(g->normal_score), 0, step, density, slope}};
}

reading read_above(const goal *g, const total *totals) {
  const double value = fmin(fmax(0.5 - totals[g->first_point].mean, 0), 1);
  const double variance = value * (1 - value);
  return (reading){value,
                   {g->first_point, 0.5, -1, 0, false},
                   variance,
                   {.scale = fmax(sqrt(variance), LEAST_INDICATOR_SD)}};
}

/* A level's own density. The known shadow's is added to the base with the rest of its expectation,
 * but its point never moves, so it belongs to the level that subtracts that shadow. */
static double own_density(const ledger *book, const level *l, const goal *g) {
  const bool has_shadow_level = find_of_kind(book, (int[AXES]){0}, LEVEL_SHADOW);
  const double known = has_shadow_level ? fitted_density(g->cut) : 0;
  return l->sums[g->first_point].second.mean + (l->kind == LEVEL_SHADOW ? known
                                                : l == book->levels     ? -known
                                                                        : 0);
}

/* Each derivative of a distribution function is at most about `rate` times the one before, as for a
 * normal whose sd is the local unit. The same is taken to hold for each level's part of it. */
double tangent_error(const ledger *book, const level *l, const goal *g,
                     const indicator_view *view) {
  const moments *m = &l->sums[g->first_point];
  const cut_drift drift = l->drifts[g->point - book->cut_points];
  const double rate = (1 + fabs(g->normal_score)) *
                      fmax(1 / g->cut->unit, view->density / normal_density(g->normal_score));
  const double squares =
      (drift.second - 2 * view->place * drift.first) / m->count + view->place * view->place;
  const double probability = m->first.mean - (l == book->levels ? g->probability - 0.5 : 0);
  const double share = (fabs(own_density(book, l, g)) + rate * fabs(probability)) / view->density;
  return fabs(view->unit) * fmin(share, 1) * rate * fmax(squares, 0) / 2;
}

/* Replaces each sample's `first` by first + step * second. The kurtosis is kept as it was, and
 * `density` stands for the mean of `second`. */
static void carry(moments *m, double step, double density) {
  const double squares = fmax(m->first.m2 + step * (2 * m->cross + step * m->second.m2), 0);
  const double growth = m->first.m2 > 0 ? squares / m->first.m2 : 1;
  m->first = (central_moments){m->first.mean + step * density, squares,
                               m->first.m3 * growth * sqrt(growth), m->first.m4 * growth * growth};
  m->cross += step * m->second.m2;
  m->between_first += step * (2 * m->between_cross + step * m->between_second);
  m->between_cross += step * m->between_second;
}

void move_cut(const ledger *book, const goal *g, double step) {
  double density = 0;
  for (const level *l = book->levels; l < book->levels + book->count; l++)
    density += l->sums[g->first_point].second.mean;
  for (const level *l = book->levels; l < book->levels + book->count; l++) {
    moments *m = &l->sums[g->first_point];
    cut_drift *drift = &l->drifts[g->point - book->cut_points];
    if (!m->count)
      continue;
    carry(m, step, own_density(book, l, g));
    if (l->kind == LEVEL_DIFFERENCE)
      m->fine_mean += step * density;
    drift->second += step * (m->count * step - 2 * drift->first);
    drift->first -= m->count * step;
  }
  *g->point += step;
}
