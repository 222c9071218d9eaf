/* The launches and products that take a round's tasks through their turns. It makes no CUDA call.
 */
#pragma once

#include "cuda/schedule.h"

typedef struct {
  tile_kernel_kind kind;
  tile_precision precision;
  size_t blocks, shared_bytes;
  const tile_task *tasks; /* the host's copy of those in the arguments */
  size_t task_count;
} kernel_order;

/* For each of `count` chains, `to` gets `from` times the same rows; or with `back`, has added to it
 * `from` times their transpose. Each chain's arrays have TILE numbers in a row. */
typedef struct {
  bool precise, back;
  const void *from, *rows;
  void *to;
  size_t from_rows, to_rows; /* that are used */
  size_t from_pitch, to_pitch, row_pitch, count;
} product_order;

typedef struct {
  masga_status (*launch)(void *context, const kernel_order *order, const tile_launch *arguments,
                         masga_error *error);
  masga_status (*multiply)(void *context, const product_order *order, masga_error *error);
  void *context;
} order_taker;

/* `common` has the job's pointers on the device, and its tasks and owners are the round's first. */
masga_status give_orders(const tile_limits *limits, const tile_job_list *job,
                         const tile_round *round, const tile_launch *common,
                         const order_taker *taker, masga_error *error);
