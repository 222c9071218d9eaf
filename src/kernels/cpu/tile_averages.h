/* The path averages of all the samples of a tile. */
#pragma once

#include "base/pool.h"
#include "cpu/responses.h"
#include "cpu/transport.h"

/* Of a parameter's score, or of a cut. */
typedef struct {
  across first, second, fine;
} score_sums;

typedef struct {
  across first[WINDOW_POINTS], fine[WINDOW_POINTS];
} window_sums;

typedef struct {
  const tile_job *job;
  across *scores; /* of each feature, at the point that is being observed */
  double *shifts; /* the same in the features' units: dim x TILE, if a norm is wanted */
  across *pulls;  /* the gradient along each cut's direction */
  score_sums *sums, *cuts;
  response_sums *responses; /* by row to predict */
  window_sums *windows;
} path_averages;

static path_averages allocate_averages(pool *scratch, const tile_job *job) {
  const observable_set *o = job->observer;
  bool norms = false;
  for (size_t number = o->dim; number < first_indicator(o); number++)
    norms |= is_norm(&o->observables[number]);
  return (path_averages){job,
                         POOL_RAW(scratch, across, o->features + ROW_BLOCK),
                         norms ? POOL_RAW(scratch, double, (size_t)o->dim *TILE) : NULL,
                         POOL_RAW(scratch, across, o->cuts + ROW_BLOCK),
                         POOL_NEW(scratch, score_sums, o->dim),
                         POOL_NEW(scratch, score_sums, o->cuts),
                         POOL_NEW(scratch, response_sums, o->features - o->dim),
                         POOL_NEW(scratch, window_sums, o->windows)};
}

static void add_scores(const path_averages *a, scalar weight, bool finest) {
  for (size_t j = 0; j < a->job->system->dim; j++) {
    for (size_t v = 0; v < TILE_VECTORS; v++) {
      const real z = a->scores[j].part[v];
      a->sums[j].first.part[v] += weight * z;
      a->sums[j].second.part[v] += weight * z * z;
      if (finest)
        a->sums[j].fine.part[v] += z;
    }
  }
}

/* The normal shadow's gradient along its own score is that score. */
static void add_cuts(const path_averages *a, scalar weight, bool finest, bool normal) {
  const observable_set *o = a->job->observer;
  for (size_t k = 0; k < o->cuts; k++) {
    const cut_terms terms = terms_of_cut(&o->cut_shapes[k], a->job->plan->cut_points[k], normal);
    const across *score = &a->scores[o->observables[first_indicator(o) + k].feature];
    const across *pull = normal ? score : &a->pulls[k];
    for (size_t v = 0; v < TILE_VECTORS; v++) {
      const cut_value value = observe_cut(terms, score->part[v], pull->part[v]);
      a->cuts[k].first.part[v] += weight * value.below;
      a->cuts[k].second.part[v] += weight * value.density;
      if (finest)
        a->cuts[k].fine.part[v] += value.below;
    }
  }
}

static void add_windows(const path_averages *a, scalar weight, bool finest, bool shadow) {
  const observable_set *o = a->job->observer;
  for (size_t number = 0; number < o->windows; number++) {
    const window_ruler ruler = ruler_of(&a->job->plan->windows[number], shadow);
    const across *score = &a->scores[window_feature(o, number)];
    for (size_t v = 0; v < TILE_VECTORS; v++) {
      const real z = score->part[v];
      UNROLL
      for (int k = 0; k < WINDOW_POINTS; k++) {
        const real below = below_point(ruler, z, k);
        a->windows[number].first[k].part[v] += weight * below;
        if (finest)
          a->windows[number].fine[k].part[v] += below;
      }
    }
  }
}

static void add_response(const path_averages *a, const observable *f, double weight, bool finest) {
  const observable_set *o = a->job->observer;
  const double origin = o->origin[f->feature], sd = o->sd[f->feature];
  scalar scores[TILE];
  double predictors[TILE];
  memcpy(scores, &a->scores[f->feature], sizeof scores);
#pragma omp simd
  for (size_t lane = 0; lane < TILE; lane++)
    predictors[lane] = origin + sd * scores[lane];
  response_adder *const add = VARIANT_OF(add_responses, ISA);
  add(o->family, predictors, f->reference, weight, finest, &a->responses[f->feature - o->dim]);
}

