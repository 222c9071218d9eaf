/* How full a GPU's launches would be. An estimate runs on the CPU in a GPU's waves, and each wave
 * also goes through the CUDA back end's own scheduler. No GPU is needed, and nothing is timed.
 *
 *   bench_gpu_trace DATA [NAME VALUE]...     such as: target Cover_Type positive 1 quantity mean,sd
 */
#include "cuda/schedule.h"
#include "run/problem.h"

#include <stdio.h>

/* An RTX 3060 and an RTX 4090, with the memory that the back end would give a stream. */
static const struct {
  size_t multiprocessors, bytes;
} CARDS[] = {{28, (12UL << 30) / 8}, {128, (24UL << 30) / 8}};
enum { CARD_COUNT = sizeof CARDS / sizeof *CARDS, FULL_WARPS = 1000 };

typedef struct {
  double launches, gradients, in_full_launches, in_float32;
} tally;

typedef struct {
  backend seam;
  backend *cpu;
  const tile_system *system;
  const observable_set *observer;
  tally tallies[CARD_COUNT];
} tracer;

static bool trace_wave(const tile_limits *limits, const tile_request *requests, size_t count,
                       tally *t) {
  pool memory = {0};
  tile_job_list job = {.plans = POOL_NEW(&memory, tile_plan, MAX_JOB_PLANS),
                       .chains = POOL_NEW(&memory, tile_task, limits->max_chains),
                       .ranges = POOL_NEW(&memory, task_range, limits->max_tiles),
                       .places = POOL_NEW(&memory, tile_place, limits->max_tiles)};
  tile_task *tasks = POOL_NEW(&memory, tile_task, limits->max_tasks);
  const bool allocated = !memory.failed;
  for (tile_deck deck = {requests, count, 0, SIZE_MAX};
       allocated && deal_tiles(limits, &deck, &job);) {
    for (tile_round r; (r = plan_round(limits, &job, tasks)).starts[ROUND_LISTS];) {
      for (size_t list = 0; list < ROUND_LISTS; list++) {
        const size_t warps = (r.starts[list + 1] - r.starts[list]) * CUDA_WARPS;
        t->launches += warps > 0;
        t->in_float32 += list % 2 ? 0 : r.gradients[list];
        t->gradients += r.gradients[list];
        t->in_full_launches += warps >= FULL_WARPS ? r.gradients[list] : 0;
      }
    }
  }
  pool_free(&memory);
  return allocated;
}

static masga_status load_tiles(backend *seam, const tile_system *system,
                               const observable_set *observer, masga_error *error) {
  tracer *self = (tracer *)seam;
  self->system = system;
  self->observer = observer;
  return self->cpu->load_tiles(self->cpu, system, observer, error);
}

static masga_status sample_tiles(backend *seam, const tile_request *requests, size_t count,
                                 pulse *beat, masga_error *error) {
  tracer *self = (tracer *)seam;
  for (size_t k = 0; k < CARD_COUNT; k++) {
    const tile_limits limits =
        choose_limits(self->system, self->observer, CARDS[k].multiprocessors, CARDS[k].bytes);
    if (!trace_wave(&limits, requests, count, &self->tallies[k]))
      return out_of_memory(error);
  }
  return self->cpu->sample_tiles(self->cpu, requests, count, beat, error);
}

static masga_status trace_estimate(masga_problem *p, masga_error *error) {
  tracer t = {.seam = {.name = "trace",
                       .least_wave = GPU_WAVE_NUMBERS,
                       .load_tiles = load_tiles,
                       .sample_tiles = sample_tiles},
              .cpu = p->device};
  masga_result *result;
  p->device = &t.seam;
  const masga_status status = masga_estimate(p, &result, error);
  p->device = t.cpu;
  masga_result_free(result);
  TRY(status);
  printf("| Multiprocessors | Launches | Row gradients | In launches of %d warps or more | In "
         "float32 |\n|---|---|---|---|---|\n",
         FULL_WARPS);
  for (size_t k = 0; k < CARD_COUNT; k++) {
    const tally *sum = &t.tallies[k];
    printf("| %zu | %.0f | %.2e | %.1f%% | %.2f%% |\n", CARDS[k].multiprocessors, sum->launches,
           sum->gradients, 100 * sum->in_full_launches / sum->gradients,
           100 * sum->in_float32 / sum->gradients);
  }
  return MASGA_OK;
}

static masga_status set_options(char **pairs, masga_options *options, masga_error *error) {
  for (; pairs[0]; pairs += 2) {
    if (!pairs[1])
      return FAIL(error, MASGA_ERROR_USAGE, "%s needs a value", pairs[0]);
    TRY(masga_options_set(options, pairs[0], pairs[1], error));
  }
  TRY(masga_options_set(options, "chain", "warped", error));
  return masga_options_set(options, "backend", "cpu", error);
}

int main(int count, char **words) {
  masga_error error = {.message = "usage: bench_gpu_trace DATA [NAME VALUE]..."};
  masga_options *options = NULL;
  masga_data *data = NULL;
  masga_problem *problem = NULL;
  const bool traced = count > 1 && masga_options_create(&options, &error) == MASGA_OK &&
                      set_options(words + 2, options, &error) == MASGA_OK &&
                      masga_data_read(words[1], options, &data, &error) == MASGA_OK &&
                      masga_problem_create(data, NULL, options, &problem, &error) == MASGA_OK &&
                      trace_estimate(problem, &error) == MASGA_OK;
  if (!traced)
    fprintf(stderr, "%s\n", error.message);
  masga_problem_free(problem);
  masga_data_free(data);
  masga_options_free(options);
  return !traced;
}
