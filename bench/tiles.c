/* The warped chain's CPU kernel beside this core's peak rate of fused multiply-adds. A row gradient
 * counts as 2 d of them, and the time includes normals, warps and observations. The machine may be
 * noisy, so all the measurements take turns, and each ratio is the median over rounds.
 *
 *   bench_tiles [ROUNDS] */
#include "base/scope.h"
#include "machine/trial.h"
#include "rounds.h"

#include <stdio.h>

enum { ROWS = 116202, DIM = 55 };

typedef struct {
  const char *label, *settings;
  uint32_t batch;
  int index[AXES];
  size_t against; /* the case to which it is compared; 0 is the peak */
} bench_case;

static const bench_case CASES[] = {
    {"peak", "", 0, {0}, 0},
    {"batch 512", "threads=1", 512, {0}, 0},
    {"batch 64", "threads=1", 64, {0}, 0},
    {"batch 2048", "threads=1", 2048, {0}, 0},
    {"batch 512, (1,1)", "threads=1", 512, {1, 1, 0}, 0},
    {"avx2", "threads=1 simd=avx2", 512, {0}, 1},
    {"portable", "threads=1 simd=portable", 512, {0}, 1},
    {"float64", "threads=1 precision=double", 512, {0}, 1},
    {"2 threads", "threads=2", 512, {0}, 1},
};
enum { CASE_COUNT = sizeof CASES / sizeof *CASES };

#ifdef __x86_64__
#include <immintrin.h>

/* Twelve independent sums cover the latency of two units. Returns row gradients a second. */
#define DEFINE_PEAK(name, instructions, vector)                                                    \
  __attribute__((target(instructions))) static double name(void) {                                 \
    enum { TURNS = 1 << 23, SUMS = 12 };                                                           \
    vector sums[SUMS] = {0}, x = (vector){0} + 1e-6F;                                              \
    const double began = clock_seconds();                                                          \
    for (int turn = 0; turn < TURNS; turn++) {                                                     \
      UNROLL                                                                                       \
      for (int k = 0; k < SUMS; k++)                                                               \
        __asm__ volatile("vfmadd231ps %1, %1, %0" : "+v"(sums[k]) : "v"(x));                       \
    }                                                                                              \
    return sizeof x / 4.0 * SUMS * TURNS / (2 * DIM) / (clock_seconds() - began);                  \
  }
DEFINE_PEAK(avx512_peak, "avx512f", __m512)
DEFINE_PEAK(avx2_peak, "avx2,fma", __m256)

static double peak(void) {
  if (__builtin_cpu_supports("avx512f"))
    return avx512_peak();
  return __builtin_cpu_supports("fma") ? avx2_peak() : NAN;
}
#else
static double peak(void) { return NAN; }
#endif

static double kernel_speed(masga_problem *p, const bench_case *c, size_t round) {
  const chain_engine *engine = p->chain->kind->engine;
  const base_level base = {.step_size = 0.25, .batch = c->batch, .steps = 24, .span = 48};
  level_facts facts;
  engine->describe(p->chain, &p->chain->wanted, &base, c->index, &facts);
  const size_t count = round_up((size_t)(3e7 / facts.cost.work), 2 * (size_t)TILE);
  pool scratch = {0};
  const sample_request request = {.index = {c->index[BATCH], c->index[STEP]},
                                  .first = round * count,
                                  .count = count,
                                  .out = POOL_NEW(&scratch, moments, count / TILE * DIM)};
  const double began = clock_seconds();
  const bool ran = request.out && engine->sample(p->chain, &p->chain->wanted, p->device, &base,
                                                 &request, 1, &(pulse){0}, NULL) == MASGA_OK;
  const double seconds = clock_seconds() - began;
  pool_free(&scratch);
  return ran ? (double)count * facts.cost.gradients / seconds : NAN;
}

int main(int count, char **words) {
  const size_t rounds = rounds_asked(count, words);
  const scope entered = scope_enter_with_blas();
  masga_problem *problems[CASE_COUNT] = {0};
  for (size_t k = 1; k < CASE_COUNT; k++) {
    char settings[256];
    masga_error error;
    snprintf(settings, sizeof settings, "chain=warped backend=cpu quantity=mean,sd %s",
             CASES[k].settings);
    if (make_trial(&(trial){ROWS, DIM - 1, settings}, NULL, &problems[k], &error) != MASGA_OK)
      fprintf(stderr, "%s: %s\n", CASES[k].label, error.message);
  }
  double speeds[CASE_COUNT][MAX_ROUNDS], ratios[CASE_COUNT][MAX_ROUNDS];
  for (size_t round = 0; round < rounds; round++) {
    for (size_t k = 0; k < CASE_COUNT; k++) {
      speeds[k][round] = !k            ? peak()
                         : problems[k] ? kernel_speed(problems[k], &CASES[k], round)
                                       : NAN;
      ratios[k][round] = speeds[k][round] / speeds[CASES[k].against][round];
    }
  }
  printf("%s, %u warps\n\n| Case | Row gradients per second | Ratio | To |\n|---|---|---|---|\n",
         problems[1] ? problems[1]->device->description : "",
         problems[1] ? problems[1]->chain->warps : 0);
  for (size_t k = 0; k < CASE_COUNT; k++) {
    printf("| %s | %.2e | %.2f | %s |\n", CASES[k].label, median(speeds[k], rounds),
           median(ratios[k], rounds), CASES[CASES[k].against].label);
    masga_problem_free(problems[k]);
  }
  scope_leave(entered);
  return 0;
}
