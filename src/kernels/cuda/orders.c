#include "cuda/orders.h"

/* The tasks of one route. */
typedef struct {
  const tile_limits *limits;
  const tile_job_list *job;
  const order_taker *taker;
  const tile_task *tasks;
  size_t count;
  size_t slice_rows; /* the most */
  tile_launch arguments;
} route_state;

static masga_status order_kernel(const route_state *r, tile_kernel_kind kind, size_t tasks,
                                 size_t blocks, size_t shared_bytes, masga_error *error) {
  const kernel_order order = {kind, r->tasks->precision, blocks, shared_bytes, r->tasks, tasks};
  return r->taker->launch(r->taker->context, &order, &r->arguments, error);
}

/* Whether all the tasks together would take no longer than the longest, in the smaller blocks and
 * with two of those on each multiprocessor. */
static bool leaves_card_idle(const route_state *r) {
  size_t total = 0, longest = 0;
  for (const tile_task *t = r->tasks; t < r->tasks + r->count; t++) {
    const size_t length = t->end_turn - t->first_turn + 2 * (size_t)t->gradients;
    total += length;
    longest = larger(longest, length);
  }
  return total * (TILE / SPREAD_SAMPLES) <= 2 * longest * r->limits->card.multiprocessors;
}

static masga_status order_fused(route_state *r, masga_error *error) {
  const tile_precision precision = r->tasks->precision;
  const block_choice named = r->job->plans[r->tasks->plan].blocks;
  const bool idle = named ? named == SPREAD_BLOCKS : leaves_card_idle(r);
  const bool spread = idle ? can_fuse(r->limits, precision, SPREAD_SAMPLES)
                           : !can_fuse(r->limits, precision, USUAL_SAMPLES);
  const uint32_t samples = spread ? SPREAD_SAMPLES : USUAL_SAMPLES;
  r->arguments.fused = lay_out_fused(r->limits->system, precision, samples);
  return order_kernel(r, spread ? KERNEL_SPREAD : KERNEL_FUSED, r->count, r->count * TILE / samples,
                      r->arguments.fused.end * sizeof(float), error);
}

/* The tasks with at least so many gradients. */
static size_t count_after(const route_state *r, uint32_t gradients) {
  size_t low = 0, high = r->count;
  while (low < high) {
    const size_t middle = (low + high) / 2;
    if (r->tasks[middle].gradients >= gradients)
      low = middle + 1;
    else
      high = middle;
  }
  return low;
}

static size_t count_slices(const route_state *r, size_t tasks) {
  return tasks ? r->tasks[tasks - 1].first_slice + r->tasks[tasks - 1].slices : 0;
}

/* The arrays follow the chains' own in the arena. One route uses them after another. */
static void place_arrays(route_state *r) {
  const tile_task *first = r->tasks;
  lockstep_arrays *l = &r->arguments.lockstep;
  const uint32_t *owners = l->owners;
  *l = shape_lockstep(r->limits, &r->job->plans[first->plan], first->precision);
  const size_t row = TILE * (first->precision == IN_DOUBLE ? sizeof(double) : sizeof(float));
  const size_t point = row * r->limits->system->dim, waiting = count_after(r, 1);
  void **arrays[] = {&l->u, &l->sum, &l->tape, &l->products, &l->partials};
  const size_t sizes[] = {r->count * point, r->count * point, r->count * row * l->tape_rows,
                          waiting * row * l->product_rows, count_slices(r, waiting) * point};
  char *next = r->arguments.arena + r->job->chain_bytes;
  for (size_t k = 0; k < sizeof sizes / sizeof *sizes; next += sizes[k++])
    *arrays[k] = next;
  l->cursors = (void *)next;
  l->owners = owners;
}

/* Between u and the scores, or between u and the exact rows' products with it. */
static masga_status order_product(const route_state *r, size_t tasks, bool back,
                                  masga_error *error) {
  const tile_system *system = &r->arguments.system;
  const lockstep_arrays *l = &r->arguments.lockstep;
  const bool precise = r->tasks->precision == IN_DOUBLE;
  const dual_array *rows = l->sparse ? &system->map.matrix : &system->records;
  const size_t used = l->sparse ? system->dim - family_leading(system->family) : l->exact;
  const product_order order = {.precise = precise,
                               .back = back,
                               .from = back ? l->products : l->u,
                               .rows = precise ? (const void *)rows->precise : rows->single,
                               .to = back ? l->sum : l->products,
                               .from_rows = back ? used : system->dim,
                               .to_rows = back ? system->dim : used,
                               .from_pitch = back ? l->product_rows : system->dim,
                               .to_pitch = back ? system->dim : l->product_rows,
                               .row_pitch = l->sparse ? row_pitch(system->dim) : system->stride,
                               .count = tasks};
  return r->taker->multiply(r->taker->context, &order, error);
}

