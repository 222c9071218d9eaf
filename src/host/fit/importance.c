#include "fit/importance.h"

/* The posterior's tails are heavier than the Gaussian's, so residuals are measured on a wider one.
 */
static const double SD_INFLATION = 1.5;

/* The share of importance that is spread evenly, so that no row is left to chance. */
static const double EVEN_SHARE = 0.1;

enum { STRETCHES = 32 };

typedef struct {
  double noise, steepness, size, information;
  char padding[32]; /* to a cache line */
} sums;

typedef struct {
  const row_functions *functions;
  float *noise, *steepness; /* by row */
  sums sums[STRETCHES];
} weighing;

/* Noise is the size of the row's residual gradient: drawing by it minimises the total. Steepness is
 * its share of the curvature times |w|: drawing by it evens out the kicks that steep rows give. */
static void weigh_group(void *context, size_t stretch, size_t first, loaded_rows *r) {
  weighing *w = context;
  sums *sum = &w->sums[stretch];
  double sizes[ROW_GROUP];
  for (size_t i = 0; i < r->group.count; i++)
    r->sd[i] *= SD_INFLATION;
  w->functions->residual_sizes(&r->batch, sizes);
  for (size_t i = 0; i < r->group.count; i++) {
    const double sd = r->sd[i] / SD_INFLATION,
                 steepness = r->weight[i] * r->slope[i] * sd * sd * sd;
    /* An exponential's residual is all in its far tail, where the posterior never goes. */
    const double most = 100 * (r->slope[i] * sd + fabs(r->value[i] - r->linear[i])) + 1;
    const double noise = r->weight[i] * sd * (sizes[i] < most ? sizes[i] : most);
    sum->noise += w->noise[first + i] = (float)noise;
    sum->steepness += w->steepness[first + i] = (float)steepness;
    sum->size += r->weight[i] * (fabs(r->value[i]) + r->slope[i] * fabs(r->z[i]));
    sum->information += r->weight[i] * r->slope[i];
  }
}

static void assign_ranks(const weighing *w, sums all, size_t rows, uint8_t *ranks) {
  const float noise = all.noise > 0 ? (float)((1 - EVEN_SHARE) / 2 / all.noise) : 0;
  const float steepness = all.steepness > 0 ? (float)((1 - EVEN_SHARE) / 2 / all.steepness) : 0;
  for (size_t i = 0; i < rows; i++) {
    const float importance =
        noise * w->noise[i] + steepness * w->steepness[i] + (float)(EVEN_SHARE / (double)rows);
    const float rank = 0.5F - RANKS_IN_AN_OCTAVE * log2f(importance);
    ranks[i] = rank > 0 ? (uint8_t)(rank < RANKS - 1 ? rank : RANKS - 1) : 0;
  }
}

masga_status rank_rows(const line_fit *f, uint8_t *ranks, row_totals *totals, masga_error *error) {
  const size_t rows = f->table->count;
  pool scratch = {0};
  weighing w = {.functions = best_row_functions(),
                .noise = POOL_RAW(&scratch, float, rows),
                .steepness = POOL_RAW(&scratch, float, rows)};
  const sweep all_rows = sweep_of_all(f, f->centre);
  const masga_status status = scratch.failed
                                  ? out_of_memory(error)
                                  : visit_rows(&all_rows, STRETCHES, weigh_group, &w, error);
  sums all = {.information = 1};
  for (size_t k = 0; k < STRETCHES; k++) {
    all.noise += w.sums[k].noise;
    all.steepness += w.sums[k].steepness;
    all.size += w.sums[k].size;
    all.information += w.sums[k].information;
  }
  if (status == MASGA_OK)
    assign_ranks(&w, all, rows, ranks);
  /* Rounding errors in g may all lean one way, and then move the posterior by their sum over the
   * root of the information. */
  totals->noise = all.noise;
  totals->rounding = 0x1p-24 * (4 + all.size / sqrt(all.information));
  pool_free(&scratch);
  return status;
}
