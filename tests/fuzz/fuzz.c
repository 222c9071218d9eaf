/* libFuzzer targets for every parser. The build makes one program for each fuzz_* function. */
#include "data/bytes.h"
#include "data/design.h"
#include "data/readers.h"
#include "estimator/assess.h"
#include "estimator/checkpoint.h"
#include "estimator/driver.h"
#include "options/table.h"

#include <zlib.h>

/* The first byte chooses among options, and the rest is the file. */
static void fuzz_file(int format, const uint8_t *input, size_t size) {
  masga_options options = default_options();
  options.format = format, options.threads = 1;
  options.model = input[0] % 6, options.missing = input[0] >> 3 & 1,
  options.standardize = input[0] >> 4 & 2;
  options.header = input[0] >> 6 == 3 ? HEADER_YES : HEADER_AUTO,
  options.categorical = input[0] >> 6 == 2 ? "1" : NULL;
  text bytes = {0};
  masga_data *table;
  masga_error error;
  text_append(&bytes, input + 1, size - 1);
  if (masga_data_create("fuzz", 0, &table, &error) == MASGA_OK &&
      read_table(&bytes, &options, table, &error) == MASGA_OK && table->column_count < 200) {
    design d;
    new_rows rows;
    if (build_design(table, &options, &d, &table->warnings, &error) == MASGA_OK)
      apply_design(&d, table, &options, &rows, &table->warnings, &error);
  }
  masga_data_free(table);
  text_free(&bytes);
}

void fuzz_delimited(const uint8_t *input, size_t size) { fuzz_file(FORMAT_AUTO, input, size); }
void fuzz_libsvm(const uint8_t *input, size_t size) { fuzz_file(FORMAT_LIBSVM, input, size); }
void fuzz_npy(const uint8_t *input, size_t size) { fuzz_file(FORMAT_NPY, input, size); }

void fuzz_options(const uint8_t *input, size_t size) {
  masga_options options = default_options(), copy;
  const char *value = pool_string(&options.memory, (const char *)input + 1, size - 1);
  masga_error error;
  if (option_at(input[0]))
    masga_options_set(&options, option_at(input[0])->info.name, value, &error);
  if (copy_options(&copy, &options, &error) != MASGA_OK)
    __builtin_trap();
  pool_free(&copy.memory), pool_free(&options.memory);
}

static bool any_cost(const void *sampler, const base_level *base, const int index[AXES],
                     sample_cost *out) {
  (void)sampler, (void)base;
  *out = (sample_cost){1, 1, ldexp(1024, index[BATCH] + index[STEP] + index[HORIZON]), 16};
  return out->work < 0x1p24;
}

/* The input is XORed into a valid checkpoint, whose checksum is then mended. */
void fuzz_checkpoint(const uint8_t *input, size_t size) {
  const study s = {.goals = &(goal){.eps = 1, .name = ""},
                   .goal_count = 1,
                   .observables = 1,
                   .watched = 1,
                   .watched_names = (const char *[]){""},
                   .first_base = {1, 1, 1, 0},
                   .summed = {true, true, true},
                   .tunable = {true, true, true},
                   .cost = any_cost};
  const run_identity id = {.count = 1, .centre = (double[]){0}, .sd = (double[]){1}};
  ledger book, back;
  text bytes = {0};
  ledger_create(&book, s.first_base, NULL), ledger_create(&back, s.first_base, NULL);
  start_run(&s, &book, NULL);
  encode_checkpoint(&id, &s, &book, &bytes);
  for (size_t i = 0; i < smaller(size, bytes.size); i++)
    ((uint8_t *)bytes.bytes)[i] ^= input[i];
  const uint64_t sum = crc32_z(0, (const Bytef *)bytes.bytes, bytes.size - 8);
  for (size_t i = 0; i < 8; i++)
    bytes.bytes[bytes.size - 8 + i] = (char)(sum >> 8 * i);
  verdict v;
  if (decode_checkpoint("fuzz", &bytes, &id, &s, &back, NULL) == MASGA_OK &&
      work_pending(&back) == 0)
    decide(&s, &back, &v, NULL);
  text_free(&bytes), pool_free(&book.memory), pool_free(&back.memory);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size) {
  if (size)
    FUZZ_TARGET(input, size);
  return 0;
}
