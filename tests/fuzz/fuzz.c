/* libFuzzer targets for every parser. The build makes one program for each fuzz_* function. */
#include "data/bytes.h"
#include "data/readers.h"
#include "design/design.h"
#include "estimator/driver.h"
#include "estimator/stored.h"
#include "options/table.h"
#include "paper/format1.h"

#include <zlib.h>

static void build_and_apply(masga_data *table, const design_request *request) {
  design d;
  new_rows rows;
  masga_error error;
  if (build_design(table, request, &d, &table->warnings, &error) == MASGA_OK)
    apply_design(&d, table, request, &rows, &table->warnings, &error);
}

/* The first byte chooses among options, and the rest is the file. */
static void fuzz_file(int format, const uint8_t *input, size_t size) {
  const read_settings reading = {.format = format,
                                 .header = input[0] >> 6 == 3 ? HEADER_YES : HEADER_AUTO,
                                 .missing_words = input[0] & 16 ? "-, 9,," : NULL,
                                 .keeps_spelling = true};
  const design_settings settings = {.missing = input[0] >> 3 & 1,
                                    .standardize = input[0] >> 4 & 2,
                                    .categorical = input[0] >> 6 == 2 ? "1" : NULL};
  const family *f = find_model(input[0] % (FAMILY_COUNT + 1)).family;
  const design_request request = {&settings, f ? &f->target : NULL, 1};
  text bytes = {0};
  masga_data *table;
  masga_error error;
  text_append(&bytes, input + 1, size - 1);
  if (masga_data_create("fuzz", 0, &table, &error) == MASGA_OK &&
      read_table(&bytes, &reading, table, &error) == MASGA_OK && table->column_count < 200) {
    build_and_apply(table, &request);
  }
  masga_data_free(table);
  text_free(&bytes);
}

void fuzz_delimited(const uint8_t *input, size_t size) { fuzz_file(FORMAT_AUTO, input, size); }
void fuzz_libsvm(const uint8_t *input, size_t size) { fuzz_file(FORMAT_LIBSVM, input, size); }
void fuzz_npy(const uint8_t *input, size_t size) { fuzz_file(FORMAT_NPY, input, size); }

/* The first byte chooses among options, and the rest is the formula. */
void fuzz_formula(const uint8_t *input, size_t size) {
  text bytes = {0};
  masga_data *table;
  masga_error error;
  text_add(&bytes, "a,b c,g,n,x,y\n1,2,u,3,0.5,1\n-1,0,v,2,2,0\n4,,w,0,3,0\n2,7,u,1,1e9,1\n");
  if (masga_data_create("fuzz", 0, &table, &error) == MASGA_OK &&
      read_table(&bytes, &(read_settings){.keeps_spelling = true}, table, &error) == MASGA_OK) {
    const design_settings settings = {
        .formula = pool_string(&table->memory, (const char *)input + 1, size - 1),
        .missing = input[0] & 1,
        .trials = input[0] & 2 ? "n" : NULL,
        .exposure = input[0] & 4 ? "x" : NULL,
        .references = {(const char *[]){"g=v"}, input[0] >> 3 & 1}};
    const design_request request = {
        &settings, input[0] & 18 ? &logistic_family.target : &linear_family.target, 1};
    build_and_apply(table, &request);
  }
  masga_data_free(table);
  text_free(&bytes);
}

void fuzz_options(const uint8_t *input, size_t size) {
  masga_options options = default_options(), copy;
  const char *value = pool_string(&options.memory, (const char *)input + 1, size - 1);
  masga_error error;
  for (int times = 0; times <= input[0] >> 7 && option_at(input[0] & 127); times++)
    masga_options_set(&options, option_at(input[0] & 127)->info.name, value, &error);
  if (copy_options(&copy, &options, &error) != MASGA_OK)
    __builtin_trap();
  pool_free(&copy.memory);
  pool_free(&options.memory);
}

static bool any_cost(const void *sampler, const base_level *base, const int index[AXES],
                     sample_cost *out) {
  (void)sampler;
  (void)base;
  *out = (sample_cost){1, 1, ldexp(1024, index[BATCH] + index[STEP] + index[HORIZON]), 16};
  return out->work < 0x1p24;
}

static void mend_checksum(text *bytes) {
  const uint64_t sum = crc32_z(0, (const Bytef *)bytes->bytes, bytes->size - 8);
  for (size_t i = 0; i < 8; i++)
    bytes->bytes[bytes->size - 8 + i] = (char)(sum >> 8 * i);
}

/* An odd first byte makes the rest the fields of a format 1 file. Otherwise the input is XORed into
 * a valid ledger of the present format. */
void fuzz_checkpoint(const uint8_t *input, size_t size) {
  const study s = {.kind = &INDEPENDENT_STUDY,
                   .goals = &(goal){.read = read_mean, .eps = 1, .name = ""},
                   .goal_count = 1,
                   .observables = 1,
                   .watched = 1,
                   .watched_names = (const char *[]){""},
                   .first_base = {.step_size = 1, .batch = 1, .steps = 1},
                   .rates = PAPER_RATES,
                   .exact_rates = PAPER_RATES,
                   .summed = {true, true, true},
                   .tunable = {true, true, true},
                   .cost = any_cost};
  ledger book, back;
  archive a = {0};
  ledger_create(&book, s.first_base, NULL);
  ledger_create(&back, s.first_base, NULL);
  open_pilot(&s, &book, NULL);
  archive_begin(&a);
  if (input[0] % 2) {
    a.bytes.bytes[8] = 1;
    text_append(&a.bytes, input + 1, size - 1);
  } else {
    transfer_ledger(&a, &s, &book, NULL);
    for (size_t i = 0; i < smaller(size, a.bytes.size); i++)
      ((uint8_t *)a.bytes.bytes)[i] ^= input[i];
  }
  text_add(&a.bytes, "checksum");
  mend_checksum(&a.bytes);
  uint64_t format;
  verdict v;
  if (!archive_open(&a, &format)) {
    if (format == 1)
      migrate_format_1(&a);
    transfer_ledger(&a, &s, &back, NULL);
    if (!a.damaged && work_pending(&back) == 0)
      decide(&s, &back, &v, NULL);
  }
  text_free(&a.bytes);
  pool_free(&book.memory);
  pool_free(&back.memory);
}

int LLVMFuzzerTestOneInput(const uint8_t *input, size_t size) {
  if (size)
    FUZZ_TARGET(input, size);
  return 0;
}
