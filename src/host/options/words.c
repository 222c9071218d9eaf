/* Finding options, their words and their numbers in text. */
#include "options/table.h"

#include <stdio.h>
#include <stdlib.h>
#include <string.h>

const option_entry *find_option(const char *name) {
  const option_entry *entry;
  for (size_t i = 0; (entry = option_at(i)) && strcmp(entry->info.name, name) != 0; i++)
    ;
  return entry;
}

const char *option_word(const char *name, int choice, char out[WORD_SIZE]) {
  const char *words = find_option(name)->info.value;
  while (choice--)
    words += strcspn(words, "|") + 1;
  snprintf(out, WORD_SIZE, "%.*s", (int)strcspn(words, "|"), words);
  return out;
}

int find_word(const char *words, const char *wanted, size_t length) {
  for (int choice = 0;; choice++) {
    const size_t size = strcspn(words, "|");
    if (size == length && !strncmp(words, wanted, length))
      return choice;
    if (!words[size])
      return -1;
    words += size + 1;
  }
}

bool read_number(const char **cursor, double low, double high, double *out) {
  char *end;
  *out = strtod(*cursor, &end);
  const bool valid = end != *cursor && (!*end || *end == ',') && *out >= low && *out <= high;
  *cursor = end;
  return valid;
}
