/* A lane's share of a vector, and sums across the threads of a sample. Every thread of a block must
 * reach each sum: the kernels mask what is left over and never branch around it. */
#pragma once

#include "common/random.h"
#include "cuda/launch.h"
#include "cuda/quad.cuh"

constexpr uint32_t ALL_LANES = 0xFFFFFFFFU;

struct slice {
  scalar x[LANE_NUMBERS];
};

/* Where a thread stands. */
struct place {
  sample_shape shape;
  uint32_t lane, replica;
  uint32_t quads; /* of the coordinates that are not padding */
};

SHARED slice join(const quad &a, const quad &b) {
  return {{a.x[0], a.x[1], a.x[2], a.x[3], b.x[0], b.x[1], b.x[2], b.x[3]}};
}

/* From memory that no kernel is writing. Padding is not fetched. */
SHARED slice load_slice(const place &at, const scalar *from) {
  const uint32_t second = at.lane + at.shape.lanes;
  return join(at.lane < at.quads ? load_quad(from + 4 * at.lane) : quad{},
              second < at.quads ? load_quad(from + 4 * second) : quad{});
}

/* A lane's two quads of any record. A lane in the padding reads the last real quad again, which
 * costs neither a branch nor a sector; its positions stay zero, so what it reads is harmless. */
struct record_reader {
  const char *first, *second, *scalars;
  uint32_t bytes;
};

SHARED record_reader make_reader(const place &at, const void *records, uint32_t stride) {
  const char *start = static_cast<const char *>(records);
  return {start + sizeof(quad) * min(at.lane, at.quads - 1),
          start + sizeof(quad) * min(at.lane + at.shape.lanes, at.quads - 1),
          start + sizeof(scalar) * (stride - RECORD_SCALARS), stride * (uint32_t)sizeof(scalar)};
}

/* One instruction. Left to itself, the compiler takes the sum apart and spends three. */
SHARED const scalar *address_in_row(const record_reader &r, const char *from, uint32_t row) {
  const scalar *address;
  asm("mad.wide.u32 %0, %1, %2, %3;" : "=l"(address) : "r"(row), "r"(r.bytes), "l"(from));
  return address;
}

SHARED quad read_quad(const record_reader &r, const char *from, uint32_t row) {
  return load_quad(address_in_row(r, from, row));
}

SHARED slice read_record(const record_reader &r, uint32_t row) {
  return join(read_quad(r, r.first, row), read_quad(r, r.second, row));
}

/* to += factor * s, but for the padding. */
SHARED void add_live(const place &at, slice &to, scalar factor, const slice &s) {
  const scalar factors[2] = {at.lane < at.quads ? factor : 0,
                             at.lane + at.shape.lanes < at.quads ? factor : 0};
  UNROLL
  for (int i = 0; i < LANE_NUMBERS; i++)
    to.x[i] += factors[i / 4] * s.x[i];
}

SHARED slice restore_slice(const place &at, const scalar *from) {
  const quad *quads = reinterpret_cast<const quad *>(from);
  return join(quads[at.lane], quads[at.lane + at.shape.lanes]);
}

SHARED void store_slice(const place &at, const slice &s, scalar *to) {
  quad *quads = reinterpret_cast<quad *>(to);
  quads[at.lane] = {{s.x[0], s.x[1], s.x[2], s.x[3]}};
  quads[at.lane + at.shape.lanes] = {{s.x[4], s.x[5], s.x[6], s.x[7]}};
}

SHARED scalar dot(const slice &a, const slice &b) {
  scalar sum = a.x[0] * b.x[0];
  UNROLL
  for (int i = 1; i < LANE_NUMBERS; i++)
    sum += a.x[i] * b.x[i];
  return sum;
}

SHARED void add_scaled(slice &to, scalar factor, const slice &s) {
  UNROLL
  for (int i = 0; i < LANE_NUMBERS; i++)
    to.x[i] += factor * s.x[i];
}

SHARED void swap_slices(slice &a, slice &b) {
  const slice kept = a;
  a = b;
  b = kept;
}

/* Adds up `count` numbers over the threads that are a multiple of `stride` apart within a group of
 * `width`, through shared memory. All add in the same order, and so get the same bits. */
template <int count> SHARED void sum_across_cuda_warps(scalar *x, uint32_t stride, uint32_t width) {
  __shared__ scalar shared[count][MAX_THREADS];
  UNROLL
  for (int i = 0; i < count; i++) {
    shared[i][threadIdx.x] = x[i];
    x[i] = 0;
  }
  __syncthreads();
  const uint32_t group = threadIdx.x & ~(width - 1);
#pragma unroll 1
  for (uint32_t thread = group + (threadIdx.x & (stride - 1)); thread < group + width;
       thread += stride) {
    UNROLL
    for (int i = 0; i < count; i++)
      x[i] += shared[i][thread];
  }
  __syncthreads();
}

template <int count> SHARED void sum_across(scalar *x, uint32_t stride, uint32_t width) {
#pragma unroll 1
  for (; stride < min(width, (uint32_t)CUDA_WARP_SIZE); stride *= 2) {
    UNROLL
    for (int i = 0; i < count; i++)
      x[i] += __shfl_xor_sync(ALL_LANES, x[i], stride);
  }
  if (stride < width)
    sum_across_cuda_warps<count>(x, stride, width);
}

/* The inner loop's shuffles. In float32 they are written out, which spares the PTX the moves that
 * the built-in functions put around each. */
template <int distance> SHARED scalar from_partner(scalar x) {
#ifdef SINGLE_PRECISION
  scalar out;
  asm volatile("shfl.sync.bfly.b32 %0, %1, %2, 31, -1;" : "=f"(out) : "f"(x), "n"(distance));
  return out;
#else
  return __shfl_xor_sync(ALL_LANES, x, distance);
#endif
}

/* From lane `source` of this lane's group of four. */
SHARED scalar from_quad(scalar x, int source) {
#ifdef SINGLE_PRECISION
  scalar out;
  asm volatile("shfl.sync.idx.b32 %0, %1, %2, 0x1C1F, -1;" : "=f"(out) : "f"(x), "r"(source));
  return out;
#else
  return __shfl_sync(ALL_LANES, x, source, 4);
#endif
}

/* Sums four numbers over a sample's lanes in one butterfly. Lane l gets the sum of t[l % 4]. */
SHARED scalar sum_four(const place &at, const scalar t[4]) {
  const bool odd = at.lane & 1, upper = at.lane & 2;
  const scalar a = (odd ? t[1] : t[0]) + from_partner<1>(odd ? t[0] : t[1]);
  const scalar b = (odd ? t[3] : t[2]) + from_partner<1>(odd ? t[2] : t[3]);
  scalar sum = (upper ? b : a) + from_partner<2>(upper ? a : b);
  if (at.shape.lanes > 4)
    sum += from_partner<4>(sum);
  if (at.shape.lanes > 8)
    sum_across<1>(&sum, 8, at.shape.lanes);
  return sum;
}

SHARED void sum_replicas(const place &at, slice &sum) {
  sum_across<LANE_NUMBERS>(sum.x, at.shape.lanes, at.shape.lanes * at.shape.replicas);
}
