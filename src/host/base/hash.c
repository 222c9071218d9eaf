#include "base/hash.h"

#include <string.h>

uint64_t hash_numbers(uint64_t hash, const double *numbers, size_t count) {
  for (size_t i = 0; numbers && i < count; i++) {
    const double number = numbers[i] + 0.0; /* -0 is 0 */
    uint64_t bits;
    memcpy(&bits, &number, sizeof bits);
    hash = (hash ^ bits ^ bits >> 32) * 0x9E3779B97F4A7C15U + 1;
    hash ^= hash >> 29;
  }
  return hash;
}

uint64_t hash_text(uint64_t hash, const char *letters) {
  for (; *letters; letters++)
    hash = hash_numbers(hash, &(double){*letters}, 1);
  return hash_numbers(hash, &(double){0}, 1);
}
