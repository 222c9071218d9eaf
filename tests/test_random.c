/* Philox, normals, the alias table and sampling without replacement. */
#include "common/half.h"
#include "common/moments.h"
#include "common/random.h"
#include "paper/alias.h"
#include "support.h"

#include <string.h>

/* The known answers that Random123 publishes for Philox4x32-10. */
TEST(philox_gives_the_published_answers) {
  uint32_t zeros[4] = {0}, ones[4] = {~0U, ~0U, ~0U, ~0U},
           pi[4] = {0x243F6A88, 0x85A308D3, 0x13198A2E, 0x03707344};
  philox(0, zeros);
  philox(UINT64_MAX, ones);
  philox(0x299F31D0A4093822U, pi);
  const uint32_t expected[3][4] = {{0x6627E8D5, 0xE169C58D, 0xBC57AC4C, 0x9B00DBD8},
                                   {0x408F276D, 0x41C83B0E, 0xA20BC7C6, 0x6D5451FD},
                                   {0xD16CFE09, 0x94FDCCEB, 0x5001E420, 0x24126EA1}};
  assert_memory_equal(zeros, expected[0], sizeof zeros);
  assert_memory_equal(ones, expected[1], sizeof ones);
  assert_memory_equal(pi, expected[2], sizeof pi);
}

TEST(normals_have_normal_moments_and_are_uncorrelated) {
  enum { N = 200000 };
  double powers[4][5] = {{0}}, products[4] = {0};
  for (uint32_t i = 0; i < N; i++) {
    double z[4];
    draw_normals(&(path_plan){.seed = 7}, i / 100, i % 100, 0, z);
    for (int j = 0; j < 4; j++) {
      for (int p = 1; p <= 4; p++)
        powers[j][p] += pow(z[j], p) / N;
      products[j] += z[j] * z[(j + 1) % 4] / N;
    }
  }
  const double mean[5] = {1, 0, 1, 0, 3}, variance[5] = {0, 1, 2, 15, 96};
  for (int j = 0; j < 4; j++) {
    for (int p = 1; p <= 4; p++)
      assert_near(powers[j][p], mean[p], 4 * sqrt(variance[p] / N));
    assert_near(products[j], 0, 4 / sqrt(N));
  }
}

TEST(extreme_words_give_finite_normals) {
  double z[4];
  normals_from_words((uint32_t[]){0, 0, ~0U, ~0U}, z);
  assert_near(hypot(z[0], z[1]), sqrt(48 * log(2)), 1e-12);
  assert_near(hypot(z[2], z[3]), sqrt(0x1p-23), 1e-9);
}

TEST(alias_weights_undo_the_exact_probabilities) {
  enum { ROWS = 37 };
  double weights[ROWS], words[ROWS] = {0}, total = 0;
  for (int i = 0; i < ROWS; i++)
    total += weights[i] = i % 5 ? i * i * i : 0;
  pool memory = {0};
  row_source source;
  assert_ok(build_alias(&memory, weights, ROWS, &source, &error));
  const uint32_t size = 1U << source.alias_shift;
  for (uint32_t slot = 0; slot < 1U << (32 - source.alias_shift); slot++) {
    uint32_t low = 0, high = size; /* bisect for the word at which the slot changes its row */
    while (low < high) {
      const uint32_t middle = (low + high) / 2;
      if (row_from_word(&source, slot * size + middle) == row_from_word(&source, slot * size))
        low = middle + 1;
      else
        high = middle;
    }
    words[row_from_word(&source, slot * size)] += low;
    words[row_from_word(&source, slot * size + size - 1)] += size - low;
  }
  for (int i = 0; i < ROWS; i++) {
    assert_near(words[i] * weights[i], 0x1p32, 1e-5);
    assert_near(1 / weights[i], 0.1 / ROWS + (i % 5 ? 0.9 * i * i * i / total : 0), 1e-9);
  }
  pool_free(&memory);
}

TEST(uniform_weights_undo_the_uneven_share_of_words) {
  const row_source source = {.rows = 100000007};
  for (uint32_t row = 0; row < 50; row++) {
    double words = 0;
    for (uint32_t w = 0; w < 3000; w++)
      words += row_from_word(&source, w) == row;
    assert_near(uniform_correction(&source, row) * words * source.rows, 0x1p32, 1e-5);
  }
}

