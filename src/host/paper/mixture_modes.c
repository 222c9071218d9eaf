#include "paper/mixture_modes.h"

#include "base/sort.h"
#include "fit/modes.h"
#include "model/mixture.h"

/* The wider search starts from pairs of so many quantiles, and climbs on so many. */
enum { START_QUANTILES = 7, SKETCH_CELLS = 256 };
enum { FIRST_STARTS = 6, MAX_SUMMITS = FIRST_STARTS + 24, SEGMENT_POINTS = 17 };

/* In logs: a valley that no chain will cross. */
static const double IMPASSABLE = 15;

typedef struct {
  double x[2], energy;
} summit;

/* Each stands for `copies` of the table's. */
typedef struct {
  const double *values;
  size_t count;
  double copies;
} cell_list;

double mixture_energy(const model *m, bool folded, const double x[2]) {
  double unused[2] = {0, 0}, energy = prior_energy(&m->prior, x, unused);
  if (folded)
    energy -= softplus(energy - prior_energy(&m->prior, (double[]){x[0] + x[1], -x[1]}, unused));
  for (size_t i = 0; i < m->data.rows * m->data.width; i++)
    energy += mixture_loss(1 / (m->noise_sd * m->noise_sd), m->data.x[i], x[0], x[1]);
  return energy;
}

/* Descends by the inverse of a fixed bound on the curvature, so every step is downhill. */
static summit climb(const model *m, cell_list cells, double x1, double x2) {
  const mixture_shape shape = {.precision = 1 / (m->noise_sd * m->noise_sd)};
  const double b = shape.precision * cells.copies * (double)cells.count;
  const double a = 2 * b + m->prior.precision[0], c = b + m->prior.precision[1];
  summit s = {{x1, x2}, 0};
  for (int iteration = 0; iteration < 500; iteration++) {
    double gradient[2] = {0, 0};
    prior_energy(&m->prior, s.x, gradient);
    for (size_t i = 0; i < cells.count; i++)
      mixture_add_gradient(&shape, cells.values[i], cells.copies, (mixture_point){s.x[0], s.x[1]},
                           &gradient[0], &gradient[1]);
    const double step[2] = {(c * gradient[0] - b * gradient[1]) / (a * c - b * b),
                            (a * gradient[1] - b * gradient[0]) / (a * c - b * b)};
    if (step[0] * gradient[0] + step[1] * gradient[1] < 1e-9)
      break;
    s.x[0] -= step[0];
    s.x[1] -= step[1];
  }
  return s;
}

static cell_list all_cells(const model *m) {
  return (cell_list){m->data.x, m->data.rows * m->data.width, 1};
}

/* The components start on either side of the mean, or one at an extreme; then they swap. */
static void climb_from_extremes(const model *m, const double *sorted, summit found[FIRST_STARTS]) {
  const cell_list cells = all_cells(m);
  double mean = 0, variance = 0;
  for (size_t j = 0; j < m->data.width; j++)
    mean += m->data.columns[j].mean / (double)m->data.width;
  for (size_t i = 0; i < cells.count; i++)
    variance += (cells.values[i] - mean) * (cells.values[i] - mean) / (double)cells.count;
  const double sd = fmax(sqrt(variance), m->noise_sd);
  const double pairs[][2] = {
      {mean - sd, mean + sd}, {*sorted, mean}, {mean, sorted[cells.count - 1]}};
  for (size_t k = 0; k < FIRST_STARTS; k++) {
    const double first = pairs[k / 2][k % 2], second = pairs[k / 2][1 - k % 2];
    found[k] = climb(m, cells, first, second - first);
  }
}

static double distance(const summit *a, const summit *b) {
  return hypot(a->x[0] - b->x[0], a->x[1] - b->x[1]);
}

static bool is_known(const model *m, const summit *found, size_t count, summit s) {
  for (const summit *other = found; other < found + count; other++)
    if (distance(other, &s) < m->noise_sd / 4)
      return true;
  return false;
}

static double quantile_of(const double *sorted, size_t count, size_t k, size_t of) {
  return sorted[(2 * k + 1) * count / (2 * of)];
}

