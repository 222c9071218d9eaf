#include "machine/trial.h"

#include "common/random.h"
#include "run/backends.h"

#include <stdio.h>

static masga_status apply_settings(const char *settings, masga_options *options,
                                   masga_error *error) {
  char name[WORD_SIZE], value[WORD_SIZE];
  for (int used; sscanf(settings, " %31[^=]=%31s%n", name, value, &used) == 2; settings += used)
    TRY(masga_options_set(options, name, value, error));
  return MASGA_OK;
}

/* Makes every third predictor a rare indicator whose rows are no events: a wall, to be warped. */
static void add_walls(const trial *t, masga_data *table) {
  double *target = table->columns[t->dim].cells;
  for (size_t j = 2; j < t->dim; j += 3) {
    for (size_t i = 0; i < t->rows; i++) {
      const bool marked = (i + 2 * j) % smaller(round_up(t->rows, 2), 1010) == 0;
      table->columns[j].cells[i] = marked;
      target[i] = marked ? 0 : target[i];
    }
  }
}

/* Normal predictors, and a target of 0 or 1 that leans on the first. */
static masga_status fill_table(const trial *t, bool target, masga_data *table, masga_error *error) {
  TRY(make_columns(table, t->dim + target, t->rows, error));
  table->rows = t->rows;
  for (size_t j = 0; j < table->column_count; j++) {
    for (size_t i = 0; i < t->rows; i += 4) {
      double z[4];
      draw_normals(&(path_plan){.seed = 1}, j, (uint32_t)i, 0, z);
      for (size_t k = 0; k < 4 && i + k < t->rows; k++)
        table->columns[j].cells[i + k] =
            j < t->dim ? z[k] : z[k] + table->columns[0].cells[i + k] > 0;
    }
  }
  return MASGA_OK;
}

masga_status make_trial_table(const trial *t, bool target, bool walls, masga_data **table,
                              masga_error *error) {
  TRY(masga_data_create("synthetic", 0, table, error));
  TRY(fill_table(t, target, *table, error));
  if (target && walls)
    add_walls(t, *table);
  return MASGA_OK;
}

masga_status make_edited_trial(const trial *t, const masga_options *options,
                               void (*edit)(masga_data *), masga_problem **out,
                               masga_error *error) {
  masga_options own;
  masga_data *table = NULL;
  masga_problem *p = NULL;
  /* On the CPU, --device is meant for another trial. */
  masga_status status = copy_options_except(
      &own, options, strstr(t->settings, "backend=cpu") ? "device|quantity" : "quantity", error);
  own.hooks = default_options().hooks;
  if (status == MASGA_OK)
    status = apply_settings(t->settings, &own, error);
  if (status == MASGA_OK)
    status = make_trial_table(t, find_model(own.model.kind).family,
                              own.method.chain == CHAIN_WARPED, &table, error);
  if (status == MASGA_OK && edit)
    edit(table);
  if (status == MASGA_OK)
    status = masga_problem_create(table, NULL, &own, &p, error);
  if (status == MASGA_OK)
    status = choose_chain(p, "levels", NULL, error);
  if (status == MASGA_OK)
    p->unchecked = true;
  if (status == MASGA_OK)
    status = prepare_chain(p, NULL, &(pulse){0}, error);
  if (status == MASGA_OK)
    *out = p;
  else
    masga_problem_free(p);
  masga_data_free(table);
  pool_free(&own.memory);
  return status;
}

masga_status polish_at_random(masga_problem *p, masga_error *error) {
  warped *c = warped_of(p);
  const uint32_t dim = c->system.dim, width = (uint32_t)smaller(dim / 2 + 1, 7);
  const size_t count = dim * polish_pitch(width);
  double *numbers = POOL_RAW(&c->common.memory, double, count);
  for (uint32_t k = 0; numbers && k < count; k++)
    numbers[k] = 0.2 * (uniform_from_word(mix_bits(k + 1)) - 0.5);
  set_polish(&c->common.memory, &c->system.map, width, numbers);
  return c->common.memory.failed ? out_of_memory(error) : MASGA_OK;
}

void make_mostly_zero(masga_data *table) {
  for (size_t j = 2; j + 1 < table->column_count; j++)
    for (size_t i = 0; i < table->rows; i++)
      table->columns[j].cells[i] *= (i + j) % 61 < i % 3;
}

masga_status takes_half(masga_problem *p, bool *out, masga_error *error) {
  TRY(pack_tile_records(warped_of(p), false, error));
  TRY(judge_half(warped_of(p), error));
  TRY(load_chain(p, &p->chain->wanted, error));
  *out = warped_of(p)->system.fits_half && (!p->device->await || p->device->costs.half_share);
  return MASGA_OK;
}
