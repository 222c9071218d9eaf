/* Runs an estimate on the CPU, and writes what the CUDA back end would do with each of its waves.
 *
 *   bench_gpu_trace cpu|gpu DATA [NAME VALUE]...
 *
 * With `cpu` the driver plans for the CPU, and only the kernels' seconds are written. With `gpu` it
 * plans for a card, and this must run on the simulated GPU. Short versions of each kind of plan
 * then run there as probes, so that the interpreter's profile says what their blocks cost. */
#include "trace.h"

#include "run/backends.h"

#include <malloc.h>
#include <string.h>

/* An RTX 3060 and an RTX 4090. */
static const card CARDS[] = {{28, 12UL << 30}, {128, 24UL << 30}};

/* The simulated devices. A probe fills the first, and leaves most of the second idle. */
static const card PROBED[] = {{1, 1UL << 30}, {128, 1UL << 30}};
enum { CARD_COUNT = 2, MOST_KINDS = 64 };

typedef struct {
  backend seam;
  backend *cpu, *simulated[CARD_COUNT];
  const tile_system *system;
  const observable_set *observer;
  uint32_t kinds[MOST_KINDS]; /* that have been probed */
  size_t kind_count;
  double resumed; /* when the driver last got its samples, on its thread's clock */
} tracer;

static double seconds_on(clockid_t clock) {
  struct timespec now;
  clock_gettime(clock, &now);
  return (double)now.tv_sec + 1e-9 * (double)now.tv_nsec;
}

/* A virtual machine may take fifty times as long over a fresh page as a workstation does. So the
 * heap is touched before anything is timed, and the model charges for the pages. */
static void touch_heap(void) {
  enum { BYTES = 1 << 29, PAGE = 4096 };
  mallopt(M_MMAP_MAX, 0);
  mallopt(M_TRIM_THRESHOLD, -1);
  volatile char *heap = malloc(BYTES);
  for (size_t at = 0; heap && at < BYTES; at += PAGE)
    heap[at] = 0;
  free((void *)heap);
}

launch_writer begin_launch(FILE *out, const char *kernel, size_t footprint) {
  if (out)
    fprintf(out, "launch %s %zu", kernel, footprint);
  return (launch_writer){.out = out};
}

static void flush_blocks(launch_writer *w) {
  const block_work *b = &w->each;
  if (w->out && w->count)
    fprintf(w->out, " %zu %g %g %g %g %g", w->count, b->moves, b->passes, b->gradients, b->rows,
            b->observations);
  w->count = 0;
}

void add_blocks(launch_writer *w, size_t count, block_work each) {
  const block_work *b = &w->each;
  if (each.moves != b->moves || each.passes != b->passes || each.gradients != b->gradients ||
      each.rows != b->rows || each.observations != b->observations)
    flush_blocks(w);
  w->each = each;
  w->count += count;
}

void end_launch(launch_writer *w) {
  flush_blocks(w);
  if (w->out)
    fputc('\n', w->out);
}

void trace_moments(FILE *out, size_t block_threads, size_t results, double chains) {
  launch_writer w = begin_launch(out, "combine", 0);
  add_blocks(&w, divide_up(results * TILE, block_threads), (block_work){.rows = chains});
  end_launch(&w);
  w = begin_launch(out, "moments", 0);
  add_blocks(&w, divide_up(results, block_threads), (block_work){0});
  end_launch(&w);
  fputs("copy 0\ncopy 0\ncopy 0\n", out); /* the plans, and the lists of chains */
  fprintf(out, "copy %zu\nwait\n", results * sizeof(moments));
}

static masga_status load_tiles(backend *seam, const tile_system *system,
                               const observable_set *observer, masga_error *error) {
  tracer *self = (tracer *)seam;
  self->system = system;
  self->observer = observer;
  for (size_t k = 0; k < CARD_COUNT && self->simulated[k]; k++)
    TRY(self->simulated[k]->load_tiles(self->simulated[k], system, observer, error));
  if (self->simulated[1]) {
    pose_as(seam, self->simulated[1]);
    touch_heap();
  }
  return self->cpu->load_tiles(self->cpu, system, observer, error);
}

static masga_status run_probe(tracer *self, size_t device, tile_plan plan, masga_error *error) {
  pool memory = {0};
  const tile_request probe = {
      .plan = plan, .count = 1, .out = POOL_NEW(&memory, moments, self->observer->count)};
  backend *on = self->simulated[device];
  puts("probe");
  const masga_status status =
      probe.out && trace_wave(stdout, PROBED[device], self->system, self->observer, &probe, 1)
          ? on->sample_tiles(on, &probe, 1, &(pulse){0}, error)
          : out_of_memory(error);
  pool_free(&memory);
  return status;
}