/* Adds the summits that other starts lead to, and returns how many there then are. */
static size_t search_widely(const model *m, const double *sorted, summit found[MAX_SUMMITS]) {
  const cell_list cells = all_cells(m);
  double values[SKETCH_CELLS];
  const size_t size = smaller(cells.count, SKETCH_CELLS);
  for (size_t k = 0; k < size; k++)
    values[k] = quantile_of(sorted, cells.count, k, size);
  const cell_list sketch = {values, size, (double)cells.count / (double)size};
  summit seen[START_QUANTILES * START_QUANTILES];
  size_t count = FIRST_STARTS;
  for (size_t k = 0; k < (size_t)START_QUANTILES * START_QUANTILES && count < MAX_SUMMITS; k++) {
    const double first = quantile_of(values, size, k / START_QUANTILES, START_QUANTILES);
    const double second = quantile_of(values, size, k % START_QUANTILES, START_QUANTILES);
    seen[k] = climb(m, sketch, first, second - first);
    if (!is_known(m, seen, k, seen[k]) && !is_known(m, found, count, seen[k]))
      found[count++] = climb(m, cells, seen[k].x[0], seen[k].x[1]);
  }
  return count;
}

/* How far the straight way between two summits descends below the lower. */
static double valley(const model *m, bool folded, const summit *a, const summit *b) {
  if (distance(a, b) < m->noise_sd / 100) /* most starts end at the same one */
    return 0;
  double ridge = -INFINITY;
  for (int k = 1; k < SEGMENT_POINTS - 1; k++) {
    const double t = k / (SEGMENT_POINTS - 1.0);
    const double x[2] = {a->x[0] + t * (b->x[0] - a->x[0]), a->x[1] + t * (b->x[1] - a->x[1])};
    ridge = fmax(ridge, mixture_energy(m, folded, x));
  }
  return ridge - fmax(a->energy, b->energy);
}

static void choose_modes(const model *m, bool folded, const summit *found, size_t count,
                         mixture_modes *out) {
  const summit *best = found, *end = found + count;
  for (const summit *s = found; s < end; s++)
    if (s->energy < best->energy - (s < found + FIRST_STARTS ? 0 : 0.01))
      best = s;
  /* Failing a deep valley, the other is the farthest in x2. */
  const summit *other = best;
  for (const summit *s = found; s < found + FIRST_STARTS; s++)
    if (s->energy < best->energy + NEGLIGIBLE_MODE &&
        fabs(s->x[1] - best->x[1]) > fmax(fabs(other->x[1] - best->x[1]), 0.1 * m->noise_sd))
      other = s;
  *out = (mixture_modes){.two = false};
  for (const summit *s = found; s < end; s++) {
    const double depth =
        s->energy < best->energy + NEGLIGIBLE_MODE ? valley(m, folded, best, s) : 0;
    out->unweighable |= depth > IMPASSABLE;
    if (depth > DEEP_VALLEY && valley(m, folded, best, other) <= DEEP_VALLEY)
      other = s;
    out->unweighable |= depth > DEEP_VALLEY && valley(m, folded, other, s) > DEEP_VALLEY;
  }
  memcpy(out->best, best->x, sizeof out->best);
  memcpy(out->other, other->x, sizeof out->other);
  out->two = other != best;
}

masga_status find_mixture_modes(const model *m, bool folded, mixture_modes *out,
                                masga_error *error) {
  pool scratch = {0};
  double *sorted = pool_copy(&scratch, m->data.x, all_cells(m).count, sizeof *sorted);
  if (!sorted)
    return out_of_memory(error);
  sort_numbers(sorted, all_cells(m).count);
  summit found[MAX_SUMMITS];
  climb_from_extremes(m, sorted, found);
  const size_t count = search_widely(m, sorted, found);
  pool_free(&scratch);
  for (summit *s = found; s < found + count; s++) {
    if (folded && s->x[1] < 0)
      *s = (summit){{s->x[0] + s->x[1], -s->x[1]}, 0};
    s->energy = mixture_energy(m, folded, s->x);
  }
  choose_modes(m, folded, found, count, out);
  return MASGA_OK;
}
