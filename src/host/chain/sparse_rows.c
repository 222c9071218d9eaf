/* Decides whether the warped chain's rows are worth keeping sparse as well, and packs them. */
#include "chain/warped.h"

/* In the time of one coordinate of a dense row: an entry of a sparse one, and the row itself. */
static const double ENTRY_COST = 1.5, ROW_COST = 12;

/* The scores of collinear columns cancel in a predictor, which magnifies their rounding. Past this
 * many sds it would call for corrections at the default accuracy. */
static const double MOST_ROUNDING = 5e-5;

static row_entry make_entry(const warped *c, size_t table_column, double value) {
  const uint32_t j = c->table.order[table_column];
  value *= c->common.sd[j];
  return (row_entry){j, fabs(value) < 1e-30 ? 0 : (float)value}; /* subnormals are slow */
}

/* Returns where the row ends. */
static uint32_t pack_row(const warped *c, size_t row, uint32_t at, row_entry *entries) {
  const row_table *t = &c->table;
  const double factor = form_of_row(&c->model, t->source[row]).factor;
  for (size_t j = 0; j < t->filled; j++) {
    entries[at] = make_entry(c, j, factor * t->block[row * t->filled + j]);
    at += entries[at].value != 0;
  }
  for (size_t k = t->starts[row]; k < t->starts[row + 1]; k++)
    entries[at++] = make_entry(c, t->columns[k], factor * t->values[k]);
  if (at % 2)
    entries[at++] = (row_entry){0, 0};
  return at;
}

/* In the order of the records, so that the heavy rows lie together. */
static masga_status pack_rows(warped *c, size_t most_entries, masga_error *error) {
  const row_table *t = &c->table;
  pool scratch = {0};
  uint32_t *places = POOL_RAW(&scratch, uint32_t, t->count);
  row_entry *entries = POOL_NEW(&c->common.memory, row_entry, most_entries);
  row_extent *extents = POOL_RAW(&c->common.memory, row_extent, t->count);
  const bool ready = places && entries && extents;
  for (size_t place = 0, at = 0; ready && place < t->count; place++) {
    const size_t row = c->order[place];
    places[row] = (uint32_t)place;
    extents[place].first = (uint32_t)at;
    at += round_up(t->filled + t->starts[row + 1] - t->starts[row], 2);
  }
  for (size_t row = 0; ready && row < t->count; row++)
    extents[places[row]].end = pack_row(c, row, extents[places[row]].first, entries);
  pool_free(&scratch);
  c->system.sparse.entries = entries;
  c->system.sparse.count = most_entries;
  c->system.sparse.extents = extents;
  return ready ? MASGA_OK : out_of_memory(error);
}

double batch_work(const warped *c, uint32_t batch) {
  const double rows = fmin(batch, c->system.rows);
  const bool sparse = c->system.sparse.extents && rows >= c->system.sparse.least_batch;
  return sparse ? c->sparse_share * rows + (double)c->table.width : rows;
}

masga_status offer_sparse_rows(warped *c, masga_error *error) {
  const row_table *t = &c->table;
  if (!t->block || !c->system.rows || c->common.cut_short)
    return MASGA_OK;
  const size_t most_entries = t->count * (t->filled + 1) + t->starts[t->count];
  const double saved =
      c->system.dim - ENTRY_COST * (double)most_entries / (double)t->count - ROW_COST;
  const double least_batch = (double)t->width * c->system.dim / saved;
  const double rounding = 0x1p-24 * sqrt(c->map.inflation);
  if (saved <= 0 || least_batch > (double)t->count || most_entries > UINT32_MAX ||
      !(rounding < MOST_ROUNDING))
    return MASGA_OK;
  c->common.rounding += rounding;
  c->sparse_share = 1 - saved / c->system.dim;
  c->system.sparse.least_batch = (uint32_t)least_batch;
  return pack_rows(c, most_entries, error);
}
