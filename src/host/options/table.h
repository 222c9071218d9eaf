/* The one list of options, from which parsing and help both come. */
#pragma once

#include "options/options.h"

typedef enum {
  TAKES_NOTHING,
  TAKES_TEXT,
  TAKES_WORD,
  TAKES_WORDS,
  TAKES_COUNT,
  TAKES_NUMBER,
  TAKES_PRIOR,
  TAKES_INDEX,
  TAKES_DEVICES
} option_type;

typedef struct {
  masga_option_info info;
  option_type type;
  size_t offset;
  double low, high;
} option_entry;

/* NULL past the last. */
const option_entry *option_at(size_t number);
