#include "cuda/tile_worker.h"

#include <string.h>

/* The arenas together take at most this share of the memory that the records leave. */
enum { MEMORY_SHARE = 4 };

/* Uploads those precisions that are there, and makes the array point to the copies. */
static masga_status move_to_device(const queue *q, dual_array *array, buffer copies[2],
                                   masga_error *error) {
  if (array->count && array->single)
    TRY(upload(q, &copies[0], array->single, array->count * sizeof(float), error));
  if (array->count && array->precise)
    TRY(upload(q, &copies[1], array->precise, array->count * sizeof(double), error));
  array->single = (const float *)copies[0].bytes;
  array->precise = (const double *)copies[1].bytes;
  return MASGA_OK;
}

static masga_status load_arrays(const queue *q, tile_resident *data, masga_error *error) {
  tile_system *s = &data->system;
  observable_set *o = &data->observer;
  dual_array *arrays[DUAL_ARRAYS] = {&s->records,    &s->linear,   &s->starts,
                                     &s->map.matrix, &o->new_rows, &o->cut_directions};
  for (size_t k = 0; k < LAYER_COUNT; k++)
    arrays[DUAL_ARRAYS - LAYER_COUNT + k] = &s->map.layers[k].numbers;
  for (size_t k = 0; k < DUAL_ARRAYS; k++)
    TRY(move_to_device(q, arrays[k], data->arrays[k], error));
  TRY(upload(q, &data->feature_sd, o->sd, o->features * sizeof(double), error));
  TRY(upload(q, &data->origin, o->origin, o->features * sizeof(double), error));
  TRY(upload(q, &data->observables, o->observables, o->count * sizeof(observable), error));
  if (o->cuts)
    TRY(upload(q, &data->cut_shapes, o->cut_shapes, o->cuts * sizeof(cut_shape), error));
  o->cut_shapes = (const cut_shape *)data->cut_shapes.bytes;
  o->sd = (const double *)data->feature_sd.bytes;
  o->origin = (const double *)data->origin.bytes;
  o->observables = (const observable *)data->observables.bytes;
  return MASGA_OK;
}

masga_status load_resident(const queue *q, const tile_system *system,
                           const observable_set *observer, size_t workers, tile_resident *data,
                           masga_error *error) {
  CUDA_TRY(cudaSetDevice(q->device), "selecting the device");
  data->system = *system;
  data->observer = *observer;
  TRY(load_arrays(q, data, error));
  TRY(reserve(&data->strata, system->rows * sizeof(stratum), error));
  TRY(reserve(&data->cut_points, observer->cuts * sizeof(double), error));
  TRY(reserve(&data->windows, observer->windows * sizeof(window), error));
  size_t available, total;
  CUDA_TRY(cudaMemGetInfo(&available, &total), "asking for the free memory");
  data->limits =
      choose_limits(system, observer, q->multiprocessors, available / MEMORY_SHARE / workers);
  return MASGA_OK;
}

masga_status upload_plan_tables(const queue *q, tile_resident *data, const tile_request *requests,
                                size_t count, masga_error *error) {
  const size_t windows = data->observer.windows, cuts = data->observer.cuts;
  CUDA_TRY(cudaSetDevice(q->device), "selecting the device");
  const tile_request *drawing = requests; /* the shadow's level draws no row */
  while (drawing < requests + count && !drawing->plan.strata)
    drawing++;
  if (drawing < requests + count)
    TRY(upload(q, &data->strata, drawing->plan.table, drawing->plan.strata * sizeof(stratum),
               error));
  if (count && cuts)
    TRY(upload(q, &data->cut_points, requests->plan.cut_points, cuts * sizeof(double), error));
  if (count && windows)
    TRY(upload(q, &data->windows, requests->plan.windows, windows * sizeof(window), error));
  return MASGA_OK;
}

void release_resident(tile_resident *data) {
  for (size_t k = 0; k < 2 * (size_t)DUAL_ARRAYS; k++)
    release(&data->arrays[k / 2][k % 2]);
  release(&data->feature_sd);
  release(&data->origin);
  release(&data->observables);
  release(&data->strata);
  release(&data->cut_shapes);
  release(&data->cut_points);
  release(&data->windows);
}

static void *on_host(const tile_worker *w, int array) {
  return w->on_host.bytes + w->offsets[array];
}
static void *on_device(const tile_worker *w, int array) {
  return w->on_device.bytes + w->offsets[array];
}

