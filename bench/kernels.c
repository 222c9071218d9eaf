/* The CPU kernels beside the limit that memory sets: one core gathering random 256-byte rows, with
 * prefetch, from a table as large as the records. The problem has the shape and the settings of the
 * paper's Table 1. The machine may be noisy, so all the measurements take turns, round after round,
 * and each ratio is the median over rounds.
 *
 *   bench_kernels [ROUNDS] */
#include "base/scope.h"
#include "machine/trial.h"
#include "rounds.h"

#include <stdio.h>

enum { ROWS = 116202 };

typedef struct {
  const char *label;
  size_t dim;
  const char *settings;
  int batch_level, step_level;
  size_t against; /* the case to which it is compared; 0 is the limit */
} bench_case;

static const bench_case CASES[] = {
    {"gather limit", 0, "", 0, 0, 0},
    {"(0,0)", 54, "threads=1", 0, 0, 0},
    {"(3,0)", 54, "threads=1", 3, 0, 0},
    {"(3,3)", 54, "threads=1", 3, 3, 0},
    {"(0,0) avx2", 54, "threads=1 simd=avx2", 0, 0, 1},
    {"(3,0) avx2", 54, "threads=1 simd=avx2", 3, 0, 2},
    {"(3,3) avx2", 54, "threads=1 simd=avx2", 3, 3, 3},
    {"(0,0) 2 threads", 54, "threads=2", 0, 0, 1},
    {"(3,3) 2 threads", 54, "threads=2", 3, 3, 3},
    {"(0,0) d=2", 2, "threads=1", 0, 0, 1},
    {"(0,0) d=5", 5, "threads=1", 0, 0, 1},
    {"(3,3) d=2", 2, "threads=1", 3, 3, 3},
    {"(3,3) d=5", 5, "threads=1", 3, 3, 3},
    {"(3,3) float64", 54, "threads=1 precision=double", 3, 3, 3},
};
enum { CASE_COUNT = sizeof CASES / sizeof *CASES };

/* Reads a word of each cache line of each row. The best of several prefetch distances counts. */
static double gather_speed(const uint64_t *table) {
  enum { DRAWS = 1 << 20, WORDS = 32, RING = 64 };
  double best = 0;
  for (size_t distance = 8; distance < RING; distance *= 2) {
    const uint64_t *ring[RING];
    uint64_t state = distance, sum = 0;
    for (size_t i = 0; i < RING; i++)
      ring[i] = table;
    const double began = clock_seconds();
    for (size_t i = 0; i < DRAWS; i++) {
      state = state * 6364136223846793005U + 1442695040888963407U;
      const uint64_t *ahead = ring[(i + distance) % RING] =
          table + ((state >> 32) * ROWS >> 32) * WORDS;
      UNROLL
      for (size_t k = 0; k < WORDS; k += 8) {
        __builtin_prefetch(ahead + k, 0, 2);
        sum += ring[i % RING][k];
      }
    }
    __asm__ volatile("" : : "r"(sum));
    best = fmax(best, DRAWS / (clock_seconds() - began));
  }
  return best;
}

static double kernel_speed(masga_problem *p, const bench_case *c) {
  path_request s = {0};
  plan_path(langevin_of(p), &(base_level){0.005, 4, 100, 0, 0, false},
            (int[AXES]){c->batch_level, c->step_level, 0}, &s.path);
  const double rows = s.path.steps * step_rows(&s.path, 0);
  s.count = round_up((size_t)(3e6 / rows), 2 * (size_t)s.path.block);
  pool scratch = {0};
  s.out = POOL_NEW(&scratch, moments, request_blocks(&s) * p->chain->wanted.observer.count);
  bool ran = s.out && pack_records(langevin_of(p), s.path.precise, NULL) == MASGA_OK;
  const double began = clock_seconds();
  ran = ran && p->device->sample(p->device, &s, 1, &(pulse){0}, NULL) == MASGA_OK;
  const double seconds = clock_seconds() - began;
  pool_free(&scratch);
  return ran ? (double)s.count * rows / seconds : NAN;
}

static masga_problem *make_problem(const bench_case *c) {
  char settings[256];
  snprintf(
      settings, sizeof settings,
      "no-intercept=true chain=plain start=zero h0=0.005 steps=100 quantity=norm2 backend=cpu %s",
      c->settings);
  masga_problem *p = NULL;
  masga_error error;
  if (c->dim && make_trial(&(trial){ROWS, c->dim, settings}, NULL, &p, &error) != MASGA_OK)
    fprintf(stderr, "%s: %s\n", c->label, error.message);
  return p;
}

int main(int count, char **words) {
  const size_t rounds = rounds_asked(count, words);
  const scope entered = scope_enter_with_blas();
  pool memory = {0};
  uint64_t *table = POOL_RAW(&memory, uint64_t, (size_t)ROWS * 32);
  if (!table)
    return 1;
  memset(table, 1, (size_t)ROWS * 256);
  masga_problem *problems[CASE_COUNT];
  for (size_t k = 0; k < CASE_COUNT; k++)
    problems[k] = make_problem(&CASES[k]);
  double speeds[CASE_COUNT][MAX_ROUNDS], ratios[CASE_COUNT][MAX_ROUNDS];
  for (size_t round = 0; round < rounds; round++) {
    for (size_t k = 0; k < CASE_COUNT; k++) {
      /* Each is run twice, so that its table is as warm as the cache lets it be. */
      for (int pass = 0; pass < 2; pass++)
        speeds[k][round] = !k            ? gather_speed(table)
                           : problems[k] ? kernel_speed(problems[k], &CASES[k])
                                         : NAN;
      ratios[k][round] = speeds[k][round] / speeds[CASES[k].against][round];
    }
  }
  printf("%s\n\n| Case | Rows per second | Ratio | To |\n|---|---|---|---|\n",
         problems[1] ? problems[1]->device->description : "");
  for (size_t k = 0; k < CASE_COUNT; k++) {
    printf("| %s | %.2e | %.2f | %s |\n", CASES[k].label, median(speeds[k], rounds),
           median(ratios[k], rounds), CASES[CASES[k].against].label);
    masga_problem_free(problems[k]);
  }
  pool_free(&memory);
  scope_leave(entered);
  return 0;
}
