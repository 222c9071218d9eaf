#include "paper/alias.h"

static const uint64_t WORDS = 1ULL << 32;

static void count_words(const double *importance, uint32_t rows, uint64_t *words) {
  double total = 0;
  for (uint32_t i = 0; i < rows; i++)
    total += importance[i];
  const double uniform = total > 0 && isfinite(total) ? 0.1 : 1;
  /* Rounding the running sum keeps the total exact. Each row gets at least three words. */
  double running = 0;
  uint64_t given = 0;
  for (uint32_t i = 0; i < rows; i++) {
    running += uniform < 1 ? importance[i] : 0;
    const double share = uniform * (i + 1.0) / rows + (uniform < 1 ? 0.9 * running / total : 0);
    const uint64_t upto = i + 1 == rows ? WORDS : (uint64_t)(share * (double)WORDS);
    words[i] = upto - given;
    given = upto;
  }
}

masga_status build_alias(pool *memory, double *importance, uint32_t rows, row_source *out,
                         masga_error *error) {
  uint32_t bits = 1;
  while (1U << bits < rows)
    bits++;
  const uint32_t slots = 1U << bits, shift = 32 - bits;
  const uint64_t full = WORDS >> bits;
  pool scratch = {0};
  uint64_t *words = POOL_NEW(&scratch, uint64_t, slots);
  uint32_t *stack = POOL_RAW(&scratch, uint32_t,
                             slots); /* short slots from the front, the others from the back */
  alias_entry *table = POOL_RAW(memory, alias_entry, slots);
  if (!table || scratch.failed) {
    pool_free(&scratch);
    return out_of_memory(error);
  }
  count_words(importance, rows, words);
  uint32_t short_count = 0, long_start = slots;
  for (uint32_t i = 0; i < slots; i++) {
    if (i < rows)
      importance[i] = (double)WORDS / (double)words[i];
    table[i] = (alias_entry){0, i};
    stack[words[i] < full ? short_count++ : --long_start] = i;
  }
  while (short_count) {
    const uint32_t lacking = stack[--short_count], donor = stack[long_start];
    table[lacking] = (alias_entry){(lacking << shift) + (uint32_t)words[lacking], donor};
    words[donor] -= full - words[lacking];
    if (words[donor] < full) {
      long_start++;
      stack[short_count++] = donor;
    }
  }
  *out = (row_source){.alias = table, .alias_shift = shift, .rows = rows};
  pool_free(&scratch);
  return MASGA_OK;
}

double uniform_correction(const row_source *source, uint32_t row) {
  if (source->without_replacement)
    return 1;
  const uint64_t words =
      divide_up((row + 1ULL) << 32, source->rows) - divide_up((uint64_t)row << 32, source->rows);
  return (double)WORDS / ((double)words * source->rows);
}