/* The other observables, in float64. */
static void add_others(const path_averages *a, double weight, bool finest, bool shadow) {
  const tile_job *job = a->job;
  const observable_set *o = job->observer;
  const double share = job->sign / job->plan->observations, *sd = o->sd;
  for (size_t at = 0; a->shifts && at < (size_t)o->dim * TILE; at++)
    a->shifts[at] = sd[at / TILE] * lane_of(&a->scores[at / TILE], at % TILE);
  for (size_t number = o->dim; number < first_indicator(o); number++) {
    const observable f = o->observables[number];
    if (shadow && !f.shadowed)
      continue;
    if (f.kind == OBSERVE_RESPONSE) {
      add_response(a, &f, weight, finest);
      continue;
    }
    for (size_t lane = 0; lane < TILE; lane++) {
      const double shift = sd[f.feature] * lane_of(&a->scores[f.feature], lane);
      const double value =
          is_norm(&f) ? observe(o, &f, a->shifts + lane, TILE) : observe(o, &f, &shift, 0);
      difference *out = &job->out[number * TILE + lane];
      out->first += share * weight * value;
      out->second += share * weight * value * value;
      out->fine += finest ? share * value : 0;
    }
  }
}

static void score_features(const path_averages *a, const across *u) {
  const observable_set *o = a->job->observer;
  find_scores(&a->job->system->map, u, o->dim, a->scores);
  project_matrix(IN_PRECISION(o->new_rows), o->features - o->dim, o->dim, u, a->scores + o->dim);
}

/* `gradient` is read only if there are cuts. */
static void observe_chain(const path_averages *a, const across *u, const across *gradient,
                          double weight, bool finest) {
  const observable_set *o = a->job->observer;
  score_features(a, u);
  project_matrix(IN_PRECISION(o->cut_directions), o->cuts, o->dim, gradient, a->pulls);
  add_scores(a, K(weight), finest);
  add_others(a, weight, finest, false);
  add_cuts(a, K(weight), finest, false);
  add_windows(a, K(weight), finest, false);
}

/* `u` is `s` through the warps. */
static void observe_known(const path_averages *a, const across *u, const across *s, double weight) {
  const observable_set *o = a->job->observer;
  find_scores(&a->job->system->map, u, o->dim, a->scores);
  add_scores(a, K(weight), false);
  if (o->count == o->dim)
    return;
  if (a->job->system->map.layers[LAYER_warps].width || o->features > o->dim)
    score_features(a, s);
  add_others(a, weight, false, true);
  add_cuts(a, K(weight), false, true);
  add_windows(a, K(weight), false, true);
}

static void report_sums(const score_sums *sums, double first, double second, difference *out) {
  for (size_t lane = 0; lane < TILE; lane++) {
    out[lane].first += first * lane_of(&sums->first, lane);
    out[lane].second += second * lane_of(&sums->second, lane);
    out[lane].fine += first * lane_of(&sums->fine, lane);
  }
}

static void report_averages(const path_averages *a) {
  const tile_job *job = a->job;
  const observable_set *o = job->observer;
  const double share = job->sign / job->plan->observations;
  difference *out = job->out;
  for (size_t j = 0; j < o->dim; j++, out += TILE)
    report_sums(&a->sums[j], share * o->sd[j], share * o->sd[j] * o->sd[j], out);
  for (const observable *f = o->observables + o->dim; f < o->observables + first_indicator(o);
       f++, out += TILE) {
    for (size_t lane = 0; f->kind == OBSERVE_RESPONSE && lane < TILE; lane++) {
      const response_sums *sums = &a->responses[f->feature - o->dim];
      out[lane].first += share * sums->first[lane];
      out[lane].second += share * sums->second[lane];
      out[lane].fine += share * sums->fine[lane];
    }
  }
  for (size_t k = 0; k < o->cuts; k++, out += TILE)
    report_sums(&a->cuts[k], share, share, out);
  for (size_t point = 0; point < (size_t)o->windows * WINDOW_POINTS; point++) {
    const window_sums *sums = &a->windows[point / WINDOW_POINTS];
    for (size_t lane = 0; lane < TILE; lane++, out++) {
      out->first += share * lane_of(&sums->first[point % WINDOW_POINTS], lane);
      out->fine += share * lane_of(&sums->fine[point % WINDOW_POINTS], lane);
    }
  }
}
