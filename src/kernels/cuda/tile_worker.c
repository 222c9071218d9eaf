#include "cuda/tile_worker.h"

#include <string.h>

static void *on_host(const tile_worker *w, int array) {
  return w->on_host.bytes + w->data->limits.shared_offsets[array];
}
static void *on_device(const tile_worker *w, int array) {
  return w->on_device.bytes + w->data->limits.shared_offsets[array];
}

masga_status equip_worker(tile_worker *w, masga_error *error) {
  const tile_limits *limits = &w->data->limits;
  const size_t size = limits->shared_offsets[SHARED_ARRAYS];
  w->on_host.pinned = w->snapshot.pinned = true;
  CUDA_TRY(cudaSetDevice(w->line->device), "selecting the device");
  TRY(reserve(&w->arena, limits->arena_bytes, error));
  TRY(reserve(&w->samples, limits->sample_bytes, error));
  TRY(reserve(&w->on_device, size, error));
  TRY(reserve(&w->snapshot, sizeof(double) * limits->system->dim * TILE, error));
  TRY(reserve(&w->on_host, size + limits->max_tiles * sizeof(tile_place), error));
  w->job = job_in(limits, w->on_host.bytes, (void *)(w->on_host.bytes + size));
  return limits->fuses_single && limits->system->records.single ? MASGA_OK
                                                                : need_blas(w->line, error);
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

static masga_status take_launch(void *worker, const kernel_order *order,
                                const tile_launch *arguments, masga_error *error) {
  const tile_worker *w = worker;
  return launch_blocks(w->line, tile_kernel_for(order->kind, order->precision, w->data->system.dim),
                       order->blocks, TILE_THREADS, order->shared_bytes, arguments, error);
}

/* To cuBLAS, a chain's array has a column for each of our rows. */
static masga_status take_product(void *worker, const product_order *o, masga_error *error) {
  const tile_worker *w = worker;
  return multiply_batch(w->line, o->precise, TILE, o->to_rows, o->from_rows,
                        (operand){o->from, TILE, false}, (operand){o->rows, o->row_pitch, o->back},
                        o->back, o->to, (batch){o->count, TILE * o->from_pitch, TILE * o->to_pitch},
                        error);
}

static masga_status queue_round(tile_worker *w, const tile_round *round, masga_error *error) {
  const tile_resident *data = w->data;
  const tile_launch common = {.system = data->system,
                              .half_records = (const void *)data->held[HELD_HALF_RECORDS].bytes,
                              .cut_points = (const void *)data->held[HELD_CUT_POINTS].bytes,
                              .windows = (const void *)data->held[HELD_WINDOWS].bytes,
                              .strata = (const void *)data->held[HELD_STRATA].bytes,
                              .plans = on_device(w, SHARED_PLANS),
                              .tasks = on_device(w, SHARED_TASKS),
                              .arena = w->arena.bytes,
                              .observer = data->observer,
                              .lockstep.owners = on_device(w, SHARED_OWNERS)};
  TRY(send(w, SHARED_TASKS, round->starts[ROUTES] * sizeof(tile_task), error));
  if (round->slice_starts[ROUTES])
    TRY(send(w, SHARED_OWNERS, round->slice_starts[ROUTES] * sizeof(uint32_t), error));
  return give_orders(&data->limits, &w->job, round, &common,
                     &(order_taker){take_launch, take_product, w}, error);
}

static masga_status queue_moments(const tile_worker *w, masga_error *error) {
  const tile_limits *limits = &w->data->limits;
  const size_t results = w->job.tile_count * limits->observer->count;
  combine_launch a = {.dim = limits->system->dim,
                      .observables = limits->observer->count,
                      .first_indicator = first_indicator(limits->observer),
                      .cuts = limits->observer->cuts,
                      .tiles = (uint32_t)w->job.tile_count,
                      .feature_sd = w->data->observer.sd,
                      .list = w->data->observer.observables,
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
  const bool precise = chain->precision == IN_DOUBLE;
  const chain_layout *layout = &w->data->limits.layouts[precise];
  const size_t size = dim * TILE * (precise ? sizeof(double) : sizeof(float));
  TRY(download(w->line, w->snapshot.bytes,
               w->arena.bytes + chain->memory + layout->snapshots + snapshot * size, size, error));
  for (size_t lane = 0; lane < TILE; lane++) {
    double position[MAX_DIM];
    for (size_t j = 0, at = lane; j < dim; j++, at += TILE)
      position[j] = precise ? ((const double *)w->snapshot.bytes)[at]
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
  if (w->stage != TILES_IDLE)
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
  const tile_round round = plan_round(&w->data->limits, &w->job);
  TRY(queue_round(w, &round, error));
  if (!round.last)
    return MASGA_OK;
  w->stage = TILES_REDUCING;
  return queue_moments(w, error);
}
