#pragma once

#include <stddef.h>
#include <stdint.h>

/* Checkpoints store these hashes, so the function never changes. `numbers` may be NULL. */
uint64_t hash_numbers(uint64_t hash, const double *numbers, size_t count);
uint64_t hash_text(uint64_t hash, const char *letters);
