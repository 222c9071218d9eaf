/* The float64 kernels around the paths: from end points to the moments of each block, in a fixed
 * order and without atomics; and one step of the fit. */
#include "cuda/launch.h"
#include "cuda/tile_launch.h"

/* A thread for each sample and observable. */
__global__ void observe_samples(const observe_launch a) {
  const uint32_t at = blockIdx.x * blockDim.x + threadIdx.x, sample = at / a.observer.count;
  if (sample >= a.count)
    return;
  const observable f = a.observer.observables[at % a.observer.count];
  a.differences[at] =
      observe_sample(&a.observer, &f, &a.weights,
                     a.shifts + (size_t)sample * a.weights.count * a.observer.features);
}

/* A thread for each block and observable. */
__global__ void reduce_blocks(const observe_launch a) {
  const uint32_t at = blockIdx.x * blockDim.x + threadIdx.x,
                 first = at / a.observer.count * a.block;
  if (first < a.count)
    a.blocks[at] =
        block_moments(a.differences + (size_t)first * a.observer.count + at % a.observer.count,
                      min(a.block, a.count - first), a.observer.count);
}

/* What one chain adds to the sample of one observable: its sums of f and of f^2. */
SHARED double2 chain_sums(const combine_launch &a, const tile_task &chain, uint32_t number,
                          uint32_t lane) {
  const char *own = a.arena + chain.memory;
  const bool is_precise = chain.precision == IN_DOUBLE;
  if (number >= a.first_indicator) {
    const size_t at = (size_t)(number - a.first_indicator) * TILE + lane, next = at + a.cuts * TILE;
    const double *precise = reinterpret_cast<const double *>(own + a.layouts[1].indicator_sums);
    const float *single = reinterpret_cast<const float *>(own + a.layouts[0].indicator_sums);
    if (is_precise)
      return {precise[at], a.cuts ? precise[next] : 0};
    return {single[at], a.cuts ? single[next] : 0};
  }
  if (number >= a.dim) {
    const size_t others = a.first_indicator - a.dim, at = (size_t)(number - a.dim) * TILE + lane;
    const double *sums = reinterpret_cast<const double *>(
        own + (is_precise ? a.layouts[1].other_sums : a.layouts[0].other_sums));
    return {sums[at], sums[others * TILE + at]};
  }
  const double sd = a.feature_sd[number];
  const uint32_t at = number * TILE + lane, next = at + a.dim * TILE;
  const double *precise = reinterpret_cast<const double *>(own + a.layouts[1].score_sums);
  const float *single = reinterpret_cast<const float *>(own + a.layouts[0].score_sums);
  if (is_precise)
    return {sd * precise[at], sd * sd * precise[next]};
  return {sd * single[at], sd * sd * single[next]};
}

/* A thread for each sample and observable of the warped chain. */
__global__ void combine_chains(const combine_launch a) {
  const uint32_t at = blockIdx.x * blockDim.x + threadIdx.x;
  const uint32_t tile = at / TILE / a.observables, number = at / TILE % a.observables;
  if (tile >= a.tiles)
    return;
  const task_range range = a.ranges[tile];
  difference sample = {0, 0, 0};
  for (uint32_t k = range.first; k < range.first + range.count; k++) {
    const tile_task &chain = a.chains[k];
    const bool known = chain.number >= WARPED_SHADOW;
    if (known && (!a.list[number].shadowed || (chain.number == WARPED_SHADOW) != (number < a.dim)))
      continue;
    const double2 sums = chain_sums(a, chain, number, at % TILE);
    sample.first += chain.weight * sums.x;
    sample.second += chain.weight * sums.y;
    if (chain.run == 0 && chain.number == 0)
      sample.fine += chain.share * sums.x;
  }
  a.samples[at] = sample;
}

/* A thread for each tile and observable. */
__global__ void reduce_tiles(const combine_launch a) {
  const uint32_t at = blockIdx.x * blockDim.x + threadIdx.x;
  if (at < a.tiles * a.observables)
    a.blocks[at] = block_moments(a.samples + (size_t)at * TILE, TILE, 1);
}

__global__ void measure_columns(const length_launch a) {
  const uint32_t at = blockIdx.x * blockDim.x + threadIdx.x;
  if (at >= a.columns)
    return;
  const double *column = a.matrix + (size_t)at * a.rows;
  double sum = 0;
  for (uint32_t j = 0; j < a.rows; j++)
    sum += column[j] * column[j];
  a.out[at] = sum;
}

const void *difference_kernel(void) { return reinterpret_cast<const void *>(observe_samples); }
const void *moment_kernel(void) { return reinterpret_cast<const void *>(reduce_blocks); }
const void *combine_kernel(void) { return reinterpret_cast<const void *>(combine_chains); }
const void *tile_moment_kernel(void) { return reinterpret_cast<const void *>(reduce_tiles); }
const void *length_kernel(void) { return reinterpret_cast<const void *>(measure_columns); }