static masga_status probe_if_new(tracer *self, tile_plan plan, masga_error *error) {
  static const struct { uint32_t burn_in, observations; } shapes[] = {{0, 1}, {4, 1}, {0, 2}};
  for (size_t k = 0; k < self->kind_count; k++)
    if (self->kinds[k] == kind_of_plan(&plan))
      return MASGA_OK;
  if (self->kind_count == MOST_KINDS)
    return FAIL(error, MASGA_ERROR_USAGE, "too many kinds of plan");
  self->kinds[self->kind_count++] = kind_of_plan(&plan);
  plan.runs = 1;
  plan.gap = 2;
  plan.exact &= !plan.strata;
  for (size_t k = 0; k < sizeof shapes / sizeof *shapes * CARD_COUNT; k++) {
    plan.burn_in = shapes[k / CARD_COUNT].burn_in;
    plan.observations = shapes[k / CARD_COUNT].observations;
    plan.rounds = plan.observations << plan.split_batch; /* so that the rows vary too */
    TRY(run_probe(self, k % CARD_COUNT, plan, error));
  }
  return MASGA_OK;
}

static masga_status trace_cards(tracer *self, const tile_request *requests, size_t count,
                                double driver_seconds, masga_error *error) {
  size_t bytes = 0;
  for (size_t i = 0; i < count; i++) {
    TRY(probe_if_new(self, requests[i].plan, error));
    bytes += requests[i].count * self->observer->count * sizeof(moments);
  }
  for (const card *on = CARDS; on < CARDS + CARD_COUNT; on++) {
    printf("wave %zu %zu\n", on->multiprocessors, bytes);
    const bool written = trace_wave(stdout, *on, self->system, self->observer, requests, count);
    const double began = seconds_on(CLOCK_THREAD_CPUTIME_ID);
    if (!written || !trace_wave(NULL, *on, self->system, self->observer, requests, count))
      return out_of_memory(error);
    printf("host %g\n", driver_seconds + seconds_on(CLOCK_THREAD_CPUTIME_ID) - began);
  }
  return MASGA_OK;
}

static masga_status sample_tiles(backend *seam, const tile_request *requests, size_t count,
                                 pulse *beat, masga_error *error) {
  tracer *self = (tracer *)seam;
  const double driver = self->resumed ? seconds_on(CLOCK_THREAD_CPUTIME_ID) - self->resumed : 0;
  if (self->simulated[0])
    TRY(trace_cards(self, requests, count, driver, error));
  const double began = seconds_on(CLOCK_PROCESS_CPUTIME_ID);
  TRY(self->cpu->sample_tiles(self->cpu, requests, count, beat, error));
  printf("cpu %g\n", seconds_on(CLOCK_PROCESS_CPUTIME_ID) - began);
  self->resumed = seconds_on(CLOCK_THREAD_CPUTIME_ID);
  return MASGA_OK;
}

static masga_status open_simulated(const char *device, backend **out, masga_error *error) {
  masga_options *options;
  TRY(masga_options_create(&options, error));
  masga_status status = masga_options_set(options, "device", device, error);
  if (status == MASGA_OK)
    status = open_backend(options, out, error);
  masga_options_free(options);
  return status;
}

static masga_status trace_estimate(masga_problem *p, bool for_gpu, masga_error *error) {
  tracer t = {.seam = {.name = "trace", .load_tiles = load_tiles, .sample_tiles = sample_tiles},
              .cpu = p->device};
  masga_result *result = NULL;
  masga_status status = MASGA_OK;
  for (size_t k = 0; for_gpu && k < CARD_COUNT && status == MASGA_OK; k++)
    status = open_simulated(k ? "1" : "0", &t.simulated[k], error);
  if (t.simulated[1])
    pose_as(&t.seam, t.simulated[1]);
  p->device = &t.seam;
  if (status == MASGA_OK)
    status = masga_estimate(p, &result, error);
  p->device = t.cpu;
  for (size_t k = 0; k < CARD_COUNT && t.simulated[k]; k++)
    t.simulated[k]->close(t.simulated[k]);
  char *json = NULL;
  if (status == MASGA_OK)
    status = masga_result_render(result, "json", &json, error);
  if (json)
    printf("result\n%s", json);
  masga_free(json);
  masga_result_free(result);
  return status;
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
  masga_error error = {.message = "usage: bench_gpu_trace cpu|gpu DATA [NAME VALUE]..."};
  masga_options *options = NULL;
  masga_data *data = NULL;
  masga_problem *problem = NULL;
  const bool traced = count > 2 && masga_options_create(&options, &error) == MASGA_OK &&
                      set_options(words + 3, options, &error) == MASGA_OK &&
                      masga_data_read(words[2], options, &data, &error) == MASGA_OK &&
                      masga_problem_create(data, NULL, options, &problem, &error) == MASGA_OK &&
                      trace_estimate(problem, !strcmp(words[1], "gpu"), &error) == MASGA_OK;
  if (!traced)
    fprintf(stderr, "%s\n", error.message);
  masga_problem_free(problem);
  masga_data_free(data);
  masga_options_free(options);
  return !traced;
}
