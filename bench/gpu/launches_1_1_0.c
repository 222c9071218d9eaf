/* The launches of release 1.1.0, on which the model is checked. gpu_model.py compiles this against
 * that release's sources. */
#include "trace.h"

#include "base/pool.h"
#include "cuda/schedule.h"

void pose_as(backend *seam, const backend *cuda) { seam->least_wave = cuda->least_wave; }

uint32_t kind_of_plan(const tile_plan *plan) {
  return plan->split_step | plan->split_batch << 1 | plan->precise << 2 | plan->shadow << 3;
}

static block_work work_of(const tile_limits *limits, const tile_plan *plan, const tile_task *t) {
  if (t->kind == TASK_SLICE)
    return (block_work){.gradients = 1, .rows = limits->slice_rows};
  const double steps = t->end_step - t->first_step;
  block_work work = {.moves = steps + t->fresh,
                     .observations = observations_in(plan, t->run, t->end_step) -
                                     observations_in(plan, t->run, t->first_step)};
  if (!is_shadow(t->number) && !t->slices) {
    const tile_chain c = chain_of_tile(plan, limits->system->rows, t->run, t->number);
    work.gradients = c.step_role == ROLE_FINE ? steps : steps / 2;
    work.rows = work.gradients * (c.all + c.end - c.first);
  }
  return work;
}

static void trace_round(FILE *out, const tile_limits *limits, const tile_job_list *job,
                        const tile_task *tasks, const tile_round *round) {
  static const char *const names[2][2] = {{"advance32", "advance64"}, {"score32", "score64"}};
  fprintf(out, "copy %zu\n", round->starts[ROUND_LISTS] * sizeof *tasks);
  for (size_t list = 0; list < ROUND_LISTS; list++) {
    const tile_task *first = tasks + round->starts[list], *end = tasks + round->starts[list + 1];
    for (size_t scoring = 0; first < end && scoring <= list / 2; scoring++) {
      launch_writer w =
          begin_launch(out, names[scoring][list % 2],
                       (size_t)limits->system->rows * limits->system->stride * sizeof(float));
      for (const tile_task *t = first; t < end; t++) {
        const block_work work = work_of(limits, &job->plans[t->plan], t);
        add_blocks(&w, 1, scoring ? (block_work){.observations = work.observations} : work);
      }
      end_launch(&w);
    }
  }
  fputs("wait\n", out);
}

bool trace_wave(FILE *out, card on, const tile_system *system, const observable_set *observer,
                const tile_request *requests, size_t count) {
  const tile_limits limits = choose_limits(system, observer, on.multiprocessors, on.bytes / 8);
  pool memory = {0};
  tile_job_list job = {.plans = POOL_RAW(&memory, tile_plan, MAX_JOB_PLANS),
                       .chains = POOL_RAW(&memory, tile_task, limits.max_chains),
                       .ranges = POOL_RAW(&memory, task_range, limits.max_tiles),
                       .places = POOL_RAW(&memory, tile_place, limits.max_tiles)};
  tile_task *tasks = POOL_RAW(&memory, tile_task, limits.max_tasks);
  const bool allocated = !memory.failed;
  for (tile_deck deck = {requests, count, 0, SIZE_MAX};
       allocated && deal_tiles(&limits, &deck, &job);) {
    for (tile_round round; (round = plan_round(&limits, &job, tasks)).starts[ROUND_LISTS];)
      if (out)
        trace_round(out, &limits, &job, tasks, &round);
    if (out)
      trace_moments(out, TILE_THREADS, job.tile_count * observer->count,
                    (double)job.chain_count / (double)job.tile_count);
  }
  pool_free(&memory);
  return allocated;
}