masga_status equip_worker(tile_worker *w, masga_error *error) {
  const tile_limits *limits = &w->data->limits;
  const size_t results = limits->max_tiles * limits->observer->count;
  const size_t sizes[SHARED_ARRAYS] = {
      MAX_JOB_PLANS * sizeof(tile_plan), limits->max_chains * sizeof(tile_task),
      limits->max_tiles * sizeof(task_range), limits->max_tasks * sizeof(tile_task),
      results * sizeof(moments)};
  size_t size = 0;
  for (int array = 0; array < SHARED_ARRAYS; array++) {
    w->offsets[array] = size;
    size += round_up(sizes[array], 256);
  }
  w->on_host.pinned = w->snapshot.pinned = true;
  CUDA_TRY(cudaSetDevice(w->line->device), "selecting the device");
  TRY(reserve(&w->arena, limits->arena_bytes, error));
  TRY(reserve(&w->samples, results * TILE * sizeof(difference), error));
  TRY(reserve(&w->on_device, size, error));
  TRY(reserve(&w->snapshot, sizeof(double) * limits->system->dim * TILE, error));
  TRY(reserve(&w->on_host, size + limits->max_tiles * sizeof(tile_place), error));
  w->job = (tile_job_list){.plans = on_host(w, SHARED_PLANS),
                           .chains = on_host(w, SHARED_CHAINS),
                           .ranges = on_host(w, SHARED_RANGES),
                           .places = (tile_place *)(w->on_host.bytes + size)};
  return MASGA_OK;
}

void release_worker(tile_worker *w) {
  release(&w->arena);
  release(&w->samples);
  release(&w->on_device);
  release(&w->on_host);
  release(&w->snapshot);
}

/* The host must not touch the array again until the stream has drained. */
static masga_status send(const tile_worker *w, int array, size_t size, masga_error *error) {
  return check_cuda(cudaMemcpyAsync(on_device(w, array), on_host(w, array), size,
                                    cudaMemcpyHostToDevice, w->line->stream),
                    "copying", error);
}

static tile_launch describe_launch(const tile_worker *w, bool precise, size_t first_task) {
  const tile_resident *data = w->data;
  return (tile_launch){.system = data->system,
                       .slice_rows = data->limits.slice_rows,
                       .cut_points = (const double *)data->cut_points.bytes,
                       .windows = (const window *)data->windows.bytes,
                       .strata = (const stratum *)data->strata.bytes,
                       .plans = on_device(w, SHARED_PLANS),
                       .tasks = (const tile_task *)on_device(w, SHARED_TASKS) + first_task,
                       .arena = w->arena.bytes,
                       .layout = data->limits.layouts[precise],
                       .observer = data->observer};
}

static masga_status queue_round(const tile_worker *w, const tile_round *round, masga_error *error) {
  TRY(send(w, SHARED_TASKS, round->starts[ROUND_LISTS] * sizeof(tile_task), error));
  for (size_t list = 0; list < ROUND_LISTS; list++) {
    const size_t threads = (round->starts[list + 1] - round->starts[list]) * TILE_THREADS;
    const bool precise = list % 2;
    if (!threads)
      continue;
    tile_launch a = describe_launch(w, precise, round->starts[list]);
    TRY(launch(w->line,
               (precise ? tile_kernel_double : tile_kernel_single)(a.system.family, a.system.dim),
               threads, TILE_THREADS, &a, error));
    if (list >= 2)
      TRY(launch(w->line, precise ? score_kernel_double() : score_kernel_single(), threads,
                 TILE_THREADS, &a, error));
  }
  return MASGA_OK;
}

static masga_status queue_moments(const tile_worker *w, masga_error *error) {
  const tile_limits *limits = &w->data->limits;
  const size_t results = w->job.tile_count * limits->observer->count;
  combine_launch a = {.dim = limits->system->dim,
                      .rows = limits->system->rows,
                      .observables = limits->observer->count,
                      .first_indicator = first_indicator(limits->observer),
                      .cuts = limits->observer->cuts,
                      .tiles = (uint32_t)w->job.tile_count,
                      .feature_sd = (const double *)w->data->feature_sd.bytes,
                      .list = (const observable *)w->data->observables.bytes,
                      .plans = on_device(w, SHARED_PLANS),
                      .chains = on_device(w, SHARED_CHAINS),
                      .ranges = on_device(w, SHARED_RANGES),
                      .arena = w->arena.bytes,
                      .layouts = {limits->layouts[0], limits->layouts[1]},
                      .samples = (difference *)w->samples.bytes,
                      .blocks = on_device(w, SHARED_BLOCKS)};
  TRY(send(w, SHARED_CHAINS, w->job.chain_count * sizeof(tile_task), error));
  TRY(send(w, SHARED_RANGES, w->job.tile_count * sizeof(task_range), error));
  TRY(launch(w->line, combine_kernel(), results * TILE, TILE_THREADS, &a, error));
  TRY(launch(w->line, tile_moment_kernel(), results, TILE_THREADS, &a, error));
  return check_cuda(cudaMemcpyAsync(on_host(w, SHARED_BLOCKS), a.blocks, results * sizeof(moments),
                                    cudaMemcpyDeviceToHost, w->line->stream),
                    "copying", error);
}