/* Pearson's statistic has mean k and variance 2k on k degrees of freedom. */
static void assert_uniform(const double *counts, size_t cells, size_t possible, double total) {
  double statistic = 0, seen = 0;
  for (size_t k = 0; k < cells; k++)
    if (counts[k] > 0) {
      seen++;

      statistic += pow(counts[k] - total / (double)possible, 2) / (total / (double)possible);
    }
  assert_near(seen, (double)possible, 0);
  assert_true(statistic <= (double)possible - 1 + 5 * sqrt(2.0 * (double)possible));
}

TEST(each_half_is_a_uniform_sample_without_replacement) {
  enum { N = 60000 };
  for (uint32_t rows = 2; rows <= 7; rows++) {
    const row_source source = {.rows = rows, .without_replacement = true};
    const path_plan path = {
        .seed = rows, .parts = 2, .part_size = rows < 4 ? 1 : 2, .exact = false};
    static double whole[7 * 7 * 7 * 7], halves[2][7 * 7];
    memset(whole, 0, sizeof whole);
    memset(halves, 0, sizeof halves);
    for (uint32_t i = 0; i < N; i++) {
      uint32_t code[2];
      for (uint32_t part = 0; part < 2; part++) {
        uint32_t drawn[4];
        draw_rows(&source, &path, i / 50, i % 50, part, 0, drawn);
        halves[part][code[part] = drawn[0] * 7 + drawn[1]]++;
      }
      whole[code[0] * 49 + code[1]]++;
    }
    const size_t pairs = (size_t)rows * (rows - 1);
    for (int part = 0; part < 2; part++)
      assert_uniform(halves[part], 49, rows < 4 ? rows : pairs, N);
    assert_uniform(whole, COUNT(whole), rows < 4 ? pairs : pairs * (rows - 2) * (rows - 3), N);
  }
}

TEST(a_whole_table_is_drawn_once_over) {
  enum { ROWS = 1000 };
  int seen[ROWS] = {0};
  const row_source source = {.rows = ROWS, .without_replacement = true};
  for (uint32_t k = 0; k < ROWS / 4; k++) {
    uint32_t drawn[4];
    draw_rows(&source, &(path_plan){.parts = 2, .part_size = ROWS / 2}, 5, 9, k % 2, k / 2, drawn);
    for (int i = 0; i < 4; i++)
      assert_int_equal(seen[drawn[i]]++, 0);
  }
}

TEST(merged_moments_equal_those_of_all_the_samples) {
  difference samples[300];
  uint64_t seed = 3;
  for (size_t i = 0; i < COUNT(samples); i++) {
    const double x = exp(next_normal(&seed));
    samples[i] = (difference){1e6 + x, x * x, -x};
  }
  const moments whole = block_moments(samples, 300, 1);
  moments merged = {0};
  for (size_t first = 0, size = 20; first < 300; first += size, size += 20) {
    const moments part = block_moments(samples + first, size, 1);
    merge_moments(&merged, &part);
  }
  double a[12], b[12];
  memcpy(a, &merged, sizeof a);
  memcpy(b, &whole, sizeof b);
  for (size_t k = 0; k < COUNT(a); k++)
    assert_near(a[k], b[k], 1e-8 * fabs(b[k]));
}

/* Against the compiler's own conversion, where it has one. */
TEST(rounding_to_half_is_ieees_but_for_overflow) {
#ifdef __FLT16_MAX__
  uint64_t seed = 1;
  for (int k = 0; k < 100000; k++) {
    const double whole = floor(ldexp(next_uniform(&seed), 12 + k % 3)); /* so many are ties */
    const double x = ldexp(k % 2 ? whole : -whole, k % 41 - 39);
    assert_near(round_to_half(x), __extension__(double)(_Float16) x, 0);
  }
#endif
  assert_near(round_to_half(-1e9), -65504, 0);
  assert_near(round_to_half(1 + 0x1p-11), 1, 0);
}

int main(void) {
  const struct CMUnitTest tests[] = {
      cmocka_unit_test(rounding_to_half_is_ieees_but_for_overflow),

      cmocka_unit_test(philox_gives_the_published_answers),
      cmocka_unit_test(normals_have_normal_moments_and_are_uncorrelated),
      cmocka_unit_test(extreme_words_give_finite_normals),
      cmocka_unit_test(alias_weights_undo_the_exact_probabilities),
      cmocka_unit_test(uniform_weights_undo_the_uneven_share_of_words),
      cmocka_unit_test(each_half_is_a_uniform_sample_without_replacement),
      cmocka_unit_test(a_whole_table_is_drawn_once_over),
      cmocka_unit_test(merged_moments_equal_those_of_all_the_samples)};
  return cmocka_run_group_tests(tests, NULL, NULL);
}