/* In several launches, if one would last too long: by the length of a slice, or by their number. */
static masga_status order_slices(route_state *r, size_t tasks, masga_error *error) {
  const tile_system *system = r->limits->system;
  tile_launch *a = &r->arguments;
  const bool sparse = a->lockstep.sparse;
  const size_t blocks =
      count_slices(r, tasks) * (sparse ? divide_up(system->dim, SPARSE_COLUMNS) : 1);
  const double row = numbers_of(r->limits, r->tasks->precision, 1);
  a->most_rows = (uint32_t)round_up((size_t)(BLOCK_NUMBERS / row) + 1, SINGLE_STAGE);
  const double each = row * (double)smaller(r->slice_rows, a->most_rows);
  const size_t most =
      r->limits->card.multiprocessors * larger((size_t)(MULTIPROCESSOR_NUMBERS / each), 1);
  const size_t shared_bytes = sparse ? sizeof(float) * TILE * sparse_pitch(system->dim) : 0;
  for (a->rows_done = 0; a->rows_done < r->slice_rows; a->rows_done += a->most_rows)
    for (a->first_block = 0; a->first_block < blocks; a->first_block += (uint32_t)most)
      TRY(order_kernel(r, sparse ? KERNEL_SPARSE : KERNEL_DENSE, tasks,
                       smaller(most, blocks - a->first_block), shared_bytes, error));
  return MASGA_OK;
}

/* Adds the rows' part to the sums of the first `tasks`. */
static masga_status order_gradient(route_state *r, size_t tasks, masga_error *error) {
  enum { ROWS_OF_BLOCK = TILE_THREADS / (TILE / 4) };
  const tile_system *system = r->limits->system;
  const lockstep_arrays *l = &r->arguments.lockstep;
  if (l->product_rows)
    TRY(order_product(r, tasks, false, error));
  if (l->exact)
    TRY(order_kernel(r, KERNEL_EXACT, tasks, tasks * divide_up(l->exact, ROWS_OF_BLOCK), 0, error));
  if (count_slices(r, tasks)) {
    TRY(order_slices(r, tasks, error));
    TRY(order_kernel(r, KERNEL_ADD, tasks, tasks * divide_up(system->dim, ROWS_OF_BLOCK), 0,
                     error));
  }
  if (l->product_rows)
    TRY(order_product(r, tasks, true, error));
  return system->prior_rows ? order_kernel(r, KERNEL_PRIOR, tasks, tasks, 0, error) : MASGA_OK;
}

static size_t longest_slice(const route_state *r, const tile_task *t) {
  const size_t rows = rows_of(r->limits, &r->job->plans[t->plan], t) - r->arguments.lockstep.exact;
  return round_up(divide_up(rows, t->slices),
                  t->precision == IN_DOUBLE ? DOUBLE_STAGE : SINGLE_STAGE);
}

static masga_status order_lockstep(route_state *r, masga_error *error) {
  const size_t number_size = r->tasks->precision == IN_DOUBLE ? sizeof(double) : sizeof(float);
  place_arrays(r);
  for (const tile_task *t = r->tasks; t < r->tasks + r->count; t++)
    if (t->slices)
      r->slice_rows = larger(r->slice_rows, longest_slice(r, t));
  for (uint32_t beat = 0; beat <= r->tasks->gradients; beat++) {
    const size_t tasks = count_after(r, beat);
    if (beat)
      TRY(order_gradient(r, tasks, error));
    r->arguments.beat = beat;
    TRY(order_kernel(r, KERNEL_LOCKSTEP, tasks, tasks * TILE * number_size / LOCKSTEP_BYTES, 0,
                     error));
  }
  return MASGA_OK;
}

static route_state open_routes(const route_state *whole, const tile_round *round, tile_route first,
                               tile_route end) {
  route_state r = *whole;
  r.tasks += round->starts[first];
  r.count = round->starts[end] - round->starts[first];
  r.arguments.tasks += round->starts[first];
  r.arguments.lockstep.owners += round->slice_starts[first];
  r.arguments.layout = r.limits->layouts[first >= LOCKSTEP_DOUBLE];
  return r;
}

masga_status give_orders(const tile_limits *limits, const tile_job_list *job,
                         const tile_round *round, const tile_launch *common,
                         const order_taker *taker, masga_error *error) {
  const route_state whole = {
      .limits = limits, .job = job, .taker = taker, .tasks = job->tasks, .arguments = *common};
  for (tile_route route = 0; route < ROUTES; route++) {
    route_state r = open_routes(&whole, round, route, route + 1);
    if (r.count)
      TRY((route < LOCKSTEP_SINGLE ? order_fused : order_lockstep)(&r, error));
  }
  const route_state observed[] = {open_routes(&whole, round, FUSED_HALF, LOCKSTEP_DOUBLE),
                                  open_routes(&whole, round, LOCKSTEP_DOUBLE, ROUTES)};
  for (const route_state *r = observed; r < observed + 2; r++)
    if (r->count)
      TRY(order_kernel(r, KERNEL_SCORE, r->count, r->count, 0, error));
  return MASGA_OK;
}