static masga_status deliver(const tile_worker *w, masga_error *error) {
  const size_t count = w->data->limits.observer->count;
  for (size_t tile = 0; tile < w->job.tile_count; tile++) {
    const tile_place to = w->job.places[tile];
    memcpy(to.request->out + to.number * count,
           (const moments *)on_host(w, SHARED_BLOCKS) + tile * count, count * sizeof(moments));
    if (to.request->samples)
      TRY(download(w->line, to.request->samples + to.number * count * TILE,
                   (const difference *)w->samples.bytes + tile * count * TILE,
                   count * TILE * sizeof(difference), error));
  }
  return MASGA_OK;
}

/* Gives the sink one snapshot of a chain. */
static masga_status hand_back(const tile_worker *w, const tile_task *chain, size_t snapshot,
                              uint32_t observation, const position_sink *sink, masga_error *error) {
  const size_t dim = w->data->system.dim;
  const chain_layout *layout = &w->data->limits.layouts[chain->precise];
  const size_t size = dim * TILE * (chain->precise ? sizeof(double) : sizeof(float));
  TRY(download(w->line, w->snapshot.bytes,
               w->arena.bytes + chain->memory + layout->snapshots + snapshot * size, size, error));
  for (size_t lane = 0; lane < TILE; lane++) {
    double position[MAX_DIM];
    for (size_t j = 0, at = lane; j < dim; j++, at += TILE)
      position[j] = chain->precise ? ((const double *)w->snapshot.bytes)[at]
                                   : ((const float *)w->snapshot.bytes)[at];
    sink->take(sink->context, chain->tile * TILE + lane, observation, position);
  }
  return MASGA_OK;
}

/* The next round overwrites the snapshots of this one. A tile's finest chain is its first. */
static masga_status feed_sinks(const tile_worker *w, masga_error *error) {
  for (size_t tile = 0; tile < w->job.tile_count; tile++) {
    const position_sink *sink = w->job.places[tile].request->sink;
    tile_task *chain = &w->job.chains[w->job.ranges[tile].first];
    const tile_plan *plan = &w->job.plans[chain->plan];
    const uint32_t first = observations_in(plan, 0, chain->first_turn);
    const bool wanted = sink && !is_shadow(chain->number);
    for (uint32_t k = first; wanted && k < observations_in(plan, 0, chain->end_turn); k++)
      TRY(hand_back(w, chain, k - first, k, sink, error));
    chain->first_turn = chain->end_turn;
  }
  return MASGA_OK;
}

masga_status tend_tiles(tile_worker *w, tile_deck *deck, bool *progressed, masga_error *error) {
  CUDA_TRY(cudaSetDevice(w->line->device), "selecting the device");
  if (w->stage != TILES_IDLE) {
    const cudaError_t state = cudaStreamQuery(w->line->stream);
    if (state == cudaErrorNotReady)
      return MASGA_OK;
    CUDA_TRY(state, "running a kernel");
  }
  if (w->stage == TILES_ADVANCING)
    TRY(feed_sinks(w, error));
  if (w->stage == TILES_REDUCING) {
    w->stage = TILES_IDLE;
    TRY(deliver(w, error));
  }
  if (w->stage == TILES_IDLE) {
    if (!deal_tiles(&w->data->limits, deck, &w->job))
      return MASGA_OK;
    w->stage = TILES_ADVANCING;
    TRY(send(w, SHARED_PLANS, w->job.plan_count * sizeof(tile_plan), error));
  }
  *progressed = true;
  const tile_round round = plan_round(&w->data->limits, &w->job, on_host(w, SHARED_TASKS));
  if (round.starts[ROUND_LISTS])
    return queue_round(w, &round, error);
  w->stage = TILES_REDUCING;
  return queue_moments(w, error);
}
